"""Review a plan again under other assumptions: its overspend, and each piece of advice."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review import advised, priced_like
from workbench.planning.analysis.review_places import ADVISED, UNSURE, Advice
from workbench.planning.analysis.review_result import Range, Review, overspend_usd
from workbench.planning.analysis.review_rules import price_as_given
from workbench.planning.analysis.review_units import UnitSearch, trials_for, unit_modes
from workbench.planning.analysis.sharing import AnyPlan, borrow_decisions, cost_usd, succeeded
from workbench.planning.analysis.uncertainty import Uncertainty, sampling_error
from workbench.planning.analysis.uncertainty_cases import Places, is_forecast
from workbench.planning.analysis.uncertainty_designs import Design, mode_codes
from workbench.planning.analysis.uncertainty_pool import Pool
from workbench.planning.analysis.uncertainty_prices import Factors, Prices
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.planning.assignment import Assignment, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.relief import relieved
from workbench.planning.plan import Plan
from workbench.runner import run_tasks
from workbench.settlements.methods import plan_settlements

OWN = "The study's own assumptions"
_MOVED_TOGETHER = 3  # inputs, in the case that is nearest to the plan
_MOST_BORROWED = 3
_MATERIAL = 0.05  # of the overspend: an input that lowers it by less does not favour the plan


@dataclass(eq=False)
class _Case:
    """`submitted` is None where the case rules the plan out. `own_usd` is before any borrowing."""

    factors: Factors
    submitted: AnyPlan | None
    mended: AnyPlan | None
    best: AnyPlan
    own_usd: float
    search: UnitSearch | None

    @property
    def excess_usd(self) -> float:
        return overspend_usd(self.submitted, self.mended, self.best)

    @property
    def excess_share(self) -> float:
        return self.excess_usd / cost_usd(self.best) if cost_usd(self.best) else np.nan


def with_range(review: Review, result: Uncertainty, words: Callable[[Factors], str]) -> Review:
    """The review with its `range`, and with its advice tested in the draws of `result`.

    `words` gives a case its name.
    """
    pool, best = result.pool, review.best_by_unit
    if pool is None or best is None:
        return review
    base = review.search.places if review.search else _places_of(best)
    forecast = _Case({}, review.submitted, review.mended, best, cost_usd(best), copy(review.search))
    anew = partial(_case, review, pool, base, forecast)
    ends = succeeded(run_tasks(anew, pool.cases.ends))
    favoured = _favoured(forecast, ends)
    together = [anew(favoured)] if len(favoured) > 1 else []
    every = [forecast, *ends, *together]
    if review.search is not None:
        offers = [
            (case.search.modes, Design.of(case.best, case.search.prices))
            for case in every
            if case.search is not None
        ]
        succeeded(run_tasks(partial(_borrow, offers), every))
        if cost_usd(forecast.best) < cost_usd(best):
            review = advised(review, base, forecast.search)
    assert review.mended is not None and review.advice is not None

    def row(case: _Case) -> dict[str, Any]:
        (name, factor), usd = next(iter(case.factors.items()), ("", 1.0)), review.sites.usd
        return {
            "case": words(case.factors) if case.factors else OWN,
            usd("excess"): case.excess_usd,
            "excess_share": case.excess_share,
            usd("submitted"): np.nan if case.submitted is None else cost_usd(case.submitted),
            usd("best_by_unit"): cost_usd(case.best),
            "input": INPUTS.get(name, "") if len(case.factors) == 1 else "",
            "factor": factor if len(case.factors) <= 1 else np.nan,
        }

    cases = [forecast, *ends]
    nearest = min(
        [*cases, *together], key=lambda case: np.nan_to_num(case.excess_share, nan=np.inf)
    )
    upheld = np.zeros(len(review.sites.xy))
    given = mode_codes(review.mended)
    upheld[review.kept] = np.mean([mode_codes(case.best) == given for case in cases], axis=0)
    noise = max(c.own_usd / max(cost_usd(c.best), 1e-9) - 1 for c in every)
    found = Range(pd.DataFrame(map(row, cases)), row(nearest), upheld, len(result.draws), noise)
    advice = _tested(review, base, pool, result)
    return replace(review, range=found, advice=advice, places=advice.places)


def _places_of(plan: AnyPlan) -> Places:
    return Evaluator(plan.district) if isinstance(plan, Plan) else plan.settlements


def _case(review: Review, pool: Pool, base: Places, forecast: _Case, factors: Factors) -> _Case:
    """The submitted plan, and the best with the same units, designed under other assumptions."""
    if is_forecast(factors):
        return replace(forecast, factors=factors, search=None)
    kept, places = review.kept, _under(pool, base, review.kept, factors)
    try:
        given = review.submission
        submitted, mended = price_as_given(places, given.modes[kept], given.system[kept])
    except Infeasible:  # more demand has broken the grid's cap
        submitted = mended = None
    search, best = None, None
    if review.search is not None:
        search = UnitSearch(review.search.model, places, pool.model(factors).take(kept))
        if mended is not None:
            search.offer(unit_modes(mended, search.model.unit), mended)
        search.offer(review.search.modes)
        search.propose()
        search.polish(trials_for(places) // 25)
        best = search.best
    if best is None:
        best = _planned_freely(places, pool, factors, kept)
        # The submitted plan is on offer too, so a weak search cannot make its gap negative.
        others = [forecast.best, *[mended] * (mended is not None)]
        best = borrow_decisions(best, others, places if isinstance(places, Evaluator) else None)
    return _Case(factors, submitted, mended, best, cost_usd(best), search)


def _planned_freely(places: Places, pool: Pool, factors: Factors, kept: np.ndarray) -> Any:
    if not isinstance(places, Evaluator):
        return plan_settlements(places, "search")["search"]
    offered = pool.best(pool.model(factors))[1].assignment
    return relieved(places, places.draft(Assignment(offered.mode[kept], offered.group[kept])))


def _under(pool: Pool, base: Places, kept: np.ndarray, factors: Factors) -> Places:
    if isinstance(base, Evaluator):
        return Evaluator(pool.cases.vary(base.district, factors), like=base)
    return priced_like(base, pool.cases.vary(pool.cases.base, factors), kept)


def _borrow(offers: list[tuple[np.ndarray, Design]], case: _Case) -> None:
    """Let a case design the other cases' modes, where at its prices their plans look cheaper."""
    if (search := case.search) is None:
        return
    usd = np.array([design.offer(search.prices).usd.sum() for _, design in offers])
    own_usd = Design.of(case.best, search.prices).offer(search.prices).usd.sum()
    hopeful = {offers[k][0].tobytes(): offers[k][0] for k in np.argsort(usd) if usd[k] < own_usd}
    for modes in list(hopeful.values())[:_MOST_BORROWED]:
        search.offer(modes)
    case.best = search.best or case.best


