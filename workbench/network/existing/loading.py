"""What new consumers ask of the existing grid, and what it costs to carry some or all of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.sparse import csr_array

from workbench.graphs import downstream, upstream
from workbench.network.existing.circuit import Circuit, Flow
from workbench.network.rules import diversity
from workbench.network.settings import NetworkSettings

_KVA_STEP = 100.0  # a substation is enlarged in these


class Outcome(NamedTuple):
    """The upgrades that some load calls for. All but `flow` are by feeder or substation."""

    flow: Flow
    new_kw: ndarray
    added_kva: ndarray
    substation_usd: ndarray
    over: ndarray  # its spare capacity is passed, and cannot be enlarged

    @property
    def feasible(self) -> bool:
        return not (self.over.any() or self.flow.over.any())

    @property
    def investment_usd(self) -> float:
        """Infinite where no upgrade will do."""
        usd = self.flow.line_usd.sum() + self.flow.regulator_usd.sum() + self.substation_usd.sum()
        return float(usd) if self.feasible else np.inf


@dataclass(frozen=True, eq=False)
class Loading:
    """New consumers on a circuit. Each system draws its own design load, all at the same time."""

    circuit: Circuit
    rules: NetworkSettings
    # By feeder or substation
    spare_kw: ndarray
    is_substation: ndarray
    passes: csr_array  # for each system (rows), the feeders that its load comes through
    # By consumer
    system: ndarray
    node: ndarray  # of the circuit, where its transformer hangs
    households: ndarray
    design_kw: ndarray
    power: ndarray  # with its share of the LV losses, as kW + j·kvar

    def part(self, consumers: ndarray) -> "Loading":
        """Some consumers on only the branches that feed them, with new lines fixed as designed."""
        circuit, kept = self.circuit, np.zeros(len(self.circuit.parent), bool)
        kept[np.isin(circuit.branch, circuit.branch[self.node[consumers]])] = True
        kept[circuit.parent[kept & (circuit.parent >= 0)]] = True
        own = {name: getattr(self, name)[consumers] for name in _BY_CONSUMER}
        own["node"] = (np.cumsum(kept) - 1)[own["node"]]
        return replace(self, circuit=circuit.take(kept), **own)

    def loads(self, kept: ndarray) -> tuple[ndarray, ndarray]:
        """The new load at each node and on each feeder, when only the `kept` consumers join."""
        count, nodes = self.passes.shape[0], len(self.circuit.parent)
        everyone, fewer = (np.bincount(self.system, self.households * k, count) for k in (1, kept))
        share = kept * (diversity(fewer, self.rules) / diversity(everyone, self.rules))[self.system]
        kw, kvar = (
            np.bincount(self.node, p * share, nodes) for p in (self.power.real, self.power.imag)
        )
        return kw + 1j * kvar, self.passes.T @ np.bincount(
            self.system, self.design_kw * share, count
        )

    def outcome(self, kept: ndarray | None = None) -> Outcome:
        """The cheapest upgrades that carry the `kept` consumers; left out, all of them."""
        new, new_kw = self.loads(np.ones(len(self.node), bool) if kept is None else kept)
        settings, short_kw = self.circuit.settings, np.fmax(new_kw - self.spare_kw - 1e-9, 0)
        enlarged = (short_kw > 0) & self.is_substation & settings.upgrades
        added_kva = np.ceil(short_kw / self.rules.power_factor / _KVA_STEP) * _KVA_STEP * enlarged
        usd = settings.substation_usd * enlarged + settings.substation_usd_per_kva * added_kva
        flow = self.circuit.reinforced(new)
        return Outcome(flow, new_kw, added_kva, usd, (short_kw > 0) & ~enlarged)

    def strain(self, kept: ndarray) -> ndarray:
        """Each consumer's share of the limits that are passed when nothing is upgraded.

        These are each feeder's spare capacity, and on each branch the lowest voltage and the most
        loaded line. Those who have no share in any of them cannot help by leaving the grid.
        """
        circuit, (new, new_kw) = self.circuit, self.loads(kept)
        per_kw = self.passes @ np.where(new_kw > self.spare_kw + 1e-9, 1 / (new_kw + 1e-9), 0.0)
        parent, over, z = circuit.parent, circuit.flow(new).over, circuit.impedance[:, 0]
        power = circuit.through(circuit.present + new)
        drop = upstream(parent, (z * power.conj()).real)
        loading = np.abs(power) / circuit.rating_kva[:, 0]
        at_node = np.zeros(len(parent))
        for use, limit, per_line in (
            (drop, 0.85 * circuit.drop_limit, np.abs(z)),
            (loading, 0.85, None),
        ):
            order = np.lexsort((-use, circuit.branch))
            worst = np.zeros(len(parent))
            worst[order[np.unique(circuit.branch[order], return_index=True)[1]]] = 1
            worst *= over & (use > limit)
            if per_line is None:
                at_node += upstream(parent, worst / circuit.rating_kva[:, 0])
            else:
                at_node += upstream(parent, downstream(parent, worst) * per_line) / limit
        return (
            kept
            * self.design_kw
            * (per_kw[self.system] + at_node[self.node] + 1e-9 * over[self.node])
        )


_BY_CONSUMER = ("system", "node", "households", "design_kw", "power")
