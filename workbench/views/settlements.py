"""Maps and charts of settlement-level plans."""

import math
from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.settlements.experiment import FACTORS, Experiment
from workbench.settlements.plan import SettlementPlan
from workbench.settlements.problem import Settlements
from workbench.views.maps import base_map, bounds_of, draw_lines, zone_legend
from workbench.views.names import method_name
from workbench.views.plans import EXISTING_COLOUR, MV_COLOUR
from workbench.views.style import MODE_COLOURS, MODE_LABELS, PALETTE, TEXT_WIDTH_IN, new_figure, usd

__all__ = ["error_chart", "plan_maps"]

ISLAND, ISLAND_COLOUR = "Island, priced off grid", PALETTE[3]
CONNECTED = "Connected already"


def groups(plan: SettlementPlan) -> dict[str, tuple[str, np.ndarray]]:
    """The colour and the rows of each kind of settlement, in the order of drawing."""
    modes, done = plan.modes, plan.table["connected"].to_numpy()
    masks = {
        MODE_LABELS[mode]: (MODE_COLOURS[mode], (modes == mode) & ~done)
        for mode in ("unserved", "standalone", "minigrid", "grid")
    }
    if plan.settlements.basis == "mvmax":  # the file does not say which off-grid mode
        off = masks.pop(MODE_LABELS["minigrid"])[1] | masks.pop(MODE_LABELS["standalone"])[1]
        masks = {"Off grid": (MODE_COLOURS["standalone"], off), **masks}
    elif plan.settlements.basis == "costs":  # which may be of wind
        masks = {"Standalone": masks.pop(MODE_LABELS["standalone"]), **masks}
    masks = {CONNECTED: (EXISTING_COLOUR, done), **masks}
    return {label: (colour, np.flatnonzero(mask)) for label, (colour, mask) in masks.items()}


def existing_grid(settlements: Settlements) -> tuple[np.ndarray, np.ndarray]:
    """The drawn grid's lines, and its points other than connected settlements."""
    shapes = settlements.links.grid
    parts = shapely.get_parts(shapes[: len(shapes) - settlements.table["connected"].sum()])
    points = shapely.get_dimensions(parts) == 0
    return parts[~points], shapely.get_coordinates(parts[points])


