"""Test a plan against the study's ranges of uncertain inputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

from workbench.planning.analysis.review_sites import AnyPlan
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

__all__ = ["stress_test"]

_HIGHEST_RATE = 0.99


def stress_test(
    study: Study,
    plan: AnyPlan,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Uncertainty:
    """Plan anew for each of the study's seeded draws. `plan` is today's, at either level.

    `progress` gets the number of cases that have ended, and of all cases.
    """
    cases = Cases.of(plan, partial(_varied_places, study), study.settings.uncertainty)
    return run_draws(plan, cases, study.settings.seed, scheduler, progress)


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
