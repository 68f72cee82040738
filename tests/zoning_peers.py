"""Other ways to zone a village, with one price for each of LV, MV and a transformer.

The ground is flat, and the only rules are the reach and a cap on consumers.
"""

from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from network_helpers import TYPES
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import dok_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from workbench.demand.consumers import Consumers
from workbench.finance import FinanceSettings
from workbench.network import Designer, NetworkSettings
from workbench.network.catalogue import CONDUCTOR_COLUMNS, make_catalogue
from workbench.network.rules import NO_RULES

REACH_M = 500


class Prices(NamedTuple):
    lv_usd_per_m: float
    mv_usd_per_m: float
    transformer_usd: float


COLUMBIA = Prices(8, 20, 2500)
DEFAULT = Prices(7.5, 25, 4025)  # the lightest of each in the built-in catalogue
# Columbia's two-level network design (YUEZIWU/accel_tlnd at fb02903d, spanning-tree mode), run on
# the 600 distinct Gulu buildings nearest each point of EPSG:32636: its investment in USD.
COLUMBIA_USD = {(436_000, 314_000): 438_127, (443_000, 326_000): 464_317}


def patch(xy, centre):
    distinct = np.unique(xy, axis=0)
    return distinct[np.argsort(np.hypot(*(distinct - centre).T))[:600]]


def our_design(xy, tap_xy, prices, cap=None):
    """The designer's grid, with conductors so heavy that voltage never binds."""
    rules = NO_RULES | {"lv_reach_m": REACH_M, "transformer_max_consumers": cap}
    settings = NetworkSettings(**rules, service_max_m=0, grid_connection_usd=0)
    lines = [
        ("LV", "lv", 0.4, 3, 1e-3, 1e-3, 1e4, 1000 * prices.lv_usd_per_m),
        ("MV", "mv", 11, 3, 1e-3, 1e-3, 1e4, 1000 * prices.mv_usd_per_m),
    ]
    units = pd.DataFrame({"capacity_kva": [1e4], "price_usd": [prices.transformer_usd]})
    catalogue = make_catalogue(settings, pd.DataFrame(lines, columns=CONDUCTOR_COLUMNS), units)
    rows = np.arange(len(xy))
    consumers = Consumers(rows, xy, rows * 0, np.ones(len(xy)), rows * 0)
    given = consumers, TYPES, catalogue, settings, FinanceSettings()
    return Designer(*given, grid=[shapely.Point(tap_xy)]).grid(rows, 0.0)


def against_columbia(xy):
    """Our design of a patch. Unlike Columbia's, it pays for a link to a grid in the middle."""
    return our_design(xy, xy[np.hypot(*(xy - xy.mean(axis=0)).T).argmin()], COLUMBIA)


def tree_m(xy):
    return minimum_spanning_tree(cdist(xy, xy) + 1e-3).sum()


def merged_usd(xy, prices):
    """Columbia's method as we read it: merge the nearest two zones whose centre reaches them all.

    Returns the investment at the cheapest of the last 40 steps.
    """
    zones, steps = [[k] for k in range(len(xy))], []
    centres, apart_m = xy.copy(), cdist(xy, xy) + np.diag(np.full(len(xy), np.inf))
    while np.isfinite(apart_m.min()):
        a, b = np.unravel_index(apart_m.argmin(), apart_m.shape)
        points = xy[zones[a] + zones[b]]
        apart_m[a, b] = apart_m[b, a] = np.inf
        if np.hypot(*(points - points.mean(axis=0)).T).max() <= REACH_M:
            zones[a], zones[b], centres[a] = zones[a] + zones[b], [], points.mean(axis=0)
            live = np.array([bool(zone) and k != a for k, zone in enumerate(zones)])
            apart_m[a] = apart_m[:, a] = np.where(live, np.hypot(*(centres - centres[a]).T), np.inf)
            apart_m[b] = apart_m[:, b] = np.inf
            steps.append([zone for zone in zones if zone])

    def usd(zones):
        sites = np.array([xy[zone].mean(axis=0) for zone in zones])
        lv_m = sum(tree_m(np.vstack([xy[zone], at])) for zone, at in zip(zones, sites, strict=True))
        return np.dot(prices, (lv_m, tree_m(sites), len(zones)))

    return min(map(usd, steps[-40:]))


