"""When each row of a series was taken."""

import re
import zoneinfo
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.amounts import numbers
from workbench.study.formats.columns import Column
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Table
from workbench.study.formats.tables import renamed_headers, report_faults
from workbench.study.formats.values import as_text, like_minutes, parse_times
from workbench.study.formats.words import key, split_bracket, words

HOUR = pd.Timedelta(hours=1)
UNDATED = pd.Timestamp("2001-01-01")  # a year with no leap day, for series that name none

_CALENDAR = {
    "year": ("year", "yr", "annee", "ano"),
    "month": ("month", "mo", "mois", "mes"),
    "day": ("day", "dy", "jour", "dia"),
    "hour": ("hour", "hr", "heure", "hora"),
    "minute": ("minute", "min", "minuto"),
}
_TIME_WORDS = set(
    "time timestamp datetime date hour hours heure heures horaire horodatage horodate temps hora "
    "horas horario fecha".split()
)
_COUNTER_WORDS = {
    "",
    "index",
    "step",
    "n",
    "no",
    "t",
    "row",
    "id",
    "period",
    "interval",
    "unnamed0",
}
# How each month's name starts, in English, French, Spanish and Portuguese.
_MONTHS = (
    "jan|ene f[eé][bv] mar a[pvb]r ma[yi] jun|juin jul|juil aug|ao[uû]|ago se[pt] o[cu]t nov "
    "d[eéi][cz]"
).split()
_WEEKDAY = (
    "^(?:mon|tue|wed|thu|fri|sat|sun|lun|mardi|mer|jeu|ven|sam|dim|seg|ter|qua|qui|sex|s[aá]b|dom)"
    "[a-zç-]*[,. ]+"
)
_STEP = r"^(?:de |das |from )?(\d.*?)\s*(?:[-–]|\s(?:à|a|às|to)\s)\s*\d\d?(?:[:h ].*|[ap]m)?$"
_TAIL = (
    r"(?:(?:[t:_]|[, ]+)(?P<clock>\d.*?))?\s*(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$"
)
_DATES = (
    r"^(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"^(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)",
    r"^(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<y>\d{4}|\d\d)",
    r"^(?P<d>\d\d?)[-/. ]*(?P<m>[a-zéûç]{3,})[-/., ]+(?P<y>\d{4}|\d\d)",
    r"^(?P<m>[a-z]{3})[a-z]*[. ]+(?P<d>\d\d?),? (?P<y>\d{4})",
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """The start of each row's step, on the file's own clock."""

    times: pd.DatetimeIndex
    step_h: float
    places: tuple[int, ...]  # the columns that hold them
    dated: bool
    utc_offset_h: np.ndarray | None = None  # where the file or its settings tell


def read_stamps(table: Table) -> Stamps:
    """From dates and times in one or several columns, a count of hours, or the number of rows."""
    stamps = _dated(table) or _undated(table)
    if not 0 < stamps.step_h <= 1:
        raise InputError(
            f"{table.label}: its rows are {stamps.step_h:g} hours apart. Give a step of an hour or "
            "less, with the time of day beside each date."
        )
    step = HOUR * stamps.step_h
    first, last = stamps.times.min(), stamps.times.max()
    seems_end = first - first.normalize() == step.round("s") and last == last.normalize()
    if table.settings.stamps == "end" or (table.settings.stamps is None and seems_end):
        stamps = replace(stamps, times=(stamps.times - step).round("s"))
    zone = table.settings.time_zone
    if zone and key(zone) != "local":
        return replace(stamps, utc_offset_h=zone_offsets(zone, stamps.times, table.label))
    return replace(stamps, utc_offset_h=None) if zone else stamps


def zone_offsets(zone: str, times: pd.DatetimeIndex, label: str) -> np.ndarray:
    """Hours ahead of UTC at each time, for UTC+3 or Africa/Kigali."""
    if (fixed := _offset(zone.strip().lower().replace(" ", ""))) is not None:
        return np.full(len(times), fixed)
    try:
        rules = zoneinfo.ZoneInfo(zone.strip())
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{label}: '{zone}' is no time zone. Set time_zone to UTC, UTC+3, a name such as "
            f"Africa/Kigali, or local, {under(label)}."
        ) from None
    repeated = ~times.duplicated()
    aware = times.tz_localize(rules, ambiguous=repeated, nonexistent="shift_forward")
    return ((aware.tz_localize(None) - aware.tz_convert(None)) / HOUR).to_numpy()


def _offset(zone: str) -> float | None:
    found = re.fullmatch(r"(?:z|utc|gmt)?(?:([+-])(\d\d?)(?::?(\d\d))?)?", zone)
    if not found or not zone or int(found[2] or 0) > 14:
        return None
    return (int(found[2] or 0) + int(found[3] or 0) / 60) * (-1 if found[1] == "-" else 1)


