"""Maps and charts of building-level plans."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.network import Networks
from workbench.planning.assignment import MODES
from workbench.planning.district import District
from workbench.planning.plan import Plan
from workbench.terrain.lattice import Bounds
from workbench.views.maps import HALO, base_map, bounds_of, draw_lines, zone_legend
from workbench.views.names import method_name
from workbench.views.style import (
    MODE_COLOURS,
    MODE_LABELS,
    PALETTE,
    TEXT_WIDTH_IN,
    UPGRADE_COLOUR,
    new_figure,
    usd,
)

__all__ = ["cost_bars", "disagreement_map", "mode_mix", "plan_maps"]

EXISTING_COLOUR, MV_COLOUR, LV_COLOUR = "#111111", "#8b1a1a", "#666666"
_MOST_WITH_LV = 2000  # buildings; among more, LV lines would only blur the dots
_GROUPS = {
    "MV lines": ["mv_lines", "reinforcement"],
    "LV lines": ["lv_lines"],
    "Transformers and connections": ["transformers", "switchgear", "connections"],
    "Grid energy and losses": ["grid_energy", "network_losses"],
    "Generation and fuel": ["generation", "fuel"],
    "Sites and management": ["sites", "management"],
    "Unserved energy": ["unserved_energy"],
}
# Not the modes' own colours, which would suggest that a component belongs to a mode.
_GROUP_COLOURS = ("#332288", "#88CCEE", "#AA4499", "#DDCC77", "#882255", "#999933", "#BBBBBB")


def plan_maps(plans: Mapping[str, Plan]) -> Figure:
    """Each plan's consumers by mode and its new lines, under its name and yearly cost."""
    district = next(iter(plans.values())).district
    figure, axes = district_panels(district, len(plans))
    for ax, (name, plan) in zip(axes, plans.items(), strict=True):
        draw_plan(ax, plan, dot_size(district, len(plans)))
        gap = "\n" if len(plans) > 1 else " "
        ax.set_title(f"{method_name(name, capital=True)}:{gap}{usd(plan.annual_cost_usd)} a year")
    handles = [*mode_legend(), Line2D([], [], color=MV_COLOUR, lw=1, label="New MV")]
    if len(district) <= _MOST_WITH_LV:
        handles.append(Line2D([], [], color=LV_COLOUR, lw=0.6, label="New LV"))
    if any(len(plan.upgrades()) for plan in plans.values()):
        handles.append(Line2D([], [], color=UPGRADE_COLOUR, marker="D", ms=4, label="Reinforced"))
    map_legend(figure, district, handles)
    return figure


def district_panels(district: District, count: int = 1) -> tuple[Figure, list[Axes]]:
    """Maps of the ground and the existing grid, arranged to fill the width of a page."""
    bounds = _map_bounds(district)
    shape = (bounds[3] - bounds[1]) / (bounds[2] - bounds[0])
    columns = min(count, 2 if count <= 4 or shape < (0.9 if count <= 6 else 0.6) else 3)
    rows = math.ceil(count / columns)
    height_in = min(rows * (TEXT_WIDTH_IN / columns * shape + 0.4), 8.2 if rows > 1 else 4.6)
    legend_in = 0.5 if count == 1 else 0.75  # several maps have titles of two lines
    figure, grid = new_figure(rows, columns, height_in=height_in + legend_in, squeeze=False)
    for ax in grid.flat[count:]:
        ax.remove()
    axes = list(grid.flat[:count])
    for ax in axes:
        base_map(ax, district.surface, bounds)
        draw_lines(ax, district.grid, colors=EXISTING_COLOUR, linewidths=1.4, zorder=5)
        dots(ax, district.substation_xy, 18, marker="s", c=EXISTING_COLOUR, zorder=6)
    return figure, axes


def _map_bounds(district: District) -> Bounds:
    """The consumers, and the nearest of the grid unless that would shrink them to a speck."""
    xy = district.consumers.xy
    bounds = bounds_of(xy, margin=0.03)
    if not len(district.taps) or shapely.intersects(district.taps, shapely.box(*bounds)).any():
        return bounds
    ways = shapely.shortest_line(district.taps, shapely.convex_hull(shapely.multipoints(xy)))
    way = ways[[np.nanargmin(shapely.length(ways))]]
    if way[0].length > max(np.ptp(xy, axis=0).max(), 1000):
        return bounds
    return bounds_of(xy, way, margin=0.03)


def map_legend(figure: Figure, district: District, handles: list) -> None:
    existing, view = [], shapely.box(*_map_bounds(district))
    if any(shapely.intersects(shapes, view).any() for shapes in (district.grid, district.taps)):
        marker = "s" if len(district.substation_xy) else ""
        existing = [
            Line2D([], [], color=EXISTING_COLOUR, marker=marker, ms=4, label="Existing grid")
        ]
    every = [*handles, *existing, *zone_legend(district.surface)]
    figure.legend(handles=every, loc="outside lower center", ncols=4)


def mode_legend() -> list[Line2D]:
    return [
        Line2D([], [], ls="", marker="o", ms=5, color=MODE_COLOURS[mode], label=MODE_LABELS[mode])
        for mode in MODES
    ]


