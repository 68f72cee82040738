"""Finds the table in a file: which sheet it is on, and which rows are its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import FileSettings, StudyFiles, file_settings, under
from workbench.study.formats.files import require_file, require_memory, split_layer
from workbench.study.formats.footers import drop_footer
from workbench.study.formats.heading import Heading, filled, find_heading, names, numeric_places
from workbench.study.formats.sheets import Sheet, read_sheets
from workbench.study.formats.table import Table, from_frame, list_rows
from workbench.study.formats.values import as_text
from workbench.study.formats.words import key

PARQUET_SUFFIXES = (".parquet", ".geoparquet")


@dataclass(frozen=True)
class Wanted:
    """What a reader looks for in a row of headers.

    `count_known` says how many of them it recognises, and `is_complete` whether all that it needs
    is there. `meaning` is equal for headers that give one column in one unit.
    """

    count_known: Callable[[Sequence[str]], int] = lambda headers: 0
    is_complete: Callable[[Sequence[str]], bool] = lambda headers: False
    meaning: Callable[[str], str] = key


def find_table(
    study: StudyFiles, path: Path, wanted: Wanted, sheet: str | None = None, head: bool = False
) -> Table:
    """The table that fits `wanted` best. With `head`, only its first rows are read."""
    label, settings = study.label(path), file_settings(study, path)
    if path.suffix.lower() in PARQUET_SUFFIXES:
        return _parquet(path, label, settings)
    sheets = read_sheets(split_layer(path)[0], label, settings, sheet, head)
    found = [
        (page, find_heading(page, wanted.count_known, settings.header_row, label))
        for page in sheets
        if (page.cells != "").any(axis=None)
    ]
    if not found:
        raise InputError(f"{label}: the file is empty. Save or export it again.")
    if isinstance(settings.sheet, tuple):
        tables = [_cut(page, heading, label, settings, head) for page, heading in found]
        return _joined(tables, wanted.meaning)
    page, heading = max(found, key=lambda entry: (not entry[0].hidden, entry[1].fit))
    if not head:
        _report_other_sheets(page, heading, found, wanted, label)
    return _cut(page, heading, label, settings, head)


def parquet_rows(path: Path, label: str) -> int:
    """The rows of a Parquet file, from its footer. One that would not fit in memory is refused."""
    import pyarrow.parquet

    require_file(path, label)
    try:
        footer = pyarrow.parquet.read_metadata(path)
    except (OSError, ValueError):
        raise InputError(f"{label}: not a Parquet file. Export it again.") from None
    size = sum(footer.row_group(i).total_byte_size for i in range(footer.num_row_groups))
    require_memory(label, 3 * size + 24 * footer.num_rows * footer.num_columns)
    return int(footer.num_rows)


def _parquet(path: Path, label: str, settings: FileSettings) -> Table:
    parquet_rows(path, label)
    try:
        frame = pd.read_parquet(path)
    except (OSError, ValueError):
        raise InputError(f"{label}: not a Parquet file. Export it again.") from None
    named_index = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    if named_index and not set(frame.index.names) & set(frame):
        frame = frame.reset_index()
    return from_frame(frame, label, settings, "row")


def _report_other_sheets(
    page: Sheet,
    heading: Heading,
    found: list[tuple[Sheet, Heading]],
    wanted: Wanted,
    label: str,
) -> None:
    """Refuse sheets that are laid out like the chosen one, and name others that would serve."""
    ours = set(map(key, heading.headers)) - {""}
    alike, serving = [], []
    for other, its in found:
        theirs = set(map(key, its.headers)) - {""}
        complete = wanted.is_complete(its.headers)
        tied = its.fit[:3] == heading.fit[:3] and heading.fit.has_data
        if other is not page and not its.fit.known and _runs_on(page, other):
            warn(
                f"{label}: sheet {other.name} is not read, though its rows are like those of "
                f"{page.name}. If it belongs to the table, give it the same header."
            )
        if other is page or not (tied or complete):
            continue
        if not other.hidden and (tied or ours <= theirs or theirs <= ours):
            alike.append(other.name)
        elif complete and (other.hidden or 2 * len(ours & theirs) > len(ours | theirs) * 0.8):
            serving.append(other.name)
    every = [other.name for other, _ in found if other.name in (page.name, *alike, *serving)]
    listed = ", ".join(f'"{name}"' for name in every)
    cure = (
        f'Choose one, as sheet = "{page.name}", {under(label)}; to read them as one table, set '
        f"sheet = [{listed}]."
    )
    if alike:
        raise InputError(f"{label}: sheets {', '.join(every)} could each be the table. {cure}")
    if serving:
        warn(f"{label}: sheet {page.name} was read, and not {', '.join(serving)}. {cure}")


def _runs_on(page: Sheet, other: Sheet) -> bool:
    """Whether a sheet starts with a row of data like the table's, with no header above it."""
    first = other.cells.iloc[0].tolist()
    last = page.cells.iloc[-1].tolist()
    return len(first) == len(last) and numeric_places(first) == numeric_places(last) != set()


