"""The one evaluator: it sizes, designs and prices whatever a method has decided."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from workbench.network import Designer, Networks
from workbench.planning.amend import Guide, amend
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment, Infeasible
from workbench.planning.design_store import DesignStore
from workbench.planning.district import District
from workbench.planning.grid_design import GridDesigner, hang
from workbench.planning.ground import Ground
from workbench.planning.hydro_sites import share_hydro
from workbench.planning.minigrids import Minigrids, small_minigrid_rows
from workbench.planning.plan import Plan
from workbench.planning.policy import apply_rules
from workbench.planning.tariff import GridTariff
from workbench.supply.offgrid.costs import Supply
from workbench.supply.offgrid.rivers import monthly_kw, steady_kw

T = TypeVar("T")
_REMEMBERED_RECORDS = 400_000  # designs are kept for reuse until they hold this many consumers
_OF_FEEDERS = ("grid_designer", "tariff", "grid_supply_usd", "grid_saving_usd", "guided", "_guide")
_BARRED_USD = 1e7  # a year: more than any line or plant that one consumer could need


class Evaluator:
    """Turns decisions about one district into a designed and priced plan.

    Every method's plan, and any plan that a client submits, is priced here under the same rules.
    The evaluator sizes generation, places transformers, routes lines and chooses their conductors.
    It keeps its routes and designs, so use one evaluator for many assignments of a district.

    `evaluate` prices an assignment exactly as it is given. `settle` first amends it to obey the
    study's policy rules and the least size of a mini-grid. Arrays follow `district.consumers`.

    Parameters
    ----------
    district : District
        The consumers, the ground and the prices, as from `read_district`.
    like : Evaluator, optional
        An evaluator of the same places under other prices or demand. It lends its routes.
    """

    def __init__(self, district: District, like: "Evaluator | None" = None) -> None:
        self.district = district
        self.policy = apply_rules(district)
        self.barred_minigrid_usd = np.zeros(len(district))  # see `guided`
        given = (district.consumers, district.types, district.catalogue, district.network)
        if like is not None and district.same_places(like.district):
            self.ground: Ground = like.ground
            self.designer: Designer = like.designer.repriced(*given, district.finance)
        else:
            self.ground = Ground(district)
            self.designer = Designer(*given, district.finance, district.surface, district.taps)
        self._store = DesignStore(self.designer)
        self._designs: dict[bytes, tuple[int, Any]] = {}

    def evaluate(self, assignment: Assignment, method: str = "own") -> Plan:
        """Design and price an assignment. Raises `Infeasible` where the study rules it out."""
        plan = self._design(assignment, method)
        stranded = len(_stranded(plan))
        if stranded:
            raise Infeasible(
                f"The plan '{method}' is infeasible: no line can reach {stranded:,} of its "
                "consumers without entering a forbidden zone. Make them standalone, or give the "
                "zone a penalty instead."
            )
        return self.within_limits(plan)

    def evaluate_reachable(self, assignment: Assignment, method: str = "own") -> Plan:
        """As `evaluate`, but a consumer that no line can reach gets a standalone system.

        A plan that overloads a feeder is priced too, and names that feeder in `over_limits`.
        """
        plan = self._design(assignment, method)
        while len(stranded := _stranded(plan)):
            plan = self._design(plan.assignment.moved(stranded, STANDALONE), method)
        return plan

    def settle(self, assignment: Assignment, method: str = "own") -> Plan:
        """The plan that a method's decisions come to under the study's rules.

        Consumers whom no line can reach, and those of a mini-grid under the least size, get
        standalone systems. Those whose mode a policy rule forbids get the cheapest that is left.
        `evaluate` instead prices an assignment exactly as it is given.
        """
        return self.within_limits(self.draft(assignment, method))

    def within_limits(self, plan: Plan) -> Plan:
        """The plan itself. Raises `Infeasible` if it overloads a feeder that no upgrade mends."""
        if not plan.over_limits:
            return plan
        held = np.flatnonzero(self.policy.held_to_grid & plan.overloading)
        why = f" {self.policy.holding(held)} to the grid." if len(held) else ""
        raise Infeasible(
            f"The plan '{plan.method}' is infeasible: it asks more of "
            f"{' and '.join(plan.over_limits[:4])} than the spare capacity or the voltage limit "
            f"allows, even with the upgrades that planning.existing_grid permits.{why}"
        )

    def draft(self, assignment: Assignment, method: str = "own") -> Plan:
        """As `settle`, but the plan may overload a feeder."""
        assignment, allowed = assignment.aligned(self.district), self._allowed
        while True:
            plan = self._design(self.obeying(assignment, allowed), method)
            if not len(stranded := _stranded(plan)):
                return plan
            allowed = allowed.copy()
            allowed[stranded, plan.assignment.mode[stranded]] = False
            assignment = plan.assignment.moved(stranded, STANDALONE)

    def obeying(self, assignment: Assignment, allowed: np.ndarray | None = None) -> Assignment:
        """The assignment under the policy rules and the least size of a mini-grid, not designed.

        A mini-grid may be under the least size if a rule denies a member a standalone system.
        """
        district, allowed = self.district, self._allowed if allowed is None else allowed
        if district.planning.rules:
            if len(stuck := np.flatnonzero(~allowed.any(axis=1))):
                raise Infeasible(
                    f"{self.policy.holding(stuck)}, whom no line can reach without entering a "
                    "forbidden zone. Allow standalone systems, or give the zone a penalty instead."
                )
            amended = amend(district, assignment, allowed, self._guide)
            if self.over_cap(amended.rows(GRID)):
                allowed = allowed.copy()
                allowed[:, GRID] &= (assignment.mode == GRID) | self.policy.held_to_grid
                amended = amend(district, assignment, allowed, self._guide)
            assignment = amended
        small = small_minigrid_rows(district, assignment)
        needed = assignment.group[small[~allowed[small, STANDALONE]]]
        return assignment.moved(small[~np.isin(assignment.group[small], needed)], STANDALONE)

    @cached_property
    def guided(self) -> "Evaluator":
        """A twin for a search, whose estimates make each mode that a rule forbids look dear.

        It prices plans as this one does. A line that a rule calls for then looks paid for, so
        that the search offers it to those who live along the way.
        """
        if not self.policy.rules:
            return self
        twin, barred_usd = copy(self), ~self.policy.allowed * _BARRED_USD
        vars(twin).pop("grid_saving_usd", None)
        twin.grid_designer = self.grid_designer
        twin.standalone_usd = self.standalone_usd + barred_usd[:, STANDALONE]
        twin.grid_supply_usd = self.grid_supply_usd + 2 * barred_usd[:, GRID]
        twin.barred_minigrid_usd = 2 * barred_usd[:, MINIGRID]
        return twin

    def with_availability(self, availability: float) -> "Evaluator":
        """A twin in which every feeder is live for this share of the time. It keeps the designs."""
        district, twin = self.district, copy(self)
        existing = district.existing and replace(
            district.existing, nodes=district.existing.nodes.assign(availability=np.nan)
        )
        planning = district.planning.model_copy(update={"feeder_availability": availability})
        twin.district = replace(district, planning=planning, existing=existing)
        for name in _OF_FEEDERS:
            vars(twin).pop(name, None)
        if not (district.existing and district.existing.has_terms):
            twin.grid_designer = self.grid_designer
        else:  # villages may now choose other feeders
            twin._designs = {key: old for key, old in self._designs.items() if key[:1] == b"m"}
        return twin

    @cached_property
    def _allowed(self) -> np.ndarray:
        """The modes that the rules leave to each record, of those that a line can bring it."""
        allowed = self.policy.allowed.copy()
        if self.policy.rules:
            allowed[:, GRID] &= np.isfinite(self._guide.tap_km)
            allowed[:, MINIGRID] &= self._guide.region > 0
        return allowed

    @cached_property
    def _guide(self) -> Guide:
        return Guide(
            self.standalone_usd,
            self.standalone_usd - self.grid_saving_usd,
            self.designer.tap_km if self.has_grid else np.full(len(self.district), np.inf),
            self.designer.loads.region,
            self.ground.neighbours,
            self.lv_usd_per_km,
            self.mv_usd_per_km,
            self.transformer_usd,
        )

    @cached_property
    def grid_designer(self) -> GridDesigner:
        return GridDesigner(self.district, self.designer, self.standalone_usd)

    @cached_property
    def tariff(self) -> GridTariff:
        """The terms of the feeder that each record is likely to get. A plan has the true ones."""
        choice = self.grid_designer.choice
        return GridTariff(self.district, None if choice is None else choice.section)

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
        return self.district.kw_at_peak(np.arange(len(self.district)))

    @property
    def design_kw(self) -> np.ndarray:
        """Each record's load after diversity, as lines and transformers are sized for it."""
        return self.designer.loads.peak_kw

    @cached_property
    def grid_supply_usd(self) -> np.ndarray:
        """What grid supply would cost each record a year, before any network."""
        rows, choice = np.arange(len(self.district)), self.grid_designer.choice
        detour_usd = np.zeros(len(rows)) if choice is None else choice.detour_usd
        return sum(self.tariff.yearly_usd(rows).values(), detour_usd)

    @cached_property
    def grid_saving_usd(self) -> np.ndarray:
        """What each record saves over its own system where a grid line already passes it."""
        district = self.district
        connection_usd = district.network.grid_connection_usd * self.designer.yearly_share
        on_grid_usd = self.grid_supply_usd + connection_usd * district.consumers.households
        return self.standalone_usd - on_grid_usd

    @cached_property
    def near_hydro(self) -> np.ndarray:
        return self.ground.sites_within(self.district.planning.hydro_reach_km)

    @cached_property
    def river_kw(self) -> np.ndarray:
        """Each hydro site's output in each month."""
        return monthly_kw(self.district.hydro_sites)

    @cached_property
    def site_kw(self) -> np.ndarray:
        """Each hydro site's output as one steady figure, for the look-up table."""
        return steady_kw(self.river_kw)

    @property
    def mv_usd_per_km(self) -> float:
        """The yearly cost of the cheapest MV line; never quite zero, since rules divide by it."""
        return max(self.district.catalogue.mv_usd_per_km * self.designer.yearly_share, 1e-9)

    @property
    def switchgear_km(self) -> float:
        """The price of a tap on the existing grid, in km of the cheapest MV line."""
        return self.district.network.tap_usd * self.designer.yearly_share / self.mv_usd_per_km

    @property
    def lv_usd_per_km(self) -> float:
        return self.district.catalogue.lv_usd_per_km * self.designer.yearly_share

    @property
    def drop_saving_usd_per_km(self) -> float:
        """How much less a service drop costs a year than the lightest LV line."""
        drop_usd = self.district.network.service_usd_per_m * 1000 * self.designer.yearly_share
        return max(self.lv_usd_per_km - drop_usd, 0.0)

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

    def check_grid(self, rows: np.ndarray, method: str) -> None:
        """Raise `Infeasible` unless the grid may supply these records."""
        district, lead = self.district, f"The plan '{method}' is infeasible"
        if len(rows) and not self.has_grid:
            raise Infeasible(f"{lead}: the study has no grid to extend (district.grid).")
        if self.over_cap(rows):
            raise Infeasible(
                f"{lead}: it would draw {district.load_kw(rows).max():,.0f} kW from the grid, over "
                f"the cap of {district.planning.grid_cap_kw:,.0f} kW (planning.grid_cap_kw)."
            )

    def grid_network(self, rows: np.ndarray, group: np.ndarray | None = None) -> Networks:
        """New networks for some records, as designed before the load flow of their feeders."""
        key = b"g" + rows.tobytes() + (b"" if group is None else group.tobytes())
        return self._remembered(key, len(rows), lambda: self.grid_designer.design(rows, group))

    def minigrids(self, rows: np.ndarray, system: np.ndarray, rivals: bool = True) -> Minigrids:
        """Size and design mini-grids numbered from 0. `rivals` share each hydro site's capacity."""

        def design() -> Minigrids:
            site, hydro_kw = share_hydro(self, rows, system, rivals)
            return self.with_sites(rows, system, site, hydro_kw)

        key = b"m" + bytes([rivals]) + rows.tobytes() + system.tobytes()
        return self._remembered(key, len(rows), design)

    def _design(self, assignment: Assignment, method: str) -> Plan:
        district, assignment = self.district, assignment.aligned(self.district)
        on_grid, in_minigrids = assignment.rows(GRID), assignment.rows(MINIGRID)
        self.check_grid(on_grid, method)
        zones = assignment.group[on_grid] + 1
        grid = self.grid_network(on_grid, zones if zones.any() else None)
        upstream = None
        if district.existing is not None and not district.existing.is_plain:
            key = b"u" + on_grid.tobytes() + zones.tobytes()
            upstream = self._remembered(key, len(on_grid) // 2, lambda: hang(district, grid))
        minigrids = self.minigrids(in_minigrids, assignment.group[in_minigrids])
        alone = self.alone.take(assignment.rows(STANDALONE))
        built = grid if upstream is None else upstream.network
        return Plan(method, district, assignment, built, minigrids, alone, upstream)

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

    def generation(self, rows: np.ndarray, system: np.ndarray, hydro_kw: np.ndarray) -> Supply:
        """Each mini-grid's plant, at its consumers' mean diesel price to the nearest cent."""
        district, count = self.district, len(hydro_kw)
        weight = district.consumers.households[rows]
        total = np.bincount(system, weight * self.diesel_usd_per_litre[rows], count)
        diesel = total / np.maximum(np.bincount(system, weight, count), 1e-12)
        base = district.offgrid.settings.diesel_usd_per_litre
        diesel = base + np.maximum(np.round(diesel - base, 2), 0)
        return district.offgrid.size(district.counts(rows, system, count), diesel, hydro_kw)

    def with_sites(
        self, rows: np.ndarray, system: np.ndarray, site: np.ndarray, hydro_kw: np.ndarray
    ) -> Minigrids:
        """Mini-grids, each fed from its hydro `site`, or from its centre where that is -1."""
        supply, count = self.generation(rows, system, hydro_kw), len(site)
        generator_xy = np.full((count, 2), np.nan)
        generator_xy[site >= 0] = self.ground.site_xy[site[site >= 0]]
        network = self._store.minigrids(rows, system, supply.energy_usd_per_kwh, generator_xy)
        return Minigrids(system, supply, network, site)


def _stranded(plan: Plan) -> np.ndarray:
    return np.concatenate([n.rows[n.unreachable] for n in (plan.grid, plan.minigrids.network)])
