"""Which of a table's headers is each column, and how its values come to our unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from workbench.errors import Problems, suggest, warn
from workbench.study.formats.account import ColumnReading
from workbench.study.formats.columns import (
    CUT,
    NO_UNIT,
    SHAPEFILE_NAME,
    USUAL_NAME,
    Column,
    Match,
    mapped,
    match,
)
from workbench.study.formats.doubts import could_hold, stand_in
from workbench.study.formats.file_settings import under
from workbench.study.formats.headers import parse_header
from workbench.study.formats.table import Table
from workbench.study.formats.units import (
    CURRENCIES,
    Conversion,
    NoRateError,
    Unit,
    alternatives,
    parse_unit,
)
from workbench.study.formats.values import as_text
from workbench.study.formats.words import key, words

# Quantities that offices give in several units, so that a header which names none leaves a doubt.
_MANY_UNITS = ("power", "apparent power", "energy", "length", "area", "volume", "mass")
_IN_THOUSANDS = re.compile(
    r"(?i)\b(?:in|en|em) (?:thousands|milliers|milhares|millions|milhões)\b|['’]000s?\b|x ?1 ?000\b"
)


@dataclass(frozen=True)
class Found:
    """A column's place in a table, the unit that it is in there, and the way to ours."""

    place: int
    unit: Unit
    conversion: Conversion


def assign(table: Table, columns: Sequence[Column], problems: Problems) -> dict[str, Found]:
    """Find each column that the table has. A header serves one column, unless the study maps it."""
    offers = [
        (fit, place, column)
        for column in columns
        for fit, place in _offers(table, column, problems)
    ]
    offers.sort(key=lambda offer: (offer[0].rank >= 0, not offer[0].fits, offer[0].rank))
    chosen: dict[str, tuple[Match, int, Column]] = {}
    rivals = []
    for fit, place, column in offers:
        taken = any(place == other for _, other, _ in chosen.values())
        if column.name in chosen:
            rivals.append((fit, place, column))
        elif fit.rank < 0 or not (taken or _is_something_else(table, fit, place, column)):
            chosen[column.name] = fit, place, column
    taken_places = {place for _, place, _ in chosen.values()}
    for fit, place, column in rivals:
        if place not in taken_places and fit.fits:
            _report_rival(table, column, chosen[column.name][:2], (fit, place), problems)
    return {
        name: _with_unit(table, column, place, fit, problems)
        for name, (fit, place, column) in chosen.items()
    }


def _offers(table: Table, column: Column, problems: Problems) -> list[tuple[Match, int]]:
    theirs = table.mapping(column.name)
    if theirs:
        places = table.places(theirs)
        if not places:
            problems.add(
                f"{table.label}: the study takes {column.name} from a column '{theirs}', "
                f"which the file lacks. {suggest(theirs, filter(None, table.headers))}"
            )
        return [(mapped(column, table.headers[place]), place) for place in places]
    if theirs == "" and not column.required:  # an empty name leaves the column unread
        return []
    fits = ((match(column, header), place) for place, header in enumerate(table.headers))
    may_be_cut = max(map(len, table.headers), default=0) <= SHAPEFILE_NAME
    return [(fit, p) for fit, p in fits if fit and (may_be_cut or not CUT <= fit.rank < NO_UNIT)]


def _is_something_else(table: Table, fit: Match, place: int, column: Column) -> bool:
    """An everyday name is only trusted for an optional column if its unit and cells bear it out."""
    is_sure = fit.rank < USUAL_NAME and not CUT <= fit.rank < NO_UNIT
    if is_sure or column.required or column.name in table.settings.units:
        return False
    return not fit.fits or not could_hold(table, place, column, in_range=False)


def _report_rival(
    table: Table,
    column: Column,
    first: tuple[Match, int],
    second: tuple[Match, int],
    problems: Problems,
) -> None:
    (best, used), (fit, place) = first, second
    if table.cells[place].equals(table.cells[used]) or best.rank < 0 <= fit.rank:
        return
    ours, other = table.headers[used], table.headers[place]
    choose = f'set columns = {{ {column.name} = "{ours}" }} {under(table.label)}'
    if fit.rank == best.rank:
        cure = "Rename or remove one." if key(ours) == key(other) else f"To choose, {choose}."
        problems.add(
            f"{table.label}: columns '{ours}' and '{other}' both give {column.name}. {cure}"
        )
    elif column.kind != "text" and (best.rank >= USUAL_NAME or column.own_unit.quantity == "money"):
        if could_hold(table, place, column, in_range=False):
            warn(
                f"{table.label}: '{ours}' was read as {column.name}, and '{other}' is not used. "
                f"If both count, add them up in one column. To confirm, {choose}."
            )


