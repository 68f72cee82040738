"""The two greedy merges of REM-style clustering (Drouin, 2.4 and 3.3.2), compiled."""

import math
from typing import Any, NamedTuple

import numpy as np

from workbench.graphs import find, flatten
from workbench.jit import cached
from workbench.network.rules import MV_PER_ZONE
from workbench.network.sizing import line_usd
from workbench.planning.methods.extents import ZoneLimits, spread_m, widen, zones_needed
from workbench.supply.offgrid.lookup import lookup_cost

# Columns of an off-grid cluster. Those up to DIESEL are sums over its members.
WEIGHT, X, Y, TRUE_KM, EFFECTIVE_KM, SPARE_USD, HEADS, DIESEL = range(8)
HYDRO_KW, HYDRO_LINE_USD, PEAK_KW, SUPPLY_USD, COLUMNS = range(8, 13)
# Columns of a grid cluster: yearly costs off the grid and on it (less its feeder), and its feeder.
OFF_USD, ON_USD, LOAD_KW, FEEDER_KM = range(4)


class Ties(NamedTuple):
    """Neighbours, cheapest first, and the yearly prices of what may join them."""

    pairs: np.ndarray
    length_km: np.ndarray
    effective_km: np.ndarray
    lines: Any  # as `line_usd` reads them
    transformer_usd: float
    drop_km: float  # a lone consumer's last metres are a service drop,
    drop_saving_usd_per_km: float  # which costs this much less than a line
    simultaneous: bool  # a cluster merges only once a round
    limits: ZoneLimits


class DesignLoads(NamedTuple):
    """What `rules.design_load_kw` reads, as arrays."""

    curves_kw: np.ndarray  # a row for each type, and a column for each hour
    household: np.ndarray  # whether each type is one
    diversity_factor: float


@cached
def design_kw(loads: DesignLoads, counts: np.ndarray) -> float:
    """The load that a line is sized for, given the consumers of each type behind it."""
    households = 0.0
    for t in range(len(counts)):
        households += counts[t] * loads.household[t]
    diversity = 1 + (loads.diversity_factor - 1) / math.sqrt(max(households, 1.0))
    peak_kw = 0.0
    for hour in range(loads.curves_kw.shape[1]):
        kw = 0.0
        for t in range(len(counts)):
            kw += counts[t] * loads.curves_kw[t, hour] * (diversity if loads.household[t] else 1.0)
        peak_kw = max(peak_kw, kw)
    return peak_kw


@cached
def backbone_usd(ties: Ties, one: np.ndarray, other: np.ndarray, consumers: float) -> float:
    """The transformers and MV of a mini-grid over two extents; nothing where LV alone will do."""
    zones = zones_needed(ties.limits, one, other, consumers)
    if zones == 1:
        return 0.0
    km = MV_PER_ZONE * (zones - 1) * math.sqrt(spread_m(one, other)[1] / zones) / 1000
    return (zones + 1) * ties.transformer_usd + line_usd(ties.lines, True, 0.0, km, km)


@cached
def added_backbone_usd(
    ties: Ties, one: np.ndarray, other: np.ndarray, heads: float, other_heads: float
) -> float:
    """What a backbone adds when mini-grids of two extents, with so many consumers, are joined."""
    apart_usd = backbone_usd(ties, one, one, heads) + backbone_usd(ties, other, other, other_heads)
    return backbone_usd(ties, one, other, heads + other_heads) - apart_usd


@cached
def tie_usd(ties: Ties, kw: float, km: float, effective_km: float) -> float:
    """The cheaper of an LV line, and an MV line between two transformers."""
    lv_usd = line_usd(ties.lines, False, kw, km, effective_km)
    if lv_usd <= 2 * ties.transformer_usd:
        return lv_usd
    return min(lv_usd, line_usd(ties.lines, True, kw, km, effective_km) + 2 * ties.transformer_usd)


