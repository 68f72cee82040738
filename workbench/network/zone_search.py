"""The search for transformer sites: a covering problem, solved by local moves.

Every pole must be within reach of a transformer, and the transformers, their MV tree and the LV
trees should cost least. A move takes a transformer away, or pushes it towards its MV line. The
sites round it then shift to keep every pole covered, and their poles are fed afresh. The move is
kept if all that it touched now costs less. No zone ever breaks a limit.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from workbench.jit import NONE, inner, kernel
from workbench.network import zone_links
from workbench.network.sizing import PRICE
from workbench.network.zone_exchange import exchange
from workbench.network.zone_growth import cover, enlist, move_site, regrow
from workbench.network.zone_state import (
    Search,
    apart_m,
    begin,
    hang,
    keep,
    price,
    settle,
    stub_m,
    undo,
)

LEAST_HOPE_M = 5.0  # of the lightest LV line, for a move to be worth pricing
MEDIAN_SHARE = 0.6  # a transformer is tried farther along a line that carries this much of its load
# Steps towards the MV line: the first as a share of the reach, and each as a share of the last.
STEPS, FIRST_STEP, NEXT_STEP, LEAST_STEP_M = 3, 0.6, 0.4, 10.0
SNAP = 0.25  # of a step: a site this near to a pole goes on that pole


class Moves(NamedTuple):
    """What one pass of the search tries."""

    merge: bool  # doing without a transformer
    shift: bool  # moving one
    exchanges: int  # how many branch exchanges each zone may price


class Move(NamedTuple):
    """A kind of move of the zone in hand."""

    drop: bool  # its transformer is taken away
    hope: float  # the share of their excess cost that the zones touched might save
    most_moved: int  # how many more sites may shift, to keep every pole covered


MERGE = Move(drop=True, hope=0.5, most_moved=3)
TO_LOAD = Move(drop=False, hope=0.3, most_moved=0)
TO_MV = Move(drop=False, hope=0.0, most_moved=1)


@inner
def _try(s: Search, move: Move, mover: int, u: float, v: float) -> bool:
    """Make a move, with the site of the zone `mover` put at (u, v). True if it was kept.

    Sizing is the dear part, so a move is given up before that if even its `hope` would not pay.
    `mover` may be NONE.
    """
    counts = s.counts[0]
    members, near = counts.members, counts.near
    begin(s)
    if move.drop:
        zone_links.drop(s, s.near[0])
    if mover >= 0:
        move_site(s, mover, u, v)
    mv_usd, worth_sizing = 0.0, False
    if cover(s, move.most_moved):
        mv_usd = zone_links.saving_usd(s)
        hoped_usd = mv_usd + move.drop * s.transformers[0, 1]
        for k in range(counts.saved_zones):
            if s.zones[s.saved_zones[k].index].refed:
                hoped_usd += move.hope * s.saved_zones[k].excess_usd
        if hoped_usd > LEAST_HOPE_M * s.options[1, PRICE]:
            unfed, lv_usd = regrow(s)
            worth_sizing = not unfed and hoped_usd + lv_usd > 0
    counts.members, counts.near = members, near
    if worth_sizing:
        return settle(s, mv_usd)
    undo(s)
    return False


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
    """Try to do without a transformer: the nearest meets it part way, or else all take a share."""
    own, nodes = s.zones[zone], s.nodes
    partner, least_m = NONE, 2 * s.limits.reach_m
    for k in range(1, s.counts[0].near):
        metres = apart_m(nodes, own.site, s.zones[s.near[k]].site)
        if metres < least_m:
            partner, least_m = s.near[k], metres
    if partner >= 0:
        a, b = nodes[own.site], nodes[s.zones[partner].site]
        share = (own.kw + 1e-9) / (own.kw + s.zones[partner].kw + 2e-9)
        if _try(s, MERGE, partner, b.u + share * (a.u - b.u), b.v + share * (a.v - b.v)):
            return
    _try(s, MERGE, NONE, 0.0, 0.0)


@inner
def _median(s: Search, zone: int) -> int:
    """The farthest node from the site whose line carries most of the zone's load."""
    found, child = s.zones[zone].site, s.nodes[s.zones[zone].site].first
    while child >= 0:
        if s.margins[child].kw > MEDIAN_SHARE * s.zones[zone].kw:
            found, child = child, s.nodes[child].first
        else:
            child = s.nodes[child].next
    return found


@inner
def _shift(s: Search, zone: int) -> None:
    """Try a zone's transformer at the middle of its load, and at steps towards its MV line."""
    site, median = s.nodes[s.zones[zone].site], s.nodes[_median(s, zone)]
    if apart_m(s.nodes, site.index, median.index) > 1 and _try(
        s, TO_LOAD, zone, median.u, median.v
    ):
        _take_up(s, zone)
    u, v = zone_links.centre(s, zone)
    du, dv = u - site.u, v - site.v
    whole_m = math.sqrt(du * du + dv * dv)
    step_m = min(whole_m, FIRST_STEP * s.limits.reach_m)
    for _ in range(STEPS):
        if step_m < LEAST_STEP_M:
            break
        u, v = site.u + du * step_m / whole_m, site.v + dv * step_m / whole_m
        u, v = _snapped(s, u, v, SNAP * step_m)
        if _try(s, TO_MV, zone, u, v):
            break
        step_m *= NEXT_STEP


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
        usd = price(s, zone)
        if counts.lines:
            keep(s, zone, usd)


@kernel
def improve(s: Search, order: ndarray, moves: Moves) -> None:
    """One pass of the search. A move is tried again only once a zone near it has changed.

    Parameters
    ----------
    s : Search
        After `plant`. To merge or shift, each zone's `up` and `ground` must give the MV tree.
    order : ndarray
        The zones to improve, in the order in which they are taken up.
    moves : Moves
    """
    zones, counts = s.zones, s.counts[0]
    if moves.merge or moves.shift:
        zone_links.measure(s, order)
    began = counts.clock
    for zone in order:
        own = zones[zone]
        # A zone that has just grown waits, so that all grow at about the same pace.
        if moves.merge and own.changed <= began and _take_up(s, zone) > own.merged:
            own.merged = counts.clock
            _merge(s, zone)
    for zone in order:
        own = zones[zone]
        if moves.shift and not own.dropped and _take_up(s, zone) > own.shifted:
            own.shifted = counts.clock
            _shift(s, zone)
        if moves.exchanges and not own.dropped and own.changed > own.exchanged:
            own.exchanged = counts.clock
            _take_up(s, zone)
            exchange(s, zone, moves.exchanges)
