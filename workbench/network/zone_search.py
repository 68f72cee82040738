"""The search for transformer sites: a covering problem, solved by local moves.

Every pole must be within reach of a transformer, and the transformers, their MV tree and the LV
trees should cost least. A move takes a transformer away, or pushes it towards its MV line. The
sites round it then shift to keep every pole covered, and their poles are fed afresh. The move is
kept if all that it touched now costs less. No zone ever breaks a limit.
"""

import math

from numpy import ndarray

from workbench.jit import NONE, inner, kernel
from workbench.network.sizing import PRICE
from workbench.network.zone_exchange import exchange
from workbench.network.zone_growth import cover, enlist, move_site, regrow
from workbench.network.zone_state import (
    Search,
    apart_m,
    begin,
    hang,
    price,
    save_zone,
    settle,
    stub_m,
    undo,
)


@inner
def _link_m(s: Search, zone: int, up: int) -> float:
    """Effective metres of MV to a zone from the zone `up`, or from its tap where that is -1."""
    own = s.zones[zone]
    if up >= 0:
        return own.ground * apart_m(s.nodes, own.site, s.zones[up].site)
    site, anchor = s.nodes[own.site], s.poles[own.anchor]
    du, dv = site.u - anchor.tap_u, site.v - anchor.tap_v
    return anchor.tap_ratio * math.sqrt(du * du + dv * dv) + s.limits.tap_m


@inner
def _link(s: Search, zone: int, up: int) -> None:
    """Feed a zone from `up` in the MV tree."""
    zones, own = s.zones, s.zones[zone]
    save_zone(s, zone)
    if own.up >= 0:
        if zones[own.up].first == zone:
            save_zone(s, own.up)
            zones[own.up].first = own.next
        else:
            before = zones[own.up].first
            while zones[before].next != zone:
                before = zones[before].next
            save_zone(s, before)
            zones[before].next = own.next
    own.up = up
    if up >= 0:
        save_zone(s, up)
        own.next, zones[up].first = zones[up].first, zone


@inner
def _drop(s: Search, zone: int) -> None:
    """Take a zone out of the MV tree, and join up those that it fed by Prim's rule."""
    zones, own, up, joined = s.zones, s.zones[zone], s.zones[zone].up, 0
    _link(s, zone, NONE)
    own.dropped = own.refed = True
    while own.first >= 0:
        child = chosen = own.first
        least_m, feed = math.inf, up
        while child >= 0:
            for k in range(joined + 1):
                each = s.waiting[k] if k < joined else up
                metres = _link_m(s, child, each)
                if metres < least_m:
                    least_m, chosen, feed = metres, child, each
            child = zones[child].next
        _link(s, chosen, feed)
        if feed == up and up >= 0:  # the new link crosses the ground of both the old ones
            other = zones[chosen]
            flat_m = own.link_m / own.ground + other.link_m / other.ground
            other.ground = (own.link_m + other.link_m + 1e-9) / (flat_m + 1e-9)
        s.waiting[joined], joined = chosen, joined + 1


@inner
def _mv_gain(s: Search) -> float:
    """Measure the MV links that the trial has changed. Returns the yearly saving on them."""
    counts, saved_m, k = s.counts[0], 0.0, 0
    while k < counts.saved_zones:
        zone, k = s.zones[s.saved_zones[k].index], k + 1
        child = zone.first if zone.moved else NONE
        while child >= 0:
            save_zone(s, child)
            child = s.zones[child].next
        saved_m += zone.link_m
        zone.link_m = 0.0 if zone.dropped else _link_m(s, zone.index, zone.up)
        saved_m -= zone.link_m
    return saved_m * s.limits.mv_usd_per_m


