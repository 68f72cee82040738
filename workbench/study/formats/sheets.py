"""A CSV file or a workbook as grids of cells, before anything is known of their meaning."""

import csv
import datetime as dt
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from workbench.errors import InputError, suggest
from workbench.study.formats.file_settings import FileSettings, under
from workbench.study.formats.text import decode, read_bytes, tidy
from workbench.study.formats.values import Percent, looks_numeric

HEAD_ROWS = 200
MAX_COLUMNS = 2_000
_LONGEST_CELL = 100_000_000  # a district's outline as WKT


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells by the row number that the user sees. A blank is ''; xlsx numbers are floats."""

    cells: pd.DataFrame
    name: str = ""
    delimiter: str = ""
    widths: list[int] = field(default_factory=list)  # of the first rows of a CSV file, as written
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # column, first and last row


def read_sheets(
    path: Path, label: str, settings: FileSettings, sheet: str | None = None, head: bool = False
) -> list[Sheet]:
    """The sheets that may hold the table; with `head`, their first rows alone."""
    content = read_bytes(path, label)
    if content[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{label}: an old .xls workbook, or one with a password. Save it as .xlsx or CSV."
        )
    if content[:4] == b"PK\x03\x04":
        return _workbook(content, label, settings.sheet or sheet, head)
    cure = f'Save it as "CSV UTF-8", or set its encoding, as encoding = "cp1251", {under(label)}.'
    return [_csv(decode(content, label, cure, settings.encoding), label, settings, head)]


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
        parts.append(_frame(list(reader)) if body is None else body)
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


def _workbook(content: bytes, label: str, wanted: str | None, head: bool) -> list[Sheet]:
    import openpyxl

    def pages(values: bool) -> dict[str, Any]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs write a wrong size
        return {page.title: page for page in book.worksheets}

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's remarks on styles and extensions
            values, formulas = pages(True), pages(False)
            names = [name for name, page in values.items() if page.sheet_state == "visible"]
            if wanted:
                names = [n for n in values if n.strip().casefold() == wanted.strip().casefold()]
                if not names:
                    raise InputError(f"{label}: no sheet '{wanted}'. {suggest(wanted, values)}")
            return [_sheet(values[name], formulas[name], head) for name in names]
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways, in zipfile, XML and openpyxl
        raise InputError(
            f"{label}: not a workbook that can be read. Save it again as .xlsx or CSV."
        ) from None


def _sheet(page: Any, formulas: Any, head: bool) -> Sheet:
    from openpyxl.cell.read_only import EMPTY_CELL

    def limited(rows: Iterable[Any]) -> Iterable[Any]:
        return islice(rows, HEAD_ROWS if head else None)

    rows, written_blank = [], False
    for row in limited(page.iter_rows()):
        rows.append([_cell(cell) for cell in row[:MAX_COLUMNS]])
        written_blank = written_blank or any(
            cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n" for cell in row
        )
    if written_blank:
        # A formula that no spreadsheet has calculated has no value: it must not pass as a blank.
        for cells, raw, read in zip(rows, formulas.iter_rows(), page.iter_rows(), strict=False):
            for i in range(len(cells)):
                if raw[i].data_type == "f" and read[i].value is None and read[i].data_type == "n":
                    cells[i] = "#UNCALCULATED"
    frame = pd.DataFrame(dict(enumerate(zip_longest(*rows, fillvalue=""))), dtype=object)
    return Sheet(frame.set_axis(range(1, len(frame) + 1)), page.title, merged=_merged(page))


def _merged(page: Any) -> list[tuple[int, int, int]]:
    """Cells merged down one column, which openpyxl does not tell when it only reads."""
    from openpyxl.utils import column_index_from_string

    with page._get_source() as source:
        found = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', source.read())
    return [(column_index_from_string(c.decode()) - 1, int(a), int(b)) for c, a, b in found]


def _cell(cell: Any) -> str | float:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
            return Percent(value)
        return str(value) if isinstance(value, int) and abs(value) > 2**53 else float(value)
    if isinstance(value, dt.datetime) and value < dt.datetime(1900, 1, 3):
        value = value - dt.datetime(1899, 12, 31)  # 24:00 is stored as the first day
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return tidy(str(value)).strip()
