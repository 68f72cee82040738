"""Seeded regions, and slow, plain solvers that share no code with the package's."""

import itertools

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from workbench.network import Designer
from workbench.settlements import Settlements
from workbench.settlements.costing import form_communities, network_usd
from workbench.settlements.geometry import group_buildings
from workbench.settlements.settings import SettlementSettings
from workbench.terrain import route_many

LINE_USD = 1000.0


def make(xy, mvmax_km, grid=None, surface=None, settings=None, **columns):
    table = pd.DataFrame(np.asarray(xy, float).reshape(-1, 2), columns=["x", "y"])
    table = table.assign(
        grid_usd=2e4, minigrid_usd=2e4 + LINE_USD * np.asarray(mvmax_km), **columns
    )
    settings = SettlementSettings(**(settings or {}))
    return Settlements.from_table(table, LINE_USD, grid, surface, settings=settings)


def region(seed, count, **options):
    """Even, clustered, round relays, on a lattice or a line; fed by points, a line or distances."""
    rng = np.random.default_rng(seed)
    side = 3000 * np.sqrt(count)
    xy = rng.uniform(0, side, (count, 2))
    if seed % 5 == 1:
        xy = xy[rng.integers(1 + count // 12, size=count)] + rng.normal(0, 700, (count, 2))
    elif seed % 5 == 2:
        xy = np.round(xy / 2500) * 2500  # ties, and settlements on top of each other
    elif seed % 25 == 3:
        xy[:, 0] = 500
    mvmax_km = np.where(
        rng.random(count) < 0.4, rng.uniform(-0.6, 0.2, count), rng.lognormal(0.8, 0.8, count)
    )
    if seed % 5 == 4:  # three towns round a hamlet that loses by the grid but shortens their lines
        angle = np.arange(count) * 2 * np.pi / 3 + rng.normal(0, 0.15, count)
        town = np.arange(count) % 4 > 0
        spokes = 2000 * np.column_stack([np.cos(angle), np.sin(angle)]) * town[:, None]
        xy = 2 * xy[np.arange(count) // 4] + spokes
        mvmax_km = np.where(town, rng.uniform(3, 7, count), rng.uniform(-0.6, 0, count))
    ends = rng.uniform(-0.2 * side, 1.2 * side, (3, 2))
    if seed % 4 == 0:
        return make(xy, mvmax_km, shapely.points(ends), **options)
    if seed % 4 == 1:
        return make(xy, mvmax_km, shapely.points(ends[:1]), **options)
    if seed % 4 == 2:
        return make(xy, mvmax_km, [shapely.LineString(ends[:2])], **options)
    grid_km = np.where(rng.random(count) < 0.3, rng.uniform(0, 12, count), np.inf)
    return make(xy, mvmax_km, grid_km=grid_km, connected=rng.random(count) < 0.08, **options)


def all_links_km(settlements):
    """Every link's length; the grid is the last row and column."""
    links = settlements.links
    n = links.count
    km = np.zeros((n + 1, n + 1))
    i, j = np.triu_indices(n, 1)
    if links.surface is None:
        km[i, j] = np.linalg.norm(links.xy[i] - links.xy[j], axis=1) / 1000
    else:
        km[i, j] = route_many(links.surface, links.xy[i], links.xy[j]).effective_length_km
    km[:n, n] = links.hookup_km
    return km + km.T


def tree_km(km, rows):
    """Prim's algorithm from the grid."""
    nearest, total = {row: km[-1][row] for row in rows}, 0.0
    while nearest:
        row = min(nearest, key=nearest.get)
        total += nearest.pop(row)
        nearest = {other: min(d, km[row][other]) for other, d in nearest.items()}
    return total


def _offgrid_usd(settlements):
    return settlements.table[["minigrid_usd", "standalone_usd"]].min(axis=1).sum()


def brute_force_usd(settlements):
    km, gain = all_links_km(settlements).tolist(), settlements.mvmax_km[settlements.open_rows]
    gain, best = gain.tolist(), 0.0
    for size in range(1, len(gain) + 1):
        for rows in itertools.combinations(range(len(gain)), size):
            if (saved := sum(gain[row] for row in rows)) > best:
                best = max(best, saved - tree_km(km, rows))
    return _offgrid_usd(settlements) - best * settlements.line_usd_per_km


def flow_model_usd(settlements):
    """The optimum of the multi-commodity flow model on the complete graph."""
    km, gain = all_links_km(settlements), settlements.mvmax_km[settlements.open_rows]
    n = len(gain)
    arcs = [(i, j) for i in range(n + 1) for j in range(n) if i != j and km[i, j] < np.inf]
    arcs = [(i, j) for i, j in arcs if km[i, j] <= km[n, j]]
    m = len(arcs)
    width = n + m + n * m
    equal, below = lil_array((n + n * n, width)), lil_array((n * m, width))
    for t in range(n):
        equal[t, t] = equal[n + t * n + t, t] = -1
        for a, (i, j) in enumerate(arcs):
            flow = n + m + t * m + a
            equal[j, n + a] = equal[n + t * n + j, flow] = below[t * m + a, flow] = 1
            below[t * m + a, n + a] = -1
            if i < n:
                equal[n + t * n + i, flow] = -1
    result = milp(
        np.concatenate([-gain, [km[arc] for arc in arcs], np.zeros(n * m)]),
        constraints=[LinearConstraint(equal, 0, 0), LinearConstraint(below, -np.inf, 0)],
        integrality=np.arange(width) < n,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return _offgrid_usd(settlements) + result.fun * settlements.line_usd_per_km


def plain_parshall(km, mvmax_km):
    on = [len(mvmax_km)]
    while new := [
        j for j, most in enumerate(mvmax_km) if j not in on and 0 < most >= km[on, j].min()
    ]:
        on += new
    return np.isin(np.arange(len(mvmax_km)), on)


def plain_pooled(km, mvmax_km):
    n = len(mvmax_km)
    group, budget = np.arange(n + 1), np.append(mvmax_km, np.inf)
    for d, i, j in sorted((km[pair], *pair) for pair in itertools.combinations(range(n + 1), 2)):
        a, b = group[i], group[j]
        if a != b and d < np.inf and 0 < min(budget[a], budget[b]) >= d:
            budget[a] += budget[b] - d
            group[group == b] = a
    on = group[:n] == group[n]
    return on, ~on & (np.bincount(group)[group[:n]] > 1)


def estimated_over_designed(district, least=20):
    """Each village's mini-grid network as the settlement costing has it, over the designer's."""
    given, consumers = SettlementSettings(), district.consumers
    label = group_buildings(consumers.xy, given.group_gap_m, given.group_span_m)
    nowhere = np.zeros((0, 2)), None, 1
    service_m = district.network.service_max_m
    places = form_communities(consumers, label, district.offgrid, service_m, *nowhere)[1]
    prices = district.types, district.catalogue, district.network
    rows = np.flatnonzero(places.connections[label] >= least)
    kept, system = np.unique(label[rows], return_inverse=True)
    designed = Designer(consumers, *prices, district.finance).minigrids(rows, system, 0.4)
    return network_usd(places, *prices, given)[1][kept] / designed.by_system(
        designed.investment_usd
    )
