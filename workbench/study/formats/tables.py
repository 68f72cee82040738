"""The one table reader: a CSV file or a workbook, checked against the columns that it needs."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, suggest, warn
from workbench.study.formats import values
from workbench.study.formats.amounts import numbers, range_faults, read_amounts
from workbench.study.formats.assignment import Found, assign, readings_of
from workbench.study.formats.columns import Column, count_matches, match
from workbench.study.formats.degrees import decimal_degrees, with_hemisphere
from workbench.study.formats.doubts import doubt_size, report_absent
from workbench.study.formats.file_settings import StudyFiles, file_settings, under
from workbench.study.formats.files import WORKBOOK_SUFFIXES, count_rows, split_layer
from workbench.study.formats.layout import PARQUET_SUFFIXES, Wanted, find_table, parquet_rows
from workbench.study.formats.sheets import HEAD_ROWS
from workbench.study.formats.table import LISTED, Limit, Table, list_rows
from workbench.study.formats.units import key
from workbench.study.formats.values import Parsed, as_text

__all__ = ["Column", "label_key", "list_rows", "read_table", "table_columns", "where"]

MOST_ROWS = Limit(1_000_000, "Check that it is the right file, or give a part of it.")
FEATURE_SUFFIXES = tuple(
    ".shp .gpkg .geojson .geojsonl .json .topojson .kml .kmz .zip .fgb .gpx .gdb .tab .mif".split()
)


def read_table(
    study: StudyFiles,
    path: Path,
    columns: Sequence[Column],
    keep_others: bool = False,
    sheet: str | None = None,
    allow_empty: bool = False,
    ignored: Collection[str] = (),
    most: Limit | None = MOST_ROWS,
) -> pd.DataFrame:
    """A file's rows, by the number that the user sees, with `columns` parsed and checked.

    `attrs["found"]` maps each column that the file has to its header there. With `keep_others`
    the remaining columns follow under their own headers, as numbers where they all are.
    `ignored` lists headers whose meaning is known and which are not needed, so that no warning
    asks about them. A file of over `most` rows is refused before it is loaded.
    """
    if most:
        require_few_rows(study, path, most)
    columns = [study.describe(column) for column in columns]
    table = open_table(study, path, columns, sheet)
    frame = convert(table, columns, keep_others, ignored)
    if not len(frame) and not allow_empty:
        raise InputError(f"{table.label}: no rows below the header. Fill it in.")
    return frame


def open_table(
    study: StudyFiles,
    path: Path,
    columns: Sequence[Column],
    sheet: str | None = None,
    head: bool = False,
    is_complete: Callable[[Sequence[str]], bool] | None = None,
) -> Table:
    """The table that best fits `columns`, its cells not yet parsed.

    `is_complete` tells whether some headers would serve; by default, if they name every required
    column. It decides which other sheets are worth a word.
    """
    mapping = file_settings(study, path).columns
    needed = [column for column in columns if column.required]

    def has_required(headers: Sequence[str]) -> bool:
        return bool(needed) and all(
            any(match(c, h) or key(h) == key(mapping.get(c.name) or c.name) for h in headers)
            for c in needed
        )

    def meaning(header: str) -> str:
        for column in columns:
            if (fit := match(column, header)) and key(header) not in map(key, mapping.values()):
                return f"{column.name} in {column.own_unit.amended(fit.unit)}"
        return key(header)

    count_known = partial(count_matches, columns, list(mapping.values()))
    wanted = Wanted(count_known, is_complete or has_required, meaning)
    table = find_table(study, path, wanted, sheet, head)
    return replace(table, usd_per=study.usd_per)


def require_few_rows(study: StudyFiles, path: Path, most: Limit) -> None:
    """Refuse a table that is far over a limit, without loading it."""
    label, (file, member) = study.label(path), split_layer(path)
    if path.suffix.lower() in PARQUET_SUFFIXES:
        most.enforce(label, parquet_rows(path, label))
    elif file.suffix.lower() not in WORKBOOK_SUFFIXES:
        member = member or file_settings(study, path).layer
        member = member if file.suffix.lower() == ".zip" else None
        most.enforce(label, count_rows(file, label, member, most.rows + HEAD_ROWS), HEAD_ROWS)


def table_columns(study: StudyFiles, path: Path) -> list[str]:
    """A table's headers as written; one that the study renames goes by our name."""
    table = open_table(study, path, (), head=True)
    return renamed_headers(table)


def renamed_headers(table: Table) -> list[str]:
    """A table's headers, with our name for each one that the study maps."""
    ours = {key(theirs): name for name, theirs in table.settings.columns.items() if theirs}
    return [ours.get(key(header), header) for header in table.headers]


