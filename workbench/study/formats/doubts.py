"""Columns that are missing or went unused, and amounts that are hard to believe."""

import difflib
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from workbench.errors import Problems, warn
from workbench.study.formats.columns import Column, closest, mapped
from workbench.study.formats.file_settings import under
from workbench.study.formats.headers import parse_header
from workbench.study.formats.table import Table, list_rows
from workbench.study.formats.units import parse_unit
from workbench.study.formats.values import (
    BLANKS,
    NINES,
    as_text,
    parse_flags,
    parse_numbers,
    parse_times,
)
from workbench.study.formats.words import key, words

_SAMPLE = 200
# Words that mark a column as one of keys, places, shapes or remarks, which hold no amount of ours.
_RECORD_KEEPING = re.compile(
    r"(f|o|object|osm|uu|gu|global|cell|row)?id\d*|code|index|unnamed|ref|serial|version|level"
    r"|[xyz]|lat(itude)?|lon(gitude)?|lng|easting|northing|wkt|geom(etry)?|gps|zone|epsg|crs"
    r"|alt(itude)?|elev(ation)?|height|hauteur|altura|precision|accuracy|confidence|shape|perimeter"
    r"|name|nom|nome|notes?|remarks?|remarques?|comments?|commentaires?|obs|observations?|source"
    r"|date|time|timestamp|phone|tel|telephone|telefone|contact|floors|levels|storeys"
    r"|tessellate|extrude|visibility|draworder|begin|end|icon"
)
_OPPOSITE = re.compile("un|non|not|nao|dis[cp]|de[cs]|in[dae]")


def stand_in(column: Column) -> str:
    """What takes the place of an absent column, in words; '' if nothing does."""
    if column.required or column.fallback:
        return column.fallback
    if column.kind == "flag":
        return "yes" if column.default else "no"
    return "" if column.default in (None, "") or column.kind == "text" else f"{column.default:g}"


