"""Chapter 04's figures: the cost surface, and routes across it."""

from collections.abc import Sequence
from textwrap import fill, shorten
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib import patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from workbench.terrain import CostSurface
from workbench.terrain.comparison import Terrain, profile
from workbench.views import maps
from workbench.views.style import PALETTE, new_figure, usd

__all__ = [
    "blind_plan_chart",
    "cost_split_chart",
    "multiplier_map",
    "penalty_map",
    "profile_chart",
    "route_map",
]

SHOWN = 3  # routes in a figure; the tables have them all
ROUTER_LABELS = {"straight": "Straight", "midpoint": "Midpoint search", "least_cost": "Least cost"}
ROUTER_COLOURS = {"straight": PALETTE[6], "midpoint": PALETTE[3], "least_cost": PALETTE[5]}
CAUSES = {
    "length_km": ("True length", "#b8b8b8"),
    "slope_km": ("Slope", PALETTE[5]),
    "altitude_km": ("Altitude", PALETTE[4]),
    "zones_km": ("Zones", PALETTE[2]),
    "access_km": ("Access", PALETTE[3]),
}
_STEPS = (1, 1.1, 1.15, 1.25, 1.5, 1.75, 2, 5, 10, 20)
_RAMP = "#ffffe5 #fff7bc #fee391 #fec44f #fe9929 #ec7014 #cc4c02 #993404 #662506 #301208".split()
_FORBIDDEN, _UNKNOWN = "#9dbfd9", "#e2e2e2"
_CASING = [patheffects.withStroke(linewidth=3.2, foreground="white")]


def multiplier_map(terrain: Terrain) -> Figure:
    """The routing multiplier over the hillshade."""
    surface = terrain.surface
    figure, ax = new_figure(height_in=_map_height(surface.bounds, 5.9) + 0.4)
    maps.base_map(ax, None, surface.bounds)
    lattice, cells = maps.sample(surface.lattice, surface.bounds)
    routing = surface.routing[cells]
    step = np.searchsorted(_STEPS[1:], routing, side="right") + np.isinf(routing)
    unknown = np.isnan(surface.elevation_m[cells]) & bool(surface.settings.elevation)
    for zone in surface.zones:
        unknown &= ~zone.mask[cells]
    step[unknown] = -1
    rgb = np.array([to_rgb(c) for c in (*_RAMP, _FORBIDDEN, _UNKNOWN)], np.float32)[step]
    maps.show(ax, maps.shaded(rgb, maps.hillshade(surface, cells)), lattice)
    scale = ScalarMappable(BoundaryNorm(_STEPS, len(_RAMP), extend="max"), ListedColormap(_RAMP))
    label = "Multiplier (effective km per km)"
    figure.colorbar(scale, ax=ax, shrink=0.85, label=label, ticks=_STEPS, format="%g")
    handles = _draw_grid(ax, terrain)
    if np.isinf(routing).any():
        handles.append(Patch(facecolor=_FORBIDDEN, label="Forbidden"))
    if unknown.any():
        handles.append(Patch(facecolor=_UNKNOWN, label="No elevation, taken as flat"))
    _legend(figure, handles)
    return figure


def route_map(terrain: Terrain, routes: gpd.GeoDataFrame) -> Figure:
    """Each route under the three routers, as `compare_routes` gives them."""
    styles = {
        method: {"color": ROUTER_COLOURS[method], "label": label, "linewidth": 1.6}
        for method, label in ROUTER_LABELS.items()
    }
    styles["straight"] |= {"linestyle": (0, (4, 2)), "linewidth": 1.2}
    return _lines_map(terrain, routes, "method", styles)


def penalty_map(terrain: Terrain, routes: gpd.GeoDataFrame) -> Figure:
    """The least-cost route at each zone penalty, as `vary_zone_penalty` gives them."""
    looks = [
        {"color": PALETTE[0], "linewidth": 1.6},
        {"color": PALETTE[1], "linewidth": 2.6},
        {"color": "#222222", "linewidth": 1.1, "linestyle": (0, (3, 2)), "path_effects": []},
    ]
    styles = {
        penalty: looks[i % len(looks)] | {"label": f"Routed at a penalty of {penalty:g}"}
        for i, penalty in enumerate(routes["zone_penalty"].unique())
    }
    return _lines_map(terrain, routes, "zone_penalty", styles)


