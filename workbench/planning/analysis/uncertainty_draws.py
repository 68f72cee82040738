"""Find the best plan of each draw, and price keeping today's plan instead.

A few draws that lie far apart are planned anew. Every other draw prices their designs again,
trims the branches that do not pay, and takes the cheapest in each part of the map.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review_sites import Sites
from workbench.planning.analysis.sharing import (
    AnyPlan,
    borrow_decisions,
    cost_usd,
    overloads,
    succeeded,
)
from workbench.planning.analysis.uncertainty import Uncertainty
from workbench.planning.analysis.uncertainty_cases import (
    Cases,
    Places,
    default_draws,
    is_forecast,
    network_growth,
    planned_draws,
)
from workbench.planning.analysis.uncertainty_designs import (
    Design,
    Offer,
    regret_by_site,
)
from workbench.planning.analysis.uncertainty_pool import Planned, Pool, position
from workbench.planning.analysis.uncertainty_prices import Factors, Prices
from workbench.planning.analysis.uncertainty_settings import INPUTS, SETTINGS
from workbench.planning.assignment import MODES, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import make_plan
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan
from workbench.runner import run_tasks
from workbench.settlements.methods import plan_settlements
from workbench.settlements.plan import price_settlements


def run_draws(
    plan: AnyPlan,
    cases: Cases,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Uncertainty:
    """Test `plan` at the ends of each uncertain input's range, and in seeded draws."""
    settings, sites, ends = cases.settings, Sites.of(plan), cases.ends
    factors = cases.draws(default_draws(plan, settings), seed)
    records: list[Any] = factors.to_dict("records")
    count = min(planned_draws(plan, settings), len(records))
    ended: list[int] = []

    def report(place: int, _: Any) -> None:
        ended.append(place)
        if progress:
            progress(len(ended), len(ends) + count)

    def in_full(todo: list[Factors], replan: bool) -> list[Planned]:
        task = partial(_plan_case, plan, cases, replan)
        return succeeded(run_tasks(task, todo, scheduler, progress=report))

    at_ends = in_full(ends, settings.replan_tornado)
    growth = network_growth(plan, ends, [end.kept for end in at_ends])
    known = [(case, end.prices) for case, end in zip(ends, at_ends, strict=True)]
    model = cases.price_model(factors, known, growth)
    chosen = _far_apart(np.array([position(model(case), model.base) for case in records]), count)
    planned = dict(zip(chosen, in_full([records[d] for d in chosen], True), strict=True))

    today = Planned(model.base, plan, plan)
    pool = Pool(cases, model, [today, *planned.values(), *at_ends])
    # Each planned draw is also served as if it had not been planned, to test the reuse.
    unseen = [
        (pool.best(model(records[d]), without=number)[1], case.best)
        for number, (d, case) in enumerate(planned.items(), 1)
        if count < len(records)
    ]
    markup = _markup(pool, unseen)
    missed = [markup * offer.usd.sum() / max(cost_usd(own), 1e-9) - 1 for offer, own in unseen]
    tried = [today, *planned.values(), *at_ends * settings.replan_tornado]
    improved = succeeded(run_tasks(partial(_borrowed, pool), tried))
    noise = max(
        cost_usd(old.best) / max(cost_usd(new.best), 1e-9) - 1
        for old, new in zip(tried, improved, strict=True)
    )
    planned = dict(zip(chosen, improved[1:], strict=False))
    at_ends = improved[1 + count :] or at_ends
    pool = Pool(cases, model, [improved[0], *planned.values(), *at_ends])

    weight = sites.weight * sites.open
    frequency, site_regret_usd = np.zeros((len(weight), len(MODES))), np.zeros(len(weight))
    rows, kept_draws = [], 0
    for d, case in enumerate(records):
        if d in planned or is_forecast(case):
            kept, best, kept_usd, best_usd = _as_planned(today if is_forecast(case) else planned[d])
        else:
            kept, best = pool.best(model(case))
            kept_usd = np.nan if kept is None else kept.usd.sum()
            best_usd = kept_usd if best is kept else np.fmin(markup * best.usd.sum(), kept_usd)
        if kept is not None:
            by_site_usd = regret_by_site(kept, best)
            site_regret_usd += by_site_usd * (kept_usd - best_usd) / max(by_site_usd.sum(), 1e-9)
            kept_draws += 1
        frequency[np.arange(len(weight)), best.mode] += 1
        shares = np.bincount(best.mode, weight, len(MODES)) / (weight.sum() or 1)
        rows.append((best_usd, kept_usd, np.maximum(kept_usd - best_usd, 0), *shares))

    # What another draw's decisions would save even on today's forecast is no risk of a place.
    noise_usd = regret_by_site(*_as_planned(improved[0])[:2])  # type: ignore[arg-type]
    site_regret_usd = np.maximum(site_regret_usd / max(kept_draws, 1) - noise_usd, 0)
    columns = [*map(sites.usd, ("replanned", "kept", "regret")), *(f"{m}_share" for m in MODES)]
    draws = factors.add_suffix("_factor").join(pd.DataFrame(rows, columns=columns))
    draws.insert(0, "draw", np.arange(1, len(draws) + 1))
    draws["planned_anew"] = draws.index.isin(chosen)
    return Uncertainty(
        plan,
        sites,
        settings,
        cases.inputs,
        draws,
        _tornado(cases, sites, [cost_usd(end.best) for end in at_ends]),
        frequency / len(records),
        site_regret_usd,
        noise,
        np.array(missed),
        pool,
        cost_usd(plan) - cost_usd(improved[0].best),
    )


