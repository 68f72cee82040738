"""The one parser of headers: what a header calls its column, and in which unit."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from workbench.study.formats.units import CURRENCIES, UNITS, Unit, parse_unit, spell_powers, unit_of
from workbench.study.formats.words import words

_LONGEST = 200  # characters; anything longer is a sentence, and its end is enough
_BRACKETS = re.compile(r"[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]")
_NOT_CURRENCIES = {"TTC", "VAT", "TVA", "IVA", "CIF", "FOB", "EPC", "NPV", "NPC", "DDP", "EXW"}
_PERIODS = {
    word: period
    for period, spellings in {
        "year": "annual yearly annuel annuelle annuels annuelles anual anuais",
        "month": "monthly mensuel mensuelle mensuels mensuelles mensal mensais",
        "day": "daily journalier journaliere quotidien quotidienne diario diaria",
    }.items()
    for word in spellings.split()
}
SOUTH_OR_WEST = frozenset("s south sud sul sur w west o ouest oeste".split())
NORTH_OR_EAST = frozenset("n north nord norte e east est este leste".split())


@dataclass(frozen=True)
class Header:
    """A header, taken apart.

    Attributes
    ----------
    name
        Its words outside any brackets.
    splits
        Each way to read it as a name and a unit, the longest name first. 'Life years' may be a
        name alone, or the name 'life' in years; the column that is looked for decides.
    remark
        What stands in brackets and is no unit.
    """

    name: tuple[str, ...]
    splits: tuple[tuple[tuple[str, ...], Unit], ...]
    remark: str = ""

    @property
    def unit(self) -> Unit:
        """All that it says of a unit, wherever that stands, as in 'Prix en FCFA du groupe'."""
        stem, unit = min(self.splits, key=lambda split: len(split[0]))
        for word in stem:
            inner = unit_of([word]) if len(word) > 2 and not word.isdigit() else None
            if inner and inner.quantity != "time" and not (inner.top and unit.top):
                unit = inner.amended(unit)
        return unit

    @property
    def stem(self) -> str:
        """Its name without the unit, run together."""
        return "".join(min(self.splits, key=lambda split: len(split[0]))[0])


@lru_cache(maxsize=8192)
def parse_header(text: str) -> Header:
    """Take a header such as 'Coût annuel [k€]', 'flow_l_per_s' or 'Pop. (x1000)' apart."""
    text = spell_powers(re.sub(r"(?<=[a-z]{3})\(s\)", "s", text[-_LONGEST:]))
    stated, remarks = Unit(), []
    for inside in _BRACKETS.findall(text):
        unit = _in_brackets(inside)
        stated = stated.amended(unit or Unit())
        remarks += [] if unit else [inside.strip()]
    name = tuple(words(_unglued(_BRACKETS.sub(" ", text))))
    splits = [(name, stated)]
    for at in reversed(range(max(len(name) - 8, 0), len(name))):
        if unit := unit_of(name[at:]):
            splits.append((name[:at], unit.amended(stated)))
    for stem, unit in list(splits):
        if period := next((_PERIODS[word] for word in stem if word in _PERIODS), None):
            timed = any(UNITS.get(word, ("",))[0] == "time" for word in unit.per)
            rate = unit if timed else replace(unit, per=(*unit.per, period))
            splits.append((tuple(word for word in stem if word not in _PERIODS), rate))
    return Header(name, tuple(splits), ", ".join(remarks))


def _in_brackets(text: str) -> Unit | None:
    parts = words(text)
    if text.strip() in _NOT_CURRENCIES:
        return None
    unit = parse_unit(text) or unit_of(parts, lenient=True)
    # A stroke between other words is a choice: (yes/no), (N/S).
    choice = unit and unit.per and (unit.top, *unit.per) in (("y", "n"), ("", "s"), ("s", "n"))
    return None if choice or (unit and not unit.top and set(unit.per) - UNITS.keys()) else unit


def _unglued(text: str) -> str:
    """'CostEUR' gives 'Cost EUR', and 'PowerkW' gives 'Power kW'."""
    text = text.strip()
    for at in range(max(len(text) - 6, 3), len(text) - 1):
        head, tail = text[:at], text[at:]
        starts = tail[0].isupper() or (tail[0] == "k" and not re.search("(?i)(pea|wor|an)$", head))
        if head[-2:].islower() and head[-2:].isalpha() and starts and not tail.islower():
            if unit_of([tail.lower()]) and (tail.lower() in CURRENCIES or tail.isalnum()):
                return f"{head} {tail}"
    return text


def hemisphere(header: str) -> int:
    """−1 where a header says south or west, as 'Latitude (Sul)' and 'Long. °O' do; else 1."""
    parts = set(words(header))
    return -1 if parts & SOUTH_OR_WEST and not parts & NORTH_OR_EAST else 1
