"""Test a plan against the study's ranges of uncertain inputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

from workbench.errors import InputError
from workbench.planning.analysis.review_range import with_range
from workbench.planning.analysis.review_result import Review
from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.analysis.uncertainty import Uncertainty
from workbench.planning.analysis.uncertainty_cases import Cases
from workbench.planning.analysis.uncertainty_draws import run_draws
from workbench.planning.analysis.uncertainty_prices import Factors
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.planning.district import District
from workbench.settlements.problem import Settlements
from workbench.study.inputs.district import reprice
from workbench.study.inputs.settlements import reprice_settlements
from workbench.study.study import Study

__all__ = ["stress_review", "stress_test"]

_HIGHEST_RATE = 0.99


def stress_test(
    study: Study,
    plan: AnyPlan,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Uncertainty:
    """Test a plan in seeded draws of the uncertain inputs, and at the ends of their ranges.

    Each draw finds its own best plan. Regret is what it costs to keep today's modes instead.

    Parameters
    ----------
    study : Study
        Its `uncertainty` section gives the ranges, the number of draws and the method.
    plan : Plan or SettlementPlan
        Today's plan, made under the study's own forecast.
    scheduler : str, optional
        The address of a dask scheduler. Without it, this machine's cores are used.
    progress : callable, optional
        Gets the number of cases that have been planned, and the number to plan.

    Returns
    -------
    Uncertainty
    """
    cases = Cases.of(plan, partial(_varied_places, study), study.settings.uncertainty)
    return run_draws(plan, cases, study.settings.seed, scheduler, progress)


def stress_review(study: Study, review: Review, uncertainty: Uncertainty | None = None) -> Review:
    """Review a submitted plan again under each end of each uncertain input.

    Parameters
    ----------
    study : Study
    review : Review
        From `review_plan`.
    uncertainty : Uncertainty, optional
        `stress_test(study, review.reference)`, if it has been run already.

    Returns
    -------
    Review
        With its `range`. Each change has its saving over the draws and the share of them in which
        it holds, and is advised only if it saves in most of them.
    """
    if review.submitted is None:
        return review
    result = uncertainty or stress_test(study, review.reference)
    if result.pool is None or len(result.frequency) != len(review.sites.xy):
        raise InputError("The draws are of another plan. Use stress_test(study, review.reference).")
    return with_range(review, result, partial(_in_words, study))


def _in_words(study: Study, factors: Factors) -> str:
    """A case as its reader would say it: "Demand 50% lower and discount rate of 4.8%"."""
    settings, parts = varied(study, factors).settings, list[str]()
    for name, factor in factors.items():
        how = f"{abs(factor - 1):.0%} {'lower' if factor < 1 else 'higher'}"
        if name == "discount_rate":
            how = f"of {100 * settings.finance.discount_rate:.3g}%"
        elif name == "outages":
            how = f"{100 * (1 - settings.planning.feeder_availability):.3g}% of the time"
        label = INPUTS[name]
        parts.append(f"{label.lower() if parts and label[1].islower() else label} {how}")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def varied(study: Study, factors: Factors) -> Study:
    """The study with each uncertain input multiplied by its factor."""
    times = dict.fromkeys(INPUTS, 1.0) | dict(factors)
    given = study.settings
    kit = 1 + given.uncertainty.home_system_pv_share * (times["pv"] - 1)
    kit += given.uncertainty.home_system_battery_share * (times["battery"] - 1)
    scaled = {
        "generation.demand_factor": times["demand"],
        "generation.diesel_usd_per_litre": times["diesel"],
        "generation.pv_usd_per_kwp": times["pv"],
        "generation.battery_usd_per_kwh": times["battery"],
        "generation.home_system_price_factor": kit,
        "planning.existing_grid.outage_factor": times["outages"],
        "network.lv_price_factor": times["line"],
        "network.mv_price_factor": times["line"],
    }
    overrides = {key: attrgetter(key)(given) * factor for key, factor in scaled.items()}
    outage = (1 - given.planning.feeder_availability) * times["outages"]
    rate = given.finance.discount_rate * times["discount_rate"]
    overrides["planning.feeder_availability"] = max(1 - outage, 0.0)
    overrides["finance.discount_rate"] = min(rate, _HIGHEST_RATE)
    return study.with_overrides(overrides)


def _varied_places(study: Study, places: District | Settlements, factors: Factors) -> Any:
    if isinstance(places, District):
        return reprice(places, varied(study, factors))
    if places.communities is not None:
        return reprice_settlements(places, varied(study, factors))
    # The file gave each settlement's costs, so dearer line shortens every MVmax.
    return replace(places, line_usd_per_km=places.line_usd_per_km * factors["line"])