def _favoured(forecast: _Case, ends: list[_Case]) -> Factors:
    """The ends under which the plan overspends clearly less, at most one for each input."""
    limit = forecast.excess_share - _MATERIAL * abs(forecast.excess_share)
    factors: dict[str, float] = {}
    for case in sorted((c for c in ends if c.excess_share < limit), key=lambda c: c.excess_share):
        if len(factors) < _MOVED_TOGETHER:
            factors = factors | {k: v for k, v in case.factors.items() if k not in factors}
    return factors


def _designed(places: Any, plan: Any, prices: Prices) -> Design:
    return Design.of(places.evaluate_reachable(plan.assignment), prices)


def _tested(review: Review, places: Places, pool: Pool, result: Uncertainty) -> Advice:
    """With what each package saves over the draws, from both plans' designs priced again.

    A change stays advised only if it saves in most draws and at most ends of the ranges.
    """
    assert review.advised_from is not None and review.best_by_unit is not None
    advice = review.advice
    assert advice is not None
    kept, usd, count = review.kept, review.sites.usd, len(advice.packages)
    base, package = pool.model.base.take(kept), advice.package[kept]
    plans = review.advised_from, review.best_by_unit
    # Long lines grow less with demand than village networks, so each plan has its own designs.
    designs = {1.0: [Design.of(plan, base) for plan in plans]}
    for factors in pool.cases.ends:
        if "demand" in factors and isinstance(places, Evaluator):
            there, prices = _under(pool, places, kept, factors), pool.model(factors).take(kept)
            with suppress(Infeasible):
                designs[factors["demand"]] = [_designed(there, plan, prices) for plan in plans]
    levels = sorted(designs)
    inside = package >= 0

    def shares_usd(prices: Prices) -> np.ndarray:
        saved_usd = np.zeros(inside.sum())
        for level, mark in zip(levels, np.eye(len(levels)), strict=True):
            if weight := np.interp(prices.demand, levels, mark):
                old, new = (design.offer(prices).usd[inside] for design in designs[level])
                saved_usd += weight * (old - new)
        return np.bincount(package[inside], saved_usd, count)

    # The saving of a change made alone differs from its sites' shares by the line that they share.
    shared_usd = advice.packages[usd("saving")].to_numpy(float) - shares_usd(base)

    def savings(cases: list[Any]) -> np.ndarray:
        prices = (pool.model(factors).take(kept) for factors in cases or [{}])
        return np.array([shares_usd(p) + shared_usd * p.line / base.line for p in prices])

    factors = result.draws[[f"{name}_factor" for name in result.inputs]]
    drawn_usd = savings(factors.set_axis(result.inputs, axis=1).to_dict("records"))
    holds, at_ends = (drawn_usd > 0).mean(axis=0), (savings(pool.cases.ends) > 0).mean(axis=0)
    low_usd, high_usd = np.quantile(drawn_usd, [0.1, 0.9], axis=0)
    verdict = advice.packages["verdict"].to_numpy(object).copy()
    verdict[(verdict == ADVISED) & (np.minimum(holds, at_ends) <= 0.5)] = UNSURE
    return advice.with_columns(
        **{usd("saving_low"): low_usd, usd("saving_high"): high_usd},
        holds_share=holds,
        error_share=sampling_error(holds, len(drawn_usd)),
        verdict=verdict,
    )
