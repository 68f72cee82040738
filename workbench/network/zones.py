"""From consumers to poles, and from poles to LV trees and transformer zones."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from workbench import delaunay, graphs
from workbench.network import sizing, trees
from workbench.network import zone_search as z
from workbench.network.ground import Ground
from workbench.network.points import Points

POLE_GAP = 2.0  # neighbours up to this many service drops apart may share a pole
SEED_DROP = 0.5  # of the allowed drop, were a starting zone's whole load at the end of its lines
MOST_ROUNDS = 30
TRIES_WHILE_MERGING, TRIES, PASSES = 2, 8, 2  # branch exchanges a zone
MV_DETOUR = 2.0  # the most that a straight MV link is taken to cost, over the ground at its ends


@dataclass(frozen=True, eq=False)
class Trees:
    """The LV trees over poles: each pole's parent, and the yearly worth of a metre of its line."""

    parent: ndarray
    weight: ndarray


def place_poles(
    consumers: Points, axis: ndarray, may_drop: ndarray, drop_m: float, ground: Ground
) -> tuple[Points, ndarray]:
    """Poles within a service drop of every consumer, and each consumer's pole.

    `axis` is the direction of each consumer's u axis, as a complex number.
    """
    count = len(consumers)
    pairs = delaunay.neighbours(consumers.uv, consumers.label)
    gap_m = graphs.distance_m(consumers.uv, pairs)
    near = np.flatnonzero((gap_m <= POLE_GAP * drop_m) & may_drop[pairs].all(axis=1))
    near = near[np.argsort(gap_m[near], kind="stable")]
    circles, leader = np.zeros((count, 3)), np.arange(count)
    circles[:, :2] = consumers.uv
    trees.gather(pairs[near], circles, np.array([0.97 * drop_m]), leader, True)
    uv = circles[leader, :2]
    shift = (uv - consumers.uv[leader]).view(complex)[:, 0] * axis
    xy = consumers.xy[leader] + shift[:, None].view(float)
    if ground.surface is not None:
        length, _, routing = ground.straight(xy, consumers.xy).T
        spoilt = np.bincount(leader, (length > drop_m) | np.isinf(routing), count)[leader] > 0
        xy[spoilt], uv[spoilt] = consumers.xy[spoilt], consumers.uv[spoilt]
        leader[spoilt] = np.flatnonzero(spoilt)
    leads = leader == np.arange(count)
    pole, first = (np.cumsum(leads) - 1)[leader], np.flatnonzero(leads)
    loads = np.bincount(pole, consumers.peak_kw), np.bincount(pole, consumers.rms)
    labels = consumers.system[first], consumers.label[first]
    return Points(xy[first], uv[first], *labels, *loads, consumers.tap_m[first]), pole


def one_tree(poles: Points, roots: ndarray, options: ndarray, ground: Ground) -> Trees:
    """One LV tree a label, fed at its pole in `roots`."""
    pairs, edges = _candidates(poles, ground)
    used = graphs.spanning(len(poles), pairs, edges[:, 1])
    search = _search(poles, pairs, edges, used, roots, options, np.empty((0, 2)), 0.0)
    for _ in range(3 * PASSES):
        z.improve(search, np.arange(len(roots)), np.empty(0, np.int64), False, TRIES)
    return _trees(search)


def form_zones(
    poles: Points, options: ndarray, transformers: ndarray, mv_usd_per_m: float, ground: Ground
) -> Trees:
    """LV trees, each fed by a transformer: small zones are merged for as long as that pays."""
    count = len(poles)
    pairs, edges = _candidates(poles, ground)
    links = np.flatnonzero(graphs.spanning(count, pairs, edges[:, 1]))
    links = links[edges[links, 1] * options[1, sizing.PRICE] < transformers[:, 1].min()]
    links = links[np.argsort(edges[links, 1], kind="stable")]
    sums, leader = np.zeros((count, 3)), np.arange(count)
    sums[:, 0] = poles.peak_kw
    limits = np.append(SEED_DROP / options[1, sizing.DROP], edges[links, 0])
    trees.gather(pairs[links], sums, limits, leader, False)
    used = np.zeros(len(pairs), bool)
    used[links] = leader[pairs[links, 0]] == leader[pairs[links, 1]]
    roots = np.flatnonzero(leader == np.arange(count))
    search = _search(poles, pairs, edges, used, roots, options, transformers, mv_usd_per_m)

    search.poles[:, z.MULTIPLIER] = ground.multipliers(poles.xy)
    search.poles[:, z.TAP] = poles.tap_m

    site, system = search.zones[:-1, z.SITE], poles.system[roots]
    order, ups = np.arange(len(roots)), np.empty(0, np.int64)
    z.improve(search, order, ups, False, 0)
    for tries, rounds in ((TRIES_WHILE_MERGING, MOST_ROUNDS), (TRIES, PASSES)):
        search.zones[:, z.TIDIED] = -1
        active = np.flatnonzero(site >= 0)
        for _ in range(rounds):
            began = search.clock[0]
            ups = _mv_tree(search, active, poles, ground)
            by_load = np.argsort(search.poles[site[active], z.CARRIED], kind="stable")
            z.improve(search, active[by_load], ups[by_load], True, tries)
            # Each system stops by itself, so that its design does not depend on the others.
            changed = search.zones[active, z.CHANGED] > began
            going = changed if tries == TRIES else site[active] < 0
            active = active[np.isin(system[active], system[active[going]]) & (site[active] >= 0)]
            if not len(active):
                break
    return _trees(search)


