"""The cheapest conductors and regulators that keep a radial network within its voltage limit.

Each node holds a front: for each drop that its subtree might need, the least that it would cost.
Fronts are built from the leaves up. A line adds its drop and price, branches add their prices at
the larger need, and a regulator swaps any need for its own price. Going down again, each line
takes the cheapest choice that the drop left to it affords. A front is thinned when it grows long,
which may cost a little money but never breaks the limit.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from workbench.jit import cached

_POINTS = 32  # the most on a front
_NEED, _USD = 0, 1


class Choices(NamedTuple):
    """A forest with parents before children. Each node's line has the same number of options."""

    parent: ndarray
    drop: ndarray  # by node and option, as a share of the drop that is allowed
    usd: ndarray  # by node and option; infinite where the option is barred
    regulator_usd: ndarray  # by node; infinite where none may stand


def cheapest_upgrades(choices: Choices, in_series: int) -> tuple[ndarray, ndarray]:
    """Choose each line's option and the places of regulators, by dynamic programming.

    Parameters
    ----------
    choices : Choices
    in_series : int
        The most regulators between a root and any node.

    Returns
    -------
    option : ndarray of int
        Each line's option. It is -1 on a branch that no choice brings within the limit.
    regulated : ndarray of bool
        Whether a regulator restores full voltage to the lines that leave each node.
    """
    count = len(choices.parent)
    option, regulated = np.full(count, -1), np.zeros(count, bool)
    fronts = np.zeros((in_series + 1, count, _POINTS, 2))
    _choose(choices, fronts, np.ones((in_series + 1, count), np.int64), option, regulated)
    return option, regulated


@cached
def _choose(
    choices: Choices, fronts: ndarray, sizes: ndarray, option: ndarray, regulated: ndarray
) -> None:
    # fronts[level, i] is for what lies below node i, with at most `level` regulators in series.
    parent, levels = choices.parent, len(fronts)
    work = np.empty((2, (_POINTS + 1) * choices.usd.shape[1] + 2 * _POINTS, 2))
    for i in range(len(parent) - 1, -1, -1):
        above = parent[i]
        if above < 0 or parent[above] < 0:
            continue  # the branches of a root do not affect each other
        for level in range(levels):
            count = _with_line(choices, fronts, sizes, level, i, work[0])
            count = _thinned(work[0], count, work[1])
            count = _merged(work[1], count, fronts[level, above], sizes[level, above], work[0])
            sizes[level, above] = count = _thinned(work[0], count, work[1])
            for k in range(count):
                fronts[level, above, k, _NEED] = work[1, k, _NEED]
                fronts[level, above, k, _USD] = work[1, k, _USD]

    left, spare = np.ones(len(parent)), np.full(len(parent), levels - 1)
    for i in range(len(parent)):
        above, best = parent[i], np.inf
        if above < 0 or (parent[above] >= 0 and option[above] < 0):
            continue
        level = spare[above]
        boosted = _boosted_usd(choices, fronts, sizes, level, i)
        for k in range(choices.usd.shape[1]):
            budget = left[above] - choices.drop[i, k] + 1e-12
            plain = np.inf
            for point in range(sizes[level, i]):
                if fronts[level, i, point, _NEED] <= budget:
                    plain = fronts[level, i, point, _USD]
            usd = choices.usd[i, k] + min(plain, boosted)
            if budget >= 0 and usd < best:
                best, option[i], regulated[i] = usd, k, boosted < plain
                left[i], spare[i] = (1.0, level - 1) if regulated[i] else (budget, level)


@cached
def _boosted_usd(choices: Choices, fronts: ndarray, sizes: ndarray, level: int, i: int) -> float:
    """The cost of a regulator at node i and of all that lies beyond it."""
    if level == 0 or sizes[level - 1, i] == 0:
        return np.inf
    return choices.regulator_usd[i] + fronts[level - 1, i, sizes[level - 1, i] - 1, _USD]


@cached
def _with_line(
    choices: Choices, fronts: ndarray, sizes: ndarray, level: int, i: int, out: ndarray
) -> int:
    """The ways to serve node i's subtree through its own line that no other way beats.

    Each option shifts the node's front, with a regulator as its point -1. These are merged by need.
    """
    count, boosted = 0, _boosted_usd(choices, fronts, sizes, level, i)
    front, size, drop, price = fronts[level, i], sizes[level, i], choices.drop[i], choices.usd[i]
    point = np.full(len(price), -1)
    while True:
        least_usd = out[count - 1, _USD] if count else np.inf
        need, usd = np.inf, np.inf
        for k in range(len(price)):
            while point[k] < size:
                own_usd = price[k] + (boosted if point[k] < 0 else front[point[k], _USD])
                if own_usd < least_usd:
                    own_need = drop[k] + (0.0 if point[k] < 0 else front[point[k], _NEED])
                    if own_need < need:
                        need, usd = own_need, own_usd
                    break
                point[k] += 1
        if not need <= 1:
            return count
        out[count, _NEED], out[count, _USD] = need, usd
        count += 1


@cached
def _merged(one: ndarray, ones: int, other: ndarray, others: int, out: ndarray) -> int:
    """The front of two branches together. Fronts rise in need and fall in cost."""
    a = b = count = 0
    while a < ones and b < others:
        out[count, _NEED] = max(one[a, _NEED], other[b, _NEED])
        out[count, _USD] = one[a, _USD] + other[b, _USD]
        count += 1
        if a + 1 < ones and (b + 1 == others or one[a + 1, _NEED] <= other[b + 1, _NEED]):
            a += 1
        else:
            b += 1
    return count


@cached
def _thinned(points: ndarray, count: int, out: ndarray) -> int:
    """The points that no other beats, less those that matter least if there are too many."""
    kept = 0
    for k in range(count):
        if kept == 0 or points[k, _USD] < out[kept - 1, _USD]:
            if kept and points[k, _NEED] <= out[kept - 1, _NEED]:
                kept -= 1
            out[kept, _NEED], out[kept, _USD] = points[k, _NEED], points[k, _USD]
            kept += 1
    while kept > _POINTS:
        least, idle = np.inf, 1
        for k in range(1, kept - 1):
            area = (out[k - 1, _USD] - out[k, _USD]) * (out[k + 1, _NEED] - out[k, _NEED])
            if area < least:
                least, idle = area, k
        kept -= 1
        for k in range(idle, kept):
            out[k, _NEED], out[k, _USD] = out[k + 1, _NEED], out[k + 1, _USD]
    return kept
