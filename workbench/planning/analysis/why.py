"""Why some consumers have their mode: what each other would cost, and what would tip it.

The costs here are incremental. A line that others need anyway is left out, so they differ from the
shares in `plan.consumer_annual_usd`, and their differences are what the whole plan would gain.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.spatial import KDTree

from workbench.delaunay import neighbour_pairs
from workbench.graphs import distance_km, spanning
from workbench.network import Networks
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan
from workbench.settlements.geometry import group_buildings
from workbench.supply.offgrid.costs import OffGrid

_MORE, _LESS = (1.5, 2.0, 3.0, 5.0), (0.7, 0.5, 0.3)  # the demands that are tried, over today's
_SPURS_TRIED = 200
_GAP_M, _SPAN_M = 500.0, 3000.0
_MOSTLY = 0.8  # of a line's energy: if those who use this much left, the rest would not keep it
_MOST_CHEAPER = 0.8  # a fall in prices beyond this share is no lever


@dataclass(frozen=True)
class Option:
    """One way to supply a group. Costs are yearly, and infinite where `obstacle` rules it out."""

    mode: int
    usd: float
    equipment_usd: float = 0.0  # the part that is panels, batteries, kits and generators
    link_km: float = 0.0  # of new MV, from the nearest line
    link_usd: float = 0.0
    obstacle: str = ""  # "no_grid", "no_way" or "cap"


@dataclass(frozen=True)
class Lever:
    """A change that alone would make another mode as cheap: `name` goes from `now` to `then`."""

    name: str  # "demand", "grid_price", "distance" or "equipment"
    now: float
    then: float


class Why:
    """Explains the modes of a plan that `evaluator` has priced."""

    def __init__(self, evaluator: Evaluator, plan: Plan) -> None:
        self.evaluator, self.plan, self.district = evaluator, plan, plan.district
        self._offgrid_at = cache(self._scaled)

    def main_mode(self, rows: np.ndarray) -> int:
        """The mode that most of these records have."""
        households = self.district.consumers.households[rows]
        return int(np.bincount(self.plan.assignment.mode[rows], households).argmax())

    def present_usd(self, rows: np.ndarray) -> float:
        """What the plan would save a year if these records needed no supply."""
        plan, minigrids = self.plan, self.plan.minigrids
        usd = plan.supply_usd[rows].sum()
        usd += sum(_own_usd(network, rows) for network in (plan.grid, minigrids.network))
        # A mini-grid's site is saved only if all its members leave.
        weight = self.district.consumers.households[minigrids.network.rows]
        leaving = np.isin(minigrids.network.rows, rows)
        share = np.bincount(minigrids.system, weight * leaving) / np.bincount(
            minigrids.system, weight
        )
        return float(usd - minigrids.supply.site_usd @ (share * (share < 1 - 1e-9)))

    def options(self, rows: np.ndarray) -> list[Option]:
        """The cost of giving all these records each of `MODES`, estimated on the spot."""
        evaluator, households = self.evaluator, self.district.consumers.households[rows]
        kits_usd = evaluator.alone.generation_usd[rows] @ households
        alone = Option(STANDALONE, float(evaluator.standalone_usd[rows].sum()), float(kits_usd))
        return [self._grid(rows), self._minigrid(rows), alone]

    def levers(self, rows: np.ndarray, now: Option, other: Option, gap_usd: float) -> list[Lever]:
        """Each change of a price or a distance that would close a gap between two options."""
        found, planning = [], self.district.planning
        if GRID in (now.mode, other.mode):
            live, price = self.plan.tariff.terms(rows)
            kwh = self.district.energy_kwh[rows] * live
            bought_kwh = max(kwh.sum(), 1e-9) / (1 - planning.grid_losses)
            today = float(kwh @ price) / bought_kwh
            then = today + gap_usd / bought_kwh * (1 if now.mode == GRID else -1)
            if 0 < then < 10 * today:
                found.append(Lever("grid_price", today, then))
        if gap_usd < other.link_usd:
            left_km = other.link_km * (1 - gap_usd / other.link_usd)
            found.append(Lever("distance", other.link_km, left_km))
        exposed_usd = other.equipment_usd - now.equipment_usd
        if gap_usd < _MOST_CHEAPER * exposed_usd:
            found.append(Lever("equipment", 1.0, 1 - gap_usd / exposed_usd))
        return found

    def demand_lever(self, rows: np.ndarray, now: int, other: int, gap_usd: float) -> Lever | None:
        """The demand, over today's, at which a gap closes. Plant is sized anew; lines are not."""

        def extra_usd(factor: float) -> float:
            return self._supply_usd(rows, other, factor) - self._supply_usd(rows, now, factor)

        lines_usd, last = gap_usd - extra_usd(1.0), (1.0, gap_usd)
        for factor in _MORE if other < now else _LESS:  # more demand favours the larger system
            if (left_usd := lines_usd + extra_usd(factor)) <= 0:
                return Lever("demand", 1.0, np.interp(0, [left_usd, last[1]], [factor, last[0]]))
            last = factor, left_usd
        return None

    def _supply_usd(self, rows: np.ndarray, mode: int, factor: float) -> float:
        """The cost of supply with no network, at some multiple of demand."""
        district, offgrid = self.district, self._offgrid_at(factor)
        consumers, diesel = district.consumers, self.evaluator.diesel_usd_per_litre[rows]
        if mode == GRID:
            tariff = replace(self.plan.tariff, district=replace(district, offgrid=offgrid))
            return float(np.sum(list(tariff.yearly_usd(rows).values())))
        if mode == STANDALONE:
            alone = offgrid.standalone(diesel, consumers.type_index[rows])
            return float(alone.annual_cost_usd @ consumers.households[rows])
        host = self._host(rows) if self._is_small(rows) else -1
        if host < 0:
            label = self._villages(rows)
            counts = district.counts(rows, label, label.max() + 1)
            return float(offgrid.size(counts, diesel.mean()).annual_cost_usd.sum())
        price = self.plan.minigrids.supply.energy_usd_per_kwh[host]
        return float(price * factor * district.energy_kwh[rows].sum())

    def _scaled(self, factor: float) -> OffGrid:
        offgrid = self.district.offgrid
        names = ("first_kw", "design_kw", "level_kw")
        scaled = {name: getattr(offgrid.types, name) * factor for name in names}
        return offgrid if factor == 1 else offgrid.replace(replace(offgrid.types, **scaled))

    def _grid(self, rows: np.ndarray) -> Option:
        evaluator, plan = self.evaluator, self.plan
        on_grid = plan.assignment.mode[rows] == GRID
        usd, new = self.present_usd(rows[on_grid]), rows[~on_grid]
        if not len(new):
            return Option(GRID, usd)
        if not evaluator.has_grid:
            return Option(GRID, np.inf, obstacle="no_grid")
        if not np.isfinite(evaluator.designer.tap_km[new]).all():
            return Option(GRID, np.inf, obstacle="no_way")
        if evaluator.over_cap(np.union1d(plan.grid.rows, new)):
            return Option(GRID, np.inf, obstacle="cap")
        network = evaluator.designer.grid(new, plan.tariff.energy_usd_per_kwh)
        if network.unreachable.any():
            return Option(GRID, np.inf, obstacle="no_way")
        # Designed alone, they get a trunk from the existing grid. A new line may pass nearer.
        whole_kwh = network.by_system(network.energy_kwh * (network.parent < 0))[network.system]
        trunk = network.is_mv & (network.energy_kwh >= whole_kwh - 1e-6)
        link_km, priced_km = (
            network.length_km[trunk].sum(),
            network.effective_length_km[trunk].sum(),
        )
        link_usd = network.line_usd[trunk].sum() * network.yearly_share
        network_usd = network.annual_usd.sum()
        if link_km > 0:
            near_km, near_priced_km = self._spur_km(network.xy[np.flatnonzero(trunk)[-1]])
            if near_priced_km < priced_km:
                saved_usd = link_usd * (1 - near_priced_km / priced_km)
                network_usd -= saved_usd + network.tap_usd.sum() * network.yearly_share
                link_km, link_usd = near_km, link_usd - saved_usd
        drop_usd = self._extension_usd(plan.grid, new, self.district.network.grid_connection_usd)
        if drop_usd < network_usd:
            network_usd, link_km, link_usd = drop_usd, 0.0, 0.0
        usd += evaluator.grid_supply_usd[new].sum() + network_usd
        return Option(GRID, float(usd), link_km=float(link_km), link_usd=float(link_usd))

    def _spur_km(self, end: np.ndarray) -> tuple[float, float]:
        """The true and effective length of a line from the plan's new MV to a place."""
        tree, nodes = self._trees[True, True]
        if not len(nodes):
            return np.inf, np.inf
        starts = tree.data[tree.query(end, np.arange(min(len(nodes), _SPURS_TRIED)) + 1)[1]]
        ground = self.evaluator.designer.ground
        straight = ground.straight(starts, np.tile(end, (len(starts), 1)))
        (way,) = ground.ways(starts[[straight[:, 2].argmin()]], end[None])
        return way.length_m / 1000, way.effective_m / 1000

    def _minigrid(self, rows: np.ndarray) -> Option:
        plan, district, supply = self.plan, self.district, self.plan.minigrids.supply
        inside = plan.assignment.mode[rows] == MINIGRID
        kwh, host, found = district.energy_kwh[rows].sum(), self._host(rows), []
        if host >= 0:
            equipment_usd = supply.generation_usd[host] * kwh / max(supply.demand_kwh[host], 1e-9)
            usd, new = self.present_usd(rows[inside]), rows[~inside]
            if len(new):
                fee_usd = district.network.minigrid_connection_usd
                usd += self._extension_usd(plan.minigrids.network, new, fee_usd)
                usd += supply.energy_usd_per_kwh[host] * district.energy_kwh[new].sum()
            found.append(Option(MINIGRID, float(usd), float(equipment_usd)))
        if not inside.all():
            own = self.evaluator.minigrids(rows, self._villages(rows), rivals=False)
            found.append(Option(MINIGRID, own.annual_usd.sum(), own.supply.generation_usd.sum()))
        best = min(found, key=lambda option: option.usd)
        return best if np.isfinite(best.usd) else Option(MINIGRID, np.inf, obstacle="no_way")

    def _villages(self, rows: np.ndarray) -> np.ndarray:
        """Who would share a mini-grid: those whom a rule would move together."""
        return group_buildings(self.district.consumers.xy[rows], _GAP_M, _SPAN_M)

    def _is_small(self, rows: np.ndarray) -> bool:
        district = self.district
        return district.consumers.households[rows].sum() < district.planning.minigrid_min_consumers

    def _host(self, rows: np.ndarray) -> int:
        """The mini-grid that these records are in or next to, or -1."""
        network = self.plan.minigrids.network
        km, node = self._nearest(network, rows, False)
        return int(network.system[node]) if km * 1000 < self.district.network.lv_reach_m else -1

    def _extension_usd(self, network: Networks, rows: np.ndarray, connection_usd: float) -> float:
        """Joining an LV network that passes by; infinite if its source is too far for any."""
        district, evaluator = self.district, self.evaluator
        km, node = self._nearest(network, rows, False)
        if node < 0:
            return np.inf
        source = network.xy[max(network.zone[node], 0)]
        if np.hypot(*(district.consumers.xy[rows] - source).T).max() > district.network.lv_reach_m:
            return np.inf
        xy = district.consumers.xy[rows]
        pairs = neighbour_pairs(xy)
        spans_km = distance_km(xy, pairs)
        km += spans_km[spanning(len(xy), pairs, spans_km)].sum()
        drops_km = min(km, len(rows) * district.network.service_max_m / 1000)
        line_usd = km * evaluator.lv_usd_per_km - drops_km * evaluator.drop_saving_usd_per_km
        households = district.consumers.households[rows].sum()
        return float(line_usd + connection_usd * network.yearly_share * households)

    def _nearest(self, network: Networks, rows: np.ndarray, mv: bool) -> tuple[float, int]:
        """The distance in km from these records to a network's nearest MV or LV node, and it."""
        tree, nodes = self._trees[network is self.plan.grid, mv]
        if not len(nodes):
            return np.inf, -1
        metres, nearest = tree.query(self.district.consumers.xy[rows])
        return float(metres.min()) / 1000, int(nodes[nearest[metres.argmin()]])

    @cached_property
    def _trees(self) -> dict[tuple[bool, bool], tuple[KDTree, np.ndarray]]:
        trees = {}
        for network in (self.plan.grid, self.plan.minigrids.network):
            for mv in (False, True):
                nodes = np.flatnonzero(network.is_mv == mv)
                tree = KDTree(network.xy[nodes], balanced_tree=False)
                trees[network is self.plan.grid, mv] = tree, nodes
        return trees


def _own_usd(network: Networks, rows: np.ndarray) -> float:
    """These records' share of the lines and transformers that serve hardly anybody else."""
    theirs = np.isin(network.row, rows)
    if not theirs.any():
        return 0.0
    kwh = np.maximum(network.energy_kwh, 1e-9) * (network.row >= 0)
    share = network.downstream(kwh * theirs) / np.maximum(network.downstream(kwh), 1e-12)
    return float(network.annual_usd @ (share * (share > _MOSTLY)))
