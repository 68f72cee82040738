"""Finds a sheet's header among its first rows, with the units above and below it.

The data start where a column holds numbers for five rows running. The header is the row above that
which looks most like one: see `_Likeness`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.errors import InputError
from workbench.study.formats.headers import parse_header
from workbench.study.formats.sheets import HEAD_ROWS, Sheet
from workbench.study.formats.units import parse_unit
from workbench.study.formats.values import BLANKS, looks_numeric
from workbench.study.formats.words import split_bracket, words

Row = list[Any]
Rows = dict[int, Row]  # by the number that the user sees; empty rows are left out

_COMMON_HEADERS = frozenset(
    "lon lat longitude latitude name id type wkt time timestamp datetime hour category".split()
)
# What a row of units holds besides units.
_FORMS = frozenset("per hh mm ss dd yyyy utc unit units text k".split())
_RUN = 5
_LAST_HEADER_ROW = 100


class _Likeness(NamedTuple):
    """How much a row is like a header. Fields are compared in this order."""

    known: int  # names that the reader looks for
    is_wide: bool  # words alone, across the table's width
    common: int  # names that many tables have
    distinct: int  # different words
    touches_data: bool
    follows_gap: bool


class Fit(NamedTuple):
    """How much a sheet is like the table that is wanted."""

    known: int
    has_data: bool
    is_wide: bool = False
    common: int = 0
    distinct: int = 0


@dataclass(frozen=True)
class Heading:
    """`row` is the header's, or 0 for bare numbers; `last_row` is that or the row of units."""

    row: int
    last_row: int
    headers: list[str]
    above: list[Row]
    numeric: set[int]  # the columns that hold numbers
    fit: Fit


def names(row: Row) -> list[str]:
    """A row's cells as headers."""
    return [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:.16g}" for cell in row]


def filled(row: Row) -> Row:
    """A row's cells that hold something."""
    return [cell for cell in row if cell != ""]


def numeric_places(row: Row) -> set[int]:
    """Where a row has numbers, dates or times."""
    return {i for i, cell in enumerate(row) if cell != "" and looks_numeric(cell)}


def find_heading(
    page: Sheet, count_known: Callable[[Sequence[str]], int], header_row: int | None, label: str
) -> Heading:
    """The heading of a sheet. `header_row` is the user's own word on where it is."""
    rows = _first_rows(page)
    if header_row and header_row not in rows:
        raise InputError(f"{label}: row {header_row} is empty. Mend header_row.")
    if not rows:
        raise InputError(f"{label}: its first {HEAD_ROWS} rows are empty. Remove them.")
    if header_row:
        row, fit = header_row, Fit(count_known(names(rows[header_row])), True)
    elif _is_numbered(rows, len(page.cells)):
        row, fit = min(rows), Fit(0, True)
    else:
        row, fit = _likeliest_row(rows, count_known)
    below = [number for number in rows if number > row]
    numeric = set().union(*(numeric_places(rows[n]) for n in below[1:20]))
    above = [cells for number, cells in rows.items() if number < row]
    if not row:
        return Heading(0, 0, [""] * page.cells.shape[1], above, numeric, fit)
    headers = names(rows[row])
    if dated := _over_years(page, rows, row):
        return Heading(row, row + 1, dated, above, numeric, fit)
    units = _row_of_units(rows[below[0]], rows[row], numeric) if below else None
    for place, unit in (_units_above(page, rows, row) | (units or {})).items():
        headers[place] = f"{headers[place]} ({unit.strip('()[]')})"
    return Heading(row, row if units is None else below[0], headers, above, numeric, fit)


def _first_rows(page: Sheet) -> Rows:
    top = page.cells.iloc[:HEAD_ROWS]
    rows = dict(zip(top.index, top.to_numpy(object).tolist(), strict=True))
    rows = {number: row for number, row in rows.items() if filled(row)}
    for first, last, column, _ in page.merged:  # a header may be two rows high
        if first in rows and last == first + 1 and last in rows:
            rows[last][column] = rows[first][column]
    return rows


def _is_numbered(rows: Rows, length: int) -> bool:
    """Whether the first row only numbers the columns, as pandas does: ',0' or ';1;2;3'."""
    first, *rest = (names(row) for row in rows.values())
    has_index = first[0] == "" and bool(rest) and all(row[0] for row in rest)
    numbers = first[1:] if has_index else first
    counts = any(numbers == [str(i + start) for i in range(len(numbers))] for start in (0, 1))
    whole_days = length > 1000 and (length - 1) % 24 == 0
    return counts and (has_index or (whole_days and (len(numbers) > 2 or numbers == ["0"])))


