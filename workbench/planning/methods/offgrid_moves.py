"""Proposals for the consumers who are off the grid: new, reshaped and merged mini-grids."""

import numpy as np

from workbench.delaunay import neighbour_pairs
from workbench.graphs import distance_km
from workbench.network import Networks
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import span_km
from workbench.planning.methods.extents import extents, gather, zone_limits
from workbench.planning.methods.marginal import MinigridModel, per_type_usd
from workbench.planning.methods.trees import Forest, choose, grow
from workbench.planning.plan import Plan


def lv_forest(evaluator: Evaluator, free: np.ndarray, network: Networks | None = None) -> Forest:
    """The shortest LV that hangs the `free` records (a mask) from a network's consumers, priced.

    No tree spreads farther than one transformer can serve. Records that the network's zones cannot
    take in form trees of their own.
    """
    district, (pairs, _, effective_km) = evaluator.district, evaluator.ground.neighbours
    count = len(district)
    leader, fed = np.arange(count), np.zeros(count, bool)
    if network is not None:
        rows, nodes = (
            values[~network.unreachable] for values in (network.rows, network.consumer_node)
        )
        _, first, zone = np.unique(network.zone[nodes], return_index=True, return_inverse=True)
        leader[rows], fed[rows] = rows[first][zone], True
    among = np.flatnonzero((free | fed)[pairs].all(axis=1) & free[pairs].any(axis=1))
    extent = extents(district.consumers.xy, leader, count)
    consumers = np.bincount(leader, district.consumers.households, count)
    gather(pairs[among], leader, extent, consumers, fed, zone_limits(district.network))
    among = among[np.equal(*leader[pairs[among]].T)]
    forest = grow(pairs[among], effective_km[among], ~free)
    drop_km = np.minimum(forest.cost, evaluator.district.network.service_max_m / 1000)
    leaf = ~np.isin(forest.node, forest.parent)
    usd = forest.cost * evaluator.lv_usd_per_km - leaf * drop_km * evaluator.drop_saving_usd_per_km
    return Forest(forest.node, forest.parent, usd)


def load_usd_per_kw(evaluator: Evaluator, network: Networks) -> float:
    """What a kW of design load adds to a network, over the lightest LV on the same routes."""
    share = evaluator.designer.yearly_share
    lv = ~network.is_mv & (network.parent >= 0)
    lightest_usd = network.effective_length_km[lv] * evaluator.district.catalogue.lv_usd_per_km
    heavier_usd = np.maximum(network.line_usd[lv] - lightest_usd, 0).sum() * share
    larger_usd = np.maximum(network.transformer_usd * share - evaluator.transformer_usd, 0).sum()
    load_kw = max(evaluator.design_kw[network.rows].sum(), 1e-9)
    return float((heavier_usd + larger_usd + network.loss_usd.sum()) / load_kw)


