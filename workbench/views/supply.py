"""Charts of supply options."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from workbench.supply.options import COMPONENTS
from workbench.views.demand import REST_COLOUR, label, legend_below
from workbench.views.style import PALETTE, new_figure

__all__ = [
    "energy_chart",
    "frontier_chart",
    "line_chart",
    "options_chart",
    "outage_chart",
    "water_chart",
]

_MOST_ROWS = 40
_PARTS = ("generating plant", "networks and other assets", "fixed upkeep", "fuel and running")


def _rows(names: list[str], columns: int, **subplots: Any) -> tuple[Figure, Any, np.ndarray]:
    """Panels side by side that share one row for each name."""
    height_in = 1.2 + 0.17 * max(len(names), 2)
    figure, axes = new_figure(1, columns, height_in, sharey=True, squeeze=False, **subplots)
    y = np.arange(len(names))
    axes[0, 0].set_yticks(y, names)
    axes[0, 0].set_ylim(len(names) - 0.4, -0.6)
    for ax in axes[0]:
        ax.grid(axis="x")
    return figure, axes[0], y


def options_chart(options: pd.DataFrame, lolp_target: float) -> Figure:
    """Cost per kWh by component beside LOLP, grouped by load, for up to 40 options."""
    shown = options.iloc[:_MOST_ROWS]
    shown = shown.assign(group=pd.factorize(shown.load)[0]).sort_values(["group", "usd_per_kwh"])
    several = shown.load.nunique() > 1
    names = [
        label(name) + (f" ({label(load, 20)})" if several else "")
        for name, load in zip(shown.option, shown.load, strict=True)
    ]
    priced = bool((shown.usd_per_kwh > 0).any())
    figure, axes, y = _rows(names, 1 + priced, width_ratios=(3, 2)[: 1 + priced])
    if priced:
        left = np.zeros(len(shown))
        for part, text in zip(COMPONENTS, _PARTS, strict=True):
            usd = shown[f"{part}_usd_per_kwh"].fillna(0).to_numpy()
            axes[0].barh(y, usd, 0.7, left, label=text)
            left = left + usd
        axes[0].set(xlabel="Cost (USD/kWh)", xlim=(0, 1.05 * left.max()))
    bars = axes[-1].barh(y, 100 * shown.lolp, 0.7, color=REST_COLOUR)
    axes[-1].bar_label(bars, fmt="%.2f", padding=2, fontsize=7, zorder=4, bbox=_CLEAR)
    axes[-1].axvline(100 * lolp_target, color=PALETTE[5], linewidth=1, label="LOLP target")
    axes[-1].margins(x=0.15)
    axes[-1].set_xlabel("Loss-of-load probability (%)")
    for ax in axes:
        for edge in np.flatnonzero(np.diff(shown.group)):
            ax.axhline(edge + 0.5, color=PALETTE[6], linewidth=0.5)
    legend_below(figure, 3)
    return figure


_CLEAR = {"facecolor": "white", "linewidth": 0, "pad": 0.3}


def energy_chart(units: pd.DataFrame, unserved_kwh_per_day: float) -> Figure:
    """One option's energy by unit, in running order, and what is left unserved."""
    shown, rest = units.iloc[:_MOST_ROWS], units.iloc[_MOST_ROWS:]
    names = [f"{row.place}. {label(row.unit, 40)}" for row in shown.itertuples()]
    kwh = list(shown.energy_kwh_per_day)
    if len(rest):
        names.append(f"{len(rest)} more")
        kwh.append(rest.energy_kwh_per_day.sum())
    figure, (ax,), y = _rows([*names, "unserved"], 1)
    colours = [PALETTE[0]] * len(kwh) + [PALETTE[5]]
    bars = ax.barh(y, [*kwh, unserved_kwh_per_day], 0.7, color=colours)
    ax.bar_label(bars, fmt=lambda x: f"{x:,.{0 if x >= 100 else 1}f}", padding=2, fontsize=7)
    ax.margins(x=0.12)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.set_xlabel("Energy (kWh/day)")
    return figure


