"""Proof that no link outside the candidates matters, without listing every pair.

A dual solution puts a load on the link from i to j:

    load(i, j) = reach(j) − weight of the sets that hold both i and j.

It stays valid over all possible links if no link is shorter than its load. Routes are never
shorter than the straight line, so a search of a k-d tree finds every link that might be.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from workbench.graphs import find, unique_pairs
from workbench.jit import cached

_LEAF = 8
TINY_KM = 1e-9


@dataclass(frozen=True, eq=False)
class Nesting:
    """Points in an order in which nested sets are runs, with a value for each gap in the row."""

    position: np.ndarray
    least: np.ndarray  # least[k, g]: the least value of the 2^k gaps from g

    @classmethod
    def of(cls, count: int, joins: np.ndarray, value: np.ndarray, apart: float) -> "Nesting":
        """From pairs joined in turn. Values never rise from a join to one that contains it."""
        position, gap = np.empty(count, np.int64), np.full(count, -1)
        _line_up(np.ascontiguousarray(joins), np.arange(count), position, gap)
        rows = [np.append(value, apart)[gap]]
        while 2 ** len(rows) <= count:
            rows.append(np.minimum(rows[-1], np.roll(rows[-1], -(2 ** (len(rows) - 1)))))
        return cls(position, np.array(rows))

    @classmethod
    def flat(cls, count: int) -> "Nesting":
        return cls.of(count, np.empty((0, 2), np.int64), np.empty(0), 0.0)


@cached
def _line_up(joins: np.ndarray, leader: np.ndarray, position: np.ndarray, gap: np.ndarray) -> None:
    last, following, joint = leader.copy(), gap.copy(), gap.copy()
    for k in range(len(joins)):
        a, b = find(leader, joins[k, 0]), find(leader, joins[k, 1])
        following[last[a]], joint[last[a]] = b, k
        leader[b], last[a] = a, last[b]
    place = 0
    for first in range(len(leader)):
        node = first if leader[first] == first else -1
        while node >= 0:
            position[node], gap[place] = place, joint[node]
            node, place = following[node], place + 1


@cached
def least_between(least: np.ndarray, a: int, b: int) -> float:
    """The value of the join that brought together two different positions."""
    low, high = min(a, b), max(a, b)
    level = 0
    while 2 << level <= high - low:
        level += 1
    return min(least[level, low], least[level, high - (1 << level)])


class OmittedLinks:
    """A k-d tree of the settlements, held as a complete binary tree of boxes."""

    def __init__(self, xy: np.ndarray) -> None:
        self._xy = np.ascontiguousarray(xy / 1000)
        depth = max(0, (len(xy) - 1) // _LEAF).bit_length()
        rows = np.linspace(0, len(xy), _LEAF << depth, endpoint=False).astype(np.int64)
        for level in range(depth):
            boxes = rows.reshape(2**level, -1)
            axis = np.ptp(xy[boxes], axis=1).argmax(axis=1)
            order = np.argsort(xy[boxes, axis[:, None]], axis=1, kind="stable")
            rows = np.take_along_axis(boxes, order, axis=1).ravel()
        self._rows = rows
        self._boxes = self._ranges(self._xy)

    def _ranges(self, values: np.ndarray) -> np.ndarray:
        """Each box's least and greatest values. Box b has children 2b + 1 and 2b + 2."""
        leaves = values[self._rows].reshape(-1, _LEAF, values.shape[1])
        levels = [np.hstack([leaves.min(axis=1), -leaves.max(axis=1)])]
        while len(levels[0]) > 1:
            levels.insert(0, np.minimum(levels[0][::2], levels[0][1::2]))
        return np.vstack(levels) * np.repeat([1, -1], values.shape[1])

    def overloaded(
        self,
        known: np.ndarray,
        reach_km: np.ndarray,
        nesting: Nesting,
        sets: csr_array | None = None,
        margin: float = 0.0,
        most: int = 8,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs outside `known` that are shorter than their load, and each point's worst excess.

        `sets` has a row a set, holding its weight for each member; `nesting` holds nested sets.
        Links within `margin` of their load come too, up to `most` into each point.
        """
        n = len(self._xy)
        ends = np.vstack([known, known[:, ::-1]])
        listed = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(n, n))
        member = csc_array((0, n)) if sets is None else sets.tocsc()
        found, worst = np.full((n, most), -1), np.zeros(n)
        _scan(
            self._xy, self._rows, self._boxes, self._ranges(nesting.position[:n, None]),
            nesting.position, nesting.least, np.ascontiguousarray(reach_km, float),
            listed.indptr.astype(np.int64), listed.indices.astype(np.int64),
            member.indptr.astype(np.int64), member.indices.astype(np.int32, copy=False),
            member.data, np.zeros(member.shape[0]), 1 / (1 + margin), found, worst,
        )  # fmt: skip
        heads, slots = np.nonzero(found >= 0)
        return unique_pairs(np.column_stack([found[heads, slots], heads]), n), worst


@cached
def _scan(
    xy: np.ndarray, rows: np.ndarray, boxes: np.ndarray, spans: np.ndarray,
    position: np.ndarray, least: np.ndarray, reach: np.ndarray,
    listed_start: np.ndarray, listed: np.ndarray,
    set_start: np.ndarray, set_id: np.ndarray, set_weight: np.ndarray, held: np.ndarray,
    shrink: float, found: np.ndarray, worst: np.ndarray,
) -> None:  # fmt: skip
    n, most, inner = len(xy), found.shape[1], len(boxes) // 2
    seen, stack, excess = np.empty(n, np.int64), np.empty(128, np.int64), np.empty(most)
    for j in range(n):
        seen[j] = -1
    for j in range(n):
        seen[j] = j
        for k in range(listed_start[j], listed_start[j + 1]):
            seen[listed[k]] = j
        for k in range(set_start[j], set_start[j + 1]):
            held[set_id[k]] = set_weight[k]
        for slot in range(most):
            excess[slot] = TINY_KM
        x, y, weakest, stack[0], top = xy[j, 0], xy[j, 1], 0, 0, 1
        while top:
            top -= 1
            box = stack[top]
            dx = max(boxes[box, 0] - x, x - boxes[box, 2], 0.0)
            dy = max(boxes[box, 1] - y, y - boxes[box, 3], 0.0)
            low, high = min(spans[box, 0], position[j]), max(spans[box, 1], position[j])
            if low == high:
                continue
            load = reach[j] - least_between(least, low, high)
            bar = min(excess[weakest], max(worst[j], TINY_KM))
            if load - shrink * np.sqrt(dx * dx + dy * dy) <= bar:
                continue
            if box < inner:
                stack[top], stack[top + 1] = 2 * box + 1, 2 * box + 2
                top += 2
                continue
            for k in range((box - inner) * _LEAF, (box - inner + 1) * _LEAF):
                i = rows[k]
                if seen[i] == j:
                    continue
                seen[i] = j
                km = np.hypot(xy[i, 0] - x, xy[i, 1] - y)
                load = reach[j] - least_between(least, position[i], position[j])
                if load - shrink * km <= bar:
                    continue
                for s in range(set_start[i], set_start[i + 1]):
                    load -= held[set_id[s]]
                worst[j] = max(worst[j], load - km)
                if load - shrink * km > excess[weakest]:
                    found[j, weakest], excess[weakest] = i, load - shrink * km
                    for slot in range(most):
                        if excess[slot] < excess[weakest]:
                            weakest = slot
        for k in range(set_start[j], set_start[j + 1]):
            held[set_id[k]] = 0.0
