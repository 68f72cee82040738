"""A load flow of existing and new MV together, and the upgrades that bring it within limits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from workbench.graphs import downstream, upstream
from workbench.network import sizing
from workbench.network.existing.settings import ExistingGridSettings
from workbench.network.existing.upgrades import Choices, cheapest_upgrades

_REGULATOR_AMPS = np.array([50, 100, 150, 200, 300, 400, 600, 1000.0])
_PRICED_KVA = 5000.0  # the size that `regulator_usd` is for
_COLLAPSE = 0.22  # a linear drop beyond which a feeder has no steady state to speak of
_TRIES = 8


class Flow(NamedTuple):
    """A solved circuit. Arrays are by node, and a node's line is the one that feeds it."""

    option: ndarray
    regulator_kva: ndarray  # 0 where there is none
    line_usd: ndarray
    regulator_usd: ndarray
    volts: ndarray  # per unit, before any regulator there; NaN where the voltage would collapse
    power: ndarray  # kW + j·kvar into the line
    loading: ndarray  # current over rating
    over: ndarray  # whether the node's branch takes new load and still passes a limit


@dataclass(frozen=True, eq=False)
class Circuit:
    """A forest of MV lines with parents before children, whose roots hold full voltage.

    `impedance`, `rating_kva` and `usd` have a row a node and a column an option for its line.
    Option 0 is the line as it stands. Impedances are per unit on 1 kVA.
    """

    settings: ExistingGridSettings
    drop_limit: float
    parent: ndarray
    voltage_kv: ndarray
    impedance: ndarray
    rating_kva: ndarray
    usd: ndarray  # infinite where the option is barred
    regulator_share: ndarray  # of the usual price; infinite where none may stand
    present: ndarray  # today's load at each node, as kW + j·kvar
    margin: ndarray  # what a new line is sized for beyond its flow, as fewer homes are less diverse

    @cached_property
    def branch(self) -> ndarray:
        """For each node, the first on its way from the root. A root is a branch of its own."""
        nodes, is_root = np.arange(len(self.parent)), self.parent < 0
        first = ~is_root & is_root[self.parent]
        return np.where(is_root, nodes, upstream(self.parent, first * 1.0 * nodes)).astype(int)

    def take(self, kept: ndarray) -> "Circuit":
        """The nodes of a mask, which must hold the parent of each."""
        arrays = {k: v[kept] for k, v in vars(self).items() if k in _BY_NODE}
        place = np.append(np.cumsum(kept) - 1, -1)
        return replace(self, **arrays | {"parent": place[arrays["parent"]]})

    def through(self, load: ndarray) -> ndarray:
        """What each line carries without losses."""
        return downstream(self.parent, load.real * 1.0) + 1j * downstream(
            self.parent, load.imag * 1.0
        )

    def flow(
        self, new: ndarray, option: ndarray | None = None, held: ndarray | None = None
    ) -> Flow:
        """An AC load flow of the present and `new` loads, with the given options and regulators."""
        parent, nodes = self.parent, np.arange(len(self.parent))
        option = np.zeros(len(nodes), int) if option is None else option
        held = np.zeros(len(nodes), bool) if held is None else held
        z, load = self.impedance[nodes, option], self.present + new
        state = np.ones((len(nodes), 3))
        sizing.power_flow(
            parent, held, np.column_stack([load.real, load.imag, z.real, z.imag]), state
        )
        state[~np.isfinite(state).all(axis=1)] = np.nan  # the sweeps diverged
        volts, power = state[:, 0], state[:, 1] + 1j * state[:, 2]
        linear = upstream(parent, (z * self.through(load).conj()).real)
        unsteady = (linear > _COLLAPSE) & ~self._anywhere(held)
        volts = np.where(self._anywhere(unsteady | ~(volts <= 1 + 1e-9)), np.nan, volts)
        sending = np.where(held, 1.0, volts)[parent]
        loading = np.abs(power + self.margin) / sending / self.rating_kva[nodes, option]
        lowest = volts - upstream(parent, (z * self.margin.conj()).real)
        sound = (lowest >= 1 - self.drop_limit - 1e-9) & (loading <= 1) | (parent < 0)
        over = self._anywhere(~sound) & self._anywhere(new.real > 0)
        kva, usd = self._regulators(np.abs(power) / volts)
        regulators = np.where(held, kva, 0.0), np.where(held, usd, 0.0)
        return Flow(
            option,
            regulators[0],
            self.usd[nodes, option],
            regulators[1],
            volts,
            power,
            loading,
            over,
        )

    def reinforced(self, new: ndarray) -> Flow:
        """The flow with the cheapest upgrades that keep every branch with `new` load within limits.

        Upgrades are chosen on the linear drop of the squared voltage, rP + xQ. That leaves out
        losses, so each choice is checked by an AC flow, whose losses go into the next choice.
        """
        plain = flow = self.flow(new)
        option, held = plain.option.copy(), np.zeros(len(self.parent), bool)
        power, volts = self.through(self.present + new), np.ones(len(self.parent))
        budget, open_ = (1 - (1 - self.drop_limit) ** 2) / 2, plain.over
        for attempt in range(_TRIES):
            if not open_.any():
                break
            kept = open_ | (self.parent < 0)
            part, sent = self.take(kept), (power + self.margin)[kept, None]
            drop = (part.impedance * sent.conj()).real / budget * (1 + 0.002 * attempt**2)
            carries = np.abs(sent) / volts[kept, None] * (1 + 0.002 * attempt) <= part.rating_kva
            regulator_usd = part._regulators(np.abs(power[kept]) / volts[kept])[1]
            choices = Choices(part.parent, drop, np.where(carries, part.usd, np.inf), regulator_usd)
            chosen, held[kept] = cheapest_upgrades(choices, self.settings.regulators_in_series)
            option[kept] = np.maximum(chosen, 0)
            open_ = open_.copy()
            open_[kept] &= chosen >= 0
            flow = self.flow(new, option, held)
            open_ &= flow.over
            solved = np.isfinite(flow.volts)
            power = np.where(solved, flow.power, power * 1.05)
            volts = np.where(solved, np.where(held, 1.0, flow.volts)[self.parent], volts)
        if flow is not plain and flow.over.any():  # money that does not mend a branch is not spent
            flow = self.flow(new, option * ~flow.over, held & ~flow.over)
        return flow

    def gathered(self, new: ndarray, flow: Flow, lines: int) -> Flow:
        """The same upgrades of the first `lines`, in unbroken runs from each source or regulator.

        Lines that are alike trade options so that the stronger lies upstream, where it carries at
        least as much. That costs the same, and spares the utility a patchwork.
        """
        option, held, nodes = flow.option.copy(), flow.regulator_kva > 0, np.arange(lines)
        if not option[:lines].any():
            return flow
        ohm = np.abs(self.impedance[:lines])
        alike = np.round(np.log(np.hstack([ohm, self.usd[:lines]]) + 1e-30), 6)
        kind, parent = np.unique(alike, axis=0, return_inverse=True)[1].ravel(), self.parent
        for node in np.flatnonzero(option[:lines]):
            path, above = [node], parent[node]
            while above >= 0 and not held[above]:
                path, above = [above, *path], parent[above]
            same = nodes[path][kind[path] == kind[node]]
            option[same] = option[same][np.argsort(ohm[same, option[same]], kind="stable")]
        tidy = self.flow(new, option, held)
        return flow if (tidy.over & ~flow.over).any() else tidy

    def _anywhere(self, mask: ndarray) -> ndarray:
        """Whether a mask holds anywhere on each node's branch."""
        return np.bincount(self.branch, mask, len(mask))[self.branch] > 0

    def _regulators(self, kva: ndarray) -> tuple[ndarray, ndarray]:
        """The usual size that carries each load, and its price."""
        per_amp = np.sqrt(3) * self.voltage_kv
        step = np.searchsorted(_REGULATOR_AMPS, kva / per_amp).clip(max=len(_REGULATOR_AMPS) - 1)
        size = _REGULATOR_AMPS[step] * per_amp
        usd = (self.settings.regulator_usd + 1e-6) * np.sqrt(size / _PRICED_KVA)
        return size, np.where(np.isinf(self.regulator_share), np.inf, usd * self.regulator_share)


_BY_NODE = set(Circuit.__dataclass_fields__) - {"settings", "drop_limit"}
