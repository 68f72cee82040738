"""Longitudes and latitudes as people write them: in minutes and seconds, and by hemisphere."""

import re
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.study.formats.headers import NORTH_OR_EAST, SOUTH_OR_WEST, hemisphere
from workbench.study.formats.table import Table
from workbench.study.formats.values import as_text
from workbench.study.formats.words import key, words

_LETTERED = r"(?i)^[nsewol]|[nsewol][a-z]*\.?$"
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(?P<before>[a-z]*)\.? ?(?P<sign>[-+]?) ?{_PART}"
    rf"(?: ?(?:°|deg|d|:| ) ?(?:{_PART}(?: ?(?:'|min|m|:| ) ?(?:{_PART} ?(?:\"|'')?)?)?)?)?"
    r" ?(?P<after>[a-z]*)\.?"
)
_PLAIN_SIGNS = str.maketrans("º˚′’‘´`ʹ″”“−", "°°''''''\"\"\"-")


def with_hemisphere(table: Table, place: int, degrees: np.ndarray) -> np.ndarray:
    """Unsigned degrees take their sign from the header, or from a column of N and S beside them."""
    if place + 1 in table.cells and not pd.api.types.is_numeric_dtype(table.cells[place + 1]):
        sides = as_text(table.cells[place + 1])
        named = words(table.headers[place + 1])
        is_side = key(table.headers[place + 1]) in ("", "npers", "eperw", "epero", "ns", "ew", "eo")
        is_side |= bool({"hemisphere", "hemisferio", "hem", "dir", "direction", "ref"} & set(named))
        if is_side and sides.str.lower().isin(SOUTH_OR_WEST | NORTH_OR_EAST).all():
            return np.where(sides.str.lower().isin(SOUTH_OR_WEST), -np.abs(degrees), degrees)
    lettered = as_text(table.cells[place].iloc[:1000]).str.contains(_LETTERED).any()
    if hemisphere(table.headers[place]) > 0 or lettered or (degrees <= 0).all():
        return degrees
    if (degrees < 0).any():
        raise InputError(
            f"{table.where(column=table.headers[place])}: the header names a hemisphere, and only "
            "some values have a minus sign. Give each its sign, and drop the hemisphere."
        )
    return -degrees


def decimal_degrees(cells: pd.Series) -> pd.Series:
    """Turn 2°46'30"N, 15 22 12 Sul and 1,95 O into signed numbers."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    if (
        not as_text(cells)
        .str.contains(r"[°º˚:A-DF-Za-df-z]|[Ee](?:$|[^\d+-])|^[Ee]|\d \d\d?\b")
        .any()
    ):
        return cells
    return pd.Series([_degrees(cell) for cell in cells], cells.index, object)


def _degrees(cell: Any) -> Any:
    if not isinstance(cell, str) or len(cell) > 50:
        return cell
    text = " ".join(cell.translate(_PLAIN_SIGNS).lower().split())
    if re.search(r"\dd ?\d+m", text):
        text = re.sub(r"(?<=\d)s", '"', text, count=1)  # 15d22m12s: seconds, not south
    found = _ANGLE.fullmatch(text)
    sides = {found["before"], found["after"]} - {""} if found else set()
    if not found or len(sides) > 1 or not sides <= SOUTH_OR_WEST | NORTH_OR_EAST | {"l"}:
        return cell
    d, m, s = (float((part or "0").replace(",", ".")) for part in found.groups()[2:5])
    if max(m, s) >= 60 or d > 360 or (m and d % 1):
        return cell
    return (d + m / 60 + s / 3600) * (-1 if found["sign"] == "-" or sides & SOUTH_OR_WEST else 1)
