"""Design the grid's new networks: from existing transformers first, then from the feeders."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from workbench.network import Designer, Networks
from workbench.network.existing.grid import ExistingGrid
from workbench.network.existing.upstream import Upstream, connect
from workbench.network.forest import ENTRIES
from workbench.network.rules import design_load_kw, kw_per_kva
from workbench.planning.district import District
from workbench.planning.feeder_choice import FeederChoice, choose_feeders
from workbench.planning.network_parts import joined
from workbench.planning.tariff import GridTariff, feeder_terms

_SITES = 3  # the existing transformers that a home tries, nearest first


class GridDesigner:
    """A `Designer` that knows the existing grid's transformers and the terms of its feeders."""

    def __init__(self, district: District, designer: Designer, standalone_usd: np.ndarray) -> None:
        self.district, self.designer, self._standalone_usd = district, designer, standalone_usd
        self._of_feeder: dict[int, Designer] = {}

    @cached_property
    def choice(self) -> FeederChoice | None:
        """The feeder that would supply each record; None where it makes no difference."""
        return choose_feeders(self.district, self.designer, self._standalone_usd)

    @cached_property
    def loss_usd_per_kwh(self) -> float:
        """The price of losses that lines are sized for: the mean of the likely feeders'."""
        district = self.district
        if self.choice is None:
            return district.planning.tap_usd_per_kwh
        price = GridTariff(district, self.choice.section).terms(np.arange(len(district)))[1]
        return float(np.average(price, weights=district.energy_kwh + 1e-12))

    @cached_property
    def sites(self) -> np.ndarray:
        """A row a record: its nearest existing transformers in reach with room to spare, or -1."""
        district, existing = self.district, self.district.existing
        if existing is None or not (existing.transformers["spare_kva"] > 0).any():
            return np.full((len(district), 1), -1)
        roomy = np.flatnonzero(existing.transformers["spare_kva"] > 0)
        tree, reach_m = KDTree(existing.transformer_xy[roomy]), district.network.lv_reach_m
        near = tree.query(district.consumers.xy, _SITES, distance_upper_bound=reach_m)[1]
        return np.append(roomy, -1)[near]

    def design(self, rows: np.ndarray, group: np.ndarray | None = None) -> Networks:
        """Networks for the records at `rows`. No new transformer serves two values of `group`.

        The shortest lines may hang a village on a feeder that is worse than its `choice`, or has
        no room. The feeders are then designed apart as well, and the better design is kept.
        """
        district, choice, joining = self.district, self.choice, self.densify(rows)
        price, first = self.loss_usd_per_kwh, [] if joining is None else [joining]
        rest = ~np.isin(rows, [] if joining is None else joining.rows)

        def whole(parts: list[tuple[Designer, np.ndarray]]) -> Networks:
            new = [d.grid(rows[k], price, group if group is None else group[k]) for d, k in parts]
            every = [*first, *new]
            if len(every) == 1:
                return new[0]
            network = joined(every, [np.arange(len(district))] * len(every))
            place = np.searchsorted(network.rows, rows)
            asked = {name: getattr(network, name)[place] for name in ENTRIES}
            return replace(network, rows=rows, **asked)

        nearest = whole([(self.designer, rest)])
        if choice is None or not len(rows):
            return nearest
        feeder, misfed, upstream = choice.feeder[rows], choice.redirected[rows], self._hung(nearest)
        if upstream is not None:
            system, reached = upstream.designed.consumer_system, ~nearest.unreachable
            tariffs = tariff_on(district, upstream), GridTariff(district, choice.section)
            got_usd, best_usd = (sum(t.yearly_usd(rows[reached]).values()) for t in tariffs)
            misfed[reached] |= upstream.over[system] | (got_usd > best_usd + 1e-6)
            if (short := upstream.short_of_capacity).any():
                feeder = choice.with_room(rows)
                misfed[reached] |= short[system]
            misfed[reached] &= upstream.feeder[system] != feeder[reached]
        moved = np.intersect1d(feeder[rest & misfed], list(choice.shapes)).astype(int)
        if not len(moved):
            return nearest
        parts = [(self._feeder_designer(k), rest & (feeder == k)) for k in moved]
        apart = whole([*parts, (self.designer, rest & ~np.isin(feeder, moved))])
        better = self._rank(apart, self._hung(apart)) < self._rank(nearest, upstream)
        return apart if better else nearest

    def densify(self, rows: np.ndarray) -> Networks | None:
        """LV for those who join an existing transformer; None if nobody does."""
        existing, rows = self.district.existing, rows[self.sites[rows, 0] >= 0]
        open_to, price = self.sites[rows], self.loss_usd_per_kwh
        while existing is not None and len(rows):
            site = self._seated(existing, rows, open_to)
            if not len(own := np.flatnonzero(site >= 0)):
                break
            used, system = np.unique(site[own], return_inverse=True)
            xy, kva = existing.transformer_xy[used], existing.transformers["capacity_kva"].values
            network = self.designer.from_transformers(rows[own], system, xy, price, kva[used])
            if not len(cut := own[network.unreachable]):
                return network
            open_to[cut] = np.where(open_to[cut] == site[cut, None], -1, open_to[cut])
        return None

    def _seated(self, existing: ExistingGrid, rows: np.ndarray, open_to: np.ndarray) -> np.ndarray:
        """Each record's transformer, or -1. The nearest homes come first, up to its spare kVA."""
        district, rules, site = self.district, self.district.network, np.full(len(rows), -1)
        spare_kw = existing.transformers["spare_kva"].to_numpy() * kw_per_kva(rules)
        most = rules.transformer_max_consumers or np.inf

        def fit(counts: np.ndarray, at: np.ndarray) -> np.ndarray:
            kw = design_load_kw(counts, district.types, rules)
            return (kw <= spare_kw[at]) & (counts.sum(axis=1) <= most)

        counts = district.counts(rows, np.arange(len(rows)), len(rows))
        for next_nearest in open_to.T:
            wanted = np.where(site >= 0, site, next_nearest)
            metres = np.hypot(*(district.consumers.xy[rows] - existing.transformer_xy[wanted]).T)
            queue = np.lexsort((rows, metres, site < 0, wanted))
            queue = queue[((wanted >= 0) & fit(counts, wanted))[queue]]
            at, so_far = wanted[queue], np.cumsum(counts[queue], axis=0)
            so_far -= (so_far - counts[queue])[np.searchsorted(at, at)]
            site[queue] = np.where(fit(so_far, at), at, -1)
        return site

    def _feeder_designer(self, feeder: int) -> Designer:
        """A designer that may tap only one feeder."""
        if feeder not in self._of_feeder and self.choice is not None:
            d, shapes = self.district, self.choice.shapes[feeder]
            given = d.consumers, d.types, d.catalogue, d.network, d.finance, d.surface
            self._of_feeder[feeder] = Designer(*given, shapes)
        return self._of_feeder[feeder]

    def _hung(self, network: Networks) -> Upstream | None:
        """`hang`, for the consumers whom the networks reach."""
        reached = ~network.unreachable
        own = {name: getattr(network, name)[reached] for name in ("rows", *ENTRIES)}
        return hang(self.district, replace(network, **own))

    def _rank(self, network: Networks, upstream: Upstream | None) -> tuple[int, float, float]:
        """Of two designs, the better reaches more, then overloads less, then costs less."""
        if upstream is None:
            return int(network.unreachable.sum()), 0.0, float(network.annual_usd.sum())
        built = upstream.network
        supply_usd = sum(tariff_on(self.district, upstream).yearly_usd(built.rows).values())
        over_kw = built.design_kw @ upstream.over[built.consumer_system]
        usd = float(np.sum(supply_usd) + built.annual_usd.sum())
        return int(network.unreachable.sum()), over_kw, usd


def hang(district: District, network: Networks, always: bool = False) -> Upstream | None:
    """The networks on the existing grid; None where that could change nothing, unless `always`."""
    existing, settings = district.existing, district.planning
    if existing is None or network.unreachable.any() or (existing.is_plain and not always):
        return None
    upstream = connect(existing, network, settings.existing_grid, district.network)
    price = feeder_terms(settings, existing, upstream.section)[1][network.system]
    designed = upstream.designed
    return replace(upstream, designed=replace(designed, loss_usd=designed.loss_kwh * price))


def tariff_on(district: District, upstream: Upstream | None) -> GridTariff:
    """The tariff of each consumer's own feeder. Upgrades are shared by design load."""
    if upstream is None:
        return GridTariff(district)
    network, system = upstream.designed, upstream.designed.consumer_system
    section, upgrade_usd = np.zeros(len(district), int), np.zeros(len(district))
    kw = network.design_kw + 1e-12
    section[network.rows] = upstream.section[system]
    upgrade_usd[network.rows] = upstream.system_usd[system] * kw / np.bincount(system, kw)[system]
    return GridTariff(district, section, upgrade_usd)
