"""The designs of the cases that were planned anew, from which any other draw is served."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.analysis.uncertainty_cases import Cases
from workbench.planning.analysis.uncertainty_designs import Design, Offer, combined
from workbench.planning.analysis.uncertainty_prices import PriceModel, Prices
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.marginal import minigrid_model

_DESIGNS_A_DRAW = 10  # the nearest, of all that were planned


@dataclass(frozen=True, eq=False)
class Planned:
    """One case in full. `kept` is today's plan, or None where the case rules it out."""

    prices: Prices
    kept: AnyPlan | None
    best: AnyPlan


class _Entry(NamedTuple):
    case: int
    demand: float
    position: np.ndarray
    design: Design


class Pool:
    """Offers the best plan that it can make, for any prices, from the designs of some cases."""

    def __init__(self, cases: Cases, model: PriceModel, planned: list[Planned]) -> None:
        self.cases, self.model = cases, model
        self.evaluator = cases.base if isinstance(cases.base, Evaluator) else None
        burden = None
        if isinstance(base := cases.base, Evaluator):
            # A daytime load adds less to a plant than its energy suggests, and would be trimmed.
            burden = minigrid_model(base, hydro=False).consumer_usd
            allowed = base.policy.allowed.T
            capped = base.district.planning.grid_cap_kw is not None
            self._limited = not capped and any(case.kept is None for case in planned)
        else:
            allowed, self._limited = np.isfinite(base.choices_usd), bool(base.limits.names)
        self._barred_usd = np.where(allowed, 0, np.inf)
        self._barred_usd[GRID] = 0  # it is an index too, and trimming adds nobody to the grid
        self._kept: list[_Entry] = []
        self._made: list[_Entry] = []
        for number, case in enumerate(planned):
            prices = model.grown(case.prices)
            made = None if case.best is case.kept else case.best
            for entries, plan in ((self._kept, case.kept), (self._made, made)):
                if plan is not None:
                    design = Design.of(plan, prices, burden)
                    entries.append(
                        _Entry(number, prices.demand, position(prices, model.base), design)
                    )

    def best(self, prices: Prices, without: int = -1) -> tuple[Offer | None, Offer]:
        """Today's plan under some prices, or None where they rule it out, and the best offer.

        `without` is the number of a case whose designs are not to be used.
        """
        here = position(prices, self.model.base)

        def nearest(entries: list[_Entry], count: int, least_demand: float = 0) -> list[Design]:
            usable = [e for e in entries if e.case != without and e.demand >= least_demand - 1e-9]
            usable.sort(key=lambda entry: np.abs(entry.position - here).sum())
            return [entry.design for entry in usable[:count]]

        todays = nearest(self._kept, 2)
        kept = combined(design.offer(prices) for design in todays)
        allowed = replace(prices, usd=prices.usd + self._barred_usd)
        if self._limited:
            # A design is known to fit its feeders only whole, and up to the demand that it had.
            fit = nearest(self._kept, 1, prices.demand)
            safe = [*fit, *nearest(self._made, _DESIGNS_A_DRAW, prices.demand)] or todays
            offers = [design.offer(allowed, True) for design in safe] + [kept] * len(fit)
            return kept if fit else None, min(offers, key=lambda offer: offer.usd.sum())
        designs = [*todays, *nearest(self._made, _DESIGNS_A_DRAW)]

        def under(toll: np.ndarray | None) -> Offer:
            offer = combined(design.offer(allowed, True, toll) for design in designs)
            paid = 0 if toll is None else toll * (offer.mode == GRID)
            return offer._replace(usd=offer.usd - paid)

        best = self._within_cap(under, prices)
        if self._over_cap(kept, prices):
            return None, best
        return kept, kept if kept.usd.sum() <= best.usd.sum() else best

    def _over_cap(self, offer: Offer, prices: Prices) -> bool:
        if (
            self.evaluator is None
            or (cap_kw := self.evaluator.district.planning.grid_cap_kw) is None
        ):
            return False
        load_kw = self.evaluator.district.load_kw(np.flatnonzero(offer.mode == GRID))
        return bool(load_kw.max() * prices.demand > cap_kw + 1e-9)

    def _within_cap(self, under: Callable[[np.ndarray | None], Offer], prices: Prices) -> Offer:
        """The offer under the least toll on peak load that keeps the grid within its cap."""
        best = under(None)
        if self.evaluator is None or not self._over_cap(best, prices):
            return best
        peak_kw, low, high = self.evaluator.peak_kw, 1.0, 1e6  # USD per kW and year
        best = under(high * peak_kw)
        for _ in range(9):
            middle = (low * high) ** 0.5
            offer = under(middle * peak_kw)
            if self._over_cap(offer, prices):
                low = middle
            else:
                high, best = middle, offer
        return best


def position(prices: Prices, base: Prices) -> np.ndarray:
    """What decides a plan: how the cost of each kind of supply has moved against that of line."""
    offered = np.isfinite(base.usd)
    now, before = (np.sum(p.usd, axis=1, where=offered) + 1e-9 for p in (prices, base))
    supply = now / before
    if not offered[MINIGRID].any():
        supply[MINIGRID] = np.mean(prices.plant / base.plant)
    network = (prices.line / base.line) ** 0.7 * (prices.equipment / base.equipment) ** 0.3
    grid, minigrid, standalone = np.log(supply[[GRID, MINIGRID, STANDALONE]] / network)
    return np.array([standalone, 2 * (minigrid - grid), standalone - grid, standalone - minigrid])
