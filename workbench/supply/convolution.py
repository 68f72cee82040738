"""Probabilistic production costing (Amelin and Hersoug, appendix A).

The thesis convolves each unit's outages into the load duration curve on a 1 kW grid. Here the
units are convolved into a table of the capacities that can occur, which needs no grid, and the
table is held against the duration curve. The two give the same LOLP_k and UE_k (A.7, A.8).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from workbench.demand.load import Load
from workbench.errors import InputError
from workbench.jit import cached
from workbench.supply.units import Item

MAX_LIMITED_UNITS = 10
# Of the peak. Far below any real difference, and far above the rounding of a sum of floats.
TIE = 1e-11
_OUTER_PER_STATE = 20


@dataclass(frozen=True, eq=False)
class Adequacy:
    """`energy_kwh_per_day` and `place` (1 runs first) follow the units as they were given.

    `resolution_kw` is 0 for an exact result, and otherwise the farthest that joining
    neighbouring levels can have moved any capacity.
    """

    lolp: float
    unserved_kwh_per_day: float
    energy_kwh_per_day: np.ndarray
    place: np.ndarray
    resolution_kw: float


@cached
def _join(
    kw: np.ndarray, chance: np.ndarray, order: np.ndarray, top_kw: float, width_kw: float
) -> tuple[np.ndarray, np.ndarray]:
    """Walk the levels upwards, joining those within `width_kw` at their mean."""
    out_kw, out_chance = np.empty(len(kw)), np.empty(len(kw))
    last, first_kw = -1, 0.0
    for i in order:
        if chance[i] <= 0:
            continue
        level = min(kw[i], top_kw)
        # The top level stays apart: it alone loses no load.
        if last < 0 or level - first_kw > width_kw or (level == top_kw and first_kw < top_kw):
            last += 1
            first_kw, out_kw[last], out_chance[last] = level, level, chance[i]
        else:
            out_chance[last] += chance[i]
            out_kw[last] += (level - out_kw[last]) * chance[i] / out_chance[last]
    return out_kw[: last + 1], out_chance[: last + 1]


@cached
def _shortfall(
    kw: np.ndarray, chance: np.ndarray, load_kw: np.ndarray, tie_kw: float
) -> tuple[float, float]:
    """P(load > capacity) and E[(load − capacity)⁺], with capacity rising and load falling."""
    lolp, unserved_kw, above, above_kw = 0.0, 0.0, 0, 0.0
    for i in range(len(kw) - 1, -1, -1):
        while above < len(load_kw) and load_kw[above] > kw[i] + tie_kw:
            above_kw += load_kw[above]
            above += 1
        lolp += chance[i] * above
        unserved_kw += chance[i] * (above_kw - above * kw[i])
    return lolp / len(load_kw), unserved_kw / len(load_kw)


@dataclass(frozen=True, eq=False)
class _Table:
    """The available capacity's distribution. Capacity above the peak counts as the peak."""

    kw: np.ndarray
    chance: np.ndarray
    peak_kw: float
    resolution_kw: float = 0.0

    def within(self, states: int) -> "_Table":
        if len(self.kw) <= states:
            return self
        width_kw = self.peak_kw / states
        kw, chance = _join(self.kw, self.chance, np.arange(len(self.kw)), self.peak_kw, width_kw)
        return _Table(kw, chance, self.peak_kw, self.resolution_kw + width_kw)

    def plus(self, unit: Item, max_states: int) -> "_Table":
        """Convolve one unit in (A.3, A.6)."""
        unit_kw, unit_chance = unit.states()
        table = self.within(max(100, _OUTER_PER_STATE * max_states // len(unit_kw)))
        kw = (unit_kw[:, None] + table.kw).ravel()
        chance = (unit_chance[:, None] * table.chance).ravel()
        order = kw.argsort(kind="stable")  # merges the runs that are sorted already
        kw, chance = _join(kw, chance, order, self.peak_kw, self.peak_kw * TIE / 1000)
        return _Table(kw, chance, self.peak_kw, table.resolution_kw).within(max_states)


def _stages(
    units: Sequence[Item], without: tuple[int, ...], load: Load, max_states: int
) -> tuple[float, np.ndarray, float]:
    """The final LOLP, the kWh a day unserved before and after each unit, and the resolution."""
    peak_kw, duration_kw = load.peak_kw, np.ascontiguousarray(load.duration_kw, float)
    table = _Table(np.zeros(1), np.ones(1), peak_kw)
    stages = [_shortfall(table.kw, table.chance, duration_kw, peak_kw * TIE)]
    for k, unit in enumerate(units):
        if k not in without:
            table = table.plus(unit, max_states)
        stages.append(_shortfall(table.kw, table.chance, duration_kw, peak_kw * TIE))
    return min(stages[-1][0], 1.0), 24 * np.array(stages)[:, 1], table.resolution_kw


def convolve(units: Sequence[Item], load: Load, max_states: int = 100_000) -> Adequacy:
    """Find the loss-of-load probability (LOLP) and each unit's expected energy, exactly.

    Load is lost when it is strictly above the available capacity. If UE_k is the energy that the
    first k units leave unserved, unit k gives W_k = UE_(k−1) − UE_k (A.9).

    A unit with an energy limit moves down the order until it keeps to that limit, sharing its
    time between two places (A.10). With several such units, UE_k is the largest, over each set T
    of them, of UE_k without the units of T, less their limits.

    Parameters
    ----------
    units : sequence of Item
        The generating units, in the order in which they run. They fail independently.
    load : Load
        The load to serve.
    max_states : int
        The most levels of available capacity to keep apart. Beyond it, neighbours are joined.

    Returns
    -------
    Adequacy
        `lolp`, `unserved_kwh_per_day`, and each unit's `energy_kwh_per_day` and `place`.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), appendix A.
    """
    limited = [k for k, unit in enumerate(units) if unit.limited]
    if len(limited) > MAX_LIMITED_UNITS:
        raise InputError(
            f"supply.options: {len(limited)} units of one option have an energy limit, and the "
            f"most is {MAX_LIMITED_UNITS}. Give each plant one row."
        )
    sets = [held for size in range(len(limited) + 1) for held in combinations(limited, size)]
    lolp, unserved, resolution_kw = zip(
        *(_stages(units, held, load, max_states) for held in sets), strict=True
    )
    net = np.array(unserved)
    for row, held in zip(net, sets, strict=True):
        for k in held:
            row[k + 1 :] -= units[k].energy_limit_kwh_per_day
    binding = net.argmax(axis=0)
    left = net.max(axis=0)

    # Water that runs out even in last place is there for a share of the time only.
    dry = binding[-1]
    share = (left[-1] - unserved[0][-1]) / (unserved[dry][-1] - unserved[0][-1]) if dry else 0.0
    rank = np.arange(len(units), dtype=float)
    for k in limited:
        held_at = [stage for stage in range(k + 1, len(left)) if k in sets[binding[stage]]]
        rank[k] = held_at[-1] + 0.5 if held_at else k
    return Adequacy(
        lolp=float((1 - share) * lolp[0] + share * lolp[dry]),
        unserved_kwh_per_day=float(left[-1]),
        energy_kwh_per_day=np.maximum(-np.diff(left), 0),
        place=rank.argsort(kind="stable").argsort() + 1,
        resolution_kw=max(resolution_kw),
    )
