"""A year of PV output from Renewables.ninja, PVGIS, NASA POWER or a plain series."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.gaps import fill_gaps, on_grid
from workbench.study.formats.headers import hemisphere
from workbench.study.formats.readings import (
    open_series,
)
from workbench.study.formats.stamps import HOUR, UNDATED, Stamps, read_stamps, zone_offsets
from workbench.study.formats.table import Table
from workbench.study.formats.words import words
from workbench.study.inputs.solar_columns import (
    bridged,
    has_output,
    read_output,
    read_weather,
    stated,
)
from workbench.study.study import Study

_HOURS = 8760
_MOST_AT_NIGHT = 0.08  # of the energy, in the six darkest hours; under the midnight sun it is less
_NOON_TOLERANCE_H = 1.25
_FAR_KM = 200


def read_solar(study: Study, path: Path, lon: float, lat: float) -> np.ndarray:
    """8,760 hours of output in kW per kWp, from local midnight on 1 January.

    Of several years, the one nearest the mean yield is kept: an average would smooth away the
    cloudy spells that size a battery. 29 February is left out.
    """
    table = open_series(study, path)
    if {"DY", "DOY", "ANN"} & set(table.headers) and "HR" not in table.headers:
        raise InputError(
            f"{table.label}: holds daily or monthly values. Download the hourly series, or put "
            "its monthly means in generation.monthly_insolation."
        )
    stamps = _as_one_year(read_stamps(table))
    site_lon, site_lat = _site(table, lon, lat)
    local_h = study.settings.generation.utc_offset_h
    if local_h is None:
        local_h = _stated_local_offset(table, stamps, round(lon / 15))
    weather = read_weather(table, stamps)
    output = (
        None
        if "ghi" in weather and not has_output(table)
        else read_output(study, table, stamps, weather)
    )
    light = weather["ghi"] if output is None else output
    if not np.nansum(light) > 0:
        raise InputError(f"{table.label}: every value is zero or missing. Check the file.")
    _require_nights(table, stamps, light)
    offsets = _clock(table, stamps, light, site_lon, local_h)
    if output is None:
        output = _from_irradiance(study, table, stamps, offsets, weather, site_lon, site_lat)
    # Summer time is taken out, and the year is cut on the file's clock, where it is whole.
    standard_h = offsets.min()
    times = stamps.times - pd.to_timedelta(offsets - standard_h, "h")
    year = _hourly_year(table, times, output, stamps)
    whole, part = divmod(local_h - standard_h, 1)
    year = (1 - part) * np.roll(year, int(whole)) + part * np.roll(year, int(whole) + 1)
    if not 200 < year.sum() < 3600 or year.max() > 1.5:
        raise InputError(
            f"{table.label}: gives {year.sum():,.0f} kWh per kWp a year and peaks at "
            f"{year.max():.3g} kW per kWp, which no array does. Name a column of irradiance ghi; "
            f'for output, set unit = "W" or the array\'s capacity_kwp {under(table.label)}.'
        )
    return year


def stated_site(table: Table) -> tuple[float, float] | None:
    """The longitude and latitude that a provider writes above the header."""

    def degrees(name: str) -> float | None:
        pattern = rf"\b{name}\b(?: ?\([^()\n]{{1,20}}\))?"
        said, value = re.search(pattern, table.preamble, re.IGNORECASE), stated(table, pattern)
        return -abs(value) if said and value and hemisphere(said[0]) < 0 else value

    lon, lat = degrees("lon(?:g|gitude)?"), degrees("lat(?:itude)?")
    if pair := re.search(
        r"(?i)\blat, ?l(?:on|ng)\W+?(-?\d+\.?\d*), ?(-?\d+\.?\d*)", table.preamble
    ):
        lat, lon = map(float, pair.groups())
    return None if lon is None or lat is None or abs(lat) > 90 else (lon, lat)


def _require_nights(table: Table, stamps: Stamps, light: np.ndarray) -> None:
    """Wind, a load or a temperature may pass for PV in all but this, whatever the clock."""
    by_hour = np.bincount(stamps.times.hour, np.nan_to_num(light).clip(min=0), 24)
    darkest = min(np.roll(by_hour, -hour)[:6].sum() for hour in range(24)) / by_hour.sum()
    is_wind = re.search(r"(?i)ninja wind|\bturbine\b", table.preamble)
    if is_wind or darkest > _MOST_AT_NIGHT:
        what = "a wind turbine's output" if is_wind else "no solar series"
        raise InputError(
            f"{table.label}: this is {what}, with {darkest:.0%} of its energy in the six darkest "
            "hours of the night. Give a file of PV output or of irradiance."
        )


def _site(table: Table, lon: float, lat: float) -> tuple[float, float]:
    """Where the file's sun is: its irradiance fits the sun's path there, not at the study."""
    own_lon, own_lat = stated_site(table) or (lon, lat)
    km = 111 * np.hypot((own_lon - lon) * np.cos(np.radians(lat)), own_lat - lat)
    if km > _FAR_KM:
        warn(f"{table.label}: is for a place about {round(km, -1):,.0f} km from the study's area.")
    return own_lon, own_lat


def _stated_local_offset(table: Table, stamps: Stamps, by_longitude: float) -> float:
    """The local clock that a file from Renewables.ninja names, unless it is another place's."""
    if found := re.search(r"local_time in ([\w/+-]+)", table.preamble):
        offset = float(zone_offsets(found[1], stamps.times, table.label).min())
        return offset if abs(offset - by_longitude) <= 1.5 else by_longitude
    return by_longitude


