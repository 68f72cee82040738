"""The compiled search for LV trees and transformer zones.

Poles are joined by candidate edges, and those in use make one tree a zone. Three moves change
them: a branch is fed from elsewhere, a transformer moves, or a zone joins a neighbour. Each is
kept only if the zones, sized afresh, and the MV tree between transformers then cost less.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from workbench.jit import NONE, inner, kernel, once
from workbench.network.sizing import (
    CHOICE,
    DROP,
    EFFECTIVE,
    FLOW,
    HEAT,
    LENGTH,
    LOSS,
    PARENT,
    PRICE,
    SHADOW,
    size_lines,
)

# Of a pole. The second group describes its supply line, and the third its path from the source.
X, Y, PEAK, RMS, MULTIPLIER, TAP = range(6)
CARRIED, VALUE, LINE_PRICE, LINE_DROP = range(6, 10)
PATH_VALUE, PATH_SPENT, PATH_DROP = range(10, 13)
ZONE, ABOVE, EDGE, DEPTH = range(4)
# Of a zone. UP, FIRST, NEXT and BEFORE link the MV tree; the last row of zones is the source.
SITE, UP, FIRST, NEXT, BEFORE, CHANGED, SEEN, TIDIED = range(8)
ANNUAL, DETOUR, SAVING = range(3)
POLE, VIA = 3, 4  # further columns of the sizing's `links`
MEMBER, OFFER, PATH, MOVED = range(4)  # lists kept in `notes`

NEIGHBOURS_TRIED = 3
HOPE = 0.1  # of a zone's cost: the most that merging is expected to save, beside transformer and MV


class Search(NamedTuple):
    options: ndarray
    transformers: ndarray  # kW and yearly USD of each size; none where a generator feeds LV
    mv_usd_per_m: float
    first_arc: ndarray  # of each pole
    arcs: ndarray  # the pole at the other end, and the edge
    edges: ndarray  # LENGTH and EFFECTIVE
    used: ndarray
    poles: ndarray
    tree: ndarray
    zones: ndarray
    costs: ndarray
    lines: ndarray  # the zone last walked, for the sizing
    links: ndarray
    need: ndarray
    notes: ndarray
    scores: ndarray
    clock: ndarray


@inner
def _walk(s: Search, root: int) -> int:
    """List the zone of `root`, parents first, with the flow on each line. Returns its size."""
    lines, links = s.lines, s.links
    links[0, POLE], links[0, PARENT], links[0, VIA] = root, -1, -1
    i, count = 0, 1
    while i < count:
        pole = links[i, POLE]
        lines[i, FLOW], lines[i, HEAT] = s.poles[pole, PEAK], s.poles[pole, RMS]
        for arc in range(s.first_arc[pole], s.first_arc[pole + 1]):
            edge = s.arcs[arc, 1]
            if s.used[edge] and edge != links[i, VIA]:
                links[count, POLE], links[count, VIA] = s.arcs[arc, 0], edge
                links[count, PARENT] = i
                lines[count, LENGTH] = s.edges[edge, LENGTH]
                lines[count, EFFECTIVE] = s.edges[edge, EFFECTIVE]
                count += 1
        i += 1
    for i in range(count - 1, 0, -1):
        lines[links[i, PARENT], FLOW] += lines[i, FLOW]
        lines[links[i, PARENT], HEAT] += lines[i, HEAT]
        lines[i, HEAT] *= lines[i, HEAT]
    return count


@inner
def _price(s: Search, root: int, keep_as: int) -> float:
    """Yearly cost of the zone fed at `root`. It is recorded as zone `keep_as`, if any."""
    lines, links, poles, tree = s.lines, s.links, s.poles, s.tree
    count = _walk(s, root)
    cost = math.inf if len(s.transformers) else 0.0
    for k in range(len(s.transformers)):
        units = max(math.ceil(lines[0, FLOW] / s.transformers[k, 0]), 1)
        cost = min(cost, units * s.transformers[k, 1])
    cost += size_lines(s.options, count, lines, links, s.need)
    if keep_as < 0:
        return cost
    s.clock[0] += 1
    s.zones[keep_as, SITE], s.zones[keep_as, CHANGED] = root, s.clock[0]
    s.costs[keep_as, ANNUAL] = cost
    tree[root, ZONE], tree[root, ABOVE], tree[root, DEPTH] = keep_as, -1, 0
    poles[root, CARRIED] = lines[0, FLOW]
    poles[root, PATH_VALUE] = poles[root, PATH_SPENT] = poles[root, PATH_DROP] = 0.0
    for i in range(1, count):
        pole, above, k = links[i, POLE], links[links[i, PARENT], POLE], links[i, CHOICE]
        tree[pole, ZONE], tree[pole, ABOVE], tree[pole, EDGE] = keep_as, above, links[i, VIA]
        tree[pole, DEPTH] = tree[above, DEPTH] + 1
        per_m, flow = s.options[k, DROP], lines[i, FLOW]
        # Losses rise with the drop, so they count as a further price on it.
        value = lines[i, SHADOW] + s.options[k, LOSS] * lines[i, HEAT] / (per_m * flow + 1e-30)
        poles[pole, CARRIED], poles[pole, VALUE] = flow, value
        poles[pole, LINE_PRICE], poles[pole, LINE_DROP] = s.options[k, PRICE], per_m
        drop = per_m * lines[i, LENGTH]
        poles[pole, PATH_VALUE] = poles[above, PATH_VALUE] + drop * value
        poles[pole, PATH_SPENT] = poles[above, PATH_SPENT] + drop * flow
        poles[pole, PATH_DROP] = poles[above, PATH_DROP] + drop
    return cost


@inner
def _members(s: Search, zone: int) -> int:
    count = _walk(s, s.zones[zone, SITE])
    for i in range(count):
        s.notes[i, MEMBER] = s.links[i, POLE]
    return count


@inner
def _best_cut(s: Search, pole: int, arc: int) -> tuple[float, int]:
    """The expected gain of feeding `pole` through `arc`, and the edge that is then best cut.

    Moving a load P, whose voltage is worth V, round a loop of drop Z per kW changes the priced
    drop by P·Δ(path value) + V·Δ(path drop) + P·V·Z, if conductors stay as they are.
    """
    poles, tree = s.poles, s.tree
    other, edge = s.arcs[arc, 0], s.arcs[arc, 1]
    loop = poles[pole, PATH_DROP] + poles[other, PATH_DROP]
    top = s.zones[tree[pole, ZONE], SITE]
    if tree[pole, ZONE] == tree[other, ZONE]:
        top, b = pole, other
        while top != b:
            if tree[top, DEPTH] > tree[b, DEPTH]:
                top = tree[top, ABOVE]
            else:
                b = tree[b, ABOVE]
        loop -= 2 * poles[top, PATH_DROP]
    dearer = poles[other, PATH_VALUE] - poles[pole, PATH_VALUE]
    lower = poles[other, PATH_SPENT] - poles[pole, PATH_SPENT]
    best, cut = s.options[1, PRICE], -1
    while pole != top:
        kw, value, old = poles[pole, CARRIED], poles[pole, VALUE], tree[pole, EDGE]
        gain = poles[pole, LINE_PRICE] * (s.edges[old, EFFECTIVE] - s.edges[edge, EFFECTIVE])
        gain -= kw * dearer + value * lower
        gain -= kw * value * (loop + poles[pole, LINE_DROP] * s.edges[edge, LENGTH])
        if gain > best:
            best, cut = gain, old
        pole = tree[pole, ABOVE]
    return (best if cut >= 0 else 0.0), cut


@once
def _exchange(s: Search, zone: int, tries: int) -> None:
    """Branch exchange: try the most promising new feeds for a zone's poles."""
    count = _members(s, zone)
    for i in range(count):
        pole, s.scores[i] = s.notes[i, MEMBER], 0.0
        for arc in range(s.first_arc[pole], s.first_arc[pole + 1]):
            if not s.used[s.arcs[arc, 1]]:
                gain = _best_cut(s, pole, arc)[0]
                if gain > s.scores[i]:
                    s.scores[i], s.notes[i, OFFER] = gain, arc
    while tries:
        top = 0
        for i in range(count):
            if s.scores[i] > s.scores[top]:
                top = i
        pole, arc = s.notes[top, MEMBER], s.notes[top, OFFER]
        if s.scores[top] <= 0:
            break
        expected, s.scores[top] = s.scores[top], 0.0
        edge, other = s.arcs[arc, 1], s.tree[s.arcs[arc, 0], ZONE]
        if s.used[edge] or s.tree[pole, ZONE] != zone:
            continue
        gain, cut = _best_cut(s, pole, arc)
        if gain < 0.5 * expected:  # an earlier exchange has spoilt it
            s.scores[top] = gain
            continue
        tries -= 1
        s.used[edge], s.used[cut] = True, False
        sides, gain = 1 if other == zone else 2, 0.0
        for side in range(sides):
            each = other if side else zone
            gain += s.costs[each, ANNUAL] - _price(s, s.zones[each, SITE], NONE)
        if gain > 0.1 * s.options[1, PRICE]:
            for side in range(sides):
                each = other if side else zone
                _price(s, s.zones[each, SITE], each)
        else:
            s.used[edge], s.used[cut] = False, True


