"""The column of a series that holds its values."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.amounts import numbers
from workbench.study.formats.columns import Column
from workbench.study.formats.file_settings import StudyFiles, under
from workbench.study.formats.headers import parse_header
from workbench.study.formats.stamps import Stamps
from workbench.study.formats.table import Table
from workbench.study.formats.tables import explain_faults, open_table, report_faults
from workbench.study.formats.units import UNITS, key, words
from workbench.study.formats.values import as_text

_NO_DATA = (-999, -9999, -99)
_USUAL = (
    Column("time", aliases=("timestamp", "datetime", "hour", "hr")),
    Column("load_kw", aliases=("power", "demand", "kw", "electricity", "ghi", "g_h", "t2m")),
)


def open_series(study: StudyFiles, path: Path) -> Table:
    """A series' table, which must have rows."""
    table = open_table(study, path, _USUAL)
    if not len(table.cells):
        raise InputError(f"{table.label}: no rows below the header. Fill it in.")
    return _one_row_a_step(table)


def _one_row_a_step(table: Table) -> Table:
    """Utilities often give a row for each day and a column for each time of day."""
    clock = [i for i, h in enumerate(table.headers) if re.match(r"\d\d?:\d\d", h)]
    if len(clock) < 24:
        return table
    dates = [i for i, header in enumerate(table.headers) if {"date", "day"} & set(words(header))]
    rows = table.cells.index.repeat(len(clock))
    columns = {
        0: table.cells[dates[0] if dates else 0].loc[rows],
        1: pd.Series([table.headers[i] for i in clock] * len(table.cells), rows),
        2: pd.Series(table.cells[clock].to_numpy(object).ravel(), rows, object),
    }
    return replace(table, headers=["date", "time", "value"], cells=pd.DataFrame(columns))


def value_column(
    table: Table, stamps: Stamps, name: str, usual_words: set[str], other_words: Iterable[str] = ()
) -> int:
    """The column that the study names, or the only one with numbers, or with a fitting header.

    `other_words` mark a header as that of something else.
    """
    for ours, theirs in table.settings.columns.items():
        if key(ours) in (key(name), words(name)[0]):
            places = [i for i, header in enumerate(table.headers) if key(header) == key(theirs)]
            if not places:
                raise InputError(
                    f"{table.label}: no column '{theirs}'. Its columns are: "
                    f"{', '.join(table.headers)}. Mend columns {under(table.label)}."
                )
            return places[0]

    def holds_numbers(place: int) -> bool:
        text = as_text(table.cells[place].iloc[:: len(table.cells) // 1000 + 1])
        return (
            text[text != ""].str.fullmatch(r"[-−]?[\d\s.,']+([eE][-+]?\d+)?\s*\w{0,3}").mean() > 0.5
        )

    def fit(place: int) -> tuple[bool, ...]:
        parts = set(words(table.headers[place]))
        quantities = {UNITS[part][0] for part in parts if part in UNITS}
        named, plain = bool(parts & usual_words), not parts & {"factor", "reactive", "apparent"}
        unit = bool(quantities & {"power", "energy"})
        ours = parts.isdisjoint(other_words)
        return plain, unit or named, ours, unit, named, "power" in quantities, "total" in parts

    places = [i for i in table.cells if i not in stamps.places and holds_numbers(i)]
    if not places:
        raise InputError(f"{table.label}: no column of values. Add one named {name}.")
    best = [place for place in places if fit(place) == max(map(fit, places))]
    if len(best) > 1:
        headers = [table.headers[place] or "one with no name" for place in best]
        raise InputError(
            f"{table.label}: the values could be in any of {', '.join(headers[:10])}. "
            f'Choose one, as columns = {{ {name} = "{headers[-1]}" }}, {under(table.label)}.'
        )
    header = table.headers[best[0]]
    sure = all(fit(best[0])[:3])
    rivals = [table.headers[i] for i in places if i != best[0] and (all(fit(i)[:2]) or not sure)]
    if rivals and other_words and parse_header(header).stem != words(name)[0]:
        warn(
            f"{table.label}: the values were taken from '{header}'. For another column, set "
            f'columns = {{ {name} = "{rivals[0]}" }} {under(table.label)}.'
        )
    return int(best[0])


def readings(table: Table, place: int, unit: str = "", least: float = -np.inf) -> np.ndarray:
    """A column's numbers; NaN for a blank and for a code such as -999."""
    parsed = numbers(table, place, Column("value", unit=unit))
    values = np.where(np.isin(parsed.values, _NO_DATA), np.nan, parsed.values)
    low = dict.fromkeys(
        np.flatnonzero(values < least).tolist(), "is negative. Correct it or leave it empty."
    )
    problems = Problems()
    report_faults(table, place, explain_faults(table, parsed) | low, problems)
    problems.raise_any()
    return values
