"""A quick estimate of any plan that gives one mode to each unit, under any prices.

It only proposes plans. Whatever a review reports as a plan's cost is designed in full.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from workbench.delaunay import neighbour_pairs
from workbench.graphs import distance_km, rooted, unique_pairs
from workbench.network.networks import TRANSFORMER
from workbench.planning.analysis.uncertainty_cases import Places
from workbench.planning.analysis.uncertainty_designs import Design
from workbench.planning.analysis.uncertainty_prices import Prices
from workbench.planning.assignment import GRID, MINIGRID, MODES, STANDALONE, Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import LONGEST_ROUTED_MV_KM, centres, span_km
from workbench.planning.minigrids import members_of, small_minigrid_rows
from workbench.settlements.search import improve
from workbench.settlements.trees import Graph, Tree, spanning

_NEIGHBOURS = 8
_NEVER_USD = 1e15


class _Links:
    """Effective km between units and from each to the existing grid, as `Graph` asks for them."""

    def __init__(
        self, xy: np.ndarray, unit: np.ndarray, tap_km: np.ndarray, surface: Any, switch_km: float
    ) -> None:
        """`switch_km` is the length of line that costs as much as a tap's switchgear."""
        self.count = count = int(unit.max()) + 1
        members = members_of(np.arange(len(xy)), unit)
        tap_km = tap_km + switch_km * (tap_km > 0)
        self.hookup_km = np.array([tap_km[own].min() for own in members])
        self.cut_off = np.isinf(self.hookup_km)
        self.inner_km = np.array([_inner_km(xy[own], tap_km[own], surface) for own in members])
        middles, k = centres(xy, unit, np.ones(len(xy))), min(_NEIGHBOURS + 1, count)
        near = np.column_stack(
            [np.repeat(np.arange(count), k), KDTree(middles).query(middles, k)[1].ravel()]
        )
        self.pairs = unique_pairs(np.vstack([near, unit[neighbour_pairs(xy)]]), count)
        shapes = np.array([shapely.multipoints(xy[own]) for own in members])
        ends = shapely.get_coordinates(shapely.shortest_line(*shapes[self.pairs.T]))
        self._km = span_km(surface, (ends[::2], ends[1::2]), LONGEST_ROUTED_MV_KM)[1]

    def km(self, _: np.ndarray) -> np.ndarray:
        return self._km


def _inner_km(xy: np.ndarray, tap_km: np.ndarray, surface: Any) -> float:
    """The MV that a unit needs besides its first link to the grid."""
    if len(xy) < 2 or np.isinf(tap_km).all():
        return 0.0
    pairs = neighbour_pairs(xy)
    km = np.minimum(span_km(surface, xy[pairs.T], 0)[1], 3 * distance_km(xy, pairs))
    return float(rooted(pairs, km, np.minimum(tap_km, 1e4))[1].sum() - tap_km.min())


