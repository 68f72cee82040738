"""Finds the table in a sheet: below the titles, above the totals and the notes."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import FileSettings, StudyFiles, file_settings, under
from workbench.study.formats.headers import parse_header
from workbench.study.formats.sheets import HEAD_ROWS, Sheet, read_sheets
from workbench.study.formats.table import Table, from_frame
from workbench.study.formats.text import require_file
from workbench.study.formats.units import UNITS
from workbench.study.formats.values import (
    BLANKS,
    as_text,
    looks_numeric,
    parse_numbers,
)
from workbench.study.formats.words import key, split_bracket, words

_COMMON_HEADERS = {"lon", "lat", "longitude", "latitude", "name", "id", "type", "wkt"}
_COMMON_HEADERS |= {"time", "timestamp", "datetime", "hour", "load", "power", "category"}
_TOTAL = re.compile(
    r"(grand|sub)?(totals?|totaux|totale|sum|somme|summe|suma|soma|gesamt)(general)?"
)
_AVERAGE = re.compile("average|mean|moyenne|max(imum)?|min(imum)?")


def find_table(
    study: StudyFiles,
    path: Path,
    count_known: Callable[[Sequence[str]], int] = lambda headers: 0,
    sheet: str | None = None,
    head: bool = False,
) -> Table:
    """The table whose header row holds the most names that `count_known` recognises."""
    label, settings = study.label(path), file_settings(study, path)
    if path.suffix.lower() in (".parquet", ".geoparquet"):
        require_file(path, label)
        try:
            return from_frame(pd.read_parquet(path), label, settings, "row")
        except (OSError, ValueError):
            raise InputError(f"{label}: not a Parquet file. Export it again.") from None
    found = []
    for page in read_sheets(path, label, settings, sheet, head):
        rows = _first_rows(page)
        if rows:
            row, score = _header_row(rows, count_known, settings, label)
            found.append((score, page, rows, row))
    if not found:
        raise InputError(f"{label}: the file is empty. Save or export it again.")
    score, page, rows, row = max(found, key=lambda entry: entry[0])
    rivals = [entry[1].name for entry in found if entry[0][:3] == score[:3]]
    if len(rivals) > 1 and not head and score[1]:
        raise InputError(
            f"{label}: sheets {', '.join(rivals)} could each be the table. "
            f'Choose one, as sheet = "{page.name}", {under(label)}.'
        )
    return _cut(page, rows, row, label, settings, head)


def _first_rows(page: Sheet) -> dict[int, list[Any]]:
    """The first rows that hold something."""
    top = page.cells.iloc[:HEAD_ROWS]
    rows = zip(top.index, top.to_numpy(object).tolist(), strict=True)
    return {number: row for number, row in rows if any(cell != "" for cell in row)}


def _names(row: list[Any]) -> list[str]:
    return [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:.16g}" for cell in row]


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _numeric(row: list[Any]) -> set[int]:
    return {i for i, cell in enumerate(row) if cell != "" and looks_numeric(cell)}


def _header_row(
    rows: dict[int, list[Any]],
    count_known: Callable[[Sequence[str]], int],
    settings: FileSettings,
    label: str,
) -> tuple[int, tuple[int, ...]]:
    """The header's row number, 0 for bare numbers, and how well the sheet fits."""
    if settings.header_row:
        if settings.header_row not in rows:
            raise InputError(f"{label}: row {settings.header_row} is empty. Mend header_row.")
        return settings.header_row, (count_known(_names(rows[settings.header_row])), 1)
    numbers = [n for n, row in rows.items() if not _is_comment(row)] or list(rows)
    typical = np.median([len(_filled(rows[n])) for n in numbers[len(numbers) // 2 :]])
    first_data = None
    for i, n in enumerate(numbers):
        run = [_numeric(rows[m]) for m in numbers[i : i + 5]]
        if len(_filled(rows[n])) > 0.5 * typical and set.intersection(*run):
            first_data = n
            break

    if first_data == numbers[0] and first_data - 1 in rows:
        numbers.insert(0, first_data - 1)  # numpy and others put # before the header

    def score(n: int) -> tuple[int, ...]:
        names = _filled(_names(rows[n]))
        above_data = first_data is None or n < first_data
        plain = above_data and not _numeric(rows[n]) and not names[0].endswith(":")
        common = sum(parse_header(name).stem in _COMMON_HEADERS for name in names)
        wide = len(names) >= typical - 1 and not all(map(_is_unit, names))
        after_gap = n > numbers[0] and n - 1 not in rows and (first_data is not None or wide)
        known = count_known(names) if plain or first_data else 0
        last = plain and n + 1 == first_data and not all(map(_is_unit, names))
        last = last and not any(name.casefold() in BLANKS for name in names)
        size = plain and len(set(names))
        return known, plain and wide, plain and common, size, last, after_gap

    best = max((n for n in numbers[:100] if n <= (first_data or n)), key=score)
    best = next(n for n in numbers if rows[n] == rows[best])  # a header that comes again
    fit = (score(best)[0], first_data is not None, *score(best)[1:4])
    narrow = not score(best)[0] and 2 * score(best)[3] < typical
    if not any(score(best)[:4]) or (
        first_data and narrow and len(_numeric(rows[first_data])) < typical
    ):
        best = first_data or numbers[0]
        times_across = sum(":" in name for name in _names(rows[best])) >= 24
        if len(_numeric(rows[best])) == len(_filled(rows[best])) and not times_across:
            return 0, fit
    return best, fit


def _is_comment(row: list[Any]) -> bool:
    first = _filled(row)[0]
    return isinstance(first, str) and bool(re.match(r"#\s+[^\d\s]|##|```|sep=", first))


def _is_unit(cell: str) -> bool:
    parts = words(cell)
    other = {
        "per",
        "year",
        "day",
        "s",
        "m2",
        "c",
        "deg",
        "degrees",
        "hh",
        "mm",
        "unit",
        "units",
        "text",
        "dd",
        "yyyy",
        "ss",
        "utc",
    }
    return not split_bracket(cell)[0] or all(part in UNITS or part in other for part in parts)


def _cut(
    page: Sheet,
    rows: dict[int, list[Any]],
    header_row: int,
    label: str,
    settings: FileSettings,
    head: bool,
) -> Table:
    headers = _names(rows[header_row]) if header_row else [""] * page.cells.shape[1]
    preamble = "\n".join(
        (page.delimiter or ",").join(_filled(_names(row)))
        for n, row in rows.items()
        if n < header_row
    )
    below = [n for n in rows if n > header_row]
    numeric = set().union(*(_numeric(rows[n]) for n in below[1:20]))
    start = header_row
    if below and header_row and not _numeric(rows[below[0]]):
        units = {i: cell for i, cell in enumerate(rows[below[0]]) if cell not in ("", "-")}
        over_numbers = [cell for i, cell in units.items() if i in numeric]
        labelled = any(i not in numeric and not _is_unit(cell) for i, cell in units.items())
        mostly_units = 0 < len(over_numbers) <= 2 * sum(map(_is_unit, over_numbers))
        if not units or (mostly_units and not labelled):
            start = below[0]
            for i in units.keys() & numeric:
                headers[i] = f"{headers[i]} ({units[i].strip('()[]')})"
    cells = page.cells.iloc[start:]
    filled = (cells != "").to_numpy(bool)
    count = filled.sum(axis=1)
    keep = count > 0
    first = int(np.argmax([name != "" for name in headers]))
    if header_row and len(cells):
        text = as_text(cells[first])
        keep &= ~((count == 1) & text.str.startswith(("# ", "```")).to_numpy(bool))
        for i in np.flatnonzero((text == headers[first]).to_numpy(bool)).tolist():
            keep[i] &= cells.iloc[i].tolist() != rows[header_row]  # files joined end to end
    cells = cells[keep]
    for column, top, bottom in page.merged:
        # A label holds for each row that it spans. An amount would be counted again.
        if top in cells.index and column in cells and isinstance(cells.at[top, column], str):
            cells.loc[top:bottom, column] = cells.at[top, column]
    if not head:
        cells = _drop_footer(cells, numeric, label)
        if page.widths and header_row:
            _refuse_long_rows(cells, page.widths[header_row - 1], page.delimiter, label)
    used = [i for i, name in enumerate(headers) if name or (cells[i] != "").any()]
    cells = cells[used].set_axis(range(len(used)), axis=1)
    return Table(
        label,
        settings,
        [headers[i] for i in used],
        cells,
        preamble,
        page.delimiter,
        sheet=page.name,
    )


def _drop_footer(cells: pd.DataFrame, numeric: set[int], label: str) -> pd.DataFrame:
    """Leave out totals and notes at the end, and say so."""
    tail = cells.iloc[-40:]
    numbers, rows = tail.index.tolist(), tail.to_numpy(object).tolist()
    width = max((len(_filled(row)) for row in rows), default=0)
    end = len(rows)
    for i in range(len(rows) - 1, 0, -1):
        names = _filled(_names(rows[i]))
        title, apart = key(names[0]), numbers[i] - numbers[i - 1] > 1
        if _TOTAL.fullmatch(title) or (_AVERAGE.fullmatch(title) and 0 in numeric):
            if not (apart or _is_summary(cells, numbers[i], numeric)):
                break
            end = i
            continue
        remark = bool(
            re.search(r"(?i):(\s|$)|^([*#`]|notes?\b|source|generated|end of)|©", names[0])
        )
        remark = remark or (0 in numeric and bool(re.match(r"\D+ \S+ \S", names[0])))
        displaced = remark and (names[0].endswith(":") or (0 in numeric and rows[i][0] != ""))
        short = 1 < width >= 2 * len(names) and not _numeric(rows[i]) & numeric
        if not (short or (displaced and len(names) <= 2)):
            break
        if apart or (remark and end == i + 1):
            end = i
    # A provider's own legend is no news to anyone.
    if end < len(rows) and not str(rows[-1][0]).startswith("PVGIS"):
        span = (
            f"row {numbers[end]}"
            if end == len(rows) - 1
            else f"rows {numbers[end]} to {numbers[-1]}"
        )
        text = _filled(_names(rows[end]))[0][:40]
        warn(f"{label}, {span}: left out as a total or a note below the table ('{text}').")
    return cells.iloc[: len(cells) - (len(rows) - end)]


def _is_summary(cells: pd.DataFrame, row: int, numeric: set[int]) -> bool:
    """Tells a row of totals from a place or a filling station that is called Total."""
    above, own = cells.loc[: row - 1], cells.loc[row]
    if any(own[c] == "" and (above[c] != "").all() for c in cells):
        return True
    if any(own[c] != "" and not looks_numeric(own[c]) for c in numeric):
        return True
    for column in numeric:
        values = parse_numbers(cells.loc[:row, column], lambda: ".").values
        if values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=0.01):
            return True
    return not numeric


def _refuse_long_rows(cells: pd.DataFrame, width: int, delimiter: str, label: str) -> None:
    """An unquoted delimiter in a cell moves every later value under the wrong header."""
    long = cells.index[(cells.iloc[:, width:] != "").any(axis=1)]
    if len(long):
        more = f" (and {len(long) - 1:,} more)" if len(long) > 1 else ""
        raise InputError(
            f"{label}, row {long[0]}{more}: more cells than the header's {width}. Put quotes "
            f"round any value that holds {delimiter!r}, or give the extra column a name."
        )
