"""What a reader expects of a column, and which of a file's headers is that column."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from workbench.errors import Problems, suggest, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.layout import Table
from workbench.study.formats.units import (
    UNITS,
    key,
    rate_conversion,
    split_bracket,
    split_unit,
    words,
)

_SHAPEFILE_NAME = 10  # a shapefile cuts its column names to this length
_CURRENCIES = {"eur", "keur", "gbp", "tzs", "ugx", "rwf", "kes", "xof", "xaf", "fcfa", "cfa", "ngn"}
_MULTIPLES = {"000", "thousand", "thousands", "million", "millions"}


@dataclass(frozen=True)
class Column:
    """One column of an input table.

    A column that is not `required` may be absent or hold blanks; `blank` lets a required one hold
    blanks. Both become `default`, else NaN (False for a flag). A unit that ends the name, as in
    `rated_kw`, may be another in the file, and the values are converted.
    """

    name: str
    kind: Literal["number", "integer", "text", "fraction", "time", "flag"] = "number"
    required: bool = True
    blank: bool = False
    default: Any = None
    unit: str = ""
    aliases: Sequence[str] = ()
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    choices: Sequence[str] | None = None

    @property
    def unit_key(self) -> str:
        """The unit that values are converted to."""
        if self.kind in ("text", "flag", "fraction"):
            return ""
        return "h" if self.kind == "time" else _name_unit(self.name)[1] or key(self.unit)

    def scale_from(self, unit: str) -> float | None:
        """The factor for values written in `unit`; None if that is no unit of this column."""
        if unit in ("pct", "percent") and self.unit_key not in ("pct", "percent"):
            return None if self.unit_key.split("per")[0] in UNITS else 0.01
        if "per" in self.unit_key and unit == self.unit_key.split("per")[0]:
            return 1.0  # $0.37 under usd_per_kwh
        if unit in (self.unit_key, f"{self.unit_key}s", self.unit_key.removesuffix("s")):
            return 1.0
        return rate_conversion(unit, self.unit_key)


def _name_unit(name: str) -> tuple[str, str]:
    """Like `split_unit`, but a rate such as usd_per_kwh is a unit too."""
    parts = words(name)
    if "per" in parts[1:] and parts[(at := parts.index("per", 1) - 1)] in UNITS:
        return "".join(parts[:at]), "".join(parts[at:])
    return split_unit(name)


@dataclass(frozen=True)
class Match:
    """A header that is a column. The lowest `rank` wins; `scale` is None for a wrong unit."""

    rank: int
    scale: float | None = 1.0
    unit_stated: bool = True


def match(column: Column, header: str) -> Match | None:
    """How well a header fits a column."""
    whole = key(header)
    if not whole:
        return None
    base, bracket = split_bracket(header)
    stem, unit = _name_unit(header)
    for i, name in enumerate((column.name, *column.aliases)):
        own_stem, own_unit = _name_unit(name)
        named = (column.scale_from(own_unit) if own_unit else None) or 1.0
        stated = bool(own_unit) or column.unit_key not in UNITS
        if whole == key(name):
            return Match(10 * i, named, stated)
        if bracket and key(base) == key(name):
            scale = column.scale_from(key(bracket))
            wrong = column.unit_key in UNITS and key(bracket) in UNITS.keys() | _CURRENCIES
            wrong = wrong or bool(_MULTIPLES.intersection(words(bracket)))
            return Match(10 * i + 1, scale or (None if wrong else named))
        if unit and stem in (own_stem, key(name)) and (scale := column.scale_from(unit)):
            return Match(10 * i + 2, scale)
        if own_unit and own_stem and key(base) == own_stem and column.unit_key:
            if not bracket or column.kind == "time":
                return Match(1000 + i, 1.0, column.kind == "time")
            return Match(1000 + i, column.scale_from(key(bracket)))
        if len(header) == _SHAPEFILE_NAME < len(name) and name.startswith(header.lower()):
            return Match(500 + i, named)
    return None


def count_matches(columns: Sequence[Column], renamed: Sequence[str], headers: Sequence[str]) -> int:
    """How many of the columns a row names."""
    own = {key(name) for name in renamed}
    headers = [header for header in headers if len(header) < 80 and not header[:1].isdigit()]
    known = sum(any(match(column, header) for header in headers) for column in columns)
    return known + sum(key(header) in own for header in headers)


def assign(
    table: Table, columns: Sequence[Column], problems: Problems
) -> dict[str, tuple[int, float]]:
    """For each column that the table has, its position and the factor to our unit."""
    renamed = {key(ours): theirs for ours, theirs in table.settings.columns.items()}
    offers: list[tuple[Match, int, Column]] = []
    for column in columns:
        if theirs := renamed.get(key(column.name)):
            places = [i for i, h in enumerate(table.headers) if key(h) == key(theirs)]
            if not places:
                problems.add(
                    f"{table.label}: the study takes {column.name} from a column '{theirs}', "
                    f"which the file lacks. {suggest(theirs, filter(None, table.headers))}"
                )
            scale = column.scale_from(unit) if (unit := _name_unit(theirs)[1]) else None
            offers += [(Match(-1, scale or 1.0, bool(scale)), i, column) for i in places]
        elif theirs is None or column.required:  # an empty name leaves the column unread
            fits = ((match(column, header), i) for i, header in enumerate(table.headers))
            offers += [(fit, i, column) for fit, i in fits if fit]
    found: dict[str, tuple[int, float]] = {}
    ranks: dict[str, int] = {}
    for fit, i, column in sorted(offers, key=lambda offer: offer[0].rank):
        if column.name in found:
            first = found[column.name][0]
            if fit.rank == ranks[column.name] and not table.cells[i].equals(table.cells[first]):
                problems.add(
                    f"{table.label}: columns '{table.headers[first]}' and '{table.headers[i]}' "
                    f"both give {column.name}. Rename or remove one."
                )
        elif fit.rank < 0 or all(i != place for place, _ in found.values()):
            found[column.name] = i, _scale(table, column, table.headers[i], fit, problems)
            ranks[column.name] = fit.rank
    taken = {place for place, _ in found.values()}
    spare = {key(h): h for i, h in enumerate(table.headers) if h and i not in taken}
    for column in columns:
        absent = (None, "") if column.required else (None,)
        if column.name not in found and renamed.get(key(column.name)) in absent:
            _report_absent(table, column, spare, problems)
    return found


def _scale(table: Table, column: Column, header: str, fit: Match, problems: Problems) -> float:
    if fit.scale is None:
        problems.add(
            f"{table.where(column=header)}: this unit cannot be converted. "
            f"Give the values as {column.name} and name the column so."
        )
        return 1.0
    if fit.unit_stated:
        return fit.scale
    if scale := column.scale_from(key(table.settings.unit or "?")):
        return scale
    if column.unit_key in ("kw", "mw", "w") and not _cells_carry_units(table, header):
        warn(
            f"{table.where(column=header)}: no unit is given, so it was read as {column.name}. "
            f'If that is wrong, put the unit in the header or set unit = "W" {under(table.label)}.'
        )
    return fit.scale


def _cells_carry_units(table: Table, header: str) -> bool:
    """Whether a column's cells carry their own units."""
    cells = table.cells[table.headers.index(header)].iloc[:50]
    return any(isinstance(cell, str) and cell[-1:] in ("W", "w") for cell in cells)