def _markup(pool: Pool, offers: list[tuple[Offer, AnyPlan]]) -> float:
    """What an offer typically costs once designed, over its estimate. Each comes with its case.

    An offer takes whichever design looks cheapest in each place, so its estimate runs a little low.
    """
    ratios = []
    for offer, case in offers:
        if isinstance(case, Plan) and offer.usd.sum() > 0:
            with suppress(Infeasible):
                designed = Evaluator(case.district, like=pool.evaluator).settle(offer.assignment)
                ratios.append(designed.annual_cost_usd / offer.usd.sum())
    return float(np.median(ratios)) if ratios else 1.0


def _borrowed(pool: Pool, case: Planned) -> Planned:
    """A planned case, after it has designed in full what the pool offers it."""
    offer = pool.best(pool.model.grown(case.prices))[1]
    if offer.usd.sum() > (1 - 1e-4) * cost_usd(case.best):
        return case
    if not isinstance(case.best, Plan):
        return replace(case, best=borrow_decisions(case.best, [np.array(MODES)[offer.mode]]))
    evaluator = Evaluator(case.best.district, like=pool.evaluator)
    return replace(case, best=borrow_decisions(case.best, [offer.assignment], evaluator))


def _plan_case(today: AnyPlan, cases: Cases, replan: bool, factors: Factors) -> Planned:
    places = cases.under(factors)
    prices = Prices.of(places, factors)
    if is_forecast(factors):
        return Planned(prices, today, today)
    kept = _kept(today, places)
    if kept is not None and not replan:
        return Planned(prices, kept, kept)
    made = _anew(places, kept, cases)
    # Today's plan is always on offer, so regret is never negative.
    return Planned(prices, kept, made if kept is None else min(kept, made, key=cost_usd))


def _kept(today: Any, places: Places) -> AnyPlan | None:
    """None where more demand takes today's plan past the grid's cap or a feeder's limit."""
    try:
        if isinstance(places, Evaluator):
            kept: AnyPlan = places.evaluate_reachable(today.assignment)
        else:
            kept = price_settlements(places, today.modes)
    except Infeasible:
        return None
    return None if overloads(kept) else kept


def _anew(places: Places, kept: Any, cases: Cases) -> AnyPlan:
    settings = cases.settings
    if not isinstance(places, Evaluator):
        # Not `exact`: its time limit would make a seed's result depend on the machine.
        return plan_settlements(places, "search")["search"]
    if settings.method in ("rem", "refined"):
        return make_plan(places, settings.method)
    rounds = places.district.planning.model_copy(update={"refine_rounds": settings.restart_rounds})
    places.district = replace(places.district, planning=rounds)
    # From today's plan alone, the search misses changes of whole villages and understates regret.
    return refined(places, [plan for plan in (kept, make_plan(places, "rem")) if plan is not None])


def _as_planned(case: Planned) -> tuple[Offer | None, Offer, float, float]:
    best = Design.of(case.best, case.prices).offer(case.prices)
    if case.kept is None:
        return None, best, np.nan, cost_usd(case.best)
    kept = Design.of(case.kept, case.prices).offer(case.prices)
    return kept, best, cost_usd(case.kept), cost_usd(case.best)


def _far_apart(positions: np.ndarray, count: int) -> list[int]:
    """Draws that leave every other draw near one of them, or near the forecast at the origin."""
    if count >= len(positions):
        return list(range(len(positions)))
    chosen: list[int] = []
    candidates = positions[:500]
    apart = ((candidates[:, None] - candidates) ** 2).sum(axis=2) ** 2
    nearest = (candidates**2).sum(axis=1) ** 2
    for _ in range(min(count, len(candidates))):
        left = np.minimum(apart, nearest).sum(axis=1)
        left[chosen] = np.inf
        chosen.append(int(left.argmin()))
        nearest = np.minimum(nearest, apart[chosen[-1]])
    return chosen + list(range(len(candidates), count))


def _tornado(cases: Cases, sites: Sites, usd: list[float]) -> pd.DataFrame:
    wide, (low_usd, high_usd) = cases.wide, np.reshape(usd, (-1, 2)).T
    table = {
        "input": [INPUTS[name] for name in wide],
        "low_factor": [getattr(cases.settings, name)[0] for name in wide],
        "high_factor": [getattr(cases.settings, name)[1] for name in wide],
        sites.usd("at_low"): low_usd,
        sites.usd("at_high"): high_usd,
        sites.usd("swing"): np.abs(high_usd - low_usd),
        "setting": [SETTINGS[name] for name in wide],
    }
    return pd.DataFrame(table).sort_values(
        sites.usd("swing"), ascending=False, kind="stable", ignore_index=True
    )