def where(study: StudyFiles, path: Path, row: Any = None, column: str | None = None) -> str:
    """The start of a message: 'survey.csv, row 7, column rated_kw'."""
    word = row_word(path)
    parts = [study.label(path), row is not None and f"{word} {row}", column and f"column {column}"]
    return ", ".join(part for part in parts if part)


def no_column(study: StudyFiles, path: Path, name: str, frame: pd.DataFrame) -> str:
    """The problem of a table that lacks a column which only some of its rows need."""
    label, unused = study.label(path), frame.attrs.get("unused", ())
    if not unused:
        return f"{label}: no column {name}. Add it."
    return (
        f"{label}: no column {name}. Add it or, if it is one of {', '.join(unused[:15])}, set "
        f'columns = {{ {name} = "ITS HEADER" }} {under(label)}.'
    )


def row_word(path: Path) -> str:
    """What a message calls a file's records."""
    return "feature" if split_layer(path)[0].suffix.lower() in FEATURE_SUFFIXES else "row"


def label_key(label: str) -> str:
    """Equal for labels that differ only in letter case, spacing or a final full stop."""
    text = unicodedata.normalize("NFKC", label).casefold()
    return re.sub(r"[\s_]+", " ", text).strip().removesuffix(".")


def convert(
    table: Table,
    columns: Sequence[Column],
    keep_others: bool = False,
    ignored: Collection[str] = (),
) -> pd.DataFrame:
    """Parse and check a table's columns, raising every problem at once."""
    problems = Problems()
    found = assign(table, columns, problems)
    table.account_for(readings_of(table, columns, found))
    taken = {here.place for here in found.values()}
    ours = [column for column in columns if column.name in found]
    ignored = [*ignored, *(h for h in table.headers if _is_another(ours, h))]
    report_absent(table, [c for c in columns if c.name not in found], taken, ignored, problems)
    parsed: dict[str, Any] = {}
    for column in columns:
        if column.name in found:
            parsed[column.name] = _read_column(table, column, found[column.name], problems)
        else:
            blanks = pd.Series(np.nan, table.cells.index)
            parsed[column.name] = blanks.astype("str") if column.kind == "text" else blanks
    problems.raise_any()
    parsed = {column.name: _finish(parsed[column.name], column) for column in columns}
    if keep_others:
        for place, header in enumerate(renamed_headers(table)):
            if header and place not in taken and header not in parsed:
                parsed[header] = _as_it_comes(table, place)
    frame = pd.DataFrame(parsed, index=table.cells.index)
    frame.attrs["found"] = {name: table.headers[here.place] for name, here in found.items()}
    frame.attrs["unused"] = [h for i, h in enumerate(table.headers) if h and i not in taken]
    frame.attrs["units"] = {name: str(here.unit) for name, here in found.items()}
    return frame


def _is_another(columns: Sequence[Column], header: str) -> bool:
    """Whether a header is a second one for a column that was found, as pop2030 beside pop2020."""
    return any((fit := match(column, header)) and fit.fits for column in columns)


def _as_it_comes(table: Table, place: int) -> pd.Series:
    cells = table.cells[place]
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    text = as_text(cells)
    sample = text[text != ""].iloc[:20]
    codes = sample.str.match(r"0\d").any()  # 007 is a code
    if not codes and all(values.looks_numeric(c) or c.casefold() in values.BLANKS for c in sample):
        parsed = numbers(table, place, Column(table.headers[place]))
        if not parsed.faults:
            return pd.Series(parsed.values, cells.index)
    return text.where(text != "")


def _read_column(table: Table, column: Column, found: Found, problems: Problems) -> pd.Series:
    place, scale = found.place, found.conversion.factor
    cells = table.cells[place]
    if column.kind == "text":
        result, faults = _labels(table, place, column)
    else:
        if column.kind == "time":
            parsed = values.parse_times(cells, table.settings.times, scale)
            _doubt_day_fractions(table, place, parsed.values)
        elif column.kind == "flag":
            parsed = values.parse_flags(cells, column.states(table.headers[place]))
        elif column.own_unit.quantity == "angle":
            parsed = _read_degrees(table, column, found)
        else:
            parsed = read_amounts(table, column, found)
        result = pd.Series(parsed.values, cells.index)
        faults = explain_faults(table, parsed)
        faults |= range_faults(parsed.values, column)
        if not faults:
            doubt_size(table, place, column, parsed.values)
    if column.required and not column.blank:
        blank = np.flatnonzero(result.isna().to_numpy()).tolist()
        faults = dict.fromkeys(blank, "gives no value. Fill it in, or remove the row.") | faults
    report_faults(table, place, faults, problems)
    return result


def _read_degrees(table: Table, column: Column, found: Found) -> Parsed:
    cells = table.cells.copy(deep=False)
    cells[found.place] = decimal_degrees(cells[found.place])
    parsed = read_amounts(replace(table, cells=cells), column, found)
    return replace(parsed, values=with_hemisphere(table, found.place, parsed.values))