def profile_chart(surface: CostSurface, routes: gpd.GeoDataFrame) -> Figure:
    """Elevation along each line, drawn thick where it is in a zone."""
    groups = _first_routes(routes)
    figure, axes = new_figure(len(groups), 1, 0.5 + 1.6 * len(groups), squeeze=False)
    zoned = False
    for ax, (name, lines) in zip(axes[:, 0], groups, strict=True):
        zoned |= draw_profiles(ax, surface, lines)
        ax.set_title(short(name, 70))
    handles = [Line2D([], [], color=ROUTER_COLOURS[m], label=s) for m, s in ROUTER_LABELS.items()]
    if zoned:
        handles.append(Line2D([], [], color="black", alpha=0.35, lw=5, label="In a zone"))
    _legend(figure, handles)
    return figure


def draw_profiles(ax: Any, surface: CostSurface, lines: gpd.GeoDataFrame) -> bool:
    """Returns whether any of the lines is in a zone."""
    zoned = False
    for method, line in zip(lines["method"], lines.geometry, strict=True):
        along = profile(surface, line)
        x, y, colour = along["distance_km"], along["elevation_m"], ROUTER_COLOURS[method]
        ax.plot(x, y, color=colour, lw=1.2)
        if along["in_zone"].any():
            zoned = True
            ax.plot(x, y.where(along["in_zone"]), color=colour, lw=5, alpha=0.35)
    if not any(np.isfinite(drawn.get_ydata()).any() for drawn in ax.lines):
        ax.text(0.5, 0.5, "No elevation along these lines", ha="center", transform=ax.transAxes)
    ax.set(xlabel="Distance from the start (km)", ylabel="Elevation (m)")
    ax.margins(x=0)
    ax.grid(axis="y")
    return zoned


def cost_split_chart(routes: gpd.GeoDataFrame) -> Figure:
    """Effective length by its cause."""
    groups = _first_routes(routes)
    figure, axes = new_figure(len(groups), 1, 0.8 + 1.05 * len(groups), squeeze=False)
    for ax, (name, lines) in zip(axes[:, 0], groups, strict=True):
        possible = np.isfinite(lines["effective_length_km"].to_numpy())
        labels, left = lines["method"].map(ROUTER_LABELS), np.zeros(len(lines))
        for column, (_, colour) in CAUSES.items():
            width = np.where(possible, lines[column], 0)
            ax.barh(labels, width, left=left, color=colour, height=0.65)
            left = left + width
        for row, total in enumerate(left):
            text = km(total) if possible[row] else "crosses a forbidden zone"
            ax.annotate(text, (total, row), (4, 0), textcoords="offset points", va="center")
        ax.set(xlim=(0, 1.12 * left.max() or 1), ylim=(len(lines) - 0.5, -0.5))
        ax.set_title(short(name, 70))
    axes[-1, 0].set_xlabel("Effective length (km)")
    open_lines = routes[np.isfinite(routes["effective_length_km"])]
    present = [look for column, look in CAUSES.items() if open_lines[column].max() > 1e-6]
    _legend(figure, [Patch(facecolor=colour, label=label) for label, colour in present], 5)
    return figure


def blind_plan_chart(cases: pd.DataFrame) -> Figure:
    """Yearly cost above the flat-ground budget, from `cost_of_ignoring_terrain`."""
    figure, ax = new_figure(height_in=1.7)
    budget_usd = cases["annual_cost_usd"].iloc[0]
    extra_usd = cases["annual_cost_usd"].iloc[1:] - budget_usd
    colours = [PALETTE[5], PALETTE[1], PALETTE[0]]
    bars = ax.barh(cases["case"].iloc[1:], extra_usd, color=colours, height=0.65)
    labels = [f"{usd(extra)} ({extra / (budget_usd or 1):+.1%})" for extra in extra_usd]
    ax.bar_label(bars, labels, padding=4)
    ax.invert_yaxis()
    ax.margins(x=0.35)
    ax.set_xlabel("Cost above the flat-ground budget (USD a year)")
    return figure


