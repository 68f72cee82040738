"""What a reader expects of a column, and how well a header fits it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from workbench.study.formats.headers import NORTH_OR_EAST, SOUTH_OR_WEST, Header, parse_header
from workbench.study.formats.units import SIZES, Conversion, Unit, convert, parse_unit
from workbench.study.formats.words import key, words

SHAPEFILE_NAME = 10  # a shapefile cuts its column names to this length
_LONGEST_HEADER = 200
_LINKS = frozenset("of the in de d du des la le l en da do das dos em".split())
_COUNTING = frozenset("number nombre nb nbr nbre numero num no n count total totale".split())
_BEARINGS = SOUTH_OR_WEST | NORTH_OR_EAST | SIZES["angle"].keys() | {"decimal", "wgs84", "wgs"}
# Ranks: a column's own name and aliases come first, then a name that a shapefile has cut, then
# its own name without the unit, then the names that offices use, then those with a year added.
CUT, NO_UNIT, USUAL_NAME, _DATED = 500, 1000, 2000, 4000


class _Spelling(NamedTuple):
    rank: int
    unit: Unit  # the one that the spelling itself implies
    bare: bool = False  # says too little unless the header adds a unit


@dataclass(frozen=True)
class Column:
    """One column of an input table.

    Attributes
    ----------
    name
        Our name for it. A unit that ends the name, as in `head_m`, may be another in the file,
        and the values are converted.
    required, blank, default
        A column that is not `required` may be absent or hold blanks; `blank` lets a required one
        hold blanks. Both become `default`, else NaN (False for a flag).
    unit
        Its unit, where the name has none.
    aliases
        Other programs' exact names for it. One that names no unit is in ours.
    ge, gt, le, choices
        What a value may be.
    names
        What offices call it, in any language and without a unit. Case, accents and words such as
        'of' and 'de' do not matter. The study adds those that it knows for a column of this name.
    usual
        The range in which a typical value lies. A column outside it gets a warning.
    count
        Whether it counts things, so that 1.250 is likelier a thousand and more than a fraction.
    fallback
        What stands in when it is absent, in words, where that is not `default`.
    nines
        Whether a run of nines, such as 9999, stands for no value.
    hints
        Headers that may be it, but may as well be something else. A warning asks about them.
    synonyms
        Other words for its `choices`, as pairs of a word and its choice.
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
    names: Sequence[str] = ()
    usual: tuple[float, float] | None = None
    count: bool = False
    fallback: str = ""
    nines: bool = False
    hints: Sequence[str] = ()
    synonyms: Sequence[tuple[str, str]] = ()

    @cached_property
    def own_unit(self) -> Unit:
        """The unit that values are converted to."""
        if self.kind in ("text", "flag", "fraction"):
            return Unit()
        if self.kind == "time":
            return Unit("h")
        return _split_name(self.name)[1] or parse_unit(self.unit) or Unit(key(self.unit))

    @property
    def unit_key(self) -> str:
        """That unit as one word, such as usdperkwh."""
        unit = self.own_unit
        return unit.top + "per" * bool(unit.per) + "".join(unit.per)

    def conversion(
        self, unit: Unit, usd_per: Mapping[str, float] | None = None
    ) -> Conversion | None:
        """From `unit` to this column's own; None if that is no unit of this column."""
        if self.kind == "text" or (self.kind == "time" and unit.quantity != "time"):
            return Conversion() if self.kind == "text" or not unit else None
        if self.kind == "flag":
            return None if unit.quantity == "share" else Conversion()
        if self.kind == "fraction":
            own_per = parse_header(self.name).unit.per  # loss_per_km
            return convert(unit, Unit(per=own_per))
        if not self.own_unit:
            if unit.top == "m" and self.count:
                unit = replace(unit, top="", multiple=unit.multiple * 1e6)
            elif unit.quantity == "share":
                return None if self.count else convert(unit, Unit())
            elif not self.count:  # nothing is known of its unit, so only a multiple can count
                return Conversion(unit.multiple)
        return convert(unit, self.own_unit, usd_per)

    def scale_from(self, unit: str) -> float | None:
        """The factor for values written in `unit`; None if that is no unit of this column."""
        written = parse_unit(unit) or Unit(key(unit))
        if not self.own_unit and written.top and written.quantity != "share":
            return None
        try:
            found = self.conversion(written, {})
        except LookupError:
            return None
        return found.factor if found else None

    @cached_property
    def spellings(self) -> dict[str, _Spelling]:
        """Each name that it goes by, run together."""
        found: dict[str, _Spelling] = {}
        own = list(enumerate((self.name, *self.aliases)))
        for i, name in own:
            unit = _split_name(name)[1] if self.own_unit else Unit()
            known = self.own_unit if i == 0 or self.own_unit.quantity != "power" else Unit()
            found.setdefault(key(name), _Spelling(10 * i, unit or known))
        for i, name in enumerate(self.names):
            found.setdefault(self.plain(words(name)), _Spelling(USUAL_NAME + 10 * i, Unit()))
        for i, name in own:
            stem, unit = _split_name(name)
            if unit and stem and (self.own_unit or unit.quantity == "share"):
                # One word, such as 'grid' or 'wind', could head any amount to do with that thing.
                bare = len(stem) == 1 and not self.required and self.kind != "time"
                listed = "".join(stem) in found
                if not listed or found["".join(stem)].rank >= USUAL_NAME:
                    found["".join(stem)] = _Spelling(NO_UNIT + i, Unit(), bare and not listed)
        return found

    def states(self, header: str) -> list[str]:
        """The words that a flag's cells may hold for yes, as 'raccordé' beside 'non raccordé'."""
        return [header, self.name, *self.aliases, *self.names]

    def plain(self, name: Sequence[str]) -> str:
        """A name's words run together, without those that change nothing for this column."""
        idle = _LINKS | _COUNTING if self.count else _LINKS
        if self.own_unit.quantity == "angle":
            idle = idle | _BEARINGS
        return "".join([word for word in name if word not in idle] or name)