def _mv_tree(search: z.Search, zones: ndarray, poles: Points, ground: Ground) -> ndarray:
    """The zone that feeds each of `zones` in a spanning tree of straight MV links."""
    site, source = search.zones[zones, z.SITE], len(search.zones) - 1
    if len(zones) == 1:
        search.costs[zones, z.DETOUR] = 0
        return np.array([source])
    uv = poles.uv[site]
    pairs = delaunay.neighbours(uv, poles.system[site])
    multiplier = search.poles[site, z.MULTIPLIER]
    weight = graphs.distance_m(uv, pairs) * (multiplier[pairs[:, 0]] + multiplier[pairs[:, 1]]) / 2
    if ground.surface is not None:
        routing = ground.straight(poles.xy[site[pairs[:, 0]]], poles.xy[site[pairs[:, 1]]])[:, 2]
        weight = np.minimum(routing, MV_DETOUR * weight)
    parent, weight = graphs.rooted(pairs, weight, poles.tap_m[site])
    detour_m = weight - np.hypot(*(uv - uv[parent]).T) * (multiplier + multiplier[parent]) / 2
    search.costs[zones, z.DETOUR] = np.where(parent < 0, 0, detour_m)
    return np.where(parent < 0, source, zones[parent])


def _candidates(poles: Points, ground: Ground) -> tuple[ndarray, ndarray]:
    pairs = delaunay.neighbours(poles.uv, poles.label)
    return pairs, np.column_stack(ground.weigh(poles.xy, poles.uv, pairs))


def _search(
    poles: Points,
    pairs: ndarray,
    edges: ndarray,
    used: ndarray,
    roots: ndarray,
    options: ndarray,
    transformers: ndarray,
    mv_usd_per_m: float,
) -> z.Search:
    count, ends = len(poles), pairs.ravel()
    by_pole = np.argsort(ends, kind="stable")
    table = np.zeros((count, z.PATH_DROP + 1))
    table[:, : z.RMS + 1] = np.column_stack([poles.uv, poles.peak_kw, poles.rms])
    zones = np.full((len(roots) + 1, z.TIDIED + 1), -1)
    zones[:-1, z.SITE] = roots
    room = int(np.bincount(poles.system).max()) + 8
    return z.Search(
        options,
        transformers,
        mv_usd_per_m,
        first_arc=np.searchsorted(ends[by_pole], np.arange(count + 1)),
        arcs=np.column_stack([ends[by_pole ^ 1], by_pole >> 1]),
        edges=edges,
        used=used,
        poles=table,
        tree=np.zeros((count, z.DEPTH + 1), np.int64),
        zones=zones,
        costs=np.zeros((len(zones), z.SAVING + 1)),
        lines=np.zeros((room, sizing.SHADOW + 1)),
        links=np.zeros((room, z.VIA + 1), np.int64),
        need=np.empty((room, sizing.STEPS)),
        notes=np.zeros((room, z.MOVED + 1), np.int64),
        scores=np.zeros(room),
        clock=np.zeros(1, np.int64),
    )


def _trees(search: z.Search) -> Trees:
    table = search.poles
    voltage = table[:, z.VALUE] * table[:, z.CARRIED] * table[:, z.LINE_DROP]
    return Trees(search.tree[:, z.ABOVE], table[:, z.LINE_PRICE] + voltage)
