"""The compiled geometry: the price of a straight span, and junctions that shorten a forest.

Three lines that meet cost least where their pulls balance, each pulling with its price per metre.
`shorten` moves every free junction to that point, takes out those that only bend a line, and adds
one (a Steiner point) where two lines leave a node at a narrow angle. No move may make a service
drop, or an LV path, longer than its limit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from workbench.jit import ZERO, inner, kernel, once
from workbench.network.sizing import record
from workbench.terrain.pricing import span

SHORTEST_M = 1.0  # of any line, since a power flow cannot solve one of no impedance
SWEEPS = 4
# Weiszfeld's iteration is lengthened a little, and softened so that it can leave an arm's end.
PULLS, OVERSTEP, SOFTENING_M = 12, 1.3, 10.0
MOST_PAIRED = 8  # of a node's lines; only a block of flats has more
LEAST_GAIN_M = 2.0  # of the cheapest LV line, for a junction to be worth having
GONE: Any = np.int64(-2)  # the parent of a junction that has been taken out

# A node and the line from its parent. Its children are `first`, and then each one's `next`.
JOINT = record(
    "x y "
    "weight "  # yearly USD a metre
    "most_m length_m cost_m "  # the longest that the line may be, its true length and routing cost
    "tail_m",  # the longest LV path on from the node
    whole="parent first next is_mv free stale",  # a free node may move; a stale one is worth a look
)


class Land(NamedTuple):
    """A cost surface as the kernels read it. Flat open ground has no cells."""

    cells: ndarray
    west_m: float
    north_m: float
    cell_m: float


class Sketch(NamedTuple):
    """A forest that is being shortened."""

    land: Land
    nodes: ndarray  # JOINT, with room for those that are added
    star: ndarray  # JOINT: the far ends of the lines that meet at one node, its supply line first
    unit: float  # the weight of the cheapest LV line
    path_m: float  # the longest that an LV path may be


@inner
def straight(land: Land, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """True length, effective length and routing cost of a straight span, in metres."""
    cells, west, north, size = land
    if x1 < x0:  # so that grazing a corner counts the same either way
        x0, y0, x1, y1 = x1, y1, x0, y0
    a, b, c, d = (x0 - west) / size, (north - y0) / size, (x1 - west) / size, (north - y1) / size
    length, effective, routing = span(cells, a, b, c, d, 1e300 * size)
    return length * size, effective * size, routing * size


@kernel
def measure(land: Land, start: ndarray, end: ndarray, metres: ndarray) -> None:
    """Fill each row of `metres` with `straight` of one span."""
    for k in range(len(start)):
        a, b, c = straight(land, start[k, 0], start[k, 1], end[k, 0], end[k, 1])
        metres[k, 0], metres[k, 1], metres[k, 2] = a, b, c


@inner
def _stretch(land: Land, line: Any, x: float, y: float) -> None:
    """Measure a line as if its other end were at (x, y)."""
    length, _, routing = straight(land, line.x, line.y, x, y)
    line.length_m = max(length, SHORTEST_M)
    line.cost_m = routing if length <= line.most_m else math.inf


@inner
def _room_m(s: Sketch, node: int, is_mv: bool) -> float:
    """How far a line may run on from a node."""
    if is_mv:
        return math.inf
    room_m = s.path_m
    while s.nodes[node].parent >= 0 and not s.nodes[node].is_mv:
        room_m, node = room_m - s.nodes[node].length_m, s.nodes[node].parent
    return room_m


@inner
def _mend_tails(nodes: ndarray, node: int) -> None:
    """Bring `tail_m` up to date, from a node towards its source."""
    while node >= 0 and not nodes[node].is_mv:
        tail_m, child = 0.0, nodes[node].first
        while child >= 0:
            tail_m = max(tail_m, nodes[child].length_m + nodes[child].tail_m)
            child = nodes[child].next
        nodes[node].tail_m, node = tail_m, nodes[node].parent


@inner
def _hang(nodes: ndarray, node: int, parent: int) -> None:
    """Feed a node from another parent, and mark both ends of the old and new line as stale."""
    own, old = nodes[node], nodes[nodes[node].parent]
    if old.first == node:
        old.first = own.next
    else:
        before = old.first
        while nodes[before].next != node:
            before = nodes[before].next
        nodes[before].next = own.next
    own.parent, old.stale = parent, True
    if parent >= 0:
        own.next, nodes[parent].first = nodes[parent].first, node
        own.stale = nodes[parent].stale = True


@inner
def _arm(s: Sketch, k: int, line: int, end: int) -> None:
    """Make arm k of the star the line that feeds node `line`, with its far end at node `end`."""
    s.star[k] = s.nodes[line]
    s.star[k].x, s.star[k].y = s.nodes[end].x, s.nodes[end].y


@inner
def _take(node: Any, arm: Any) -> None:
    """Give a node's line the weight and lengths that were found for an arm of the star."""
    node.weight, node.length_m, node.cost_m = arm.weight, arm.length_m, arm.cost_m


