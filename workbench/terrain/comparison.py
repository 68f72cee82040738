"""The routers side by side on a few named lines: prices, what they are made of, and profiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.errors import Problems
from workbench.terrain.lattice import TILT_X
from workbench.terrain.reach import Sources
from workbench.terrain.routes import Routes, price_lines
from workbench.terrain.routing import METHODS, route_many
from workbench.terrain.surface import CostSurface

Ends = Mapping[str, np.ndarray]  # by route name: [start, end] in metres
VILLAGE_M = 500  # buildings in one square of this side count as a village


@dataclass(frozen=True, eq=False)
class Terrain:
    """A study's surface, the lines to route over it, and its buildings and grid, for maps."""

    surface: CostSurface
    ends: Ends
    places_xy: np.ndarray
    grid: np.ndarray


def check_ends(surface: CostSurface, ends: Ends) -> None:
    """Refuse a route whose end is off the raster, in a forbidden cell or walled in."""
    problems = Problems()
    for name, pair in ends.items():
        cells = surface.lattice.index(pair)
        inside, forbidden = surface.lattice.contains(pair), surface.forbidden_at(pair)
        for i, end in enumerate(("start", "end")):
            where = f"terrain.routes, '{name}': its {end}"
            if not inside[i]:
                problems.add(
                    f"{where} lies outside the terrain raster. Give [longitude, latitude] "
                    "of a point on it, or add elevation that covers the point."
                )
            elif forbidden[i]:
                zone = next(
                    zone.name
                    for zone in surface.zones
                    if zone.penalty == np.inf and zone.mask[cells][i]
                )
                problems.add(
                    f"{where} lies in, or in a cell that touches, the forbidden zone '{zone}'. "
                    "Move it, or give the zone a penalty instead."
                )
        if inside.all() and not forbidden.any() and surface.regions.size:
            regions = surface.regions[cells]
            if regions[0] != regions[1]:
                sizes = [(surface.regions == region).sum() for region in regions]
                problems.add(
                    f"terrain.routes, '{name}': its {'start' if sizes[0] < sizes[1] else 'end'} "
                    "is walled in by forbidden zones, so there is no route. Move it, give a zone "
                    "a penalty instead, or raise terrain.margin_m if the way round is long."
                )
    problems.raise_any()


def compare_routes(surface: CostSurface, ends: Ends, split: bool = True) -> gpd.GeoDataFrame:
    """Route named lines by each of the three routers, and price them alike.

    Parameters
    ----------
    surface : CostSurface
        The ground.
    ends : mapping of str to ndarray
        Each route's [start, end] by its name, in metres in the surface's CRS.
    split : bool
        Add `slope_km`, `altitude_km`, `zones_km` and `access_km`, which add up with `length_km` to
        the effective length. Access is the distance from roads and, in OnSSET's model, also land
        cover and the distance from substations.

    Returns
    -------
    GeoDataFrame
        A line for each `route` and `method`, with `length_km`, `effective_length_km`,
        `routing_cost_km` and `bends`. A line that crosses a forbidden zone costs infinity.
    """
    check_ends(surface, ends)
    start, end = np.array(list(ends.values())).reshape(-1, 2, 2).transpose(1, 0, 2)
    routes = Routes.join([route_many(surface, start, end, method) for method in METHODS])
    routes = routes.take(np.arange(len(routes)).reshape(len(METHODS), -1).T.ravel())
    labels = {"route": np.repeat(list(ends), len(METHODS)), "method": METHODS * len(ends)}
    frame = _frame(surface, labels, routes)
    return frame.assign(**_split(surface, routes)) if split else frame


def vary_zone_penalty(
    surface: CostSurface, ends: Ends, penalties: Sequence[float] = (0, 10, 100)
) -> gpd.GeoDataFrame:
    """Show how the least-cost routes move as the zones' penalty changes.

    All the routes are priced on the given surface, so that their costs can be compared.

    Parameters
    ----------
    surface : CostSurface
        The ground.
    ends : mapping of str to ndarray
        Each route's [start, end] by its name, in metres in the surface's CRS.
    penalties : sequence of float
        Each is put in turn on every zone that is not forbidden.

    Returns
    -------
    GeoDataFrame
        A line for each `route` and `zone_penalty`, with its prices and its length `in_zones_km`.
    """
    start, end = np.array(list(ends.values())).reshape(-1, 2, 2).transpose(1, 0, 2)
    found = Routes.join([route_many(surface.with_penalties(p), start, end) for p in penalties])
    lines = found.geometries()[np.arange(len(found)).reshape(len(penalties), -1).T.ravel()]
    labels = {
        "route": np.repeat(list(ends), len(penalties)),
        "zone_penalty": list(penalties) * len(ends),
    }
    # One more unit of penalty costs the length that lies in zones.
    plain = replace(surface, by_road=None)
    free, dear = (price_lines(plain.with_penalties(p), lines).routing_cost_km for p in (0, 1))
    return _frame(surface, labels, price_lines(surface, lines)).assign(in_zones_km=dear - free)


