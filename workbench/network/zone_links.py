"""The MV tree as the zone search sees it: straight links between sites, and to their taps.

A zone is fed from the zone `up`. Those that it feeds are `first`, and then each one's `next`.
"""

import math

from numpy import ndarray

from workbench.jit import NONE, inner
from workbench.network.zone_state import Search, apart_m, save_zone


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
def drop(s: Search, zone: int) -> None:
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
def saving_usd(s: Search) -> float:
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
def centre(s: Search, zone: int) -> tuple[float, float]:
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
def measure(s: Search, zones: ndarray) -> None:
    """Take up a tree that is given by each of the `zones`' `up`."""
    for zone in zones:
        s.zones[zone].first = -1
    for zone in zones:
        own = s.zones[zone]
        own.link_m = _link_m(s, zone, own.up)
        if own.up >= 0:
            own.next, s.zones[own.up].first = s.zones[own.up].first, zone
