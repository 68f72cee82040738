"""Feeding poles afresh, after a transformer has moved or gone.

`cover` moves the sites nearby until each pole is within reach of one. `regrow` then hangs the
poles on those sites, or on the trees round them, by Prim's rule and within every limit.
"""

import math

from workbench.jit import NONE, inner
from workbench.network.sizing import PRICE
from workbench.network.spans import SHORTEST_M
from workbench.network.zone_state import Search, apart_m, hang, save_node, save_zone, stub_m

SWEEPS = 8  # over the poles, before they are taken to be beyond covering
MOST_PULL = 3.0  # of the reach: how far the sites may be pulled in all, in one trial
OVERSHOOT_M = 2.0  # a site is pulled this much farther than it must be, so that the sweeps end
WINDING = 0.1  # what a metre by which a path exceeds the straight line counts, in metres of line
# A line in use counts for this share of its length, and for less in a zone of heavy conductors,
# since branch exchange has shaped that tree and Prim's rule would undo it.
FAVOUR, SHAPED = 0.9, 3.0


@inner
def enlist(s: Search, zone: int) -> None:
    """Add a zone's poles to `s.members`, and the zones that they touch to `s.near`."""
    counts, nodes = s.counts[0], s.nodes
    at, parent = counts.members, s.zones[zone].site
    while True:
        child = nodes[parent].first
        while child >= 0:
            s.members[counts.members], child = child, nodes[child].next
            counts.members += 1
        if at == counts.members:
            break
        parent, at = s.members[at], at + 1
        for arc in range(s.first_arc[parent], s.first_arc[parent + 1]):
            other, k = nodes[s.arcs[arc].end].zone, 0
            if other != zone:
                while k < counts.near and s.near[k] != other:
                    k += 1
                s.near[k], counts.near = other, max(counts.near, k + 1)


@inner
def move_site(s: Search, zone: int, u: float, v: float) -> None:
    """Put a zone's site at (u, v). Its poles become members, unless it is the trial's own zone."""
    own = s.zones[zone]
    if not own.moved:
        save_zone(s, zone)
        save_node(s, own.site)
        own.moved = own.refed = True
        if zone != s.near[0]:
            enlist(s, zone)
    s.nodes[own.site].u, s.nodes[own.site].v = u, v


@inner
def cover(s: Search, most_moved: int) -> bool:
    """Move sites until every member is within reach of one. False if that does not come about.

    A pole that is out of reach pulls the nearest site just far enough. That may leave another pole
    out, which pulls in its turn: this is the method of alternating projections.
    """
    counts, nodes, zones = s.counts[0], s.nodes, s.zones
    pulled_m = 0.0
    for _ in range(SWEEPS):
        covered, i = True, 0
        while i < counts.members:
            pole, i = s.members[i], i + 1
            given, own = s.poles[pole], zones[nodes[pole].zone]
            reach_m = min(s.limits.reach_m - given.radius_m, s.limits.path_m - given.drop_m)
            if not own.dropped and apart_m(nodes, own.site, pole) <= reach_m:
                continue
            nearest, least_m = NONE, math.inf
            for k in range(counts.near):
                other = zones[s.near[k]]
                metres = math.inf if other.dropped else apart_m(nodes, other.site, pole)
                if metres <= reach_m or (metres < least_m and (other.moved or most_moved > 0)):
                    nearest, least_m = other.index, metres
                    if metres <= reach_m:
                        break
            if least_m <= reach_m:
                continue
            pulled_m += least_m - reach_m
            if nearest < 0 or pulled_m > MOST_PULL * s.limits.reach_m:
                return False
            most_moved -= not zones[nearest].moved
            site, share = nodes[zones[nearest].site], 1 - (reach_m - OVERSHOOT_M) / least_m
            u, v = share * (nodes[pole].u - site.u), share * (nodes[pole].v - site.v)
            move_site(s, nearest, site.u + u, site.v + v)
            covered = False
        if covered:
            return True
    return False