@inner
def _reach(s: Search, pole: int, zone: int) -> float:
    """Effective metres of MV, judged by the ground at its ends, from a pole to a zone."""
    if zone == len(s.zones) - 1:
        return s.poles[pole, TAP]
    site = s.zones[zone, SITE]
    dx, dy = s.poles[pole, X] - s.poles[site, X], s.poles[pole, Y] - s.poles[site, Y]
    ground = (s.poles[pole, MULTIPLIER] + s.poles[site, MULTIPLIER]) / 2
    return ground * math.sqrt(dx * dx + dy * dy)


@inner
def _star(s: Search, zone: int, pole: int) -> float:
    """Yearly cost of a zone's MV links, were its transformer at `pole`."""
    metres, child = _reach(s, pole, s.zones[zone, UP]), s.zones[zone, FIRST]
    while child >= 0:
        metres += _reach(s, pole, child)
        child = s.zones[child, NEXT]
    return metres * s.mv_usd_per_m


@inner
def _hang(zones: ndarray, zone: int, up: int) -> None:
    """Feed `zone` from `up` in the MV tree, or with -1 take it out."""
    old, before, after = zones[zone, UP], zones[zone, BEFORE], zones[zone, NEXT]
    if old >= 0:
        if before >= 0:
            zones[before, NEXT] = after
        else:
            zones[old, FIRST] = after
        if after >= 0:
            zones[after, BEFORE] = before
    zones[zone, UP] = up
    if up >= 0:
        zones[zone, BEFORE], zones[zone, NEXT] = -1, zones[up, FIRST]
        if zones[up, FIRST] >= 0:
            zones[zones[up, FIRST], BEFORE] = zone
        zones[up, FIRST] = zone