@cached
def merge_offgrid(
    ties: Ties,
    leader: np.ndarray,
    clusters: np.ndarray,
    counts: np.ndarray,
    extent: np.ndarray,
    loads: DesignLoads,
    table: Any,
    pair_factor: float,
    apart_from: float,
) -> None:
    """Merge clusters, in place, while the supply cost saved exceeds the line between them.

    Sharing a site would seem to pay for a line to any farm within a mile, so each side must also
    be able to afford the gap from what it saves over standalone systems. Two clusters that both
    have `apart_from` consumers are left apart. Where one LV network could not serve both, the
    saving must also pay for an MV backbone.
    """
    live, left = np.arange(len(ties.pairs)), len(ties.pairs)
    changed = np.zeros(len(leader), np.int64)  # the last round in which each cluster merged
    joint = np.empty(counts.shape[1])
    turn, merged = 0, True
    while merged:
        turn, merged, kept = turn + 1, False, 0
        for place in range(left):
            k = live[place]
            a, b = find(leader, ties.pairs[k, 0]), find(leader, ties.pairs[k, 1])
            if a == b:
                continue
            live[kept] = k
            kept += 1
            last = max(changed[a], changed[b])
            if last < turn - 1 or (ties.simultaneous and last == turn):
                continue
            one, other = clusters[a], clusters[b]
            if min(one[HEADS], other[HEADS]) >= apart_from:
                continue
            km, effective_km = ties.length_km[k], ties.effective_km[k]
            kw = min(one[PEAK_KW], other[PEAK_KW])
            gap_usd = tie_usd(ties, kw, km, effective_km)
            if min(changed[a], changed[b]) == 0:
                gap_usd -= ties.drop_saving_usd_per_km * min(ties.drop_km, km)
            if gap_usd > min(one[SPARE_USD], other[SPARE_USD]):
                continue

            for t in range(len(joint)):
                joint[t] = counts[a, t] + counts[b, t]
            diesel = (one[DIESEL] + other[DIESEL]) / (one[WEIGHT] + other[WEIGHT])
            supply_usd = lookup_cost(table, joint, diesel, 0.0)
            site = one if one[HYDRO_LINE_USD] <= other[HYDRO_LINE_USD] else other
            if site[HYDRO_KW] > 0:
                hydro_usd = lookup_cost(table, joint, diesel, site[HYDRO_KW])
                supply_usd = min(supply_usd, hydro_usd + site[HYDRO_LINE_USD])
            apart_km = 1e-3 * math.hypot(
                one[X] / one[WEIGHT] - other[X] / other[WEIGHT],
                one[Y] / one[WEIGHT] - other[Y] / other[WEIGHT],
            )
            # Between the centres, a line crosses the gap as routed, then ground like their own.
            inside_km = max(apart_km - km, 0.0)
            stretch = (one[EFFECTIVE_KM] + other[EFFECTIVE_KM] + 1e-9) / (
                one[TRUE_KM] + other[TRUE_KM] + 1e-9
            )
            centres_usd = tie_usd(ties, kw, km + inside_km, effective_km + inside_km * stretch)
            saving_usd = one[SUPPLY_USD] + other[SUPPLY_USD] - supply_usd
            if saving_usd <= min(centres_usd, pair_factor * gap_usd):
                continue
            mv_usd = added_backbone_usd(ties, extent[a], extent[b], one[HEADS], other[HEADS])
            if mv_usd > 0 and min(saving_usd, one[SPARE_USD], other[SPARE_USD]) <= mv_usd:
                continue

            for column in range(DIESEL + 1):
                one[column] += other[column]
            one[TRUE_KM] += km
            one[EFFECTIVE_KM] += effective_km
            one[SPARE_USD] -= gap_usd
            one[HYDRO_KW], one[HYDRO_LINE_USD] = site[HYDRO_KW], site[HYDRO_LINE_USD]
            one[SUPPLY_USD], one[PEAK_KW] = supply_usd, design_kw(loads, joint)
            for t in range(len(joint)):
                counts[a, t] = joint[t]
            widen(extent[a], extent[b])
            leader[b], changed[a], merged = a, turn, True
            kept -= 1
        left = kept
    flatten(leader)


