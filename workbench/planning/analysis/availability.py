"""How the split of modes moves with the availability of the grid, and where it tips."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.planning.assignment import GRID, MODES, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan

_LOWEST, _FINEST = 0.5, 0.01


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
    plan: Plan, others: Iterable[Plan] = (), evaluator: Evaluator | None = None, searches: int = 5
) -> AvailabilitySweep:
    """Plan again with every feeder at other availabilities, closing in on where the plan tips.

    A given plan's cost is a straight line in availability. So after a short search at each
    level, every level can take the cheapest of all the plans found, with no further design. The
    grid's share then cannot seem to fall as the grid improves.

    Parameters
    ----------
    plan : Plan
        The plan to start from, which stands for its own availability.
    others : iterable of Plan
        Further plans of the same district, which may be the cheapest at some level.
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
        # Of plans that cost much the same, those that agree with the given one are shown.
        side, size = np.sign(level - own), len(plan.grid.rows)
        fitting = [each for each in found if side * (len(each[0].grid.rows) - size) >= 0]
        return min(fitting, key=lambda each: each[1] @ (1 - level, level)) if side else found[0]

    def counts(level: float) -> np.ndarray:
        mode = cheapest(level)[0].assignment.mode
        return np.bincount(mode, district.consumers.households, len(MODES))

    def next_level() -> float | None:
        """First the top, then down until the plan tips, then the middle of the largest change."""
        on_grid = np.array([counts(level)[GRID] for level in levels])
        if levels[-1] < 1:
            return 1.0
        if (on_grid[0] > on_grid[-1] / 2 or levels[0] == own) and levels[0] > _LOWEST:
            return max(round(levels[0] - max(1 - levels[0], 0.08), 3), _LOWEST)
        jump = np.diff(on_grid) * (np.diff(levels) > _FINEST)
        tips = (on_grid[:-1] < on_grid[-1] / 2) & (on_grid[1:] >= on_grid[-1] / 2)
        k = int(np.argmax(jump * (1 + tips))) if jump.max(initial=0) > 0 else None
        return None if k is None else round((levels[k] + levels[k + 1]) / 2, 4)

    for each in (plan, *others):
        keep(each)
    levels = [own]
    for _ in range(searches if evaluator.has_grid else 0):
        if (level := next_level()) is None:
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
