"""The one layer reader: a GIS file, or a table of coordinates or WKT."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from workbench.errors import InputError, Problems, warn
from workbench.study.columns import Column, match
from workbench.study.file_settings import file_settings, under
from workbench.study.layout import Table, from_frame
from workbench.study.study import Study
from workbench.study.tables import (
    FEATURE_SUFFIXES,
    convert,
    list_rows,
    open_table,
    renamed_headers,
    report_faults,
)
from workbench.study.text import require_file
from workbench.study.units import key
from workbench.study.values import as_text
from workbench.study.vectors import read_features

Kind = Literal["points", "lines", "polygons", "any"]

WGS84 = CRS.from_epsg(4326)
_X = Column("x", aliases=("easting", "east", "x_coord", "point_x", "utm_x", "x_utm"), unit="m")
_Y = Column("y", aliases=("northing", "north", "y_coord", "point_y", "utm_y", "y_utm"), unit="m")
_LON = Column(
    "lon",
    aliases=("longitude", "long", "lng", "x_deg", "gps_longitude", "lon_deg", "longitud"),
    unit="deg",
)
_LAT = Column(
    "lat", aliases=("latitude", "y_deg", "gps_latitude", "lat_deg", "latitud"), unit="deg"
)
_WKT = Column("wkt", "text", blank=True, aliases=("geometry", "geom", "the_geom", "wkt_geom"))
_DIMENSIONS = {"points": (0, 2), "lines": (1,), "polygons": (2,), "any": (0, 1, 2)}


@dataclass(frozen=True, eq=False)
class _Source:
    table: Table
    shapes: np.ndarray
    crs: CRS | None
    named_degrees: bool = False


def read_layer(
    study: Study,
    path: Path,
    to_crs: Any = None,
    kind: Kind = "any",
    columns: Sequence[Column] = (),
    assume_crs: Any = None,
    keep_others: bool = False,
    allow_empty: bool = False,
) -> gpd.GeoDataFrame:
    """Valid, flat geometries in `to_crs` (else the file's own), by row or feature number.

    `points` turns each footprint into a point inside it. `assume_crs` serves a file that states
    none. `columns` are read as by `read_table`. A feature that is left out is reported.
    """
    problems = Problems()
    table, stored = _open(study, path, kind, columns)
    with problems.gather():
        source = stored or _from_table(table, path, kind)
    with problems.gather():
        frame = convert(table, columns, keep_others)
    problems.raise_any()
    shapes = source.shapes
    if table.settings.swap_xy:
        shapes = shapely.transform(shapes, lambda xy: xy[:, ::-1])
    frame = frame.drop(columns="geometry", errors="ignore")
    present = _usable(table, shapes, kind)
    if not present.any():
        if not allow_empty:
            raise InputError(
                f"{table.label}: holds no {kind.replace('any', 'features')}. Check the file."
            )
        return gpd.GeoDataFrame(frame[present], geometry=[], crs=to_crs or source.crs or WGS84)
    frame, shapes = frame[present], shapes[present]
    crs = _settle_crs(study, replace(source, shapes=shapes), frame.index, assume_crs)
    shapes = _repair(table, shapes, frame.index, kind)
    if kind == "points":
        amounts = any(
            c.kind in ("number", "integer") and c.name in frame.attrs["found"] for c in columns
        )
        shapes, rows = _points(table, shapes, frame.index, split=not amounts)
        frame = frame if len(rows) == len(frame) else frame.iloc[rows]
        _report_strays(table, shapes, frame.index, crs)
    layer = gpd.GeoDataFrame(frame, geometry=gpd.array.from_shapely(shapes, crs))
    if to_crs is not None and not crs.equals(to_crs):
        layer = _project(table, layer, CRS.from_user_input(to_crs))
    layer.attrs = {"found": frame.attrs["found"], "file_crs": crs}
    return layer


def layer_columns(study: Study, path: Path) -> list[str]:
    """The attribute names of a GIS file or a table, as `table_columns` gives them."""
    return renamed_headers(_open(study, path, "any", (), head=True)[0])


def parse_crs(text: Any, place: str) -> CRS:
    """A reference system from an EPSG code, a PROJ string or WKT."""
    try:
        return CRS.from_user_input(text.strip() if isinstance(text, str) else text)
    except CRSError:
        raise InputError(
            f"{place}: '{str(text)[:60]}' is no known coordinate reference system (CRS). "
            'Give an EPSG code, such as "EPSG:32736", or a PROJ string.'
        ) from None


def _open(
    study: Study, path: Path, kind: Kind, columns: Sequence[Column], head: bool = False
) -> tuple[Table, _Source | None]:
    """A file's attributes and, unless it is a plain table, its geometries."""
    label, settings = study.label(path), file_settings(study, path)
    suffix = path.suffix.lower()
    require_file(path, label)
    features = None
    if suffix in (".dbf", ".shx", ".prj", ".tif", ".tiff", ".asc", ".qgz", ".rar", ".7z"):
        raise InputError(f"{label}: not a layer. Name a .shp, .gpkg, .geojson, .kml or .csv file.")
    if suffix in FEATURE_SUFFIXES:
        features = read_features(path, label, settings, kind, 1 if head else None)
    elif suffix in (".parquet", ".geoparquet"):
        try:
            features = gpd.read_parquet(path)
        except (OSError, ValueError):
            features = None  # a plain table, or a fault that the table reader names
    if features is None:
        return open_table(study, path, (*columns, _X, _Y, _LON, _LAT, _WKT), head=head), None
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name))
    table = from_frame(
        attributes, label, settings, "feature" if suffix in FEATURE_SUFFIXES else "row"
    )
    shapes = features.geometry.to_numpy()
    if suffix not in FEATURE_SUFFIXES:
        shapes = shapely.force_2d(shapes)
    return table, _Source(table, shapes, features.crs)


