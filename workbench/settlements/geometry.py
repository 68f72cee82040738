"""Which points are neighbours, and which buildings make a settlement."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from workbench.jit import cached


def neighbour_pairs(xy: np.ndarray) -> np.ndarray:
    """Rows (i, j) that hold every spanning tree of least length: the Delaunay edges.

    Points may repeat or lie on a line. A pair may appear twice.
    """
    if len(xy) < 2:
        return np.empty((0, 2), np.int64)
    _, first, same = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)
    points = xy[first] - xy[first].mean(axis=0)
    along = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    pairs = np.column_stack([along[:-1], along[1:]])
    try:
        mesh = Delaunay(points)
    except QhullError:  # fewer than three places, or all on one line
        pass
    else:
        edges = np.vstack([mesh.simplices[:, side] for side in ([0, 1], [1, 2], [0, 2])])
        # Qhull leaves out points that all but coincide, or all but lie on one line.
        edges = np.vstack([edges, mesh.coplanar[:, [0, 2]], pairs[: len(mesh.coplanar) and None]])
        pairs = unique_pairs(edges[edges.max(axis=1) < len(points)], len(points))
    repeats = np.flatnonzero(first[same] != np.arange(len(xy)))
    return np.vstack([first[pairs], np.column_stack([first[same[repeats]], repeats])])


def unique_pairs(pairs: np.ndarray, count: int) -> np.ndarray:
    """Each pair of distinct points once, lower row first, in order."""
    i, j = pairs.astype(np.int64).T
    keys = np.sort((np.minimum(i, j) * count + np.maximum(i, j))[i != j])
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(count, 1)))


def distance_km(xy: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T) / 1000


@cached
def find(leader: np.ndarray, node: int) -> int:
    """The representative of a node's set, halving the path on the way."""
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


def group_buildings(xy: np.ndarray, gap_m: float, span_m: float) -> np.ndarray:
    """Label each building with its settlement, from 0. Row order does not matter.

    Neighbours no more than `gap_m` apart are joined, nearest first, unless the diagonal of the
    box round them would exceed `span_m`. That limit cuts a roadside ribbon at its widest gaps.
    """
    places, place = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    points = np.column_stack([places.real, places.imag])
    pairs = unique_pairs(neighbour_pairs(points), len(points))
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
    for k in range(len(leader)):
        leader[k] = find(leader, k)
