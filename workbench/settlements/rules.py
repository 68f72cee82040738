"""The two MVmax rules on which master plans rest. Both look at every possible link."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import KDTree

from workbench.delaunay import neighbour_pairs
from workbench.graphs import find, flatten, unique_pairs
from workbench.jit import cached
from workbench.settlements.links import Links

# Over terrain the nearest settlement may not be the cheapest to reach, so this many are routed.
_ROUTED_NEIGHBOURS = 8


def parshall(links: Links, mvmax_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Who is on the grid if each settlement must afford its own link, and links that reach them.

    The order of growth changes the lines but not who is reached, so this is a reachability search.
    """
    n = links.count
    eligible = mvmax_km > 0
    first = np.flatnonzero(eligible & (links.hookup_km <= mvmax_km))
    arcs = [np.column_stack([np.full(len(first), n), first])]
    rows = np.flatnonzero(eligible)
    pairs = rows[neighbour_pairs(links.xy[rows])]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    on = np.zeros(n + 1, bool)
    while True:
        pairs = pairs[links.floor_km(pairs) <= mvmax_km[pairs[:, 1]]]
        arcs.append(pairs[links.km(pairs) <= mvmax_km[pairs[:, 1]]])
        tail, head = np.vstack(arcs).T
        graph = coo_array((np.ones(len(tail)), (tail, head)), shape=(n + 1, n + 1)).tocsr()
        reached, parent = breadth_first_order(graph, n)
        if on[reached].all() or len(reached) == 1:
            used = np.column_stack([parent[reached[1:]], reached[1:]]).astype(np.int64)
            return on[:n], used[used[:, 0] < n]
        on[reached] = True
        inside, outside = np.flatnonzero(on[:n]), np.flatnonzero(eligible & ~on[:n])
        k = 1 if links.surface is None else min(_ROUTED_NEIGHBOURS, len(inside))
        nearest = KDTree(links.xy[inside]).query(links.xy[outside], k)[1]
        pairs = np.column_stack([inside[nearest.ravel()], np.repeat(outside, k)])


def pooled(links: Links, mvmax_km: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Network Planner's rule: who reaches the grid, who is in an island, and the links chosen.

    Links are taken shortest first. Both sides must afford one, the grid excepted, and the joined
    budget is their sum less the link.

    A group that cannot afford one link can afford no later one, and a budget never falls. So,
    within a band of lengths, groups that can afford the whole band need only their Delaunay
    links, and only the others need every pair.
    """
    n = links.count
    leader, budget = np.arange(n + 1), np.append(np.asarray(mvmax_km, float), np.inf)
    waiting = np.column_stack([np.arange(n), np.full(n, n)])
    waiting_km = links.hookup_km
    chosen = [waiting[:0]]
    low, high = 0.0, _first_band_km(links.xy)
    while True:
        group = leader[:n]
        alive = (budget[group] >= low) & (budget[group] > 0)
        if not (alive & (group != n)).any():
            break
        pairs = _pairs_in_band(links, group, alive, alive & (budget[group] >= high), high)
        waiting, waiting_km = np.vstack([waiting, pairs]), np.append(waiting_km, links.km(pairs))
        due = np.flatnonzero(waiting_km <= high)
        due = due[np.argsort(waiting_km[due], kind="stable")]
        taken = np.zeros(len(due), bool)
        _pool(waiting[due], waiting_km[due], leader, budget, taken)
        chosen.append(waiting[due[taken]])
        later = (waiting_km > high) & np.isfinite(waiting_km)
        waiting, waiting_km = waiting[later], waiting_km[later]
        if not len(waiting) and high > np.ptp(links.xy, axis=0).sum() / 1000:
            break
        low, high = high, 3 * high
    on = leader[:n] == n
    return on, ~on & (np.bincount(leader)[leader[:n]] > 1), np.vstack(chosen)


def _first_band_km(xy: np.ndarray) -> float:
    """A length within which most settlements have only a few neighbours."""
    if len(xy) < 2:
        return 1.0
    gaps_m = KDTree(xy).query(xy, [min(24, len(xy))])[0]
    return max(float(np.quantile(gaps_m, 0.2)) / 1000, 1e-3)


def _pairs_in_band(
    links: Links, group: np.ndarray, alive: np.ndarray, safe: np.ndarray, high_km: float
) -> np.ndarray:
    xy = links.xy
    rows, at_risk, living = (np.flatnonzero(mask) for mask in (safe, alive & ~safe, alive))
    near = KDTree(xy[at_risk]).sparse_distance_matrix(
        KDTree(xy[living]), high_km * 1000 * (1 + 1e-9), output_type="ndarray"
    )
    pairs = np.vstack(
        [rows[neighbour_pairs(xy[rows])], np.column_stack([at_risk[near["i"]], living[near["j"]]])]
    )
    pairs = pairs[(group[pairs[:, 0]] != group[pairs[:, 1]]) & (links.floor_km(pairs) <= high_km)]
    # Once both ends have been offered the grid, each is on it or out of money.
    return links.useful(unique_pairs(pairs, links.count))


@cached
def _pool(
    pairs: np.ndarray, km: np.ndarray, leader: np.ndarray, budget: np.ndarray, taken: np.ndarray
) -> None:
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        least = min(budget[a], budget[b])
        if a != b and least >= km[k] and least > 0:
            a, b = max(a, b), min(a, b)  # the grid, numbered last, leads its group
            leader[b] = a
            budget[a] += budget[b] - km[k]
            taken[k] = True
    flatten(leader)