def _step_h(table: Table, times: pd.DatetimeIndex) -> float:
    """The usual time between rows, to the minute, so that a logger's jitter does not count."""
    if table.settings.step_minutes:
        return table.settings.step_minutes / 60
    minutes = np.diff(np.unique(times.to_numpy())) / np.timedelta64(1, "m")
    if not len(minutes):
        raise InputError(f"{table.label}: a series needs at least two different times. Add more.")
    steps, counts = np.unique(np.maximum(np.round(minutes), 1), return_counts=True)
    return float(steps[counts.argmax()]) / 60


def _required(table: Table, place: int, values: np.ndarray, fault: str) -> np.ndarray:
    problems = Problems()
    bad = np.flatnonzero(pd.isna(values)).tolist()
    report_faults(table, place, dict.fromkeys(bad, fault), problems)
    problems.raise_any()
    return values


def _counts(table: Table, place: int) -> np.ndarray:
    values = numbers(table, place, Column("time")).values
    return _required(table, place, values, "is not a time or a count. Write it as 19:30 or 19.5.")


def _sample(table: Table, place: int) -> pd.Series:
    cells = table.cells[place]
    return _lowered(cells.iloc[:: len(cells) // 20 + 1])


def _lowered(cells: pd.Series) -> pd.Series:
    text = as_text(cells).str.lower().str.replace(_WEEKDAY, "", regex=True)
    return text.str.replace(" (?:de|à|às|at) ", " ", regex=True).str.replace("1er ", "1 ")


def _is_time_header(header: str) -> bool:
    return bool(_TIME_WORDS & set(words(split_bracket(header)[0]))) and "per" not in words(header)


def _clock_column(table: Table, skip: int = -1) -> int | None:
    for place in table.cells:
        text = _step_starts(table.cells[place].iloc[:: len(table.cells) // 20 + 1])
        like = text.str.fullmatch(r"\d\d?( ?[:h] ?\d\d.*| ?[ap]\.?m\.?| ?h(rs?|eures?|oras?|s)?)")
        like |= _sample(table, place).str.fullmatch(r"(de )?\d\d? ?([-–à]| ) ?\d\d? ?h")
        if _is_time_header(table.headers[place]):  # 0-1, 1-2 and so on
            like |= _sample(table, place).str.fullmatch(r"\d\d? ?[-–] ?\d\d?")
        if place != skip and (like.mean() > 0.5 or _has_pointed_minutes(table, place)):
            return int(place)
    return None


def _has_pointed_minutes(table: Table, place: int) -> bool:
    """Whether times run 0.00, 0.30, 1.00, which as decimal hours would be in uneven steps."""
    if table.settings.times == "decimal" or not _is_time_header(table.headers[place]):
        return False
    parts = as_text(table.cells[place].iloc[:300]).str.extract(r"^(\d\d?)(?:[.,](\d\d?))?$")
    if parts[0].isna().any() or not 1 < parts[0].astype(int).max() <= 24:
        return False
    return like_minutes(parts[1].dropna().str.ljust(2, "0"))


def _step_starts(cells: pd.Series) -> pd.Series:
    """A step such as 00:00-00:30 or 6-7h goes by its start."""
    text = as_text(cells).str.lower()
    return text.where(
        text.str.match(r"\d+[-/.]\d+[-/.]"), text.str.replace(_STEP, r"\1", regex=True)
    )


def _clock_hours(table: Table, place: int) -> np.ndarray:
    style = "clock" if _has_pointed_minutes(table, place) else table.settings.times
    hours = parse_times(_step_starts(table.cells[place]), style).values
    return _required(table, place, hours, "is not a time of day. Write it as 19:30.")


def _dated(table: Table) -> Stamps | None:
    headers = renamed_headers(table)
    keys = [key(header) for header in headers]
    parts = {part: keys.index(n) for part, names in _CALENDAR.items() for n in names if n in keys}
    offsets, places = None, tuple(parts.values())
    if parts.keys() >= {"month", "day"}:
        clock = _clock_column(table)
        counts = {p: _counts(table, place) for p, place in parts.items() if place != clock}
        fields = {"year": UNDATED.year} | counts
        if clock is not None and "hour" not in counts:
            fields["hour"], places = _clock_hours(table, clock), (*{*places, clock},)
        limited = pd.DataFrame(fields).where(lambda frame: frame.abs() <= 2200)
        times = pd.to_datetime(limited, errors="coerce").to_numpy()
        _required(table, parts["day"], times, "is no day of that month. Correct it.")
    else:
        order = sorted(
            table.cells, key=lambda i: (keys[i] != "time", not _is_time_header(headers[i]))
        )
        found = (pair for i in order if (pair := (i, _dates(table, i, headers[i])))[1])
        place, dates = next(found, (0, None))
        if not dates:
            return None
        times, offsets, timed = dates
        places = (place,)
        clock = _clock_column(table, place)
        hour = next((i for i in order if i != place and _is_time_header(headers[i])), None)
        if not timed and (clock := hour if clock is None else clock) is not None:
            times = times + pd.to_timedelta(_clock_hours(table, clock), "h").to_numpy()
            places = (place, clock)
        elif not timed and (period := {"period", "interval", "slot"}.intersection(keys)):
            places = (place, keys.index(min(period)))
            number = _counts(table, places[1])
            per_day = 24 * max(round(np.ptp(number) / 24), 1)
            times = times + pd.to_timedelta((number - number.min()) * 24 / per_day, "h").to_numpy()
    index = pd.DatetimeIndex(times).round("s")
    if offsets is None and any({"utc", "gmt"} & set(words(headers[i])) for i in places):
        zone = re.search(
            r"(?:utc|gmt)\s*(?:[+-]\s*[\d:]+)?", " ".join(headers[i] for i in places).lower()
        )
        offsets = zone_offsets(zone[0] if zone else "utc", index, table.label)
    return Stamps(index, _step_h(table, index), places, True, offsets)


def _dates(
    table: Table, place: int, header: str
) -> tuple[np.ndarray, np.ndarray | None, bool] | None:
    """A column's dates, their offsets from UTC, and whether they carry a time of day."""
    sample = _sample(table, place)
    fault = "is not a date and time. Write it as 2024-01-31 19:30."
    plain = sample.str.fullmatch(r"[\d.,]+").mean() > 0.5 and not sample.str.match(_DATES[2]).any()
    if plain and not _is_time_header(header):
        return None
    if not any(sample.str.match(pattern + _TAIL).mean() > 0.5 for pattern in _DATES):
        if not plain or "hour" in words(header):
            return None
        serial = _counts(table, place)
        if 20_000 < serial.min() <= serial.max() < 80_000:  # a spreadsheet's days
            days = pd.Timestamp("1899-12-30") + pd.to_timedelta(serial, "D").round("min")
            return days.to_numpy(), None, bool((serial % 1).any())
        for unit, size in (("s", 1), ("ms", 1e3)):
            if 6e8 < serial.min() / size <= serial.max() / size < 4e9:  # Unix time
                return pd.to_datetime(serial, unit=unit).to_numpy(), np.zeros(len(serial)), True
        return None
    text = _lowered(table.cells[place]).reset_index(drop=True)
    # A spreadsheet turns only some cells of a column into dates, so the forms may be mixed.
    pieces = []
    for pattern in _DATES:
        fits = text.str.match(pattern + _TAIL)
        pieces.append(text[fits].str.extract(pattern + _TAIL))
        text = text[~fits]
    fields = pd.concat(pieces).reindex(range(len(table.cells)), columns=[*"ymdab", "clock", "zone"])
    names = fields["m"].dropna().unique()
    months = {
        name: str(i)
        for i, start in enumerate(_MONTHS, 1)
        for name in names
        if re.match(start, name)
    }
    fields["m"] = fields["m"].replace(months)
    y, m, d, a, b = (pd.to_numeric(fields[c], errors="coerce").astype(float) for c in "ymdab")
    y = y.where(y > 99, y + np.where(y < 70, 2000, 1900))
    y = y.where(y.between(1900, 2200))
    clock = fields["clock"].astype("str").fillna("")
    hours = parse_times(clock.where(clock != "", "0"), "clock").values

    def dates(day: pd.Series, month: pd.Series) -> np.ndarray:
        parts = pd.DataFrame({"year": y, "month": m.fillna(month), "day": d.fillna(day)})
        return (pd.to_datetime(parts, errors="coerce") + pd.to_timedelta(hours, "h")).to_numpy()

    times = _settle_order(table, place, dates(a, b), dates(b, a))
    _required(table, place, times, fault)
    zones = fields["zone"].astype("str").fillna("")
    offsets = None
    if (zones != "").all():
        offsets = zones.map({zone: _offset(zone) for zone in zones.unique()}).to_numpy(float)
        _required(table, place, offsets, fault)
    return times, offsets, bool((times != times.astype("datetime64[D]")).any())


def _settle_order(
    table: Table, place: int, day_first: np.ndarray, month_first: np.ndarray
) -> np.ndarray:
    """The reading of 01/02/2024 that is set, or is valid, or leaves no months between the rows."""
    if table.settings.day_first is not None:
        return day_first if table.settings.day_first else month_first
    readings = (day_first, month_first)
    invalid = [np.isnat(times).sum() for times in readings]
    if invalid[0] != invalid[1] or invalid[0] or np.array_equal(*readings):
        return readings[int(np.argmin(invalid))]
    days = [np.unique(times.astype("datetime64[D]")) for times in readings]
    cover = [len(d) / (np.ptp(d).astype(int) + 1) for d in days]
    if max(cover) > 0.5 and (min(cover) < 0.25 or len(days[0]) == 1):
        return readings[int(np.argmax(cover))]
    at = int(np.argmax(day_first != month_first))
    raise InputError(
        f"{table.where(table.cells.index[at], table.headers[place])}: "
        f"'{table.cells[place].iloc[at]}' may have its day or its month first. "
        f"Set day_first = true or false {under(table.label)}."
    )


def _undated(table: Table) -> Stamps:
    headers = renamed_headers(table)
    place = _clock_column(table)
    named = [
        i
        for i, h in enumerate(headers)
        if _is_time_header(h) or key(h) in ("h", "hr", "minute", "minutes")
    ]
    if place is not None:
        hours = _clock_hours(table, place)
    elif named and len(headers) > 1:
        place = named[0]
        hours = _counts(table, place)
        if {"min", "minute", "minutes"} & set(words(headers[place])):
            hours = hours / 60
        elif key(headers[place]) == "time" and 0.9 < hours.max() <= 1:
            hours = np.round(hours * 1440) / 60  # a spreadsheet's fractions of a day
        elif table.settings.step_minutes or key(headers[place]) == "time":
            if (np.diff(hours) == 1).all():
                return _counted(table, (place,))
    else:
        counters = [
            i for i, h in enumerate(headers) if key(h) in _COUNTER_WORDS and _counts_up(table, i)
        ][: len(headers) - 1]
        return _counted(table, tuple(counters))
    if hours.max() <= 24:
        # The clock starts again each day.
        hours = hours + 24 * np.cumsum(np.diff(hours, prepend=hours[0]) < -12)
    if np.ptp(hours) > 1e6 or hours.min() < 0 or hours.max() > 1e6:
        raise InputError(f"{table.where(column=headers[place])}: not hours or dates. Correct it.")
    times = pd.DatetimeIndex(UNDATED + pd.to_timedelta(hours, "h").round("s"))
    step_h = _step_h(table, times)
    if (
        _clock_column(table) is None
        and table.settings.stamps is None
        and np.isclose(hours[0], step_h)
    ):
        times = (times - HOUR * step_h).round("s")  # counted from 1
    return Stamps(times, step_h, (place,), False)


def _counts_up(table: Table, place: int) -> bool:
    steps = np.diff(numbers(table, place, Column("count")).values)
    return len(steps) > 0 and bool(np.median(steps) == 1)


def _counted(table: Table, places: tuple[int, ...]) -> Stamps:
    """With no times, the number of rows has to tell the step."""
    rows = len(table.cells)
    position = np.arange(rows, dtype=float)
    if places:
        counter = numbers(table, places[0], Column("count")).values
        steps = np.diff(counter)
        if rows > 2 and (steps >= 1).all() and np.median(steps) == 1 and np.ptp(counter) < 1e7:
            position = counter - counter[0]  # a missing number is a gap
    elif table.cells.shape[1] == 1:
        position = (table.cells.index - table.cells.index[0]).to_numpy(float)  # so is a blank
        if _per_hour(rows) and not _per_hour(int(position[-1]) + 1):
            position = np.arange(rows, dtype=float)
    length = int(position[-1]) + 1
    cure = f"Add a column of times, or set step_minutes {under(table.label)}."
    if table.settings.step_minutes:
        step_h = table.settings.step_minutes / 60
    elif length in (48, 72, 96, 144, 288):
        raise InputError(
            f"{table.label}: {length} rows with no times may be one day in steps of "
            f"{1440 // length} minutes, or {length // 24} days in hours. {cure}"
        )
    else:
        step_h = 1 / (_per_hour(length) or 1)
        if _per_hour(length) != 1:
            warn(
                f"{table.label}: has no times, so its {length:,} rows were read as steps of "
                f"{60 * step_h:g} minutes from midnight. If that is wrong: {cure}"
            )
    times = pd.DatetimeIndex(UNDATED + pd.to_timedelta(position * step_h, "h").round("s"))
    return Stamps(times, step_h, places, False)


def _per_hour(rows: int) -> int | None:
    """Steps in an hour, if the rows make a day or a week of hours, or a year."""
    if rows in (24, 168):
        return 1
    return next((n for n in (1, 2, 3, 4, 6, 12) if rows / n / 24 in (364, 365, 366)), None)
