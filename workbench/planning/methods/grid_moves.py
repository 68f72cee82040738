"""Proposals for the grid: prune the branches that do not pay, and add those that would."""

from dataclasses import dataclass

import numpy as np
import shapely

from workbench.delaunay import neighbour_pairs
from workbench.network import Networks
from workbench.planning.assignment import GRID, STANDALONE, Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import LONGEST_ROUTED_MV_KM, central_members, span_km
from workbench.planning.methods.extents import extents, zone_limits, zones_needed
from workbench.planning.methods.offgrid_moves import extended, lv_forest, regrouped
from workbench.planning.methods.places import scarcity_price
from workbench.planning.methods.trees import choose, grow


@dataclass(frozen=True, eq=False)
class Regrowth:
    """Decides on LV branches first, then on whole transformer zones along the MV tree.

    Gains are counted against standalone systems. `saved_usd` is what each record saves over one
    in its present mini-grid, and `minigrid_prize` what it would save in any.
    """

    evaluator: Evaluator
    assignment: Assignment
    network: Networks
    saved_usd: np.ndarray
    minigrid_prize: np.ndarray
    site_usd: float
    usd_per_kw: float

    def propose(self) -> Assignment:
        evaluator, before = self.evaluator, self.assignment
        price = scarcity_price(evaluator, lambda price: np.flatnonzero(self._on_grid(price)))
        on_grid = self._on_grid(price) if price < np.inf else np.zeros(len(before), bool)
        dropped = (before.mode == GRID) & ~on_grid
        after = before.moved(np.flatnonzero(on_grid), GRID).moved(
            np.flatnonzero(dropped), STANDALONE
        )
        free = after.mode == STANDALONE
        return regrouped(evaluator, after, free, self.minigrid_prize, self.site_usd)

    def _on_grid(self, price: float) -> np.ndarray:
        evaluator, network = self.evaluator, self.network
        share = evaluator.designer.yearly_share
        load_usd = self.usd_per_kw * evaluator.design_kw + price * evaluator.peak_kw
        prize = evaluator.grid_saving_usd - load_usd
        zone, zone_gain = self._present_zones(prize)
        new_zone, new_gain = self._new_zones(zone < 0, prize)

        # The MV tree, then a leaf for each present zone, then the new zones grown from it.
        size, transformers = len(network), np.flatnonzero(zone_gain > 0)
        line_usd = network.annual_usd - (network.transformer_usd + network.connection_usd) * share
        order, above, link_usd = self._reach_out(zone, new_zone, len(new_gain))
        place = np.append(np.arange(size), size + np.argsort(order))
        top, _ = choose(
            np.append(network.parent, np.where(above < 0, -1, place[above])),
            np.append(line_usd, link_usd),
            np.append(np.maximum(zone_gain, 0), new_gain[order]),
            np.append(
                np.where(network.parent < 0, line_usd, np.inf),
                np.where(above < 0, link_usd, np.inf),
            ),
        )
        fed = np.zeros(size + 1, bool)
        fed[transformers] = top[transformers] >= 0
        new_fed = np.append(top[place[size:]] >= 0, False)
        return (fed[zone] | new_fed[new_zone]) & (prize > 0)

    def _present_zones(self, prize: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each record's transformer node (or -1), and by node what its zone gains on the grid."""
        evaluator, network, mode = self.evaluator, self.network, self.assignment.mode
        share, size = evaluator.designer.yearly_share, len(network)
        forest = lv_forest(evaluator, mode == STANDALONE, network)
        link_usd = network.annual_usd - network.connection_usd * share
        parent, link_usd, row = extended(network, forest, link_usd, len(mode))
        parent[:size][network.is_mv] = -1
        start = np.full(len(row), np.inf)
        start[:size][network.transformer_kva > 0] = 0
        served = row >= 0
        top, gain = choose(parent, link_usd, np.maximum(prize, 0)[row] * served, start)
        zone = np.full(len(mode), -1)
        zone[row[served]] = top[served]

        kept = top >= 0
        offgrid_prize = np.maximum(self.minigrid_prize, 0)[row] * (served & kept)
        _, offgrid_gain = choose(parent, link_usd, offgrid_prize, self.site_usd)
        gain -= np.bincount(top[kept], offgrid_gain[kept], len(row))
        return zone, gain[:size] - evaluator.transformer_usd * (network.parent >= 0)

    def _new_zones(self, free: np.ndarray, prize: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each record's possible new zone (or -1), and each zone's gain before its MV."""
        forest = lv_forest(self.evaluator, free)
        gains = np.maximum(prize, 0)[forest.node]
        top, gain = choose(forest.parent_place, forest.cost, gains, self.evaluator.transformer_usd)
        kept = top >= 0
        gain -= np.bincount(top[kept], self.saved_usd[forest.node[kept]], len(top))
        worthwhile = np.flatnonzero(gain > 0)
        number = np.full(len(top) + 1, -1)
        number[worthwhile] = np.arange(len(worthwhile))
        zone = np.full(len(free), -1)
        zone[forest.node] = number[top]
        return zone, gain[worthwhile]

    def _reach_out(
        self, zone: np.ndarray, new_zone: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """New zones in feeding order, what feeds each and that link's yearly cost.

        A feeder is a node of the network, a new zone counted on from those, or -1 for the grid.
        """
        if not count:
            return np.empty(0, int), np.empty(0, int), np.empty(0)
        evaluator, size = self.evaluator, len(self.network)
        district, rows = evaluator.district, np.flatnonzero(new_zone >= 0)
        xy = district.consumers.xy
        middles = central_members(xy[rows], new_zone[rows], district.energy_kwh[rows])

        feeder, feeder_usd = self._nearest_feeders(middles)
        tied, tie_zone, tie_usd = self._lv_ties(zone, new_zone)
        closer = tie_usd < feeder_usd[tied]
        feeder[tied[closer]], feeder_usd[tied[closer]] = tie_zone[closer], tie_usd[closer]

        pairs = neighbour_pairs(middles)
        straight_usd = np.hypot(*np.subtract(*middles[pairs.T]).T) / 1000 * evaluator.mv_usd_per_km
        pairs = pairs[straight_usd < feeder_usd[pairs].max(axis=1)]
        pair_usd = span_km(district.surface, middles[pairs.T], LONGEST_ROUTED_MV_KM)[1]
        pairs = np.vstack([pairs, np.column_stack([np.arange(count), np.full(count, count)])])
        usd = np.minimum(np.append(pair_usd * evaluator.mv_usd_per_km, feeder_usd), 1e12)
        forest = grow(pairs, usd, np.arange(count + 1) == count)
        above = np.where(forest.parent == count, feeder[forest.node], size + forest.parent)
        return forest.node, above, forest.cost

    def _nearest_feeders(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the node whose MV line is cheapest to branch from; -1 for the grid."""
        evaluator, network = self.evaluator, self.network
        feeder = np.full(len(xy), -1)
        km = evaluator.designer.reach.lookup(xy)[0] + evaluator.switchgear_km
        mv = np.flatnonzero(network.is_mv & (network.parent >= 0))
        if len(mv):
            start, along = network.xy[network.parent[mv]], network.xy[mv]
            spans = shapely.linestrings(np.stack([start, along + 1e-6], axis=1))
            line = shapely.STRtree(spans).nearest(shapely.points(xy))
            ways = shapely.get_coordinates(shapely.shortest_line(spans[line], shapely.points(xy)))
            ends = ways[::2], xy
            _, branch_km = span_km(evaluator.district.surface, ends, LONGEST_ROUTED_MV_KM)
            feeder, km = np.where(branch_km < km, mv[line], -1), np.minimum(branch_km, km)
        return feeder, km * evaluator.mv_usd_per_km

    def _lv_ties(
        self, zone: np.ndarray, new_zone: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """New zones that a present one can take in: which, and the LV less a transformer saved."""
        evaluator = self.evaluator
        pairs, _, effective_km = evaluator.ground.neighbours
        old, new = zone[pairs].max(axis=1), new_zone[pairs].max(axis=1)
        facing = np.flatnonzero((old >= 0) & (new >= 0))
        facing = facing[np.unique(new[facing], return_index=True)[1]]
        xy, households = evaluator.district.consumers.xy, evaluator.district.consumers.households
        label = np.where(new_zone < 0, zone, len(self.network) + new_zone) + 1
        extent, consumers = extents(xy, label, label.max() + 1), np.bincount(label, households)
        limits = zone_limits(evaluator.district.network)
        fits = [
            zones_needed(limits, extent[a], extent[b], consumers[a] + consumers[b]) == 1
            for a, b in label[pairs[facing]]
        ]
        facing = facing[np.array(fits, bool)]
        # A tie carries a whole zone, so it takes about twice the lightest line.
        tie_usd = 2 * effective_km[facing] * evaluator.lv_usd_per_km - evaluator.transformer_usd
        return new[facing], old[facing], np.maximum(tie_usd, 0)