def outage_chart(outages: pd.DataFrame, options: pd.DataFrame) -> Figure:
    """The simulation's intervals, with convolution's hours as a check, for options that fail."""
    shown = outages[outages.lole_h > 0].iloc[:_MOST_ROWS]
    period = "a year" if (shown.period_h == 8760).all() else "in the period"
    figure, axes, y = _rows([label(name) for name in shown.option], 3)
    measures = [
        ("lole", "_h", f"Time short (h {period})"),
        ("outages", "", f"Outages {period}"),
        ("outage_length", "_h", "Mean outage (h)"),
    ]
    for ax, (name, unit, title) in zip(axes, measures, strict=True):
        mean, low, high = (shown[name + bound + unit] for bound in ("", "_low", "_high"))
        ax.barh(y, mean, 0.6, color=PALETTE[4], label="simulation")
        ax.hlines(y, low, high, color="black", label="confidence interval")
        ax.set_xlabel(title)
    exact = options[options.method == "convolution"].set_index("option").lole_h
    if len(exact):
        at = exact.reindex(shown.option)
        axes[0].plot(at, y, "|", color=PALETTE[5], markersize=9, mew=1.5, label="convolution")
    legend_below(figure)
    return figure


def frontier_chart(fleets: pd.DataFrame, options: pd.DataFrame, lolp_target: float) -> Figure:
    """Cost against LOLP for each fleet, with the study's own options on the same load."""
    figure, ax = new_figure(height_in=3.4)
    floor = 1e-5  # a log axis has no zero

    def at(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        return 100 * table.lolp.clip(lower=floor), table.usd_per_kwh

    frontier = fleets[fleets.on_frontier]
    near = fleets[fleets.usd_per_kwh <= 1.5 * frontier.usd_per_kwh.max()]
    ax.plot(*at(near), ".", color=REST_COLOUR, markersize=4, label="fleets tried")
    ax.plot(*at(frontier), "o-", markersize=3.5, linewidth=1, label="frontier")
    listed = options[options.usd_per_kwh > 0]
    if len(listed):
        ax.plot(*at(listed), "D", color=PALETTE[1], markersize=4.5, label="the study's options")
    named = listed.iloc[:12].sort_values("lolp", kind="stable")
    for i, (name, x, y) in enumerate(zip(named.option, *at(named), strict=True)):
        offset = (3, 4) if i % 2 == 0 else (0, -11)  # neighbours take turns above and below
        ax.annotate(label(name, 20), (x, y), offset, textcoords="offset points", fontsize=7)
    ax.margins(y=0.08)
    ax.axvline(100 * max(lolp_target, floor), color=PALETTE[5], linewidth=1, label="LOLP target")
    clipped = (near.lolp < floor).any() or (listed.lolp < floor).any()
    note = f", drawn at no less than {100 * floor:g}" * int(clipped)
    ax.set(xscale="log", xlabel=f"Loss-of-load probability (%{note})", ylabel="Cost (USD/kWh)")
    ax.grid()
    legend_below(figure)
    return figure


def water_chart(value: pd.DataFrame) -> Figure:
    """Running cost and place in the order against a reservoir's energy."""
    figure, (cost, place) = new_figure(1, 2, 2.5)
    cost.plot(value.limit_kwh_per_day, value.variable_usd_per_kwh)
    cost.set(ylabel="Fuel and running cost (USD/kWh)", ylim=(0, None))
    place.step(value.limit_kwh_per_day, value.place, where="post")
    place.set(ylabel="Place in the order (1 runs first)", ylim=(value.place.max() + 0.3, 0.7))
    place.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for ax in (cost, place):
        ax.set_xlabel("Energy that the unit may give (kWh/day)")
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.grid()
    return figure


def line_chart(lines: pd.DataFrame, max_drop: float) -> Figure:
    """Present cost and voltage drop of each line type under each load."""
    shown = lines.iloc[:_MOST_ROWS]
    names = [f"{label(row.load, 20)}: {label(row.line)}" for row in shown.itertuples()]
    figure, (cost, drop), y = _rows(names, 2, width_ratios=(3, 2))
    built, lost = shown.investment_usd / 1000, shown.losses_usd / 1000
    cost.barh(y, built, 0.7, label="investment")
    bars = cost.barh(y, lost, 0.7, built, label="losses")
    cost.bar_label(bars, np.where(shown.chosen, "chosen", ""), padding=3, fontsize=7)
    cost.set(xlabel="Present cost (thousand USD)", xlim=(0, 1.15 * (built + lost).max() or 1))
    drop.barh(y, shown.drop_pct, 0.7, color=REST_COLOUR)
    drop.axvline(100 * max_drop, color=PALETTE[5], linewidth=1, label="limit")
    drop.set_xlabel("Voltage drop at the peak (%)")
    legend_below(figure)
    return figure