@inner
def _best_site(s: Search, zone: int) -> tuple[float, int]:
    """The cost with MV links, and the pole, of the best site found for a zone's transformer.

    Tried are its present site, the median of the load, and steps from there towards the MV tree.
    """
    lines, links = s.lines, s.links
    site = s.zones[zone, SITE]
    best = last = _price(s, site, NONE) + _star(s, zone, site)
    median = site
    for i in range(_walk(s, site)):
        if lines[i, FLOW] > 0.5001 * lines[0, FLOW]:
            median = links[i, POLE]
    if median != site:
        last = _price(s, median, NONE) + _star(s, zone, median)
        if last < best - 1e-6:
            best, site = last, median
    target, least, s.scores[0] = 0, _star(s, zone, median), 0.0
    for i in range(1, _walk(s, median)):
        s.scores[i] = s.scores[links[i, PARENT]] + lines[i, EFFECTIVE]
        pull = _star(s, zone, links[i, POLE]) + 0.25 * s.mv_usd_per_m * s.scores[i]
        if pull < least - 1e-6:
            target, least = i, pull
    steps, mark = 0, math.inf
    while target > 0 and steps < 4:
        if s.scores[target] < mark:
            s.notes[steps, PATH], mark = links[target, POLE], 0.55 * s.scores[target]
            steps += 1
        target = links[target, PARENT]
    for step in range(steps - 1, -1, -1):
        pole = s.notes[step, PATH]
        cost = _price(s, pole, NONE) + _star(s, zone, pole)
        if cost < best - 1e-6:
            best, site = cost, pole
        elif cost > last:
            break
        last = cost
    return best, site


