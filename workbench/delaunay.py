"""Which points are neighbours: the edges of their Delaunay triangulation.

These edges hold every spanning tree of least length, and there are only about three to a point.
A plan triangulates tens of thousands of small sets, for which the start-up of SciPy's Qhull costs
more than the whole design. So the triangulation is compiled here.
"""

import numpy as np
from numpy import ndarray

from workbench.graphs import unique_pairs
from workbench.jit import NONE, ZERO, inner, kernel, once

_JITTER_M = 1e-3


def neighbour_pairs(xy: ndarray) -> ndarray:
    """Neighbours among points in metres, as rows (i, j) with i < j, in order.

    Points may repeat or lie on a line. A repeated point is a neighbour of its first copy alone.
    """
    _, first, same = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)
    pairs = first[neighbours(xy[first], np.zeros(len(first), np.int64))]
    repeats = np.column_stack([first[same], np.arange(len(xy))])
    return unique_pairs(np.vstack([pairs, repeats]), len(xy))


def neighbours(xy: ndarray, label: ndarray) -> ndarray:
    """Neighbours within many separate sets at once, as rows (i, j). `label` is each point's set."""
    count = len(xy)
    order = np.argsort(label, kind="stable")
    sorted_label = label[order]
    rank = np.arange(count) - np.searchsorted(sorted_label, sorted_label)
    # A fixed jitter parts duplicates and points on a line.
    points = xy[order] + np.sin(rank[:, None] * (1.0, 1.7) + 0.3) * 1e4 % 1 * _JITTER_M
    swept = np.lexsort((points[:, 0], sorted_label))
    starts = np.append(np.flatnonzero(rank == 0), count)
    most = int(rank.max(initial=0)) + 3
    pairs = np.empty((3 * count, 2), np.int64)
    halves, hull = np.empty((6 * most, 3), np.int64), np.empty((most, 3), np.int64)
    found = _triangulate(points[swept], starts, np.empty((most, 2)), halves, hull, pairs)
    return order[swept][pairs[:found]]


START, TWIN, STACK = range(3)  # of a half-edge; three in a row make a triangle, anticlockwise
NEXT, BEFORE, HALF = range(3)  # of a point on the hull


@inner
def _turn(xy: ndarray, a: int, b: int, c: int) -> float:
    """Positive where a, b, c run anticlockwise."""
    ax, ay = xy[a, 0] - xy[c, 0], xy[a, 1] - xy[c, 1]
    return ax * (xy[b, 1] - xy[c, 1]) - ay * (xy[b, 0] - xy[c, 0])


@inner
def _lift(xy: ndarray, a: int, d: int) -> float:
    """The squared distance from a to d, as the in-circle test needs it."""
    dx, dy = xy[a, 0] - xy[d, 0], xy[a, 1] - xy[d, 1]
    return dx * dx + dy * dy


@inner
def _link(halves: ndarray, hull: ndarray, half: int, start: int, twin: int) -> None:
    """Make a half-edge leave `start` and face `twin`. With no twin, it lies on the hull."""
    halves[half, START], halves[half, TWIN] = start, twin
    if twin >= 0:
        halves[twin, TWIN] = half
    else:
        hull[start, HALF] = half


@once
def _flip(xy: ndarray, halves: ndarray, hull: ndarray, waiting: int) -> None:
    """Lawson's flips round a new point, which is the third corner of each waiting triangle."""
    while waiting:
        waiting -= 1
        t = halves[waiting, STACK]
        twin = halves[t, TWIN]
        if twin < 0:
            continue
        u = twin - twin % 3
        second, third = u + (twin + 1) % 3, u + (twin + 2) % 3
        a, b, p = halves[t, START], halves[t + 1, START], halves[t + 2, START]
        d = halves[third, START]
        left, right = _turn(xy, b, p, d), _turn(xy, p, a, d)
        inside = _lift(xy, a, d) * left + _lift(xy, b, d) * right
        if left > 0 and right > 0 and inside + _lift(xy, p, d) * _turn(xy, a, b, d) > 0:
            ad, db, bp = halves[second, TWIN], halves[third, TWIN], halves[t + 1, TWIN]
            _link(halves, hull, t, a, ad)
            _link(halves, hull, u, d, db)
            _link(halves, hull, u + 1, b, bp)
            _link(halves, hull, u + 2, p, t + 1)
            halves[t + 1, START] = d
            halves[waiting + 1, STACK] = u
            waiting += 2


@kernel
def _triangulate(
    points: ndarray, starts: ndarray, xy: ndarray, halves: ndarray, hull: ndarray, pairs: ndarray
) -> int:
    """Triangulate each set of `points`, write its edges to `pairs`, and return their number.

    A set runs from one of `starts` to the next, and is sorted from west to east. Two made-up
    points far to the west start its mesh. Each real point then lies outside the hull, so it is
    joined to the hull edges that it can see, and flips restore the empty circles (Lawson, 1977).
    `xy`, `halves` and `hull` are work space for the set's points, half-edges and hull.
    """
    found = 0
    for s in range(len(starts) - 1):
        first, count = starts[s], starts[s + 1] - starts[s]
        far = 10.0
        for i in range(count):
            xy[i, 0] = points[first + i, 0] - points[first, 0]
            xy[i, 1] = points[first + i, 1] - points[first, 1]
            far = max(far, 10 * (xy[i, 0] + abs(xy[i, 1])))
        xy[count, 0], xy[count, 1], xy[count + 1, 0], xy[count + 1, 1] = -far, far, -far, -far
        for i in range(3):  # the first triangle
            a = count + i if i < 2 else 0
            b = count + 1 if i == 0 else (0 if i == 1 else count)
            halves[i, START], halves[i, TWIN] = a, -1
            hull[a, NEXT], hull[b, BEFORE], hull[a, HALF] = b, a, i
        used = ZERO + 3
        for p in range(1, count):
            low = p - 1  # moves back along the hull to the first corner that p can see
            while low != count + 1 and _turn(xy, hull[low, BEFORE], low, p) < 0:
                low = hull[low, BEFORE]
            a, waiting = low, ZERO
            while not waiting or (a != count and _turn(xy, a, hull[a, NEXT], p) < 0):
                _link(halves, hull, used, hull[a, NEXT], hull[a, HALF])
                _link(halves, hull, used + 1, a, used - 1 if waiting else NONE)
                halves[used + 2, START], halves[used + 2, TWIN] = p, -1
                hull[p, HALF], halves[waiting, STACK] = used + 2, used
                a, used, waiting = hull[a, NEXT], used + 3, waiting + 1
            hull[low, NEXT], hull[p, BEFORE], hull[p, NEXT], hull[a, BEFORE] = p, low, a, p
            _flip(xy, halves, hull, waiting)
        for half in range(used):
            a, b = halves[half, START], halves[half - half % 3 + (half + 1) % 3, START]
            if halves[half, TWIN] < half and a < count and b < count:
                pairs[found, 0], pairs[found, 1] = first + min(a, b), first + max(a, b)
                found += 1
    return found
