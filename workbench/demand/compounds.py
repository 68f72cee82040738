"""Which mapped structures are one thing: a building listed twice, or the huts of one home.

Ties are broken by row, so callers pass structures in order of position.
"""

import numpy as np
from scipy.spatial import cKDTree

from workbench.demand.customer_settings import FootprintSettings
from workbench.jit import kernel

SAME_POINT_M = 1.0
FACILITY_M = 15.0  # how far from a roof's edge a GPS fix of that building may fall
_CROWD_M = 50.0  # the radius within which density is measured
_CANDIDATES = 8  # neighbours that each structure is tried with


def roof_radius_m(area_m2: np.ndarray) -> np.ndarray:
    """The radius of a round roof of the same area; 0 where the area is unknown."""
    return np.sqrt(np.nan_to_num(area_m2) / np.pi)


def find_compounds(
    xy: np.ndarray, area_m2: np.ndarray, rules: FootprintSettings, kind: np.ndarray | None = None
) -> np.ndarray:
    """Group structures into compounds, each of which is one home.

    Pairs are taken nearest first. Their two groups join only if every structure of one lies within
    `merge_m` of every structure of the other (complete linkage), so that nothing chains along a
    street. A group also keeps to `max_structures` and to one house. Large structures stay apart,
    and so do those of a camp or a town, where a short distance says nothing about who lives where.

    Parameters
    ----------
    xy : ndarray
        Each structure's centre, in metres, with shape (n, 2).
    area_m2 : ndarray
        Each roof's area; NaN where it is unknown.
    rules : FootprintSettings
        The merging distance and its limits.
    kind : ndarray, optional
        A code for each structure. Only those of one code merge, and those of -1 never do.

    Returns
    -------
    ndarray
        For each structure, the row of its compound's main structure: that with the largest roof,
        and among equals the most central.
    """
    rows, area_m2 = np.arange(len(xy)), np.nan_to_num(area_m2)
    if not rules.merge_m or len(xy) < 2:
        return rows
    kind = np.zeros(len(xy), int) if kind is None else kind
    apart = (kind < 0) | (area_m2 >= rules.large_m2) | crowded(xy, rules.dense_per_ha)
    free = np.flatnonzero(~apart)
    reach_m = rules.merge_m * (1 + 1e-9)
    first, second, metres = _near_pairs(xy[free], xy[free], reach_m, _CANDIDATES + 1)
    order = np.argsort(metres.round(3), kind="stable")
    pairs = free[np.column_stack([first, second])[order]]
    pairs = pairs[kind[pairs[:, 0]] == kind[pairs[:, 1]]]
    group, houses = rows.copy(), (area_m2 >= rules.house_m2).astype(np.int64)
    size, following = np.ones(len(xy), np.int64), np.full(len(xy), -1, np.int64)
    xy = np.array(xy, float, order="C")
    _join(xy, pairs, reach_m, rules.max_structures, group, following, size, houses)
    centre = np.column_stack([np.bincount(group, axis)[group] for axis in xy.T]) / size[group, None]
    order = np.lexsort((np.hypot(*(xy - centre).T).round(3), -area_m2, group))
    return order[np.searchsorted(group[order], group)]


def crowded(xy: np.ndarray, dense_per_ha: float) -> np.ndarray:
    """Whether each structure lies in, or within 50 m of, a spot denser than `dense_per_ha`."""
    most = int(dense_per_ha * np.pi * _CROWD_M**2 / 10_000)
    if most >= len(xy):
        return np.zeros(len(xy), bool)
    # Asking for one far neighbour costs no more in a camp than in the bush, unlike counting them.
    metres, _ = cKDTree(xy).query(xy, [most + 1], distance_upper_bound=_CROWD_M, workers=-1)
    core = cKDTree(xy[np.isfinite(metres[:, 0])])
    return np.isfinite(core.query(xy, distance_upper_bound=_CROWD_M, workers=-1)[0])


