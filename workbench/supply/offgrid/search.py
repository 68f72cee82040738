"""The search for a plant's least-cost sizes, in units of its mean load.

Cost has kinks and more than one valley, so the search takes no derivative. It tries a fixed list of
moves, one in each lane of the dispatch, from one start in each family of designs. It runs on a few
typical days, and then finishes on the whole year. Under a service floor it compares designs by
their merit: their cost, raised smoothly by how far they fall short.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from workbench.finance import annuity_factor
from workbench.supply.offgrid.dispatch import (
    DARK_EVENING_HOURS,
    DARK_HOURS,
    DIESEL_KWH,
    DISCHARGED,
    LANES,
    LITRES,
    NO_LIMIT,
    SLOTS,
    UNSERVED,
    UNSERVED_CRITICAL,
    Days,
    Months,
    Rules,
    compiled,
    run_lanes,
)

# A design: five sizes, as in the dispatch's lanes, then what follows from them in a year.
PV, BATTERY, INVERTER, GENSET, HYDRO = range(5)
COST, BATTERY_USD, UNSERVED_USD, FUEL_LITRES, DIESEL_OUTPUT = range(5, 10)
UNSERVED_KWH, UNSERVED_CRITICAL_KWH = range(10, 12)
# These last fields do not grow with the load.
CUT_SHARE, HOURS_CUT, EVENING_HOURS_CUT, MERIT, FIELDS = range(12, 17)
# A case: each hour's highest load of any month, scaled to a mean of 1, and then these.
DIESEL_PRICE, RUNNING_SHARE, HYDRO_OFFER, GENSET_MIN, GENSET_STEP = range(24, 29)
INVERTER_MIN, MOST_CUT, CASE_FIELDS = range(29, 32)

# Families: PV and battery for all the load, or for little but the critical part; stored hydro;
# a diesel set behind the battery, or for the peak, or for most of the load.
_SOLAR, _SPARING, _HYDRO, _BACKUP, _PEAKER, _DIESEL, _FAMILIES = range(7)
WITHOUT_GENSET = 1 << _SOLAR | 1 << _SPARING | 1 << _HYDRO
WITH_GENSET = 1 << _BACKUP | 1 << _PEAKER | 1 << _DIESEL
_MOST_ROUNDS = 48
_STEEPNESS = 4.0  # of the merit beyond the floor; steeper makes a ridge that is slow to follow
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


class Effort(NamedTuple):
    """Which families are searched, and for how long."""

    families: int  # a bit for each
    second_stage: int  # the round from which the second sample of days is used
    last_stage: int  # the round from which the last is used
    tolerance: float  # a family ends when its rounds on the last sample gain less than this share
    patience: int  # and have done so this many times in a row


class _Work(NamedTuple):
    """Work space, made outside the kernel since each kind of allocation is slow to compile."""

    lanes: np.ndarray
    trial: np.ndarray
    steps: np.ndarray
    designs: np.ndarray
    trends: np.ndarray
    progress: np.ndarray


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
def _beyond_floor(cut: float, most_cut: float) -> float:
    """How far a share of energy cut exceeds the most allowed, as the log of their odds' ratio."""
    if cut <= most_cut:
        return 0.0
    small = 1e-4
    return np.log((cut + small) / (most_cut + small) * (1 - most_cut + small) / (1 - cut + small))


@compiled(cache=True)
def price_lanes(
    trial: np.ndarray,
    lanes: np.ndarray,
    case: np.ndarray,
    months: Months,
    days: Days,
    rules: Rules,
    prices: Prices,
    with_genset: bool,
) -> int:
    """Make each of the 32 trial designs buildable, and fill in its year. Returns the best."""
    for k in range(LANES):
        genset = max(trial[k, GENSET], case[GENSET_MIN])
        if case[GENSET_STEP] > 0:
            steps = np.rint((genset - case[GENSET_MIN]) / case[GENSET_STEP])
            genset = case[GENSET_MIN] + steps * case[GENSET_STEP]
        trial[k, GENSET] = genset if with_genset else 0.0
        trial[k, HYDRO] = min(trial[k, HYDRO], case[HYDRO_OFFER])
        if case[INVERTER_MIN] > 0:
            needed = trial[k, PV] > 0 or trial[k, BATTERY] > 0
            trial[k, INVERTER] = max(trial[k, INVERTER], case[INVERTER_MIN]) if needed else 0.0
        for size in range(5):
            trial[k, size] = max(trial[k, size], 0.0)
            lanes[size * LANES + k] = trial[k, size]
    run_lanes(lanes, months, days, rules, np.float32(case[DIESEL_PRICE]))
    yearly = case[RUNNING_SHARE] * 8760 / len(days.solar)
    demand = 1e-30
    for month in days.month:
        demand += months.daily[month]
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
        trial[k, CUT_SHARE] = min(lanes[UNSERVED + k] / demand, 1.0)
        trial[k, HOURS_CUT] = lanes[DARK_HOURS + k] / len(days.month)
        trial[k, EVENING_HOURS_CUT] = lanes[DARK_EVENING_HOURS + k] / len(days.month)
        # The panel's price stands in for the cost of a design that builds nothing.
        penalty = _STEEPNESS * _beyond_floor(trial[k, CUT_SHARE], case[MOST_CUT]) ** 2
        trial[k, MERIT] = trial[k, COST] + penalty * (trial[k, COST] + prices.pv)
        if trial[k, MERIT] < trial[best, MERIT]:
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
    trial: np.ndarray,
    case: np.ndarray,
    prices: Prices,
    rules: Rules,
    family: int,
    peak: float,
    driest: float,
) -> None:
    """Spread the lanes over a family's plausible designs for the river's `driest` month."""
    most = min(case[HYDRO_OFFER], peak)
    for k in range(LANES):
        odd, sun, store = k % 2, k // 2 % 4, k // 8
        hydro = most if odd else min(most, 1.0)
        if family == _HYDRO:
            hydro = most - (most - 1) * k / LANES
        turbine = hydro
        if driest < most and family != _HYDRO:
            turbine, hydro = min(most, 1.0) if odd else driest, driest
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
            turbine *= min(k, 1)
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
        trial[k, HYDRO] = turbine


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
        better = up if trial[up, MERIT] < trial[up + 1, MERIT] else up + 1
        paid = trial[better, MERIT] < trial[0, MERIT]
        trend[0, size] = trial[better, size] - design[size] if paid else 0.0
        trend[1, size] = 0.5 * trend[1, size] + taken
    for field in range(FIELDS):
        design[field] = trial[best, field]


