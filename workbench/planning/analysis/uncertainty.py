"""Plan anew under seeded draws of the uncertain inputs, and price keeping today's plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review_sites import AnyPlan, Sites, cost_usd, modes_of
from workbench.planning.analysis.uncertainty_settings import INPUTS, UncertaintySettings
from workbench.planning.assignment import MODES, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import make_plan
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan
from workbench.runner import Failure, run_tasks
from workbench.settlements.methods import plan_settlements
from workbench.settlements.plan import SettlementPlan, price_settlements

Factors = Mapping[str, float]
PERCENTILES = (10, 25, 50, 75, 90)


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """`draws` has a row a draw: its factors, its costs and the share that each mode serves.

    `frequency` is the share of draws in which each site (row) gets each of `MODES` (column). Where
    today's plan would break the grid's cap, the cost of keeping it and its regret are NaN.
    """

    plan: AnyPlan
    sites: Sites
    settings: UncertaintySettings
    inputs: tuple[str, ...]  # those that apply to this kind of study
    draws: pd.DataFrame
    tornado: pd.DataFrame
    frequency: np.ndarray

    @property
    def regret_usd(self) -> pd.Series:
        """What keeping today's plan costs above the plan made for each draw."""
        return self.draws[self.sites.usd("regret")]

    @property
    def agreement(self) -> np.ndarray:
        """The share of draws in which each site keeps today's mode."""
        return self.frequency[np.arange(len(self.frequency)), _codes(self.plan)]

    @property
    def firm(self) -> np.ndarray:
        return self.agreement >= self.settings.firm_share - 1e-12

    def percentiles(self) -> pd.DataFrame:
        columns = [*map(self.sites.usd, ("replanned", "kept", "regret")), "grid_share"]
        table = self.draws[columns].quantile(np.array(PERCENTILES) / 100)
        return table.set_axis(pd.Index(PERCENTILES, name="percentile")).reset_index()

    def by_site(self) -> pd.DataFrame:
        """Today's mode and each mode's share of the draws, for all that are not connected yet."""
        sites = self.sites
        table = pd.DataFrame({"id": sites.id, "place": sites.name, "mode": modes_of(self.plan)})
        table[[f"{mode}_share" for mode in MODES]] = self.frequency
        table[["x_m", "y_m"]] = sites.xy
        return table[sites.open].reset_index(drop=True)

    def doubtful(self) -> pd.DataFrame:
        """Those whose mode is not firm, by cell or settlement, the largest first."""
        sites, rows = self.sites, np.flatnonzero(self.sites.open & ~self.firm)
        label = np.full(len(sites.xy), -1)
        label[rows] = np.unique(sites.area[rows], return_inverse=True)[1]
        table = sites.describe(label, {"planned_mode": modes_of(self.plan)})
        for mode, share in zip(MODES, self.frequency[rows].T, strict=True):
            total = np.bincount(label[rows], share * sites.weight[rows])
            table[f"{mode}_share"] = total / table[sites.noun]
        size = "population" if "population" in table else sites.noun
        return table.sort_values(size, ascending=False, kind="stable", ignore_index=True)

    def __repr__(self) -> str:
        return self.percentiles().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.percentiles().to_html(index=False, float_format="{:,.2f}".format)


def latin_hypercube(settings: UncertaintySettings, count: int, seed: int) -> pd.DataFrame:
    """Factors for `count` draws. Each input has one draw in each of `count` equal slices."""
    random = np.random.default_rng(seed)
    columns = {}
    for name in INPUTS:
        low, high = getattr(settings, name)
        share = (random.permutation(count) + random.random(count)) / count
        columns[name] = low + (high - low) * share
    return pd.DataFrame(columns)


