"""The compiled inner loop of the Monte Carlo: one system, year after year."""

from typing import NamedTuple

import numpy as np

from workbench.jit import cached, compiled

FIRM, WIND, PV, BATTERY = range(4)
WIND_SIGMAS = 6.0  # a wind table runs over this many standard deviations either side


class Year(NamedTuple):
    """The year that is run again and again, step by step."""

    load_kw: np.ndarray
    solar: np.ndarray  # kW per kWp
    step_h: float
    tie_kw: float  # a shortfall up to this is rounding, and no outage
    wind_correlation: float  # between one hour and the next


class Fleet(NamedTuple):
    """The units in running order, with any batteries side by side."""

    kind: np.ndarray  # FIRM, WIND, PV or BATTERY
    capacity_kw: np.ndarray
    availability: np.ndarray
    repair_h: np.ndarray
    budget_kwh: np.ndarray  # the most that each may give in the year
    wind_kw: np.ndarray  # by unit and level of wind, from calm to storm


class Store(NamedTuple):
    """All the batteries together."""

    storage_kwh: float
    reserve_kwh: float  # kept for outages
    efficiency: float  # of a round trip, all charged on the way in


@cached
def run_years(
    rng: np.random.Generator,
    series: Year,
    fleet: Fleet,
    store: Store,
    meter: bool,
    totals: np.ndarray,
    energy_kwh: np.ndarray,
) -> None:
    """Simulate independent years of failures, repairs, wind and charging.

    Time moves to the end of the step or to the next failure or repair, whichever comes first. In
    that span the units ahead of the battery serve the load, then the battery, then those behind
    it. An extra first year, which is not counted, brings the battery to a typical charge.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of all chance.
    series, fleet, store
        The system and what it must serve.
    meter : bool
        Whether to count each unit's output and hold it to `fleet.budget_kwh`. This is slower.
    totals : ndarray, shape (years, 3)
        Filled with each year's hours short, kWh unserved and outages begun.
    energy_kwh : ndarray, shape (units,)
        With `meter`, each unit's output over all the years is added to it.
    """
    load_kw, solar, step_h, tie_kw, wind_correlation = series
    kind, capacity_kw, availability, _, budget_kwh, wind_kw = fleet
    storage_kwh, _, efficiency = store
    units, steps = len(kind), len(load_kw)
    up, change_h = np.zeros(units, np.bool_), np.zeros(units)
    now_kw, left_kwh, weather = np.zeros(units), np.zeros(units), np.zeros(units)
    first_battery, windy, steady, peak_kw = units, False, not meter, 0.0
    for u in range(units - 1, -1, -1):
        if kind[u] == BATTERY:
            first_battery = u
        if kind[u] == WIND:
            windy, steady = True, False
    for step in range(steps):
        peak_kw = max(peak_kw, load_kw[step])
    wind_every = max(1, int(1 / step_h + 0.5))
    memory = wind_correlation ** (wind_every * step_h)
    gust = (1 - memory * memory) ** 0.5
    last_level = wind_kw.shape[1] - 1
    stored_kwh, short = storage_kwh, False

    for year in range(-1, len(totals)):
        # A fresh draw from the steady state keeps the years independent.
        for u in range(units):
            up[u], change_h[u], left_kwh[u] = False, 0.0, budget_kwh[u]
            # PV or a battery that never fails draws nothing, so adding it moves no failure.
            if kind[u] < PV or availability[u] < 1:
                up[u] = rng.random() >= availability[u]  # turned over by the event at hour 0
                weather[u] = rng.standard_normal()
        hours, unserved_kwh, outages = 0.0, 0.0, 0.0
        t, step, event_h, wind_step, stale = 0.0, 0, 0.0, 0, True
        ahead_kw = behind_kw = pv_kwp = battery_kw = 0.0
        while step < steps:
            if t >= event_h:
                event_h, stale = _fail_or_repair(rng, fleet, up, change_h, t), True
            if windy and step >= wind_step:
                wind_step, stale = step + wind_every, True
                for u in range(units):
                    if kind[u] == WIND:
                        weather[u] = memory * weather[u] + gust * rng.standard_normal()
            if stale:  # add up again what is available
                ahead_kw = behind_kw = pv_kwp = battery_kw = 0.0
                stale = False
                for u in range(units):
                    kw = capacity_kw[u]
                    if kind[u] == WIND:
                        level = int((weather[u] / WIND_SIGMAS + 1) / 2 * last_level + 0.5)
                        kw = wind_kw[u, min(max(level, 0), last_level)]
                    now_kw[u] = kw if up[u] and left_kwh[u] > 0 else 0.0
                    if kind[u] == PV:
                        pv_kwp += now_kw[u]
                    elif kind[u] == BATTERY:
                        battery_kw += now_kw[u]
                    elif u < first_battery:
                        ahead_kw += now_kw[u]
                    else:
                        behind_kw += now_kw[u]
            if steady and ahead_kw + tie_kw >= peak_kw and stored_kwh + tie_kw >= storage_kwh:
                # Nothing can be lost, or stored, before the next failure.
                if event_h >= steps * step_h:
                    short = False
                    break
                t, step, short = event_h, int(event_h / step_h), False
                continue

            step_end_h = (step + 1) * step_h
            end_h = min(step_end_h, event_h)
            span_h = end_h - t
            if span_h > 0:
                # The load left for the battery's place in the order, and that left by all units.
                need_kw = load_kw[step] - ahead_kw - pv_kwp * solar[step]
                gap_kw = need_kw - behind_kw
                out_kw = in_kw = covered_h = 0.0
                if battery_kw > 0:
                    if gap_kw > 0 and gap_kw <= battery_kw + tie_kw:
                        covered_h = min(span_h, stored_kwh / gap_kw)
                    out_kw, in_kw = _battery_kw(
                        store, stored_kwh, battery_kw, need_kw, gap_kw, span_h
                    )
                    stored_kwh = max(0.0, stored_kwh + (efficiency * in_kw - out_kw) * span_h)
                if gap_kw - out_kw > tie_kw:
                    if not short or covered_h > 1e-9:
                        outages += 1
                    short = True
                    hours += span_h - covered_h
                    unserved_kwh += (gap_kw - out_kw) * span_h
                else:
                    short = False
                if meter:
                    rest_kw = load_kw[step] + in_kw - out_kw
                    for u in range(units):
                        if kind[u] == BATTERY:
                            kw = out_kw * now_kw[u] / battery_kw if out_kw > 0 else 0.0
                        else:
                            kw = min(rest_kw, now_kw[u] * (solar[step] if kind[u] == PV else 1.0))
                            rest_kw -= kw
                        if year >= 0:
                            energy_kwh[u] += kw * span_h
                        left_kwh[u] -= kw * span_h
                        stale = stale or (kw > 0 and left_kwh[u] <= 0)
                t = end_h
            if step_end_h <= event_h:
                step += 1
        if year >= 0:
            totals[year, 0], totals[year, 1], totals[year, 2] = hours, unserved_kwh, outages