@inner
def _meet(
    s: Sketch, arms: int, x0: float, y0: float, source: int, enough: float
) -> tuple[bool, float, float]:
    """Seek a place where the star's arms meet more cheaply than at (x0, y0), by `enough`.

    This is Weiszfeld's iteration, kept within each arm's greatest length. Terrain only judges the
    result, whose lengths are left in the star. `source` is the node at the end of the first arm.
    """
    star = s.star
    x, y, near_m = x0, y0, SOFTENING_M
    for _ in range(PULLS):
        sum_x = sum_y = total = 0.0
        for k in range(arms):
            dx, dy = star[k].x - x, star[k].y - y
            pull = (star[k].weight + 1e-12) / math.sqrt(dx * dx + dy * dy + near_m * near_m)
            sum_x, sum_y, total = sum_x + pull * dx, sum_y + pull * dy, total + pull
        x, y = x + OVERSTEP * sum_x / total, y + OVERSTEP * sum_y / total
        near_m *= 0.75
        for k in range(arms):
            dx, dy, most = x - star[k].x, y - star[k].y, 0.98 * star[k].most_m
            if dx * dx + dy * dy > most * most:
                back = 1 - most / math.sqrt(dx * dx + dy * dy)
                x, y = x - back * dx, y - back * dy
    before = promised = 0.0  # the cost now, and what flat ground would save of it
    for k in range(arms):
        arm = star[k]
        before += arm.weight * arm.cost_m
        promised += arm.weight * math.sqrt((arm.x - x0) ** 2 + (arm.y - y0) ** 2)
        promised -= arm.weight * math.sqrt((arm.x - x) ** 2 + (arm.y - y) ** 2)
    # If the terrain or the path limit is against the place, try half way there, and half again.
    for _ in range(3 if promised > 0.5 * enough else 0):
        after = tail_m = 0.0
        for k in range(arms):
            _stretch(s.land, star[k], x, y)
            after += star[k].weight * star[k].cost_m
            if k:
                tail_m = max(tail_m, star[k].length_m + star[k].tail_m)
        if after < before - enough and (
            star[0].length_m + tail_m <= _room_m(s, source, star[0].is_mv)
        ):
            return True, x, y
        x, y = (x + x0) / 2, (y + y0) / 2
    return False, x0, y0


@once
def _settle(s: Sketch, node: int) -> None:
    """Take out a junction that is not needed, or move it to where its lines cost least."""
    nodes, star, own = s.nodes, s.star, s.nodes[node]
    parent, child, arms = own.parent, own.first, ZERO + 1
    if nodes[child].next < 0:  # a mere bend: would a straight line do?
        only, direct = nodes[child], star[0]
        _arm(s, ZERO, child, child)
        _stretch(s.land, direct, nodes[parent].x, nodes[parent].y)
        bent = own.weight * own.cost_m + only.weight * only.cost_m
        if only.weight * direct.cost_m <= bent + 0.5 * s.unit and (
            direct.length_m + only.tail_m <= _room_m(s, parent, own.is_mv)
        ):
            _take(only, direct)
            _hang(nodes, child, parent)
            _hang(nodes, node, GONE)
            _mend_tails(nodes, parent)
            return
    _arm(s, ZERO, node, parent)
    while child >= 0:
        _arm(s, arms, child, child)
        arms, child = arms + 1, nodes[child].next
    better, own.x, own.y = _meet(s, arms, own.x, own.y, parent, 0.3 * s.unit)
    if better:
        _take(own, star[0])
        child = own.first
        for k in range(1, arms):
            _take(nodes[child], star[k])
            nodes[child].stale, child = True, nodes[child].next
        own.stale = nodes[parent].stale = True
        _mend_tails(nodes, node)


@inner
def _promise(at: Any, a: Any, weight_a: float, b: Any, weight_b: float, trunk: float) -> float:
    """Roughly what the lines from `at` to `a` and `b` would save by sharing a `trunk` weight.

    It pays where their joint pull is more than the trunk's. For like lines, that is under 120°.
    """
    ax, ay, bx, by = a.x - at.x, a.y - at.y, b.x - at.x, b.y - at.y
    a_m, b_m = math.sqrt(ax * ax + ay * ay) + 1e-3, math.sqrt(bx * bx + by * by) + 1e-3
    pull_x = weight_a * ax / a_m + weight_b * bx / b_m
    pull_y = weight_a * ay / a_m + weight_b * by / b_m
    return (math.sqrt(pull_x * pull_x + pull_y * pull_y) - trunk) * min(a_m, b_m)


