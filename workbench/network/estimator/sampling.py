"""Which mini-grids to design: bands of length, then medoids (Ciller and others, 3.1 and 3.2)."""

import math

import numpy as np
from numpy import ndarray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

_SAMPLE = 1000  # as in CLARA, medoids are sought in a sample and judged on all


def band_count(shortest_km: float, longest_km: float, ratio: float) -> int:
    """Equation 17."""
    if longest_km <= max(1 / ratio, shortest_km):
        return 1
    if shortest_km >= 1 / ratio:
        return max(math.ceil(math.log(longest_km / shortest_km, ratio) - 1e-12), 1)
    return math.ceil(math.log(longest_km, ratio) - 1e-12) + 1


def band_edges(length_km: ndarray, ratio: float, least: int = 1) -> ndarray:
    """The length at which each band but the first begins.

    Bands start equal in number, and an edge moves no further than equation 11 needs. Where trees
    are very short the first band may run to 1 km. One of fewer than `least` joins a neighbour.
    """
    lengths = np.sort(length_km)
    count = band_count(lengths[0], lengths[-1], ratio)
    top = 1.0 if lengths[0] < 1 / ratio else lengths[0] * ratio
    firsts = [0]
    for band in range(1, count):
        earliest = np.searchsorted(lengths, lengths[-1] / ratio ** (count - band) * (1 - 1e-12))
        latest = np.searchsorted(lengths, top * (1 + 1e-12), "right")
        first = min(max(band * len(lengths) // count, earliest), latest, len(lengths) - 1)
        first = int(np.searchsorted(lengths, lengths[first]))
        top = lengths[first] * ratio
        if first - firsts[-1] >= least and len(lengths) - first >= least:
            firsts.append(first)
    # Halfway between two lengths, so that rounding never moves a fitted mini-grid across.
    return np.array([(lengths[first - 1] + lengths[first]) / 2 for first in firsts[1:]])


def medoids(points: ndarray, counts: list[int], least_gain: float) -> tuple[ndarray, list[float]]:
    """Rows that stand for `points`, and the sum of distances to them at each count tried.

    Counts are tried in turn, up to the first that shortens that sum by less than `least_gain`.
    Medoids are added as in PAM's first phase, then moved to the middle of their clusters.
    """
    rows = np.lexsort(points.T[::-1])
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).round().astype(int)]
    distance = cdist(points[rows], points[rows])
    chosen, sums = [int(distance.sum(axis=1).argmin())], []
    for count in counts:
        nearest = distance[chosen].min(axis=0)
        while len(chosen) < min(count, len(rows)):
            left = np.minimum(distance, nearest).sum(axis=1)
            left[chosen] = np.inf
            chosen.append(int(left.argmin()))
            nearest = np.minimum(nearest, distance[chosen[-1]])
        for _ in range(20):
            cluster, before = distance[chosen].argmin(axis=0), chosen
            cluster[chosen] = np.arange(len(chosen))
            groups = (np.flatnonzero(cluster == k) for k in range(len(chosen)))
            chosen = [int(g[distance[np.ix_(g, g)].sum(axis=1).argmin()]) for g in groups]
            if chosen == before:
                break
        sums.append(float(KDTree(points[rows[chosen]]).query(points)[0].sum()))
        if len(sums) > 1 and sums[-2] - sums[-1] <= least_gain * sums[-2]:
            break
    return np.sort(rows[chosen]), sums
