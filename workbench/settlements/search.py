"""Local search: prune what does not pay, graft what does, and add or drop single relays."""

from collections.abc import Iterable

import numpy as np

from workbench.delaunay import neighbour_pairs
from workbench.jit import cached
from workbench.settlements.omitted import TINY_KM, Nesting, least_between
from workbench.settlements.trees import Graph, Tree, spanning

_WIDEST = 8  # links of one settlement that a move looks at
_PASSES = 30
_ONE_START = 20_000  # beyond this many settlements, only the best start is improved


def search(graph: Graph, starts: Iterable[Tree], bound_km: float) -> Tree:
    """The best tree found from any start. It stops early at one that meets `bound_km`."""
    starts = [*starts, _span(graph, np.ones(graph.count, bool))]
    trees = sorted((_pruned(graph, _worthwhile(graph, tree)) for tree in starts), key=graph.loss)
    if graph.loss(trees[0]) <= bound_km + TINY_KM:
        return trees[0]
    if graph.count > _ONE_START:
        trees = trees[:1]
    trees = [improve(graph, tree.on) for tree in trees]
    best = min(trees, key=graph.loss)
    for other in trees:
        if (other.on & ~best.on).any():
            best = min(best, improve(graph, best.on | other.on), key=graph.loss)
    rows = np.flatnonzero(best.on)
    if graph.links.surface is None:
        graph = graph.with_pairs(graph.links.useful(rows[neighbour_pairs(graph.links.xy[rows])]))
        best = improve(graph, best.on)
    return best


def improve(graph: Graph, on: np.ndarray) -> Tree:
    """A local optimum that is no dearer than connecting `on`."""
    tree = _pruned(graph, on)
    for _ in range(_PASSES):
        before = graph.loss(tree)
        for move in (_graft, _toggle):
            tree = min(tree, move(graph, tree), key=graph.loss)
        if graph.loss(tree) >= before * (1 - 1e-5) - TINY_KM:
            break
    return tree


def _span(graph: Graph, on: np.ndarray) -> Tree:
    edges, km = graph.edges
    taken = spanning(edges, on)
    return Tree.of(graph.count, edges[taken], km[taken])


def _worthwhile(graph: Graph, tree: Tree) -> np.ndarray:
    keep = np.zeros(graph.count + 1, bool)
    _prune(tree.order, tree.parent, np.append(graph.prize, 0) - tree.km, keep)
    return keep[:-1]


def _pruned(graph: Graph, on: np.ndarray) -> Tree:
    tree = _span(graph, on)
    keep = _worthwhile(graph, tree)
    return tree if (keep == on).all() else _span(graph, keep)


@cached
def _prune(order: np.ndarray, parent: np.ndarray, net: np.ndarray, keep: np.ndarray) -> None:
    """The best part of a tree: keep a branch if it gains more than its lines cost."""
    for k in range(len(order) - 1, 0, -1):
        net[parent[order[k]]] += max(net[order[k]], 0.0)
    keep[order[0]] = True
    for k in range(1, len(order)):
        keep[order[k]] = keep[parent[order[k]]] and net[order[k]] > 0


def _graft(graph: Graph, tree: Tree) -> Tree:
    """Hang everyone who is off the grid on the tree, then prune; with and without poor relays."""
    for allowed in (np.ones(graph.count, bool), graph.prize > 0):
        edges, km = graph.edges
        inside = np.append(tree.on, True)[edges].all(axis=1)
        order = np.concatenate([np.flatnonzero(inside), np.flatnonzero(~inside)])
        taken = order[spanning(edges[order], allowed | tree.on)]
        keep = _worthwhile(graph, Tree.of(graph.count, edges[taken], km[taken]))
        if (keep != tree.on).any():
            tree = _pruned(graph, keep)
    return tree


