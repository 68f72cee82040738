"""A lower bound at any size: dual ascent on the directed cuts, checked against every link.

A settlement that gains from the grid spends its gain on the links into a set round it. Each
dollar so spent is one that any plan pays, either for such a link or by leaving it off the grid.
Small sets may overlap (Wong, 1984). Larger ones are nested, as in Edmonds's algorithm, which
takes them in O(links × log links).
"""

import heapq
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order

from workbench.graphs import find
from workbench.jit import cached
from workbench.settlements.omitted import TINY_KM, Nesting, OmittedLinks
from workbench.settlements.trees import Graph, Tree

_ROUNDS = 24  # of adding links; a quarter as many for over `_LARGE` settlements
_LARGE = 5000
_MEMBERS = 20_000_000  # of all overlapping sets together, which bounds memory
_NEW, _GROWING, _SPENT, _FED = 0, 1, 2, 3


@dataclass(frozen=True, eq=False)
class Ascent:
    """A dual solution, and what follows from it."""

    bound_km: float
    graph: Graph  # with the links that the bound turned out to need
    trees: list[Tree]  # of links that were paid in full: good plans to improve
    sets: csr_array  # the overlapping sets, each holding what was spent on it
    owners: np.ndarray
    arcs: np.ndarray  # from, to
    arc_bound_km: np.ndarray  # for plans that use the arc