def default_draws(plan: AnyPlan) -> int:
    """Fewer for a larger study, so that the work stays about the same."""
    budget = 50_000 if isinstance(plan, Plan) else 30_000
    return int(np.clip(budget // len(modes_of(plan)), 5, 50))


def run_draws(
    plan: AnyPlan,
    vary: Callable[[Factors], Any],
    settings: UncertaintySettings,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Uncertainty:
    """`vary(factors)` gives the plan's district or settlements under other prices and demand."""
    sites = Sites.of(plan)
    costed = isinstance(plan, Plan) or plan.settlements.communities is not None
    inputs = tuple(INPUTS) if costed else ("line",)
    factors = latin_hypercube(settings, settings.draws or default_draws(plan), seed)[list(inputs)]
    wide = [name for name in inputs if getattr(settings, name) != (1, 1)]
    cases: list[Any] = [(row, True) for row in factors.to_dict("records")]
    cases += [({n: end}, settings.replan_tornado) for n in wide for end in getattr(settings, n)]

    like = None
    if isinstance(plan, Plan):
        like = Evaluator(plan.district)
        like.evaluate(plan.assignment)  # so that every draw finds its routes made
    ended: list[int] = []

    def report(place: int, _: Any) -> None:
        ended.append(place)
        if progress:
            progress(len(ended), len(cases))

    outcomes = []
    task = partial(_case, plan, like, vary, settings)
    for outcome in run_tasks(task, cases, scheduler, progress=report):
        if isinstance(outcome, Failure):
            raise outcome.error
        outcomes.append(outcome)
    drawn, ends = outcomes[: len(factors)], outcomes[len(factors) :]

    draws = factors.add_suffix("_factor")
    draws.insert(0, "draw", np.arange(1, len(draws) + 1))
    kept_usd, best_usd = np.array([outcome[:2] for outcome in drawn]).T
    draws[sites.usd("replanned")], draws[sites.usd("kept")] = best_usd, kept_usd
    draws[sites.usd("regret")] = kept_usd - best_usd
    weight, frequency = sites.weight * sites.open, np.zeros((len(sites.xy), len(MODES)))
    shares = []
    for *_, codes in drawn:
        frequency[np.arange(len(codes)), codes] += 1
        shares.append(np.bincount(codes, weight, len(MODES)) / (weight.sum() or 1))
    draws[[f"{mode}_share" for mode in MODES]] = np.array(shares)

    low_usd, high_usd = np.array([outcome[1] for outcome in ends]).reshape(-1, 2).T
    tornado = pd.DataFrame(
        {
            "input": [INPUTS[name] for name in wide],
            "low_factor": [getattr(settings, name)[0] for name in wide],
            "high_factor": [getattr(settings, name)[1] for name in wide],
            sites.usd("at_low"): low_usd,
            sites.usd("at_high"): high_usd,
            sites.usd("swing"): np.abs(high_usd - low_usd),
        }
    ).sort_values(sites.usd("swing"), ascending=False, kind="stable", ignore_index=True)
    return Uncertainty(plan, sites, settings, inputs, draws, tornado, frequency / len(drawn))


def _case(
    today: AnyPlan,
    like: Evaluator | None,
    vary: Callable[[Factors], Any],
    settings: UncertaintySettings,
    case: tuple[Factors, bool],
) -> tuple[float, float, np.ndarray]:
    """The cost of today's plan, and the cost and modes of the best, under some factors."""
    factors, replan = case
    plans: tuple[AnyPlan | None, AnyPlan]
    if all(factor == 1 for factor in factors.values()):
        plans = today, today
    elif isinstance(today, Plan):
        plans = _buildings(today, Evaluator(vary(factors), like=like), settings, replan)
    else:
        plans = _settlements(today, vary(factors), replan)
    kept, made = plans
    # Today's plan is always on offer, so regret is never negative.
    best = made if kept is None else min(kept, made, key=cost_usd)
    return np.nan if kept is None else cost_usd(kept), cost_usd(best), _codes(best)


def _buildings(
    today: Plan, evaluator: Evaluator, settings: UncertaintySettings, replan: bool
) -> tuple[Plan | None, Plan]:
    try:
        kept = evaluator.evaluate_reachable(today.assignment)
    except Infeasible:  # more demand has broken the grid's cap
        kept = None
    if kept is not None and not replan:
        return kept, kept
    if settings.method != "restart":
        return kept, make_plan(evaluator, settings.method)
    rounds = evaluator.district.planning.model_copy(
        update={"refine_rounds": settings.restart_rounds}
    )
    evaluator.district = replace(evaluator.district, planning=rounds)
    # From today's plan alone, the search misses changes of whole villages and understates regret.
    starts = [plan for plan in (kept, make_plan(evaluator, "rem")) if plan is not None]
    return kept, refined(evaluator, starts)


def _settlements(today: SettlementPlan, varied: Any, replan: bool) -> tuple[AnyPlan, AnyPlan]:
    kept = price_settlements(varied, today.modes)
    # Not `exact`: its time limit would make a seed's result depend on the machine.
    return kept, plan_settlements(varied, "search")["search"] if replan else kept


def _codes(plan: AnyPlan) -> np.ndarray:
    if isinstance(plan, Plan):
        return plan.assignment.mode
    return pd.Index(MODES).get_indexer(pd.Index(plan.modes)).astype(np.int8)
