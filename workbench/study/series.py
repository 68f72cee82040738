"""Measured load and solar series."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from workbench.errors import InputError, warn
from workbench.study.file_settings import under
from workbench.study.gaps import fill_gaps, on_grid, report_repeats
from workbench.study.layout import Table
from workbench.study.readings import open_series, readings, value_column
from workbench.study.solar import read_solar
from workbench.study.stamps import HOUR, Stamps, read_stamps
from workbench.study.study import Study
from workbench.study.units import UNITS, words
from workbench.study.values import as_text

__all__ = ["LoadSeries", "read_load_series", "read_solar"]

_LOAD_WORDS = {"load", "demand", "power", "consumption", "energy", "puissance", "charge", "value"}


@dataclass(frozen=True, eq=False)
class LoadSeries:
    """Mean power in even steps. The first starts at midnight, local time."""

    kw: np.ndarray
    step_h: float


def read_load_series(study: Study, path: Path) -> LoadSeries:
    """A meter's export or a plain column, of power, of energy per step or of a running total."""
    table = open_series(study, path)
    stamps = read_stamps(table)
    place = value_column(table, stamps, "load_kw", _LOAD_WORDS)
    unit = _unit(table, place, path)
    values = readings(table, place, unit, least=0) * UNITS[unit][1]
    hours = _local_hours(study, table, stamps)
    step_h, per_day = stamps.step_h, round(24 / stamps.step_h)
    first = int(np.floor(hours.min() / step_h + 0.25))
    slots = np.round((hours - hours.min()) / step_h).astype(int)
    if table.settings.step_minutes:
        slots = np.floor((hours - hours.min()) / step_h + 0.01).astype(int)
    report_repeats(table, slots)
    kw = on_grid(table, slots, values, slots.max() + 1)
    if UNITS[unit][0] == "energy":
        kw = _energy_per_step(table, kw) / step_h
    first %= per_day
    if len(kw) > per_day and len(kw) % per_day == 1:
        warn(f"{table.label}: its last time only closes the last day, and was left out.")
        kw = kw[:-1]
    if len(kw) % per_day == 0:
        # Whole days that start at another hour: the last hours stand in for the first.
        return LoadSeries(np.roll(fill_gaps(table, kw, step_h), first), step_h)
    if len(kw) < per_day or not (stamps.dated or first):
        warn(f"{table.label}: covers {len(kw) * step_h:g} hours, which is not whole days.")
        return LoadSeries(fill_gaps(table, kw, step_h), step_h)
    last = -(first + len(kw)) % per_day
    kw = np.pad(kw, (first, last), constant_values=np.nan)
    return LoadSeries(fill_gaps(table, kw, step_h, first + last), step_h)


def _local_hours(study: Study, table: Table, stamps: Stamps) -> np.ndarray:
    """Hours since the first midnight. A time with its offset is already on the local clock."""
    hours = ((stamps.times - stamps.times.min().normalize()) / HOUR).to_numpy()
    if stamps.utc_offset_h is None:
        return hours
    local = study.settings.generation.utc_offset_h
    if local is None and not stamps.utc_offset_h.any() and not table.settings.time_zone:
        warn(
            f"{table.label}: its times are UTC and were not moved, so the hours of the day may be "
            "shifted. Set generation.utc_offset_h to the local clock."
        )
    return hours - stamps.utc_offset_h + (stamps.utc_offset_h.min() if local is None else local)


def _unit(table: Table, place: int, path: Path) -> str:
    """From the header, the study, the cells or the file's name, in that order."""
    cell = as_text(table.cells[place].iloc[:1]).iloc[0]
    sources = (table.headers[place], table.settings.unit or "", re.sub(r"[\d.,]", "", cell))
    if not table.settings.unit and re.search(
        r"(?i)(?<![a-z])[km]?var?h?\b|[(\[]A[)\]]", sources[0]
    ):
        raise InputError(
            f"{table.where(column=sources[0])}: this is not active power. Give kW or, to take it "
            f'at a power factor of 1, set unit = "kW" {under(table.label)}.'
        )
    for source in (*sources, path.stem):
        for word in reversed(words(source)):
            if UNITS.get(word, ("",))[0] in ("power", "energy"):
                return word
    warn(
        f"{table.label}: no unit is given, so the load was read as kW. If that is wrong, put "
        f'the unit in the header or set unit = "W" {under(table.label)}.'
    )
    return "kw"


def _energy_per_step(table: Table, kwh: np.ndarray) -> np.ndarray:
    cumulative = table.settings.cumulative
    if cumulative is None:
        rises = np.diff(kwh[~np.isnan(kwh)])
        cumulative = len(rises) > 10 and (rises >= 0).mean() > 0.98 and (rises > 0).mean() > 0.3
        if cumulative:
            warn(
                f"{table.label}: the energy keeps rising, so it was read as a running total. "
                f"If it is energy per step, set cumulative = false {under(table.label)}."
            )
    if not cumulative:
        return kwh
    used = np.diff(kwh)
    return np.where(used < 0, np.nan, used)  # a meter that was reset or replaced
