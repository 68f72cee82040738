"""A chronological Monte Carlo: what convolution cannot see.

A unit works and is repaired for exponential times, with mean time to failure = mean repair time
× availability / (1 − availability). Wind keeps its Weibull distribution and is correlated from
hour to hour. A battery runs at its place in the order and keeps a reserve for outages.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from workbench.demand.load import HOURS_PER_YEAR, Load
from workbench.errors import InputError
from workbench.supply import chronology
from workbench.supply.convolution import TIE, convolve
from workbench.supply.settings import SimulationSettings
from workbench.supply.units import CHRONOLOGICAL, Item

_BATCH_YEARS = 100
_METERED_YEARS = 300
_QUIET_YEARS = 1000
_MAX_WORK = 2e11  # units visited in a run: some minutes
_KINDS = {"wind": chronology.WIND, "pv": chronology.PV, "battery": chronology.BATTERY}


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """Means and confidence intervals over the load's period (`Load.period_h`).

    `energy_kwh_per_day` follows the units as given. It is metered only where there is PV, a
    battery or an energy limit, and is otherwise None: convolution gives it exactly.
    """

    years: int
    lole_h: Interval
    unserved_kwh: Interval
    outages: Interval
    outage_length_h: Interval
    energy_kwh_per_day: np.ndarray | None
    place: np.ndarray


def _running_order(units: Sequence[Item], load: Load) -> list[int]:
    """Convolution's order, after the PV, and with all batteries together after PV and wind."""
    pv, batteries = ([k for k, u in enumerate(units) if u.kind == kind] for kind in CHRONOLOGICAL)
    rest = [k for k, unit in enumerate(units) if unit.kind not in CHRONOLOGICAL]
    if any(unit.limited for unit in units):
        rest = [rest[k] for k in convolve([units[k] for k in rest], load).place.argsort()]
    if not batteries:
        return pv + rest
    ahead = [k for k in rest if k < batteries[0] or units[k].kind == "wind"]
    return pv + ahead + batteries + [k for k in rest if k not in ahead]


def _store(units: Sequence[Item], reserve_share: float) -> chronology.Store:
    """The batteries as one, with their mean efficiency."""
    storage_kwh = float(sum(unit.storage_kwh for unit in units))
    kept_kwh = sum(unit.storage_kwh * unit.efficiency for unit in units)
    efficiency = kept_kwh / storage_kwh if storage_kwh else 1.0
    return chronology.Store(storage_kwh, storage_kwh * reserve_share, efficiency)


def _interval(values: np.ndarray, confidence: float, scale: float = 1.0) -> Interval:
    """Student's interval for the mean of independent years."""
    mean, years = float(values.mean()), len(values)
    half = float(stdtrit(years - 1, (1 + confidence) / 2) * values.std(ddof=1) / years**0.5)
    return Interval(mean * scale, max(0.0, mean - half) * scale, (mean + half) * scale)


def _length(hours: np.ndarray, outages: np.ndarray, confidence: float) -> Interval:
    """Hours short over outages begun, with the ratio estimator's interval."""
    if not outages.any():
        return Interval(np.nan, np.nan, np.nan)
    ratio = hours.sum() / outages.sum()
    return _interval(ratio + (hours - ratio * outages) / outages.mean(), confidence)


