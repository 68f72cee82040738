"""A column's numbers in our unit: by its header, its cells, its rows and its merged cells."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from workbench.errors import warn
from workbench.study.formats import values
from workbench.study.formats.assignment import Found, no_rate, unit_column
from workbench.study.formats.columns import Column
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Table, list_rows
from workbench.study.formats.units import NoRateError, Unit, parse_unit
from workbench.study.formats.values import NINES, NO_DATA, Parsed, as_text
from workbench.study.formats.words import key

_GROUPED = r"[1-9]\d{0,2}[.,]\d{3}"
_ADDS_UP = ("money", "power", "apparent power", "peak power", "energy", "area")


def read_amounts(table: Table, column: Column, found: Found) -> Parsed:
    """The numbers of a column that has been found, with all that the table says of their unit."""
    place, (scale, offset) = found.place, found.conversion
    parsed = numbers(table, place, column, scale, found.unit)
    amounts, faults = parsed.values + offset, dict(parsed.faults)
    if (not column.required or column.blank) and _least(column) >= 0:
        written = np.round(parsed.values / scale, 6)
        if (absent := np.isin(written, NO_DATA) | (written < -1e30)).any():
            listed = list_rows(table.cells.index[absent], table.row_word)
            warn(f"{_at(table, place)}: {written[absent][0]:g} was read as no value in {listed}.")
            amounts[absent] = np.nan
    if column.nines:
        amounts[_runs_of_nines(np.round(parsed.values / scale, 6))] = np.nan
    for text, rows in _units_by_row(table, column, place).items():
        factor = _cell_scale(table, column, found.unit, text)
        if found.unit.top:  # the header has spoken; a spreadsheet's default currency has not
            stated_usd = found.unit.top == "usd" and column.name not in table.settings.units
            if stated_usd and factor not in (None, scale):
                warn(
                    f"{_at(table, place)}: read as USD, though its rows say {text}. If they are "
                    f'right, set units = {{ {column.name} = "{text}" }} {under(table.label)}.'
                )
        elif isinstance(factor, float):
            amounts[rows] *= factor / scale
        else:
            fault = factor or f"is in {text}, which is no unit of {column.name}. Convert it."
            faults |= dict.fromkeys(rows[np.isfinite(amounts[rows])].tolist(), fault)
    _count_merged_once(table, column, place, amounts)
    return Parsed(amounts, faults)


def _runs_of_nines(written: np.ndarray) -> np.ndarray:
    """Where 99, 999, 9999 and so on stand for no value: above all the rest, or far below it."""
    nines = np.isin(written, NINES)
    rest = written[~nines & (written > 0)]
    if not len(rest):
        return nines
    return nines & ((written > rest.max()) | (written < rest.min() / 10))


def _at(table: Table, place: int) -> str:
    return table.where(column=table.headers[place])


def _least(column: Column) -> float:
    limits = (column.ge, column.gt, 0 if column.kind == "fraction" or column.count else None)
    return next((limit for limit in limits if limit is not None), -np.inf)


def numbers(
    table: Table, place: int, column: Column, scale: float = 1.0, unit: Unit | None = None
) -> Parsed:
    """One column's numbers, by the file's decimal mark. `unit` is the one that its header gives."""
    parse = partial(
        values.parse_numbers,
        table.cells[place],
        scale=scale,
        unit_scale=partial(_cell_scale, table, column, unit or Unit()),
        strict=bool(table.settings.decimal),
    )
    if mark := _thousands_mark(table, place, column, unit or Unit()):
        return parse(lambda: "," if mark == "." else ".", strict=True)
    parsed = parse(lambda: table.decimal)
    if values.AMBIGUOUS in parsed.faults.values():
        # Only one reading of 1,234 is a whole number, and only one is a share or a latitude.
        readings = [parse(mark, strict=True) for mark in (lambda: ".", lambda: ",")]
        fit = [r for r in readings if not r.faults and not range_faults(r.values, column)]
        if len(fit) == 1:
            return fit[0]
    return parsed


def _cell_scale(table: Table, column: Column, in_header: Unit, text: str) -> float | str | None:
    """The factor for a unit that a cell gives; None if it is not this column's; or a fault."""
    own = parse_unit(text) or Unit(key(text))
    if own.top and not column.own_unit and own.quantity != "share" and not column.count:
        return None
    try:
        found = column.conversion(replace(in_header, multiple=1).amended(own), table.usd_per)
    except NoRateError as error:
        return no_rate(error)
    return found.factor * (in_header.multiple if own.multiple == 1 else 1) if found else None