def dot_size(district: District, panels: int = 1) -> float:
    return float(np.clip(250 / math.sqrt(len(district) * panels), 0.35, 16))


def dots(ax: Axes, xy: np.ndarray, size: float, **style: Any) -> None:
    ax.scatter(xy[:, 0], xy[:, 1], s=size, lw=0, **style)


def draw_plan(ax: Axes, plan: Plan, size: float) -> None:
    xy = plan.district.consumers.xy
    for mode in reversed(range(len(MODES))):
        rows = plan.assignment.rows(mode)
        dots(ax, xy[rows], size, color=MODE_COLOURS[MODES[mode]], zorder=2)
    for network in (plan.grid, plan.minigrids.network):
        lines = LineCollection(list(spans(network, mv=True)), colors=MV_COLOUR, linewidths=0.6)
        ax.add_collection(lines, autolim=False).set_zorder(3)
        if len(xy) <= _MOST_WITH_LV:
            lines = LineCollection(list(spans(network, mv=False)), colors=LV_COLOUR, linewidths=0.4)
            ax.add_collection(lines, autolim=False).set_zorder(1)
    if len(works := plan.upgrades().geometry.to_numpy()):
        draw_lines(ax, works, colors=UPGRADE_COLOUR, linewidths=2.5, zorder=7)
        sites = shapely.get_coordinates(works[shapely.get_dimensions(works) == 0])
        dots(ax, sites, 30, marker="D", c=UPGRADE_COLOUR, zorder=7)


def spans(network: Networks, mv: bool) -> np.ndarray:
    """The two ends of each line of one level."""
    nodes = np.flatnonzero((network.is_mv == mv) & (network.parent >= 0))
    return np.stack([network.xy[network.parent[nodes]], network.xy[nodes]], axis=1)


def cost_bars(plans: Mapping[str, Plan]) -> Figure:
    """Each plan's yearly cost, by component."""
    totals = pd.DataFrame(
        {name: plan.costs()["total_usd_per_year"] for name, plan in plans.items()}
    )
    scale, unit = (1e6, "million") if totals.sum().max() >= 2e6 else (1e3, "thousand")
    figure, ax = new_figure(height_in=1.3 + 0.32 * len(plans))
    left, names = np.zeros(len(plans)), [method_name(name, capital=True) for name in plans]
    for (label, parts), colour in zip(_GROUPS.items(), _GROUP_COLOURS, strict=True):
        width = totals.loc[parts].sum().to_numpy() / scale
        bars = ax.barh(names, width, 0.7, left=left, color=colour, label=label)
        left += width
    ax.bar_label(bars, [usd(total) for total in totals.sum()], padding=3, fontsize=8)
    ax.set(xlabel=f"Yearly cost ({unit} USD)", xlim=(0, 1.17 * left.max() or 1))
    ax.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def disagreement_map(castalia: Plan, rem: Plan, cells: pd.DataFrame, named: int = 5) -> Figure:
    """Consumers to whom the two plans give different modes, and the dearest cells by rank."""
    district = rem.district
    figure, (ax,) = district_panels(district)
    if district.cells is not None:
        draw_lines(ax, district.cells.geometry.values, colors="#888888", linewidths=0.4, zorder=1)
    xy, size = district.consumers.xy, dot_size(district)
    same = castalia.assignment.mode == rem.assignment.mode
    dots(ax, xy[same], size, color="#aaaaaa", zorder=2)
    handles = [Line2D([], [], ls="", marker="o", ms=5, color="#aaaaaa", label="Both agree")]
    for mode, handle in enumerate(mode_legend()):
        rows = ~same & (rem.assignment.mode == mode)
        dots(ax, xy[rows], 1.5 * size, color=handle.get_color(), zorder=3)
        handle.set_label(f"Only REM: {str(handle.get_label()).lower()}")
        handles.append(handle)
    for rank, cell in enumerate(cells.query("extra_usd_per_year >= 1").head(named).itertuples(), 1):
        style: dict[str, Any] = {
            "weight": "bold",
            "path_effects": HALO,
            "ha": "center",
            "va": "center",
        }
        style |= {"xytext": (7, 7), "textcoords": "offset points"}  # clear of a lone dot
        ax.annotate(str(rank), (cell.x_m, cell.y_m), size=12, color=PALETTE[5], zorder=9, **style)
    map_legend(figure, district, handles)
    return figure


def mode_mix(table: pd.DataFrame, by: str) -> Figure:
    """The share of consumers in each mode, for each row of a table of plan summaries."""
    counts = table[[f"{mode}_consumers" for mode in MODES]].to_numpy(float)
    shares = 100 * counts / counts.sum(axis=1, keepdims=True)
    figure, ax = new_figure(height_in=1.1 + 0.32 * len(table))
    for share, left, mode in zip(shares.T, (shares.cumsum(axis=1) - shares).T, MODES, strict=True):
        bars = ax.barh(table[by], share, 0.7, left=left, color=MODE_COLOURS[mode])
        ax.bar_label(
            bars, [f"{s:.0f}%" * int(s >= 5) for s in share], label_type="center", color="w"
        )
    ax.set(xlabel="Share of consumers (%)", xlim=(0, 100))
    ax.invert_yaxis()
    figure.legend(handles=mode_legend(), loc="outside lower center", ncols=3)
    return figure