def _may_be(column: Column, header: str) -> bool:
    """Whether a header is this amount in other words, as 'Fuel cost (USD/kWh)' is."""
    if column.kind in ("text", "flag"):
        return False
    stem, unit = _name_unit(column.name)
    theirs = key(split_bracket(header)[1]) or _name_unit(header)[1]
    if unit and (not theirs or column.scale_from(theirs) is None) and column.kind != "time":
        return False
    # A cost that is not found counts as nothing, so its unit alone is worth a doubt.
    free = column.default == 0 and unit.startswith("usd")
    return free or any(key(word).startswith(stem) for word in words(header)[:1] if stem)


def _report_absent(table: Table, column: Column, spare: dict[str, str], problems: Problems) -> None:
    cutoff = 0.6 if column.required else 0.87
    near = [spare[k] for k in difflib.get_close_matches(key(column.name), spare, 1, cutoff)]
    near = near or [header for header in spare.values() if _may_be(column, header)]
    theirs = near[0] if near else "ITS HEADER"
    rename = f'set columns = {{ {column.name} = "{theirs}" }} {under(table.label)}'
    if column.required:
        shown = ", ".join(list(filter(None, table.headers))[:15]) or "none"
        hint = (
            f"If '{theirs}' is that column, rename it"
            if near
            else f"Its columns are: {shown}. Add it"
        )
        problems.add(f"{table.label}: no column {column.name}. {hint}, or {rename}.")
    elif near and not any(c.isdigit() for c in theirs):
        warn(f"{table.label}: column '{theirs}' is not used. If it is {column.name}, {rename}.")
