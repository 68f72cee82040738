"""The cases of a study's uncertain inputs: the ends of each range, and seeded draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.sharing import AnyPlan, succeeded
from workbench.planning.analysis.uncertainty_prices import (
    Factors,
    PriceModel,
    Prices,
    change,
    in_levels,
)
from workbench.planning.analysis.uncertainty_settings import INPUTS, UncertaintySettings
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan
from workbench.runner import run_tasks
from workbench.settlements.problem import Settlements

Places = Evaluator | Settlements
Vary = Callable[[Any, Factors], Any]  # a district or settlements, under other prices and demand

_DEMAND_LEVELS = 20
_SIZED_A_LEVEL = 2


def latin_hypercube(settings: UncertaintySettings, count: int, seed: int) -> pd.DataFrame:
    """Factors for `count` draws. Each input has one draw in each of `count` equal slices."""
    random = np.random.default_rng(seed)
    columns = {}
    for name in INPUTS:
        low, high = getattr(settings, name)
        share = (random.permutation(count) + random.random(count)) / count
        columns[name] = low + (high - low) * share
    return pd.DataFrame(columns)


def planned_draws(plan: AnyPlan, settings: UncertaintySettings) -> int:
    """How many draws are planned anew. Fewer for a larger study, so that the work stays alike."""
    if settings.method != "reuse":
        return default_draws(plan, settings)
    if isinstance(plan, Plan):
        return settings.planned_draws or int(np.clip(30_000 // len(plan.district), 6, 12))
    return settings.planned_draws or int(np.clip(20_000 // len(plan.settlements), 6, 20))


def default_draws(plan: AnyPlan, settings: UncertaintySettings) -> int:
    """The study's number of draws, or else the default for its size and method."""
    yearly = isinstance(plan, Plan)
    count = len(plan.district if isinstance(plan, Plan) else plan.settlements)
    if settings.method == "reuse":
        return settings.draws or (500 if count <= 20_000 else 200)
    return settings.draws or int(np.clip((50_000 if yearly else 30_000) // count, 5, 50))


@dataclass(frozen=True, eq=False)
class Cases:
    """A plan's places under other assumptions. `base` is under the study's own forecast."""

    base: Places
    vary: Vary
    settings: UncertaintySettings

    @classmethod
    def of(cls, plan: AnyPlan, vary: Vary, settings: UncertaintySettings) -> "Cases":
        if not isinstance(plan, Plan):
            return cls(plan.settlements, vary, settings)
        base = Evaluator(plan.district)
        base.evaluate_reachable(plan.assignment)  # so that every case finds its routes made
        return cls(base, vary, settings)

    @property
    def inputs(self) -> tuple[str, ...]:
        """Those that apply. Where a file gives the settlements' costs, only line can vary."""
        given = isinstance(self.base, Settlements) and self.base.communities is None
        return ("line",) if given else tuple(INPUTS)

    @property
    def wide(self) -> list[str]:
        return [name for name in self.inputs if getattr(self.settings, name) != (1, 1)]

    @property
    def ends(self) -> list[Factors]:
        """Each uncertain input at its low end, and then at its high end."""
        return [{name: end} for name in self.wide for end in getattr(self.settings, name)]

    def under(self, factors: Factors) -> Places:
        if is_forecast(factors):
            return self.base
        if isinstance(self.base, Settlements):
            return self.vary(self.base, factors)
        return Evaluator(self.vary(self.base.district, factors), like=self.base)

    def draws(self, count: int, seed: int) -> pd.DataFrame:
        """The factors of each draw. Where there are too many to size, demand takes few levels."""
        factors = latin_hypercube(self.settings, count, seed)[list(self.inputs)]
        many = count > _DEMAND_LEVELS * _SIZED_A_LEVEL and self.settings.method == "reuse"
        if many and "demand" in factors:
            factors["demand"] = in_levels(factors["demand"], self.settings.demand, _DEMAND_LEVELS)
        return factors

    def price_model(
        self, draws: pd.DataFrame, known: list[tuple[Factors, Prices]], growth: dict[float, float]
    ) -> PriceModel:
        """Size a few draws at each level of demand. `known` are cases that are sized already."""
        most = _DEMAND_LEVELS * _SIZED_A_LEVEL
        if "demand" in draws:
            levels = draws["demand"].nunique()
            draws = draws.groupby("demand").head(-(-most // levels))
        sized: list[Any] = draws.head(None if "demand" in draws else most).to_dict("records")
        base = Prices.of(self.base, {})
        changes = succeeded(run_tasks(partial(self._change, base), sized))
        known = [({}, base), *known]
        cases = [factors for factors, _ in known] + sized
        return PriceModel(cases, [change(p, base) for _, p in known] + changes, base, growth)

    def _change(self, base: Prices, factors: Factors) -> np.ndarray:
        return change(Prices.of(self.under(factors), factors), base)


def is_forecast(factors: Factors) -> bool:
    return all(factor == 1 for factor in factors.values())


def network_growth(plan: AnyPlan, ends: list[Factors], kept: list[Any]) -> dict[float, float]:
    """What a plan's networks cost at each end of the range of demand, over their cost today."""

    def invested_usd(one: Plan) -> float:
        return one.grid.investment_usd.sum() + one.minigrids.network.investment_usd.sum()

    if not isinstance(plan, Plan) or not invested_usd(plan):
        return {}
    return {
        factors["demand"]: invested_usd(one) / invested_usd(plan)
        for factors, one in zip(ends, kept, strict=True)
        if "demand" in factors and one is not None
    }