@compiled(cache=True, forceinline=True)
def _fail_or_repair(
    rng: np.random.Generator, fleet: Fleet, up: np.ndarray, change_h: np.ndarray, now_h: float
) -> float:
    """Turn over the units that are due, and draw their next change. Returns the next of all."""
    next_h = np.inf
    for u in range(len(up)):
        if change_h[u] <= now_h:
            up[u] = not up[u]
            share, repair_h = fleet.availability[u], fleet.repair_h[u]
            if share <= 0 or share >= 1:
                change_h[u] = np.inf
            else:
                mean_h = repair_h * share / (1 - share) if up[u] else repair_h
                change_h[u] = now_h - mean_h * np.log(1 - rng.random())
        next_h = min(next_h, change_h[u])
    return next_h


@compiled(cache=True, forceinline=True)
def _battery_kw(
    store: Store, stored_kwh: float, most_kw: float, need_kw: float, gap_kw: float, span_h: float
) -> tuple[float, float]:
    """What the battery gives and what it takes over a span.

    `need_kw` is the load that the cheaper units leave, and `gap_kw` what all units leave. Above
    its reserve the battery saves fuel; below it, it only bridges a gap. Cheap units fill it, and
    dear ones fill only its reserve.
    """
    wanted_kw = max(min(need_kw, (stored_kwh - store.reserve_kwh) / span_h), gap_kw)
    out_kw = max(0.0, min(wanted_kw, min(most_kw, stored_kwh / span_h)))
    if out_kw > 0:
        return out_kw, 0.0
    per_kw = store.efficiency * span_h
    cheap_kw = min(-need_kw, (store.storage_kwh - stored_kwh) / per_kw)
    dear_kw = min(-gap_kw, (store.reserve_kwh - stored_kwh) / per_kw)
    return 0.0, max(0.0, min(most_kw, max(cheap_kw, dear_kw)))
