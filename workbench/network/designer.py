"""Radial networks down to each building, for the grid and for mini-grids."""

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
from workbench.network.settings import NetworkSettings
from workbench.network.zones import Points
from workbench.terrain import CostSurface, Reach

SERVICE_DROP_SHARE = 0.2  # of the allowed voltage drop; a load that would spend more gets a line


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
        kinds, households = consumers.type_index, consumers.households
        self._xy = np.ascontiguousarray(consumers.xy, float).reshape(-1, 2)
        self._peak_kw = types.design_kw.max(axis=1)[kinds] * households
        self._rms = np.sqrt(365 * (types.level_kw**2).sum(axis=1))[kinds] * households
        self._energy = np.maximum(types.energy_kwh_per_year[kinds] * households, 1e-9)
        self._regions = self.ground.regions(self._xy)
        spent = self._peak_kw * lv[0, sizing.DROP] * settings.service_max_m
        self._may_drop = (spent <= SERVICE_DROP_SHARE) & (self._peak_kw <= lv[0, sizing.MOST_KW])
        self._may_drop &= settings.service_max_m > 1 and lv[0, sizing.PRICE] < lv[1, sizing.PRICE]

    @property
    def reach(self) -> Reach:
        """The cheapest way to the existing grid from anywhere."""
        return self.ground.reach

    @cached_property
    def tap_km(self) -> ndarray:
        """Each consumer's effective length to the existing grid; infinite where there is no way."""
        return np.where(self._regions > 0, self.reach.lookup(self._xy)[0], np.inf)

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
        other.ground = self.ground
        if "tap_km" in vars(self) and np.array_equal(consumers.xy, self.consumers.xy):
            other.tap_km = self.tap_km
        return other

    def line_arrays(self, loss_usd_per_kwh: float, grid: bool = True) -> tuple[Any, Any, float]:
        """What `sizing.line_usd` reads. Losses follow the consumers' own daily shape."""
        rules = self._grid if grid else self._minigrid
        hours = (self._rms.sum() / max(self._peak_kw.sum(), 1e-12)) ** 2
        return rules.lv, rules.mv, float(hours * loss_usd_per_kwh)

    def grid(self, rows: Any, loss_usd_per_kwh: float, group: Any = None) -> Networks:
        """Extend the grid to the consumers at `rows`. No LV line joins two values of `group`.

        Each tap starts a system. A consumer that no line can reach is marked `unreachable`.
        """
        rows = np.asarray(rows, np.int64)
        label = self._regions[rows]
        if group is not None and len(rows):
            label = label + (label.max() + 1) * np.unique(group, return_inverse=True)[1]
        within = np.isfinite(self.tap_km[rows])
        while True:
            networks = self._extend(rows, np.flatnonzero(within), label, loss_usd_per_kwh)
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
        within = self._regions[rows] > 0
        while True:
            networks = self._isolate(rows, system, within, sites, price)
            if not _cut_off(networks, within):
                whole = np.bincount(system, networks.unreachable, count) == 0
                return replace(networks, feasible=networks.feasible & whole)

    def _extend(self, rows: ndarray, entries: ndarray, label: ndarray, price: float) -> Networks:
        rules, layout = self._grid, _NOTHING
        if len(entries):
            origin, axis = self._district_axes
            uv = _turned(self._xy[rows[entries]], origin, axis)
            order = self._order(rows[entries], uv, label[entries])
            entries, members = entries[order], rows[entries[order]]
            points = Points(
                self._xy[members],
                uv[order],
                self._regions[members],
                label[entries],
                self._peak_kw[members],
                self._rms[members] * np.sqrt(price),
                np.round(self.tap_km[members] * 1000, 3),
            )
            poles, pole = self._poles(points, members, axis)
            layout = self._finish(self._zoned(poles, rules, None), members, pole, entries)
        roots = layout.parent < 0
        return self._equip(layout, np.cumsum(roots) - 1, rows, np.full(roots.sum(), price), rules)

    def _isolate(
        self, rows: ndarray, system: ndarray, within: ndarray, sites: ndarray, price: ndarray
    ) -> Networks:
        rules, ground = self._minigrid, self.ground
        entries = np.flatnonzero(within)
        # Sorted first, so that sums do not depend on the order of rows even in their last digit.
        entries = entries[self._order(rows[entries], self._xy[rows[entries]], system[entries])]
        if not len(entries):
            return self._equip(_NOTHING, _NOTHING.parent, rows, price, rules)
        sites, reached = self._sites(rows[entries], system[entries], sites)
        entries = entries[reached]
        members, label = rows[entries], system[entries]
        axis = _axes(self._xy[members], label, sites)
        uv = _turned(self._xy[members], sites[label], axis[label])
        order = self._order(members, uv, label)
        entries, members, label, uv = entries[order], members[order], label[order], uv[order]
        loads = self._peak_kw[members], self._rms[members] * np.sqrt(price[label])
        points = Points(self._xy[members], uv, label, label, *loads, np.hypot(*uv.T))
        poles, pole = self._poles(points, members, axis[label])
        live = np.flatnonzero(np.bincount(label))
        none = np.zeros(len(live))
        generators = Points(sites[live], np.zeros((len(live), 2)), live, live, none, none, none)

        def equipped(draft: Draft, these: Any, pole: ndarray, ids: ndarray) -> Networks:
            layout = self._finish(draft, members[these], pole, entries[these])
            return self._equip(layout, ids[np.cumsum(layout.parent < 0) - 1], rows, price, rules)

        both = poles.plus(generators)
        lv = zones.one_tree(both, np.arange(len(poles), len(both)), rules.lv, ground)
        networks = equipped(Draft(both, lv, GENERATOR, ground), slice(None), pole, live)

        # MV can win only where heavier LV and its losses cost more than two transformers.
        cheapest = 1000 * min(rules.lv[1, sizing.PRICE], rules.mv[1, sizing.PRICE])
        extra = networks.line_usd * self.yearly_share + networks.loss_usd
        extra = np.maximum(extra - cheapest * networks.effective_length_km, 0)
        wide = networks.by_system(extra) > 2 * rules.transformers[:, 1].min()
        wide |= ~networks.feasible
        if not wide.any():
            return networks
        these, kept = wide[label], wide[poles.system]
        draft = self._zoned(poles.take(kept), rules, generators.take(wide[live]))
        other = equipped(draft, these, (np.cumsum(kept) - 1)[pole[these]], np.flatnonzero(wide))
        cheaper = other.by_system(other.annual_usd) < networks.by_system(networks.annual_usd)
        chosen = wide & other.feasible & (cheaper | ~networks.feasible)
        return combine([networks, other], chosen, system) if chosen.any() else networks

    def _sites(self, members: ndarray, label: ndarray, given: ndarray) -> tuple[ndarray, ndarray]:
        """Each generator's place, and which members a line from it can reach.

        A site on forbidden ground, or a centre on the wrong side of it, moves towards the nearest
        member until it is clear. Where a barrier parts the members, the most demand is served.
        """
        xy, energy, region = self._xy[members], self._energy[members], self._regions[members]
        total = np.maximum(np.bincount(label, energy, len(given)), 1e-300)
        centre = [np.bincount(label, energy * xy[:, k], len(given)) / total for k in (0, 1)]
        fixed = np.isfinite(given).all(axis=1)
        sites = np.where(fixed[:, None], given, np.column_stack(centre))
        own = self.ground.regions(sites)
        reached = region == own[label]
        for each in np.unique(label[~reached]):
            if fixed[each] and own[each] and reached[label == each].any():
                continue
            these = slice(*np.searchsorted(label, [each, each + 1]))
            served = np.bincount(region[these], energy[these]).argmax()
            reached[these] = region[these] == served
            if own[each] == served or (fixed[each] and own[each]):
                continue
            near = xy[these][reached[these]]
            target = near[np.hypot(*(near - sites[each]).T).argmin()]
            steps = np.linspace(sites[each], target, int(np.hypot(*(target - sites[each])) / 5) + 2)
            first = (self.ground.regions(steps) == served).argmax()
            sites[each] = steps[min(first + 1, len(steps) - 1)]
            if self.ground.regions(sites[each, None])[0] != served:
                sites[each] = steps[first]
        return sites, reached

    @cached_property
    def _district_axes(self) -> tuple[ndarray, ndarray]:
        # The same for every subset, so that a change in one place breaks no tie elsewhere.
        xy = self._xy[np.lexsort(self._xy.T)]
        origin = xy.mean(axis=0, keepdims=True)
        return origin, _axes(xy, np.zeros(len(xy), np.int64), origin)

    def _order(self, members: ndarray, at: ndarray, label: ndarray) -> ndarray:
        kinds = self.consumers.type_index[members]
        load = self._energy[members] + 1j * kinds
        place = np.ascontiguousarray(at).view(complex)[:, 0]
        return np.lexsort((load, place, label))

    def _poles(self, points: Points, members: ndarray, axis: ndarray) -> tuple[Points, ndarray]:
        may_drop, drop_m = self._may_drop[members], float(self.settings.service_max_m)
        return zones.place_poles(points, axis, may_drop, drop_m, self.ground)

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
        layout = draft.finish(self._xy[members], pole, weight, reach_m, line)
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


def _axes(xy: ndarray, label: ndarray, origin: ndarray) -> ndarray:
    """For each of the sorted labels, the direction from its origin to its farthest point."""
    offset = (xy - origin[label]).view(complex)[:, 0]
    far = np.round(np.abs(offset), 4)
    most = np.zeros(len(origin))
    np.maximum.at(most, label, far)
    rows = np.flatnonzero((far == most[label]) & (far > 0))
    axis = np.ones(len(origin), complex)
    axis[label[rows]] = offset[rows] / np.abs(offset[rows])
    return axis


def _turned(xy: ndarray, origin: ndarray, axis: ndarray) -> ndarray:
    turned = (xy - origin).view(complex)[:, 0] * axis.conj()
    return np.round(turned[:, None].view(float), 3)
