"""Hourly dispatch of hydro, PV, battery and diesel, by load following.

PV and battery share a DC bus behind a two-way inverter. Hydro and the diesel set are on the AC bus.
Hydro serves first, then PV, then the battery. The set starts only in an hour when the energy that
it saves from being cut is worth its fuel. Critical demand is cut last.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from workbench import jit
from workbench.supply.offgrid.service import EVENING_END, EVENING_START
from workbench.supply.offgrid.settings import GenerationSettings

# Designs run side by side, one in each SIMD lane. All their state is in one array at fixed offsets,
# which lets the compiler prove that the lanes are independent.
LANES = 32
PV, BATTERY, INVERTER, GENSET, HYDRO = range(0, 5 * LANES, LANES)
DIESEL_KWH, LITRES, UNSERVED, UNSERVED_CRITICAL, DISCHARGED = range(5 * LANES, 10 * LANES, LANES)
DARK_HOURS, DARK_EVENING_HOURS = range(10 * LANES, 12 * LANES, LANES)
_STORED, _OFFERED, _SHORT, _INVERTED, SLOTS = range(12 * LANES, 17 * LANES, LANES)
NO_LIMIT = 1e30  # the kernels are compiled on the promise that nothing is infinite
WARM_UP_DAYS = 2

# No flag that reorders or fuses arithmetic, so that every processor gives the same result.
_EXACT = {"nnan", "ninf", "nsz"}


class Rules(NamedTuple):
    """What an hour's dispatch needs of the settings."""

    inverter_efficiency: float
    one_way_efficiency: float
    depth_of_discharge: float
    battery_kw_per_kwh: float
    min_load: float
    idle_litres_per_kwh: float
    litres_per_kwh: float
    other_usd_per_kwh: float
    critical_extra_usd_per_kwh: float


class Days(NamedTuple):
    """The days to dispatch: a whole year, or a sample of it."""

    solar: np.ndarray  # kW per kWp, 24 values a day
    month: np.ndarray  # each day's row in `Months`


class Months(NamedTuple):
    """What a system faces in each month. There is one row where all months are alike."""

    load: np.ndarray  # a day's 24 loads
    other: np.ndarray  # the parts of them that are not critical
    daily: np.ndarray  # the sum of the 24 loads
    river: np.ndarray  # the most that a hydro plant can give


def dispatch_rules(settings: GenerationSettings, precision: type = np.float32) -> Rules:
    values = (
        settings.inverter_efficiency,
        settings.battery_efficiency**0.5,
        settings.battery_depth_of_discharge,
        settings.battery_kw_per_kwh,
        settings.genset_min_load,
        settings.genset_idle_litres_per_kwh,
        settings.genset_litres_per_kwh,
        settings.unserved_other_usd_per_kwh,
        settings.unserved_critical_usd_per_kwh - settings.unserved_other_usd_per_kwh,
    )
    return Rules(*map(precision, values))


compiled = partial(jit.compiled, error_model="numpy")


_step = compiled(cache=True, fastmath=_EXACT, forceinline=True)
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-20)


@_step
def _offer(rules: Rules, pv: Any, battery: Any, inverter: Any, stored: Any) -> Any:
    """The most that PV and battery can put on the AC bus."""
    from_battery = min(stored * rules.one_way_efficiency, rules.battery_kw_per_kwh * battery)
    return min(inverter, rules.inverter_efficiency * (pv + from_battery))


@_step
def _run_genset(rules: Rules, usd_per_litre: Any, short: Any, other: Any, genset: Any) -> Any:
    """Output, fuel and energy unserved, given the shortfall and the load that is not critical."""
    output = min(max(short, rules.min_load * genset), genset)
    litres = rules.idle_litres_per_kwh * genset + rules.litres_per_kwh * output
    left = max(short - genset, _ZERO)
    saved_usd = rules.other_usd_per_kwh * (short - left) + rules.critical_extra_usd_per_kwh * (
        max(short, other) - max(left, other)
    )
    runs = saved_usd > usd_per_litre * litres
    return output if runs else _ZERO, litres if runs else _ZERO, left if runs else short


@_step
def _store(rules: Rules, inverted: Any, pv: Any, battery: Any, stored: Any) -> Any:
    """The battery's usable energy after the inverter has given `inverted` to the AC bus."""
    efficiency, one_way = rules.inverter_efficiency, rules.one_way_efficiency
    spare = pv - max(inverted * (_ONE / efficiency), inverted * efficiency)
    fastest = rules.battery_kw_per_kwh * battery
    stored += min(min(spare, fastest) * one_way, spare * (_ONE / one_way))
    return max(min(stored, rules.depth_of_discharge * battery), _ZERO)