def report_faults(table: Table, place: int, faults: dict[int, str], problems: Problems) -> None:
    """A line for each faulty cell, by position; a fault that repeats is summed up."""
    groups = defaultdict(list)
    for i in sorted(faults):
        groups[faults[i]].append(i)
    header = table.headers[place] or str(place + 1)
    for fault, places in list(groups.items())[:20]:
        shown = places[: LISTED if len(places) <= LISTED else 1]
        rest = table.cells.index[places[len(shown) :]]
        more = f" Likewise {list_rows(rest, table.row_word)}." if len(rest) else ""
        for row, cell in as_text(table.cells[place].iloc[shown]).items():
            if cell == values.UNCALCULATED:
                said = "a formula with no stored result. Open the workbook and save it again."
            else:
                said = f"'{cell[:60]}' {fault}" if cell else f"the empty cell {fault}"
            problems.add(f"{table.where(row, header)}: {said}{more}")


def explain_faults(table: Table, parsed: Parsed) -> dict[int, str]:
    """Each fault with its cure."""
    cures = {fault: _with_cure(fault, table) for fault in set(parsed.faults.values())}
    return {i: cures[fault] for i, fault in parsed.faults.items()}


def _with_cure(fault: str, table: Table) -> str:
    if fault.endswith("."):  # it has its own
        return fault
    setting = under(table.label)
    cure = {
        values.AMBIGUOUS: f'Set decimal = "." or decimal = "," {setting}.',
        values.OTHER_MARK: f"Mend the cell, or decimal {setting}.",
        values.NOT_A_TIME: "Write it as 19.5, 19:30 or 7:30 PM, from 0 to 24.",
        values.POINT_IN_TIME: f'Write 19:30, or set times = "clock" or "decimal" {setting}.',
    }.get(fault, "Write a plain number." if "number" in fault else "Write yes or no.")
    return f"{fault}. {cure}"


def _doubt_day_fractions(table: Table, place: int, hours: np.ndarray) -> None:
    given = np.unique(hours[hours > 0])
    if len(given) > 2 and given.max() <= 1:
        warn(
            f"{table.where(column=table.headers[place])}: every time lies between midnight and "
            "01:00. If these are a spreadsheet's fractions of a day, format them as times."
        )


def _labels(table: Table, place: int, column: Column) -> tuple[pd.Series, dict[int, str]]:
    """Text, with each choice or repeated label in one spelling."""
    text = as_text(table.cells[place])
    text = text.where(text != "")
    if text.iloc[:1].str.endswith(".0").any() and text.dropna().str.fullmatch("[0-9]+[.]0").all():
        text = text.str.removesuffix(".0")  # whole numbers that passed through floats
    if not column.choices and (column.name == "id" or text.iloc[:10_000].nunique() > 5000):
        return text, {}  # names of single things, in which letter case may matter
    counts = text.value_counts(sort=False)
    spelling: dict[str, str] = {}
    wrong: dict[str, str] = {}
    if column.choices:
        choices = {key(word): choice for word, choice in column.synonyms}
        choices |= {key(choice): choice for choice in column.choices}
        for label in counts.index:
            if key(label) in choices:
                spelling[label] = choices[key(label)]
            else:
                wrong[label] = f"is not known. {suggest(label, column.choices)}"
    else:
        usual: dict[str, str] = {}
        for label in counts.sort_values(ascending=False, kind="stable").index:
            spelling[label] = usual.setdefault(label_key(label), label)
            if label in (values.UNCALCULATED, "#REF!", "#N/A", "#VALUE!", "#NAME?", "#DIV/0!"):
                wrong[label] = "is a spreadsheet's error. Mend the formula."
        if changed := [f"'{a}' as '{b}'" for a, b in spelling.items() if a != b]:
            more = f" and {len(changed) - 3} more" if len(changed) > 3 else ""
            place_name = table.where(column=table.headers[place])
            warn(f"{place_name}: read {', '.join(changed[:3])}{more}.")
    bad = np.flatnonzero(text.isin(list(wrong)).to_numpy())
    faults = {int(i): wrong[label] for i, label in zip(bad, text.iloc[bad], strict=True)}
    if any(a != b for a, b in spelling.items()):
        text = text.map(spelling | {label: label for label in wrong}).astype("str")
    return text, faults


def _finish(result: pd.Series, column: Column) -> pd.Series:
    if column.default is not None:
        result = result.fillna(column.default if column.kind == "text" else float(column.default))
    if column.kind == "flag":
        return result == 1
    if column.kind == "integer" and result.notna().all():
        return result.round().astype("int64")
    return result