def extended(
    network: Networks, forest: Forest, link_usd: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A network's nodes followed by a forest hung from its consumers: parent, link and record."""
    node_of = np.full(count + 1, -1)
    node_of[network.rows] = network.consumer_node
    node_of[forest.node] = len(network) + np.arange(len(forest.node))
    return (
        np.concatenate([network.parent, node_of[forest.parent]]),
        np.concatenate([link_usd, forest.cost]),
        np.concatenate([network.row, forest.node]),
    )


def regrouped(
    evaluator: Evaluator,
    assignment: Assignment,
    free: np.ndarray,
    prize: np.ndarray,
    site_usd: float,
) -> Assignment:
    """The `free` records formed anew into mini-grids along their spanning tree, or left alone."""
    forest = lv_forest(evaluator, free)
    top, _ = choose(forest.parent_place, forest.cost, np.maximum(prize, 0)[forest.node], site_usd)
    return _with_parts(assignment, forest.node, top, prize)


def minigrid_prize(evaluator: Evaluator, model: MinigridModel, usd_per_kw: float) -> np.ndarray:
    """What each record saves in a mini-grid that is there already, before its own line."""
    extra_usd = usd_per_kw * evaluator.design_kw + evaluator.barred_minigrid_usd
    return evaluator.standalone_usd - model.consumer_usd - extra_usd


def reshaped(
    evaluator: Evaluator, plan: Plan, model: MinigridModel, usd_per_kw: float
) -> Assignment:
    """Mini-grids with dear branches pruned or split off, and cheap ones added."""
    district, minigrids, assignment = evaluator.district, plan.minigrids, plan.assignment
    network, share = minigrids.network, evaluator.designer.yearly_share
    forest = lv_forest(evaluator, assignment.mode == STANDALONE, network)
    link_usd = network.annual_usd - network.connection_usd * share
    parent, link_usd, row = extended(network, forest, link_usd, len(district))
    served = row >= 0

    # Near an existing mini-grid, energy costs what it does there: far less, where it has hydro.
    prize = minigrid_prize(evaluator, model, usd_per_kw)
    root, _ = choose(parent, np.zeros(len(row)), np.ones(len(row)), np.where(parent < 0, 0, np.inf))
    hydro = np.flatnonzero(minigrids.hydro_site >= 0)
    counts = district.counts(network.rows, minigrids.system, len(minigrids.supply))[hydro]
    diesel = np.full(len(hydro), evaluator.diesel_usd_per_litre.mean())
    each_usd = per_type_usd(
        evaluator, counts, diesel, evaluator.site_kw[minigrids.hydro_site[hydro]]
    )
    site_usd = np.full(len(row), model.site_usd)
    for system, type_usd in zip(hydro, each_usd, strict=True):
        here = np.isin(root, np.flatnonzero((network.system == system) & (network.parent < 0)))
        rows = row[here & served]
        unit_usd = type_usd[district.consumers.type_index[rows]]
        unit_usd += district.network.minigrid_connection_usd * share
        prize[rows] = evaluator.standalone_usd[rows] - usd_per_kw * evaluator.design_kw[rows]
        prize[rows] -= unit_usd * district.consumers.households[rows]
        prize[rows] -= evaluator.barred_minigrid_usd[rows]
        site_usd[here & (parent >= 0)] = np.inf
    top, _ = choose(parent, link_usd, np.maximum(prize, 0)[row] * served, site_usd)
    return _with_parts(assignment, row[served], top[served], prize)


def merged(evaluator: Evaluator, plan: Plan) -> Assignment:
    """Neighbouring mini-grids joined in pairs, where the real design of the pair costs less."""
    assignment, minigrids = plan.assignment, plan.minigrids
    ends = _worth_joining(evaluator, plan)
    if not len(ends):
        return assignment
    members = minigrids.members()
    joined = [np.sort(np.append(members[a], members[b])) for a, b in ends]
    label = np.repeat(np.arange(len(joined)), [len(rows) for rows in joined])
    joined_usd = evaluator.minigrids(np.concatenate(joined), label, rivals=False).annual_usd
    saving_usd = minigrids.annual_usd[ends].sum(axis=1) - joined_usd
    group = assignment.group.copy()
    used: set[int] = set()
    for k in np.argsort(-saving_usd, kind="stable")[: (saving_usd > 0).sum()]:
        if used.isdisjoint(ends[k]):
            group[joined[k]] = ends[k, 0]
            used.update(ends[k])
    return Assignment(assignment.mode, group)


def _worth_joining(evaluator: Evaluator, plan: Plan) -> np.ndarray:
    """Pairs of mini-grids whose joint plant would save about what a tie between them costs."""
    district, minigrids = evaluator.district, plan.minigrids
    network, count = minigrids.network, len(minigrids.supply)
    if count < 2:
        return np.empty((0, 2), np.int64)
    nodes = np.flatnonzero((network.row >= 0) | (network.parent < 0) | network.is_mv)
    pairs = nodes[neighbour_pairs(network.xy[nodes])]
    pairs = pairs[np.not_equal(*network.system[pairs].T)]
    pairs = pairs[np.argsort(distance_km(network.xy, pairs), kind="stable")]
    ends, closest = np.unique(np.sort(network.system[pairs], axis=1), axis=0, return_index=True)

    table, counts = district.offgrid.table, district.counts(network.rows, minigrids.system, count)
    diesel, hydro_kw = evaluator.diesel_usd_per_litre.mean(), np.append(evaluator.site_kw, 0)
    hydro_kw = hydro_kw[minigrids.hydro_site]
    saving_usd = table.cost(counts, diesel, hydro_kw)[ends].sum(axis=1)
    saving_usd -= table.cost(counts[ends].sum(axis=1), diesel, hydro_kw[ends].max(axis=1))
    # Of two systems with hydro, one would no longer need its line from the site.
    feeder_usd = network.by_system(network.annual_usd * network.is_mv) * (hydro_kw > 0)
    saving_usd += feeder_usd[ends].min(axis=1)
    gap_km = span_km(district.surface, network.xy[pairs[closest].T], longest_routed_km=0)[1]
    flat_km = distance_km(network.xy, pairs[closest])
    return ends[saving_usd > np.minimum(gap_km, 2 * flat_km) * evaluator.lv_usd_per_km]


def dissolved(evaluator: Evaluator, plan: Plan) -> Assignment:
    """Without the mini-grids that cost more than standalone systems would."""
    minigrids, rows = plan.minigrids, plan.minigrids.network.rows
    alone_usd = np.bincount(minigrids.system, evaluator.standalone_usd[rows])
    return plan.assignment.moved(
        rows[(alone_usd < minigrids.annual_usd)[minigrids.system]], STANDALONE
    )


def _with_parts(
    assignment: Assignment, rows: np.ndarray, part: np.ndarray, prize: np.ndarray
) -> Assignment:
    """Each part becomes a mini-grid. Its line may pass a consumer who is better off alone."""
    joins = (part >= 0) & (prize[rows] > 0)
    mode, group = assignment.mode.copy(), assignment.group.copy()
    mode[rows] = np.where(joins, MINIGRID, STANDALONE)
    group[rows] = part + len(assignment)
    return Assignment(mode, np.where(mode == GRID, -1, group))