@inner
def _try(s: Search, drop: bool, mover: int, u: float, v: float, hope: float, most: int) -> bool:
    """One move of the zone in hand: perhaps `drop` it, and perhaps put `mover`'s site at (u, v).

    `hope` is the share of their excess cost that the zones might save by it. A move that cannot
    pay even so is given up before it is priced. `most` is how many more sites may shift.
    """
    counts = s.counts[0]
    members, near = counts.members, counts.near
    begin(s)
    if drop:
        _drop(s, s.near[0])
    if mover >= 0:
        move_site(s, mover, u, v)
    gain_usd = -math.inf
    s.tune[20 + 4 * drop] += 1
    if cover(s, most):
        mv_usd = _mv_gain(s)
        hoped_usd = mv_usd + drop * s.transformers[0, 1]
        for k in range(counts.saved_zones):
            hoped_usd += hope * s.saved_zones[k].excess_usd * s.zones[s.saved_zones[k].index].refed
        if hoped_usd > s.tune[8] * s.options[1, PRICE]:
            s.tune[21 + 4 * drop] += 1
            unfed, lv_usd = regrow(s)
            if not unfed and hoped_usd + lv_usd > 0:
                gain_usd = mv_usd
                s.tune[22 + 4 * drop] += 1
    counts.members, counts.near = members, near
    if gain_usd == -math.inf:
        undo(s)
        return False
    done = settle(s, gain_usd)
    s.tune[23 + 4 * drop] += done
    return done


@inner
def _take_up(s: Search, zone: int) -> int:
    """Make a zone the one in hand. Returns when it, or a zone beside it, last changed."""
    counts, changed = s.counts[0], NONE
    counts.members, counts.near, s.near[0] = 0, 1, zone
    enlist(s, zone)
    for k in range(counts.near):
        changed = max(changed, s.zones[s.near[k]].changed)
    return changed


@inner
def _snapped(s: Search, u: float, v: float, within_m: float) -> tuple[float, float]:
    """The place of the member nearest to (u, v), if that is close: it needs no line of its own."""
    found, least = (u, v), within_m * within_m
    for i in range(s.counts[0].members):
        node = s.nodes[s.members[i]]
        squared = (node.u - u) ** 2 + (node.v - v) ** 2
        if squared < least:
            found, least = (node.u, node.v), squared
    return found


@inner
def _merge(s: Search, zone: int) -> None:
    """Try to do without a zone's transformer: a neighbour meets it half way, or all take a share."""
    own, nodes, last_m = s.zones[zone], s.nodes, -1.0
    most = int(s.tune[5])
    if s.tune[13] and _try(s, True, NONE, 0.0, 0.0, s.tune[6], most):
        return
    for _ in range(int(s.tune[7])):
        partner, least_m = NONE, 2 * s.limits.reach_m
        for k in range(1, s.counts[0].near):
            metres = apart_m(nodes, own.site, s.zones[s.near[k]].site)
            if last_m < metres < least_m:
                partner, least_m = s.near[k], metres
        if partner < 0:
            break
        a, b, last_m = nodes[own.site], nodes[s.zones[partner].site], least_m
        share = (own.kw + 1e-9) / (own.kw + s.zones[partner].kw + 2e-9)
        u, v = b.u + share * (a.u - b.u), b.v + share * (a.v - b.v)
        if _try(s, True, partner, u, v, s.tune[6], most):
            return
    if not s.tune[13]:
        _try(s, True, NONE, 0.0, 0.0, s.tune[6], most)


@inner
def _mv_centre(s: Search, zone: int) -> tuple[float, float]:
    """Where a zone's MV links would be shortest, by Weiszfeld's iteration from its site."""
    own, anchor = s.zones[zone], s.poles[s.zones[zone].anchor]
    u, v = s.nodes[own.site].u, s.nodes[own.site].v
    for _ in range(6):
        sum_u = sum_v = total = 0.0
        other, following = own.up, own.first
        while True:
            end = s.nodes[s.zones[max(other, 0)].site]
            to_u, to_v = (end.u, end.v) if other >= 0 else (anchor.tap_u, anchor.tap_v)
            pull = 1 / math.sqrt((to_u - u) ** 2 + (to_v - v) ** 2 + 1e-6)
            sum_u, sum_v, total = sum_u + pull * to_u, sum_v + pull * to_v, total + pull
            if following < 0:
                break
            other, following = following, s.zones[following].next
        u, v = sum_u / total, sum_v / total
    return u, v


