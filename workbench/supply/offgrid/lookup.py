"""Reading the smoothed table of mini-grid costs, fast enough to call while clustering.

A grid over the counts of 20 types would never fill. What sets the cost of a kWh is the shape of the
load, so a mix is reduced to a few features, and the table is a Gaussian-process mean over those.
It has three sheets: plants with no diesel set, plants with one, and a correction for hydro.
"""

import numpy as np

from workbench.supply.offgrid.dispatch import compiled

# Columns of `profiles`, after a type's 24 design loads. The last 12 say how far each month's mean
# load lies below that of the type's busiest month.
CRITICAL_KW, LEVEL_KW, SLACK_KW, COLUMNS = 24, 25, 26, 38
# Places in `constants`, after the 24 hours' shares of the year's sunshine.
SITE_USD, CONSUMER_USD, BASE_DIESEL, GENSET_MIN_KW, GENSET_USD = range(24, 29)
HYDRO_USD, SHIFT_USD, INVERTER_USD, ROUND_TRIP = range(29, 33)
SHEET_MEAN, SHEET_START, PEAK_HOURS = 33, 36, 40
WHOLE_PEAK, MOST_CUT, CUT_USD, CONSTANTS = range(41, 45)

SOLAR, GENSET, HYDRO = range(3)
FEATURES = 14
# How much a unit of each feature matters to each sheet. In order: two shares of the load that lie
# under the sun's curve, the peak, the night load, the critical share, growth, the diesel price,
# the smallest set, and six that describe hydro and the load that it leaves.
SCALES = np.array(
    [
        [0.9, 1.0, 0.1, 0.35, 0.7, 1.6, 0, 0, 0, 0, 0, 0, 0, 0],
        [1.1, 1.4, 0.3, 0.5, 0.5, 0.6, 0.9, 1.5, 0, 0, 0, 0, 0, 0],
        [1.25, 0.55, 0.15, 0.7, 0.1, 1.0, 0.25, 1.0, 0.3, 1.2, 0.9, 0.6, 0.55, 0.55],
    ]
)
_USED = (6, 8, 14)
# Sheets hold the logarithm of yearly cost per mean kW plus this, so that a free supply has one too.
FLOOR_USD = 100.0
_SUN_MARGIN = 1.3  # about what a least-cost array makes, over the energy that it must give
WORK = COLUMNS + FEATURES

TableArrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
_kernel = compiled(cache=True, fastmath=True)
_inner = compiled(fastmath=True, no_cpython_wrapper=True)  # only for compiled callers


@_inner
def _describe(arrays: TableArrays, counts: np.ndarray, diesel: float, work: np.ndarray) -> float:
    """Put a mix's load over its mean in `work`, then its features.

    Returns the mean load in kW of the mix's busiest month.
    """
    profiles, constants = arrays[0], arrays[1]
    for column in range(WORK):
        work[column] = 0.0
    for kind in range(len(counts)):
        count = counts[kind]
        if count != 0:
            for column in range(COLUMNS):
                work[column] += count * profiles[kind, column]
    mean = 0.0
    for hour in range(24):
        mean += work[hour] / 24
    if mean <= 1e-12:
        return 0.0
    peak, sunlit, daylit, dark_square = 0.0, 0.0, 0.0, 0.0
    for hour in range(24):
        load = work[hour] / mean
        work[hour] = load
        peak = max(peak, load)
        sunlit += min(load, 18 * constants[hour]) / 24
        dark = max(load - 60 * constants[hour], 0.0)
        daylit += (load - dark) / 24
        dark_square += dark * dark / 24
    work[COLUMNS] = sunlit
    work[COLUMNS + 1] = daylit
    work[COLUMNS + 2] = np.log(peak)
    work[COLUMNS + 3] = np.sqrt(dark_square)
    work[COLUMNS + 4] = work[CRITICAL_KW] / mean
    slack = work[SLACK_KW]
    for month in range(12):
        slack = min(slack, work[SLACK_KW + month])
    mean -= slack  # types that are busiest in different months share a plant
    work[COLUMNS + 5] = np.log(mean / work[LEVEL_KW])
    work[COLUMNS + 6] = min(constants[BASE_DIESEL] / max(diesel, 1e-9), 1.25)
    work[COLUMNS + 7] = constants[GENSET_MIN_KW] / (constants[GENSET_MIN_KW] + 2 * mean)
    return mean


@_inner
def _read(arrays: TableArrays, sheet: int, work: np.ndarray) -> float:
    """A sheet's value at the features in `work`: its mean + Σ weight / √(1 + distance²)."""
    constants, centres, weights = arrays[1], arrays[2], arrays[3]
    start = np.uint64(constants[SHEET_START + sheet])
    size = np.uint64(constants[SHEET_START + sheet + 1]) - start
    squares = np.uint64(WORK)  # unsigned indices let the loops vectorise
    for k in range(size):
        work[squares + k] = 1.0
    for feature in range(_USED[sheet]):
        value = work[COLUMNS + feature] * SCALES[sheet, feature]
        for k in range(size):
            work[squares + k] += (value - centres[feature, start + k]) ** 2
    total = constants[SHEET_MEAN + sheet]
    for k in range(size):
        total += weights[start + k] / np.sqrt(work[squares + k])
    return total