@kernel
def _join(
    xy: np.ndarray,
    pairs: np.ndarray,
    reach_m: float,
    most: int,
    group: np.ndarray,
    following: np.ndarray,
    size: np.ndarray,
    houses: np.ndarray,
) -> None:
    """Join the groups of each pair in turn, where the joined group would keep to the limits.

    A group is named by its first member, and `following` leads from each member to the next, or
    to -1. `size` and `houses` are by group. All four are changed in place.
    """
    for pair in range(len(pairs)):
        a, b = group[pairs[pair, 0]], group[pairs[pair, 1]]
        if a == b or size[a] + size[b] > most or houses[a] + houses[b] > 1:
            continue
        fits, i, last = True, a, a
        while fits and i >= 0:
            j = b
            while fits and j >= 0:
                fits = (xy[i, 0] - xy[j, 0]) ** 2 + (xy[i, 1] - xy[j, 1]) ** 2 <= reach_m**2
                j = following[j]
            last, i = i, following[i]
        if fits:
            following[last] = b
            size[a] += size[b]
            houses[a] += houses[b]
            while b >= 0:
                group[b] = a
                b = following[b]


def find_repeats(
    xy: np.ndarray, area_m2: np.ndarray, source: np.ndarray, kind: np.ndarray
) -> np.ndarray:
    """Find the structures that an earlier file lists too.

    Two records are one building if their roofs, taken as circles, overlap, or if they are within a
    metre. Records are paired one to one, nearest first, so that a neighbour which only the later
    file has found is kept. A record whose centre is under the earlier roof is always a repeat.

    Parameters
    ----------
    xy, area_m2 : ndarray
        Each structure's centre in metres, and its roof's area or NaN.
    source : ndarray
        The number of each structure's file. Lower numbers win.
    kind : ndarray
        A code for each stated type, or -1. Records of two stated types are different consumers.

    Returns
    -------
    ndarray
        True for each repeat.
    """
    repeat, radius = np.zeros(len(xy), bool), roof_radius_m(area_m2)
    for number in np.unique(source)[1:]:
        old, new = np.flatnonzero((source < number) & ~repeat), np.flatnonzero(source == number)
        reach_m = radius[old].max() + radius[new].max() + 2 * SAME_POINT_M
        a, b, metres = _near_pairs(xy[new], xy[old], reach_m, 3)
        a, b = new[a], old[b]
        same = metres <= np.maximum(radius[a] + radius[b], SAME_POINT_M)
        same &= (kind[a] == kind[b]) | (kind[a] < 0) | (kind[b] < 0)
        a, b, metres = a[same], b[same], metres[same]
        repeat[a[(metres < radius[b]) | _one_to_one(a, b, metres)]] = True
    return repeat


def find_under(facility_xy: np.ndarray, xy: np.ndarray, area_m2: np.ndarray) -> np.ndarray:
    """For each facility, the row of the structure that it stands on or beside, or -1."""
    radius, under = roof_radius_m(area_m2), np.full(len(facility_xy), -1)
    a, b, metres = _near_pairs(facility_xy, xy, radius.max(initial=0) + FACILITY_M, _CANDIDATES)
    # Several facilities may share a roof, so none goes on to take a neighbour's.
    gap = metres - radius[b]
    order = np.argsort(gap, kind="stable")
    order = order[gap[order] <= FACILITY_M]
    facilities, nearest = np.unique(a[order], return_index=True)
    under[facilities] = b[order][nearest]
    return under


def _near_pairs(
    xy: np.ndarray, others: np.ndarray, reach_m: float, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point with its nearest few `others` within reach: the two rows, and the metres."""
    metres, nearest = cKDTree(others).query(xy, most, distance_upper_bound=reach_m, workers=-1)
    found = np.isfinite(metres)
    return np.nonzero(found)[0], nearest[found], metres[found]


def _one_to_one(a: np.ndarray, b: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Whether each pair is chosen, when the nearest go first and no end is used twice."""
    chosen, left = np.zeros(len(a), bool), np.argsort(metres, kind="stable")
    while len(left):
        best_a, best_b = (np.unique(end[left], return_index=True)[1] for end in (a, b))
        best = left[np.intersect1d(best_a, best_b, assume_unique=True)]
        chosen[best] = True
        left = left[~np.isin(a[left], a[best]) & ~np.isin(b[left], b[best])]
    return chosen