def _thousands_mark(table: Table, place: int, column: Column, unit: Unit) -> str:
    """The mark in counts or prices such as 1.250, 850 and 2.400, whatever other columns use.

    People type these by hand beside coordinates that a GPS wrote with decimal points.
    """
    price = column.own_unit.quantity == "money" and column.own_unit.per in ((), ("year",), ("km",))
    whole = column.count or column.kind == "integer" or price
    cells = table.cells[place]
    if unit.multiple != 1 or table.settings.decimal or cells.dtype.kind in "iufb":
        return ""
    if not whole and (column.own_unit.quantity == "angle" or len(cells) > 100_000):
        return ""
    text = as_text(cells[[isinstance(c, str) for c in cells]] if cells.dtype == object else cells)
    marked = text[text.str.contains("[.,]")]
    if marked.empty or not marked.str.fullmatch(_GROUPED).all():
        return ""
    marks = set(marked.str.slice(-4, -3))
    mark = marks.pop()
    if not whole:  # any other amount, where 1.250 stands among 850 and 920
        plain = pd.to_numeric(text[~text.str.contains("[.,]")], errors="coerce")
        small = marked.str.len().max() == len("1.250")
        if not (small and 100 <= plain.median() <= plain.max() < 1000 and table.decimal == mark):
            return ""
    if marks or (price and table.decimal != mark):
        return ""
    if table.decimal not in (mark, None):
        return mark
    # A program that writes three decimals writes them everywhere, and also writes 1234.567.
    computed = len(marked) > 20 and len(marked) == (text != "").sum()
    if computed or column.kind == "integer":
        return "" if computed and column.kind != "integer" else mark
    example = marked.iloc[0]
    warn(
        f"{_at(table, place)}: '{example}' was read as {example.replace(mark, '')}, with a "
        f'thousands mark. If it is a decimal mark, set decimal = "{mark}" {under(table.label)}.'
    )
    return mark


def _units_by_row(table: Table, column: Column, place: int) -> dict[str, np.ndarray]:
    """The rows in each unit that a column of units, or a workbook's number format, gives."""
    cells = table.cells[place]
    if (beside := unit_column(table, column, place)) is not None:
        units = as_text(table.cells[beside])
        units = units.where(~as_text(cells).str.contains(r"[^\d\s.,'+-]"), "")  # its own wins
    elif cells.dtype == object and column.own_unit:
        units = pd.Series([getattr(cell, "unit", "") for cell in cells])
    else:
        return {}
    return {text: np.flatnonzero(units == text) for text in units.unique()[:100] if text}


def _count_merged_once(table: Table, column: Column, place: int, amounts: np.ndarray) -> None:
    """A rate merged down several rows holds for each. A sum would be counted again."""
    own = column.own_unit
    spans = [rows for at, rows in table.merged if at == place]
    if spans and (column.count or (own.quantity in _ADDS_UP and own.per in ((), ("year",)))):
        for rows in spans:
            amounts[table.cells.index.get_indexer(rows[1:])] = np.nan
        warn(
            f"{_at(table, place)}: the amount in merged cells, as in {list_rows(spans[0])}, was "
            "counted once, in the first row. If it holds for each, unmerge the cells and repeat it."
        )


def range_faults(amounts: np.ndarray, column: Column) -> dict[int, str]:
    """What is wrong with each value that a column may not have, by position."""
    ge, le = column.ge, column.le
    hint = ""
    if column.kind == "fraction":
        ge, le = (0 if ge is None else ge), (1 if le is None else le)
        hint = " For a percentage, write 80% or put % in the header."
    unit = f" {column.unit}" if column.unit and column.kind != "fraction" else ""
    checks = []
    if column.kind == "integer":
        checks.append((np.abs(amounts - np.round(amounts)) > 1e-6, "should be a whole number."))
        checks.append((np.abs(amounts) > 2**53, "is too large. Correct it."))
    if ge is not None:
        checks.append((amounts < ge, f"should be at least {ge:g}{unit}."))
    if column.gt is not None:
        checks.append((amounts <= column.gt, f"should be above {column.gt:g}{unit}."))
    if le is not None:
        checks.append((amounts > le + abs(le) * 1e-12, f"should be at most {le:g}{unit}.{hint}"))
    return {int(i): fault for bad, fault in checks for i in np.flatnonzero(bad)}
