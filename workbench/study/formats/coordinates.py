"""Positions from a table: two columns of coordinates, or one of WKT or of a survey's GPS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.account import ColumnReading
from workbench.study.formats.columns import Column, match
from workbench.study.formats.degrees import decimal_degrees, with_hemisphere
from workbench.study.formats.file_settings import under
from workbench.study.formats.markup import MAX_DEPTH
from workbench.study.formats.table import Table
from workbench.study.formats.tables import convert, report_faults
from workbench.study.formats.values import as_text
from workbench.study.formats.words import words

WGS84 = CRS.from_epsg(4326)


def _axis(name: str, unit: str, aliases: str, names: str) -> Column:
    return Column(name, unit=unit, aliases=aliases.split(), names=names.split(", "))


_X = _axis(
    "x", "m", "easting east x_coord point_x utm_x x_utm", "coord x, coordonnée x, coordenada x"
)
_Y = _axis(
    "y", "m", "northing north y_coord point_y utm_y y_utm", "coord y, coordonnée y, coordenada y"
)
_LON = _axis("lon", "deg", "longitude long lng x_deg gps_longitude lon_deg longitud", "gps lon")
_LAT = _axis("lat", "deg", "latitude y_deg gps_latitude lat_deg latitud", "gps lat")
_WKT = Column(
    "wkt",
    "text",
    blank=True,
    aliases=("geometry", "geom", "the_geom", "wkt_geom"),
    names=("géométrie", "geometria"),
)
COLUMNS = (_X, _Y, _LON, _LAT, _WKT)
Pair = tuple[Column, Column]

# ODK and KoboToolbox write latitude, longitude, height and precision in one cell.
_GEOPOINT = r"-?\d{1,2}\.\d+ -?\d{1,3}\.\d+ -?[\d.]+ [\d.]+"


@dataclass(frozen=True, eq=False)
class Source:
    """`shapes` holds geometries or, as they are many times cheaper, the (n, 2) xy of points."""

    shapes: np.ndarray
    crs: CRS | None
    named_degrees: bool = False


def parse_crs(text: Any, place: str) -> CRS:
    """A reference system from an EPSG code, a PROJ string or WKT."""
    try:
        return CRS.from_user_input(text.strip() if isinstance(text, str) else text)
    except CRSError:
        raise InputError(
            f"{place}: '{str(text)[:60]}' is no known coordinate reference system (CRS). "
            'Give an EPSG code, such as "EPSG:32736", or a PROJ string.'
        ) from None


def has_position(headers: Sequence[str]) -> bool:
    """Whether some headers name coordinates or WKT."""
    sets = ((_WKT,), (_X, _Y), (_LON, _LAT))
    return any(all(_named(column, headers) for column in each) for each in sets)


def _named(column: Column, headers: Sequence[str]) -> list[int]:
    """The places of a coordinate's headers. Survey apps put a question first: _gps_latitude."""
    fits = {place: fit for place, h in enumerate(headers) if (fit := match(column, h))}
    best = min((fit.rank for fit in fits.values()), default=None)
    long_name = {"lon": "longitude", "lat": "latitude"}.get(column.name)
    return [place for place, fit in fits.items() if fit.rank == best] or [
        place for place, header in enumerate(headers) if words(header)[-1:] == [long_name]
    ]


def _places(table: Table, column: Column) -> list[int]:
    theirs = table.mapping(column.name)
    if theirs is None:
        return _named(column, table.headers)
    if theirs and not table.places(theirs):
        convert(table, [column])  # which says that the file lacks it
    return table.places(theirs) if theirs else []


def from_table(table: Table, path: Path, points: bool, outlines: bool = False) -> Source:
    """A table's positions, from the columns that the study names or else that it has.

    With both coordinates and WKT, as in Open Buildings, `points` takes the coordinates,
    unless `outlines` are wanted and the WKT has some.
    """
    crs = _stated_crs(table, path)
    known = parse_crs(table.settings.crs, table.label) if table.settings.crs else crs
    pairs = [(_LON, _LAT), (_X, _Y)]
    if known is not None and not known.is_geographic:
        pairs.reverse()
    pairs.sort(key=lambda pair: not any(table.mapping(column.name) for column in pair))
    pair = next((p for p in pairs if all(_places(table, column) for column in p)), None)
    wkt = next(iter(_places(table, _WKT)), None)
    if wkt is not None and outlines:
        points &= not as_text(table.cells[wkt].iloc[:100]).str.contains("POLYGON").any()
    if wkt is not None and (pair is None or _prefers_wkt(table, wkt, pair, points, known)):
        return _from_wkt(table, wkt, crs)
    if pair is not None:
        return Source(_from_pair(table, pair, known), crs, named_degrees=pair[0] is _LON)
    for place in table.cells:
        text = as_text(table.cells[place].iloc[:200])
        if (text != "").any() and text[text != ""].str.fullmatch(_GEOPOINT).all():
            table.account_for([ColumnReading("lat and lon", table.headers[place], "deg", "deg")])
            parts = as_text(table.cells[place]).str.extract(r"(\S+) (\S+)")
            xy = parts.apply(pd.to_numeric, errors="coerce").to_numpy(float)[:, ::-1]
            return Source(shapely.points(xy), crs, named_degrees=True)
    table.account_for([ColumnReading(column.name, None) for column in (_LON, _LAT, _X, _Y)])
    raise InputError(
        f"{table.label}: no coordinates among its columns "
        f"({', '.join(h[:40] for h in table.headers[:15] if h) or 'no header'}). "
        "Give each its own column. Name them lon and lat, x and y, or wkt, or set "
        'columns = { x = "...", y = "..." } '
        f"{under(table.label)}."
    )