def search(
    cases: np.ndarray,
    months: Months,
    samples: tuple[Days, Days, Days],
    rules: Rules,
    prices: Prices,
    effort: Effort,
) -> np.ndarray:
    """The design of least merit for each case.

    Each round goes to the family of designs that could still end best.

    Parameters
    ----------
    cases
        A row a plant, with `CASE_FIELDS` columns. Power is in units of the plant's mean load.
    months
        Each case's load and river, with the case as a first axis.
    samples
        Ever longer samples of the year.
    rules, prices, effort
        How to dispatch, what parts cost a year, and how long to search.

    Returns
    -------
    numpy.ndarray
        A row a case, with `FIELDS` columns.
    """
    found = np.zeros((len(cases), FIELDS))
    shapes = (LANES, FIELDS), (5,), (_FAMILIES, FIELDS), (_FAMILIES, 2, 5), (4, _FAMILIES)
    work = _Work(np.zeros(SLOTS, np.float32), *(np.zeros(shape) for shape in shapes))
    _search(cases, months, samples, rules, prices, _moves(), effort, work, found)
    return found


@compiled(cache=True)
def _search(
    cases: np.ndarray,
    every: Months,
    samples: tuple[Days, Days, Days],
    rules: Rules,
    prices: Prices,
    moves: np.ndarray,
    effort: Effort,
    work: _Work,
    found: np.ndarray,
) -> None:
    families, second_stage, last_stage, tolerance, patience = effort
    lanes, trial, steps, designs, trends, progress = work
    hope, reach, turns, idle = progress[0], progress[1], progress[2], progress[3]
    for row in range(len(cases)):
        case = cases[row]
        months = Months(every.load[row], every.other[row], every.daily[row], every.river[row])
        peak, driest = 0.0, NO_LIMIT
        for river in months.river:
            driest = min(driest, river)
        for hour in range(24):
            peak = max(peak, case[hour])
        for family in range(_FAMILIES):
            possible = families >> family & 1 and (family != _HYDRO or case[HYDRO_OFFER] > 1)
            hope[family] = -1.0 if possible else np.inf
            reach[family], turns[family], idle[family] = 0.25, 0, 0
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
                _seed(trial, case, prices, rules, family, peak, driest)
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
            days, with_genset = samples[stage], family >= _BACKUP
            best = price_lanes(trial, lanes, case, months, days, rules, prices, with_genset)
            gain = 1 - trial[best, MERIT] / max(trial[0, MERIT], 1e-12)
            _advance(trial, best, design, trend)
            if turn == 0:
                for size in range(5):
                    trend[0, size] = trend[1, size] = 0.0
            elif gain < 0.002:
                reach[family] *= 0.6
                if reach[family] < (0.02 if patience == 1 else 0.005):
                    reach[family] = 0.3  # settled, so look further afield
            idle[family] = idle[family] + 1 if on_year and gain < tolerance else 0
            turns[family] = _MOST_ROUNDS if idle[family] == patience else turn + 1
            slack = 0.0 if on_year else 0.01 + 0.15 * 0.7**turn
            if (
                case[MOST_CUT] < 1
            ):  # a start may be far from the floor, and so look worse than it is
                slack = 0.01 if on_year else 0.03 + 0.9 * 0.7**turn
                slack *= turns[family] < _MOST_ROUNDS
            hope[family] = design[MERIT] * (1 - slack - (turns[family] < _MOST_ROUNDS) * 0.005)
        for field in range(FIELDS):
            found[row, field] = design[field]
