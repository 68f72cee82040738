"""From a study's elevation, zones and roads to its cost surface."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from scipy.spatial import KDTree

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.layers import read_layer
from workbench.study.formats.rasters import (
    RASTER_SUFFIXES,
    Tile,
    is_raster,
    open_tiles,
    read_classes,
    read_codes,
    read_elevation,
)
from workbench.study.inputs.crs import working_crs
from workbench.study.inputs.customers import read_customers
from workbench.study.study import Study
from workbench.terrain.comparison import Ends, Terrain, check_ends, telling_route
from workbench.terrain.lattice import Bounds, Lattice, widen
from workbench.terrain.penalties import onsset_land_penalty
from workbench.terrain.reach import Sources
from workbench.terrain.settings import Zone
from workbench.terrain.surface import MAX_CELLS, CostSurface, ZoneCells

_WHOLE_CELLS = 2_000_000  # terrain of up to this size is used whole
_REMOTENESS_M = 100  # distances to roads and substations are found at about this spacing


def read_terrain(study: Study) -> Terrain | None:
    """The surface and the routes to draw on it, checked; None for a study with no terrain."""
    terrain = study.settings.terrain
    if not _has_terrain(study):
        if terrain.routes:
            raise InputError(
                "terrain.routes: there is no terrain. Add terrain.elevation or a zone."
            )
        return None
    return _with_routes(study, *_read_study_area(study, None))


def read_surface(
    study: Study, bounds: Bounds | None = None, places_xy: np.ndarray | None = None
) -> CostSurface | None:
    """The cost surface in the working CRS; None for a study with no elevation, zones or roads.

    It covers `bounds` (west, south, east, north), for which alone the rasters are read, or else
    the study's buildings, settlements, routes and nearby grid, with a margin. `places_xy` saves
    reading the buildings and settlements again. All windows of a study share one grid of cells.
    """
    if not _has_terrain(study):
        return None
    if bounds is None:
        return _read_study_area(study, places_xy)[0]
    tiles = open_tiles(study, study.settings.terrain.elevation)
    return _build(study, tiles, working_crs(study), bounds, whole=False)


def update_terrain(study: Study, before: Terrain) -> Terrain | None:
    """`read_terrain` for a study that differs from that of `before` under [terrain] only.

    Moved routes, other penalties and added zones need no file to be read again.
    """
    terrain, surface = study.settings.terrain, before.surface
    old, crs = surface.settings, working_crs(study)
    tiles = open_tiles(study, terrain.elevation)
    area = _study_area(study, tiles, crs, before.places_xy, before.grid)
    if (
        crs != surface.crs
        or terrain.model_copy(update={"routes": old.routes, "zones": old.zones}) != old
        or _lattice(tiles, crs, area, terrain.cell_m) != surface.lattice
    ):
        return read_terrain(study)
    if terrain.zones != old.zones:
        masks = {
            _shape_of(z): cells.mask for z, cells in zip(old.zones, surface.zones, strict=True)
        }
        zones = []
        for zone in terrain.zones:
            mask = masks.get(_shape_of(zone))
            mask = _zone_cells(study, zone, surface.lattice, crs) if mask is None else mask
            zones.append(ZoneCells(zone.name, mask, zone.routing_penalty))
        surface = replace(surface, settings=terrain, zones=tuple(zones))
    return _with_routes(study, surface, before.places_xy, before.grid)


def _shape_of(zone: Zone) -> Zone:
    return zone.model_copy(update={"penalty": 0})


def _with_routes(
    study: Study, surface: CostSurface, places_xy: np.ndarray, grid: np.ndarray
) -> Terrain:
    ends = _route_ends(study, surface.crs)
    check_ends(surface, ends)
    return Terrain(surface, ends or telling_route(surface, places_xy, grid), places_xy, grid)


def _route_ends(study: Study, crs: CRS) -> Ends:
    routes = study.settings.terrain.routes
    return {route.name: _project([route.start, route.end], crs) for route in routes}


def _outline(zone: Zone, crs: CRS) -> np.ndarray:
    """The shape of a zone that is written in the study itself."""
    corners = _project(zone.outline, crs)
    return np.array([shapely.make_valid(shapely.Polygon(corners))])


def _has_terrain(study: Study) -> bool:
    terrain = study.settings.terrain
    return bool(terrain.elevation or terrain.zones or terrain.roads or terrain.onsset.land_cover)


def _project(lon_lat: Sequence[tuple[float, float]], crs: CRS) -> np.ndarray:
    to_metres = Transformer.from_crs(4326, crs, always_xy=True)
    xy = np.column_stack(to_metres.transform(*np.array(lon_lat).T))
    return np.nan_to_num(xy, nan=1e9, posinf=1e9, neginf=-1e9)  # beyond the projection: far away


def _shapes(study: Study, paths: Sequence[Path | None], crs: CRS, **options: Any) -> np.ndarray:
    layers = [read_layer(study, path, to_crs=crs, **options) for path in paths if path]
    return np.concatenate([np.empty(0, object), *(layer.geometry.to_numpy() for layer in layers)])


def _read_study_area(
    study: Study, places_xy: np.ndarray | None
) -> tuple[CostSurface, np.ndarray, np.ndarray]:
    settings = study.settings
    tiles = open_tiles(study, settings.terrain.elevation)
    crs = working_crs(study)
    district, settlements = settings.district, settings.settlements
    if places_xy is None:
        homes = np.empty((0, 2))
        if district.sources:
            homes = read_customers(study, crs).records[["x", "y"]].to_numpy()
        others = _shapes(study, [settlements.path], crs, kind="points", assume_crs=settlements.crs)
        places_xy = np.concatenate([homes, shapely.get_coordinates(others)])
    grid = np.concatenate(
        [
            _shapes(study, district.grid, crs, allow_empty=True),
            _shapes(study, settlements.grid, crs, allow_empty=True, assume_crs=settlements.crs),
        ]
    )
    surface = _build(study, tiles, crs, _study_area(study, tiles, crs, places_xy, grid), whole=True)
    # Buildings are counted where the district is read.
    if not district.sources and (stranded := surface.forbidden_at(places_xy).sum()):
        warn(
            f"{stranded:,} settlements stand in cells that touch a forbidden zone, so "
            "no line can reach them. Give the zone a penalty instead, or lower terrain.cell_m."
        )
    return surface, places_xy, grid


def _study_area(
    study: Study, tiles: Sequence[Tile], crs: CRS, places_xy: np.ndarray, grid: np.ndarray
) -> Bounds:
    terrain = study.settings.terrain
    wanted, lived_in = [], []
    if len(places_xy):
        lived_in = [_around(places_xy, terrain.cell_m)]
        wanted.append(_around(places_xy, terrain.margin_m + terrain.cell_m))
        if len(grid):
            sample = places_xy[:: 1 + len(places_xy) // 2000]
            taps = Sources(grid).nearest(sample)
            near = np.hypot(*(taps - sample).T) <= terrain.grid_reach_m
            wanted += [_around(taps[near], terrain.margin_m)] if near.any() else []
    for pair in _route_ends(study, crs).values():
        wanted.append(_around(pair, terrain.margin_m + np.hypot(*(pair[1] - pair[0])) / 2 + 1))
    if not tiles:
        known = _hull(wanted + _extent_of_layers(study, crs))
        return known if not wanted or _is_small(known, terrain.cell_m) else _hull(wanted)
    extents = [tile.bounds(crs) for tile in tiles]
    if lived_in and not any(_overlap(lived_in[0], extent) for extent in extents):
        raise InputError(
            f"{tiles[0].label}: the elevation does not overlap the study's buildings or "
            "settlements. Check that it is the right tile, the CRS of each, and that longitude "
            "and latitude are not swapped."
        )
    # Ground with no elevation would look cheap, so it is left out unless people live on it.
    known = _hull(extents + lived_in)
    if not wanted or _is_small(known, terrain.cell_m):
        return known
    # Routes that all miss the raster are refused by name later, for which any small part will do.
    return _overlap(_hull(wanted), known) or _around(np.array([known[:2]]), terrain.cell_m)


def _extent_of_layers(study: Study, crs: CRS) -> list[Bounds]:
    terrain = study.settings.terrain
    paths = [terrain.roads, *terrain.onsset.land_cover, *(zone.path for zone in terrain.zones)]
    rasters = [path for path in paths if path and is_raster(path)]
    shapes = [
        _shapes(study, [path for path in paths if path not in rasters], crs, allow_empty=True)
    ]
    shapes += [_outline(zone, crs) for zone in terrain.zones if zone.outline]
    xy = shapely.get_coordinates(np.concatenate(shapes))
    extents = [tile.bounds(crs) for tile in open_tiles(study, rasters)]
    return extents + ([_around(xy, terrain.margin_m)] if len(xy) else [])


def _around(xy: np.ndarray, margin_m: float) -> Bounds:
    (west, south), (east, north) = xy.min(axis=0) - margin_m, xy.max(axis=0) + margin_m
    return west, south, east, north


def _hull(boxes: Sequence[Bounds]) -> Bounds:
    return _around(np.reshape(boxes, (-1, 2)), 0)


def _overlap(a: Bounds, b: Bounds) -> Bounds | None:
    box = max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
    return box if box[0] < box[2] and box[1] < box[3] else None


def _is_small(box: Bounds, cell_m: float) -> bool:
    return (box[2] - box[0]) * (box[3] - box[1]) <= _WHOLE_CELLS * cell_m**2


def _lattice(tiles: Sequence[Tile], crs: CRS, bounds: Bounds, cell_m: float) -> Lattice:
    # Cells line up with elevation that is already in the working CRS, so that it is not blurred.
    native = [tile.transform for tile in tiles if tile.crs.equals(crs, ignore_axis_order=True)]
    west_m, north_m = (native[0].c, native[0].f) if native else (0.0, 0.0)
    anchor = Lattice(west_m, north_m, float(cell_m), (0, 0))
    lattice = anchor.part(*anchor.window(bounds))
    rows, columns = lattice.shape
    if rows * columns > MAX_CELLS:
        enough_m = np.ceil(cell_m * (rows * columns / MAX_CELLS) ** 0.5 + 0.5)
        raise InputError(
            f"terrain.cell_m: cells of {cell_m:g} m over {columns * cell_m / 1000:,.0f} by "
            f"{rows * cell_m / 1000:,.0f} km are {rows * columns:,}, above the limit of "
            f"{MAX_CELLS:,}. Raise it to {enough_m:.0f} or more, or look for a point that lies "
            "far outside the rest."
        )
    return lattice


def _build(
    study: Study, tiles: Sequence[Tile], crs: CRS, bounds: Bounds, whole: bool
) -> CostSurface:
    """`whole` is false for a window, in which a zone or the roads may well be absent."""
    terrain = study.settings.terrain
    lattice = _lattice(tiles, crs, bounds, terrain.cell_m)
    problems, zones, by_road, land_penalty = Problems(), {}, None, None
    with problems.gather():
        elevation_m = read_elevation(tiles, lattice, crs, terrain.elevation_nodata)
    for zone in terrain.zones:
        with problems.gather():
            mask = _zone_cells(study, zone, lattice, crs)
            zones[zone.name] = (mask, zone.routing_penalty)
            if whole and not mask.any():
                warn(
                    f"Zone '{zone.name}' does not overlap the study's area, so it changes nothing. "
                    f"Check its CRS{' and its classes' if zone.classes else ''}."
                )
    with problems.gather():
        roads = _shapes(study, [terrain.roads], crs, allow_empty=True)
        if terrain.roads and not len(roads):
            warn(f"{study.label(terrain.roads)}: holds no features, so it changes nothing.")
        if terrain.model == "onsset":
            land_penalty = _onsset_land(study, lattice, crs, roads)
        elif terrain.roads and len(roads):
            reach = terrain.road_reach_m / lattice.cell_m
            by_road = _widened(lattice.padded(int(reach) + 1).burn(roads), reach)
            if whole and not by_road.any():
                warn(f"{study.label(terrain.roads)}: no road overlaps the area. Check its CRS.")
    problems.raise_any()
    missing = int(np.isnan(elevation_m).sum())
    if tiles and missing:
        warn(
            f"{tiles[0].label}: {missing:,} of the cost surface's {elevation_m.size:,} cells "
            f"({missing / elevation_m.size:.1%}) have no elevation and count as flat."
        )
    surface = CostSurface.from_elevation(
        elevation_m, lattice.west_m, lattice.north_m, terrain, zones, by_road, crs
    )
    return replace(surface, land_penalty=land_penalty)


def _widened(padded: np.ndarray, by_cells: float) -> np.ndarray:
    """Widen a mask that was drawn `int(by_cells) + 1` cells too large, and cut it back."""
    pad = int(by_cells) + 1
    return widen(padded, by_cells)[pad:-pad, pad:-pad].copy()


def _zone_cells(study: Study, zone: Zone, lattice: Lattice, crs: CRS) -> np.ndarray:
    if zone.path and is_raster(zone.path):
        (tile,) = open_tiles(study, [zone.path])
        reach = zone.buffer_m / lattice.cell_m
        padded = lattice.padded(int(reach) + 1)
        if padded.shape[0] * padded.shape[1] > 2 * MAX_CELLS:
            raise InputError(f"Zone '{zone.name}': its buffer_m is too many cells wide. Lower it.")
        return _widened(read_classes(tile, padded, crs, zone.classes, zone.forbidden), reach)
    if zone.classes:
        raise InputError(
            f"Zone '{zone.name}': classes pick the values of a raster "
            f"({', '.join(RASTER_SUFFIXES)}), and this zone is none. Remove them."
        )
    shapes = (
        _outline(zone, crs) if zone.outline else _shapes(study, [zone.path], crs, allow_empty=True)
    )
    if zone.buffer_m:
        near = shapely.buffer(shapely.box(*lattice.bounds), zone.buffer_m, join_style="mitre")
        shapes = shapely.buffer(shapes[shapely.intersects(near, shapes)], zone.buffer_m)
    return lattice.zone_cells(shapes, zone.forbidden)


def _onsset_land(study: Study, lattice: Lattice, crs: CRS, roads: np.ndarray) -> np.ndarray:
    onsset = study.settings.terrain.onsset
    suitability = np.full(lattice.shape, 5, np.int8)
    if onsset.land_cover:
        codes = read_codes(open_tiles(study, onsset.land_cover), lattice, crs)
        found = np.unique(codes[~np.isnan(codes)])
        if unmapped := [code for code in found if code not in onsset.land_cover_suitability]:
            raise InputError(
                f"{study.label(onsset.land_cover[0])}: the codes "
                f"{', '.join(f'{code:g}' for code in unmapped[:30])} have no class. Give each one, "
                "from 5 (best) to 1, in terrain.onsset.land_cover_suitability."
            )
        for code in found:
            suitability[codes == code] = onsset.land_cover_suitability[code]
    substations = _shapes(study, [study.settings.district.substations], crs, allow_empty=True)
    layers = {
        "terrain.onsset.land_cover": onsset.land_cover,
        "terrain.roads": roads,
        "district.substations": substations,
    }
    if absent := [key for key, layer in layers.items() if not len(layer)]:
        warn(
            f"OnSSET's penalty model has no {' or '.join(absent)}; the best class is used instead."
        )
    road_km, substation_km = (_distance_km(lattice, shapes) for shapes in (roads, substations))
    return onsset_land_penalty(suitability, road_km, substation_km, onsset)


def _distance_km(lattice: Lattice, shapes: np.ndarray) -> np.ndarray:
    if not len(shapes):
        return np.full(lattice.shape, np.nan, np.float32)
    step = max(1, int(_REMOTENESS_M // lattice.cell_m))
    row, column = np.mgrid[0 : lattice.shape[0] : step, 0 : lattice.shape[1] : step] + step / 2
    tree = KDTree(shapely.get_coordinates(shapely.segmentize(shapes, _REMOTENESS_M)))
    km = tree.query(lattice.to_metres(np.stack([column, row], axis=-1)), workers=-1)[0] / 1000
    return km.astype(np.float32).repeat(step, 0).repeat(step, 1)[tuple(map(slice, lattice.shape))]
