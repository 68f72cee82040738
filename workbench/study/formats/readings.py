"""The column of a series that holds its values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.account import ColumnReading
from workbench.study.formats.amounts import numbers
from workbench.study.formats.columns import Column
from workbench.study.formats.file_settings import StudyFiles, under
from workbench.study.formats.gaps import MAX_STEPS
from workbench.study.formats.headers import parse_header
from workbench.study.formats.stamps import Stamps
from workbench.study.formats.table import Limit, Table
from workbench.study.formats.tables import (
    explain_faults,
    open_table,
    report_faults,
    require_few_rows,
)
from workbench.study.formats.units import UNITS, Unit, words
from workbench.study.formats.values import NINES, NO_DATA, as_text

_FULL_REGISTERS = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, 999.9, 9999.9, 999.99, 9999.99)
_NOT_ACTIVE = "factor facteur fator reactive reativa reactiva apparent apparente aparente".split()
_DAY_WORDS = {"date", "day", "jour", "data", "dia"}
_USUAL = (
    Column("time", aliases=("timestamp", "datetime", "hour", "hr", "heure", "hora")),
    Column("load_kw", aliases=("power", "demand", "kw", "electricity", "ghi", "g_h", "t2m")),
)


def open_series(study: StudyFiles, path: Path) -> Table:
    """A series' table, which must have rows."""
    require_few_rows(study, path, Limit(MAX_STEPS, "Average the series to longer steps."))
    table = open_table(study, path, _USUAL)
    if not len(table.cells):
        raise InputError(f"{table.label}: no rows below the header. Fill it in.")
    table = _one_row_a_step(table)
    if len(table.cells) < 12 and table.cells.shape[1] >= 24:
        raise InputError(f"{table.label}: its values run across. Transpose it, to a row a step.")
    return table


def _one_row_a_step(table: Table) -> Table:
    """Utilities often give a row for each day and a column for each time of day."""
    clock = [i for i, h in enumerate(table.headers) if re.match(r"(?i)\d\d?(:\d\d| ?h)", h)]
    if len(clock) < 24:
        return table
    dates = [i for i, header in enumerate(table.headers) if _DAY_WORDS & set(words(header))]
    rows = table.cells.index.repeat(len(clock))
    columns = {
        0: table.cells[dates[0] if dates else 0].loc[rows],
        1: pd.Series([table.headers[i] for i in clock] * len(table.cells), rows),
        2: pd.Series(table.cells[clock].to_numpy(object).ravel(), rows, object),
    }
    return replace(table, headers=["date", "time", "value"], cells=pd.DataFrame(columns))


def value_column(
    table: Table,
    stamps: Stamps,
    name: str,
    usual_words: Collection[str],
    other_words: Collection[str] = (),
    known: Collection[int] = (),
) -> int:
    """The column that the study names, or the only one with numbers, or with a fitting header.

    `other_words` mark a header as that of something else, and `known` lists the places of columns
    that are something else for certain.
    """
    if theirs := table.mapping(name) or table.mapping(words(name)[0]):
        if not table.places(theirs):
            raise InputError(
                f"{table.label}: no column '{theirs}'. Its columns are: "
                f"{', '.join(_called(table, i) for i in table.cells)}. Mend columns "
                f"{under(table.label)}."
            )
        return table.places(theirs)[0]
    fits = {
        place: _fit(table, place, usual_words, other_words)
        for place in table.cells
        if place not in (*stamps.places, *known) and _holds_numbers(table, place)
    }
    if not fits:
        raise InputError(f"{table.label}: no column of values. Add one named {name}.")
    place, best = max(fits.items(), key=lambda entry: entry[1])
    tied = [i for i, fit in fits.items() if fit == best]
    if not best.ours:  # one that says nothing of itself is as likely
        tied = [i for i, fit in fits.items() if fit.ours and fit.plain] + tied
    if len(tied) > 1:
        headers = [_called(table, i) for i in tied]
        raise InputError(
            f"{table.label}: the values could be in any of {', '.join(headers[:10])}. If they are "
            f"parts of one whole, such as phases, add a column of their total. Otherwise choose "
            f'one, as columns = {{ {name} = "{headers[0]}" }}, {under(table.label)}.'
        )
    rivals = [i for i, fit in fits.items() if i != place and (fit.likely or not best.sure)]
    rivals.sort(key=fits.__getitem__, reverse=True)
    header = _called(table, place)
    if rivals and other_words and parse_header(header).stem != words(name)[0]:
        warn(
            f"{table.label}: the values were taken from '{header}', and not from "
            f"{', '.join(repr(_called(table, i)) for i in rivals[:5])}. To confirm or change that, "
            f'set columns = {{ {name} = "{header}" }} {under(table.label)}.'
        )
    return int(place)


