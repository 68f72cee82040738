"""The recommended plan's map for the summary, and shaded maps of its administrative units."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from workbench.planning import Plan
from workbench.planning.analysis.areas import area_shapes
from workbench.views.maps import HALO, base_map, bounds_of, draw_lines, zone_legend
from workbench.views.plans import district_panels, dot_size, draw_plan, mode_legend
from workbench.views.style import LINE_COLOURS, TEXT_WIDTH_IN, new_figure

__all__ = ["area_layers", "area_maps", "summary_map"]

_MOST_NAMED = 14


def summary_map(plan: Plan, shapes: gpd.GeoDataFrame | None = None) -> Figure:
    """The plan on a third of a page, with the largest units of `area_shapes` named."""
    district = plan.district
    figure, (ax,) = district_panels(district)
    figure.set_size_inches(TEXT_WIDTH_IN, min(4.0, 4.9 * ax.get_data_ratio() + 0.1))
    draw_plan(ax, plan, dot_size(district, 2))
    if shapes is not None:
        largest = shapes[shapes["level"] == shapes["level"].iloc[0]]
        draw_lines(ax, largest.geometry.values, colors="#999999", linewidths=0.5, zorder=1)
        _name(ax, largest)
    handles: list[Any] = mode_legend()
    handles.append(Line2D([], [], color=LINE_COLOURS["mv"], lw=1, label="New medium-voltage line"))
    if len(district.grid):
        handles.append(Line2D([], [], color="#111111", label="Existing grid"))
    if len(district.substation_xy):
        handles.append(Line2D([], [], ls="", marker="s", ms=4, color="#111111", label="Substation"))
    for zone in zone_legend(district.surface):
        zone.set_label(re.sub(r" \(penalty [^(]*\)$", "", str(zone.get_label())))
        handles.append(zone)
    figure.legend(handles=handles, loc="outside right center")
    return figure


def area_maps(plan: Plan, units: gpd.GeoDataFrame) -> Figure:
    """The units of one level, shaded by their share on a network, their cost and their year."""
    wired = units["grid_consumers"] + units["minigrid_consumers"]
    panels = [
        ("Grid or mini-grid", "% of consumers", 100 * wired / units["consumers"], "Blues"),
        ("Investment", "USD a consumer", units["investment_per_consumer_usd"], "Oranges"),
    ]
    if "median_year" in units:
        panels.append(("Half connected by", "Year", units["median_year"].astype(float), "Purples"))
    # A unit may reach far beyond the consumers, and its figures say nothing of that part.
    bounds = bounds_of(plan.district.consumers.xy, margin=0.03)
    shape = (bounds[3] - bounds[1]) / (bounds[2] - bounds[0])
    height_in = min(TEXT_WIDTH_IN / len(panels) * shape, 2.6) + 0.7
    figure, axes = new_figure(1, len(panels), height_in)
    for ax, (title, unit, values, colours) in zip(axes, panels, strict=True):
        base_map(ax, None, bounds)
        ax.set_title(title)
        known = np.isfinite(values)
        if not known.any():
            continue
        # One dear hamlet would otherwise leave every other unit the same pale shade.
        top = values[known].quantile(0.95 if "USD" in unit and len(units) > 20 else 1)
        low = 0 if unit.startswith("%") else values[known].min()
        scale = {"vmin": low, "vmax": max(top, low + 1), "cmap": colours}
        units[known].plot(values[known].to_numpy(), ax=ax, lw=0.25, edgecolor="#777777", **scale)
        ax.set(xlabel="", ylabel="")
        figure.colorbar(
            ax.collections[-1],
            location="bottom",
            label=unit,
            extend="max" if top < values[known].max() else "neither",
            ticks=MaxNLocator(4, integer=True),
            shrink=0.9,
            aspect=28,
            pad=0.02,
        )
        if ax is axes[0]:
            _name(ax, units, 6)
    return figure


def _name(ax: Axes, units: gpd.GeoDataFrame, size: float = 7.5) -> None:
    """Name the units where they lie in view, the most populous first, with no name on another."""
    units = units[units["consumers"] > 0].sort_values("consumers", ascending=False)
    if len(units) > _MOST_NAMED:
        return
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    point_m = (east - west) / (72 * TEXT_WIDTH_IN * ax.get_position().width)
    seen = shapely.intersection(units.geometry.values, shapely.box(west, south, east, north))
    taken: list[Any] = []
    for name, point in zip(units["area"], shapely.point_on_surface(seen), strict=True):
        if point.is_empty:
            continue
        name = name.split(", ")[0]
        half_m, high_m = 0.33 * len(name) * size * point_m, 0.7 * size * point_m
        x = np.clip(point.x, west + half_m, east - half_m)
        for shift in (0, 1.2, -1.2, 2.4, -2.4):
            y = np.clip(point.y + shift * high_m, south + high_m, north - high_m)
            box = shapely.box(x - half_m, y - high_m, x + half_m, y + high_m)
            if not shapely.intersects(box, taken).any():
                taken.append(box)
                style: dict[str, Any] = {"ha": "center", "va": "center", "path_effects": HALO}
                ax.annotate(name, (x, y), size=size, zorder=9, **style).set_in_layout(False)
                break


def area_layers(plan: Plan, table: pd.DataFrame, sites: pd.DataFrame) -> dict[str, Any]:
    """The layers of `areas.gpkg`: the units with their figures, the sites, and what lies around."""
    district = plan.district
    points = gpd.GeoSeries.from_xy(sites["longitude"], sites["latitude"], crs=4326)
    layers = {
        "areas": area_shapes(district, table),
        "minigrids": gpd.GeoDataFrame(sites, geometry=points.to_crs(district.crs)),
    }
    around = {
        "existing_grid": district.grid[shapely.get_dimensions(district.grid) == 1],
        "substations": shapely.points(district.substation_xy),
        "roads": district.roads,
    }
    layers |= {k: gpd.GeoDataFrame(geometry=v, crs=district.crs) for k, v in around.items()}
    return {name: layer for name, layer in layers.items() if len(layer)}
