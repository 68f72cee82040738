"""Which buildings make a settlement."""

import numpy as np

from workbench.delaunay import neighbour_pairs
from workbench.graphs import distance_km, find, flatten
from workbench.jit import cached


def group_buildings(xy: np.ndarray, gap_m: float, span_m: float) -> np.ndarray:
    """Label each building with its settlement, from 0. Row order does not matter.

    Neighbours no more than `gap_m` apart are joined, nearest first, unless the diagonal of the
    box round them would exceed `span_m`. That limit cuts a roadside ribbon at its widest gaps.
    """
    places, place = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    points = np.column_stack([places.real, places.imag])
    pairs = neighbour_pairs(points)
    gaps_m = np.round(distance_km(points, pairs) * 1000, 6)
    order = np.argsort(gaps_m, kind="stable")[: np.count_nonzero(gaps_m <= gap_m)]
    leader = np.arange(len(points))
    _join_within_span(pairs[order], leader, points.copy(), points.copy(), float(span_m))
    return np.unique(leader, return_inverse=True)[1][place]


@cached
def _join_within_span(
    pairs: np.ndarray, leader: np.ndarray, low: np.ndarray, high: np.ndarray, span_m: float
) -> None:
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        west, east = min(low[a, 0], low[b, 0]), max(high[a, 0], high[b, 0])
        south, north = min(low[a, 1], low[b, 1]), max(high[a, 1], high[b, 1])
        if (east - west) * (east - west) + (north - south) * (north - south) <= span_m * span_m:
            leader[b] = a
            low[a, 0], low[a, 1], high[a, 0], high[a, 1] = west, south, east, north
    flatten(leader)