def ascend(graph: Graph) -> Ascent:
    """Raise the bound, add the links that it overloads, and repeat."""
    omitted = OmittedLinks(graph.links.xy)
    best, trees = 0.0, []
    for _ in range(_ROUNDS if graph.count <= _LARGE else _ROUNDS // 4):
        ascent, reach, nesting = _ascend_once(graph)
        trees += ascent.trees
        margin = 0.15 if graph.links.surface is None else 0.0
        new, worst = omitted.overloaded(graph.pairs, reach, nesting, ascent.sets, margin)
        # A settlement is fed by one link, so it can gain at most its worst excess.
        excess = worst.sum()
        best = max(best, ascent.bound_km - excess)
        if excess <= 1e-8 * graph.count * ascent.bound_km:
            break
        graph = graph.with_pairs(new)
    return replace(ascent, bound_km=best, trees=trees, arc_bound_km=ascent.arc_bound_km - excess)


def _ascend_once(graph: Graph) -> tuple[Ascent, np.ndarray, Nesting]:
    """The ascent on the candidate links alone, and the loads that it puts on all others."""
    n = graph.count
    start, tails, km = graph.arcs
    heads = np.repeat(np.arange(n), np.diff(start))
    keep = (km < graph.grid_km[heads]) | (tails == n)
    heads, tails, km = heads[keep], tails[keep], km[keep]
    start = np.searchsorted(heads, np.arange(n + 1))
    toll = np.maximum(-graph.prize, 0)  # what a relay costs
    slack, budget = km + toll[heads], np.maximum(graph.prize, 0)
    total = budget.sum()

    largest = int(np.clip(10_000_000 // n, 100, min(max(n, 100), 1000)))
    room = min(_MEMBERS, 4 * largest * n)
    members, ends = np.empty(room, np.int32), np.zeros(room // 2 + 2 * n, np.int64)
    owners, weights = np.empty(len(ends), np.int64), np.empty(len(ends))
    bucket, paid_at = np.full(largest + 2, -1), np.where(slack <= TINY_KM, 0, np.inf)
    count = _overlapping(
        start, tails, slack, paid_at, budget, bucket, members, ends, owners, weights
    )
    ends = ends[: count + 1]
    sets = csr_array(
        (np.repeat(weights[:count], np.diff(ends)), members[: ends[-1]], ends), shape=(count, n)
    )

    tight = slack <= TINY_KM
    paths = coo_array((np.ones(tight.sum()), (tails[tight], heads[tight])), shape=(n + 1, n + 1))
    state = np.full(n + 1, _NEW)
    state[breadth_first_order(paths.tocsr(), n, return_predecessors=False)] = _FED
    leader, joins = np.arange(n + 1), np.empty((n, 2), np.int64)
    growth, above = np.zeros(2 * n), np.full(2 * n, -1)
    order = np.lexsort((slack, heads))
    paid_later = np.full(len(order), np.inf)
    joined = _nested(
        start, tails[order], slack[order], paid_later, budget.copy(), state, leader, joins, growth,
        above,
    )  # fmt: skip
    paid_at[order] = np.minimum(paid_at[order], count + paid_later)
    nested = _sum_upwards(growth, above)
    nesting = Nesting.of(n, joins[:joined], nested[n : n + joined], 0.0)
    reach = sets.sum(axis=0) + nested[:n] - toll
    spent = total - budget.sum()
    paid = np.argsort(paid_at, kind="stable")[: np.isfinite(paid_at).sum()]
    tree = _earliest_tree(n, tails[paid], heads[paid], km[paid])
    arcs, owners = np.column_stack([tails, heads]), owners[:count].copy()
    ascent = Ascent(spent + growth.sum(), graph, [tree], sets, owners, arcs, spent + slack)
    return ascent, reach, nesting


def _earliest_tree(count: int, tails: np.ndarray, heads: np.ndarray, km: np.ndarray) -> Tree:
    """Grow from the grid by the earliest link on offer, so that each set tends to be fed once."""
    by_tail = np.argsort(tails, kind="stable")
    start = np.searchsorted(tails[by_tail], np.arange(count + 2)).tolist()
    arcs, head = by_tail.tolist(), heads.tolist()
    offered, feed = arcs[start[count] :], {}
    while offered:
        arc = heapq.heappop(offered)
        if (j := head[arc]) not in feed:
            feed[j] = arc
            for onward in arcs[start[j] : start[j + 1]]:
                heapq.heappush(offered, onward)
    taken = np.array(list(feed.values()), np.int64)
    return Tree.of(count, np.column_stack([tails[taken], heads[taken]]), km[taken])


@cached
def _overlapping(
    start: np.ndarray, tails: np.ndarray, slack: np.ndarray, paid_at: np.ndarray,
    budget: np.ndarray, bucket: np.ndarray, members: np.ndarray, ends: np.ndarray,
    owners: np.ndarray, weights: np.ndarray,
) -> int:  # fmt: skip
    """Wong's ascent, smallest set first. A set is all that reaches its owner by paid links."""
    n, largest = len(budget), len(bucket) - 2
    following, mark = np.empty(n, np.int64), np.empty(n + 1, np.int64)
    mark[n] = -1  # marks what the grid reaches
    for t in range(n):
        following[t], bucket[1], mark[t] = bucket[1], t, 0
    count, stamp, size = 0, 0, 1
    while size <= largest and ends[count] + largest < len(members) and count < len(ends) - 1:
        t = bucket[size]
        if t < 0:
            size += 1
            continue
        bucket[size] = following[t]
        if budget[t] <= 0 or mark[t] < 0:
            continue
        stamp += 1
        first = ends[count]
        members[first], mark[t], done, found = t, stamp, 0, 1
        while done < found <= largest and mark[t] > 0:
            j = members[first + done]
            done += 1
            for k in range(start[j], start[j + 1]):
                if slack[k] <= TINY_KM and mark[tails[k]] != stamp:
                    if mark[tails[k]] < 0:
                        mark[t] = mark[j] = -1
                    elif found <= largest:
                        members[first + found], mark[tails[k]] = tails[k], stamp
                        found += 1
        if mark[t] < 0 or found > largest:
            continue
        if found <= size + size // 8:
            step = budget[t]
            for m in range(first, first + found):
                for k in range(start[members[m]], start[members[m] + 1]):
                    if mark[tails[k]] != stamp:
                        step = min(step, slack[k])
            for m in range(first, first + found):
                for k in range(start[members[m]], start[members[m] + 1]):
                    if mark[tails[k]] != stamp:
                        slack[k] -= step
                        if slack[k] <= TINY_KM:
                            paid_at[k] = count
            budget[t] -= step
            owners[count], weights[count], ends[count + 1] = t, step, first + found
            count += 1
            found += 1
        following[t], bucket[found] = bucket[found], t
    return count


@cached
def _meld(
    key: np.ndarray, owed: np.ndarray, left: np.ndarray, right: np.ndarray, a: int, b: int
) -> int:
    """Merge two skew heaps. `owed` is still to be taken from the keys below a node."""
    top = last = -1
    while True:
        if a < 0 or (b >= 0 and key[b] < key[a]):
            a, b = b, a
        if last < 0:
            top = a
        else:
            left[last] = a
        if b < 0:
            return top
        _hand_down(key, owed, left, right, a)
        last, a = a, right[a]
        right[last] = left[last]


@cached
def _hand_down(
    key: np.ndarray, owed: np.ndarray, left: np.ndarray, right: np.ndarray, node: int
) -> None:
    for child in (left[node], right[node]):
        if child >= 0:
            key[child] -= owed[node]
            owed[child] += owed[node]
    owed[node] = 0.0


@cached
def _nested(
    start: np.ndarray, tails: np.ndarray, key: np.ndarray, paid_at: np.ndarray,
    budget: np.ndarray, state: np.ndarray, leader: np.ndarray, joins: np.ndarray,
    growth: np.ndarray, above: np.ndarray,
) -> int:  # fmt: skip
    """Follow each group's cheapest link back towards the grid, joining the groups on a loop."""
    n = len(budget)
    left, right, owed = tails.copy(), tails.copy(), key.copy()
    heap, label, path = start.copy(), leader.copy(), leader.copy()
    for j in range(n):
        for k in range(start[j], start[j + 1]):
            left[k], right[k], owed[k] = k + 1 if k + 1 < start[j + 1] else -1, -1, 0.0
    joined = 0
    for seed in range(n):
        path[0] = find(leader, seed)
        depth = 1 if state[path[0]] == _NEW else 0
        while depth:
            group = path[depth - 1]
            state[group] = _GROWING
            k = heap[group]  # never empty: the link to the grid is never inside a group
            while find(leader, tails[k]) == group:
                _hand_down(key, owed, left, right, k)
                k = heap[group] = _meld(key, owed, left, right, left[k], right[k])
            step = max(min(key[k], budget[group]), 0.0)
            key[k] -= step
            owed[k] += step
            budget[group] -= step
            growth[label[group]] += step
            other = find(leader, tails[k])
            if key[k] > TINY_KM:
                state[group] = _SPENT
                depth -= 1
                continue
            paid_at[k] = min(paid_at[k], joined)
            if state[other] == _FED:
                state[group] = _FED
                depth -= 1
            elif state[other] == _NEW:
                path[depth] = other
                depth += 1
            else:
                if state[other] == _GROWING:
                    depth -= 1
                    other = path[depth - 1]
                    path[depth - 1] = group
                leader[other] = group
                heap[group] = _meld(key, owed, left, right, heap[group], heap[other])
                budget[group] += budget[other]
                above[label[group]] = above[label[other]] = n + joined
                label[group], joins[joined, 0], joins[joined, 1] = n + joined, group, other
                joined += 1
    return joined


def _sum_upwards(value: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Each set's value plus that of every set round it, by pointer doubling."""
    value, above = np.append(value, 0.0), np.append(above, -1)
    while (above >= 0).any():
        value, above = value + value[above], above[above]
    return value[:-1]