def map_bounds(settlements: Settlements) -> tuple[float, float, float, float]:
    """Round the settlements and the nearest place where they can tap the grid."""
    xy, grid = settlements.xy, settlements.links.grid
    if len(grid):
        link = shapely.shortest_line(grid, shapely.multipoints(xy[:: 1 + len(xy) // 500]))
        xy = np.vstack([xy, shapely.get_coordinates(link[shapely.length(link).argmin()])])
    return bounds_of(xy, margin=0.06)


def panels(settlements: Settlements, count: int = 1) -> tuple[Figure, list[Axes]]:
    """Maps of the ground and the existing grid, two to a row."""
    bounds, (lines, points) = map_bounds(settlements), existing_grid(settlements)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    shape = (bounds[3] - bounds[1]) / (bounds[2] - bounds[0])
    height_in = min(rows * (TEXT_WIDTH_IN / columns * shape + 0.4), 8 if rows > 1 else 5)
    figure, grid = new_figure(rows, columns, height_in=height_in + 0.5, squeeze=False)
    figure.set_layout_engine("compressed")  # else the maps' fixed shape pushes titles off the top
    for ax in grid.flat[count:]:
        ax.remove()
    for ax in grid.flat[:count]:
        base_map(ax, settlements.links.surface, bounds)
        draw_lines(ax, lines, colors=EXISTING_COLOUR, linewidths=1.2, zorder=2)
        ax.scatter(*points.T, s=22, marker="s", c=EXISTING_COLOUR, lw=0, zorder=6)
    return figure, list(grid.flat[:count])


def draw_plan(ax: Axes, plan: SettlementPlan) -> dict[str, Line2D]:
    """Draw a plan, larger dots for more people, and give the legend's entries."""
    settlements, handles = plan.settlements, {}
    xy, people = settlements.xy, settlements.table["population"].fillna(0).to_numpy()
    weight = np.clip(np.sqrt(people / people.mean()), 0.4, 6) if people.any() else 1
    size = np.clip(130 / math.sqrt(len(xy)), 0.3, 36) * weight * np.ones(len(xy))
    for label, (colour, rows) in groups(plan).items():
        if len(rows):
            ax.scatter(xy[rows, 0], xy[rows, 1], s=size[rows], color=colour, lw=0, zorder=4)
            handles[label] = Line2D([], [], ls="", marker="o", ms=5, color=colour)
    if (island := plan.table["island"].to_numpy()).any():
        ring: dict[str, Any] = {"fc": "none", "ec": ISLAND_COLOUR, "lw": 0.7, "zorder": 3}
        ax.scatter(xy[island, 0], xy[island, 1], s=2.5 * size[island] + 8, **ring)
        handles[ISLAND] = Line2D([], [], ls="", marker="o", ms=7, mfc="none", color=ISLAND_COLOUR)
    if len(lines := plan.lines().geometry.dropna()):
        draw_lines(ax, lines.to_numpy(), colors=MV_COLOUR, linewidths=0.8, zorder=3)
        handles["New MV"] = Line2D([], [], color=MV_COLOUR, lw=1)
    return handles


def plan_maps(plans: Mapping[str, SettlementPlan]) -> Figure:
    """Each plan's settlements by mode and its new lines. Plans that agree share a map."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, plan in plans.items():
        alike.setdefault(tuple(plan.modes), []).append(name)
    width, shown = 40 if len(alike) > 1 else 80, {}
    for names in alike.values():
        title = ", ".join(method_name(name, capital=name == names[0]) for name in names)
        shown[fill(title, width)] = max(
            (plans[name] for name in names), key=lambda plan: plan.table["island"].sum()
        )
    plans = shown
    settlements = next(iter(plans.values())).settlements
    figure, axes = panels(settlements, len(plans))
    handles: dict[str, Line2D] = {}
    for ax, (name, plan) in zip(axes, plans.items(), strict=True):
        handles |= draw_plan(ax, plan)
        ax.set_title(f"{name}\n{usd(plan.total_cost_usd)}, {plan.grid_settlements:,} to the grid")
    lines, points = existing_grid(settlements)
    if len(lines) or len(points):
        style: dict[str, Any] = {
            "marker": "s" if len(points) else "",
            "ls": "-" if len(lines) else "",
        }
        handles["Existing grid"] = Line2D([], [], color=EXISTING_COLOUR, ms=4, **style)
    zones = zone_legend(settlements.links.surface)
    labels = [*handles, *(str(zone.get_label()) for zone in zones)]
    figure.legend([*handles.values(), *zones], labels, loc="outside lower center", ncols=4)
    return figure


def error_chart(experiment: Experiment) -> Figure:
    """Each trial's error by dispersion and remoteness, as in the paper's figures 7 and 8."""
    figure, axes = new_figure(2, 2, height_in=4.6, sharex="col", sharey="row")
    measures = {"usd": "Cost above the optimum (%)", "settlements": "Error in grid settlements (%)"}
    sums = ("between settlements", "to the grid")
    for row, (measure, label) in zip(axes, measures.items(), strict=True):
        row[0].set_ylabel(label)
        for ax, factor in zip(row, FACTORS, strict=True):
            km = experiment.trials[f"{factor}_km"]
            for method, colour, marker in (("parshall", 5, "o"), ("pooled", 6, "^")):
                error = experiment.error_pct(method, measure)
                style = {"color": PALETTE[colour], "marker": marker, "lw": 0, "alpha": 0.65}
                ax.scatter(km, error, s=13, label=method_name(method, capital=True), **style)
                ends = [km.min(), km.max()]
                ax.plot(ends, np.polyval(np.polyfit(km, error, 1), ends), color=PALETTE[colour])
    for ax, factor, between in zip(axes[1], FACTORS, sums, strict=True):
        ax.set_xlabel(f"{factor.capitalize()}:\nsum of distances {between} (km)")
        ax.locator_params(axis="x", nbins=5)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
