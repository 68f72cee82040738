"""New networks hung on the existing grid: their feeders, their voltages and the upgrades."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy.sparse import csr_array

from workbench.graphs import components, downstream, upstream
from workbench.network.existing import options
from workbench.network.existing.circuit import Circuit
from workbench.network.existing.grid import SAME_PLACE_M, ExistingGrid
from workbench.network.existing.loading import Loading, Outcome
from workbench.network.existing.settings import ExistingGridSettings
from workbench.network.networks import TAP, TRANSFORMER, Networks
from workbench.network.settings import NetworkSettings

_SLIGHT = 0.02  # of the allowed drop: a new spur that needs less is not worth making heavier


class Stretches(NamedTuple):
    """The existing sections, cut where taps lie. These are the first nodes of the circuit."""

    parent: ndarray
    section: ndarray
    start: ndarray  # shares of the section's length
    end: ndarray
    of_system: ndarray  # the stretch at whose end each new system hangs


@dataclass(frozen=True, eq=False, repr=False)
class Upstream:
    """What lies between the substations and a plan's new grid networks. `connect` makes one.

    `section` and `share` say where on `existing.sections` each system of `designed` hangs.
    """

    existing: ExistingGrid
    settings: ExistingGridSettings
    rules: NetworkSettings
    designed: Networks  # with MV at each feeder's voltage
    section: ndarray
    share: ndarray

    @cached_property
    def network(self) -> Networks:
        """The new networks as they are to be built, with MV drops counted from the substation."""
        network, mv = self.designed, self.designed.is_mv
        if not self.existing.has_limits and not self._stepped:
            return network
        flow, new = self.outcome.flow, self._new_options
        lines = np.arange(mv.sum()), flow.option[len(self.stretches.parent) :]
        network = options.restrung(network, mv, new.conductor[lines], new.circuits[lines])
        on_mv, node = mv | (network.kind == TAP), self.circuit_node
        drop_pct = np.where(on_mv, 100 * (1 - flow.volts[node]), network.voltage_drop_pct)
        sent = np.zeros(len(network), complex)
        np.add.at(sent, network.parent[mv], flow.power[node[mv]])
        source_kva = np.where(network.kind == TAP, np.abs(sent), network.source_kva)
        return replace(network, voltage_drop_pct=drop_pct, source_kva=source_kva)

    @cached_property
    def outcome(self) -> Outcome:
        loading = self.loading
        found, new = loading.outcome(), loading.loads(np.ones(len(loading.node), bool))[0]
        flow = loading.circuit.gathered(new, found.flow, len(self.stretches.parent))
        return found._replace(flow=flow)

    @property
    def feeder(self) -> ndarray:
        """Each system's row of `existing.feeders`."""
        return self.existing.arrays["feeder"][self.section]

    @cached_property
    def system_usd(self) -> ndarray:
        """Each system's part of the upgrades to the existing grid, by its load on them."""
        if not self.existing.has_limits:
            return np.zeros(len(self.section))
        outcome, loading, old = self.outcome, self.loading, len(self.stretches.parent)
        kw = np.bincount(loading.system, loading.design_kw + 1e-12, len(self.section))
        branch = loading.circuit.branch[:old]
        usd = np.bincount(branch, (outcome.flow.line_usd + outcome.flow.regulator_usd)[:old], old)
        own = branch[self.stretches.of_system]
        per_kw = loading.passes @ (outcome.substation_usd / (loading.passes.T @ kw + 1e-300))
        return kw * (usd[own] / np.bincount(own, kw)[own] + per_kw)

    @cached_property
    def over(self) -> ndarray:
        """Whether each system hangs on a feeder that passes a limit, even with upgrades."""
        if not self.existing.has_limits:
            return np.zeros(len(self.section), bool)
        loading, outcome = self.loading, self.outcome
        weak = np.bincount(loading.system, outcome.flow.over[loading.node], len(self.section))
        return (weak > 0) | (loading.passes @ outcome.over.astype(float) > 0)

    @property
    def short_of_capacity(self) -> ndarray:
        """Whether each system's load passes something that has too little to spare today."""
        if not self.existing.has_limits:
            return np.zeros(len(self.section), bool)
        loading = self.loading
        return loading.passes @ (self.outcome.new_kw > loading.spare_kw).astype(float) > 0

    @property
    def feeders_over(self) -> ndarray:
        """Whether each feeder or substation passes a limit, even with upgrades."""
        over, loading = self.outcome.over.copy(), self.loading
        over[self.feeder[loading.system[self.outcome.flow.over[loading.node]]]] = True
        return over

    def strained_groups(self) -> list[ndarray]:
        """The consumers who share upgrades or passed limits, in groups that share none."""
        strained = (self.system_usd > 0) | self.over
        if not strained.any():
            return []
        loading, count = self.loading, len(self.section)
        system, feeder = loading.passes.nonzero()
        short = (self.outcome.new_kw > loading.spare_kw)[feeder]
        branch = count + len(loading.spare_kw) + loading.circuit.branch[loading.node]
        pairs = np.vstack(
            [
                np.column_stack([system, count + feeder])[short],
                np.column_stack([loading.system, branch]),
            ]
        )
        group = components(pairs, pairs.max() + 1)[:count]
        return [np.flatnonzero(group[loading.system] == k) for k in np.unique(group[strained])]

    def upgrade_years(self, year: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """The first year in which each upgrade is needed, given each consumer's year.

        Year by year, the cheapest of the planned upgrades that carry the load so far are built.

        Parameters
        ----------
        year : ndarray
            When each of `network.rows` is connected; infinite for one that never is.

        Returns
        -------
        lines, regulators, substations : ndarray
            The years by node of the circuit, by node again, and by row of `existing.feeders`.
            An upgrade that is never needed, and a place that has none, get an infinite year.
        """
        loading, flow = self.loading, self.outcome.flow
        circuit, count, old = loading.circuit, len(flow.option), len(self.stretches.parent)
        planned = np.column_stack([np.where(np.arange(count) < old, 0, flow.option), flow.option])
        pair: dict[str, Any] = {
            name: np.take_along_axis(getattr(circuit, name), planned, 1)
            for name in ("impedance", "rating_kva")
        }
        lines, regulators, stations = (
            np.full(n, np.inf) for n in (count, count, len(loading.spare_kw))
        )
        for now in np.unique(year[np.isfinite(year)]):
            usd = np.column_stack([np.zeros(count), flow.line_usd * np.isinf(lines) + 1e-6])
            share = np.where(flow.regulator_kva > 0, np.isinf(regulators), np.inf)
            trial = replace(circuit, usd=usd, regulator_share=share, **pair)
            needed = replace(loading, circuit=trial).outcome(year <= now)
            whole = needed.flow.over | (now == year.max())
            for years, used in (
                (lines, (needed.flow.option > 0) | whole),
                (regulators, (needed.flow.regulator_kva > 0) | whole),
                (stations, (needed.added_kva > 0) | (now == year.max())),
            ):
                years[used & np.isinf(years)] = now
        lines[(flow.option == 0) | (np.arange(count) >= old)] = np.inf
        regulators[flow.regulator_kva == 0] = stations[self.outcome.added_kva == 0] = np.inf
        return lines, regulators, stations

    @cached_property
    def stretches(self) -> Stretches:
        sections = self.existing.sections
        metres = np.maximum(sections.length_km[self.section] * 1000, SAME_PLACE_M)
        steps = np.floor(metres / SAME_PLACE_M)  # so that no stretch is too short for a load flow
        share = np.round(self.share * steps) / steps
        section = np.where(share == 0, sections.parent[self.section], self.section)
        taps = section + 1j * np.where(share == 0, 1.0, share)
        cuts = np.unique(np.append(np.arange(len(sections)) + 1j, taps))
        own, end = cuts.real.astype(int), cuts.imag
        follows = np.append(False, own[1:] == own[:-1])
        last = np.append(np.flatnonzero(end == 1), -1)
        parent = np.where(follows, np.arange(len(own)) - 1, last[sections.parent[own]])
        return Stretches(parent, own, np.roll(end, 1) * follows, end, np.searchsorted(cuts, taps))

    @cached_property
    def existing_options(self) -> options.Options:
        """The options of each stretch. One whose conductor is not known has no impedance."""
        existing, stretches = self.existing, self.stretches
        known = np.isfinite(existing.arrays["r_ohm_per_km"][stretches.section])
        lines = {name: v[stretches.section[known]] for name, v in existing.arrays.items()}
        km = existing.sections.length_km[stretches.section] * (stretches.end - stretches.start)
        found = options.existing_options(lines, km[known], self.designed.catalogue, self.settings)
        blanks = (0j, np.inf, np.inf, -1, 0)
        whole = options.Options(*(np.full((len(km), options.OPTIONS), blank) for blank in blanks))
        for column, values in zip(whole, found, strict=True):
            column[known] = values
        whole.usd[:, 0] = 0.0
        return whole

    @cached_property
    def loading(self) -> Loading:
        network, feeders = self.designed, self.existing.feeders
        starts = (network.kind == TRANSFORMER) | (network.parent < 0)
        zone, node = network.zone[network.consumer_node], self.circuit_node
        zone_kw = np.bincount(zone, network.design_kw, len(network))[zone]
        power = options.sent_power(network, starts)[zone] * network.design_kw / (zone_kw + 1e-300)
        return Loading(
            self.circuit(),
            self.rules,
            feeders["spare_kw"].to_numpy(),
            feeders["is_substation"].to_numpy(),
            csr_array(self.existing.passes[self.section]),
            network.consumer_system,
            node[zone],
            network.households[network.consumer_node],
            network.design_kw,
            power,
        )

    def circuit(self, guessed_sources: bool = False) -> Circuit:
        """The existing stretches, then the new MV lines.

        A network that has no known source holds full voltage throughout, unless `guessed_sources`.
        """
        network, mv, arrays = self.designed, self.designed.is_mv, self.existing.arrays
        stretches, old, new = self.stretches, self.existing_options, self._new_options
        checked = (arrays["checked"][stretches.section] | guessed_sources)[:, None]
        lagging = 1 + 1j * np.tan(np.arccos(self.rules.power_factor))
        own_kw = np.bincount(network.consumer_node, network.design_kw, len(network))
        margin_kw = np.maximum(network.flow_kw - downstream(network.parent, own_kw), 0)[mv]
        may_regulate = checked[:, 0] & (stretches.parent >= 0) & self.settings.upgrades
        present_kw = arrays["load_kw"][stretches.section] * (stretches.end - stretches.start)
        kv = network.catalogue.arrays["voltage_kv"][network.conductor[mv]]
        circuit = Circuit(
            self.settings,
            self.rules.mv_drop_limit,
            np.append(stretches.parent, self.circuit_node[network.parent[mv]]),
            np.append(np.nan_to_num(arrays["voltage_kv"][stretches.section], nan=1.0), kv),
            np.vstack([old.impedance * checked, new.impedance]),
            np.vstack([np.where(checked, old.rating_kva, np.inf), new.rating_kva]),
            np.vstack([np.where(checked | (old.usd == 0), old.usd, np.inf), new.usd]),
            np.append(np.where(may_regulate, 1.0, np.inf), np.full(mv.sum(), np.inf)),
            np.append(present_kw, np.zeros(mv.sum())) * lagging,
            np.append(np.zeros(len(present_kw)), margin_kw) * lagging,
        )
        own_drop = np.zeros(len(network))
        own_drop[mv] = (new.impedance[:, 0] * np.conj(lagging)).real * network.flow_kw[mv]
        need = np.zeros(network.n_systems)
        np.maximum.at(need, network.system, upstream(network.parent, own_drop))
        slight = need[network.system[mv]] < _SLIGHT * self.rules.mv_drop_limit
        circuit.usd[len(present_kw) + np.flatnonzero(slight), 1:] = np.inf
        return circuit

    @cached_property
    def _new_options(self) -> options.Options:
        return options.new_options(self.designed, self.rules)

    @cached_property
    def circuit_node(self) -> ndarray:
        """For each root and MV node of the new networks, its node in the circuit."""
        network, stretches = self.designed, self.stretches
        numbered = len(stretches.parent) + np.cumsum(network.is_mv) - 1
        return np.where(network.is_mv, numbered, stretches.of_system[network.system])

    @property
    def _stepped(self) -> bool:
        """Whether any new MV is at another voltage than the designer's, and so has other drops."""
        catalogue, network = self.designed.catalogue, self.designed
        kv = catalogue.arrays["voltage_kv"]
        usual = kv[catalogue.mv_rows(self.rules.grid_mv_kv, cheapest=False)[0]]
        return bool((kv[network.conductor[network.is_mv]] != usual).any())


def connect(
    existing: ExistingGrid,
    network: Networks,
    settings: ExistingGridSettings,
    rules: NetworkSettings,
) -> Upstream:
    """Hang designed networks on the existing grid.

    Each system takes the voltage of the feeder at its tap, and that feeder's price for a tap. One
    AC load flow then covers the existing and the new MV, which share the allowed drop. Where a
    limit is passed, the cheapest mix is chosen of restringing, further circuits, regulators and
    heavier new lines. A substation is enlarged where its spare capacity is passed.

    Parameters
    ----------
    existing : ExistingGrid
    network : Networks
        Grid extensions that reach all their consumers.
    settings : ExistingGridSettings
    rules : NetworkSettings
        The voltage limit and the power factor.

    Returns
    -------
    Upstream
    """
    roots = np.flatnonzero(network.parent < 0)
    roots = roots[np.argsort(network.system[roots])]
    section, share = existing.sections.locate(network.xy[roots])
    kv, own_usd = existing.arrays["voltage_kv"], existing.arrays["tap_usd"][section][network.system]
    network = options.at_voltages(network, kv[section], np.unique(kv[np.isfinite(kv)]), rules)
    priced = (network.kind == TAP) & np.isfinite(own_usd)
    if priced.any():
        network = replace(network, tap_usd=np.where(priced, own_usd, network.tap_usd))
    return Upstream(existing, settings, rules, network, section, share)