class _Fit(NamedTuple):
    """How much a column is like the one that is wanted. Fields are compared in this order."""

    plain: bool  # it is not all zeros, and measures nothing else, such as volts
    sure: bool
    likely: bool  # by its name or its unit
    ours: bool  # no word says that it is something else
    has_unit: bool
    named: bool
    is_power: bool
    is_total: bool


def _fit(table: Table, place: int, usual: Collection[str], other: Collection[str]) -> _Fit:
    header = table.headers[place]
    parts, unit = set(words(header)), parse_header(header).unit
    quantities = {UNITS[part][0] for part in parts if part in UNITS} | {unit.quantity}
    has_unit, named = bool(quantities & {"power", "energy"}), not parts.isdisjoint(usual)
    plain = parts.isdisjoint(_NOT_ACTIVE) and (has_unit or not _other_unit(header))
    plain &= bool(as_text(table.cells[place]).str.contains("[1-9]").any())
    ours, likely = parts.isdisjoint(other), plain and (has_unit or named)
    total = bool(parts & {"total", "totale", "ac"})
    return _Fit(plain, likely and ours, likely, ours, has_unit, named, "power" in quantities, total)


def _other_unit(header: str) -> bool:
    """Whether a header's brackets give another unit. Outside them, a letter may be a name."""
    unit = parse_header(header).splits[0][1]
    return unit.quantity not in ("", "power", "energy", "peak power")


def _called(table: Table, place: int) -> str:
    """What the `columns` setting calls a column."""
    header = table.headers[place]
    return header if header and table.places(header) == [place] else f"column {place + 1}"


def _holds_numbers(table: Table, place: int) -> bool:
    text = as_text(table.cells[place].iloc[:: len(table.cells) // 1000 + 1])
    number = r"[-−]?[\d\s.,']+([eE][-+]?\d+)?\s*\w{0,3}"
    return bool(text[text != ""].str.fullmatch(number).mean() > 0.5)


def account_for(table: Table, stamps: Stamps, values: Sequence[ColumnReading]) -> None:
    """Tell `workbench check` which columns gave a series' times, and which its values."""
    names = ["time"] if len(stamps.places) == 1 else [f"time, part {i}" for i in range(1, 9)]
    times = [
        ColumnReading(n, _called(table, i)) for n, i in zip(names, stamps.places, strict=False)
    ]
    table.account_for([*times, *values])


def reading_of(
    table: Table, place: int, name: str, unit: str, theirs: Unit, factor: float = 1
) -> ColumnReading:
    """The account of one column of values."""
    return ColumnReading(name, _called(table, place), unit, str(theirs), factor)


def readings(table: Table, place: int, unit: str = "", least: float = -np.inf) -> np.ndarray:
    """A column's numbers; NaN for a blank and for a code such as -999."""
    parsed = numbers(table, place, Column("value", unit=unit))
    values = np.where(np.isin(parsed.values, NO_DATA), np.nan, parsed.values)
    code = np.isin(values, (*NINES, *_FULL_REGISTERS))
    if (usual := np.nanmax(values[~code], initial=0)) > 0:
        values[code & (values > 10 * usual)] = np.nan
    low = dict.fromkeys(
        np.flatnonzero(values < least).tolist(), "is negative. Correct it or leave it empty."
    )
    problems = Problems()
    report_faults(table, place, explain_faults(table, parsed) | low, problems)
    problems.raise_any()
    return values
