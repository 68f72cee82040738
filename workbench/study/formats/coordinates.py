"""Positions from a table: two columns of coordinates, or one of WKT."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from workbench.errors import InputError, Problems
from workbench.study.formats.columns import Column, match
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Table
from workbench.study.formats.tables import convert, renamed_headers, report_faults
from workbench.study.formats.units import key, words
from workbench.study.formats.values import as_text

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
COLUMNS = (_X, _Y, _LON, _LAT, _WKT)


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


def from_table(table: Table, path: Path, points: bool) -> Source:
    """With both coordinates and WKT, as in Open Buildings, `points` takes the coordinates."""
    # Survey apps put the question's name first: _location_latitude.
    short = [re.sub(r"(?i)^.*[_:-](latitude|longitude)$", r"\1", h) for h in table.headers]
    table = table if table.settings.columns else replace(table, headers=short)
    headers = renamed_headers(table)

    def has(*columns: Column) -> bool:
        return all(any(match(column, header) for header in headers) for column in columns)

    crs = _stated_crs(table, path)
    pairs = [(_LON, _LAT), (_X, _Y)]
    if crs is not None or table.settings.crs or "x" in map(key, table.settings.columns):
        projected = not parse_crs(table.settings.crs or crs or WGS84, table.label).is_geographic
        pairs = pairs[::-1] if projected or "x" in map(key, table.settings.columns) else pairs
    pair = next((pair for pair in pairs if has(*pair)), None)
    if has(_WKT) and (pair is None or not points):
        place = next(i for i, header in enumerate(headers) if match(_WKT, header))
        text = as_text(table.cells[place])
        if srid := re.match("SRID=([0-9]+);", "".join(text.iloc[:5])):
            crs, text = parse_crs(srid[1], table.label), text.str.removeprefix(srid[0])
        shapes = shapely.from_wkt(text.to_numpy(object), on_invalid="fix")
        bad = np.flatnonzero(shapely.is_missing(shapes) & (text != "").to_numpy()).tolist()
        problems = Problems()
        fault = "is not WKT. Write it as POINT (30.1 -1.9); a spreadsheet cuts long cells short."
        report_faults(table, place, dict.fromkeys(bad, fault), problems)
        problems.raise_any()
        return Source(shapely.force_2d(shapes), crs)
    if pair is None:
        raise InputError(
            f"{table.label}: no coordinates among its columns "
            f"({', '.join(filter(None, headers[:15])) or 'no header'}). "
            'Name them lon and lat, x and y, or wkt, or set columns = { x = "...", y = "..." } '
            f"{under(table.label)}."
        )
    if pair[0] is _LON:
        return Source(_lon_lat(_decimal_degrees(table)), crs, named_degrees=True)
    return Source(convert(table, pair).to_numpy(float), crs)


def _lon_lat(table: Table) -> np.ndarray:
    try:
        # The range settles 30,125. Outside it, the check of the CRS has the better message.
        frame = convert(table, [replace(column, ge=-360, le=360) for column in (_LON, _LAT)])
    except InputError:
        frame = convert(table, (_LON, _LAT))
    for name, header in frame.attrs["found"].items():
        if words(header)[-1] in ("s", "south", "w", "west") and (frame[name] >= 0).all():
            frame[name] = -frame[name]
    return frame.to_numpy(float)


def _decimal_degrees(table: Table) -> Table:
    """Turn 2°46'30"N and 1.95 S into signed numbers."""
    number = r"(\d+(?:[.,]\d+)?)"
    pattern = re.compile(
        rf"([NSEW-]?)\s*{number}\s*"
        rf"(?:[°º]\s*(?:{number}\s*['′’]\s*(?:{number}\s*[\"″”']*)?)?)?\s*([NSEW]?)"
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
