"""The search for a plant's least-cost sizes, in units of its mean load.

Cost has kinks and more than one valley, so the search takes no derivative. It tries a fixed list of
moves, one in each lane of the dispatch, from one start in each family of designs. It runs on a few
typical days, and then finishes on the whole year.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from workbench.finance import annuity_factor
from workbench.supply.offgrid.dispatch import (
    DIESEL_KWH,
    DISCHARGED,
    LANES,
    LITRES,
    SLOTS,
    UNSERVED,
    UNSERVED_CRITICAL,
    Rules,
    compiled,
    run_lanes,
)

# A design: five sizes, as in the dispatch's lanes, then what follows from them in a year.
PV, BATTERY, INVERTER, GENSET, HYDRO = range(5)
COST, BATTERY_USD, UNSERVED_USD, FUEL_LITRES, DIESEL_OUTPUT = range(5, 10)
UNSERVED_KWH, UNSERVED_CRITICAL_KWH, FIELDS = range(10, 13)
# A case: 24 loads with a mean of 1, the 24 parts of them that are not critical, and these.
DIESEL_PRICE, RUNNING_SHARE, HYDRO_OFFER, GENSET_MIN, GENSET_STEP, CASE_FIELDS = range(48, 54)

# Families: PV and battery for all the load, or for little but the critical part; stored hydro;
# a diesel set behind the battery, or for the peak, or for most of the load.
_SOLAR, _SPARING, _HYDRO, _BACKUP, _PEAKER, _DIESEL, _FAMILIES = range(7)
WITHOUT_GENSET = 1 << _SOLAR | 1 << _SPARING | 1 << _HYDRO
WITH_GENSET = 1 << _BACKUP | 1 << _PEAKER | 1 << _DIESEL
_MOST_ROUNDS = 48
# Called only from compiled code, and cached as part of their caller.
_kernel = compiled(no_cpython_wrapper=True)
_annuity = _kernel(annuity_factor)


class Prices(NamedTuple):
    """Yearly cost of a unit of each part. A battery's depends on its wear."""

    pv: float
    inverter: float
    genset: float
    hydro: float
    battery_usd_per_kwh: float
    battery_lifetime_kwh_per_kwh: float
    battery_life_years: float
    discount_rate: float
    maintenance_share: float
    kwp_per_mean_kw: float