@once
def _bypass(s: Search, zone: int) -> tuple[float, int]:
    """Take a zone out of the MV tree, by Prim's rule. Returns the saving and the zones moved."""
    zones, up = s.zones, s.zones[zone, UP]
    saving, moved = _star(s, zone, zones[zone, SITE]), 0
    _hang(zones, zone, NONE)
    while zones[zone, FIRST] >= 0:
        child = chosen = zones[zone, FIRST]
        best, feed = math.inf, up
        while child >= 0:
            for k in range(moved + 1):
                each = s.notes[k, MOVED] if k < moved else up
                metres = _reach(s, zones[child, SITE], each)
                if metres < best:
                    best, chosen, feed = metres, child, each
            child = zones[child, NEXT]
        _hang(zones, chosen, feed)
        s.notes[moved, MOVED] = chosen
        saving, moved = saving - best * s.mv_usd_per_m, moved + 1
    return saving + (0.0 if moved else s.costs[zone, DETOUR] * s.mv_usd_per_m), moved


@once
def _dissolve(s: Search, zone: int) -> bool:
    """Feed a whole zone from the neighbour with which that saves most, if any does."""
    zones, poles, up = s.zones, s.poles, s.zones[zone, UP]
    count, kw = _members(s, zone), poles[zones[zone, SITE], CARRIED]
    saving, moved = _bypass(s, zone)
    seen = zones[zone, SEEN]
    if zones[zone, CHANGED] > seen or saving > s.costs[zone, SAVING] + 20 * s.mv_usd_per_m:
        seen, s.costs[zone, SAVING] = -1, saving
    zones[zone, SEEN] = s.clock[0]
    hope = saving + s.transformers[0, 1] + HOPE * s.costs[zone, ANNUAL]
    best, best_edge, best_zone, best_site = 1e-6, NONE, NONE, NONE
    for tried in range(NEIGHBOURS_TRIED):
        least, edge, other = math.inf, NONE, NONE
        for i in range(count):
            pole = s.notes[i, MEMBER]
            for arc in range(s.first_arc[pole], s.first_arc[pole + 1]):
                end = s.arcs[arc, 0]
                fresh = s.tree[end, ZONE] != zone
                for k in range(tried):
                    fresh = fresh and s.tree[end, ZONE] != s.notes[k, OFFER]
                if fresh:
                    cost = s.options[1, PRICE] * s.edges[s.arcs[arc, 1], EFFECTIVE]
                    cost += kw * poles[end, PATH_VALUE]
                    if cost < least:
                        least, edge, other = cost, s.arcs[arc, 1], s.tree[end, ZONE]
        if edge < 0 or best_edge >= 0 or least > hope:
            break
        s.notes[tried, OFFER] = other
        if zones[other, CHANGED] > seen:
            gain = saving + s.costs[zone, ANNUAL] + s.costs[other, ANNUAL]
            gain += _star(s, other, zones[other, SITE])
            s.used[edge] = True
            cost, site = _best_site(s, other)
            s.used[edge] = False
            if gain - cost > best:
                best, best_edge, best_zone, best_site = gain - cost, edge, other, site
    if best_edge < 0:
        _hang(zones, zone, up)
        for k in range(moved):
            _hang(zones, s.notes[k, MOVED], zone)
        return False
    if moved:
        s.costs[s.notes[0, MOVED], DETOUR] += s.costs[zone, DETOUR]
    s.used[best_edge], zones[zone, SITE] = True, -1
    _price(s, best_site, best_zone)
    return True


@kernel
def improve(s: Search, order: ndarray, ups: ndarray, merge: bool, tries: int) -> None:
    """One pass over the zones in `order`. `ups` is their MV tree, or empty if sites are fixed."""
    zones = s.zones
    for k in range(len(order)):
        if zones[order[k], CHANGED] < 0:
            _price(s, zones[order[k], SITE], order[k])
        if len(ups):
            _hang(zones, order[k], ups[k])
    began = s.clock[0]
    for zone in order:
        # A zone that has just grown waits, so that all grow at about the same pace.
        if merge and zones[zone, CHANGED] <= began:
            _dissolve(s, zone)
    for zone in order:
        if zones[zone, SITE] >= 0 and zones[zone, CHANGED] > zones[zone, TIDIED]:
            zones[zone, TIDIED] = s.clock[0]
            _exchange(s, zone, tries)
            if len(ups):
                site = _best_site(s, zone)[1]
                if site != zones[zone, SITE]:
                    _price(s, site, zone)
