"""A study's population, from rasters, points or polygons, as cells with households."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from workbench.demand.population import Cells, around_points, clip, grid_step
from workbench.errors import InputError, Problems, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.footprints import local_axes, open_footprints
from workbench.study.formats.layers import layer_columns, read_layer
from workbench.study.formats.people_rasters import read_pixels, stated_unit
from workbench.study.formats.rasters import Tile, is_raster, open_tiles
from workbench.study.formats.tables import Column
from workbench.study.inputs.buildings import people_per_household, record_limit
from workbench.study.study import Study

PEOPLE_COLUMNS = (
    Column("households", required=False, ge=0),
    Column("population", required=False, ge=0),
)
_M2 = {"people_per_km2": 1e6, "people_per_ha": 1e4}
# People a km², in the middle one of a raster's inhabited square kilometres. Our assumptions.
_CITY, _TOWN, _CROWDED = 20_000, 3_000, 1_500
_MOST_PER_KM2 = 200_000  # more than any square kilometre on Earth holds
_COUNT_HEADER = re.compile(r"[a-z]{3}_general_\d{4}|Z")  # in HRSL's and WorldPop's tables
_NAMED_DENSITY = re.compile(r"_(pd|pph)_")  # as WorldPop names its files
_WHICH_UNIT = (
    'If they are people a km², set district.population_unit = "people_per_km2", or '
    '"people_per_ha" if a hectare. If they are people in each cell, set it to "people".'
)


def households_of(study: Study, path: Path, layer: pd.DataFrame) -> pd.Series:
    """A layer's households: as stated, or else from its people. NaN where it gives neither."""
    if not layer.attrs["found"].keys() & {"households", "population"}:
        label = study.label(path)
        raise InputError(
            f"{label}: no column households or population among "
            f"{', '.join(layer_columns(study, path)[:20]) or 'its columns'}. Add one, or set "
            f'columns = {{ population = "ITS HEADER" }} {under(label)}.'
        )
    return layer["households"].fillna(layer["population"] / people_per_household(study))


def read_polygons(
    study: Study, path: Path, crs: Any, columns: Sequence[Column] = ()
) -> gpd.GeoDataFrame:
    """Polygons whose long sides bend as they are projected, so that the same ground is inside."""
    layer = read_layer(study, path, None, "polygons", columns)
    if layer.crs.is_geographic:
        layer.geometry = layer.segmentize(0.01)
    shapes = layer.geometry.to_crs(crs)
    if not np.isfinite(shapes.total_bounds).all():
        label = study.label(path)
        raise InputError(
            f"{label}: too far from the study's area to be projected. Check crs {under(label)}."
        )
    projected = layer.set_geometry(shapes.make_valid(method="structure"))
    projected.attrs = layer.attrs
    return projected


def read_population(study: Study, crs: Any, region: gpd.GeoSeries | None) -> Cells:
    """The cells of `district.population`, clipped to `region` if there is one."""
    paths, problems, parts = study.settings.district.population, Problems(), []
    rasters = [path for path in paths if is_raster(path)]
    with problems.gather():
        tiles = open_tiles(study, rasters)
        parts += [_raster(study, tile, tiles[:i], crs, region) for i, tile in enumerate(tiles)]
    for path in paths:
        if path not in rasters:
            with problems.gather():
                parts.append(_layer(study, path, crs, region))
    problems.raise_any()
    return Cells.joined(parts)


def _raster(
    study: Study, tile: Tile, earlier: list[Tile], crs: Any, region: gpd.GeoSeries | None
) -> Cells:
    given, size = study.settings.district, people_per_household(study)
    parts, count = [Cells.whole(np.empty((0, 2)), np.empty((0, 2, 2)), np.empty(0))], 0
    for pixels in read_pixels(tile, crs, region, earlier):
        households = pixels.values / (1 if given.population_unit == "households" else size)
        if given.population_unit in _M2:
            households *= np.abs(np.linalg.det(pixels.sides)) / _M2[given.population_unit]
        cells = Cells.whole(pixels.xy, pixels.sides, households)
        parts.append(cells if region is None else clip(cells, region.iloc[0]))
        if (count := count + len(parts[-1])) > given.max_records:
            raise InputError(
                f"{tile.label}: over the limit of {given.max_records:,} inhabited cells. Plan a "
                "part with district.boundary, or raise district.max_records."
            )
    cells = Cells.joined(parts)
    if given.population_unit is None and len(cells):
        _doubt_densities(tile, cells.xy, cells.households * size)
    return cells


