"""Charts of the mini-grid portfolio and of who pays, and the parts of a site's sheet."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from workbench.planning import Plan, Portfolio
from workbench.planning.analysis.funding import PAYERS
from workbench.planning.analysis.sites import site_week
from workbench.views.maps import base_map, bounds_of, draw_lines
from workbench.views.plans import dots
from workbench.views.style import (
    LINE_COLOURS,
    MODE_COLOURS,
    MODE_LABELS,
    PALETTE,
    new_figure,
    usd,
)

__all__ = ["funding_bars", "portfolio_chart", "site_figure"]

_PAYER_COLOURS = ("#DDCC77", "#332288", "#88CCEE", "#AA4499")
_SOURCES = {
    "hydro_kw": ("Hydro", PALETTE[0]),
    "solar_kw": ("Solar", PALETTE[7]),
    "battery_kw": ("Battery", PALETTE[4]),
    "diesel_kw": ("Diesel", PALETTE[6]),
    "unserved_kw": ("Not served", PALETTE[5]),
}


def portfolio_chart(portfolio: Portfolio) -> Figure:
    """Each site's break-even tariff against the study's, in a bar as wide as the site is large."""
    sites = portfolio.sites.sort_values("break_even_usd_per_kwh")
    figure, ax = new_figure(height_in=1.9)
    left = sites["consumers"].cumsum() - sites["consumers"]
    kinds = (
        (False, MODE_COLOURS["minigrid"], "Far from the grid"),
        (True, "#a9d8c8", f"Within {portfolio.settings.grid_reach_km:g} km of the grid"),
    )
    for near, colour, label in kinds:
        own = sites[sites["grid_could_reach"] == near]
        if len(own):
            style: dict[str, Any] = {"color": colour, "label": label, "ec": "white", "lw": 0.4}
            heights = own["break_even_usd_per_kwh"]
            ax.bar(left[own.index], heights, own["consumers"], align="edge", **style)
    tariff = portfolio.terms.minigrid_tariff_usd_per_kwh
    ax.axhline(tariff, color=PALETTE[5], lw=1.2, label="Tariff assumed")
    ax.set(xlabel="Consumers, site after site", ylabel="Tariff (USD/kWh)")
    ax.margins(x=0)
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def funding_bars(funding: pd.DataFrame) -> Figure:
    """Each mode's investment by who pays for it, from the table that `who_pays` gives."""
    scale, unit = (1e6, "million") if funding["investment_usd"].max() >= 2e6 else (1e3, "thousand")
    figure, ax = new_figure(height_in=1.0 + 0.28 * len(funding))
    names, left = funding["mode"].map(MODE_LABELS), np.zeros(len(funding))
    for payer, colour in zip(PAYERS, _PAYER_COLOURS, strict=True):
        width = funding[f"{payer}_usd"].to_numpy() / scale
        bars = ax.barh(names, width, 0.7, left=left, color=colour, label=payer.capitalize())
        left += width
    ax.bar_label(bars, list(map(usd, funding["investment_usd"])), padding=3, fontsize=8)
    ax.set(xlabel=f"Investment ({unit} USD)", xlim=(0, 1.22 * left.max() or 1))
    ax.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def site_figure(portfolio: Portfolio, system_id: int) -> Figure:
    """One mini-grid's network, a week of its supply, and its cash flow added up year by year."""
    figure, axes = new_figure(2, 2, height_in=4.0, width_ratios=(1.1, 1))
    layout = axes[0, 0].get_gridspec()
    for ax in axes[:, 0]:
        ax.remove()
    _site_map(figure.add_subplot(layout[:, 0]), portfolio.plan, system_id)
    _week(axes[0, 1], site_week(portfolio.plan, system_id))
    flows = portfolio.cash_flows[portfolio.cash_flows["system_id"] == system_id]
    net_usd = flows["revenue_usd"] - flows["capital_usd"] - flows["operating_usd"]
    ax = axes[1, 1]
    ax.bar(flows["year"], net_usd.cumsum() / 1000, color=PALETTE[0])
    ax.axhline(0, color="#666666", lw=0.7)
    ax.set(title="Cash to date, with no grant", xlabel="Year", ylabel="thousand USD")
    ax.locator_params(axis="x", integer=True)
    return figure


def _site_map(ax: Axes, plan: Plan, system_id: int) -> None:
    district, network = plan.district, plan.minigrids.network
    own = network.system == system_id - plan.grid.n_systems
    low, high = network.xy[own].min(axis=0), network.xy[own].max(axis=0)
    square = (low + high) / 2 + np.array([[-0.5], [0.5]]) * (high - low).max()
    base_map(ax, district.surface, bounds_of(square))
    draw_lines(ax, district.roads, colors="#d9c9a8", linewidths=1.5, zorder=1)
    draw_lines(ax, district.grid, colors="#111111", linewidths=1.4, zorder=1)
    xy, member = district.consumers.xy, plan.consumer_system == system_id
    for level, label in (("lv", "Low voltage"), ("mv", "Medium voltage")):
        nodes = np.flatnonzero(own & (network.parent >= 0) & (network.is_mv == (level == "mv")))
        if len(nodes):
            spans = np.stack([network.xy[network.parent[nodes]], network.xy[nodes]], axis=1)
            style: dict[str, Any] = {"colors": LINE_COLOURS[level], "label": label, "zorder": 2}
            lines = LineCollection(list(spans), linewidths=0.6 + 0.6 * (level == "mv"), **style)
            ax.add_collection(lines, autolim=False)
    dots(ax, xy[member], 7, color=MODE_COLOURS["minigrid"], zorder=3, label="Customer")
    in_view = np.abs(xy - square.mean(axis=0)).max(axis=1) < (high - low).max() / 2
    if (others := in_view & ~member).any():
        dots(ax, xy[others], 4, color="#b5b5b5", zorder=2, label="Other consumer")
    plant = network.xy[own & (network.parent < 0)]
    dots(ax, plant, 90, color=PALETTE[5], marker="*", zorder=4, label="Plant")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, fontsize=7, columnspacing=1)


def _week(ax: Axes, week: pd.DataFrame) -> None:
    used = [name for name in _SOURCES if week[name].max() > 1e-6]
    days = np.arange(len(week)) / 24
    labels, colours = [_SOURCES[n][0] for n in used], [_SOURCES[n][1] for n in used]
    if used:
        ax.stackplot(days, week[used].T, labels=labels, colors=colours, lw=0)
        ax.legend(loc="upper center", ncols=5, fontsize=7, columnspacing=0.8, handlelength=1)
    top = 1.35 * week[list(_SOURCES)].sum(axis=1).max() or 1
    ax.set(
        title="Supply in the cloudiest week", xlabel="Day", ylabel="kW", xlim=(0, 7), ylim=(0, top)
    )
