"""A CSV file or a workbook as grids of cells, before anything is known of their meaning."""

import csv
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from workbench.errors import InputError, suggest
from workbench.study.formats.file_settings import FileSettings, under
from workbench.study.formats.files import XLS_MARK, ZIP_MARK, read_bytes, require_memory
from workbench.study.formats.text import decode
from workbench.study.formats.values import looks_numeric
from workbench.study.formats.workbooks import Page, read_pages

HEAD_ROWS = 200
MAX_COLUMNS = 2_000
_LONGEST_CELL = 100_000_000  # a district's outline as WKT


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells by the row number that the user sees. A blank is ''; xlsx numbers are floats."""

    cells: pd.DataFrame
    name: str = ""
    delimiter: str = ""
    widths: Sequence[int] = ()  # of the first rows of a CSV file, as written
    merged: Sequence[tuple[int, int, int, int]] = ()  # top, bottom, left, right
    hidden: bool = False
    hidden_rows: Sequence[int] = ()


def read_sheets(
    path: Path, label: str, settings: FileSettings, sheet: str | None = None, head: bool = False
) -> list[Sheet]:
    """The sheets that may hold the table; with `head`, their first rows alone."""
    member = settings.layer if path.suffix.lower() == ".zip" else None
    content = read_bytes(path, label, member, head)
    if not content.startswith((ZIP_MARK, XLS_MARK)):
        if re.match(rb"(?i)\W*<(html|!doctype|\?xml|table)", content[:100]):
            raise InputError(
                f"{label}: a web page or XML, whatever its name says. Open it in a spreadsheet, "
                "and save it as .xlsx or CSV."
            )
        cure = f'Save it as "CSV UTF-8", or set encoding, such as cp850 or cp1251, {under(label)}.'
        text = decode(content, label, cure, settings.encoding)
        del content
        try:
            return [_csv(text, label, settings, head)]
        except csv.Error:
            raise InputError(
                f"{label}: a cell is too long, or this is no table. Check it."
            ) from None
    pages = read_pages(content, label, HEAD_ROWS if head else None)
    wanted = (None if member else settings.layer) or settings.sheet or sheet
    if wanted:
        by_name = {page.name.strip().casefold(): page for page in pages}
        names = [wanted] if isinstance(wanted, str) else wanted
        for name in names:
            if name.strip().casefold() not in by_name:
                raise InputError(
                    f"{label}: no sheet '{name}'. {suggest(name, (p.name for p in pages))}"
                )
        pages = [by_name[name.strip().casefold()] for name in names]
    return [_from_page(page, label) for page in pages]


def _from_page(page: Page, label: str) -> Sheet:
    """Only the rows and columns that hold something: a stray cell may lie a million rows off."""
    numbers, columns = sorted(page.rows), sorted(set().union(*page.rows.values()))
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"{label}: more than {MAX_COLUMNS:,} columns. Keep those that are used.")
    require_memory(label, 32 * len(numbers) * len(columns))
    place = {column: i for i, column in enumerate(columns)}
    cells = np.full((len(numbers), len(columns)), "", object)
    for row, number in zip(cells, numbers, strict=True):
        for column, cell in page.rows[number].items():
            row[place[column]] = cell
    merged = [
        (top, bottom, bisect_left(columns, left), bisect_right(columns, right) - 1)
        for top, bottom, left, right in page.merged
        if left in page.rows.get(top, ())
    ]
    frame = pd.DataFrame(cells, numbers, dtype=object)
    return Sheet(frame, page.name, merged=merged, hidden=page.hidden, hidden_rows=page.hidden_rows)


def _csv(text: str, label: str, settings: FileSettings, head: bool) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    delimiter = settings.delimiter or (declared[1] if declared else _delimiter(text[:200_000]))
    position = 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in re.finditer(".*\n|.+", text):
            position = line.end()
            yield line[0]

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    rows = list(islice(reader, HEAD_ROWS))
    widths = [len(row) for row in rows]
    if max(widths, default=0) > MAX_COLUMNS:
        raise InputError(f"{label}: more than {MAX_COLUMNS:,} columns. Keep those that are used.")
    parts = [_frame(rows)]
    if not head and position < len(text):
        body = _even_rows(text[position:], delimiter, max(widths[-10:]))
        if body is None:
            require_memory(label, 100 * (text.count(delimiter) + text.count("\n")))
            rest = list(reader)
            require_memory(label, 16 * len(rest) * min(max(map(len, rest)), MAX_COLUMNS))
            body = _frame(rest)
        require_memory(label, 16 * len(body) * max(widths))
        parts.append(body)
    cells = pd.concat(parts, ignore_index=True).fillna("").astype("str")
    for column in cells:
        cells[column] = cells[column].str.strip()
    cells.index += 1
    if '"' in text:
        _refuse_open_quote(cells, label, delimiter)
    return Sheet(cells, delimiter=delimiter, widths=widths)


def _refuse_open_quote(cells: pd.DataFrame, label: str, delimiter: str) -> None:
    """A quote that is never closed swallows the rows below it into one cell."""
    whole_row = f"\n(?:[^\n{delimiter}]*[{delimiter}]){{{cells.shape[1] - 1}}}"
    for column in cells:
        broken = cells[column][cells[column].str.contains("\n", regex=False)]
        for row, cell in broken.items():
            if re.search(whole_row, cell) and re.search(rf"[\n{delimiter}]\s*-?\d", cell):
                raise InputError(
                    f"{label}, row {row}: a quotation mark opens here and takes in the rows "
                    "below. Close it or remove it."
                )


def _frame(rows: list[list[str]]) -> pd.DataFrame:
    columns = enumerate(islice(zip_longest(*rows, fillvalue=""), MAX_COLUMNS))
    return pd.DataFrame({i: pd.array(c, dtype="str") for i, c in columns}, index=range(len(rows)))


def _even_rows(text: str, delimiter: str, width: int) -> pd.DataFrame | None:
    """Arrow reads rows of equal length many times faster than `csv`; None for any others."""
    names = [str(i) for i in range(width)]
    if not width or ('"' in text and f'{delimiter} "' in text):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas().set_axis(range(width), axis=1)


def _delimiter(text: str) -> str:
    """The mark that cuts most rows, a header among them, into the same number of cells."""
    lines = [line for line in text.split("\n")[:HEAD_ROWS] if line.strip()]
    best, best_score = "\t", 0.0
    for mark in "\t;|,":
        rows = [row for row in csv.reader(lines, delimiter=mark) if len(row) > 1]
        if not rows:
            continue
        width = Counter(map(len, rows)).most_common(1)[0][0]
        even = [row for row in rows if len(row) == width]
        headed = any(not any(map(looks_numeric, row)) for row in even[:10])
        if not headed and mark == "," and _one_column(rows):
            continue
        if len(rows) < 0.3 * len(lines):  # only a title or a remark holds the mark
            continue
        score = (len(rows) + len(even)) * (1.5 if headed else 1) * (1 if mark == "," else 1.2)
        if score > best_score:
            best, best_score = mark, score
    return best


def _one_column(rows: list[list[str]]) -> bool:
    """Whether the commas lie inside numbers, and do not follow a row counter."""
    rows = [row for row in rows if looks_numeric(row[0])]
    if not rows or not all(
        re.fullmatch(r"-?[\d. \xa0]+,\d+|\d{1,3}(,\d{3})+\.\d+", ",".join(row)) for row in rows
    ):
        return False
    counters = [[str(i + start) for i in range(len(rows))] for start in (0, 1)]
    return [row[0] for row in rows] not in counters and all(
        len(row[0]) <= 3 or "." not in row[-1] for row in rows
    )
