"""Totals and notes below a table, and subtotals within it."""

import re

import numpy as np
import pandas as pd

from workbench.errors import warn
from workbench.study.formats.heading import Row, filled, names, numeric_places
from workbench.study.formats.table import list_rows
from workbench.study.formats.values import as_text, looks_numeric, parse_numbers
from workbench.study.formats.words import key

_TOTAL = re.compile(
    r"(grand|sub|sous)?(totals?|totaux|totale|totais|sum|somme|summe|suma|soma|gesamt|ensemble)"
    r"(general|geral)?"
)
_AVERAGE = re.compile("average|mean|moyenne|media|max(imum)?|min(imum)?")
_REMARK = re.compile(r"(?i):(\s|$)|^([*#`]|not[ea]s?\b|source|fonte|generated|end of)|©")
_SUBTOTAL = r"(?i)^(?:(?:sub|sous)[- ]?)?total\b|\S total$"
_LONGEST_FOOTER = 40
_LONGEST_TYPED_TABLE = 50_000


def drop_footer(cells: pd.DataFrame, numeric: set[int], label: str) -> pd.DataFrame:
    """Leave out totals and notes, and say so. `numeric` lists the columns of numbers."""
    tail = cells.iloc[-_LONGEST_FOOTER:]
    numbers, rows = tail.index.tolist(), tail.to_numpy(object).tolist()
    width = max((len(filled(row)) for row in rows), default=0)
    end = len(rows)
    for i in range(len(rows) - 1, 0, -1):
        first = filled(names(rows[i]))[0][:200]
        after_gap = numbers[i] - numbers[i - 1] > 1
        if _TOTAL.fullmatch(key(first)) or (_AVERAGE.fullmatch(key(first)) and 0 in numeric):
            if not (after_gap or _is_summary(cells, numbers[i], numeric)):
                break
            end = i
            continue
        is_sentence = 0 in numeric and re.match(r"\D+ \S+ \S", first)
        is_remark = bool(_REMARK.search(first) or is_sentence)
        if not _may_be_note(rows[i], is_remark, width, numeric):
            break
        if after_gap or (is_remark and end == i + 1):
            end = i
    # A provider's own legend is no news to anyone.
    if end < len(rows) and not str(rows[-1][0]).startswith("PVGIS"):
        span = f"rows {numbers[end]} to" if end < len(rows) - 1 else "row"
        text = filled(names(rows[end]))[0][:40]
        warn(
            f"{label}, {span} {numbers[-1]}: left out as a total or a note below the table "
            f"('{text}')."
        )
    return _drop_subtotals(cells.iloc[: len(cells) - (len(rows) - end)], numeric, label)


def _may_be_note(row: Row, is_remark: bool, width: int, numeric: set[int]) -> bool:
    """A short row with no data in it, or a remark that stands where a number should."""
    cells = filled(names(row))
    is_short = 1 < width >= 2 * len(cells) and not numeric_places(row) & numeric
    out_of_place = cells[0].endswith(":") or (0 in numeric and row[0] != "")
    return is_short or (is_remark and out_of_place and len(cells) <= 2)


def _is_summary(cells: pd.DataFrame, row: int, numeric: set[int]) -> bool:
    """Tells a row of totals from a place or a filling station that is called Total."""
    above, own = cells.loc[: row - 1], cells.loc[row]
    if any(own[c] == "" and (above[c] != "").all() for c in cells):
        return True
    if any(own[c] != "" and not looks_numeric(own[c]) for c in numeric):
        return True
    return not numeric or _adds_up(cells.loc[:row], numeric)


def _adds_up(rows: pd.DataFrame, numeric: set[int]) -> bool:
    """Whether, in some column, the last row is the sum of the others."""
    for column in numeric:
        values = parse_numbers(rows[column], lambda: ".").values
        if values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=0.01):
            return True
    return False


def _drop_subtotals(cells: pd.DataFrame, numeric: set[int], label: str) -> pd.DataFrame:
    """Rows such as 'Total North' that add up the rows above them would count everyone twice."""
    if len(cells) > _LONGEST_TYPED_TABLE:
        return cells
    called = np.zeros(len(cells), bool)
    for column in [c for c in cells if c not in numeric][:3]:
        called |= as_text(cells[column]).str.contains(_SUBTOTAL).to_numpy(bool)
    subtotals, start = [], 0
    for at in np.flatnonzero(called)[:1000].tolist():
        group = cells.iloc[start : at + 1]
        lacks_cells = ((group.iloc[-1] == "") & (group.iloc[:-1] != "").all()).any()
        if (at - start > 1 or (at > start and lacks_cells)) and _adds_up(group, numeric):
            subtotals.append(cells.index[at])
            start = at + 1
    if subtotals:
        warn(f"{label}, {list_rows(subtotals)}: left out as the sum of the rows above.")
    return cells.drop(index=subtotals)
