"""Radial networks down to each building, for the grid and for mini-grids."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.network import sizing, zones
from workbench.network.catalogue import Catalogue
from workbench.network.equipment import Rules, combine, equip
from workbench.network.ground import Ground
from workbench.network.layout import Draft, Layout
from workbench.network.networks import GENERATOR, TRANSFORMER, Networks
from workbench.network.points import Loads, Members, Points
from workbench.network.settings import NetworkSettings
from workbench.terrain import CostSurface, Reach

SERVICE_DROP_SHARE = 0.2  # of the allowed voltage drop; a load that would spend more gets a line
_WORTH_A_THREAD = 300  # consumers


class Designer:
    """Designs networks for any subset of `consumers`. `grid` is the shapes that may be tapped."""

    def __init__(
        self,
        consumers: Consumers,
        types: ConsumerTypes,
        catalogue: Catalogue,
        settings: NetworkSettings,
        finance: FinanceSettings,
        surface: CostSurface | None = None,
        grid: Any = None,
    ) -> None:
        self.consumers, self.types, self.catalogue = consumers, types, catalogue
        self.settings, self.finance, self.surface = settings, finance, surface
        self.yearly_share = share = finance.yearly_share(settings.life_years)
        self.ground = Ground(surface, grid)
        lv, grid_mv, minigrid_mv = (
            sizing.option_table(catalogue, rows, settings, share)
            for rows in (
                np.flatnonzero(catalogue.arrays["level"] == "lv"),
                catalogue.mv_rows(settings.grid_mv_kv, cheapest=False),
                catalogue.mv_rows(settings.minigrid_mv_kv, cheapest=True),
            )
        )
        common = catalogue, settings, share, lv
        self._grid = Rules(*common, grid_mv, settings.grid_connection_usd)
        self._minigrid = Rules(*common, minigrid_mv, settings.minigrid_connection_usd)
        self.loads = Loads(consumers, types, self.ground)
        spent = self.loads.peak_kw * lv[0, sizing.DROP] * settings.service_max_m
        self._may_drop = (spent <= SERVICE_DROP_SHARE) & (
            self.loads.peak_kw <= lv[0, sizing.MOST_KW]
        )
        self._may_drop &= settings.service_max_m > 1 and lv[0, sizing.PRICE] < lv[1, sizing.PRICE]

    @property
    def reach(self) -> Reach:
        """The cheapest way to the existing grid from anywhere."""
        return self.ground.reach

    @cached_property
    def tap_km(self) -> ndarray:
        """Each consumer's effective length to the existing grid; infinite where there is no way."""
        return np.where(self.loads.region > 0, self.reach.lookup(self.loads.xy)[0], np.inf)

    def repriced(
        self,
        consumers: Consumers,
        types: ConsumerTypes,
        catalogue: Catalogue,
        settings: NetworkSettings,
        finance: FinanceSettings,
    ) -> "Designer":
        """A designer for other demand or prices on the same ground, whose routes it keeps."""
        other = Designer(consumers, types, catalogue, settings, finance, self.surface)
        other.ground = other.loads.ground = self.ground
        if "tap_km" in vars(self) and np.array_equal(consumers.xy, self.consumers.xy):
            other.tap_km = self.tap_km
        return other

    def line_arrays(self, loss_usd_per_kwh: float, grid: bool = True) -> tuple[Any, Any, float]:
        """What `sizing.line_usd` reads. Losses follow the consumers' own daily shape."""
        rules = self._grid if grid else self._minigrid
        hours = (self.loads.rms.sum() / max(self.loads.peak_kw.sum(), 1e-12)) ** 2
        return rules.lv, rules.mv, float(hours * loss_usd_per_kwh)

    def grid(self, rows: Any, loss_usd_per_kwh: float, group: Any = None) -> Networks:
        """Extend the grid to the consumers at `rows`. No LV line joins two values of `group`.

        Each tap starts a system. A consumer that no line can reach is marked `unreachable`.
        """
        rows = np.asarray(rows, np.int64)
        label = self.loads.region[rows]
        if group is not None and len(rows):
            label = label + (label.max() + 1) * np.unique(group, return_inverse=True)[1]
        within = np.isfinite(self.tap_km[rows])
        while True:
            networks = self._extend(rows, within, label, loss_usd_per_kwh)
            if not _cut_off(networks, within):
                return networks

    def minigrids(
        self, rows: Any, system: Any, loss_usd_per_kwh: Any, generator_xy: Any = None
    ) -> Networks:
        """A network for each value of `system`, from 0, designed apart from all the others.

        The generator stands at the centre of demand, or at `generator_xy` where that is finite.
        A system gets an MV backbone where that is cheaper than LV alone.
        """
        rows, system = np.asarray(rows, np.int64), np.asarray(system, np.int64)
        count = int(system.max(initial=-1)) + 1
        sites = np.full((count, 2), np.nan)
        if generator_xy is not None:
            sites[:] = np.asarray(generator_xy, float).reshape(-1, 2)[:count]
        price = np.asarray(loss_usd_per_kwh, float)
        price = price[:count] if price.ndim else np.full(count, price)
        within = self.loads.region[rows] > 0
        while True:
            networks = self._in_halves(rows, system, within, sites, price)
            if not _cut_off(networks, within):
                whole = np.bincount(system, networks.unreachable, count) == 0
                return replace(networks, feasible=networks.feasible & whole)

    def _extend(self, rows: ndarray, within: ndarray, label: ndarray, price: float) -> Networks:
        rules, layout = self._grid, _NOTHING
        if within.any():
            members = self.loads.on_grid(rows, within, label, self.tap_km, price)
            poles, pole = self._poles(members)
            draft = self._zoned(poles, rules, None)
            layout = self._finish(draft, members.rows, pole, members.entries)
        roots = layout.parent < 0
        return self._equip(layout, np.cumsum(roots) - 1, rows, np.full(roots.sum(), price), rules)

    def _in_halves(
        self, rows: ndarray, system: ndarray, within: ndarray, sites: ndarray, price: ndarray
    ) -> Networks:
        """Share the systems between two cores, the largest first."""
        size = np.bincount(system, within, len(sites))
        if size.sum() - size.max(initial=0) < _WORTH_A_THREAD:
            return self._isolate(rows, system, within, sites, price)
        half, totals = np.zeros(len(size), np.int64), [0.0, 0.0]
        for each in np.argsort(-size, kind="stable").tolist():
            half[each] = lighter = int(totals[1] < totals[0])
            totals[lighter] += size[each]

        def design(k: int) -> Networks:
            return self._isolate(rows, system, within & (half[system] == k), sites, price)

        with ThreadPoolExecutor(2) as pool:
            return combine(list(pool.map(design, range(2))), half, system)

    def _isolate(
        self, rows: ndarray, system: ndarray, within: ndarray, sites: ndarray, price: ndarray
    ) -> Networks:
        rules, ground = self._minigrid, self.ground
        if not within.any():
            return self._equip(_NOTHING, _NOTHING.parent, rows, price, rules)
        members, generators = self.loads.in_minigrids(rows, within, system, sites, price)
        poles, pole = self._poles(members)
        label, live = members.points.label, generators.label

        def equipped(draft: Draft, these: Any, pole: ndarray, ids: ndarray) -> Networks:
            layout = self._finish(draft, members.rows[these], pole, members.entries[these])
            return self._equip(layout, ids[np.cumsum(layout.parent < 0) - 1], rows, price, rules)

        both = poles.plus(generators)
        lv = zones.one_tree(both, np.arange(len(poles), len(both)), rules.lv, ground)
        networks = equipped(Draft(both, lv, GENERATOR, ground), slice(None), pole, live)

        # MV can win only where heavier LV and its losses cost more than stepping up and down.
        cheapest = 1000 * min(rules.lv[1, sizing.PRICE], rules.mv[1, sizing.PRICE])
        extra = networks.line_usd * self.yearly_share + networks.loss_usd
        extra = np.maximum(extra - cheapest * networks.effective_length_km, 0)
        step_usd = self.catalogue.transformer_usd(networks.peak_kw / rules.kw_per_kva)
        wide = networks.by_system(extra) > 2 * step_usd * self.yearly_share
        wide |= ~networks.feasible
        if not wide.any():
            return networks
        these, kept = wide[label], wide[poles.system]
        draft = self._zoned(poles.take(kept), rules, generators.take(wide[live]))
        other = equipped(draft, these, (np.cumsum(kept) - 1)[pole[these]], np.flatnonzero(wide))
        cheaper = other.by_system(other.annual_usd) < networks.by_system(networks.annual_usd)
        chosen = wide & other.feasible & (cheaper | ~networks.feasible)
        return combine([networks, other], chosen, system) if chosen.any() else networks

    def _poles(self, members: Members) -> tuple[Points, ndarray]:
        may_drop, drop_m = self._may_drop[members.rows], float(self.settings.service_max_m)
        return zones.place_poles(members.points, members.axis, may_drop, drop_m, self.ground)

    def _zoned(self, poles: Points, rules: Rules, generators: Points | None) -> Draft:
        mv_weight = float(rules.mv[1, sizing.PRICE])
        lv = zones.form_zones(poles, rules.lv, rules.transformers, mv_weight, self.ground)
        draft = Draft(poles, lv, TRANSFORMER, self.ground)
        draft.feed(poles, mv_weight, generators)
        return draft

    def _finish(self, draft: Draft, members: ndarray, pole: ndarray, entries: ndarray) -> Layout:
        service, line = self._grid.lv[:2, sizing.PRICE]
        may_drop = self._may_drop[members]
        weight = np.where(may_drop, service, np.maximum(draft.lv_weight[pole], line))
        reach_m = np.where(may_drop, float(self.settings.service_max_m), np.inf)
        layout = draft.finish(self.loads.xy[members], pole, weight, reach_m, line)
        return replace(layout, entry=np.append(entries, -1)[layout.entry])

    def _equip(
        self, layout: Layout, system: ndarray, rows: ndarray, price: ndarray, rules: Rules
    ) -> Networks:
        return equip(layout, system, rows, price, self.consumers, self.types, rules, self.ground)


_NONE = np.empty(0, np.int64)
_NOTHING = Layout(np.empty((0, 2)), _NONE, _NONE, np.empty(0, bool), _NONE)


def _cut_off(networks: Networks, within: ndarray) -> bool:
    """Strike from `within` the consumers behind a line that found no way. True if there are any."""
    blocked = np.isinf(networks.effective_length_km)
    if not blocked.any():
        return False
    within &= np.append(networks.upstream(blocked), 0)[networks.consumer_node] == 0
    return True
