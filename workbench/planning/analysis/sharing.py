"""Let the plans of several cases try each other's decisions, so that noise is no finding."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from workbench.errors import InputError
from workbench.planning.assignment import Assignment
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan
from workbench.runner import Failure
from workbench.settlements.plan import SettlementPlan, price_settlements

AnyPlan = Plan | SettlementPlan
P = TypeVar("P", Plan, SettlementPlan)


def cost_usd(plan: AnyPlan) -> float:
    """Yearly for buildings, in present value for settlements."""
    return plan.annual_cost_usd if isinstance(plan, Plan) else plan.total_cost_usd


def overloads(plan: AnyPlan) -> bool:
    """Whether a plan asks more of the existing grid than it can give."""
    if isinstance(plan, Plan):
        return bool(plan.over_limits)
    return bool(plan.settlements.limits.exceeded(plan.tree, plan.settlements.peak_kw).any())


def noise_note(noise_share: float) -> str:
    lead = "Each case also tried the decisions of the others."
    if noise_share < 5e-5:
        return f"{lead} None gained by it, so the search shows no noise."
    return (
        f"{lead} That lowered a cost by at most {noise_share:.2%}, which is the search's noise: "
        "a smaller difference is not a finding."
    )


def borrow_decisions(plan: P, others: Iterable[Any], evaluator: Evaluator | None = None) -> P:
    """The cheapest of `plan` and of other decisions, all priced under `plan`'s assumptions.

    Parameters
    ----------
    plan : Plan or SettlementPlan
        The plan that was made for this case. The result keeps its `method`.
    others : iterable
        Plans of other cases, or only their `Assignment` (for settlements, their `modes`). Those
        for other consumers, and those that this case rules out, are passed over.
    evaluator : Evaluator, optional
        The one that made `plan`, which saves routing its lines again.
    """
    best = plan
    if isinstance(plan, Plan):
        xy = plan.district.consumers.xy
        offers = dict.fromkeys(
            other.assignment if isinstance(other, Plan) else other
            for other in others
            if not isinstance(other, Plan) or np.array_equal(other.district.consumers.xy, xy)
        )
        for offer in offers:
            if isinstance(offer, Assignment) and offer != plan.assignment:
                evaluator = evaluator or Evaluator(plan.district)
                best = _cheaper(best, evaluator.settle, offer, plan.method)
        return best
    for other in others:
        modes = other.modes if isinstance(other, SettlementPlan) else other
        if not np.array_equal(modes, plan.modes):
            best = _cheaper(best, price_settlements, plan.settlements, modes, plan.method)
    return replace(best, lower_bound_usd=plan.lower_bound_usd) if best is not plan else plan


def succeeded(outcomes: list[Any]) -> list[Any]:
    """The results of `run_tasks`, or the error of the first task that failed."""
    for outcome in outcomes:
        if isinstance(outcome, Failure):
            raise outcome.error
    return outcomes


def _cheaper(best: P, price: Any, *decisions: Any) -> P:
    try:
        other = price(*decisions)
    except InputError:  # this case rules the decisions out, or they are for other places
        return best
    return best if overloads(other) else min(best, other, key=cost_usd)