def _toggle(graph: Graph, tree: Tree) -> Tree:
    """Add or drop every settlement that gains by it, where no neighbour gains more."""
    n = graph.count
    start, tails, km = graph.arcs
    fed = tree.order[1:][np.argsort(tree.km[tree.order[1:]], kind="stable")]
    nesting = Nesting.of(n + 1, np.column_stack([fed, tree.parent[fed]]), -tree.km[fed], 0.0)
    gain = np.where(tree.on, -graph.prize, graph.prize)
    _line_saved(
        start, tails, km, tree.order, tree.parent, tree.km, nesting.position, nesting.least, gain
    )
    rival = np.maximum.reduceat(np.append(gain, 0)[tails], start[:-1])
    moves = np.flatnonzero((gain > TINY_KM) & (gain >= rival))
    moves = moves[np.argsort(-gain[moves], kind="stable")]
    while len(moves):  # far-apart moves can still count on the same link
        on = tree.on
        on[moves] ^= True
        if graph.loss(trial := _pruned(graph, on)) < graph.loss(tree):
            return trial
        moves = moves[: len(moves) // 2]
    return tree


@cached
def _prim(km: np.ndarray, count: int) -> float:
    """Length of the shortest tree through the first `count` rows. Uses the last row as scratch."""
    total, done, last = 0.0, 1, 0
    for a in range(count):
        km[-1, a] = np.inf
    for _ in range(count - 1):
        nearest = -1
        for a in range(count):
            if not done >> a & 1:
                km[-1, a] = min(km[-1, a], km[last, a], km[a, last])
                if nearest < 0 or km[-1, a] < km[-1, nearest]:
                    nearest = a
        total, done, last = total + km[-1, nearest], done | 1 << nearest, nearest
    return total


@cached
def _line_saved(
    start: np.ndarray, tails: np.ndarray, km: np.ndarray, order: np.ndarray, parent: np.ndarray,
    feed_km: np.ndarray, position: np.ndarray, least: np.ndarray, gain: np.ndarray,
) -> None:  # fmt: skip
    """Add to `gain` the line saved by adding each settlement to the tree, or by dropping it."""
    n = len(gain)
    size, first, free = parent.copy(), parent.copy(), parent.copy()
    for v in range(n + 1):
        size[v] = 1
    for k in range(len(order) - 1, 0, -1):
        size[parent[order[k]]] += size[order[k]]
    first[n], free[n] = 0, 1
    for k in range(1, len(order)):  # number the tree so that each branch is a run
        v = order[k]
        first[v], free[v] = free[parent[v]], free[parent[v]] + 1
        free[parent[v]] += size[v]
    near, small = np.empty(_WIDEST, np.int64), np.empty((_WIDEST + 2, _WIDEST + 2))
    for v in range(n):
        for a in range(_WIDEST + 1):
            for b in range(_WIDEST + 1):
                small[a, b] = np.inf
        count = 0
        if parent[v] < 0:  # its links may replace the longest ones between its neighbours
            for k in range(start[v], start[v + 1]):
                if count < _WIDEST and (tails[k] == n or parent[tails[k]] >= 0):
                    near[count], small[count, count] = tails[k], km[k]
                    count += 1
            for a in range(count):
                small[count, a] = small[a, a]
                for b in range(a):
                    small[a, b] = -least_between(least, position[near[a]], position[near[b]])
            gain[v] += _prim(small, count) - _prim(small, count + 1)
            continue
        gain[v] += feed_km[v]
        for k in range(start[v], start[v + 1]):
            if parent[tails[k]] == v:
                if count == _WIDEST:
                    gain[v] = -np.inf
                    break
                near[count], gain[v] = tails[k], gain[v] + km[k]
                count += 1
        for k in range(start[v], min(start[v + 1], start[v] + 2 * _WIDEST)):
            u = tails[k]
            if parent[u] < 0:
                continue
            for m in range(start[u], start[u + 1]):  # its branches rejoin by its neighbours' links
                w = tails[m]
                if w != v and (w == n or parent[w] >= 0):
                    a = b = count
                    for c in range(count):
                        a = c if 0 <= first[u] - first[near[c]] < size[near[c]] else a
                        b = c if 0 <= first[w] - first[near[c]] < size[near[c]] else b
                    small[a, b] = min(small[a, b], km[m])
        gain[v] -= _prim(small, count + 1)