@_inner
def _storage(constants: np.ndarray, hydro: float, sun: float, work: np.ndarray) -> float:
    """What a battery must shift, of a day's energy, when hydro and the sun give these shares.

    Its size follows the deepest fall of its charge, and its wear follows all that passes through.
    """
    fall, deepest, through, fastest = 0.0, 0.0, 0.0, 0.0
    for step in range(48):
        hour = step if step < 24 else step - 24
        short = work[hour] - hydro - 24 * sun * constants[hour]
        fall = max(fall + (short if short > 0 else short * constants[ROUND_TRIP]), 0.0)
        deepest, fastest = max(deepest, fall), max(fastest, short)
        through += max(short, 0.0) / 2
    return max(0.6 * min(deepest, through) + 0.4 * through, fastest * constants[PEAK_HOURS]) / 24


@_inner
def _guess_hydro(constants: np.ndarray, offer: float, dry_usd: float, work: np.ndarray) -> float:
    """A first guess at the cost per mean kW with hydro, which the hydro sheet corrects.

    The cost without hydro is split into storage, peak and energy, and each part is charged on what
    hydro leaves. Spare hydro is stored for the peak where that is cheaper than new energy.
    """
    peak = 0.0
    for hour in range(24):
        peak = max(peak, work[hour])
    shift_usd, peak_usd = constants[SHIFT_USD], constants[INVERTER_USD]
    energy_usd = dry_usd - shift_usd * _storage(constants, 0.0, _SUN_MARGIN, work) - peak_usd * peak
    most = min(offer, peak)
    least, best = min(most, 1.0), dry_usd
    for step in range(8 if most > 1 else 1):
        hydro = least + (most - least) * (step / 7) ** 2
        left = 0.0
        for hour in range(24):
            left += max(work[hour] - hydro, 0.0) / 24
        stored = min(left, (hydro - 1 + left) * constants[ROUND_TRIP])
        storage = _storage(constants, hydro, _SUN_MARGIN * (left - stored), work)
        usd = shift_usd * storage + energy_usd * (left - stored)
        if step == 0:
            work[COLUMNS + 8], work[COLUMNS + 9] = left, stored
            work[COLUMNS + 12], work[COLUMNS + 13] = storage, (left - stored) / (left + 0.02)
            storage = _storage(constants, hydro, _SUN_MARGIN * left, work)
            usd = min(usd, shift_usd * storage + energy_usd * left)
        if constants[WHOLE_PEAK]:  # any battery needs a whole inverter, so cuts may cost less
            usd += peak_usd * peak
            if left <= constants[MOST_CUT]:
                usd = min(usd, constants[CUT_USD] * left)
            best = min(best, usd + constants[HYDRO_USD] * hydro)
        else:
            best = min(best, usd + constants[HYDRO_USD] * hydro + peak_usd * (peak - hydro))
    work[COLUMNS + 10], work[COLUMNS + 11] = min(offer, 1.2), most / peak
    return max(best, 0.0)


@_inner
def _plant_usd(
    arrays: TableArrays, counts: np.ndarray, diesel: float, hydro_kw: float, work: np.ndarray
) -> float:
    constants = arrays[1]
    mean_kw = _describe(arrays, counts, diesel, work)
    if mean_kw == 0:
        return 0.0
    usd = 1e300
    for sheet in range(HYDRO):
        if constants[SHEET_START + sheet + 1] > constants[SHEET_START + sheet]:
            smallest_set = sheet * constants[GENSET_USD] * constants[GENSET_MIN_KW] / mean_kw
            usd = min(usd, np.exp(_read(arrays, sheet, work)) - FLOOR_USD + smallest_set)
    if hydro_kw > 0:
        offer = hydro_kw / mean_kw
        guess = _guess_hydro(constants, offer, usd, work) + FLOOR_USD
        correction = _read(arrays, np.int64(HYDRO), work) * hydro_weight(offer)
        usd = min(usd, guess * np.exp(correction) - FLOOR_USD)
    return max(usd, 0.0) * mean_kw


@_kernel
def hydro_weight(offer: float) -> float:
    """Fades the hydro sheet in, so that a tiny stream changes the cost by little."""
    return min(10 * offer, 1.0)


@_kernel
def lookup_cost(arrays: TableArrays, counts: np.ndarray, diesel: float, hydro_kw: float) -> float:
    """Yearly cost in USD of a mini-grid's plant, site and management, for one row of counts."""
    consumers = 0.0
    for kind in range(len(counts)):
        consumers += counts[kind]
    if consumers <= 0:
        return 0.0
    work = np.empty(WORK + len(arrays[3]))
    plant_usd = _plant_usd(arrays, counts, float(diesel), float(hydro_kw), work)
    return plant_usd + arrays[1][SITE_USD] + arrays[1][CONSUMER_USD] * consumers


@_kernel
def lookup_rows(
    arrays: TableArrays, counts: np.ndarray, diesel: np.ndarray, hydro_kw: np.ndarray
) -> np.ndarray:
    usd = np.empty(len(counts))
    for row in range(len(counts)):
        usd[row] = lookup_cost(arrays, counts[row], diesel[row], hydro_kw[row])
    return usd


@_kernel
def describe_rows(
    arrays: TableArrays, counts: np.ndarray, diesel: np.ndarray, hydro_kw: np.ndarray
) -> np.ndarray:
    """Each mix's features, then its plant's cost by the sheets made so far."""
    described, work = np.empty((len(counts), FEATURES + 1)), np.empty(WORK + len(arrays[3]))
    for row in range(len(counts)):
        described[row, FEATURES] = _plant_usd(arrays, counts[row], diesel[row], hydro_kw[row], work)
        for feature in range(FEATURES):
            described[row, feature] = work[COLUMNS + feature]
    return described