def _doubt_densities(tile: Tile, xy: np.ndarray, people: np.ndarray) -> None:
    """Read as counts, the people a km² of a 100 m raster would be a hundred times too many."""
    if abs(tile.pixel_m / 1000 - 1) < 0.01:
        return  # they are the same
    side_m = tile.pixel_m * np.ceil(900 / tile.pixel_m)
    blocks = pd.Series(people).groupby([*(xy // side_m).T]).sum() / (side_m / 1000) ** 2
    usual, top = blocks.median(), blocks.max()
    said, cure = stated_unit(tile), _WHICH_UNIT
    if re.search(r"(?i)km|kilomet|hectare", said) or _NAMED_DENSITY.search(tile.path.name):
        evidence = f"It gives its unit as '{said}'" if said else "WorldPop names densities so"
        raise InputError(f"{tile.label}: its values look like densities. {evidence}. {cure}")
    counted = (
        f"{tile.label}: its values look like densities. Read as counts they come to "
        f"{people.sum():,.0f} people: {usual:,.0f} in a usual km², and up to {top:,.0f}. {cure}"
    )
    # Meta calls its maps of counts "population density maps", so a name alone proves nothing.
    named = "densit" in f"{tile.path.name} {said}".lower()
    if usual > _CITY or top > _MOST_PER_KM2 or (usual > _TOWN and (named or len(blocks) >= 100)):
        raise InputError(counted)
    if named or (usual > _CROWDED and len(blocks) >= 25):
        warn(counted.replace("look like", "may be"))


def _layer(study: Study, path: Path, crs: Any, region: gpd.GeoSeries | None) -> Cells:
    opened = open_footprints(study, path, PEOPLE_COLUMNS, region, record_limit(study))
    if opened.unlisted and not len(opened.table.cells):
        return Cells.of_polygons(np.empty(0, object), np.empty(0))
    unit = study.settings.district.population_unit
    if unit is None and _NAMED_DENSITY.search(path.name):
        raise InputError(f"{study.label(path)}: WorldPop names densities so. {_WHICH_UNIT}")
    known = tuple(filter(_COUNT_HEADER.fullmatch, opened.table.headers))
    columns = PEOPLE_COLUMNS
    if known and not any(re.match("(?i)pop|household", name) for name in opened.table.headers):
        columns = (columns[0], replace(columns[1], aliases=known))
    if np.isfinite(opened.outline_area).any():  # read again: a streamed polygon is only a point
        layer = read_layer(study, path, crs, "any", columns)
    else:
        both = opened.table, opened.source
        layer = read_layer(study, path, None, "points", columns, opened=both)
    households = households_of(study, path, layer)
    if blank := int(households.isna().sum()):
        warn(f"{study.label(path)}: {blank:,} of its places give no count, and hold nobody.")
    households, shapes = households.fillna(0).to_numpy(), layer.geometry.to_numpy()
    polygon = shapely.area(shapes) > 0
    xy = shapely.get_coordinates(shapely.centroid(shapes[~polygon]))
    step = grid_step(xy)
    sides = None if step is None else local_axes(xy, step, layer.crs, crs)
    xy = np.column_stack(Transformer.from_crs(layer.crs, crs, always_xy=True).transform(*xy.T))
    if unit in _M2:
        if len(xy) and sides is None:
            raise InputError(
                f"{study.label(path)}: its points are not on a grid, so a density gives no count. "
                "Give people in each place, and remove district.population_unit."
            )
        ground_m2 = shapely.area(shapes)
        if sides is not None:
            ground_m2[~polygon] = np.abs(np.linalg.det(sides))
        households = households * ground_m2 / _M2[unit]
    points = around_points(xy, households[~polygon], sides)
    polygons = Cells.of_polygons(shapes[polygon], households[polygon])
    if region is not None:
        # A place given as a point is in or out, with all its people.
        inside = np.flatnonzero(shapely.intersects_xy(region.iloc[0], *xy.T))
        points = clip(points.take(inside), region.iloc[0], keep_all=True)
        polygons = clip(polygons, region.iloc[0])
    cells = Cells.joined([points, polygons])
    return cells.take(np.flatnonzero(cells.households > 0))
