"""Numbers, times of day and flags, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from workbench.study.formats.units import parse_unit
from workbench.study.formats.words import key


class Percent(float):
    """A workbook's number that is shown as a percentage, and so is already a fraction."""


class Amount(float):
    """A workbook's number that is shown with a currency or a unit."""

    unit: str

    def __new__(cls, value: float, unit: str = "") -> "Amount":
        amount = super().__new__(cls, value)
        amount.unit = unit
        return amount


# What GIS programs and loggers write where there is no value.
NO_DATA = (-99, -999, -9999, -99999, -999999, -32768, -32767)
NINES = tuple(10.0**digits - 1 for digits in range(2, 13))
UNCALCULATED = "#UNCALCULATED"
BLANKS = frozenset(["", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none"])
BLANKS |= {"n/d", "n.d.", "s/o", "s.o.", "néant", "<null>"}
_FLAGS = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "x", "oui", "vrai", "si", "sim", "ja"], 1.0),
    **dict.fromkeys(["verdadero", "verdadeiro", "wahr", "on", "o", "s"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "0", "non", "faux", "nao", "nein"], 0.0),
    **dict.fromkeys(["falso", "falsch", "off"], 0.0),
}
_LONGEST_NUMBER = 100
_AMBIGUOUS = "[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)\s*(?P<prefix>[A-Z ]{0,3}[$€£₦₹₵]|[A-Z]{2,4}\.?)?\s*(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>e[+-]?\d+)?\s*(?P<unit>[^\d\s].*)?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(
    r"(\d{1,2})(?:\s*[:h.]\s*(\d{2})(?:[:m](\d{2}(?:\.\d+)?)s?)?)?"
    r"\s*(?:([ap])\.? ?m?\.?|h|hr?s?|m|mn|min|heures?|horas?)?"
)


def _written_with(decimal: str) -> str:
    """The pattern of a number with this decimal mark, its thousands marked or not."""
    group = "[, ']" if decimal == "." else "[. ']"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"(?:{whole})(?:[{decimal}]\d*)?"


_WRITTEN = {mark: re.compile(_written_with(mark)) for mark in ".,"}


def looks_numeric(cell: object) -> bool:
    """Whether a cell is a number, a date or a time rather than a word."""
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-+$ ]*\.?\d[-+\d\s.,:/%eETZ]*", cell))


def as_text(cells: pd.Series) -> pd.Series:
    """Cells as text, with '' for a blank and 12 rather than 12.0."""
    if isinstance(cells.dtype, pd.StringDtype) or pd.api.types.is_integer_dtype(cells):
        return cells.astype("str").fillna("")

    def show(cell: object) -> str:
        if isinstance(cell, float):
            return "" if np.isnan(cell) else f"{cell:.16g}"
        return "" if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)

    return pd.Series([show(cell) for cell in cells.tolist()], cells.index, dtype="str")