def _as_one_year(stamps: Stamps) -> Stamps:
    """A typical year takes each month from another year."""
    times = stamps.times
    in_year = times.month * 1_000_000 + times.day * 10_000 + times.hour * 100 + times.minute
    if len(times.year.unique()) < 3 or not in_year.is_unique:
        return stamps
    leap_day = ((times.month == 2) & (times.day == 29)).any()
    days = pd.DataFrame(
        {"year": 2004 if leap_day else 2001, "month": times.month, "day": times.day}
    )
    return replace(
        stamps, times=pd.DatetimeIndex(pd.to_datetime(days) + (times - times.normalize()))
    )


def _middles(table: Table, stamps: Stamps) -> pd.DatetimeIndex:
    """The moment that each value stands for. PVGIS gives instants, the others give means."""
    lag_h = stated(table, r"irradiance time offset \(h\)")
    if lag_h is None:
        lag_h = 0 if _is_pvgis(table, stamps) else stamps.step_h / 2
    return stamps.times + HOUR * lag_h


def _is_pvgis(table: Table, stamps: Stamps) -> bool:
    return stamps.dated and bool(
        re.fullmatch(r"\d{8}:\d{4}", str(table.cells[stamps.places[0]].iloc[0]))
    )


def _clock(
    table: Table, stamps: Stamps, light: np.ndarray, lon: float, local_h: float
) -> np.ndarray:
    """Hours that each row's time is ahead of UTC: as stated, else from where its noon falls."""
    middles = _middles(table, stamps)
    angle = 2 * np.pi * ((middles - middles.normalize()) / HOUR).to_numpy() / 24
    noon = np.angle(np.nansum(light * np.exp(1j * angle))) * 24 / (2 * np.pi) % 24

    def miss_h(offset_h: float) -> float:
        return abs((noon - (12 + offset_h - lon / 15) + 12) % 24 - 12)

    offsets = stamps.utc_offset_h
    if offsets is None and table.settings.time_zone:
        return np.full(len(light), local_h)
    if offsets is None and not any("local" in words(table.headers[i]) for i in stamps.places):
        if _is_pvgis(table, stamps) or re.search(r"\bin UTC\b", table.preamble):
            offsets = np.zeros(len(light))
        elif re.search(r"\bin LST\b", table.preamble):
            offsets = np.full(len(light), round(lon / 15))
    said = f"{table.label}: the sun is highest at about {int(noon):02}:{int(noon % 1 * 60):02}"
    cure = f'set time_zone, as "UTC", "UTC+3" or "local", {under(table.label)}'
    if offsets is not None:
        if miss_h(float(offsets.mean())) > 2:
            warn(f"{said}, which does not fit its clock and longitude. If needed, {cure}.")
        return offsets
    if miss_h(local_h) <= _NOON_TOLERANCE_H:
        return np.full(len(light), local_h)
    if miss_h(0) <= _NOON_TOLERANCE_H:
        warn(
            f"{said}, so its times were read as UTC and moved by {local_h:+g} h. If wrong, {cure}."
        )
        return np.zeros(len(light))
    if miss_h(local_h) <= 2:
        warn(f"{said}. Its times were read as local; if they are not, {cure}.")
        return np.full(len(light), local_h)
    raise InputError(f"{said}, which fits neither local time nor UTC here. Please {cure}.")


def _from_irradiance(
    study: Study,
    table: Table,
    stamps: Stamps,
    offsets: np.ndarray,
    weather: dict[str, np.ndarray],
    lon: float,
    lat: float,
) -> np.ndarray:
    from workbench.supply.offgrid.solar import pv_from_irradiance

    utc = (_middles(table, stamps) - pd.to_timedelta(offsets, "h")).tz_localize("UTC")
    ghi = weather["ghi"]
    others = {n: bridged(weather.get(n)) for n in ("dni", "dhi", "air_c", "wind_m_per_s")}
    kw = pv_from_irradiance(utc, np.nan_to_num(ghi), lon, lat, study.settings.generation, **others)
    return np.where(np.isnan(ghi), np.nan, kw)


def _hourly_year(
    table: Table, times: pd.DatetimeIndex, kw: np.ndarray, stamps: Stamps
) -> np.ndarray:
    span_days = (times.max() - times.min()) / HOUR / 24
    if stamps.dated:
        keep = ~((times.month == 2) & (times.day == 29))
        day = times.day_of_year - 1 - (times.is_leap_year & (times.month > 2))
        hour, years = np.asarray(day * 24 + times.hour)[keep], times.year.to_numpy()[keep]
        kw = kw[keep]
    else:
        hour = np.floor((times - UNDATED) / HOUR).to_numpy().astype(int)
        if 365 < span_days < 366:
            kw = np.where(hour // 24 == 59, np.nan, kw)
            hour = np.where(hour // 24 > 59, hour - 24, hour)
        years, hour = np.divmod(hour, _HOURS)
        years = years + 1
    if 0.9 < span_days < 1:
        warn(
            f"{table.label}: holds one day, which was repeated. With no dull days, batteries come "
            f"out too small."
        )
        return np.tile(fill_gaps(table, on_grid(table, hour % 24, kw, 24), 1), 365)
    if span_days > 500:
        each = {
            y: on_grid(table, hour[years == y], kw[years == y], _HOURS) for y in np.unique(years)
        }
        known = {y: np.isfinite(values).sum() for y, values in each.items()}
        means = {y: np.nanmean(each[y]) for y in each if known[y] > 0.98 * max(known.values())}
        if means:
            chosen = min(means, key=lambda y: abs(means[y] - np.mean(list(means.values()))))
            warn(f"{table.label}: holds several years; year {chosen}, the most typical, was used.")
            return fill_gaps(table, each[chosen], 1)
    return fill_gaps(table, on_grid(table, hour, kw, _HOURS), 1)