@inner
def _offer(s: Search, pole: int, parent: int, length_m: float, effective_m: float) -> bool:
    """Offer a pole a line from `parent`. It is taken if it is the best yet and within limits."""
    node, above, offer, given = s.nodes[pole], s.nodes[parent], s.offers[pole], s.poles[pole]
    key = effective_m
    if parent < len(s.poles) and (node.kept_parent == parent or above.kept_parent == pole):
        key *= offer.favour
    if key >= offer.key:
        return False
    zone, path_m = s.zones[above.zone], above.path_m + length_m
    reach_m = apart_m(s.nodes, zone.site, pole)
    key += WINDING * (path_m - reach_m)
    if key >= offer.key or reach_m + given.radius_m > s.limits.reach_m:
        return False
    if path_m + given.drop_m > s.limits.path_m or _is_full(s, above.zone, pole):
        return False
    offer.key, offer.parent, offer.measured = key, parent, True
    offer.length_m, offer.effective_m = length_m, effective_m
    return True


@inner
def _is_full(s: Search, zone: int, pole: int) -> bool:
    consumers = s.zones[zone].consumers
    return consumers > 0 and consumers + s.poles[pole].consumers > s.limits.consumers


@inner
def _seek(s: Search, pole: int, measure: bool) -> None:
    """Find a pole's best offer, from a neighbour that is fed or straight from a site.

    Unless told to `measure`, a line from a site is judged by the ground at the pole alone.
    """
    offer = s.offers[pole]
    offer.key = math.inf
    for k in range(s.first_arc[pole], s.first_arc[pole + 1]):
        arc = s.arcs[k]
        if s.nodes[arc.end].zone >= 0:
            _offer(s, pole, arc.end, arc.length_m, arc.effective_m)
    for k in range(s.counts[0].near):
        zone = s.zones[s.near[k]]
        length_m = apart_m(s.nodes, zone.site, pole)
        if not zone.dropped and length_m < min(offer.key, s.limits.reach_m):
            length_m, effective_m = max(length_m, SHORTEST_M), length_m * s.poles[pole].multiplier
            if measure:
                length_m, effective_m = stub_m(s, zone.site, pole)
            if _offer(s, pole, zone.site, length_m, effective_m):
                offer.measured = measure or not len(s.land.cells)


@inner
def regrow(s: Search) -> tuple[int, float]:
    """Cut every member loose, and feed each by the shortest line that keeps within the limits.

    Returns how many could not be fed, which stay in `s.waiting`, and the yearly worth of the line
    saved, at the price of the lightest.
    """
    nodes, offers, waiting, left = s.nodes, s.offers, s.waiting, s.counts[0].members
    saved_m = 0.0
    for k in range(s.counts[0].saved_zones):
        zone = s.zones[s.saved_zones[k].index]
        if zone.refed:
            save_node(s, zone.site)
            nodes[zone.site].first, zone.consumers = -1, 0.0
    for i in range(left):
        waiting[i] = s.members[i]
        node = nodes[waiting[i]]
        save_node(s, node.index)
        zone = s.zones[node.zone]
        heavy = zone.excess_usd / (zone.annual_usd + 1e-9)
        offers[node.index].favour = FAVOUR / (1 + SHAPED * heavy)
        node.parent = node.first = node.zone = -1
        saved_m += node.effective_m
    for i in range(left):
        _seek(s, waiting[i], False)
    while left:
        best, least = 0, math.inf
        for i in range(left):
            if offers[waiting[i]].key < least:
                best, least = i, offers[waiting[i]].key
        if least == math.inf:
            break
        pole = waiting[best]
        offer, node = offers[pole], nodes[pole]
        zone = s.zones[nodes[offer.parent].zone]
        if not offer.measured or _is_full(s, zone.index, pole):
            _seek(s, pole, True)
            continue
        hang(s, pole, offer.parent, offer.length_m, offer.effective_m)
        save_zone(s, zone.index)
        zone.refed, zone.consumers = True, zone.consumers + s.poles[pole].consumers
        node.zone, node.path_m = zone.index, nodes[offer.parent].path_m + offer.length_m
        left, saved_m = left - 1, saved_m - offer.effective_m
        waiting[best] = waiting[left]
        for k in range(s.first_arc[pole], s.first_arc[pole + 1]):
            arc = s.arcs[k]
            if nodes[arc.end].zone < 0 and nodes[arc.end].trial == node.trial:
                _offer(s, arc.end, pole, arc.length_m, arc.effective_m)
    return left, saved_m * s.options[1, PRICE]
