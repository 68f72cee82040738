"""The best plan that, like the submitted one, gives one mode to each of its units."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any

import geopandas as gpd
import numpy as np

from workbench.errors import InputError
from workbench.planning.analysis.review_model import Estimate, UnitModel, offgrid_modes
from workbench.planning.analysis.review_rules import obeying
from workbench.planning.analysis.sharing import AnyPlan, cost_usd
from workbench.planning.analysis.uncertainty_cases import Places
from workbench.planning.analysis.uncertainty_designs import mode_codes
from workbench.planning.analysis.uncertainty_prices import Prices
from workbench.planning.assignment import GRID, MINIGRID, MODES, Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.places import scarcity_price
from workbench.planning.methods.relief import relieved
from workbench.planning.plan import Plan
from workbench.settlements.plan import price_settlements

METHOD = "best_by_unit"
# The estimate of a change may be out by about this share of the cost of the units that change.
_DOUBT = 0.12
_FEW_UNITS = 9  # up to here, every choice of units for the grid is estimated


@dataclass(frozen=True, eq=False, repr=False)
class UnitPlan(Plan):
    """A plan that is written with each consumer's `unit_id`, and so is read again by unit."""

    unit: np.ndarray = field(kw_only=True)

    def consumers(self) -> gpd.GeoDataFrame:
        return super().consumers().assign(unit_id=self.unit[np.argsort(self.district.input_row)])


def with_units(plan: AnyPlan, unit: np.ndarray) -> AnyPlan:
    if not isinstance(plan, Plan):
        return replace(plan, method=METHOD, table=plan.table.assign(unit_id=unit))
    parts: dict[str, Any] = {
        part.name: getattr(plan, part.name) for part in fields(Plan) if part.init
    }
    parts["method"] = METHOD
    return UnitPlan(**parts, unit=unit)


def unit_modes(plan: AnyPlan, unit: np.ndarray) -> np.ndarray:
    """The commonest mode in each unit. A few may differ, where a rule or a lake is in the way."""
    inside = unit >= 0
    votes = np.zeros((unit.max() + 1, len(MODES)))
    np.add.at(votes, (unit[inside], mode_codes(plan)[inside]), 1)
    return votes.argmax(axis=1).astype(np.int8)


class UnitSearch:
    """Finds the best modes by unit under one case: propose by estimate, then design in full.

    `best` is the cheapest plan designed so far, and `modes` are its units' modes.
    """

    def __init__(self, model: UnitModel, places: Places, prices: Prices) -> None:
        self.model, self.places, self.prices = model, places, prices
        self.estimate: Estimate = model.estimator(model.costs(prices), prices.line)
        self.best: AnyPlan | None = None
        self.modes = offgrid_modes(self.estimate.usd).astype(np.int8)
        self._tried = frozenset[bytes]()  # replaced, never changed, so that a copy keeps its own

    def price(self, modes: np.ndarray, relieve: bool = False) -> AnyPlan | None:
        """The plan in full, under the study's rules; None where they rule it out.

        With `relieve`, units leave a weak feeder where that costs less than reinforcing it.
        """
        codes, places = modes[self.model.unit], self.places
        try:
            if not isinstance(places, Evaluator):
                return obeying(price_settlements(places, np.array(MODES)[codes], METHOD))
            assignment = Assignment(codes, np.where(codes == MINIGRID, self.model.system, -1))
            if relieve:
                return relieved(places, places.draft(assignment, METHOD), self.model.unit)
            return places.settle(assignment, METHOD)
        except InputError:
            return None

    def offer(self, modes: np.ndarray, plan: AnyPlan | None = None) -> bool:
        """Keep these modes if they cost less. `plan` is their design, if it is made already."""
        if plan is None and modes.tobytes() in self._tried:
            return False
        self._tried |= {modes.tobytes()}
        plan = plan or self.price(modes)
        if plan is None or (self.best is not None and cost_usd(plan) >= cost_usd(self.best) - 1e-6):
            return False
        self.best, self.modes = plan, modes
        return True

    def propose(self) -> None:
        """Design the modes of least estimated cost, within the grid's cap."""
        model, usd, places = self.model, self.estimate.usd, self.places

        def under(toll: float) -> np.ndarray:
            tolled = usd.copy()
            if toll and isinstance(places, Evaluator):
                tolled[GRID] += toll * np.bincount(model.unit, places.peak_kw)
            return model.propose(tolled, self.prices.line, [self.modes])

        toll = 0.0
        if isinstance(places, Evaluator):
            toll = scarcity_price(places, lambda p: np.flatnonzero(under(p)[model.unit] == GRID))
        if toll < np.inf:
            modes = under(toll)
            if isinstance(places, Evaluator) and (plan := self.price(modes, relieve=True)):
                # The estimate knows nothing of upgrades. Only the choice of units is taken over.
                left = (modes == GRID) & (unit_modes(plan, model.unit) != GRID)
                modes = np.where(left, offgrid_modes(usd), modes).astype(np.int8)
            self.offer(modes)
        if self.best is None:
            self.offer(offgrid_modes(usd).astype(np.int8))

    def try_out(self, others: Any, trials: int) -> int:
        """Design those of `others` that may be cheaper, likeliest first, until one is.

        Returns the trials that are left, or 0 if none was cheaper.
        """
        own_usd = self.estimate.usd[self.modes, np.arange(len(self.modes))]
        now_usd, hopes = self.estimate(self.modes), {}
        for modes in others:
            if (key := modes.tobytes()) not in self._tried and key not in hopes:
                extra_usd = self.estimate(modes) - now_usd
                doubt_usd = _DOUBT * own_usd[modes != self.modes].sum()
                if extra_usd < doubt_usd:
                    hopes[key] = extra_usd / max(doubt_usd, 1e-9), doubt_usd, modes
        # What a trial can be expected to gain falls quickly with its estimated loss.
        ranked = sorted(hopes.values(), key=lambda h: -h[1] * (1 - h[0]) ** 3)
        for used, (*_, modes) in enumerate(ranked[:trials], 1):
            if self.offer(modes):
                return trials - used
        return 0

    def polish(self, trials: int) -> None:
        """Settle the close calls by designing up to `trials` plans that differ a little."""
        while trials:
            trials = self.try_out(self._neighbours(), trials)

    def _neighbours(self) -> Iterator[np.ndarray]:
        """One unit in another mode, or a branch off the grid; for few units, any grid at all."""
        modes, offgrid = self.modes, offgrid_modes(self.estimate.usd).astype(np.int8)
        for unit, mode in product(range(len(modes)), range(len(MODES))):
            other = modes.copy()
            other[unit] = mode
            yield other
        tree = self.estimate.tree(modes)
        branches: dict[int, list[int]] = {unit: [unit] for unit in tree.order}
        for unit in tree.order[:0:-1]:
            branches[tree.parent[unit]] += branches[unit]
            other = modes.copy()
            other[branches[unit]] = offgrid[branches[unit]]
            yield other
        if len(modes) <= _FEW_UNITS:
            for on in product((False, True), repeat=len(modes)):
                yield np.where(on, GRID, np.where(modes == GRID, offgrid, modes)).astype(np.int8)


def trials_for(places: Places) -> int:
    """How many close calls are designed in full: fewer in a larger study."""
    if isinstance(places, Evaluator):
        return int(np.clip(400_000 // len(places.district), 6, 80))
    return int(np.clip(200_000 // len(places), 6, 80))
