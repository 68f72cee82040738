"""Find the best plan of each draw, and price keeping today's plan instead.

A few draws that lie far apart are planned anew. Every other draw prices their designs again,
trims the branches that do not pay, and takes the cheapest in each part of the map.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review_sites import Sites
from workbench.planning.analysis.sharing import AnyPlan, borrow_decisions, cost_usd, succeeded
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
    combined,
    regret_by_site,
)
from workbench.planning.analysis.uncertainty_prices import Factors, PriceModel, Prices
from workbench.planning.analysis.uncertainty_settings import INPUTS, SETTINGS
from workbench.planning.assignment import GRID, MINIGRID, MODES, STANDALONE, Assignment, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import make_plan
from workbench.planning.methods.marginal import minigrid_model
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan
from workbench.runner import run_tasks
from workbench.settlements.methods import plan_settlements
from workbench.settlements.plan import price_settlements

_DESIGNS_A_DRAW = 10  # the nearest, of all that were planned


@dataclass(frozen=True, eq=False)
class _Planned:
    """One case in full. `kept` is today's plan, or None where the case rules it out."""

    prices: Prices
    kept: AnyPlan | None
    best: AnyPlan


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

    def in_full(todo: list[Factors], replan: bool) -> list[_Planned]:
        task = partial(_plan_case, plan, cases, replan)
        return succeeded(run_tasks(task, todo, scheduler, progress=report))

    at_ends = in_full(ends, settings.replan_tornado)
    growth = network_growth(plan, ends, [end.kept for end in at_ends])
    known = [(case, end.prices) for case, end in zip(ends, at_ends, strict=True)]
    model = cases.price_model(factors, known, growth)
    position = np.array([_position(model(case), model.base) for case in records])
    chosen = _far_apart(position, count)
    planned = dict(zip(chosen, in_full([records[d] for d in chosen], True), strict=True))

    today = _Planned(model.base, plan, plan)
    pool = _Pool(cases, model, [today, *planned.values(), *at_ends])
    # What a planned draw would have been given had it not been planned, over what it was given.
    missed = [
        pool.best(model(records[d]), without=case)[1].usd.sum() / max(cost_usd(case.best), 1e-9) - 1
        for d, case in planned.items()
    ]
    tried = [({}, today), *((records[d], case) for d, case in planned.items())]
    tried += list(zip(ends, at_ends, strict=True)) * settings.replan_tornado
    improved = succeeded(run_tasks(pool.borrowed, tried))
    noise = max(
        cost_usd(old.best) / max(cost_usd(new.best), 1e-9) - 1
        for (_, old), new in zip(tried, improved, strict=True)
    )
    planned = dict(zip(chosen, improved[1:], strict=False))
    at_ends = improved[1 + count :] or at_ends
    pool = _Pool(cases, model, [improved[0], *planned.values(), *at_ends])

    weight = sites.weight * sites.open
    frequency, site_regret_usd = np.zeros((len(weight), len(MODES))), np.zeros(len(weight))
    rows, kept_draws = [], 0
    for d, case in enumerate(records):
        if d in planned or is_forecast(case):
            kept, best, kept_usd, best_usd = _as_planned(today if is_forecast(case) else planned[d])
        else:
            kept, best = pool.best(model(case))
            kept_usd, best_usd = np.nan if kept is None else kept.usd.sum(), best.usd.sum()
        if kept is not None:
            site_regret_usd += regret_by_site(kept, best)
            kept_draws += 1
        frequency[np.arange(len(weight)), best.mode] += 1
        shares = np.bincount(best.mode, weight, len(MODES)) / (weight.sum() or 1)
        rows.append((best_usd, kept_usd, np.maximum(kept_usd - best_usd, 0), *shares))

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
        site_regret_usd / max(kept_draws, 1),
        noise,
        np.array(missed if count < len(records) else []),
        model,
    )