@inner
def _median(s: Search, zone: int) -> int:
    """The farthest node from the site whose line carries over half of the zone's load."""
    found, child = s.zones[zone].site, s.nodes[s.zones[zone].site].first
    while child >= 0:
        if s.margins[child].kw > s.tune[14] * s.zones[zone].kw:
            found, child = child, s.nodes[child].first
        else:
            child = s.nodes[child].next
    return found


@inner
def _shift(s: Search, zone: int) -> None:
    """Try a zone's transformer at the middle of its load, and at steps towards its MV line."""
    site, median = s.nodes[s.zones[zone].site], _median(s, zone)
    if apart_m(s.nodes, site.index, median) > 1 and _try(
        s, False, zone, s.nodes[median].u, s.nodes[median].v, s.tune[10], 0 * zone
    ):
        _take_up(s, zone)
    u, v = _mv_centre(s, zone)
    du, dv = u - site.u, v - site.v
    whole_m = math.sqrt(du * du + dv * dv)
    step_m = min(whole_m, s.tune[11] * s.limits.reach_m)
    for _ in range(int(s.tune[15])):
        if step_m < 10:
            break
        u, v = site.u + du * step_m / whole_m, site.v + dv * step_m / whole_m
        u, v = _snapped(s, u, v, s.tune[12] * step_m)
        if _try(s, False, zone, u, v, 0.0, int(s.tune[16])):
            break
        step_m *= s.tune[17]


@kernel
def plant(s: Search, order: ndarray, first: ndarray, stranded: ndarray) -> None:
    """Grow each zone's first tree. Zone k has the poles order[first[k] : first[k + 1]].

    A pole that cannot be fed within the limits is marked `stranded`, and hung from the site.
    """
    counts = s.counts[0]
    for zone in range(len(s.zones)):
        counts.members, counts.near, s.near[0] = first[zone + 1] - first[zone], 1, zone
        for i in range(counts.members):
            s.members[i] = order[first[zone] + i]
            s.nodes[s.members[i]].zone = zone
        begin(s)
        for i in range(regrow(s)[0]):
            pole, site = s.waiting[i], s.zones[zone].site
            length_m, effective_m = stub_m(s, site, pole)
            hang(s, pole, site, length_m, effective_m)
            stranded[pole] = True
        for i in range(counts.members):  # hidden, so that the next zone does not hang on this one
            s.nodes[s.members[i]].zone = -1
    for zone in range(len(s.zones)):
        for i in range(first[zone], first[zone + 1]):
            s.nodes[order[i]].zone = zone
        s.zones[zone].refed = False
        price(s, zone, True)


@kernel
def improve(s: Search, order: ndarray, merge: bool, shift: bool, tries: int) -> None:
    """One pass over the zones in `order`, trying the moves that are asked for.

    A move is tried again only after the zone or one beside it has changed. `tries` is the number
    of branch exchanges that a zone may price.
    """
    zones, counts = s.zones, s.counts[0]
    if merge or shift:
        for zone in order:
            zones[zone].first = -1
        for zone in order:
            own = zones[zone]
            own.link_m = _link_m(s, zone, own.up)
            if own.up >= 0:
                own.next, zones[own.up].first = zones[own.up].first, zone
    began = counts.clock
    for zone in order:
        own = zones[zone]
        # A zone that has just grown waits, so that all grow at about the same pace.
        if merge and own.changed <= began and _take_up(s, zone) > own.merged:
            own.merged = counts.clock
            _merge(s, zone)
    for zone in order:
        own = zones[zone]
        if shift and not own.dropped and _take_up(s, zone) > own.shifted:
            own.shifted = counts.clock
            _shift(s, zone)
        if tries and not own.dropped and own.changed > own.exchanged:
            own.exchanged = counts.clock
            _take_up(s, zone)
            exchange(s, zone, tries)
