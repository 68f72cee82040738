"""Charts of load."""

from collections.abc import Mapping
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from workbench.demand.load import Load
from workbench.demand.survey import EFFICIENT, Demand
from workbench.demand.tiers import tier_profiles
from workbench.views.style import PALETTE, new_figure

__all__ = [
    "admd_chart",
    "consumer_chart",
    "duration_chart",
    "label",
    "sensitivity_chart",
    "series_chart",
    "tier_chart",
    "tier_table",
    "town_chart",
]

SHOWN = 6  # categories or estimates that get a colour or a panel of their own
REST_COLOUR = "#BBBBBB"


def label(name: str, width: int = 32) -> str:
    """A user's name, as an axis or a sentence can hold it."""
    words = str(name).replace("_", " ").strip()
    return shorten(words, width, placeholder="…") if " " in words[:width] else words[:width]


def day_axis(ax: Any) -> None:
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour of the day")
    ax.set_ylim(bottom=0)


def _steps(kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a day's staircase. `Axes.stairs` is too slow for an explorer."""
    return np.repeat(np.linspace(0, 24, len(kw) + 1), 2)[1:-1], np.repeat(kw, 2)


def draw_day(ax: Any, kw: np.ndarray, **style: Any) -> None:
    ax.plot(*_steps(kw), **({"linewidth": 1.4} | style))


def _panels(count: int, columns: int, row_in: float, **shared: Any) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, rows * row_in + 0.6, squeeze=False, **shared)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def largest_categories(demand: Demand) -> list[str]:
    energy = pd.concat(demand.by_category(name).sum(axis=1) for name in demand.estimates)
    return list(energy.groupby(level=0, sort=False).sum().nlargest(SHOWN).index)


def stack_categories(ax: Any, curves: pd.DataFrame, named: list[str]) -> None:
    layers = [
        (label(name), colour, curves.loc[name].to_numpy())
        for name, colour in zip(named, PALETTE, strict=False)
        if name in curves.index
    ]
    rest = curves.drop(named, errors="ignore")
    if len(rest):
        layers.append(("all others", REST_COLOUR, rest.sum().to_numpy()))
    below = np.zeros(2 * curves.shape[1])
    for name, colour, kw in layers:
        hour, layer = _steps(kw)
        ax.fill_between(hour, below, below + layer, color=colour, linewidth=0, label=name)
        below = below + layer


def town_chart(demand: Demand) -> Figure:
    """Each estimate's day by category, with the total under efficient lamps."""
    estimates, named = demand.estimates[:SHOWN], largest_categories(demand)
    figure, axes = _panels(len(estimates), 2, 2.6, sharey=True)
    for ax, estimate in zip(axes, estimates, strict=True):
        stack_categories(ax, demand.by_category(estimate), named)
        efficient_kw = demand.loads[estimate + EFFICIENT].kw
        if not np.allclose(efficient_kw, demand.loads[estimate].kw):
            draw_day(ax, efficient_kw, color="black", linewidth=1, label="total, efficient lamps")
        ax.set_title(f"Estimate: {label(estimate)}")
    for ax in axes:
        day_axis(ax)
    for ax in axes[::2]:
        ax.set_ylabel("Load (kW)")
    legend_below(figure)
    return figure


def consumer_chart(demand: Demand) -> Figure:
    """One consumer's day in each of the largest categories."""
    named = largest_categories(demand)
    curves = {name: demand.per_consumer(name) for name in demand.estimates[:SHOWN]}
    figure, axes = _panels(len(named), 3, 1.7)
    for ax, category in zip(axes, named, strict=True):
        for (estimate, kw), colour in zip(curves.items(), PALETTE, strict=False):
            if category in kw.index:
                draw_day(ax, kw.loc[category].to_numpy(), color=colour, label=label(estimate))
        ax.set(title=label(category, 26).capitalize(), ylabel="Load (kW)")
        day_axis(ax)
    legend_below(figure)
    return figure


def duration_chart(demand: Demand) -> Figure:
    """Load duration curves; efficient lamps are dashed."""
    figure, ax = new_figure(height_in=2.9)
    names = [*demand.estimates, *demand.series][: len(PALETTE)]
    for name, colour in zip(names, PALETTE, strict=False):
        twins = [(name + EFFICIENT, "--")] if name in demand.estimates else []
        for each, style in [(name, "-"), *twins]:
            kw = demand.loads[each].duration_kw
            share = np.linspace(0, 1, 2001)
            shown_kw = kw[np.minimum(share * len(kw), len(kw) - 1).astype(int)]
            ax.plot(100 * share, shown_kw, style, color=colour, label=label(each))
    ax.set(xlim=(0, 100), xlabel="Time for which the load is exceeded (%)", ylabel="Load (kW)")
    ax.set_ylim(bottom=0)
    ax.grid()
    legend_below(figure)
    return figure