def ground_summary(surface: CostSurface) -> pd.DataFrame:
    """Sum up a surface by kind of ground. A cell in several zones counts under the dearest.

    Parameters
    ----------
    surface : CostSurface
        The ground.

    Returns
    -------
    DataFrame
        `area_km2`, `area_share` and `mean_multiplier` for each zone and class of gradient.
    """
    known, cliff = ~np.isnan(surface.elevation_m), surface.settings.cliff_gradient
    kinds = [(zone.name, zone.mask) for zone in sorted(surface.zones, key=lambda z: -z.penalty)]
    kinds += [
        ("No elevation, taken as flat", ~known),
        (f"Gradient above {cliff:.0%}", surface.gradient > cliff),
        (f"Gradient of {cliff / 3:.0%} to {cliff:.0%}", surface.gradient > cliff / 3),
        (f"Gradient up to {cliff / 3:.0%}", known),
    ]
    left, rows = np.ones(surface.lattice.shape, bool), []
    for name, mask in kinds:
        if count := int((cells := mask & left).sum()):
            multiplier = surface.routing[cells].mean(dtype=float)
            rows.append((name, count * surface.cell_m**2 / 1e6, count / left.size, multiplier))
        left &= ~mask
    return pd.DataFrame(rows, columns=["ground", "area_km2", "area_share", "mean_multiplier"])


def profile(surface: CostSurface, line: shapely.LineString) -> pd.DataFrame:
    """Elevation and routing multiplier along a line, about once a cell."""
    along_m = np.linspace(0, line.length, min(int(line.length / surface.cell_m), 2000) + 2)
    xy = shapely.get_coordinates(shapely.line_interpolate_point(line, along_m))
    cells = surface.lattice.index(xy)
    off_centre = surface.lattice.to_cells(xy) - np.column_stack(cells[::-1]) - 0.5
    rise_m = (surface.cells[cells][:, TILT_X:] * off_centre).sum(axis=1) * surface.cell_m
    in_zone = np.zeros(len(xy), bool)
    for zone in surface.zones:
        in_zone |= zone.mask[cells] & (zone.penalty > 0)
    return pd.DataFrame(
        {
            "distance_km": along_m / 1000,
            "elevation_m": surface.elevation_m[cells] + rise_m,
            "multiplier": surface.routing[cells],
            "in_zone": in_zone,
        }
    )


def telling_route(surface: CostSurface, places_xy: np.ndarray, grid: np.ndarray) -> Ends:
    """A route for a study that names none: from the grid to the farthest large village."""
    lattice = surface.lattice
    open_ground = np.ones(lattice.shape, bool)
    if surface.regions.size:
        sizes = np.bincount(surface.regions.ravel())[1:]
        if not len(sizes):
            return {}
        open_ground = surface.regions == 1 + sizes.argmax()
    places = places_xy[lattice.contains(places_xy) & open_ground[lattice.index(places_xy)]]
    name = "Across the area"
    pair = lattice.to_metres(np.outer([0.1, 0.9], lattice.shape[::-1]))
    if len(places):
        _, first, counts = np.unique(
            places // VILLAGE_M, axis=0, return_index=True, return_counts=True
        )
        villages = places[first[counts >= counts.max() / 4]]
        hub = shapely.points(places[first[counts.argmax()]])
        starts = Sources(grid if len(grid) else hub).nearest(villages)
        far = np.hypot(*(villages - starts).T).argmax()
        if np.hypot(*(villages - starts)[far]) > 2 * lattice.cell_m:
            name = f"From the {'grid' if len(grid) else 'largest village'} to a far village"
            pair = np.array([starts[far], villages[far]])
    astray = ~(lattice.contains(pair) & open_ground[lattice.index(pair)])
    if astray[0]:
        name = name.replace("From the grid", "From the open ground nearest the grid")
    for i in np.flatnonzero(astray):
        centres = lattice.to_metres(np.argwhere(open_ground)[:, ::-1] + 0.5)
        pair[i] = centres[((centres - pair[i]) ** 2).sum(axis=1).argmin()]
    return {name: pair}


def _frame(surface: CostSurface, labels: dict[str, object], routes: Routes) -> gpd.GeoDataFrame:
    prices = {
        "length_km": routes.length_km,
        "effective_length_km": routes.effective_length_km,
        "routing_cost_km": routes.routing_cost_km,
        "bends": np.diff(routes.offsets) - 2,
    }
    return gpd.GeoDataFrame(labels | prices, geometry=routes.geometries(), crs=surface.crs)


def _split(surface: CostSurface, routes: Routes) -> dict[str, np.ndarray]:
    """Price the lines again as each cause is switched on in turn."""
    bare = replace(surface, zones=(), by_road=None, land_penalty=None)
    settings = surface.settings
    lowland = settings.model_copy(
        update={
            "altitude_factors": (1.0,) * len(settings.altitude_factors),
            "onsset": settings.onsset.model_copy(update={"elevation_weight": 0.0}),
        }
    )
    stages = (replace(bare, settings=lowland), bare, replace(bare, zones=surface.zones), surface)
    lines = routes.geometries()
    slope, altitude, zones, whole = (price_lines(s, lines).effective_length_km for s in stages)
    with np.errstate(invalid="ignore"):
        return {
            "slope_km": slope - routes.length_km,
            "altitude_km": altitude - slope,
            "zones_km": zones - altitude,
            "access_km": whole - zones,
        }
