"""The one layer reader: a GIS file, or a table of coordinates or WKT."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from workbench.errors import InputError, Problems, warn
from workbench.study.formats import coordinates
from workbench.study.formats.columns import Column, match
from workbench.study.formats.coordinates import WGS84, Source, from_table, parse_crs
from workbench.study.formats.file_settings import StudyFiles, file_settings
from workbench.study.formats.files import require_file, split_layer
from workbench.study.formats.layout import PARQUET_SUFFIXES, parquet_rows
from workbench.study.formats.placement import (
    area_km2,
    in_usual_axes,
    project,
    report_strays,
    settle_crs,
)
from workbench.study.formats.table import Limit, Table, from_frame
from workbench.study.formats.tables import (
    FEATURE_SUFFIXES,
    convert,
    list_rows,
    open_table,
    renamed_headers,
    require_few_rows,
)
from workbench.study.formats.vectors import holds_features, read_features, read_geoparquet

__all__ = ["WGS84", "Kind", "layer_columns", "parse_crs", "read_layer", "read_xy"]

Kind = Literal["points", "lines", "polygons", "any"]

_NOT_LAYERS = ".dbf .shx .prj .qgz .qgs .mxd .lyr .dwg .dxf .mdb .rar .7z".split()
_DIMENSIONS = {"points": (0, 2), "lines": (1,), "polygons": (2,), "any": (0, 1, 2)}


def read_layer(
    study: StudyFiles,
    path: Path,
    to_crs: Any = None,
    kind: Kind = "any",
    columns: Sequence[Column] = (),
    assume_crs: Any = None,
    keep_others: bool = False,
    allow_empty: bool = False,
    ignored: Collection[str] = (),
    opened: tuple[Table, Source | None] | None = None,
    outline_area: str = "",
) -> gpd.GeoDataFrame:
    """Valid, flat geometries in `to_crs` (else the file's own), by row or feature number.

    `points` turns each footprint into a point inside it. `assume_crs` serves a file that states
    none. `columns` and `ignored` are as for `read_table`. A feature that is left out is reported.
    `opened` is what `open_layer` gives, for a caller that has opened the file its own way.
    `outline_area` names a column to add, with the km² of each polygon before it becomes a point.
    """
    table, frame, shapes, crs = _read(
        study,
        path,
        kind,
        columns,
        assume_crs,
        keep_others,
        allow_empty,
        ignored,
        opened,
        outline_area,
    )
    to_crs = crs if to_crs is None else CRS.from_user_input(to_crs)
    if len(shapes) and not crs.equals(to_crs):
        shapes = project(table, shapes, frame.index, crs, to_crs)
    shapes = shapely.points(shapes) if shapes.ndim == 2 else shapes
    layer = gpd.GeoDataFrame(frame, geometry=gpd.array.GeometryArray(shapes, to_crs))
    layer.attrs = frame.attrs | {"file_crs": crs}
    return layer


def read_xy(
    study: StudyFiles, path: Path, assume_crs: Any = None, most: Limit | None = None
) -> tuple[np.ndarray, CRS]:
    """Only a layer's points, as (n, 2) coordinates in its own CRS, and that CRS."""
    opened = open_layer(study, path, "points", (), most=most)
    return _read(study, path, "points", (), assume_crs, False, False, opened=opened)[2:]


def read_optional_layer(
    study: StudyFiles,
    path: Path | None,
    crs: Any,
    kind: Kind,
    columns: Any = (),
    effect: str = "changes nothing",
) -> gpd.GeoDataFrame | None:
    """None if it is not given, or is empty, as a national layer clipped to a district may be."""
    if path is None:
        return None
    layer = read_layer(study, path, crs, kind, columns, allow_empty=True)
    if layer.empty:
        warn(f"{study.label(path)}: holds no features, so it {effect}.")
        return None
    return layer


def _read(
    study: StudyFiles,
    path: Path,
    kind: Kind,
    columns: Sequence[Column],
    assume_crs: Any,
    keep_others: bool,
    allow_empty: bool,
    ignored: Collection[str] = (),
    opened: tuple[Table, Source | None] | None = None,
    outline_area: str = "",
) -> tuple[Table, pd.DataFrame, np.ndarray, CRS]:
    problems = Problems()
    columns = [study.describe(column) for column in columns]
    table, source = opened or open_layer(study, path, kind, columns)
    table = replace(table, usd_per=study.usd_per)
    if allow_empty and not len(table.cells):  # an empty export often has no columns either
        columns = [replace(column, required=False) for column in columns]
    amounts = [c.name for c in columns if c.kind in ("number", "integer")]
    if source is None:
        placing = (h for h in table.headers for c in coordinates.COLUMNS if match(c, h))
        ignored = [*ignored, *placing]
    with problems.gather():
        source = source or from_table(table, path, kind == "points", bool(outline_area))
    with problems.gather():
        frame = convert(table, columns, keep_others, ignored).drop(
            columns="geometry", errors="ignore"
        )
    if source is None:
        raise InputError(*problems.found)
    with problems.gather():
        shapes = source.shapes
        present = _usable(table, shapes, kind)
        shapes, rows = shapes[present], table.cells.index[present]
        if not len(shapes) and not allow_empty:
            wanted = kind.replace("any", "features")
            raise InputError(f"{table.label}: holds no {wanted}. Check the file.")
        if table.settings.swap_xy:
            swap = np.fliplr
            shapes = swap(shapes) if shapes.ndim == 2 else shapely.transform(shapes, swap)
        crs = source.crs or WGS84
        if len(shapes):
            crs = settle_crs(study, table, replace(source, shapes=shapes), rows, assume_crs)
            shapes = in_usual_axes(shapes, crs)
        if shapes.ndim == 1:
            shapes = _repair(table, shapes, rows, kind)
        if kind == "points" and (around := _boundaries(table, shapes, rows, crs)).any():
            shapes, rows = shapes[~around], rows[~around]
        if outline_area and not problems.found:
            frame[outline_area] = pd.Series(area_km2(table, shapes, rows, crs), rows)
        if kind == "points" and shapes.ndim == 1:
            split = bool(problems.found) or not frame.attrs["found"].keys() & amounts
            shapes, origin = _points(table, shapes, rows, split)
            shapes, rows = shapely.get_coordinates(shapes), rows[origin]
        if kind == "points":
            report_strays(table, shapes, rows, crs)
    problems.raise_any()
    return table, frame if rows.equals(frame.index) else frame.loc[rows], shapes, crs


def layer_columns(study: StudyFiles, path: Path) -> list[str]:
    """The attribute names of a GIS file or a table, as `table_columns` gives them."""
    return renamed_headers(open_layer(study, path, "any", (), head=True)[0])


def open_layer(
    study: StudyFiles,
    path: Path,
    kind: Kind,
    columns: Sequence[Column],
    head: bool = False,
    most: Limit | None = None,
) -> tuple[Table, Source | None]:
    """A file's attributes and, unless it is a plain table, its geometries.

    With `head`, only its first rows are read. A file over `most` is refused before it is loaded.
    """
    label, settings = study.label(path), file_settings(study, path)
    file = split_layer(path)[0]
    suffix = file.suffix.lower()
    require_file(file, study.label(file))
    features = None
    if suffix in (".tif", ".tiff", ".asc"):
        raise InputError(
            f"{label}: a raster, not a layer. If it holds people, name it as population under "
            "[district], and settlements are formed from its households; or turn it into points "
            "with a population column."
        )
    if suffix in _NOT_LAYERS:
        raise InputError(
            f"{label}: not a layer. Name a .shp, .gpkg, .gdb, .geojson, .kml or .csv file; unpack "
            "it or export it from a GIS if need be."
        )
    is_gis = suffix in FEATURE_SUFFIXES and not (suffix == ".tab" and _is_tab_separated(file))
    if suffix in (".zip", ".gz"):
        is_gis = holds_features(file, settings.layer)
    if is_gis:
        features = read_features(file, study.label(file), settings, kind, 1 if head else None, most)
    elif most:
        require_few_rows(study, path, most)
    if suffix in PARQUET_SUFFIXES:
        parquet_rows(path, label)
        features = read_geoparquet(path, label)
    if features is None:
        wanted = [study.describe(column) for column in (*columns, *coordinates.COLUMNS)]
        mapped = any(column.name in settings.columns for column in coordinates.COLUMNS)
        placed = partial(_has_mapped, settings.columns) if mapped else coordinates.has_position
        return open_table(study, path, wanted, head=head, is_complete=placed), None
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name))
    table = from_frame(attributes, label, settings, "feature" if is_gis else "row")
    shapes = features.geometry.to_numpy()
    if not is_gis:
        shapes = shapely.force_2d(shapes)
    return table, Source(shapes, features.crs)