@compiled(cache=True, fastmath=_EXACT)
def run_lanes(
    lanes: np.ndarray, months: Months, days: Days, rules: Rules, usd_per_litre: float
) -> None:
    """Dispatch 32 designs side by side, hour by hour, and total what each burns and cuts.

    The battery starts empty on the last days, which then run into the first. An hour is three
    short loops, not one, since a processor cannot overlap long chains of arithmetic.

    Parameters
    ----------
    lanes
        `SLOTS` values. The sizes (kW, kWp and kWh) are read from the offsets `PV` to `HYDRO`, and
        the totals are written from `DIESEL_KWH` to `DARK_EVENING_HOURS`. An hour counts as dark
        by the share of its load that is cut.
    months, days
        The load and river in kW, and the sun in kW per kWp.
    rules
        Efficiencies, limits and the prices of unserved energy.
    usd_per_litre
        The price of diesel.
    """
    solar, count = days.solar, len(days.month)
    for i in range(DIESEL_KWH, SLOTS):
        lanes[i] = _ZERO
    for day in range(-WARM_UP_DAYS, count):
        if day == 0:
            for i in range(DIESEL_KWH, _STORED):
                lanes[i] = _ZERO
        today = day + count if day < 0 else day
        month = days.month[today]
        river = months.river[month]
        for hour in range(24):
            sun = solar[24 * today + hour]
            load_kw, other_kw = months.load[month, hour], months.other[month, hour]
            per_kw = _ONE / load_kw if load_kw > _TINY else _ZERO
            evening_per_kw = per_kw if EVENING_START <= hour < EVENING_END else _ZERO
            for k in range(LANES):
                offered = _offer(
                    rules,
                    sun * lanes[PV + k],
                    lanes[BATTERY + k],
                    lanes[INVERTER + k],
                    lanes[_STORED + k],
                )
                lanes[_OFFERED + k] = offered
                lanes[_SHORT + k] = max(load_kw - min(lanes[HYDRO + k], river) - offered, _ZERO)
            for k in range(LANES):
                output, litres, unserved = _run_genset(
                    rules, usd_per_litre, lanes[_SHORT + k], other_kw, lanes[GENSET + k]
                )
                lanes[DIESEL_KWH + k] += output
                lanes[LITRES + k] += litres
                lanes[UNSERVED + k] += unserved
                lanes[UNSERVED_CRITICAL + k] += max(unserved - other_kw, _ZERO)
                lanes[DARK_HOURS + k] += unserved * per_kw
                lanes[DARK_EVENING_HOURS + k] += unserved * evening_per_kw
                wanted = min(load_kw - min(lanes[HYDRO + k], river) - output, lanes[_OFFERED + k])
                lanes[_INVERTED + k] = max(wanted, -lanes[INVERTER + k])
            for k in range(LANES):
                before = lanes[_STORED + k]
                after = _store(
                    rules, lanes[_INVERTED + k], sun * lanes[PV + k], lanes[BATTERY + k], before
                )
                lanes[_STORED + k] = after
                lanes[DISCHARGED + k] += max(before - after, _ZERO)


def dispatch(
    load_kw: np.ndarray,
    critical_kw: np.ndarray,
    solar_kw_per_kwp: np.ndarray,
    settings: GenerationSettings,
    *,
    pv_kwp: float = 0,
    battery_kwh: float = 0,
    inverter_kw: float = 0,
    genset_kw: float = 0,
    hydro_kw: float | np.ndarray = 0,
) -> pd.DataFrame:
    """One design's year, hour by hour.

    Parameters
    ----------
    load_kw, critical_kw
        The load and its critical part, for one day's 24 hours or for every hour.
    solar_kw_per_kwp
        PV output in every hour.
    settings
        Efficiencies, limits and prices.
    pv_kwp, battery_kwh, inverter_kw, genset_kw
        The plant's sizes.
    hydro_kw
        The hydro plant's output: one value, or one for every hour.

    Returns
    -------
    pandas.DataFrame
        A row an hour, in which
        pv + hydro + diesel + discharge + unserved = load + charge + inverter loss + spilled.
    """
    rules = dispatch_rules(settings, float)
    hours = len(solar_kw_per_kwp)
    load, other = np.resize(load_kw, hours), np.resize(load_kw - critical_kw, hours)
    pv = pv_kwp * np.asarray(solar_kw_per_kwp, float)
    hydro = np.resize(np.asarray(hydro_kw, float), hours)
    battery, inverter, genset = float(battery_kwh), float(inverter_kw), float(genset_kw)
    price = float(settings.diesel_usd_per_litre)
    rows, before = [], 0.0
    for h in range(-24 * WARM_UP_DAYS, hours):
        need = float(load[h] - hydro[h])
        offered = _offer(rules, pv[h], battery, inverter, before)
        ran = _run_genset(rules, price, max(need - offered, 0.0), float(other[h]), genset)
        given = max(min(need - ran[0], offered), -inverter)
        after = _store(rules, given, pv[h], battery, before)
        rows.append((*ran, given, after, after - before))
        before = after
    diesel, litres, unserved, inverted, stored, change = np.array(rows[-hours:]).T
    charge = np.maximum(change, 0) / rules.one_way_efficiency
    discharge = np.maximum(-change, 0) * rules.one_way_efficiency
    # The inverter takes from the AC bus only what the battery accepts and PV does not give.
    efficiency = rules.inverter_efficiency
    inverted = np.maximum(inverted, -np.maximum(charge - pv, 0) / efficiency)
    drawn = np.maximum(inverted / efficiency, inverted * efficiency)
    spilled_dc = pv + discharge - charge - drawn
    spilled_ac = hydro + diesel + inverted + unserved - load
    return pd.DataFrame(
        {
            "load_kw": load,
            "pv_kw": pv,
            "hydro_kw": hydro,
            "diesel_kw": diesel,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "inverter_kw": inverted,
            "inverter_loss_kw": drawn - inverted,
            "spilled_kw": np.maximum(spilled_dc, 0) + np.maximum(spilled_ac, 0),
            "unserved_kw": unserved,
            "unserved_critical_kw": np.maximum(unserved - other, 0),
            "stored_kwh": stored,
            "fuel_litres": litres,
        }
    )
