"""Radial networks down to each building, for the grid and for mini-grids."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.finance import FinanceSettings
from workbench.network import rules, sizing, zones
from workbench.network.catalogue import Catalogue
from workbench.network.equipment import combine, equip
from workbench.network.forest import EXISTING_TRANSFORMER, GENERATOR, TRANSFORMER
from workbench.network.ground import Ground
from workbench.network.layout import Draft, Layout
from workbench.network.networks import Networks
from workbench.network.points import Loads, Members, Points, Taps
from workbench.network.poles import greatest, place_poles
from workbench.network.settings import NetworkSettings
from workbench.network.standards import Standards
from workbench.runner import cores, in_threads
from workbench.terrain import CostSurface, Reach

SERVICE_DROP_SHARE = 0.2  # of the allowed voltage drop; a load that would spend more gets a line
_WORTH_A_THREAD = 300  # consumers


class Designer:
    """Lays out and sizes networks for any subset of the consumers, for least yearly cost.

    Every design keeps the rules of practice in `settings`: reach, path, consumers on a transformer,
    design load, voltage drop, three-phase supply and protection.

    Parameters
    ----------
    consumers : Consumers
        Their places, in metres. The methods take rows of these.
    types : ConsumerTypes
    catalogue : Catalogue
        The conductors and transformers that may be used.
    settings : NetworkSettings
    finance : FinanceSettings
    surface : CostSurface, optional
        The terrain. Left out, the ground is flat and open.
    grid : sequence of shapely geometries, optional
        The lines and points of the existing grid that may be tapped.
    """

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
        self._grid = Standards(*common, grid_mv, settings.grid_connection_usd, settings.tap_usd)
        self._minigrid = Standards(*common, minigrid_mv, settings.minigrid_connection_usd, 0.0)
        self.loads = loads = Loads(consumers, types, settings, self.ground)
        loads.three_phase &= catalogue.has_three_phase_lv
        alone = np.where(loads.households > 0, rules.diversity(loads.households, settings), 1)
        kw, drop = loads.peak_kw * alone, lv[0]
        self._may_drop = kw * drop[sizing.DROP] * settings.service_max_m <= SERVICE_DROP_SHARE
        self._may_drop &= kw <= drop[sizing.MOST_KW]
        self._may_drop &= ~loads.three_phase | (drop[sizing.THREE_PHASE] == 0)
        self._may_drop &= self._grid.has_drops

    @property
    def reach(self) -> Reach:
        """The cheapest way to the existing grid from anywhere."""
        return self.ground.reach

    @property
    def tap_km(self) -> ndarray:
        """Each consumer's effective length to the existing grid; infinite where there is no way."""
        return self._taps.km

    @cached_property
    def _taps(self) -> Taps:
        km, xy = self.reach.lookup(self.loads.xy)
        return Taps(np.where(self.loads.region > 0, km, np.inf), xy)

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
        if "_taps" in vars(self) and np.array_equal(consumers.xy, self.consumers.xy):
            other._taps = self._taps
        return other

    def line_arrays(self, loss_usd_per_kwh: float, grid: bool = True) -> tuple[Any, Any, float]:
        """What `sizing.line_usd` reads. Losses follow the consumers' own daily shape."""
        own = self._grid if grid else self._minigrid
        hours = (self.loads.rms.sum() / max(self.loads.peak_kw.sum(), 1e-12)) ** 2
        return own.lv, own.mv, float(hours * loss_usd_per_kwh)

    def grid(self, rows: Any, loss_usd_per_kwh: float, group: Any = None) -> Networks:
        """Extend the grid to the consumers at `rows`.

        Parameters
        ----------
        rows : array_like of int
        loss_usd_per_kwh : float
            The price of the energy that lines lose.
        group : array_like, optional
            A label for each of `rows`. No LV line joins two labels.

        Returns
        -------
        Networks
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

        A system gets an MV backbone where one LV network would break a rule, or would cost more.

        Parameters
        ----------
        rows : array_like of int
        system : array_like of int
            The mini-grid of each of `rows`.
        loss_usd_per_kwh : float or array_like
            The price of the energy that lines lose: one for all, or one for each system.
        generator_xy : array_like, optional
            Each generator's place in metres. Where this is left out or not finite, it stands at
            the centre of demand, or as near to that as brings every consumer within reach.

        Returns
        -------
        Networks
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
            networks = self._in_shares(rows, system, within, sites, price)
            if not _cut_off(networks, within):
                whole = np.bincount(system, networks.unreachable, count) == 0
                return replace(networks, feasible=networks.feasible & whole)

    def from_transformers(
        self, rows: Any, site: Any, site_xy: Any, loss_usd_per_kwh: Any, capacity_kva: Any = None
    ) -> Networks:
        """LV networks from transformers that are already there, and so cost nothing.

        Parameters
        ----------
        rows : array_like of int
        site : array_like of int
            The transformer of each of `rows`, numbered from 0. Each is the root of one system.
        site_xy : array_like
            Each transformer's place, in metres.
        loss_usd_per_kwh : float or array_like
            The price of the energy that lines lose: one for all, or one for each transformer.
        capacity_kva : array_like, optional
            Each transformer's rating, which sets its fault currents. Its load is not checked.

        Returns
        -------
        Networks
            A consumer that cannot be served within the limits is marked `unreachable`.
        """
        rows, site = np.asarray(rows, np.int64), np.asarray(site, np.int64)
        site_xy = np.asarray(site_xy, float).reshape(-1, 2)
        price = np.zeros(len(site_xy)) + loss_usd_per_kwh
        kva = np.nan_to_num(np.zeros(len(site_xy)) + (0 if capacity_kva is None else capacity_kva))
        within = np.hypot(*(self.loads.xy[rows] - site_xy[site]).T) < self.loads.reach_m
        region = self.loads.region[rows]
        within &= (region > 0) & (region == self.ground.regions(site_xy)[site])
        while within.any():
            members, sources = self.loads.in_minigrids(rows, within, site, site_xy, price)
            poles, pole = self._poles(members, from_origin=True)
            draft = self._one_tree(poles, sources, self._grid, EXISTING_TRANSFORMER)
            stranded = draft.lv.stranded[pole]
            within[members.entries[stranded]] = False
            if not stranded.any():
                layout = self._finish(draft, members, pole)
                networks = self._equip(layout, sources.label, rows, price, self._grid, kva)
                if not _cut_off(networks, within):
                    return networks
        return self._equip(_NOTHING, _NONE, rows, price, self._grid)

    def _extend(self, rows: ndarray, within: ndarray, label: ndarray, price: float) -> Networks:
        layout = _NOTHING
        if within.any():
            members = self.loads.on_grid(rows, within, label, self._taps, price)
            poles, pole = self._poles(members)
            layout = self._finish(self._zoned(poles, self._grid, None), members, pole)
        taps = int(np.sum(layout.parent < 0))
        return self._equip(layout, np.arange(taps), rows, np.full(taps, price), self._grid)

    def _in_shares(
        self, rows: ndarray, system: ndarray, within: ndarray, sites: ndarray, price: ndarray
    ) -> Networks:
        """Share the systems between the cores, the largest first."""
        size = np.bincount(system, within, len(sites))
        shares = min(cores(), 1 + int(size.sum() - size.max(initial=0)) // _WORTH_A_THREAD)
        if shares == 1:
            return self._isolate(rows, system, within, sites, price)
        share, totals = np.zeros(len(size), np.int64), [0.0] * shares
        for each in np.argsort(-size, kind="stable").tolist():
            share[each] = lightest = totals.index(min(totals))
            totals[lightest] += size[each]

        def design(k: int) -> Networks:
            return self._isolate(rows, system, within & (share[system] == k), sites, price)

        return combine(in_threads(design, range(shares)), share, system)

    def _isolate(
        self, rows: ndarray, system: ndarray, within: ndarray, sites: ndarray, price: ndarray
    ) -> Networks:
        """Design each mini-grid as one LV network, with an MV backbone, or both ways."""
        own, settings = self._minigrid, self.settings
        if not within.any():
            return self._equip(_NOTHING, _NONE, rows, price, own)
        members, generators = self.loads.in_minigrids(rows, within, system, sites, price)
        points, live = members.points, generators.label

        def design(chosen: ndarray, backbone: bool) -> Networks:
            these, sources = members.take(chosen[points.label]), generators.take(chosen[live])
            if not len(sources):
                return self._equip(_NOTHING, _NONE, rows, price, own)
            poles, pole = self._poles(these, from_origin=not backbone)
            if backbone:
                draft = self._zoned(poles, own, sources)
            else:
                draft = self._one_tree(poles, sources, own, GENERATOR)
            return self._equip(self._finish(draft, these, pole), sources.label, rows, price, own)

        wide = np.zeros(len(sites), bool)
        wide[live] = greatest(points.label, np.hypot(*points.uv.T))[live] > self.loads.reach_m
        consumers = np.bincount(points.label, points.consumers, len(sites))
        wide |= consumers > (settings.transformer_max_consumers or np.inf)
        networks = design(~wide, backbone=False)
        wide |= ~networks.feasible

        # MV can win only where heavier LV and its losses cost more than stepping up and down.
        cheapest = 1000 * min(own.lv[1, sizing.PRICE], own.mv[1, sizing.PRICE])
        extra = networks.line_usd * self.yearly_share + networks.loss_usd
        extra = np.maximum(extra - cheapest * np.minimum(networks.effective_length_km, 1e6), 0)
        kva = networks.design_peak_kw / rules.kw_per_kva(settings)
        steps_usd = 2 * self.catalogue.transformer_usd(kva) * self.yearly_share
        tried = wide | (networks.by_system(extra) > steps_usd)
        if not tried.any():
            return networks
        other = design(tried, backbone=True)
        cheaper = other.by_system(other.annual_usd) < networks.by_system(networks.annual_usd)
        chosen = wide | (tried & other.feasible & cheaper)
        return combine([networks, other], chosen, system) if chosen.any() else networks

    def _poles(self, members: Members, from_origin: bool = False) -> tuple[Points, ndarray]:
        """Poles, and each member's. Where their source is known, their reach from it is exact."""
        poles, pole = place_poles(members, self._may_drop[members.rows], self.settings, self.ground)
        if from_origin:
            farthest_m = greatest(pole, np.hypot(*members.points.uv.T))
            poles = replace(poles, radius_m=farthest_m - np.hypot(*poles.uv.T))
        return poles, pole

    def _one_tree(self, poles: Points, sources: Points, own: Standards, kind: int) -> Draft:
        roots = len(poles) + np.arange(len(sources))
        lv = zones.one_tree(poles.plus(sources), roots, own, self.ground)
        return Draft(lv, kind, self.ground)

    def _zoned(self, poles: Points, own: Standards, generators: Points | None) -> Draft:
        draft = Draft(zones.form_zones(poles, own, self.ground), TRANSFORMER, self.ground)
        draft.feed(float(own.mv[1, sizing.PRICE]), own.tap_m, generators)
        return draft

    def _finish(self, draft: Draft, members: Members, pole: ndarray) -> Layout:
        service, line = self._grid.lv[:2, sizing.PRICE]
        may_drop, path_m = self._may_drop[members.rows], self.settings.lv_path_m - zones.MARGIN_M
        weight = np.where(may_drop, service, np.maximum(draft.lv.weight[pole], line))
        most_m = np.where(may_drop, float(self.settings.service_max_m), np.inf)
        layout = draft.finish(members.points.xy, pole, weight, most_m, line, path_m)
        return replace(layout, entry=np.append(members.entries, -1)[layout.entry])

    def _equip(
        self,
        layout: Layout,
        ids: ndarray,
        rows: ndarray,
        price: ndarray,
        own: Standards,
        existing_kva: ndarray | None = None,
    ) -> Networks:
        """Size and price a layout, whose trees are the systems `ids` in order."""
        system, given = ids[np.cumsum(layout.parent < 0) - 1], (self.consumers, self.types)
        return equip(layout, system, rows, price, *given, own, self.ground, existing_kva)


_NONE = np.empty(0, np.int64)
_NOTHING = Layout(np.empty((0, 2)), _NONE, _NONE, np.empty(0, bool), _NONE)


def _cut_off(networks: Networks, within: ndarray) -> bool:
    """Strike from `within` the consumers behind a line that found no way. True if there are any."""
    blocked = np.isinf(networks.effective_length_km)
    if not blocked.any():
        return False
    within &= np.append(networks.upstream(blocked), 0)[networks.consumer_node] == 0
    return True