@once
def _narrowest(s: Sketch, node: int) -> tuple[float, int, int, float]:
    """The two lines at a node that would gain most by sharing a trunk.

    Returns a measure of the gain, the nodes that the two lines feed, and the trunk's weight. The
    second line may be the node's own supply line.
    """
    nodes, unit, own = s.nodes, s.unit, s.nodes[node]
    best, first, second, trunk = 0.0, -1, -1, 0.0
    a, heaviest, next_heaviest = own.first, unit, unit
    while a >= 0:
        next_heaviest = max(next_heaviest, min(heaviest, nodes[a].weight))
        heaviest, a = max(heaviest, nodes[a].weight), nodes[a].next
    a = own.first
    for _ in range(MOST_PAIRED):
        b, one = a, nodes[a]
        for _ in range(MOST_PAIRED):
            b = nodes[b].next  # each later child, and last the supply line
            end, line = (b, b) if b >= 0 else (own.parent, node)
            other = nodes[line]
            if end >= 0 and other.is_mv == one.is_mv:
                if b < 0:  # the trunk is what remains of the supply line
                    shared = min(
                        other.weight, next_heaviest if one.weight == heaviest else heaviest
                    )
                else:  # an LV trunk carries both loads, so it may need a heavier conductor
                    shared = max(max(one.weight, other.weight), unit)
                    if not one.is_mv:
                        shared += 0.5 * max(min(one.weight, other.weight) - unit, 0.0)
                promise = _promise(own, one, one.weight, nodes[end], other.weight, shared)
                if promise > best + 1e-6:
                    best, first, second, trunk = promise, a, line, shared
            if b < 0:
                break
        a = one.next
        if a < 0:
            break
    return best, first, second, trunk


@once
def _fork(s: Sketch, node: int, new: int) -> bool:
    """Let the two lines that leave `node` most alike share a trunk, to a Steiner point `new`."""
    nodes, star, own = s.nodes, s.star, s.nodes[node]
    if own.first < 0 or nodes[own.first].next < 0:
        return False
    promise, first, second, weight = _narrowest(s, node)
    if promise < LEAST_GAIN_M * s.unit:
        return False
    # The trunk joins the node to the new point. It feeds the node if the supply line is shared.
    source, trunk = (own.parent, star[2]) if second == node else (node, star[0])
    _arm(s, ZERO, node, source)
    _arm(s, ZERO + 1, first, first)
    _arm(s, ZERO + 2, second, second)
    trunk.weight, trunk.most_m, trunk.cost_m = weight, math.inf, 0.0
    trunk.is_mv = nodes[first].is_mv
    better, x, y = _meet(s, ZERO + 3, own.x, own.y, source, LEAST_GAIN_M * s.unit)
    if not better:
        return False
    nodes[new] = star[0]
    added = nodes[new]
    added.x, added.y, added.most_m, added.free, added.parent = x, y, math.inf, True, source
    added.first, added.next, nodes[source].first = -1, nodes[source].first, new
    for k, each in ((1, first), (2, second)):
        _take(nodes[each], star[k])
        _hang(nodes, each, new)
    _mend_tails(nodes, node if second == node else new)
    return True


@inner
def _list_nodes(nodes: ndarray, given: int, order: ndarray) -> int:
    """List the nodes in `order`, tree by tree and parents first. Returns how many there are."""
    done = listed = 0
    for root in range(given):
        if nodes[root].parent == -1:
            order[listed] = root
            listed += 1
            while done < listed:
                child = nodes[order[done]].first
                done += 1
                while child >= 0:
                    order[listed] = child
                    listed, child = listed + 1, nodes[child].next
    return listed


@kernel
def shorten(s: Sketch, given: int, order: ndarray) -> int:
    """Add, move and remove junctions wherever that makes a forest cheaper.

    Parameters
    ----------
    s : Sketch
        Its first `given` nodes need `x`, `y`, `weight`, `most_m`, `parent`, `is_mv` and `free`.
    given : int
    order : ndarray
        Is filled with the nodes that remain, parents first.

    Returns
    -------
    int
        How many nodes remain.
    """
    nodes, count = s.nodes, given
    for node in range(given):
        nodes[node].first, nodes[node].stale, nodes[node].tail_m = -1, True, 0.0
    for node in range(given - 1, -1, -1):
        own = nodes[node]
        if own.parent >= 0:
            own.next, nodes[own.parent].first = nodes[own.parent].first, node
            _stretch(s.land, own, nodes[own.parent].x, nodes[own.parent].y)
    for k in range(_list_nodes(nodes, given, order) - 1, -1, -1):
        own = nodes[order[k]]
        if own.parent >= 0:
            above = nodes[own.parent]
            above.tail_m = max(above.tail_m, own.length_m + own.tail_m)
    for _ in range(SWEEPS):
        for node in range(count):
            if nodes[node].stale and nodes[node].parent != GONE:
                nodes[node].stale = False
                if nodes[node].free:
                    _settle(s, node)
                if node < given and nodes[node].parent != GONE and _fork(s, node, count):
                    count += 1
    return _list_nodes(nodes, given, order)