@dataclass(frozen=True, eq=False)
class UnitModel:
    """A unit's cost in each mode, and a shortest tree of MV through the units on the grid.

    By site: `unit` from 0, or -1 where it is connected; `system`, the mini-grid that it would be
    in; and whether the grid can be `reached`. By unit: `local`, its LV and transformers on the
    grid for each point of the price indices, and the modes that are `barred` to it.
    """

    unit: np.ndarray
    system: np.ndarray
    reached: np.ndarray
    local: np.ndarray
    barred: np.ndarray
    links: Any
    minigrids: Design | None

    @classmethod
    def of(
        cls, places: Places, unit: np.ndarray, system: np.ndarray, prices: Prices
    ) -> "UnitModel":
        count = int(unit.max()) + 1
        local, barred = np.zeros((count, 2)), np.zeros((len(MODES), count), bool)
        if not isinstance(places, Evaluator):
            given = places.links
            owner = unit[places.open_rows]
            links = _Links(given.xy, owner, given.hookup_km, given.surface, 0.0)
            ruled_out = np.isinf(places.choices_usd[:, places.open_rows])
            barred[:] = [np.bincount(owner, out) > np.bincount(owner) / 2 for out in ruled_out]
            return cls(unit, system, np.ones(len(unit), bool), local, barred, links, None)

        district, rows = places.district, np.arange(len(unit))
        size = np.bincount(unit)
        barred[:] = [np.bincount(unit, ~allowed) > size / 2 for allowed in places.policy.allowed.T]
        xy, owner, reached = district.consumers.xy, unit, np.zeros(len(unit), bool)
        tap_km = np.full(len(unit), np.inf)
        if places.has_grid:
            network = places.grid_network(rows, unit)
            reached = ~network.unreachable
            line_usd = network.line_usd * network.yearly_share
            lv_usd = line_usd * ~(network.is_mv | network.is_service)
            other_usd = network.annual_usd - lv_usd - line_usd * network.is_mv
            other_usd -= network.tap_usd * network.yearly_share
            for k, usd in enumerate((lv_usd / prices.line, other_usd / prices.equipment)):
                local[:, k] = np.bincount(unit, network.consumer_share(usd))
            zone = network.zone[network.consumer_node[reached]]
            nodes, first = np.unique(np.asarray(zone), return_index=True)
            new = (nodes >= 0) & (network.kind[nodes] == TRANSFORMER)
            xy, owner = network.xy[nodes[new]], unit[reached][first[new]]
            tap_km = places.designer.reach.lookup(xy)[0] + 1e-6 if len(xy) else np.zeros(0)
            # A unit with no new transformer is out of reach, or joins one that is there.
            rest = np.setdiff1d(np.arange(count), owner)
            spot = district.consumers.xy[np.unique(unit, return_index=True)[1][rest]]
            xy, owner = np.vstack([xy, spot]), np.append(owner, rest)
            tap_km = np.append(tap_km, np.where(np.bincount(unit, reached)[rest], 0, np.inf))
        switch_km = district.network.tap_usd * places.designer.yearly_share / places.mv_usd_per_km
        links = _Links(xy, owner, tap_km, district.surface, switch_km)

        every = Assignment(np.full(len(unit), MINIGRID), system)
        plan = places.evaluate_reachable(
            every.moved(small_minigrid_rows(district, every), STANDALONE)
        )
        members = plan.minigrids.network.rows
        # Each may count on a hydro site here; the full design gives the site to one of them.
        plan = replace(plan, minigrids=places.minigrids(members, plan.minigrids.system, False))
        barred[MINIGRID] |= np.bincount(unit[members], minlength=count) == 0
        return cls(unit, system, reached, local, barred, links, Design.of(plan, prices))

    def costs(self, prices: Prices) -> np.ndarray:
        """Each unit's (column) cost in each mode (row), without its link to the grid."""
        grid, minigrid, standalone = prices.usd
        if self.minigrids is not None:
            minigrid = self.minigrids.offer(prices).usd
        inside = self.unit >= 0
        by_site: list[Any] = [np.where(self.reached, grid, standalone), minigrid, standalone]
        usd = np.array([np.bincount(self.unit[inside], part[inside]) for part in by_site])
        usd[GRID] += (
            self.local @ [prices.line, prices.equipment] + self.links.inner_km * prices.line
        )
        usd[GRID, self.links.cut_off] = np.inf
        return np.minimum(np.where(self.barred, np.inf, usd), _NEVER_USD)

    def propose(self, usd: np.ndarray, line: float, starts: list[np.ndarray]) -> np.ndarray:
        """The modes of least estimated cost, by the settlement search from some `starts`."""
        offgrid = offgrid_modes(usd)
        mvmax_km = (usd[offgrid, np.arange(len(offgrid))] - usd[GRID]) / line
        graph = Graph(self.links, mvmax_km, self.links.pairs)
        masks = [mvmax_km > 0, ~self.links.cut_off, *(modes == GRID for modes in starts)]
        tree = min((improve(graph, on & ~self.links.cut_off) for on in masks), key=graph.loss)
        return np.where(tree.on, GRID, offgrid).astype(np.int8)

    def estimator(self, usd: np.ndarray, line: float) -> "Estimate":
        graph = Graph(self.links, np.full(self.links.count, 1e9), self.links.pairs)
        return Estimate(usd, line, *graph.edges)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The cost of any modes by unit, under one case's prices."""

    usd: np.ndarray
    line: float
    edges: np.ndarray
    km: np.ndarray

    def __call__(self, modes: np.ndarray) -> float:
        line_km = self.km[spanning(self.edges, modes == GRID)].sum()
        return float(self.usd[modes, np.arange(len(modes))].sum() + line_km * self.line)

    def tree(self, modes: np.ndarray) -> Tree:
        taken = spanning(self.edges, modes == GRID)
        return Tree.of(len(modes), self.edges[taken], self.km[taken])


def offgrid_modes(usd: np.ndarray) -> np.ndarray:
    return np.where(usd[MINIGRID] < usd[STANDALONE], MINIGRID, STANDALONE)