def _sample(table: Table, place: int) -> pd.Series:
    cells = table.cells[place]
    text = as_text(cells.iloc[:: len(cells) // (50 * _SAMPLE) + 1])
    text = text[~text.str.casefold().isin(BLANKS)]
    return text.iloc[:: len(text) // _SAMPLE + 1]


def could_hold(table: Table, place: int, column: Column, in_range: bool = True) -> bool:
    """Whether most of a column's cells are of this kind and, with `in_range`, of a likely size."""
    text = _sample(table, place)
    if column.kind == "text" or text.empty:
        return not in_range or not text.empty
    if column.kind == "flag":
        known = np.isfinite(parse_flags(text, column.states(table.headers[place])).values)
        return bool(known.all() if in_range else known.mean() >= 0.5)
    if column.kind == "time":
        return bool(np.isfinite(parse_times(text, "decimal").values).mean() >= 0.5)
    values = parse_numbers(text, lambda: ".", unit_scale=_any_scale).values
    if np.isfinite(values).mean() < 0.5 or not in_range:
        return bool(np.isfinite(values).mean() >= 0.5)
    values = values[np.isfinite(values)]
    if not values.any() and not column.default:
        return False  # it would change nothing
    if column.kind == "fraction":
        return bool(values.min() >= (column.ge or 0) and values.max() <= 100)
    if np.isin(values, (0, 1)).all() and (column.own_unit or 0 in values):
        return False  # yes and no
    if column.usual and values.any() and not mapped(column, table.headers[place]).unit:
        if not column.usual[0] <= np.median(values[values != 0]) <= column.usual[1] * 1000:
            return False
    if words(column.name)[-1] == "year" and not column.own_unit:
        return bool(((values == 0) | ((values >= 1900) & (values <= 2200))).all())
    if column.count or column.kind == "integer":
        serial = len(values) > 3 and (np.diff(values) > 0).all() and values[0] <= 1
        years = ((values == 0) | ((values >= 1950) & (values <= 2100))).all()
        if serial or years or (values % 1).any():
            return False
    return bool(values.min() >= (column.ge or 0))


def _any_scale(unit: str) -> float | None:
    return 0.01 if unit == "%" else 1.0 if parse_unit(unit) else None


def report_absent(
    table: Table,
    absent: Sequence[Column],
    used: Collection[int],
    ignored: Collection[str],
    problems: Problems,
) -> None:
    """Refuse a required column that is absent. Where a default stands in, name what went unused.

    `ignored` lists headers whose meaning is known, and which are not needed.
    """
    known = {key(header) for header in ignored} | set(map(key, table.settings.columns.values()))
    spare = {
        place: header
        for place, header in enumerate(table.headers)
        if header and place not in used and key(header) not in known
    }
    absent = [c for c in absent if not table.mapping(c.name) and (c.required or _is_open(table, c))]
    likely = _likely_pairs(table, absent, spare)
    for column in absent:
        header = spare[likely[column.name]] if column.name in likely else None
        cure = _mapping_cure(table, column, header)
        if column.required:
            shown = ", ".join(list(filter(None, table.headers))[:15]) or "none"
            hint = f"If '{header}' is that column, rename it"
            hint = hint if header else f"Its columns are: {shown}. Add it"
            problems.add(f"{table.label}: no column {column.name}. {hint}, or {cure}.")
        elif header:
            instead = f", so {column.name} is {stand_in(column)}" if stand_in(column) else ""
            warn(
                f"{table.label}: column '{header}' is not used{instead}. If it is {column.name}, "
                f"{cure}; {_if_not([column])}."
            )
    rest = {place: header for place, header in spare.items() if place not in likely.values()}
    _report_unused(table, [c for c in absent if stand_in(c) and c.name not in likely], rest)


def _is_open(table: Table, column: Column) -> bool:
    return table.mapping(column.name) is None


def _mapping_cure(table: Table, column: Column, header: str | None) -> str:
    return f'set columns = {{ {column.name} = "{header or "ITS HEADER"}" }} {under(table.label)}'


def _likely_pairs(table: Table, absent: Sequence[Column], spare: dict[int, str]) -> dict[str, int]:
    """Each absent column's likeliest header. None is offered twice, or in a wrong unit."""
    scored = [
        (score, column.name, place)
        for column in absent
        for place, header in spare.items()
        if (score := _likeness(column, header))
        and mapped(column, header).fits
        and could_hold(table, place, column, in_range=not column.required)
    ]
    pairs: dict[str, int] = {}
    for _, name, place in sorted(scored, key=lambda entry: -entry[0]):
        if name not in pairs and place not in pairs.values():
            pairs[name] = place
    return pairs


def _likeness(column: Column, header: str) -> float:
    """From 0, for no likeness, to 1."""
    if closest(column, header):
        return 1.0
    if key(header) in map(key, column.hints):
        return 0.9
    if any(c.isdigit() for c in parse_header(header).stem) and not column.required:
        return 0.0  # one of a numbered series
    if _OPPOSITE.match(key(header)) and not _OPPOSITE.match(key(column.name)):
        return 0.0  # unavailability is no spelling of availability
    cutoff = 0.7 if column.required else 0.87
    pairs = [
        (key(column.name), key(header)),
        *((s, parse_header(header).stem) for s in column.spellings),
    ]
    best = max(
        matcher.ratio() if matcher.real_quick_ratio() >= cutoff else 0.0
        for matcher in (difflib.SequenceMatcher(None, *pair) for pair in pairs)
    )
    return best if best >= cutoff else 0.0


def _report_unused(table: Table, defaulted: Sequence[Column], spare: dict[int, str]) -> None:
    """One warning for the headers that could, by their unit and cells, be a defaulted column."""
    pairs = [
        (column, header)
        for place, header in spare.items()
        for column in defaulted
        if _may_be(column, header) and could_hold(table, place, column)
    ]
    # A cost in a unit that cannot be used is still a cost that was left out.
    costs = [column for column in defaulted if column.own_unit.quantity == "money"]
    for place, header in spare.items():
        if parse_header(header).unit.quantity == "money" or any(closest(c, header) for c in costs):
            if all(header != other for _, other in pairs):
                pairs += [(c, header) for c in costs if could_hold(table, place, c)]
    if not pairs:
        return
    headers = [f"'{header}'" for header in dict.fromkeys(header for _, header in pairs)]
    columns = list({column.name: column for column, _ in pairs}.values())
    more = f" and {len(headers) - 8} more" if len(headers) > 8 else ""
    defaults = ", ".join(f"{column.name} is {stand_in(column)}" for column in columns)
    subject = "column {} is" if len(headers) == 1 else "columns {} are"
    question, cure = "the file gives one of these", 'OUR_NAME = "ITS HEADER"'
    if len(pairs) == 1 and mapped(*pairs[0]).fits:
        question, cure = f"it is {columns[0].name}", f'{columns[0].name} = "{pairs[0][1]}"'
    warn(
        f"{table.label}: {subject.format(', '.join(headers[:8]) + more)} not used, while by "
        f"default {defaults}. If {question}, set columns = {{ {cure} }} {under(table.label)}; "
        f"{_if_not(columns)}."
    )


def _if_not(columns: Sequence[Column]) -> str:
    unread = ", ".join(f'{column.name} = ""' for column in columns)
    return f"if not, set columns = {{ {unread} }}"


def _may_be(column: Column, header: str) -> bool:
    """Whether nothing in a header speaks against its being this column."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    if any(_RECORD_KEEPING.fullmatch(word) for word in (*words(spaced), key(header))):
        return False
    fit, own = mapped(column, header), column.own_unit
    if fit.unit.top and not own and (fit.unit.quantity != "share" or column.kind != "fraction"):
        return False
    return fit.fits and not (fit.unit.top and own.per and not fit.unit.per and own.per != ("year",))


def doubt_size(table: Table, place: int, column: Column, values: np.ndarray) -> None:
    """Warn of a column whose typical value lies outside its usual range, or of odd counts."""
    given = values[np.isfinite(values) & (values != 0)]
    if column.count and len(given):
        _doubt_counts(table, place, values, given)
    if column.usual is None or not len(given) or column.name in table.settings.units:
        return
    typical, (low, high) = float(np.median(given)), column.usual
    if not low <= typical <= high:
        unit = f" {column.own_unit}".rstrip()
        warn(
            f"{table.where(column=table.headers[place])}: a typical value is {typical:,.6g}{unit}, "
            f"where {low:,.10g} to {high:,.10g} is usual. Check its unit, and state it as units = "
            f'{{ {column.name} = "ITS UNIT" }} {under(table.label)}.'
        )


def _doubt_counts(table: Table, place: int, values: np.ndarray, given: np.ndarray) -> None:
    at = table.where(column=table.headers[place])
    nines = np.isin(given, NINES)
    if nines.any() and not nines.all() and given[nines].max() > 10 * given[~nines].max():
        rows = list_rows(table.cells.index[values == given[nines].max()], table.row_word)
        warn(
            f"{at}: {given[nines].max():.0f} in {rows} was read as a count. If it stands for "
            "'not known', leave the cell empty."
        )
    # A spreadsheet takes 1.250 for 1.25, and stores it so.
    broken, whole = given[given % 1 != 0], given[given % 1 == 0]
    if len(broken) and len(whole) and broken.max() < 100 <= np.median(whole) <= whole.max() < 1000:
        if np.allclose(broken, broken.round(3), rtol=0, atol=1e-9) and not table.settings.decimal:
            warn(
                f"{at}: {broken[0]:g} was read as it stands, among whole numbers such as "
                f"{whole[0]:g}. If it has a thousands mark, write {broken[0] * 1000:.0f}."
            )
