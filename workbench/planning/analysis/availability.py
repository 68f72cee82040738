"""How the split of modes moves with the availability of the grid, and where it tips."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.planning.assignment import GRID, MODES, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan

_LOWEST, _STEP = 0.5, 0.005


@dataclass(frozen=True, eq=False)
class AvailabilitySweep:
    """The least-cost plan found at several availabilities, each the same for every feeder.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `availability`, rising: the consumers in each mode and `annual_cost_usd`.
    present : float
        The availability that the study's grid consumers get, as a mean by energy.
    """

    table: pd.DataFrame
    present: float

    @property
    def tipping(self) -> float:
        """Where the grid keeps half the consumers that it gets with no outages; NaN if nowhere."""
        level, on_grid = self.table[["availability", "grid_consumers"]].to_numpy().T
        half = on_grid[-1] / 2
        if not len(below := np.flatnonzero(on_grid < half)):
            return np.nan
        pair = slice(below[-1], below[-1] + 2)
        return float(np.interp(half, on_grid[pair], level[pair]))


def availability_sweep(
    plan: Plan, evaluator: Evaluator | None = None, searches: int = 6
) -> AvailabilitySweep:
    """Plan again with every feeder at other availabilities, from 50% to 100%.

    A given plan's cost is a straight line in availability. Each short search is made where the
    lines of the two most unlike neighbours cross, and each level then takes the cheapest of all the
    plans found. So the grid's share cannot seem to fall as the grid improves.

    Parameters
    ----------
    plan : Plan
        The plan to start from.
    evaluator : Evaluator, optional
        One of the same district, which saves routing its lines again.
    searches : int
        The number of levels to search, besides the study's own.

    Returns
    -------
    AvailabilitySweep
    """
    district, evaluator = plan.district, evaluator or Evaluator(plan.district)
    tariff, rows = plan.tariff, plan.grid.rows
    if not len(rows):
        tariff, rows = evaluator.tariff, np.arange(len(district))
    present = np.average(tariff.terms(rows)[0], weights=district.energy_kwh[rows] + 1e-12)
    own = round(float(present), 6)
    found: list[tuple[Plan, np.ndarray]] = []  # each with its cost at availabilities of 0 and 1
    evaluator = evaluator.with_availability(own)
    ends = [evaluator.with_availability(level).district for level in (0.0, 1.0)]

    def keep(new: Plan) -> None:
        found.append((new, np.array([replace(new, district=d).annual_cost_usd for d in ends])))

    def cheapest(level: float) -> tuple[Plan, np.ndarray]:
        return min(found, key=lambda each: each[1] @ (1 - level, level))

    def counts(level: float) -> np.ndarray:
        mode = cheapest(level)[0].assignment.mode
        return np.bincount(mode, district.consumers.households, len(MODES))

    def between(levels: list[float]) -> float | None:
        jump = np.diff([counts(level)[GRID] for level in levels]) * (np.diff(levels) > 1.5 * _STEP)
        if jump.max(initial=0) <= 0:
            return None
        low, high = levels[jump.argmax() :][:2]
        at_none, at_full = cheapest(low)[1] - cheapest(high)[1]
        crossing = at_none / (at_none - at_full) if at_none != at_full else low
        inside = np.clip(crossing, low + (high - low) / 5, high - (high - low) / 5)
        return float(np.clip(np.round(inside / _STEP) * _STEP, low + _STEP / 2, high - _STEP / 2))

    keep(plan)
    levels, first = [own], [level for level in (1.0, _LOWEST) if level != own]
    for _ in range(searches if evaluator.has_grid else 0):
        if (level := first.pop(0) if first else between(levels)) is None:
            break
        levels, evaluator = sorted([*levels, level]), evaluator.with_availability(level)
        keep(_searched(evaluator, cheapest(level)[0]))
    table = pd.DataFrame(map(counts, levels), columns=[f"{mode}_consumers" for mode in MODES])
    table.insert(0, "availability", levels)
    table["annual_cost_usd"] = [cheapest(level)[1] @ (1 - level, level) for level in levels]
    return AvailabilitySweep(table, own)


def _searched(evaluator: Evaluator, start: Plan) -> Plan:
    try:
        start = evaluator.settle(start.assignment)
    except Infeasible:  # its villages would now choose other feeders
        start = replace(start, district=evaluator.district)
    return refined(evaluator, [start], polish=False, most_rounds=1)
