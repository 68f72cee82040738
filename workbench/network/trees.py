"""Neighbours, spanning trees and sums over trees, for many separate sets of points at once."""

import numpy as np
from numpy import ndarray

from workbench.jit import NONE, ZERO, inner, kernel, once


def neighbours(uv: ndarray, label: ndarray) -> ndarray:
    """The Delaunay edges within each label, as rows (i, j).

    A plan triangulates tens of thousands of small sets, for which Qhull's start-up costs more
    than the whole design. A millimetre of jitter parts duplicates and points on a line.
    """
    count = len(uv)
    order = np.argsort(label, kind="stable")
    sorted_label = label[order]
    rank = np.arange(count) - np.searchsorted(sorted_label, sorted_label)
    points = uv[order] + np.sin(rank[:, None] * (1.0, 1.7) + 0.3) * 1e4 % 1 * 1e-3
    swept = np.lexsort((points[:, 0], sorted_label))
    starts = np.append(np.flatnonzero(rank == 0), count)
    most = int(rank.max(initial=0)) + 3
    pairs = np.empty((3 * count, 2), np.int64)
    halves, hull = np.empty((6 * most, 3), np.int64), np.empty((most, 3), np.int64)
    found = _triangulate(points[swept], starts, np.empty((most, 2)), halves, hull, pairs)
    return order[swept][pairs[:found]]


def distance_m(xy: ndarray, pairs: ndarray) -> ndarray:
    step = xy.take(pairs[:, 0], axis=0) - xy.take(pairs[:, 1], axis=0)
    return np.sqrt(step[:, 0] ** 2 + step[:, 1] ** 2)


def spanning(count: int, pairs: ndarray, weight: ndarray) -> ndarray:
    """Which of `pairs` Kruskal's rule takes. Ties go to the earlier pair."""
    return joins(count, pairs, weight, np.ones(len(pairs), bool))


def joins(count: int, pairs: ndarray, weight: ndarray, real: ndarray) -> ndarray:
    """Which pairs are still apart when their turn comes. Only `real` ones are then joined."""
    apart = np.zeros(len(pairs), bool)
    _kruskal(pairs, np.argsort(weight, kind="stable"), real, np.arange(count), apart)
    return apart


def rooted(pairs: ndarray, weight: ndarray, root_weight: ndarray) -> tuple[ndarray, ndarray]:
    """The least forest in which any point may be a root, at its `root_weight`.

    Returns each point's parent (-1 at a root) and the weight of its link.
    """
    count = len(root_weight)
    pairs = np.concatenate([root_pairs(count), pairs])
    weight = np.concatenate([root_weight, weight])
    taken = spanning(count + 1, pairs, weight)
    state = np.zeros((count + 1, 3), np.int64)
    _peel(pairs[taken], state)
    parent = state[:count, 1]
    return np.where(parent == count, -1, parent), weight[taken][state[:count, 2]]


def root_pairs(count: int) -> ndarray:
    """A link from each point to one more, which stands for the source."""
    pairs = np.full((count, 2), count)
    pairs[:, 0] = np.arange(count)
    return pairs


def downstream(parent: ndarray, values: ndarray) -> ndarray:
    """Sums over each node's subtree, itself included. Parents come before children."""
    total = np.array(values, float, order="C")
    if total.size:
        _carry(parent, total.reshape(len(parent), -1), True)
    return total


def upstream(parent: ndarray, values: ndarray) -> ndarray:
    """Sums over each node's path to its root, itself included."""
    total = np.array(values, float, order="C")
    if total.size:
        _carry(parent, total.reshape(len(parent), -1), False)
    return total


@kernel
def _carry(parent: ndarray, total: ndarray, to_root: bool) -> None:
    for k in range(len(parent)):
        node = len(parent) - 1 - k if to_root else k
        if parent[node] >= 0:
            source, target = (node, parent[node]) if to_root else (parent[node], node)
            for column in range(total.shape[1]):
                total[target, column] += total[source, column]