class _Pool:
    """The designs of the cases that were planned, from which any draw can be served."""

    def __init__(self, cases: Cases, model: PriceModel, planned: list[_Planned]) -> None:
        self.cases, self.model = cases, model
        self.burden, self.barred_usd = None, np.zeros((len(MODES), 1))
        if isinstance(base := cases.base, Evaluator):
            # A daytime load adds less to a plant than its energy suggests, and would be trimmed.
            self.burden = minigrid_model(base, hydro=False).consumer_usd
            self.barred_usd = np.where(base.policy.allowed.T, 0, np.inf)
            self.barred_usd[GRID] = 0  # it is an index too, and trimming adds nobody to the grid
        self.kept = [self._entry(case, case.kept) for case in planned if case.kept is not None]
        self.made = [self._entry(case, case.best) for case in planned if case.best is not case.kept]

    def best(self, prices: Prices, without: _Planned | None = None) -> tuple[Offer | None, Offer]:
        """Today's plan under some prices, or None where they rule it out, and the best offer."""
        here = _position(prices, self.model.base)

        def nearest(entries: list[Any], count: int) -> list[Design]:
            usable = [entry for entry in entries if entry[0] is not without]
            usable.sort(key=lambda entry: np.abs(entry[1] - here).sum())
            return [design for *_, design in usable[:count]]

        todays = nearest(self.kept, 2)
        kept = combined(design.offer(prices) for design in todays)
        designs = [*todays, *nearest(self.made, _DESIGNS_A_DRAW)]
        allowed = replace(prices, usd=prices.usd + self.barred_usd)

        def under(toll: np.ndarray | None) -> Offer:
            offer = combined(design.offer(allowed, True, toll) for design in designs)
            paid = 0 if toll is None else toll * (offer.mode == GRID)
            return offer._replace(usd=offer.usd - paid)

        best = self._within_cap(under, prices)
        if self._over_cap(kept, prices):
            return None, best
        return kept, kept if kept.usd.sum() <= best.usd.sum() else best

    def borrowed(self, tried: tuple[Factors, _Planned]) -> _Planned:
        """A planned case, after it has designed in full what the pool offers it."""
        factors, case = tried
        offer = self.best(self.model.grown(case.prices))[1]
        if offer.usd.sum() > (1 - 1e-4) * cost_usd(case.best):
            return case
        if not isinstance(case.best, Plan):
            return replace(case, best=borrow_decisions(case.best, [np.array(MODES)[offer.mode]]))
        decisions = Assignment(offer.mode, np.where(offer.mode == MINIGRID, offer.system, -1))
        evaluator = Evaluator(case.best.district, like=self.cases.base)  # type: ignore[arg-type]
        return replace(case, best=borrow_decisions(case.best, [decisions], evaluator))

    def _entry(self, case: _Planned, plan: AnyPlan) -> tuple[_Planned, np.ndarray, Design]:
        prices = self.model.grown(case.prices)
        return case, _position(prices, self.model.base), Design.of(plan, prices, self.burden)

    def _over_cap(self, offer: Offer, prices: Prices) -> bool:
        base = self.cases.base
        if not isinstance(base, Evaluator) or base.district.planning.grid_cap_kw is None:
            return False
        peak_kw = base.district.load_kw(np.flatnonzero(offer.mode == GRID)).max() * prices.demand
        return bool(peak_kw > base.district.planning.grid_cap_kw + 1e-9)

    def _within_cap(self, under: Callable[[Any], Offer], prices: Prices) -> Offer:
        """The offer under the least toll on peak load that keeps the grid within its cap."""
        best, base = under(None), self.cases.base
        if not isinstance(base, Evaluator) or not self._over_cap(best, prices):
            return best
        low, high = 1.0, 1e6  # USD per kW and year
        best = under(high * base.peak_kw)
        for _ in range(9):
            middle = (low * high) ** 0.5
            offer = under(middle * base.peak_kw)
            if self._over_cap(offer, prices):
                low = middle
            else:
                high, best = middle, offer
        return best


def _plan_case(today: AnyPlan, cases: Cases, replan: bool, factors: Factors) -> _Planned:
    places = cases.under(factors)
    prices = Prices.of(places, factors)
    if is_forecast(factors):
        return _Planned(prices, today, today)
    kept = _kept(today, places)
    if kept is not None and not replan:
        return _Planned(prices, kept, kept)
    made = _anew(places, kept, cases)
    # Today's plan is always on offer, so regret is never negative.
    return _Planned(prices, kept, made if kept is None else min(kept, made, key=cost_usd))


def _kept(today: Any, places: Places) -> AnyPlan | None:
    if not isinstance(places, Evaluator):
        return price_settlements(places, today.modes)
    try:
        return places.evaluate_reachable(today.assignment)
    except Infeasible:  # more demand has broken the grid's cap
        return None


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


def _as_planned(case: _Planned) -> tuple[Offer | None, Offer, float, float]:
    best = Design.of(case.best, case.prices).offer(case.prices)
    if case.kept is None:
        return None, best, np.nan, cost_usd(case.best)
    kept = Design.of(case.kept, case.prices).offer(case.prices)
    return kept, best, cost_usd(case.kept), cost_usd(case.best)


def _position(prices: Prices, base: Prices) -> np.ndarray:
    """What decides a plan: how the cost of each kind of supply has moved against that of line."""
    offered = np.isfinite(base.usd)
    now, before = (np.sum(p.usd, axis=1, where=offered) + 1e-9 for p in (prices, base))
    supply = now / before
    if not offered[MINIGRID].any():
        supply[MINIGRID] = np.mean(prices.plant / base.plant)
    network = (prices.line / base.line) ** 0.7 * (prices.equipment / base.equipment) ** 0.3
    grid, minigrid, standalone = np.log(supply[[GRID, MINIGRID, STANDALONE]] / network)
    return np.array([standalone, 2 * (minigrid - grid), standalone - grid, standalone - minigrid])


def _far_apart(position: np.ndarray, count: int) -> list[int]:
    """Draws that leave every other draw near one of them, or near the forecast at the origin."""
    if count >= len(position):
        return list(range(len(position)))
    chosen: list[int] = []
    candidates = position[:500]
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