def _from_table(table: Table, path: Path, kind: Kind) -> _Source:
    headers = renamed_headers(table)

    def has(*columns: Column) -> bool:
        return all(any(match(column, header) for header in headers) for column in columns)

    crs = _stated_crs(table, path)
    pairs = [(_LON, _LAT), (_X, _Y)]
    if crs is not None or table.settings.crs or "x" in map(key, table.settings.columns):
        projected = not parse_crs(table.settings.crs or crs or WGS84, table.label).is_geographic
        pairs = pairs[::-1] if projected or "x" in map(key, table.settings.columns) else pairs
    pair = next((pair for pair in pairs if has(*pair)), None)
    if has(_WKT) and (pair is None or kind != "points"):
        place = next(i for i, header in enumerate(headers) if match(_WKT, header))
        text = as_text(table.cells[place])
        if (srid := text.str.extract(r"^SRID=(\d+);")[0].dropna()).size:
            crs, text = (
                parse_crs(srid.iloc[0], table.label),
                text.str.replace(r"^SRID=\d+;", "", regex=True),
            )
        shapes = shapely.from_wkt(text.to_numpy(object), on_invalid="fix")
        bad = np.flatnonzero(shapely.is_missing(shapes) & (text != "").to_numpy()).tolist()
        problems = Problems()
        fault = "is not WKT. Write it as POINT (30.1 -1.9); a spreadsheet cuts long cells short."
        report_faults(table, place, dict.fromkeys(bad, fault), problems)
        problems.raise_any()
        return _Source(table, shapely.force_2d(shapes), crs)
    if pair is None:
        raise InputError(
            f"{table.label}: no coordinates among its columns ({', '.join(headers[:15])}). "
            'Name them lon and lat, x and y, or wkt, or set columns = { x = "...", y = "..." } '
            f"{under(table.label)}."
        )
    if pair[0] is _LON:
        table = _decimal_degrees(table)
    xy = convert(table, pair).to_numpy()
    return _Source(table, shapely.points(xy.reshape(-1, 2)), crs, pair[0] is _LON)


def _decimal_degrees(table: Table) -> Table:
    """Turn 2°46'30"N and 1.95 S into signed numbers."""
    number = r"(\d+(?:[.,]\d+)?)"
    pattern = re.compile(
        rf"([NSEW-]?)\s*{number}\s*(?:[°º]\s*(?:{number}\s*['′’]\s*(?:{number}\s*[\"″”']*)?)?)?\s*([NSEW]?)"
    )

    def degrees(cell: Any) -> Any:
        found = isinstance(cell, str) and re.search("[°ºNSEW]", cell) and pattern.fullmatch(cell)
        if not found:
            return cell
        d, m, s = (float((part or "0").replace(",", ".")) for part in found.groups()[1:4])
        sign = -1 if set(found[1] + found[5]) & set("SW-") else 1
        return sign * (d + m / 60 + s / 3600) if max(m, s) < 60 else cell

    cells = table.cells.copy()
    for place, header in enumerate(renamed_headers(table)):
        is_angle = match(_LON, header) or match(_LAT, header)
        if (
            is_angle
            and not pd.api.types.is_numeric_dtype(cells[place])
            and as_text(cells[place]).str.contains("[°ºNSEW]").any()
        ):
            cells[place] = pd.Series([degrees(c) for c in cells[place]], cells.index, object)
    return replace(table, cells=cells)


def _stated_crs(table: Table, path: Path) -> CRS | None:
    """From a line above the header, as Network Planner writes it, or a .prj beside the file."""
    if table.settings.crs:
        return None
    if found := re.search(r"\+proj=[^\n;\t]*|EPSG:\s*\d+", table.preamble, re.IGNORECASE):
        return parse_crs(re.sub(r":\s+", ":", found[0]), table.label)
    beside = path.with_suffix(".prj")
    if beside.is_file() and not path.with_suffix(".shp").exists():
        return parse_crs(beside.read_text(errors="replace"), beside.name)
    return None