def _split_name(name: str) -> tuple[tuple[str, ...], Unit]:
    """One of our own names, and the unit that ends it. `start_year` is a date, and has none."""
    parts = tuple(words(name))
    for stem, unit in reversed(parse_header("_".join(parts)).splits):
        whole = stem == parts[: len(stem)] and parts[len(stem) : len(stem) + 1] == (unit.top,)
        lone = not stem and not unit.per and len(unit.top) == 1
        if whole and not lone and unit.top not in ("year", "month", "day", "hour", "minute"):
            return stem, unit
    return parts, Unit()


class Match(NamedTuple):
    """A header that is a column, and the unit that it gives. The lowest `rank` wins."""

    rank: int
    unit: Unit = Unit()
    fits: bool = True  # whether that unit measures what the column holds
    bare: bool = False


def match(column: Column, header: str) -> Match | None:
    """How well a header fits a column; None if it does not, or says too little to tell."""
    found = closest(column, header)
    return None if found is None or found.bare else found


def closest(column: Column, header: str) -> Match | None:
    """The same, but a bare word that might be the column is given too."""
    if len(header) > _LONGEST_HEADER:
        return None
    own = column.spellings
    exact = own.get(key(header))
    if exact and exact.rank < CUT and not (_is_cut(header) and header.endswith("_")):
        return Match(exact.rank, exact.unit)
    found = list(_by_name(column, parse_header(header)))
    if _is_cut(header):
        for i, name in enumerate((column.name, *column.aliases)):
            if len(name) > SHAPEFILE_NAME and name.casefold().startswith(header.casefold()):
                return Match(CUT + i, own[key(name)].unit)
    return min(found, key=lambda fit: (not fit.fits, fit.bare, fit.rank), default=None)


def _is_cut(header: str) -> bool:
    """Whether a header is as long as a shapefile allows."""
    return len(header) == SHAPEFILE_NAME


def _by_name(column: Column, header: Header) -> list[Match]:
    found = []
    angle = column.own_unit.quantity == "angle"
    for stem, stated in header.splits:
        ends_in_unit = stem != header.name
        if ends_in_unit and (column.kind in ("text", "flag") or angle):
            continue
        if angle and stated.quantity not in ("angle", "length"):
            stated = Unit()  # (S) and (W) are hemispheres here
        names = {"".join(stem): 0, column.plain(stem): 0}
        if column.count:
            names.setdefault(re.sub(r"(19|20)\d\d$", "", column.plain(stem)), _DATED)
        for name, late in names.items():
            if (spelling := column.spellings.get(name)) is None:
                continue
            unit = spelling.unit.amended(stated)
            fits = column.conversion(unit) is not None
            if ends_in_unit and not column.own_unit and (stated.top or stated.per):
                if stated.quantity != "share" or not fits:
                    continue  # 'population_km2' is another thing, not this one in a wrong unit
            says_unit = bool(stated.top or stated.per)
            rank = spelling.rank + 1 + late
            if says_unit and NO_UNIT <= spelling.rank < USUAL_NAME:
                rank = 10 * (spelling.rank - NO_UNIT) + 2
            if not fits and ends_in_unit:
                rank = max(rank, USUAL_NAME)  # capacity_kva is no misspelt capacity_kw
            found.append(Match(rank, unit, fits, spelling.bare and not says_unit))
    return found


def mapped(column: Column, header: str) -> Match:
    """The unit of a header that the study says is this column."""
    named = closest(column, header)
    if named is not None and named.unit:
        return Match(-1, named.unit, named.fits)
    parsed = parse_header(header)
    in_brackets, unit = parsed.splits[0][1], parsed.unit
    if column.own_unit.quantity == "angle":
        return Match(-1)
    if column.conversion(unit) is not None:
        return Match(-1, unit)
    # Outside brackets, a letter or a word of time may be part of the name: 'Zone A', 'Start year'.
    chance = len(unit.top) == 1 or unit.quantity in ("time", "angle")
    if chance and not unit.per and unit.top != in_brackets.top:
        unit = in_brackets
    return Match(-1, unit, column.conversion(unit) is not None)


def count_matches(columns: Sequence[Column], renamed: Sequence[str], headers: Sequence[str]) -> int:
    """How many of the columns a row names."""
    own = {key(name) for name in renamed} - {""}
    headers = [header for header in headers if len(header) < 80 and not header[:1].isdigit()]
    known = sum(any(match(column, header) for header in headers) for column in columns)
    return known + sum(key(header) in own for header in headers)
