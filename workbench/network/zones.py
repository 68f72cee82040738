"""From poles to LV trees and transformer zones: this sets up and drives the compiled search."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from workbench import delaunay, graphs
from workbench.graphs import find, flatten
from workbench.jit import kernel
from workbench.network import sizing, zone_search
from workbench.network import zone_state as state
from workbench.network.ground import NO_WAY_M, Ground
from workbench.network.points import Points
from workbench.network.spans import SHORTEST_M
from workbench.network.standards import Standards
from workbench.network.zone_search import Moves

SEED_DROP = 1.5  # of the allowed drop, were a starting zone's whole load at the end of its lines
MV_DETOUR = 2.0  # the most that a straight MV link is taken to cost, over the ground at its ends
MARGIN_M = 0.05  # kept from each limit, since the search works to the millimetre
# The stages of the search, each with its most rounds. Further rounds gain under 0.1%.
STAGES = [
    (Moves(merge=True, shift=False, exchanges=0), 6),
    (Moves(merge=True, shift=True, exchanges=4), 3),
]
EXCHANGES_ONLY = Moves(merge=False, shift=False, exchanges=8)
LAST_PASSES, ONE_TREE_PASSES = 2, 6


@dataclass(frozen=True, eq=False)
class Trees:
    """LV trees. Their nodes are the poles, in order, and then the sites that are at no pole."""

    points: Points
    parent: ndarray  # -1 at a site
    weight: ndarray  # the yearly worth of a metre of each node's line
    length_m: ndarray  # of that line, as the search took it
    zone: ndarray
    spare_m: ndarray  # for each zone, how much longer its longest path may become
    stranded: ndarray  # the poles that cannot be fed within the limits


def one_tree(poles: Points, roots: ndarray, rules: Standards, ground: Ground) -> Trees:
    """One LV tree for each label, fed at its pole in `roots`. Labels must rise along `roots`."""
    zone = np.searchsorted(poles.label[roots], poles.label)
    search, stranded = _start(poles, *_candidates(poles, ground), zone, roots, rules, ground, False)
    sound = np.flatnonzero(np.bincount(zone, stranded) == 0)
    for _ in range(ONE_TREE_PASSES):
        zone_search.improve(search, sound, EXCHANGES_ONLY)
    search.zones["anchor"] = roots
    return _trees(search, poles, stranded)


def form_zones(poles: Points, rules: Standards, ground: Ground) -> Trees:
    """LV trees, each fed by a transformer, that cover the poles within every limit.

    The search starts from many small zones. In each round the MV tree is drawn afresh, and then
    transformers are taken away and shifted wherever that pays.
    """
    pairs, edges = _candidates(poles, ground)
    roots, zone = np.unique(_seeds(poles, pairs, edges, rules), return_inverse=True)
    search, stranded = _start(poles, pairs, edges, zone, roots, rules, ground, True)
    zones, system = search.zones, poles.system[roots]
    for moves, rounds in STAGES:
        active = np.flatnonzero(zones["dropped"] == 0)
        for _ in range(rounds):
            began = search.counts["clock"][0]
            _draw_mv(search, active, poles, ground)
            by_load = active[np.argsort(zones["kw"][active].round(9), kind="stable")]
            zone_search.improve(search, by_load, moves)
            # Each system stops by itself, so that its design does not depend on the others.
            dropped = zones["dropped"][active] > 0
            going = zones["changed"][active] > began if moves.shift else dropped
            active = active[np.isin(system[active], system[active[going]]) & ~dropped]
            if not len(active):
                break
    zones["exchanged"] = -1
    for _ in range(LAST_PASSES):
        zone_search.improve(search, np.flatnonzero(zones["dropped"] == 0), EXCHANGES_ONLY)
    return _trees(search, poles, stranded)


def _candidates(poles: Points, ground: Ground) -> tuple[ndarray, ndarray]:
    """The pairs of poles that a line may join, and the true and effective length of each."""
    pairs = delaunay.neighbours(poles.uv, poles.label)
    length_m, effective_m = ground.weigh(poles.xy, poles.uv, pairs)
    edges = np.column_stack([np.maximum(length_m, SHORTEST_M), effective_m])
    return pairs[effective_m < NO_WAY_M], edges[effective_m < NO_WAY_M]


def _seeds(poles: Points, pairs: ndarray, edges: ndarray, rules: Standards) -> ndarray:
    """Pieces of the spanning tree so small that any of their poles could feed them.

    Returns the first pole of each pole's piece.
    """
    settings, lightest = rules.settings, rules.lv[1]
    links = np.flatnonzero(graphs.spanning(len(poles), pairs, edges[:, 1]))
    links = links[edges[links, 1] * lightest[sizing.PRICE] < rules.transformers[:, 1].min()]
    links = links[np.argsort(edges[links, 1], kind="stable")]
    kw = poles.household_kw + poles.other_kw
    sums, leader = np.column_stack([kw, poles.drop_m, poles.consumers]), np.arange(len(poles))
    most = (
        SEED_DROP / lightest[sizing.DROP],
        min(settings.lv_reach_m, settings.lv_path_m) - 1.0,
        float(settings.transformer_max_consumers or math.inf),
    )
    _join_small(pairs[links], edges[links, 0], most, sums, leader)
    return leader


@kernel
def _join_small(
    pairs: ndarray,
    length_m: ndarray,
    most: tuple[float, float, float],
    sums: ndarray,
    leader: ndarray,
) -> None:
    """Join sets along `pairs`, in order, within the `most` kW·m, metres and consumers.

    A row of `sums` is a set's kW, its metres of line and longest drop, and its consumers.
    """
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        kw, consumers = sums[a, 0] + sums[b, 0], sums[a, 2] + sums[b, 2]
        metres = sums[a, 1] + sums[b, 1] + length_m[k]
        if kw * metres <= most[0] and metres <= most[1] and consumers <= most[2]:
            a, leader[max(a, b)] = min(a, b), min(a, b)
            sums[a, 0], sums[a, 1], sums[a, 2] = kw, metres, consumers
    flatten(leader)


def _start(
    poles: Points,
    pairs: ndarray,
    edges: ndarray,
    zone: ndarray,
    roots: ndarray,
    rules: Standards,
    ground: Ground,
    with_transformers: bool,
) -> tuple[state.Search, ndarray]:
    """A search in which each `zone` is fed at its pole in `roots`, and the poles left stranded."""
    count, settings, ends = len(poles), rules.settings, pairs.ravel()
    by_pole = np.argsort(ends, kind="stable")
    arcs = np.zeros(len(ends), state.ARC)
    arcs["end"], (arcs["length_m"], arcs["effective_m"]) = ends[by_pole ^ 1], edges[by_pole >> 1].T

    given = np.zeros(count, state.POLE)
    (given["x"], given["y"]), (given["tap_u"], given["tap_v"]) = poles.xy.T, poles.tap_uv.T
    given["cos"], given["sin"] = poles.axis.real, poles.axis.imag
    given["multiplier"] = ground.multipliers(poles.xy)
    for name in state.POLE.names or ():
        if hasattr(poles, name):
            given[name] = getattr(poles, name)

    nodes = np.zeros(count + len(roots), state.NODE)
    nodes["u"], nodes["v"] = np.concatenate([poles.uv, poles.uv[roots]]).T
    nodes["index"] = np.arange(len(nodes))
    nodes["zone"] = np.append(np.full(count, -1), np.arange(len(roots)))
    zones = np.zeros(len(roots), state.ZONE)
    zones["index"], zones["site"] = np.arange(len(roots)), count + np.arange(len(roots))
    zones["anchor"] = roots
    for name in ("parent", "first", "next", "kept_parent"):
        nodes[name] = -1

    mv_usd_per_m = float(rules.mv[1, sizing.PRICE])
    room = 2 * int(np.bincount(poles.system).max()) + 2
    search = state.Search(
        state.Limits(
            settings.lv_reach_m - MARGIN_M,
            settings.lv_path_m - MARGIN_M,
            float(settings.transformer_max_consumers or math.inf),
            float(settings.diversity_factor),
            mv_usd_per_m,
            rules.tap_m,
        ),
        ground.land,
        rules.lv,
        rules.transformers if with_transformers else np.empty((0, 2)),
        first_arc=np.searchsorted(ends[by_pole], np.arange(count + 1)),
        arcs=arcs,
        poles=given,
        nodes=nodes,
        margins=np.zeros(len(nodes), state.MARGIN),
        zones=zones,
        offers=np.zeros(count, state.OFFER),
        counts=np.zeros(1, state.COUNTS),
        saved_nodes=np.empty(room, state.NODE),
        saved_zones=np.empty(room, state.ZONE),
        members=np.empty(room, np.int64),
        near=np.empty(room, np.int64),
        waiting=np.empty(room, np.int64),
        lines=np.zeros(room, sizing.LINE),
        need=np.empty((room, sizing.STEPS)),
    )
    order, stranded = np.argsort(zone, kind="stable"), np.zeros(count, bool)
    zone_search.plant(search, order, np.append(0, np.cumsum(np.bincount(zone))), stranded)
    return search, stranded


def _sites(search: state.Search, zones: ndarray, poles: Points) -> Points:
    """The sites of `zones`, each with the system, tap and axes of the pole nearest to it."""
    own = search.zones[zones]
    anchors, nodes = poles.take(own["anchor"]), search.nodes[own["site"]]
    uv = np.column_stack([nodes["u"], nodes["v"]])
    shift = (uv - anchors.uv).view(complex)[:, 0] * anchors.axis
    return replace(anchors, xy=anchors.xy + shift[:, None].view(float), uv=uv)


def _draw_mv(search: state.Search, zones: ndarray, poles: Points, ground: Ground) -> None:
    """Join `zones` by a spanning tree of straight MV links, in which any may have a tap."""
    multiplier = search.poles["multiplier"][search.zones["anchor"][zones]]
    if len(zones) == 1:
        search.zones["up"][zones], search.zones["ground"][zones] = -1, multiplier
        return
    sites = _sites(search, zones, poles)
    pairs = delaunay.neighbours(sites.uv, sites.system)
    weight = graphs.distance_m(sites.uv, pairs) * multiplier[pairs].mean(axis=1)
    if ground.surface is not None:
        routing = ground.straight(sites.xy[pairs[:, 0]], sites.xy[pairs[:, 1]])[:, 2]
        weight = np.minimum(routing, MV_DETOUR * weight)
    parent, weight = graphs.rooted(pairs, weight.round(3), sites.tap_m + search.limits.tap_m)
    flat_m = np.hypot(*(sites.uv - sites.uv[parent]).T)
    measured = (parent >= 0) & (flat_m > 10) & (ground.surface is not None)
    search.zones["ground"][zones] = np.divide(weight, flat_m, multiplier, where=measured)
    search.zones["up"][zones] = np.where(parent < 0, -1, zones[parent])


def _trees(search: state.Search, poles: Points, stranded: ndarray) -> Trees:
    count, margins, zones = len(poles), search.margins, search.zones
    nodes, live = search.nodes[:count], np.flatnonzero(zones["dropped"] == 0)
    sites, anchor = _sites(search, live, poles), zones["anchor"][live]
    # A site that is at a pole is that pole. Any other is a node of its own.
    apart = np.hypot(*(sites.uv - poles.uv[anchor]).T) > MARGIN_M / 2
    place = np.arange(len(search.nodes))
    place[count + live] = np.where(apart, count + np.cumsum(apart) - 1, anchor)
    parent = np.append(place[nodes["parent"]], np.full(apart.sum(), -1))
    parent[anchor[~apart]] = -1
    weight = margins["price"] + margins["value"] * margins["kw"] * margins["drop"]
    none = np.zeros(apart.sum())
    return Trees(
        poles.plus(sites.take(apart)),
        parent,
        np.append(weight[:count], none),
        np.append(nodes["length_m"], none),
        np.append(nodes["zone"], live[apart]),
        search.limits.path_m - margins["tail_m"][count:],
        stranded,
    )