def simulate(
    units: Sequence[Item],
    load: Load,
    settings: SimulationSettings,
    solar_kw_per_kwp: np.ndarray | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate a supply system year after year, to learn how often and how long it fails.

    Years are added until every confidence interval is within `settings.precision` of its mean,
    or until `settings.max_years`.

    Parameters
    ----------
    units : sequence of Item
        The generating units and batteries, in order of variable cost.
    load : Load
        The load to serve. One shorter than a year is repeated.
    settings : SimulationSettings
        The study's `[supply.simulation]`.
    solar_kw_per_kwp : ndarray, optional
        PV output in each of the 8,760 hours of local time, in kW per kWp. PV units need it.
    seed : int
        The same seed gives the same failures and wind.

    Returns
    -------
    Simulation
        The means and intervals of the hours short (`lole_h`), `unserved_kwh`, the number of
        `outages` and `outage_length_h`, and the number of `years` that were run.
    """
    repeats = max(1, round(HOURS_PER_YEAR / (len(load.kw) * load.step_h)))
    load_kw = np.tile(load.kw.astype(float), repeats)
    year_h = len(load_kw) * load.step_h
    solar = np.zeros(len(load_kw))
    if solar_kw_per_kwp is not None:
        middle_h = (np.arange(len(load_kw)) + 0.5) * load.step_h
        solar += solar_kw_per_kwp[middle_h.astype(int) % HOURS_PER_YEAR]
    elif any(unit.kind == "pv" for unit in units):
        raise InputError("A PV unit needs a solar year. Set supply.solar or supply.location.")

    order = _running_order(units, load)
    running = [units[k] for k in order]
    limited = any(unit.limited for unit in units)
    meter = limited or any(unit.kind in CHRONOLOGICAL for unit in units)
    windy = any(unit.wind for unit in units)
    repair_h = np.array([u.mean_repair_h or settings.mean_repair_h for u in running], float)
    availability = np.array([unit.availability for unit in running], float)
    events = (2 * year_h * (1 - availability) / repair_h).sum()
    work = len(load_kw) * (len(units) if limited or windy else 1) + events * len(units)
    if work * settings.max_years > _MAX_WORK:
        raise InputError(
            f"supply.simulation.max_years: {settings.max_years:,} years of {len(units):,} units "
            f"and {len(load_kw):,} steps are too many. Set it to {int(_MAX_WORK / work):,} or less."
        )
    exceeded = ndtr(np.linspace(1, -1, 4097 if windy else 1) * chronology.WIND_SIGMAS)
    wind_kw = np.zeros((len(units), len(exceeded)))
    for row, unit in zip(wind_kw, running, strict=True):
        row[:] = unit.wind.output_kw(exceeded) if unit.wind else 0
    series = chronology.Year(
        load_kw, solar, float(load.step_h), load.peak_kw * TIE, float(settings.wind_correlation)
    )
    fleet = chronology.Fleet(
        np.array([_KINDS.get(unit.kind, chronology.FIRM) for unit in running], np.int64),
        np.array([unit.capacity_kw for unit in running], float),
        availability,
        repair_h,
        np.array([unit.energy_limit_kwh_per_day * year_h / 24 for unit in running], float),
        wind_kw,
    )
    store = _store(running, settings.battery_reserve)

    rng = np.random.default_rng(seed)
    totals, energy_kwh = np.zeros((settings.max_years, 3)), np.zeros(len(units))
    years = metered_years = 0
    while years < settings.max_years:
        batch = totals[years : years + max(_BATCH_YEARS, years // 4)]
        # Energies settle far sooner than rare outages do, and metering them is the slow part.
        metering = limited or (meter and years < _METERED_YEARS)
        metered_years += metering * len(batch)
        chronology.run_years(rng, series, fleet, store, metering, batch, energy_kwh)
        years += len(batch)
        found = [
            _interval(c, settings.confidence, load.period_h / year_h) for c in totals[:years].T
        ]
        narrow = all(part.high - part.mean <= settings.precision * part.mean for part in found)
        # With no outage yet the interval has no width, which is no sign of precision.
        certain = not windy and np.isin(availability, (0, 1)).all()
        if certain or (narrow and (found[0].mean > 0 or years >= _QUIET_YEARS)):
            break
    place = np.argsort(order)
    return Simulation(
        years,
        found[0],
        found[1],
        found[2],
        _length(totals[:years, 0], totals[:years, 2], settings.confidence),
        energy_kwh[place] * 24 / (metered_years * year_h) if meter else None,
        place + 1,
    )