def _is_tab_separated(file: Path) -> bool:
    """A .tab file is MapInfo's, or else a table."""
    with file.open("rb") as stream:
        return stream.read(6).lower() != b"!table"


def _has_mapped(mapping: Mapping[str, str], headers: Sequence[str]) -> bool:
    return all(mapping[c.name] in ("", *headers) for c in coordinates.COLUMNS if c.name in mapping)


def _usable(table: Table, shapes: np.ndarray, kind: Kind) -> np.ndarray:
    rows, word = table.cells.index, table.row_word
    if shapes.ndim == 2:
        empty, dimensions = np.zeros(len(shapes), bool), np.zeros(len(shapes), int)
    else:
        empty = ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
        dimensions = shapely.get_dimensions(shapes)
    other = ~empty & ~np.isin(dimensions, _DIMENSIONS[kind])
    if other.any() and (empty | other).all():
        held = ("points", "lines", "polygons")[dimensions[other][0]]
        raise InputError(f"{table.label}: holds {held}, where {kind} are needed. Check the file.")
    if len(empty) and empty.all() and table.headers:
        raise InputError(
            f"{table.label}: holds no {kind.replace('any', 'shapes')}, as none of its {word}s has "
            "a geometry that can be read. Export it again, best as a GeoPackage."
        )
    if empty.any() and not empty.all():
        warn(f"{table.label}: left out {list_rows(rows[empty], word)}, with no geometry.")
    if other.any():
        warn(f"{table.label}: left out {list_rows(rows[other], word)}, as only {kind} are used.")
    return ~empty & ~other