def sensitivity_chart(sensitivity: pd.DataFrame) -> Figure:
    """The ten categories whose doubling moves peak or energy most."""
    measures = {"peak_rise_pct": "Rise in the peak (%)", "energy_rise_pct": "Rise in energy (%)"}
    most = sensitivity.groupby("category", sort=False)[list(measures)].max().max(axis=1)
    names, estimates = most.nlargest(10).index, sensitivity.estimate.unique()[:SHOWN]
    figure, axes = new_figure(1, 2, 1.1 + 0.22 * len(names), sharey=True)
    height = 0.8 / len(estimates)
    for ax, (column, title) in zip(axes, measures.items(), strict=True):
        for i, estimate in enumerate(estimates):
            rows = sensitivity[sensitivity.estimate == estimate].set_index("category")
            y = np.arange(len(names)) - 0.4 + (i + 0.5) * height
            ax.barh(y, rows[column].reindex(names), height, label=label(estimate))
        ax.set_xlabel(title)
        ax.grid(axis="x")
    axes[0].set_yticks(range(len(names)), map(label, names))
    axes[0].invert_yaxis()
    legend_below(figure)
    return figure


def admd_chart(peaks: pd.DataFrame) -> Figure:
    """Peak per consumer against group size, for the table's first three categories."""
    names = peaks.category.unique()[:3]
    figure, axes = _panels(len(names), 3, 2.2)
    for ax, name in zip(axes, names, strict=True):
        rows = peaks[peaks.category == name]
        size = rows.consumers
        band = {"color": PALETTE[0], "alpha": 0.2, "linewidth": 0, "label": "nine days in ten"}
        ax.fill_between(size, rows.p5_kw / size, rows.p95_kw / size, **band)
        ax.plot(size, rows.admd_kw, "o-", markersize=3, label="mean daily peak (ADMD)")
        ax.plot(size, rows.smooth_kw, "--", color=PALETTE[6], label="peak of the mean curve")
        ax.set(xscale="log", title=label(name, 26).capitalize(), xlabel="Consumers in the group")
        ax.set_ylim(bottom=0)
    axes[0].set_ylabel("Peak per consumer (kW)")
    legend_below(figure)
    return figure


def tier_table() -> pd.DataFrame:
    """Energy and peak of one household in each access tier."""
    return pd.DataFrame(
        {
            "tier": name,
            "energy_kwh_per_year": 365 * kw.sum(),
            "peak_w": 1000 * kw.max(),
            "load_factor": kw.mean() / kw.max(),
        }
        for name, kw in tier_profiles().items()
    )


def tier_chart() -> Figure:
    """One household's day in each access tier."""
    figure, ax = new_figure(height_in=2.6)
    for (name, kw), colour in zip(tier_profiles().items(), PALETTE, strict=False):
        draw_day(ax, 1000 * kw, color=colour, label=name)
    ax.set_ylabel("Load (W)")
    day_axis(ax)
    legend_below(figure, 5)
    return figure


def series_chart(series: Mapping[str, Load]) -> Figure:
    """Each measured series from day to day, and its mean day."""
    shown = list(series.items())[:SHOWN]
    figure, axes = new_figure(
        len(shown), 2, 2.1 * len(shown) + 0.5, squeeze=False, sharey="row", width_ratios=(2, 1)
    )
    for (name, load), (whole, day) in zip(shown, axes, strict=True):
        hours = np.arange(len(load.kw)) * load.step_h
        if load.period_h <= 14 * 24:
            whole.step(hours / 24, load.kw, where="post", linewidth=1, label="load")
        else:
            daily = pd.Series(load.kw).groupby(hours // 24).agg(["min", "mean", "max"])
            band = {"color": PALETTE[0], "alpha": 0.2, "linewidth": 0, "label": "lowest to highest"}
            whole.fill_between(daily.index, daily["min"], daily["max"], **band)
            whole.plot(daily["mean"], linewidth=1, label="mean")
        whole.set(title=label(name), xlabel="Days from the start", ylabel="Load (kW)")
        whole.set_xlim(0, load.period_h / 24)
        draw_day(day, load.mean_day_kw, color=PALETTE[0])
        day.set_title("Mean day")
        day_axis(day)
    legend_below(figure)
    return figure