def _likeliest_row(rows: Rows, count_known: Callable[[Sequence[str]], int]) -> tuple[int, Fit]:
    numbers = [n for n, row in rows.items() if not _is_comment(row)] or list(rows)
    width = float(np.median([len(filled(rows[n])) for n in numbers[len(numbers) // 2 :]]))
    first_data = _first_data_row(rows, numbers, width)
    if first_data == numbers[0] and first_data - 1 in rows:
        numbers.insert(0, first_data - 1)  # numpy and others put # before the header
    candidates = [n for n in numbers[:_LAST_HEADER_ROW] if n <= (first_data or n)]

    def likeness(n: int) -> _Likeness:
        cells = filled(names(rows[n]))
        is_words = n != first_data and not numeric_places(rows[n]) and not cells[0].endswith(":")
        only_units = all(map(_is_unit, cells))
        is_wide = len(cells) >= width - 1 and not only_units
        has_blank = any(cell.casefold() in BLANKS for cell in cells)
        return _Likeness(
            known=count_known(cells) if is_words or first_data else 0,
            is_wide=is_words and is_wide,
            common=is_words * sum(parse_header(cell).stem in _COMMON_HEADERS for cell in cells),
            distinct=is_words * len(set(cells)),
            touches_data=is_words and n + 1 == first_data and not only_units and not has_blank,
            follows_gap=n > numbers[0] and n - 1 not in rows and (bool(first_data) or is_wide),
        )

    best = max(candidates, key=likeness)
    # A header may come again, perhaps in another order, and the rows above it are data too.
    best = next(n for n in numbers if set(rows[n]) == set(rows[best]))
    like = likeness(best)
    fit = Fit(like.known, first_data is not None, like.is_wide, like.common, like.distinct)
    only_a_title = not like.known and 2 * like.distinct < width
    data_has_words = first_data is not None and len(numeric_places(rows[first_data])) < width
    if any(like[:4]) and not (only_a_title and data_has_words):
        return best, fit
    # No row of words: the header has numbers in it, as 'site, 2020, 2025', or there is none.
    best = first_data or numbers[0]
    times_across = sum(":" in name for name in names(rows[best])) >= 24
    all_numbers = len(numeric_places(rows[best])) == len(filled(rows[best]))
    return (0 if all_numbers and not times_across else best), fit


def _first_data_row(rows: Rows, numbers: list[int], width: float) -> int | None:
    for i, n in enumerate(numbers):
        run = [numeric_places(rows[m]) for m in numbers[i : i + _RUN]]
        if len(filled(rows[n])) > 0.5 * width and set.intersection(*run):
            return n
    return None


def _is_comment(row: Row) -> bool:
    first = filled(row)[0]
    return isinstance(first, str) and bool(re.match(r"#\s+[^\d\s]|##|```|sep=", first))


def _is_unit(cell: str) -> bool:
    if len(cell) > 60:
        return False
    in_brackets = not split_bracket(cell)[0]
    return in_brackets or bool(parse_unit(cell)) or _FORMS.issuperset(words(cell))


def _row_of_units(row: Row, header: Row, numeric: set[int]) -> dict[int, str] | None:
    """The unit under each column of numbers, if the row below the header is one of units."""
    if numeric_places(row):
        return None
    cells = {i: cell for i, cell in enumerate(row) if cell not in ("", "-", header[i])}
    units = {i: cell for i, cell in cells.items() if i in numeric}
    has_label = any(not _is_unit(cell) for i, cell in cells.items() if i not in numeric)
    mostly_units = 0 < len(units) <= 2 * sum(map(_is_unit, units.values()))
    return units if not cells or (mostly_units and not has_label) else None


def _over_years(page: Sheet, rows: Rows, row: int) -> list[str] | None:
    """The headers where one is merged across years in the next row: Population over 2020, 2030."""
    headers, years = names(rows[row]), names(rows.get(row + 1, []))
    spans = [(left, right) for top, _, left, right in page.merged if top == row and right > left]
    places = {place: left for left, right in spans for place in range(left, right + 1)}
    if not (places and years and all(re.fullmatch(r"(19|20)\d\d", years[p]) for p in places)):
        return None
    return [f"{headers[places[i]]} {years[i]}" if i in places else h for i, h in enumerate(headers)]


def _units_above(page: Sheet, rows: Rows, row: int) -> dict[int, str]:
    """The unit of a heading over several columns, as 'Costs (FCFA)' over CAPEX and OPEX."""
    if row - 1 not in rows or numeric_places(rows[row - 1]) or _is_comment(rows[row - 1]):
        return {}
    groups, headers = names(rows[row - 1]), names(rows[row])
    if groups[0] and len(filled(groups)) == 1:
        return {}  # a title
    for top, _, left, right in page.merged:
        if top == row - 1:
            groups[left : right + 1] = [groups[left]] * (right + 1 - left)
    units = {}
    for place, (group, header) in enumerate(zip(groups, headers, strict=True)):
        unit = parse_header(group).unit
        if (
            header
            and group != header
            and (unit.multiple != 1 or len(unit.top) > 1 or _is_unit(group))
        ):
            if unit and unit.quantity != "time" and not parse_header(header).unit.top:
                units[place] = str(unit)
    return units