def _with_unit(table: Table, column: Column, place: int, fit: Match, problems: Problems) -> Found:
    header, own = table.headers[place], column.own_unit
    at = table.where(column=header)
    if CUT <= fit.rank < NO_UNIT and f"{header[:8]}_1" in table.headers:
        alike = ", ".join(h for h in table.headers if h[:8] == header[:8])
        problems.add(
            f"{table.label}: the names {alike} were cut short, so any may be {column.name}. "
            f'Choose one, as columns = {{ {column.name} = "ITS HEADER" }}, {under(table.label)}.'
        )
    unit = stated_unit(table, column, fit.unit)
    cure = f'set units = {{ {column.name} = "{own or "1"}" }} {under(table.label)}'
    try:
        conversion = column.conversion(unit, table.usd_per)
    except NoRateError as error:
        problems.add(f"{at}: {no_rate(error)}")
        return Found(place, own, Conversion())
    if conversion is None:
        problems.add(
            f"{at}: this unit cannot be converted from {unit} to {own or 'a plain number'}. Give "
            f"the values as {column.name} and name the column so. If they are so already, {cure}."
        )
        return Found(place, own, Conversion())
    if doubt := _unit_doubt(table, column, place, unit):
        warn(
            f"{at}: {doubt}, so it was read as {column.name}. To confirm that, {cure}; for "
            "another unit, write it there or in the header."
        )
    return Found(place, unit, conversion)


def no_rate(error: NoRateError) -> str:
    """The fault and cure for money that cannot be converted."""
    code = error.args[0]
    return (
        f"is in {code}, not USD, and the study has no exchange rate for it. Set "
        f"finance.usd_per.{code} to the US dollars that one {code} buys."
    )


def stated_unit(table: Table, column: Column, in_header: Unit) -> Unit:
    """The study's `units` come before the header, and its `unit` after."""
    given = {key(name): text for name, text in table.settings.units.items()}.get(key(column.name))
    if given is not None:
        unit = parse_unit(given) or Unit()
        return Unit(unit.top or column.own_unit.top, unit.per or column.own_unit.per, unit.multiple)
    general = parse_unit(table.settings.unit or "")
    if general and not in_header.top and column.own_unit and column.conversion(general):
        return in_header.amended(general)
    return in_header


def unit_column(table: Table, column: Column, place: int) -> int | None:
    """The column that gives each row's currency, or its unit for the column to its left."""
    if not column.own_unit or column.kind == "time":
        return None
    keys = [key(header) for header in table.headers]
    if keys[place + 1 : place + 2] in (["unit"], ["units"], ["unite"], ["unidade"]):
        written = as_text(table.cells[place + 1].iloc[:50])
        if any(column.conversion(parse_unit(text) or Unit("?")) for text in written):
            return place + 1
    named = [i for i, name in enumerate(keys) if name in ("currency", "devise", "monnaie", "moeda")]
    return named[0] if named and column.own_unit.quantity == "money" else None


def _unit_doubt(table: Table, column: Column, place: int, unit: Unit) -> str:
    """Why our unit is only an assumption; '' if it is safe."""
    own = column.own_unit
    if column.name in table.settings.units or column.kind == "time":
        return ""
    if (column.count or own.quantity == "money") and unit.multiple == 1:
        if said := _IN_THOUSANDS.search(table.preamble[:5000]):
            return f"its header gives no multiple, though the title says '{said[0]}'"
    if not own or _cells_carry_units(table, place) or unit_column(table, column, place):
        return ""
    money = own.quantity == "money"
    if unit.top:
        unsaid = own.per and not unit.per and not (money and own.per == ("year",))
        return f"its unit is not given as {own}" if unsaid else ""
    if money:
        context = words(" ".join([table.preamble[:5000], *table.headers]))
        others = [w for w in context if len(w) > 2 and "USD" not in CURRENCIES.get(w, ["USD"])]
        if others or table.usd_per:
            named = others[0].upper() if others else next(iter(table.usd_per))
            return f"no currency is given, though {named} is in use"
    elif (own.quantity in _MANY_UNITS and own.per != ("s",)) or own.quantity == "volume":
        return "no unit is given"
    remark = "" if own.quantity == "angle" else parse_header(table.headers[place]).remark
    return f"'{remark}' is no known unit" if remark.isalpha() and len(remark) < 8 else ""


def _cells_carry_units(table: Table, place: int) -> bool:
    cells = table.cells[place].iloc[:50]
    text = as_text(cells).str.slice(0, 50)
    typed = text[text != ""].str.contains(r"\d\s*[^\d\s.,]+\d?$|^[^\d\s.,+-]+\s*\d")
    return bool(len(typed) and typed.all()) or any(getattr(cell, "unit", "") for cell in cells)


def readings_of(
    table: Table, columns: Sequence[Column], found: Mapping[str, Found]
) -> list[ColumnReading]:
    """The account of each column that was looked for."""
    entries = []
    for column in columns:
        own, here = column.own_unit, found.get(column.name)
        units = alternatives(own, list(table.usd_per))
        entries.append(
            ColumnReading(
                column.name,
                table.headers[here.place] if here else None,
                str(own),
                str(own.amended(here.unit)) if here and column.kind not in ("text", "flag") else "",
                here.conversion.factor if here else 1.0,
                bool(here and own and not here.unit.top),
                column.required,
                stand_in(column),
                ("fraction", "%") if column.kind == "fraction" else units,
            )
        )
    return entries