@cached
def merge_for_grid(
    ties: Ties,
    gap_km: np.ndarray,
    leader: np.ndarray,
    clusters: np.ndarray,
    extent: np.ndarray,
    heads: np.ndarray,
) -> None:
    """Merge clusters, in place, where one feeder and a tie beat every way of keeping them apart.

    The ways are: joined, and fed from either side over an LV or an MV tie; both fed separately;
    and either one fed while the other stays off the grid. Power flows from centre to centre. An
    LV tie saves a transformer, and needs new line only across the `gap_km`. It is open only where
    one transformer can serve both ends: `extent` and `heads` follow the zones that such ties form.
    """
    changed, lines, limits = np.zeros(len(leader), np.int64), ties.lines, ties.limits
    zone = leader.copy()
    turn, merged = 0, True
    while merged:
        turn, merged = turn + 1, False
        for k in range(len(ties.pairs)):
            a, b = find(leader, ties.pairs[k, 0]), find(leader, ties.pairs[k, 1])
            last = max(changed[a], changed[b])
            if a == b or last < turn - 1 or (ties.simultaneous and last == turn):
                continue
            kw, km = clusters[a, LOAD_KW] + clusters[b, LOAD_KW], ties.length_km[k]
            apart_usd, joined_usd, inside_usd, feeder_km = np.inf, np.inf, 0.0, 0.0
            p, q = find(zone, ties.pairs[k, 0]), find(zone, ties.pairs[k, 1])
            spared = zones_needed(limits, extent[p], extent[p], heads[p])
            spared += zones_needed(limits, extent[q], extent[q], heads[q])
            spared -= zones_needed(limits, extent[p], extent[q], heads[p] + heads[q])
            by_lv = False
            for side in range(2):
                near, far = (clusters[a], clusters[b]) if side == 0 else (clusters[b], clusters[a])
                near_km, far_km, far_kw = near[FEEDER_KM], far[FEEDER_KM], far[LOAD_KW]
                if near_km == np.inf:
                    continue
                far_usd = far[OFF_USD]
                if far_km < np.inf:
                    fed_usd = far[ON_USD] + line_usd(lines, True, far_kw, far_km, far_km)
                    far_usd = min(far_usd, fed_usd)
                near_usd = near[ON_USD] + line_usd(lines, True, near[LOAD_KW], near_km, near_km)
                apart_usd = min(apart_usd, near_usd + far_usd)
                # What a heavier conductor adds is paid from centre to centre.
                span_km = ties.effective_km[k]
                built_usd = line_usd(lines, False, 0.0, km, span_km - gap_km[k])
                lv_usd = line_usd(lines, False, far_kw, km, span_km) - built_usd
                lv_usd = lv_usd - ties.transformer_usd if spared > 0.5 else np.inf
                mv_usd = line_usd(lines, True, far_kw, km, span_km)
                both_usd = near[ON_USD] + far[ON_USD] + min(mv_usd, lv_usd)
                total_usd = both_usd + line_usd(lines, True, kw, near_km, near_km)
                if total_usd < joined_usd:
                    joined_usd, inside_usd, feeder_km = total_usd, both_usd, near_km
                    by_lv = lv_usd < mv_usd
            if joined_usd < apart_usd:
                clusters[a, OFF_USD] += clusters[b, OFF_USD]
                clusters[a, ON_USD], clusters[a, LOAD_KW] = inside_usd, kw
                clusters[a, FEEDER_KM] = feeder_km
                leader[b], changed[a], merged = a, turn, True
                if by_lv:
                    zone[q], heads[p] = p, heads[p] + heads[q]
                    widen(extent[p], extent[q])
    flatten(leader)
