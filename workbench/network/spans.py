"""The compiled geometry: the price of a straight span, and junctions that shorten a forest."""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from workbench.jit import ZERO, inner, kernel, once
from workbench.terrain.pricing import span

# Of a node and its supply line: WEIGHT is yearly USD a metre, and REACH the most it may measure.
X, Y, WEIGHT, REACH, COST = range(5)
PARENT, FREE, IS_MV, FIRST, NEXT, STALE = range(6)
GONE: Any = np.int64(-2)  # as a parent
Land = tuple[ndarray, float, float, float]  # the surface's cells, west, north and cell size

SWEEPS = 4
MOST_PAIRED = 8  # of a node's lines; only a block of flats has more
LEAST_GAIN_M = 2.0  # of the cheapest LV line, for a junction to be worth having


@inner
def _span(land: Land, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    cells, west, north, size = land
    if x1 < x0:  # so that grazing a corner counts the same either way
        x0, y0, x1, y1 = x1, y1, x0, y0
    a, b, c, d = (x0 - west) / size, (north - y0) / size, (x1 - west) / size, (north - y1) / size
    length, effective, routing = span(cells, a, b, c, d, 1e300 * size)
    return length * size, effective * size, routing * size


@kernel
def measure(land: Land, start: ndarray, end: ndarray, metres: ndarray) -> None:
    """True length, effective length and routing cost of straight spans."""
    for k in range(len(start)):
        a, b, c = _span(land, start[k, 0], start[k, 1], end[k, 0], end[k, 1])
        metres[k, 0], metres[k, 1], metres[k, 2] = a, b, c


@inner
def _line(land: Land, nodes: ndarray, node: int, x: float, y: float, reach: float) -> float:
    length, _, routing = _span(land, nodes[node, X], nodes[node, Y], x, y)
    return routing if length <= reach else math.inf


@inner
def _hang(links: ndarray, node: int, parent: int) -> None:
    old = links[node, PARENT]
    if links[old, FIRST] == node:
        links[old, FIRST] = links[node, NEXT]
    else:
        before = links[old, FIRST]
        while links[before, NEXT] != node:
            before = links[before, NEXT]
        links[before, NEXT] = links[node, NEXT]
    links[node, PARENT], links[old, STALE] = parent, 1
    if parent >= 0:
        links[node, NEXT], links[parent, FIRST] = links[parent, FIRST], node
        links[node, STALE] = links[parent, STALE] = 1


@inner
def _arm(nodes: ndarray, star: ndarray, k: int, end: int, line: int) -> None:
    """Make row k of `star` the line of node `line`, which ends at node `end`."""
    star[k, X], star[k, Y] = nodes[end, X], nodes[end, Y]
    star[k, WEIGHT], star[k, REACH] = nodes[line, WEIGHT], nodes[line, REACH]
    star[k, COST] = nodes[line, COST]


@inner
def _meet(
    land: Land, star: ndarray, arms: int, x0: float, y0: float, enough: float
) -> tuple[bool, float, float]:
    """Seek a place where the arms of `star` meet more cheaply than at (x0, y0), by `enough`.

    This is Weiszfeld's iteration, kept within each arm's reach. Terrain only judges the result,
    whose costs are left in `star`.
    """
    x, y, near, before, promised = x0, y0, 10.0, 0.0, 0.0
    for _ in range(12):
        sum_x = sum_y = total = 0.0
        for k in range(arms):
            dx, dy = star[k, X] - x, star[k, Y] - y
            pull = (star[k, WEIGHT] + 1e-12) / math.sqrt(dx * dx + dy * dy + near * near)
            sum_x, sum_y, total = sum_x + pull * dx, sum_y + pull * dy, total + pull
        x, y, near = x + 1.3 * sum_x / total, y + 1.3 * sum_y / total, 0.75 * near
        for k in range(arms):
            dx, dy, reach = x - star[k, X], y - star[k, Y], 0.98 * star[k, REACH]
            if dx * dx + dy * dy > reach * reach:
                back = 1 - reach / math.sqrt(dx * dx + dy * dy)
                x, y = x - back * dx, y - back * dy
    for k in range(arms):
        before += star[k, WEIGHT] * star[k, COST]
        dx, dy = star[k, X] - x, star[k, Y] - y
        promised += star[k, WEIGHT] * math.sqrt(dx * dx + dy * dy)
        dx, dy = star[k, X] - x0, star[k, Y] - y0
        promised -= star[k, WEIGHT] * math.sqrt(dx * dx + dy * dy)
    for _ in range(3 if promised < -0.5 * enough else 0):
        after = 0.0
        for k in range(arms):
            star[k, COST] = _line(land, star, k, x, y, star[k, REACH])
            after += star[k, WEIGHT] * star[k, COST]
        if after < before - enough:
            return True, x, y
        x, y = (x + x0) / 2, (y + y0) / 2
    return False, x0, y0


@once
def _settle(
    land: Land, nodes: ndarray, links: ndarray, star: ndarray, node: int, unit: float
) -> None:
    """Take out a junction that is not needed, or move it to where its lines cost least."""
    parent, child = links[node, PARENT], links[node, FIRST]
    if links[child, NEXT] < 0:
        direct = _line(land, nodes, child, nodes[parent, X], nodes[parent, Y], nodes[child, REACH])
        bent = nodes[node, WEIGHT] * nodes[node, COST] + nodes[child, WEIGHT] * nodes[child, COST]
        if nodes[child, WEIGHT] * direct <= bent + 0.5 * unit:
            nodes[child, COST] = direct
            _hang(links, child, parent)
            _hang(links, node, GONE)
            return
    arms = ZERO
    while True:
        _arm(nodes, star, arms, child if child >= 0 else parent, child if child >= 0 else node)
        arms += 1
        if child < 0:
            break
        child = links[child, NEXT]
    better, x, y = _meet(land, star, arms, nodes[node, X], nodes[node, Y], 0.3 * unit)
    if better:
        nodes[node, X], nodes[node, Y], nodes[node, COST] = x, y, star[arms - 1, COST]
        child = links[node, FIRST]
        for k in range(arms - 1):
            nodes[child, COST], links[child, STALE] = star[k, COST], 1
            child = links[child, NEXT]
        links[node, STALE] = links[parent, STALE] = 1


@once
def _fork(
    land: Land, nodes: ndarray, links: ndarray, star: ndarray, node: int, new: int, unit: float
) -> bool:
    """Let the two lines that leave `node` most alike share a trunk, to a Steiner point `new`."""
    x0, y0, parent = nodes[node, X], nodes[node, Y], links[node, PARENT]
    best, first, second, trunk = 0.0, -1, -1, 0.0
    a, heaviest, next_heaviest = links[node, FIRST], unit, unit
    while a >= 0:
        next_heaviest = max(next_heaviest, min(heaviest, nodes[a, WEIGHT]))
        heaviest, a = max(heaviest, nodes[a, WEIGHT]), links[a, NEXT]
    a = links[node, FIRST]
    if a < 0 or links[a, NEXT] < 0:
        return False
    for _ in range(MOST_PAIRED):
        b = a
        for _ in range(MOST_PAIRED):
            b = links[b, NEXT]
            end, line = (b, b) if b >= 0 else (parent, node)
            if end >= 0 and links[line, IS_MV] == links[a, IS_MV]:
                wa, wb = nodes[a, WEIGHT], nodes[line, WEIGHT]
                if b < 0:  # the trunk is what remains of the supply line
                    shared = min(wb, next_heaviest if wa == heaviest else heaviest)
                else:
                    shared = max(max(wa, wb), unit)
                    shared += 0.0 if links[a, IS_MV] else 0.5 * max(min(wa, wb) - unit, 0.0)
                ax, ay = nodes[a, X] - x0, nodes[a, Y] - y0
                bx, by = nodes[end, X] - x0, nodes[end, Y] - y0
                la, lb = math.sqrt(ax * ax + ay * ay) + 1e-3, math.sqrt(bx * bx + by * by) + 1e-3
                px, py = wa * ax / la + wb * bx / lb, wa * ay / la + wb * by / lb
                promise = (math.sqrt(px * px + py * py) - shared) * min(la, lb)
                if promise > best + 1e-6:
                    best, first, second, trunk = promise, a, line, shared
            if b < 0:
                break
        a = links[a, NEXT]
        if a < 0:
            break
    if best < LEAST_GAIN_M * unit:
        return False
    arms = ZERO
    for line in (first, second, node):
        _arm(nodes, star, arms, parent if arms == 1 and line == node else line, line)
        arms += 1
    star[2, WEIGHT], star[2, REACH], star[2, COST] = trunk, math.inf, 0.0
    better, x, y = _meet(land, star, arms, x0, y0, LEAST_GAIN_M * unit)
    if not better:
        return False
    up, own, other = (parent, 1, 2) if second == node else (node, 2, 1)
    nodes[new, X], nodes[new, Y], nodes[new, REACH] = x, y, math.inf
    nodes[new, WEIGHT], nodes[new, COST] = star[own, WEIGHT], star[own, COST]
    nodes[second, WEIGHT], nodes[second, COST] = star[other, WEIGHT], star[other, COST]
    nodes[first, COST] = star[0, COST]
    links[new, PARENT], links[new, FREE], links[new, IS_MV] = up, 1, links[first, IS_MV]
    links[new, FIRST], links[new, NEXT], links[up, FIRST] = -1, links[up, FIRST], new
    _hang(links, first, new)
    _hang(links, second, new)
    return True


@kernel
def shorten(
    land: Land,
    nodes: ndarray,
    links: ndarray,
    count: int,
    unit: float,
    star: ndarray,
    order: ndarray,
) -> int:
    """Add, move and remove junctions. `order` gets the nodes that remain, parents first.

    `unit` is the weight of the cheapest LV line.
    """
    given = count
    for node in range(count):
        links[node, FIRST], links[node, STALE] = -1, 1
    for node in range(count - 1, -1, -1):
        parent = links[node, PARENT]
        if parent >= 0:
            links[node, NEXT], links[parent, FIRST] = links[parent, FIRST], node
            x, y = nodes[parent, X], nodes[parent, Y]
            nodes[node, COST] = _line(land, nodes, node, x, y, nodes[node, REACH])
    for _ in range(SWEEPS):
        for node in range(count):
            if links[node, STALE] and links[node, PARENT] != GONE:
                links[node, STALE] = 0
                if links[node, FREE]:
                    _settle(land, nodes, links, star, node, unit)
                if node < given and _fork(land, nodes, links, star, node, count, unit):
                    count += 1
    done = listed = 0
    for root in range(given):
        if links[root, PARENT] == -1:
            order[listed] = root
            listed += 1
            while done < listed:
                child = links[order[done], FIRST]
                done += 1
                while child >= 0:
                    order[listed] = child
                    listed, child = listed + 1, links[child, NEXT]
    return listed