def _usable(table: Table, shapes: np.ndarray, kind: Kind) -> np.ndarray:
    rows, word = table.cells.index, table.row_word
    empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    empty |= ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    dimensions = shapely.get_dimensions(shapes)
    other = ~empty & ~np.isin(dimensions, _DIMENSIONS[kind])
    if other.any() and (empty | other).all():
        held = ("points", "lines", "polygons")[dimensions[other][0]]
        raise InputError(f"{table.label}: holds {held}, where {kind} are needed. Check the file.")
    if empty.any() and not empty.all():
        warn(f"{table.label}: left out {list_rows(rows[empty], word)}, with no geometry.")
    if other.any():
        warn(f"{table.label}: left out {list_rows(rows[other], word)}, as only {kind} are used.")
    return ~empty & ~other


def _settle_crs(study: Study, source: _Source, rows: pd.Index, assume_crs: Any) -> CRS:
    table = source.table
    label, setting = table.label, under(table.label)
    bounds = np.abs(shapely.bounds(source.shapes))
    x, y = bounds[:, ::2].max(axis=1), bounds[:, 1::2].max(axis=1)
    like_degrees = np.median(x) <= 360 and np.median(y) <= 180
    if table.settings.crs:
        crs = parse_crs(table.settings.crs, f'files."{label}".crs')
    elif source.crs is not None and not source.crs.is_engineering:
        crs = source.crs
    elif like_degrees and source.named_degrees:
        crs = WGS84
    elif assume_crs is not None:
        crs = parse_crs(assume_crs, label)
    elif like_degrees:
        crs = WGS84
        warn(
            f"{label}: states no CRS, so x and y were read as longitude and latitude. If they are "
            f"not, set crs {setting}."
        )
    elif study.settings.crs:
        crs = parse_crs(study.settings.crs, "crs")
        warn(f"{label}: states no CRS, so the study's was taken. For another, set crs {setting}.")
    else:
        raise InputError(
            f"{label}: its coordinate reference system (CRS) is missing, and x = {x[0]:,.0f}, "
            f'y = {y[0]:,.0f} are not degrees. Set it, as crs = "EPSG:32736", {setting}.'
        )
    if crs.is_geographic and not like_degrees:
        raise InputError(
            f"{label}: its CRS is in degrees, but x = {x[0]:,.0f}, y = {y[0]:,.0f} are not. "
            f'Set the true one, as crs = "EPSG:32736", {setting}.'
        )
    if crs.is_geographic and (off := (x > 360) | (y > 90)).any():
        swapped = off.mean() > 0.5 and x.max() <= 90
        cure = f"The axes look swapped: set swap_xy = true {setting}." if swapped else "Correct it."
        raise InputError(
            f"{label}, {list_rows(rows[off], table.row_word)}: latitude beyond 90° or longitude "
            f"beyond 360°. {cure}"
        )
    if not crs.is_geographic and like_degrees and (bounds % 1 != 0).any():
        warn(
            f"{label}: its CRS is projected, but its coordinates look like degrees. If they are, "
            f'set crs = "EPSG:4326" {setting}.'
        )
    return crs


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


def _report_strays(table: Table, points: np.ndarray, rows: pd.Index, crs: CRS) -> None:
    """Name points that lie far from all the rest: a failed GPS fix, a lost sign, swapped axes."""
    if len(points) < 5:
        return
    xy = shapely.get_coordinates(points) * (111 if crs.is_geographic else 1e-3)  # about km
    centre = np.median(xy, axis=0)
    distance = np.hypot(*(xy - centre).T)
    reach = max(20 * np.quantile(distance, 0.9, method="lower"), 200)
    far = distance > reach
    if crs.is_geographic:
        far &= np.abs(np.abs(xy[:, 0] - centre[0]) - 360 * 111) > reach  # across the date line
    swapped = far & (np.hypot(*(xy[:, ::-1] - centre).T) < reach / 2)
    zero = far & ~xy.any(axis=1)
    problems = Problems()
    for bad, fault in (
        (swapped, "x and y look swapped. Exchange them"),
        (zero, "lies at 0, 0. Give its position or remove it"),
    ):
        if bad.any():
            problems.add(f"{table.label}, {list_rows(rows[bad], table.row_word)}: {fault}.")
    problems.raise_any()
    if far.any():
        warn(
            f"{table.label}, {list_rows(rows[far], table.row_word)}: over "
            f"{distance[far].min():,.0f} km from most of the others. Check the coordinates."
        )


def _project(table: Table, layer: gpd.GeoDataFrame, to_crs: CRS) -> gpd.GeoDataFrame:
    shapes = layer.geometry.to_numpy()
    cure = f"Check crs and swap_xy {under(table.label)}."
    try:
        transform = Transformer.from_crs(layer.crs, to_crs, always_xy=True).transform
    except ProjError:
        raise InputError(f"{table.label}: its CRS cannot be converted. {cure}") from None
    if shapely.get_type_id(shapes).any():
        shapes = shapely.transform(shapes, transform, interleaved=False)
    else:
        shapes = shapely.points(*transform(*shapely.get_coordinates(shapes).T.copy()))
    lost = ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if lost.any():
        raise InputError(
            f"{table.label}, {list_rows(layer.index[lost], table.row_word)}: too far from the "
            f"study's area to be projected. {cure}"
        )
    return layer.set_geometry(gpd.array.from_shapely(shapes, to_crs), crs=to_crs)