@cache
def _moves() -> np.ndarray:
    """For each round and lane, a step in one to three sizes. Lanes are in opposite pairs."""
    rng = np.random.default_rng(0)
    moves = np.zeros((2, _MOST_ROUNDS, LANES, 5))
    for with_hydro, turn in np.ndindex(2, _MOST_ROUNDS):
        sizes = 4 + with_hydro
        for pair in range(2, LANES // 2):
            move = moves[with_hydro, turn, 2 * pair]
            if pair < 2 + sizes:
                move[pair - 2] = rng.uniform(0.5, 1.2)
            else:
                chosen = rng.permutation(sizes)[: rng.integers(2, 4)]
                if pair < 9:
                    chosen = np.array([PV, BATTERY])
                move[chosen] = rng.normal(size=len(chosen)) * np.exp(rng.uniform(-1.2, 0.4))
            moves[with_hydro, turn, 2 * pair + 1] = -move
    return moves


@_kernel
def _price(
    trial: np.ndarray,
    lanes: np.ndarray,
    case: np.ndarray,
    loads: np.ndarray,
    solar: np.ndarray,
    rules: Rules,
    prices: Prices,
    family: int,
) -> int:
    """Make each trial design buildable and price its year. Returns the cheapest."""
    for k in range(LANES):
        genset = max(trial[k, GENSET], case[GENSET_MIN])
        if case[GENSET_STEP] > 0:
            steps = np.rint((genset - case[GENSET_MIN]) / case[GENSET_STEP])
            genset = case[GENSET_MIN] + steps * case[GENSET_STEP]
        trial[k, GENSET] = 0.0 if family < _BACKUP else genset
        trial[k, HYDRO] = min(trial[k, HYDRO], case[HYDRO_OFFER])
        for size in range(5):
            trial[k, size] = max(trial[k, size], 0.0)
            lanes[size * LANES + k] = trial[k, size]
    run_lanes(lanes, loads[0], loads[1], solar, rules, np.float32(case[DIESEL_PRICE]))
    yearly = case[RUNNING_SHARE] * 8760 / len(solar)
    best = 0
    for k in range(LANES):
        battery = trial[k, BATTERY]
        life = prices.battery_life_years
        wear = yearly * lanes[DISCHARGED + k]
        if wear * life > battery * prices.battery_lifetime_kwh_per_kwh:
            life = battery * prices.battery_lifetime_kwh_per_kwh / wear
        battery_share = _annuity(prices.discount_rate, life) + prices.maintenance_share
        trial[k, BATTERY_USD] = prices.battery_usd_per_kwh * battery_share * battery
        capital_usd = (
            prices.pv * trial[k, PV]
            + trial[k, BATTERY_USD]
            + prices.inverter * trial[k, INVERTER]
            + prices.genset * trial[k, GENSET]
            + prices.hydro * trial[k, HYDRO]
        )
        trial[k, UNSERVED_USD] = yearly * (
            rules.other_usd_per_kwh * lanes[UNSERVED + k]
            + rules.critical_extra_usd_per_kwh * lanes[UNSERVED_CRITICAL + k]
        )
        trial[k, FUEL_LITRES] = yearly * lanes[LITRES + k]
        trial[k, DIESEL_OUTPUT] = yearly * lanes[DIESEL_KWH + k]
        trial[k, UNSERVED_KWH] = yearly * lanes[UNSERVED + k]
        trial[k, UNSERVED_CRITICAL_KWH] = yearly * lanes[UNSERVED_CRITICAL + k]
        fuel_usd = case[DIESEL_PRICE] * trial[k, FUEL_LITRES]
        trial[k, COST] = capital_usd + trial[k, UNSERVED_USD] + fuel_usd
        if trial[k, COST] < trial[best, COST]:
            best = k
    return best


@_kernel
def _battery_for(case: np.ndarray, rules: Rules, hydro: float, peak: float) -> float:
    """The battery that alone carries a day's load above a hydro plant's output."""
    above = 0.0
    for hour in range(24):
        above += max(case[hour] - hydro, 0.0)
    by_energy = above / (rules.depth_of_discharge * rules.one_way_efficiency)
    return max(by_energy, (peak - hydro) / rules.battery_kw_per_kwh) / rules.inverter_efficiency


@_kernel
def _seed(
    trial: np.ndarray, case: np.ndarray, prices: Prices, rules: Rules, family: int, peak: float
) -> None:
    """Spread the lanes over a family's plausible designs."""
    most = min(case[HYDRO_OFFER], peak)
    for k in range(LANES):
        odd, sun, store = k % 2, k // 2 % 4, k // 8
        hydro = most if odd else min(most, 1.0)
        if family == _HYDRO:
            hydro = most - (most - 1) * k / LANES
        rest, dark = 0.0, 0.0
        for hour in range(24):
            rest += max(case[hour] - hydro, 0.0)
            if hour < 8 or hour > 15:
                dark += max(case[hour] - hydro, 0.0)
        kwp = prices.kwp_per_mean_kw * (max(1 - hydro, 0.0) + min(hydro, 0.3) * rest / 24)
        kwh = (dark + 0.1 * rest) / rules.depth_of_discharge
        top = peak - hydro
        if family == _SPARING:
            inverter = top * (0.2 + 0.25 * odd) * min(sun, 1)
            sizes = kwp * 0.3 * sun, kwh * 0.22 * store, inverter, 0.0
            hydro *= min(k, 1)
        elif family == _SOLAR:
            sizes = kwp * (1 + 0.15 * (2 * sun + odd)), kwh * (0.7 + 0.2 * store), top, 0.0
        elif family == _BACKUP:
            sizes = kwp * (0.8 + 0.2 * sun), kwh * (0.6 + 0.17 * store), top, top * (0.25 + odd / 3)
        elif family == _PEAKER:
            inverter = top * (0.35 + 0.2 * odd)
            sizes = kwp * (0.5 + 0.2 * sun), kwh * (0.25 + 0.2 * store), inverter, top - inverter
        elif family == _DIESEL:
            kwp = prices.kwp_per_mean_kw * (rest - dark) / 24 * 0.25 * (2 * sun + odd)
            shaved = 0.1 * store * top
            sizes = kwp, 5 * shaved, min(max(0.6 * kwp, shaved), top), top - shaved
        else:
            sizes = 0.0, _battery_for(case, rules, hydro, peak), top, 0.0
        trial[k, PV], trial[k, BATTERY], trial[k, INVERTER], trial[k, GENSET] = sizes
        trial[k, HYDRO] = hydro


@_kernel
def _move(
    trial: np.ndarray, design: np.ndarray, trend: np.ndarray, moves: np.ndarray, steps: np.ndarray
) -> None:
    """Lane 0 keeps the design, lanes 1 to 3 follow its trend, and the others try `moves`."""
    for k in range(LANES):
        for size in range(5):
            step = moves[k, size] * steps[size]
            if k == 1:
                step = trend[0, size]
            elif k == 2:
                step = trend[1, size] * 0.6
            elif k == 3:
                step = trend[1, size] * 1.8
            trial[k, size] = design[size] + step


@_kernel
def _advance(trial: np.ndarray, best: int, design: np.ndarray, trend: np.ndarray) -> None:
    """Take the best trial. Note where the search is heading, and which single steps paid too."""
    for size in range(5):
        taken = trial[best, size] - design[size]
        up = 4 + 2 * size
        better = up if trial[up, COST] < trial[up + 1, COST] else up + 1
        paid = trial[better, COST] < trial[0, COST]
        trend[0, size] = trial[better, size] - design[size] if paid else 0.0
        trend[1, size] = 0.5 * trend[1, size] + taken
    for field in range(FIELDS):
        design[field] = trial[best, field]


def search(
    cases: np.ndarray,
    solar: tuple[np.ndarray, ...],
    rules: Rules,
    prices: Prices,
    families: int,
    rounds: tuple[int, int],
    tolerance: float,
) -> np.ndarray:
    """The least-cost design of each case, among the families whose bits are set.

    `solar` holds ever longer samples of the year. A family moves on to the next at each of
    `rounds`, and ends when a round on the last gains less than `tolerance`. Each round goes to the
    family that could still end cheapest.
    """
    found = np.zeros((len(cases), FIELDS))
    # Work space is made here, since each kind of allocation costs numba time to compile.
    lanes, loads = np.zeros(SLOTS, np.float32), np.zeros((2, 24), np.float32)
    trial, designs = np.zeros((LANES, FIELDS)), np.zeros((_FAMILIES, FIELDS))
    work = lanes, loads, trial, np.zeros(5), designs, np.zeros((_FAMILIES, 2, 5))
    progress = np.zeros((3, _FAMILIES))
    effort = families, *rounds, tolerance
    _search(cases, solar, rules, prices, _moves(), effort, work, progress, found)
    return found


@compiled(cache=True)
def _search(
    cases: np.ndarray,
    solar: tuple[np.ndarray, ...],
    rules: Rules,
    prices: Prices,
    moves: np.ndarray,
    effort: tuple[int, int, int, float],
    work: tuple[np.ndarray, ...],
    progress: np.ndarray,
    found: np.ndarray,
) -> None:
    families, second_stage, last_stage, tolerance = effort
    lanes, loads, trial, steps, designs, trends = work
    hope, reach, turns = progress[0], progress[1], progress[2]
    for row in range(len(cases)):
        case = cases[row]
        peak = 0.0
        for hour in range(24):
            loads[0, hour], loads[1, hour] = case[hour], case[24 + hour]
            peak = max(peak, case[hour])
        for family in range(_FAMILIES):
            possible = families >> family & 1 and (family != _HYDRO or case[HYDRO_OFFER] > 1)
            hope[family] = -1.0 if possible else np.inf
            reach[family], turns[family] = 0.25, 0
        cut_usd = 8760 * case[RUNNING_SHARE] * rules.other_usd_per_kwh
        if cut_usd > 2 * (prices.pv * prices.kwp_per_mean_kw + 4 * prices.battery_usd_per_kwh):
            hope[_SPARING] = np.inf  # cuts cost more than twice what serving the load would
        while True:
            family = second_stage * 0  # a literal 0 would compile each callee twice
            for other in range(_FAMILIES):
                if hope[other] < hope[family]:
                    family = other
            design, trend, turn = designs[family], trends[family], int(turns[family])
            if turn == _MOST_ROUNDS:
                break
            stage = (turn >= second_stage) + (turn >= last_stage)
            on_year = stage == 2
            if turn == 0:
                _seed(trial, case, prices, rules, family, peak)
            else:
                if turn == second_stage or turn == last_stage:
                    # A longer sample has duller days, so try a larger set first.
                    reach[family] = 0.08
                    for size in range(5):
                        trend[0, size] = trend[1, size] = 0.0
                    trend[0, GENSET] = 0.6 * (peak - design[HYDRO] - design[GENSET])
                    trend[1, GENSET] = 0.35 * trend[0, GENSET]
                    trend[1, BATTERY] = -0.08 * design[BATTERY]
                for size in range(5):
                    floor = prices.kwp_per_mean_kw if size <= BATTERY else 0.5 * peak
                    steps[size] = reach[family] * (design[size] + 0.25 * floor)
                steps[GENSET] = max(steps[GENSET], case[GENSET_STEP])
                _move(trial, design, trend, moves[int(case[HYDRO_OFFER] > 0), turn], steps)
            best = _price(trial, lanes, case, loads, solar[stage], rules, prices, family)
            gain = 1 - trial[best, COST] / max(trial[0, COST], 1e-12)
            _advance(trial, best, design, trend)
            if turn == 0:
                for size in range(5):
                    trend[0, size] = trend[1, size] = 0.0
            elif gain < 0.002:
                reach[family] *= 0.6
                if reach[family] < 0.02:
                    reach[family] = 0.3  # settled, so look further afield
            turns[family] = _MOST_ROUNDS if on_year and gain < tolerance else turn + 1
            slack = 0.0 if on_year else 0.01 + 0.15 * 0.7**turn
            hope[family] = design[COST] * (1 - slack - (turns[family] < _MOST_ROUNDS) * 0.005)
        for field in range(FIELDS):
            found[row, field] = design[field]