@inner
def find(leader: ndarray, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@kernel
def _kruskal(
    pairs: ndarray, order: ndarray, real: ndarray, leader: ndarray, apart: ndarray
) -> None:
    for k in order:
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        apart[k] = a != b
        if real[k]:
            leader[b] = a


@kernel
def gather(pairs: ndarray, sums: ndarray, limits: ndarray, leader: ndarray, circles: bool) -> None:
    """Join sets along `pairs`, in order, while they stay small. A set's leader is its first point.

    A row of `sums` is a circle (x, y, radius) whose radius may reach `limits[0]`, or else a load
    and a length whose product may. In that case `limits[1 + k]` is the length of pair k.
    """
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        if a == b:
            continue
        if (sums[a, 2] < sums[b, 2]) if circles else a > b:
            a, b = b, a
        if circles:
            dx, dy = sums[b, 0] - sums[a, 0], sums[b, 1] - sums[a, 1]
            gap = np.sqrt(dx * dx + dy * dy)
            size = z = max(sums[a, 2], (gap + sums[a, 2] + sums[b, 2]) / 2)
            shift = (z - sums[a, 2]) / (gap + 1e-12)
            x, y = sums[a, 0] + shift * dx, sums[a, 1] + shift * dy
        else:
            x, y, z = sums[a, 0] + sums[b, 0], sums[a, 1] + sums[b, 1] + limits[1 + k], 0.0
            size = x * y
        if size <= limits[0]:
            if a > b:
                a, b = b, a
            leader[b] = a
            sums[a, 0], sums[a, 1], sums[a, 2] = x, y, z
    for k in range(len(leader)):
        leader[k] = leader[leader[k]]


@kernel
def _peel(pairs: ndarray, state: ndarray) -> None:
    """Orient a tree towards its last point, by taking off leaves.

    A row of `state` is a point's degree, and the exclusive-or of its neighbours and of its pairs.
    What is left of those at a leaf is its parent and its link.
    """
    for k in range(len(pairs)):
        for side in range(2):
            node = pairs[k, side]
            state[node, 0] += 1
            state[node, 1] ^= pairs[k, 1 - side]
            state[node, 2] ^= k
    for node in range(len(state) - 1):
        while node < len(state) - 1 and state[node, 0] == 1:
            parent = state[node, 1]
            state[node, 0] = 0
            state[parent, 0] -= 1
            state[parent, 1] ^= node
            state[parent, 2] ^= state[node, 2]
            node = parent


START, TWIN, STACK = range(3)  # of a half-edge; three in a row make a triangle, anticlockwise
NEXT, BEFORE, HALF = range(3)  # of a point on the hull


@inner
def _turn(xy: ndarray, a: int, b: int, c: int) -> float:
    """Positive where a, b, c run anticlockwise."""
    ax, ay = xy[a, 0] - xy[c, 0], xy[a, 1] - xy[c, 1]
    return ax * (xy[b, 1] - xy[c, 1]) - ay * (xy[b, 0] - xy[c, 0])


@inner
def _lift(xy: ndarray, a: int, d: int) -> float:
    dx, dy = xy[a, 0] - xy[d, 0], xy[a, 1] - xy[d, 1]
    return dx * dx + dy * dy


@inner
def _link(halves: ndarray, hull: ndarray, half: int, start: int, twin: int) -> None:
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
    """Add each set's points from west to east, after two made-up ones far to the west."""
    found = 0
    for s in range(len(starts) - 1):
        first, count = starts[s], starts[s + 1] - starts[s]
        far = 10.0
        for i in range(count):
            xy[i, 0] = points[first + i, 0] - points[first, 0]
            xy[i, 1] = points[first + i, 1] - points[first, 1]
            far = max(far, 10 * (xy[i, 0] + abs(xy[i, 1])))
        xy[count, 0], xy[count, 1], xy[count + 1, 0], xy[count + 1, 1] = -far, far, -far, -far
        for i in range(3):
            a = count + i if i < 2 else 0
            b = count + 1 if i == 0 else (0 if i == 1 else count)
            halves[i, START], halves[i, TWIN] = a, -1
            hull[a, NEXT], hull[b, BEFORE], hull[a, HALF] = b, a, i
        used = ZERO + 3
        for p in range(1, count):
            low = p - 1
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
