"""The two greedy merges of REM-style clustering (Drouin, 2.4 and 3.3.2), compiled."""

import math
from typing import Any

import numpy as np
from numba import njit

from workbench.network.sizing import line_usd
from workbench.settlements.geometry import find
from workbench.supply.lookup import lookup_cost

# Columns of an off-grid cluster. Those up to DIESEL are sums over its members.
WEIGHT, X, Y, TRUE_KM, EFFECTIVE_KM, SPARE_USD, DIESEL, HYDRO_KW, PEAK_KW, SUPPLY_USD = range(10)
# Columns of a grid cluster: yearly costs off the grid and on it (less its feeder), and its feeder.
OFF_USD, ON_USD, LOAD_KW, FEEDER_KM = range(4)


@njit(cache=True, nogil=True)
def _tie_usd(
    lines: Any, two_transformers_usd: float, kw: float, km: float, effective_km: float
) -> float:
    lv_usd = line_usd(lines, False, kw, km, effective_km)
    if lv_usd <= two_transformers_usd:
        return lv_usd
    return min(lv_usd, line_usd(lines, True, kw, km, effective_km) + two_transformers_usd)


@njit(cache=True, nogil=True)
def merge_offgrid(
    pairs: np.ndarray,
    length_km: np.ndarray,
    effective_km: np.ndarray,
    leader: np.ndarray,
    clusters: np.ndarray,
    counts: np.ndarray,
    design_kw: np.ndarray,
    table: Any,
    lines: Any,
    two_transformers_usd: float,
    pair_factor: float,
    simultaneous: bool,
) -> None:
    """Merge clusters, in place, while the supply cost saved exceeds the line between them.

    `pairs` come cheapest first. In the simultaneous order a cluster merges once a round.
    Neither side pays more for a tie than it saves over standalone systems.
    """
    live, left = np.arange(len(pairs)), len(pairs)
    changed = np.zeros(len(leader), np.int64)  # the last round in which each cluster merged
    joint = np.empty(counts.shape[1])
    turn, merged = 0, True
    while merged:
        turn, merged, kept = turn + 1, False, 0
        for place in range(left):
            k = live[place]
            a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
            if a == b:
                continue
            live[kept] = k
            kept += 1
            last = max(changed[a], changed[b])
            if last < turn - 1 or (simultaneous and last == turn):
                continue
            one, other = clusters[a], clusters[b]
            for t in range(len(joint)):
                joint[t] = counts[a, t] + counts[b, t]
            weight = one[WEIGHT] + other[WEIGHT]
            hydro_kw = max(one[HYDRO_KW], other[HYDRO_KW])
            supply_usd = lookup_cost(table, joint, (one[DIESEL] + other[DIESEL]) / weight, hydro_kw)
            saving_usd = one[SUPPLY_USD] + other[SUPPLY_USD] - supply_usd
            saving_usd = min(saving_usd, one[SPARE_USD], other[SPARE_USD])

            apart_km = 1e-3 * math.hypot(
                one[X] / one[WEIGHT] - other[X] / other[WEIGHT],
                one[Y] / one[WEIGHT] - other[Y] / other[WEIGHT],
            )
            # Between the centres, a line crosses the gap as routed, then ground like their own.
            inside_km = max(apart_km - length_km[k], 0.0)
            true_km = one[TRUE_KM] + other[TRUE_KM] + length_km[k]
            ground_km = one[EFFECTIVE_KM] + other[EFFECTIVE_KM] + effective_km[k]
            stretch = (one[EFFECTIVE_KM] + other[EFFECTIVE_KM] + 1e-9) / (
                true_km - length_km[k] + 1e-9
            )
            kw = min(one[PEAK_KW], other[PEAK_KW])
            gap_usd = _tie_usd(lines, two_transformers_usd, kw, length_km[k], effective_km[k])
            centres_usd = _tie_usd(
                lines,
                two_transformers_usd,
                kw,
                length_km[k] + inside_km,
                effective_km[k] + inside_km * stretch,
            )
            if saving_usd <= min(centres_usd, pair_factor * gap_usd):
                continue

            for column in range(DIESEL + 1):
                one[column] += other[column]
            one[TRUE_KM], one[EFFECTIVE_KM] = true_km, ground_km
            one[SPARE_USD] -= gap_usd
            one[HYDRO_KW], one[SUPPLY_USD], one[PEAK_KW] = hydro_kw, supply_usd, 0.0
            for t in range(len(joint)):
                counts[a, t] = joint[t]
            for hour in range(design_kw.shape[1]):
                kw = 0.0
                for t in range(len(joint)):
                    kw += joint[t] * design_kw[t, hour]
                one[PEAK_KW] = max(one[PEAK_KW], kw)
            leader[b], changed[a], merged = a, turn, True
            kept -= 1
        left = kept
    for k in range(len(leader)):
        leader[k] = find(leader, k)


@njit(cache=True, nogil=True)
def merge_for_grid(
    pairs: np.ndarray,
    tie_km: np.ndarray,
    leader: np.ndarray,
    clusters: np.ndarray,
    lines: Any,
    transformer_usd: float,
    simultaneous: bool,
) -> None:
    """Merge clusters, in place, where one feeder and a tie beat every way of keeping them apart.

    The ways are: joined, and fed from either side over an LV or an MV tie; both fed separately;
    and either one fed while the other stays off the grid. An LV tie saves a transformer.
    """
    changed = np.zeros(len(leader), np.int64)
    turn, merged = 0, True
    while merged:
        turn, merged = turn + 1, False
        for k in range(len(pairs)):
            a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
            last = max(changed[a], changed[b])
            if a == b or last < turn - 1 or (simultaneous and last == turn):
                continue
            kw = clusters[a, LOAD_KW] + clusters[b, LOAD_KW]
            apart_usd, joined_usd, inside_usd, feeder_km = np.inf, np.inf, 0.0, 0.0
            for side in range(2):
                near, far = (clusters[a], clusters[b]) if side == 0 else (clusters[b], clusters[a])
                near_km, far_km = near[FEEDER_KM], far[FEEDER_KM]
                if near_km == np.inf:
                    continue
                far_usd = far[OFF_USD]
                if far_km < np.inf:
                    fed_usd = far[ON_USD] + line_usd(lines, True, far[LOAD_KW], far_km, far_km)
                    far_usd = min(far_usd, fed_usd)
                near_usd = near[ON_USD] + line_usd(lines, True, near[LOAD_KW], near_km, near_km)
                apart_usd = min(apart_usd, near_usd + far_usd)
                tie_usd = min(
                    line_usd(lines, True, far[LOAD_KW], tie_km[k], tie_km[k]),
                    line_usd(lines, False, far[LOAD_KW], tie_km[k], tie_km[k]) - transformer_usd,
                )
                both_usd = near[ON_USD] + far[ON_USD] + tie_usd
                total_usd = both_usd + line_usd(lines, True, kw, near_km, near_km)
                if total_usd < joined_usd:
                    joined_usd, inside_usd, feeder_km = total_usd, both_usd, near_km
            if joined_usd < apart_usd:
                clusters[a, OFF_USD] += clusters[b, OFF_USD]
                clusters[a, ON_USD], clusters[a, LOAD_KW] = inside_usd, kw
                clusters[a, FEEDER_KM] = feeder_km
                leader[b], changed[a], merged = a, turn, True
    for k in range(len(leader)):
        leader[k] = find(leader, k)
