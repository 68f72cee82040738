"""Sets, spanning trees and sums over trees.

Nodes are numbered from 0. A graph is an array `pairs` with a row (i, j) for each link, and a
forest is an array `parent` that holds -1 at each root.
"""

import numpy as np
from numpy import ndarray

from workbench.jit import kernel


def unique_pairs(pairs: ndarray, count: int) -> ndarray:
    """Each pair of distinct nodes once, lower node first, in order."""
    i, j = pairs.astype(np.int64).T
    keys = np.sort((np.minimum(i, j) * count + np.maximum(i, j))[i != j])
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(count, 1)))


def distance_m(xy: ndarray, pairs: ndarray) -> ndarray:
    """The straight length of each link between points in metres."""
    step = xy.take(pairs[:, 0], axis=0) - xy.take(pairs[:, 1], axis=0)
    return np.sqrt(step[:, 0] ** 2 + step[:, 1] ** 2)


def distance_km(xy: ndarray, pairs: ndarray) -> ndarray:
    return distance_m(xy, pairs) / 1000


@kernel
def find(leader: ndarray, node: int) -> int:
    """The node that stands for a set. Two sets are joined by `leader[one] = other`."""
    while leader[node] != node:
        leader[node] = leader[leader[node]]  # halves the path for the next search
        node = leader[node]
    return node


@kernel
def flatten(leader: ndarray) -> None:
    """Point every node straight at the node that stands for its set."""
    for node in range(len(leader)):
        leader[node] = find(leader, node)


def components(pairs: ndarray, count: int) -> ndarray:
    """A label for each node, shared by those that `pairs` link, in order of their lowest node."""
    leader, every = np.arange(count), np.ones(len(pairs), bool)
    _kruskal(_links(pairs), np.arange(len(pairs)), every, leader, every.copy())
    flatten(leader)
    return (np.cumsum(leader == np.arange(count)) - 1)[leader]


def spanning(count: int, pairs: ndarray, weight: ndarray | None = None) -> ndarray:
    """A mask of the `pairs` in the spanning forest of least weight, by Kruskal's rule.

    Ties go to the earlier pair. With no `weight`, the pairs are taken in the order given.
    """
    return joins(count, pairs, weight, np.ones(len(pairs), bool))


def joins(count: int, pairs: ndarray, weight: ndarray | None, real: ndarray) -> ndarray:
    """Which pairs are still apart when their turn comes. Only the `real` ones are then joined."""
    order = np.arange(len(pairs)) if weight is None else np.argsort(weight, kind="stable")
    apart = np.zeros(len(pairs), bool)
    _kruskal(_links(pairs), order, real, np.arange(count), apart)
    return apart


def _links(pairs: ndarray) -> ndarray:
    """One layout in memory, so that the kernels are compiled once."""
    return np.ascontiguousarray(pairs, np.int64)


@kernel
def _kruskal(
    pairs: ndarray, order: ndarray, real: ndarray, leader: ndarray, apart: ndarray
) -> None:
    for k in order:
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        apart[k] = a != b
        if real[k]:
            leader[max(a, b)] = min(a, b)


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