def km(length_km: float) -> str:
    return f"{length_km:,.{1 if length_km >= 10 else 2}f} km"


def short(name: str, width: int) -> str:
    return name if len(name) <= width else shorten(fill(name, width - 1), width, placeholder="…")


def _first_routes(routes: gpd.GeoDataFrame) -> list[tuple[Any, gpd.GeoDataFrame]]:
    return list(routes.groupby("route", sort=False))[:SHOWN]


def _lines_map(
    terrain: Terrain, routes: gpd.GeoDataFrame, column: str, styles: dict[Any, dict[str, Any]]
) -> Figure:
    groups = _first_routes(routes)
    routes = routes[routes["route"].isin([name for name, _ in groups])]
    low, high = np.reshape(terrain.surface.bounds, (2, 2))
    corners = np.reshape(maps.bounds_of(routes.geometry, margin=0.08), (2, 2))
    west, south, east, north = np.clip(corners, low, high).ravel()
    bounds = west, south, east, north
    figure, ax = new_figure(height_in=_map_height(bounds, 6.8) + 0.6)
    x, y = shapely.get_coordinates(routes.geometry).T
    low_x = (x[y < south + 0.15 * (north - south)] - west) / (east - west)
    maps.base_map(ax, terrain.surface, bounds, bar_at_right=low_x.min(initial=1) < 0.3)
    handles = _draw_grid(ax, terrain)
    if len(terrain.places_xy):
        places = terrain.places_xy[:: 1 + len(terrain.places_xy) // 50_000]
        size = np.clip(80 / np.sqrt(len(places)), 1.2, 5)
        ax.plot(*places.T, ls="", marker=".", ms=size, mew=0, color="#777777", zorder=1)
        handles.append(Line2D([], [], ls="", marker=".", color="#777777", label="Consumers"))
    drawn = {}
    for value, line in zip(routes[column], routes.geometry, strict=True):
        style = {"path_effects": _CASING, "zorder": 4} | styles[value]
        drawn[value] = ax.plot(*shapely.get_coordinates(line).T, **style)[0]
    for number, (name, _) in enumerate(groups, 1):
        for xy, mark in zip(terrain.ends[name], "AB", strict=True):
            text = f"{mark}{number}" if len(groups) > 1 else mark
            box = {"boxstyle": "circle,pad=0.2", "color": "#222222"}
            ax.text(
                *xy, text, color="white", size=6.5, ha="center", va="center", bbox=box, zorder=6
            )
    names = [f"A{i}–B{i}: {short(name, 30)}" for i, (name, _) in enumerate(groups, 1)]
    ax.set_title("    ".join(names) if len(names) > 1 else short(groups[0][0], 70), size=8)
    _legend(figure, [*drawn.values(), *handles, *maps.zone_legend(terrain.surface)[:9]], 3)
    return figure


def _draw_grid(ax: Any, terrain: Terrain) -> list[Any]:
    if not len(terrain.grid):
        return []
    dots = shapely.get_coordinates(terrain.grid[shapely.get_dimensions(terrain.grid) == 0])
    lines = maps.draw_lines(ax, terrain.grid, colors="black", linewidths=1.1, zorder=3)
    ax.plot(*dots.T, ls="", marker="s", ms=4, color="black", zorder=3)
    look: dict[str, Any] = {"marker": "s", "ms": 4} if len(dots) else {}
    width = 1.1 if lines.get_segments() else 0
    return [Line2D([], [], color="black", lw=width, label="Existing grid", **look)]


def _legend(figure: Figure, handles: Sequence[Any], columns: int = 4) -> None:
    if handles:
        labels = [short(handle.get_label(), 36) for handle in handles]
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def _map_height(bounds: Sequence[float], width_in: float) -> float:
    west, south, east, north = bounds
    return float(np.clip(width_in * (north - south) / (east - west), 2.8, 5.2))
