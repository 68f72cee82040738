"""Measured load and solar series."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.gaps import fill_gaps, on_grid, report_repeats
from workbench.study.formats.headers import parse_header
from workbench.study.formats.readings import (
    account_for,
    open_series,
    reading_of,
    readings,
    value_column,
)
from workbench.study.formats.stamps import HOUR, Stamps, read_stamps
from workbench.study.formats.table import Table
from workbench.study.formats.units import UNITS, Unit, spell_powers, words
from workbench.study.inputs.solar import read_solar
from workbench.study.study import Study

__all__ = ["LoadSeries", "read_load_series", "read_solar"]

_LOAD_WORDS = (
    "load demand power consumption energy value import puissance charge consommation conso demande "
    "energie valeur soutirage carga consumo demanda procura potencia energia valor"
).split()
_SUN_WORDS = "pv solar solaire photovoltaic photovoltaique fotovoltaica fotovoltaico".split()
_OTHER_WORDS = (
    "battery batterie bateria export exported injection injectee injetada max maximum maximale "
    "maxima peak pointe minimum minimale minima wind eolien eolienne eolica production producao "
    "generation geracao loss losses pertes perdas"
).split() + _SUN_WORDS
_UNIT_IN_TITLE = re.compile(r"(?i:\b(?:unit[eé]?s?|unidades?|in|en|em)\W+|\()([kM]?Wh?)\b(?!/)")


@dataclass(frozen=True, eq=False)
class LoadSeries:
    """Mean power in even steps. The first starts at midnight, local time."""

    kw: np.ndarray
    step_h: float


def read_load_series(study: Study, path: Path) -> LoadSeries:
    """A meter's export or a plain column, of power, of energy per step or of a running total."""
    table = open_series(study, path)
    stamps = read_stamps(table)
    place = value_column(table, stamps, "load_kw", _LOAD_WORDS, _OTHER_WORDS)
    unit = _unit(table, place, path)
    is_energy, factor = unit.quantity == "energy", UNITS[unit.top][1] * unit.multiple
    ours = "kWh" if is_energy else "kW"
    account_for(table, stamps, [reading_of(table, place, "load_kw", ours, unit, factor)])
    values = readings(table, place, unit.top, least=0) * factor
    _doubt_load(table, place, values)
    hours = _local_hours(study, table, stamps)
    step_h, per_day = stamps.step_h, round(24 / stamps.step_h)
    first = int(np.floor(hours.min() / step_h + 0.25))
    slots = np.round((hours - hours.min()) / step_h).astype(int)
    if table.settings.step_minutes:
        slots = np.floor((hours - hours.min()) / step_h + 0.01).astype(int)
    report_repeats(table, slots)
    kw = on_grid(table, slots, values, slots.max() + 1)
    if is_energy and _is_running_total(table, kw):
        used = np.diff(kw)
        kw = np.where(used < 0, np.nan, used) / step_h  # a meter that was reset or replaced
    elif is_energy:
        kw = on_grid(table, slots, values / _own_step_h(hours, step_h), len(kw))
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


def _doubt_load(table: Table, place: int, values: np.ndarray) -> None:
    header = table.headers[place]
    if not np.nansum(values):
        warn(f"{table.where(column=header)}: every value is 0, so there is no load. Check it.")
    elif set(words(header)) & set(_SUN_WORDS) and not table.settings.columns:
        warn(
            f"{table.where(column=header)}: read as the load, though it sounds like an array's "
            f'output. To confirm it, set columns = {{ load_kw = "{header}" }} {under(table.label)}.'
        )


def _unit(table: Table, place: int, path: Path) -> Unit:
    """From the study's `units`, the header, its `unit`, the cells, a title or the file's name."""
    header, settings = table.headers[place], table.settings
    said, cell = parse_header(header), table.cells[place].iloc[0]
    given = settings.units.get("load_kw") or settings.units.get("load")
    other = said.splits[0][1].quantity not in ("", "power", "energy", "peak power", "time")
    if not (given or settings.unit) and (
        other or re.search(r"(?i)(?<![a-z])[km]?var?h?\b|\bamps\b", header)
    ):
        apparent = re.search(r"(?i)(?<![a-z])([km]?)va(h?)\b", header)
        cure = "Give the load in kW."
        if apparent:
            watts = f"{apparent[1].replace('K', 'k').replace('m', 'M')}W{apparent[2].lower()}"
            cure = f'Give kW or, to take it at a power factor of 1, set unit = "{watts}" '
            cure += f"{under(table.label)}."
        raise InputError(f"{table.where(column=header)}: this is not active power. {cure}")
    titles = set(_UNIT_IN_TITLE.findall(table.preamble[:5000]))
    typed = getattr(cell, "unit", "") or re.sub(r"[\d.,]", "", str(cell))
    title = titles.pop() if len(titles) == 1 else ""
    for source in (given, header, settings.unit, typed, title, path.stem):
        if (whole := parse_header(source or "").unit).quantity in ("power", "energy"):
            multiple = whole.multiple if source in (given, header) else said.unit.multiple
            return Unit(whole.top, multiple=multiple)
        for word in reversed(words(spell_powers(source or ""))):
            if UNITS.get(word, ("",))[0] in ("power", "energy"):
                return Unit(word)
    total = table.settings.cumulative
    if total is None:  # over a day or less, power too may only rise
        total = len(table.cells) > 144 and _keeps_rising(readings(table, place))
    h = "h" if total else ""
    warn(
        f"{table.label}: no unit is given, so the load was read as kW{h}. If that is wrong, put "
        f'the unit in the header or set unit = "W{h}" {under(table.label)}.'
    )
    return Unit(f"kw{h}", multiple=said.splits[0][1].multiple)


def _keeps_rising(values: np.ndarray) -> bool:
    rises = np.diff(values[~np.isnan(values)])
    return bool(len(rises) > 10 and (rises >= 0).mean() > 0.98 and (rises > 0).mean() > 0.3)


def _is_running_total(table: Table, kwh: np.ndarray) -> bool:
    if table.settings.cumulative is not None:
        return table.settings.cumulative
    if rising := _keeps_rising(kwh):
        warn(
            f"{table.label}: the energy keeps rising, so it was read as a running total. "
            f"If it is energy per step, set cumulative = false {under(table.label)}."
        )
    return rising


def _own_step_h(hours: np.ndarray, step_h: float) -> np.ndarray:
    """The time that each row's energy took, since a logger's step may be changed part way."""
    times, place = np.unique(hours, return_inverse=True)
    if len(times) < 2:
        return np.full(len(hours), step_h)
    gaps = pd.Series(np.diff(times)).rolling(49, 1, center=True).quantile(0.5, "lower").to_numpy()
    own_h = np.append(gaps, gaps[-1])[place]
    # Jitter is no change of step, and nor are rows that are too far apart to be one.
    changed = (np.abs(own_h / step_h - 1) > 0.2) & (own_h > 0.9 / 60) & (own_h < 1.1)
    return np.where(changed, np.round(own_h * 60) / 60, step_h)