def decimal_marks(cells: pd.Series) -> set[str]:
    """The decimal marks that some cell proves: 12,5 does, and so does 1.234.567, but not 1,234."""
    if pd.api.types.is_numeric_dtype(cells):
        return set()
    if cells.dtype == object:
        cells = cells[[isinstance(cell, str) for cell in cells]].astype("str")
    text = cells[cells.str.contains("[.,]") & (cells.str.len() <= _LONGEST_NUMBER)]
    text = text[~text.str.fullmatch(_AMBIGUOUS)]
    plain = text.str.fullmatch("-?[0-9]+[.,][0-9]+")
    marks = {mark for mark in ".," if text[plain].str.contains(mark, regex=False).any()}
    text = text[~plain]
    for cell in text.iloc[:: len(text) // 200 + 1].tolist():
        if found := _NUMBER.fullmatch(_plain(cell)):
            fits = [mark for mark in ".," if _WRITTEN[mark].fullmatch(found["digits"])]
            coded = found["prefix"] and not parse_unit(found["prefix"])  # a label such as TR 1.2
            if len(fits) == 1 and len(found["unit"] or "") <= 4 and not coded:
                marks.add(fits[0])
    return marks


def _plain(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return re.sub(r"\d", lambda digit: str(int(digit[0])), cell).lstrip("'")


@dataclass(frozen=True)
class Parsed:
    """`values` is NaN for a blank and for a cell that `faults` explains, by position."""

    values: np.ndarray
    faults: dict[int, str]


NOT_A_NUMBER = "is not a number"
AMBIGUOUS = "may have a decimal mark or a thousands mark"
OTHER_MARK = "does not fit the decimal mark that the study sets"


def parse_numbers(
    cells: pd.Series,
    decimal: Callable[[], str | None] = lambda: None,
    scale: float = 1.0,
    unit_scale: Callable[[str], float | str | None] = lambda unit: None,
    strict: bool = False,
) -> Parsed:
    """Numbers, times `scale`, or times `unit_scale` of a unit typed in the cell.

    A cell such as 1,234 is settled by the others in its column, then by `decimal()`. With
    `strict`, `decimal()` is the only mark allowed. `unit_scale` may give a fault in words.
    """
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(float, na_value=np.nan) * scale
        return _finite(values, {})
    values = np.full(len(cells), np.nan)
    if cells.dtype == object:
        for i, cell in enumerate(cells):
            if isinstance(cell, int | float):
                factor = scale
                if isinstance(cell, Percent):
                    per_cent = unit_scale("%")
                    factor = per_cent * 100 if isinstance(per_cent, float) else 1.0
                values[i] = cell * factor
        cells = pd.Series([c if isinstance(c, str) else "" for c in cells], dtype="str")
    if not strict and (plain := _plain_numbers(cells)) is not None:
        return _finite(np.where(np.isnan(plain), values, plain * scale), {})
    own = set() if strict else decimal_marks(cells)
    mark = own.pop() if len(own) == 1 else None
    if mark is None and (strict or (not own and cells.str.contains("[.,]").any())):
        mark = decimal()
    tail = rf"(?:[{mark}][0-9]+)?" if mark else ""
    simple = cells.str.fullmatch(rf"-?[0-9]+{tail}(?:[eE][+-]?[0-9]{{1,2}})?").to_numpy(bool)
    digits = cells[simple].str.replace(",", ".") if mark == "," else cells[simple]
    values[simple] = digits.astype("float64[pyarrow]").to_numpy(float) * scale
    rest = np.flatnonzero(~simple & (cells != "").to_numpy(bool))
    codes, distinct = pd.factorize(cells.iloc[rest])
    results = [_number(cell, mark, strict, scale, unit_scale) for cell in distinct.tolist()]
    return _finite(values, _spread(values, rest, codes, results))


def _plain_numbers(cells: pd.Series) -> np.ndarray | None:
    """The usual column, read at once: plain numbers, whose points cannot be thousands marks."""
    text = pa.array(cells)
    text = pc.if_else(pc.equal(text, ""), None, text)
    try:
        values = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    pointed = text.filter(pc.match_substring(text, "."))[:1000]
    doubtful = pc.all(pc.match_substring_regex(pointed, f"^{_AMBIGUOUS}$")).as_py()
    return None if doubtful else values


def _spread(
    values: np.ndarray, rows: np.ndarray, codes: np.ndarray, results: list[float | str]
) -> dict[int, str]:
    """Give each row the result for its distinct cell, and return those that are faults."""
    values[rows] = np.array([np.nan if isinstance(r, str) else r for r in results])[codes]
    bad = np.array([isinstance(r, str) for r in results], bool)[codes]
    return {int(i): str(results[c]) for i, c in zip(rows[bad], codes[bad], strict=True)}


def _finite(values: np.ndarray, faults: dict[int, str]) -> Parsed:
    endless = np.flatnonzero(np.isinf(values))
    values[endless] = np.nan
    return Parsed(values, faults | dict.fromkeys(endless.tolist(), NOT_A_NUMBER))


def _number(
    cell: str,
    mark: str | None,
    strict: bool,
    scale: float,
    unit_scale: Callable[[str], float | str | None],
) -> float | str:
    if cell.casefold() in BLANKS:
        return np.nan
    if len(cell) > _LONGEST_NUMBER:
        return NOT_A_NUMBER
    # Accounts write -12 as (12) or 12-.
    found = _NUMBER.fullmatch(re.sub(r"^\((.*)\)$|^([\d., ]+)-$", r"-\1\2", _plain(cell)))
    if not found:
        return NOT_A_NUMBER
    digits = found["digits"]
    fits = [m for m in ".," if _WRITTEN[m].fullmatch(digits)]
    if not fits:
        return NOT_A_NUMBER
    if strict and mark not in fits:
        return OTHER_MARK
    if mark not in fits:
        if re.fullmatch(_AMBIGUOUS, digits) and not found["exponent"]:
            return AMBIGUOUS
        mark = "," if fits == [","] or (len(fits) == 2 and "," in digits) else "."
    factor: float | str | None = scale
    if unit := " ".join(filter(None, [found["prefix"], found["unit"]])).removesuffix("/="):
        factor = unit_scale("deg" if unit == "°" else unit)
    if factor is None or isinstance(factor, str):
        return factor or f"{NOT_A_NUMBER} in this column's unit"
    digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    sign = "-" if "-" in found["sign"] + found["late_sign"] else ""
    return float(sign + digits + (found["exponent"] or "")) * factor


_NAMED_TIMES = dict.fromkeys(("noon", "midday", "midi", "meiodia"), "12:00")
_NAMED_TIMES |= dict.fromkeys(("midnight", "minuit", "meianoite"), "0:00")
NOT_A_TIME = "is not a time of day"
POINT_IN_TIME = "may be hours and minutes, or decimal hours"


def parse_times(cells: pd.Series, style: str | None = None, scale: float = 1.0) -> Parsed:
    """Hours from 0 to 24, from 19.5, 19:30, 19h30 or 7:30 PM. Plain numbers are times `scale`."""
    codes, distinct = pd.factorize(as_text(cells))
    written = [_plain(cell[:_LONGEST_NUMBER]).casefold() for cell in distinct.tolist()]
    pointed = [found[1] for c in written if (found := re.fullmatch(r"\d+[.,](\d+)", c))]
    if style is None and not like_minutes(pointed):
        style = "decimal"
    values = np.full(len(cells), np.nan)
    results = [_time(cell, style, scale) for cell in written]
    return Parsed(values, _spread(values, np.arange(len(cells)), codes, results))


def like_minutes(decimals: Iterable[str]) -> bool:
    """Whether the digits after the points of some hours are round minutes, and no quarter hours."""
    found = set(decimals)
    return all(re.fullmatch("[0-5][05]", d) for d in found) and not found <= {"00", "25", "50"}


def _time(cell: str, style: str | None, scale: float) -> float | str:
    if cell in BLANKS:
        return np.nan
    cell = _NAMED_TIMES.get(key(cell), cell)
    cell = re.sub(r"^(?:1899-12-3[01]|1900-01-00)[ t]", "", cell)  # a spreadsheet's day zero
    hours = np.nan
    if found := re.fullmatch(
        r"(\d*[.,]?\d+(?:e[+-]?\d+)?)\s*(?:h|hr?s?|hours?|heures?|horas?)?", cell, re.ASCII
    ):
        hours = float(found[1].replace(",", ".")) * scale
        minutes = round(hours % 1 * 100, 6)
        if scale == 1 and re.fullmatch(r"([01]\d|2[0-4])[0-5]\d", found[1]):
            hours = hours // 100 + hours % 100 / 60
        elif scale == 1 and style == "clock":
            hours = hours // 1 + minutes / 60 if minutes < 60 else np.nan
        elif scale == 1 and style is None and re.search(r"[.,](?!00)\d\d$", found[1]):
            return POINT_IN_TIME
    elif found := _CLOCK.fullmatch(cell):
        hour, minute, second = (float(part or 0) for part in found.groups()[:3])
        if found[4]:
            hour = hour % 12 + 12 * (found[4] == "p") if hour <= 12 else hour
        if minute < 60 and second < 60 and not (found[4] == "a" and hour > 12):
            hours = hour + minute / 60 + second / 3600
    return hours if 0 <= hours <= 24 else NOT_A_TIME


def _flag(cell: str, states: re.Pattern[str] | None) -> float | str:
    if cell.casefold() in BLANKS:
        return np.nan
    word = re.sub(r"[.,]0+$", "", cell) if re.search("[0-9]", cell) else key(cell)
    if states and word not in _FLAGS and (said := states.fullmatch(word)):
        return float(not said[1])
    return _FLAGS.get(word, "is neither yes nor no")


def parse_flags(cells: pd.Series, states: Iterable[str] = ()) -> Parsed:
    """1 for yes or one of `states`, and 0 for no or their negation, in spreadsheets' words."""
    stems = "|".join(re.escape(stem) for state in states if (stem := key(state).rstrip("aeos")))
    pattern = re.compile(f"(not|non|nao|no|un|sem|sans)?(?:{stems})[aeos]*") if stems else None
    codes, distinct = pd.factorize(as_text(cells))
    results: list[float | str] = [_flag(cell, pattern) for cell in distinct.tolist()]
    values = np.full(len(cells), np.nan)
    return Parsed(values, _spread(values, np.arange(len(cells)), codes, results))