def _repair(table: Table, shapes: np.ndarray, rows: pd.Index, kind: Kind) -> np.ndarray:
    """Mend polygons that cross themselves, and take from collections the parts that are wanted."""
    types = shapely.get_type_id(shapes)
    if not types.any():
        return shapes
    shapes = shapes.copy()
    if kind in ("lines", "polygons"):
        join = shapely.multilinestrings if kind == "lines" else shapely.multipolygons
        for i in np.flatnonzero(types == shapely.GeometryType.GEOMETRYCOLLECTION):
            parts = shapely.get_parts(shapely.get_parts(shapes[i]))
            shapes[i] = join(parts[shapely.get_dimensions(parts) == _DIMENSIONS[kind][0]])
    invalid = shapely.get_dimensions(shapes) == 2
    invalid[invalid] = ~shapely.is_valid(shapes[invalid])
    if invalid.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        warn(
            f"{table.label}: repaired the invalid outline of "
            f"{list_rows(rows[invalid], table.row_word)}."
        )
    return shapes


def _boundaries(table: Table, shapes: np.ndarray, rows: pd.Index, crs: CRS) -> np.ndarray:
    """Large polygons round most of the other features mark an area, and are no place in it."""
    around = np.zeros(len(shapes), bool)
    if shapes.ndim == 2 or len(shapes) < 2:
        return around
    step = len(shapes) // 500 + 1
    for i in np.argsort(-shapely.area(shapes))[:3]:
        if area_km2(table, shapes[[i]], rows[[i]], crs)[0] > 0.1:
            others = shapely.point_on_surface(np.delete(shapes, i)[::step])
            around[i] = shapely.intersects(shapes[i], others).mean() > 0.5
    around &= not around.all()
    if around.any():
        listed = list_rows(rows[around], table.row_word)
        warn(f"{table.label}: left out {listed}, as an outline round most of the others.")
    return around


def _points(
    table: Table, shapes: np.ndarray, rows: pd.Index, split: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A point for each feature, and the position of the feature that each point comes from."""
    types, origin = shapely.get_type_id(shapes), np.arange(len(shapes))
    if not types.any():
        return shapes, origin
    many = (types == shapely.GeometryType.MULTIPOINT) & (shapely.get_num_geometries(shapes) > 1)
    points = shapely.centroid(shapes)
    outside = (types > 0) & ~shapely.intersects(shapes, points)
    points[outside] = shapely.point_on_surface(shapes[outside])
    if many.any():
        # Splitting a feature that carries an amount, such as a population, would multiply it.
        done = "each point counts on its own" if split else "each stands at its most central point"
        warn(
            f"{table.label}, {list_rows(rows[many], table.row_word)}: several points in one; "
            f"{done}."
        )
        if split:
            points[many] = shapes[many]
            points, origin = shapely.get_parts(points, return_index=True)
    return points, origin