def least_usd(xy, places, zones, prices):
    """The exact optimum from HiGHS: the zones to build, and the MV tree that feeds them.

    Each of `zones` is (its transformer's row of `places`, its consumers), and its LV is their
    spanning tree. MV starts at the last place, and may fork at any. It is a directed tree, along
    which each consumer draws one unit of flow to the transformer of its zone.
    """
    arcs = [(a, b) for a, b in permutations(range(len(places)), 2) if b < len(places) - 1]
    homes, sites, first_flow = len(xy), len(places) - 1, len(zones) + len(arcs)
    usd = np.zeros(first_flow + homes * len(arcs))
    served, balance = dok_array((homes, len(usd))), dok_array((homes * sites, len(usd)))
    carried = dok_array((homes * len(arcs), len(usd)))
    for k, (site, members) in enumerate(zones):
        lv_m = tree_m(np.vstack([xy[list(members)], places[site]]))
        usd[k] = prices.transformer_usd + prices.lv_usd_per_m * lv_m
        for home in members:
            served[home, k], balance[home * sites + site, k] = 1, -1
    for k, (a, b) in enumerate(arcs):
        usd[len(zones) + k] = prices.mv_usd_per_m * np.hypot(*(places[a] - places[b]))
        for home in range(homes):
            row = home * len(arcs) + k
            carried[row, first_flow + row], carried[row, len(zones) + k] = 1, -1
            balance[home * sites + b, first_flow + row] = 1
            if a < sites:
                balance[home * sites + a, first_flow + row] = -1
    limits = [(served, 1, 1), (balance, 0, 0), (carried, -np.inf, 0)]
    found = milp(
        usd,
        integrality=np.arange(len(usd)) < first_flow,
        bounds=(0, 1),
        constraints=[LinearConstraint(matrix.tocsr(), *ends) for matrix, *ends in limits],
        options={"mip_rel_gap": 1e-6},
    )
    assert found.success
    return found.fun


def zoning_gaps(seed, homes, cap=None, side=4):
    """How much dearer than the exact optimum our zones are, and our finished design.

    Transformers may stand at any home, on a lattice of `side` squared points, or where ours do.
    Our zones are priced as the optimum is, so their gap cannot be negative. The finished design has
    junctions wherever it likes, so it can cost less.
    """
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 2000, (5, 2))[random.integers(5, size=homes)]
    xy, tap_xy = xy + random.normal(0, 200, xy.shape), (-300, 1000)
    built = our_design(xy, tap_xy, DEFAULT, cap)
    nodes, zone = np.unique(built.zone[built.consumer_node], return_inverse=True)
    lattice = np.linspace(xy.min(axis=0), xy.max(axis=0), side + 2)[1:-1]
    places = np.vstack(
        [built.xy[nodes], xy, np.dstack(np.meshgrid(*lattice.T)).reshape(-1, 2), tap_xy]
    )
    ours = [(site, np.flatnonzero(zone == site)) for site in range(len(nodes))]
    every = [
        (site, members)
        for site, within in enumerate(cdist(places[:-1], xy) <= REACH_M)
        for size in range(1, min(within.sum(), cap or homes) + 1)
        for members in combinations(np.flatnonzero(within), size)
    ]
    best_usd = least_usd(xy, places, every, DEFAULT)
    ours_usd = least_usd(xy, places, ours, DEFAULT)
    return ours_usd / best_usd - 1, built.investment_usd.sum() / best_usd - 1
