"""The one evaluator: it sizes, designs and prices whatever a method has decided."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from workbench.errors import InputError
from workbench.network import Designer, Networks
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment, Infeasible
from workbench.planning.district import District
from workbench.planning.ground import Ground
from workbench.planning.plan import GridTariff, Minigrids, Plan, members_of
from workbench.supply.offgrid import Supply

T = TypeVar("T")
_REMEMBERED_RECORDS = 400_000  # designs are kept for reuse until they hold this many consumers


@dataclass(frozen=True)
class _Offer:
    """A hydro site that would lower a mini-grid's cost."""

    system: int
    site: int
    without_usd: float
    with_usd: float
    built_kw: float


class Evaluator:
    """Prices assignments of one district. Its routes and designs are reused from call to call."""

    def __init__(self, district: District, like: "Evaluator | None" = None) -> None:
        """`like` lends its routes, where it is of the same places under other prices or demand."""
        self.district, self.tariff = district, GridTariff.of(district)
        given = (district.consumers, district.types, district.catalogue, district.network)
        if like is not None and district.same_places(like.district):
            self.ground: Ground = like.ground
            self.designer: Designer = like.designer.repriced(*given, district.finance)
        else:
            self.ground = Ground(district)
            self.designer = Designer(*given, district.finance, district.surface, district.taps)
        self._designs: dict[bytes, tuple[int, Any]] = {}

    def evaluate(self, assignment: Assignment, method: str = "own") -> Plan:
        """Design and price an assignment. Raises `Infeasible` where the study rules it out."""
        plan = self._design(assignment, method)
        stranded = len(_stranded(plan))
        if stranded:
            raise Infeasible(
                f"no line can reach {stranded:,} of its consumers without entering a forbidden "
                "zone. Make them standalone, or give the zone a penalty instead"
            )
        return plan

    def evaluate_reachable(self, assignment: Assignment, method: str = "own") -> Plan:
        """As `evaluate`, but a consumer that no line can reach gets a standalone system."""
        plan = self._design(assignment, method)
        while len(stranded := _stranded(plan)):
            plan = self._design(plan.assignment.moved(stranded, STANDALONE), method)
        return plan

    @cached_property
    def diesel_usd_per_litre(self) -> np.ndarray:
        return self.district.offgrid.diesel_price(self.ground.hub_km)

    @cached_property
    def alone(self) -> Supply:
        """The standalone system of one consumer of each record."""
        type_index = self.district.consumers.type_index
        return self.district.offgrid.standalone(self.diesel_usd_per_litre, type_index)

    @cached_property
    def standalone_usd(self) -> np.ndarray:
        return self.alone.annual_cost_usd * self.district.consumers.households

    @cached_property
    def peak_kw(self) -> np.ndarray:
        """Each record's load in the hour in which the whole district peaks."""
        district = self.district
        hour = district.load_kw(np.arange(len(district))).argmax()
        consumers = district.consumers
        return district.types.design_kw[consumers.type_index, hour] * consumers.households

    @cached_property
    def grid_supply_usd(self) -> np.ndarray:
        """What grid supply would cost each record a year, before any network."""
        rows = np.arange(len(self.district))
        return sum(self.tariff.yearly_usd(self.district, rows).values(), np.zeros(len(rows)))

    @cached_property
    def near_hydro(self) -> np.ndarray:
        return self.ground.sites_within(self.district.planning.hydro_reach_km)

    @cached_property
    def site_kw(self) -> np.ndarray:
        sites = self.district.hydro_sites
        return np.zeros(0) if sites is None else sites["capacity_kw"].to_numpy(float)

    @property
    def mv_usd_per_km(self) -> float:
        """The yearly cost of the cheapest MV line; never quite zero, since rules divide by it."""
        return max(self.district.catalogue.mv_usd_per_km * self.designer.yearly_share, 1e-9)

    @property
    def transformer_usd(self) -> float:
        """The yearly cost of the smallest transformer."""
        price_usd = self.district.catalogue.transformer_usd(np.array([1e-3]))[0]
        return float(price_usd * self.designer.yearly_share)

    @property
    def has_grid(self) -> bool:
        return bool(len(self.district.taps))

    def over_cap(self, rows: np.ndarray) -> bool:
        cap_kw = self.district.planning.grid_cap_kw
        return cap_kw is not None and bool(self.district.load_kw(rows).max() > cap_kw + 1e-9)

    def grid_network(self, rows: np.ndarray, group: np.ndarray | None = None) -> Networks:
        key = b"g" + rows.tobytes() + (b"" if group is None else group.tobytes())
        price = self.tariff.energy_usd_per_kwh
        return self._remembered(key, len(rows), lambda: self.designer.grid(rows, price, group))

    def minigrids(self, rows: np.ndarray, system: np.ndarray, rivals: bool = True) -> Minigrids:
        """Size and design mini-grids numbered from 0. `rivals` share each hydro site's capacity."""

        def design() -> Minigrids:
            site, hydro_kw = self._share_hydro(rows, system, rivals)
            return self._minigrids(rows, system, site, hydro_kw)

        key = b"m" + bytes([rivals]) + rows.tobytes() + system.tobytes()
        return self._remembered(key, len(rows), design)

    def _design(self, assignment: Assignment, method: str) -> Plan:
        district = self.district
        if len(assignment) != len(district):
            raise InputError(
                f"The assignment has {len(assignment):,} rows and the district {len(district):,} "
                "records. Give one row for each of district.consumers."
            )
        on_grid, in_minigrids = assignment.rows(GRID), assignment.rows(MINIGRID)
        if len(on_grid) and not self.has_grid:
            raise Infeasible("the study has no grid to extend (district.grid)")
        if self.over_cap(on_grid):
            raise Infeasible(
                f"it would draw {district.load_kw(on_grid).max():,.0f} kW from the grid, over the "
                f"cap of {district.planning.grid_cap_kw:,.0f} kW (planning.grid_cap_kw)"
            )
        zones = assignment.group[on_grid] + 1
        grid = self.grid_network(on_grid, zones if zones.any() else None)
        minigrids = self.minigrids(in_minigrids, assignment.group[in_minigrids])
        alone = self.alone.take(assignment.rows(STANDALONE))
        return Plan(method, district, assignment, grid, minigrids, alone, self.tariff)

    def _remembered(self, key: bytes, records: int, design: Callable[[], T]) -> T:
        entry = self._designs.pop(key, None) or (records, design())
        kept, total = {key: entry}, records
        for old_key, old in reversed(list(self._designs.items())):
            total += old[0] + 1000
            if total > _REMEMBERED_RECORDS:
                break
            kept[old_key] = old
        self._designs = dict(reversed(kept.items()))
        return entry[1]

    def _minigrids(
        self, rows: np.ndarray, system: np.ndarray, site: np.ndarray, hydro_kw: np.ndarray
    ) -> Minigrids:
        district, count = self.district, len(site)
        weight = district.consumers.households[rows]
        diesel = np.bincount(system, weight * self.diesel_usd_per_litre[rows], count)
        diesel = np.round(diesel / np.maximum(np.bincount(system, weight, count), 1e-12), 4)
        supply = district.offgrid.size(district.counts(rows, system, count), diesel, hydro_kw)
        generator_xy = np.full((count, 2), np.nan)
        generator_xy[site >= 0] = self.ground.site_xy[site[site >= 0]]
        network = self.designer.minigrids(rows, system, supply.energy_usd_per_kwh, generator_xy)
        return Minigrids(system, supply, network, site)

    def _share_hydro(
        self, rows: np.ndarray, system: np.ndarray, rivals: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each system's hydro site (or -1) and the capacity on offer to it, best saving first."""
        count = int(system.max(initial=-1)) + 1
        site, offered_kw = np.full(count, -1), np.zeros(count)
        if not count or not len(self.near_hydro):
            return site, offered_kw
        members = members_of(rows, system)
        left_kw = self.site_kw.copy()
        for offer in self._offers(rows, system, members):
            here = offer.site
            if site[offer.system] >= 0 or left_kw[here] <= 0:
                continue
            capacity_kw, with_usd, built_kw = self.site_kw[here], offer.with_usd, offer.built_kw
            if built_kw > left_kw[here]:
                capacity_kw = left_kw[here]
                rest = self._trial([members[offer.system]], np.array([here]), left_kw[[here]])
                with_usd, built_kw = rest.annual_usd[0], rest.supply.hydro_kw[0]
            if with_usd < offer.without_usd and built_kw > 0:
                site[offer.system], offered_kw[offer.system] = here, capacity_kw
                left_kw[here] -= built_kw * rivals
        return site, offered_kw

    def _offers(
        self, rows: np.ndarray, system: np.ndarray, members: list[np.ndarray]
    ) -> list[_Offer]:
        pairs = [np.empty((0, 2), int)]
        consumer, near_site = self.near_hydro.T
        wanted = np.isin(consumer, rows)
        for here in np.unique(near_site[wanted]):
            near = np.unique(system[np.isin(rows, consumer[wanted & (near_site == here)])])
            pairs.append(np.column_stack([near, np.full(len(near), here)]))
        systems, sites = np.vstack(pairs).T
        if not len(systems):
            return []
        none = np.zeros(len(sites))
        trial = self._trial(
            [members[i] for i in systems] * 2,
            np.concatenate([sites, np.full(len(sites), -1)]),
            np.concatenate([self.site_kw[sites], none]),
        )
        with_usd, without_usd = trial.annual_usd.reshape(2, -1)
        better = np.flatnonzero(with_usd < without_usd)
        better = better[np.argsort(with_usd[better] - without_usd[better], kind="stable")]
        built_kw = trial.supply.hydro_kw
        return [
            _Offer(systems[i], sites[i], without_usd[i], with_usd[i], built_kw[i]) for i in better
        ]

    def _trial(self, members: list[np.ndarray], site: np.ndarray, kw: np.ndarray) -> Minigrids:
        system = np.repeat(np.arange(len(members)), [len(rows) for rows in members])
        return self._minigrids(np.concatenate(members), system, site, kw)


def _stranded(plan: Plan) -> np.ndarray:
    return np.concatenate([n.rows[n.unreachable] for n in (plan.grid, plan.minigrids.network)])