def _prefers_wkt(table: Table, wkt: int, pair: Pair, points: bool, crs: CRS | None) -> bool:
    """Columns x and y beside a geometry are often left over from before it was moved."""
    if table.mapping("wkt") or any(table.mapping(column.name) for column in pair):
        return bool(table.mapping("wkt"))
    if not points:
        return True
    top = replace(table, cells=table.cells.iloc[:100], merged=())
    try:
        boxes = shapely.bounds(_from_wkt(top, wkt, crs, account=False).shapes)
        xy = _from_pair(top, pair, crs, account=False)
    except InputError as error:
        return "WKT" not in str(error)
    if not (drawn := np.isfinite(boxes).all(axis=1)).any():
        return False
    boxes, xy = boxes[drawn], xy[drawn]
    in_degrees = bool(np.abs(boxes).max() <= 360)
    gap = np.maximum(boxes[:, :2] - xy, xy - boxes[:, 2:]).max(axis=1)
    if np.median(gap) <= (1e-3 if in_degrees else 100):
        return False
    if in_degrees != (np.abs(xy).max() <= 360):  # the same places, perhaps, in two systems
        return in_degrees == (crs is None or crs.is_geographic)
    x, y = (table.headers[_places(table, column)[0]] for column in pair)
    warn(
        f"{table.label}: '{table.headers[wkt]}' was used, and differs from '{x}' and '{y}'. For "
        f'those, set columns = {{ wkt = "" }} {under(table.label)}.'
    )
    return True


def _from_wkt(table: Table, place: int, crs: CRS | None, account: bool = True) -> Source:
    if account:
        table.account_for([ColumnReading("wkt", table.headers[place])])
    text = as_text(table.cells[place])
    if srid := re.match("SRID=([0-9]+);", "".join(text.iloc[:5])):
        crs, text = parse_crs(srid[1], table.label), text.str.removeprefix(srid[0])
    # GEOS reads WKT by recursion, and deep nesting would end the process.
    deep = np.zeros(len(text), bool)
    for i in np.flatnonzero((text.str.count(r"\(") > MAX_DEPTH).to_numpy(bool)).tolist():
        letters = np.frombuffer(text.iloc[i].encode(), np.uint8)
        brackets = letters[(letters == 40) | (letters == 41)]
        deep[i] = np.cumsum(np.where(brackets == 40, 1, -1)).max() > MAX_DEPTH
    fault = "is not WKT. Write it as POINT (30.1 -1.9); a spreadsheet cuts long cells short."
    curved = text.str.contains("(?i)CURVE|CIRCULAR|SURFACE").to_numpy(bool)
    shapes = shapely.from_wkt(text.where(~deep & ~curved, "").to_numpy(object), on_invalid="fix")
    bad = np.flatnonzero(shapely.is_missing(shapes) & (text != "").to_numpy()).tolist()
    faults = dict.fromkeys(bad, fault)
    for which, fault in (
        (deep, f"is WKT nested more than {MAX_DEPTH} deep. Give a plain point, line or polygon."),
        (curved, "is WKT with curves. Save the layer as a GeoPackage, which is read with them."),
    ):
        faults |= dict.fromkeys(np.flatnonzero(which).tolist(), fault)
    problems = Problems()
    report_faults(table, place, faults, problems)
    problems.raise_any()
    return Source(shapely.force_2d(shapes), crs)


def _from_pair(table: Table, pair: Pair, crs: CRS | None, account: bool = True) -> np.ndarray:
    places = [_places(table, column) for column in pair]
    for column, found in zip(pair, places, strict=True):
        if any(not table.cells[found[0]].equals(table.cells[place]) for place in found):
            raise InputError(
                f"{table.label}: columns {', '.join(table.headers[p] for p in found)} each give "
                f"{column.name}. Choose, as columns = {{ {pair[0].name} = "
                f'"{table.headers[places[0][0]]}", {pair[1].name} = '
                f'"{table.headers[places[1][0]]}" }}, {under(table.label)}.'
            )
    x, y = (found[0] for found in places)
    cells = table.cells.copy(deep=False)
    if pair[0] is _X:  # which may hold degrees all the same
        cells[x], cells[y] = decimal_degrees(cells[x]), decimal_degrees(cells[y])
    headers = [table.headers[x], table.headers[y]]
    chosen = {column.name: header for column, header in zip(pair, headers, strict=True)}
    # Degrees have no thousands, so their own mark counts, whatever is set for the other columns.
    decimal = None if pair[0] is _LON else table.settings.decimal
    settings = table.settings.model_copy(update={"columns": chosen, "decimal": decimal})
    own = replace(table, settings=settings, cells=cells, accounted=account)
    if pair[0] is _LON:
        try:
            # The range settles 30,125. Outside it, the check of the CRS has the better message.
            frame = convert(own, [replace(column, ge=-360, le=360) for column in pair])
        except InputError:
            own = replace(own, settings=settings.model_copy(update={"decimal": table.decimal}))
            frame = convert(own, pair)
    else:
        # Coordinates are in the unit of their CRS, which needs no warning and no conversion.
        in_metres = crs is not None and crs.axis_info[0].unit_conversion_factor == 1
        kept = {
            c.name: "m"
            for c, h in zip(pair, headers, strict=True)
            if not (in_metres and "km" in words(h))
        }
        settings = settings.model_copy(update={"units": kept | table.settings.units})
        frame = convert(replace(own, settings=settings), pair)
    xy = frame.to_numpy(float, copy=True)
    if pair[0] is _X and len(xy) and np.abs(xy).max() <= 360:
        for axis, place in enumerate((x, y)):
            xy[:, axis] = with_hemisphere(table, place, xy[:, axis])
    return xy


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
