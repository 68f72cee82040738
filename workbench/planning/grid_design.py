"""Design the grid's new networks: from existing transformers first, then from the feeders."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from workbench.network import Designer, Networks
from workbench.network.existing.upstream import Upstream, connect
from workbench.network.rules import design_load_kw, kw_per_kva
from workbench.planning.district import District
from workbench.planning.feeder_choice import FeederChoice, choose_feeders
from workbench.planning.network_parts import joined
from workbench.planning.tariff import GridTariff, feeder_terms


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
    def site(self) -> np.ndarray:
        """Each record's nearest existing transformer with room to spare in reach, or -1."""
        district, existing = self.district, self.district.existing
        roomy = [] if existing is None else np.flatnonzero(existing.transformers["spare_kva"] > 0)
        if existing is None or not len(roomy):
            return np.full(len(district), -1)
        tree, reach_m = KDTree(existing.transformer_xy[roomy]), district.network.lv_reach_m
        return np.append(roomy, -1)[tree.query(district.consumers.xy, 1, 0, 2, reach_m)[1]]

    def design(self, rows: np.ndarray, group: np.ndarray | None = None) -> Networks:
        """Networks for the records at `rows`. No new transformer serves two values of `group`."""
        price, joining = self.district.planning.tap_usd_per_kwh, self.densify(rows)
        if joining is None and (self.choice is None or not self.choice.redirected[rows].any()):
            return self.designer.grid(rows, price, group)
        first = [] if joining is None else [joining]
        rest = ~np.isin(rows, [] if joining is None else joining.rows)

        def whole(parts: list[tuple[Designer, np.ndarray]]) -> Networks:
            new = [
                d.grid(rows[own], price, group if group is None else group[own]) for d, own in parts
            ]
            network = joined(
                [*first, *new], [np.arange(len(self.district))] * (len(first) + len(new))
            )
            place = np.searchsorted(network.rows, rows)
            asked = {name: getattr(network, name)[place] for name in ("consumer_node", "design_kw")}
            return replace(network, rows=rows, **asked)

        nearest, choice = whole([(self.designer, rest)]), self.choice
        if choice is None or not choice.redirected[rows[rest]].any():
            return nearest
        feeder = choice.feeder[rows]
        moved = np.unique(feeder[rest & choice.redirected[rows]])
        parts = [(self._feeder_designer(k), rest & (feeder == k)) for k in moved]
        apart = whole([*parts, (self.designer, rest & ~np.isin(feeder, moved))])
        return min(nearest, apart, key=self._rank)

    def densify(self, rows: np.ndarray) -> Networks | None:
        """LV for those who join an existing transformer: the nearest first, up to its spare kVA."""
        district, rules, existing = self.district, self.district.network, self.district.existing
        rows = rows[self.site[rows] >= 0]
        while existing is not None and len(rows):
            units, site_xy = existing.transformers, existing.transformer_xy
            metres = np.hypot(*(district.consumers.xy[rows] - site_xy[self.site[rows]]).T)
            rows = rows[np.lexsort((rows, metres, self.site[rows]))]
            spare_kw = units["spare_kva"].to_numpy()[self.site[rows]] * kw_per_kva(rules)
            counts = district.counts(rows, np.arange(len(rows)), len(rows))
            fits = design_load_kw(counts, district.types, rules) <= spare_kw
            counts *= fits[:, None]
            so_far = np.cumsum(counts, axis=0)
            so_far -= (so_far - counts)[np.searchsorted(self.site[rows], self.site[rows])]
            fits &= design_load_kw(so_far, district.types, rules) <= spare_kw
            fits &= so_far.sum(axis=1) <= (rules.transformer_max_consumers or np.inf)
            if not fits.any():
                break
            used, site = np.unique(self.site[rows[fits]], return_inverse=True)
            price, kva = district.planning.tap_usd_per_kwh, units["capacity_kva"].to_numpy()[used]
            network = self.designer.from_transformers(rows[fits], site, site_xy[used], price, kva)
            if not network.unreachable.any():
                return network
            rows = np.setdiff1d(rows, network.rows[network.unreachable])
        return None

    def _feeder_designer(self, feeder: int) -> Designer:
        """A designer that may tap only one feeder."""
        if feeder not in self._of_feeder and self.choice is not None:
            d, shapes = self.district, self.choice.shapes[feeder]
            given = d.consumers, d.types, d.catalogue, d.network, d.finance, d.surface
            self._of_feeder[feeder] = Designer(*given, shapes)
        return self._of_feeder[feeder]

    def _rank(self, network: Networks) -> tuple[int, float, float]:
        """Of two designs, the better reaches more, then passes limits by less, then costs less."""
        upstream = hang(self.district, network)
        if upstream is None:
            return int(network.unreachable.sum()), 0.0, 0.0
        supply_usd = sum(tariff_on(self.district, upstream).yearly_usd(network.rows).values())
        over_kw = network.design_kw @ upstream.over[network.consumer_system]
        return 0, over_kw, float(np.sum(supply_usd) + upstream.network.annual_usd.sum())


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