def _joined(tables: list[Table], meaning: Callable[[str], str]) -> Table:
    """Several sheets, one below the other. Each row is numbered with its sheet."""
    headers: dict[str, str] = {}
    parts, merged = [], []
    for table in tables:
        keys = [meaning(header) or f" {place}" for place, header in enumerate(table.headers)]
        if len(set(keys)) < len(keys):  # such as pop2020 beside pop2030
            keys = [key(header) or f" {place}" for place, header in enumerate(table.headers)]
        if len(set(keys)) < len(keys):
            raise InputError(f"{table.label}, sheet {table.sheet}: a header repeats. Rename one.")
        headers = dict(zip(keys, table.headers, strict=True)) | headers
        rows = [f"{row} of {table.sheet}" for row in table.cells.index]
        parts.append(table.cells.set_axis(keys, axis=1).set_axis(rows))
        merged += [(keys[p], [f"{r} of {table.sheet}" for r in span]) for p, span in table.merged]
    cells = pd.concat(parts).fillna("")
    order = list(cells)
    return replace(
        tables[0],
        headers=[headers[name] for name in order],
        cells=cells.set_axis(range(len(order)), axis=1),
        sheet=", ".join(table.sheet for table in tables),
        merged=[(order.index(name), span) for name, span in merged],
    )


def _cut(page: Sheet, heading: Heading, label: str, settings: FileSettings, head: bool) -> Table:
    """The data below a heading, without what is no row of the table."""
    cells = _data_rows(page, heading)
    if not head:
        _report_rows_above(heading, cells, label)
        cells = drop_footer(cells, heading.numeric, label)
        if page.widths and heading.row:
            _refuse_long_rows(cells, page.widths[heading.row - 1], page.delimiter, label)
        if len(hidden := cells.index.intersection(page.hidden_rows)):
            warn(
                f"{label}, {list_rows(hidden)}: hidden in the workbook, and read all the same. "
                "Show them if they count, or else delete them."
            )
    spans = [
        (left, cells.loc[top:bottom].index.tolist())
        for top, bottom, left, _ in page.merged
        if top in cells.index and bottom > top
    ]
    for column, rows in spans:
        cells.loc[rows, column] = pd.Series([cells.at[rows[0], column]] * len(rows), rows, object)
    used = [i for i, name in enumerate(heading.headers) if name or (cells[i] != "").any()]
    return Table(
        label,
        settings,
        [heading.headers[i] for i in used],
        cells[used].set_axis(range(len(used)), axis=1),
        "\n".join((page.delimiter or ",").join(filled(names(row))) for row in heading.above),
        page.delimiter,
        sheet=page.name,
        merged=[(used.index(c), rows) for c, rows in spans if c in used and len(rows) > 1],
    )


def _report_rows_above(heading: Heading, cells: pd.DataFrame, label: str) -> None:
    """Rows above the header that are filled like its data may be the start of the table."""
    if not len(cells) or not heading.above:
        return
    first = cells.iloc[0].tolist()
    like = len(filled(first)), numeric_places(first)
    lost = [row for row in heading.above if (len(filled(row)), numeric_places(row)) == like]
    if lost and len(like[1]) > 1:
        warn(
            f"{label}: row {heading.row} was taken as the header, so {len(lost):,} row(s) of "
            f"numbers above it are not read. For another, set header_row {under(label)}."
        )


def _data_rows(page: Sheet, heading: Heading) -> pd.DataFrame:
    """All below the heading but empty rows, comments and the header where it comes again."""
    cells = page.cells.loc[heading.last_row + 1 :]
    count = (cells != "").to_numpy(bool).sum(axis=1)
    keep = count > 0
    if heading.row and len(cells):
        written = page.cells.loc[heading.row].tolist()
        first = int(np.argmax([cell != "" for cell in written]))
        text = as_text(cells[first])
        keep &= ~((count == 1) & text.str.startswith(("# ", "```")).to_numpy(bool))
        if any(isinstance(cell, str) and not cell.isdigit() for cell in filled(written)):
            for i in np.flatnonzero((text == written[first]).to_numpy(bool)).tolist():
                keep[i] &= cells.iloc[i].tolist() != written  # files joined end to end
    return cells[keep]


def _refuse_long_rows(cells: pd.DataFrame, width: int, delimiter: str, label: str) -> None:
    """An unquoted delimiter in a cell moves every later value under the wrong header."""
    long = cells.index[(cells.iloc[:, width:] != "").any(axis=1)]
    if len(long):
        more = f" (and {len(long) - 1:,} more)" if len(long) > 1 else ""
        raise InputError(
            f"{label}, row {long[0]}{more}: more cells than the header's {width}. Put quotes "
            f"round any value that holds {delimiter!r}, or give the extra column a name."
        )
