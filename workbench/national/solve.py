"""Solve one case, and turn the solver's answer into a checked plan."""

from dataclasses import replace

import numpy as np

from workbench.finance import FinanceSettings
from workbench.national.case import Case, main_case
from workbench.national.check import check_solution
from workbench.national.country import DAYS_PER_YEAR, Country
from workbench.national.diagnosis import diagnose
from workbench.national.highs import Answer, method_for, optimise
from workbench.national.problem import HOURS_PER_YEAR, USD_PER_UNIT, Problem, lay_out
from workbench.national.resolution import choose_blocks, resolution
from workbench.national.settings import NationalSettings
from workbench.national.solution import Decisions, Solution

TRIAL_YEARS, TRIAL_HOURS = 10, 8


def solve_case(
    country: Country, settings: NationalSettings, finance: FinanceSettings, case: Case | None = None
) -> Solution:
    """Find the generators and lines of least discounted cost that meet one case.

    Parameters
    ----------
    country : Country
        From `read_national`.
    settings : NationalSettings
        The study's `[national]`.
    finance : FinanceSettings
        The study's `[finance]`, for the discount rate.
    case : Case, optional
        By default, the one that `settings` describe.

    Returns
    -------
    Solution
        The plan, which `check_solution` has already tested.

    Raises
    ------
    InfeasibleCase
        If no plan meets the case. The message names the year, region and limit that fail.

    References
    ----------
    .. [1] Musselman and others (2021), section 2.
    """
    case = case or main_case(country, settings)
    years, hours = resolution(country, settings)
    blocks = choose_blocks(country, settings, finance, hours)
    problem = lay_out(country, case, settings, finance, years, blocks)
    if method_for(problem) == "first_order":
        # That method can run for hours without noticing that there is no plan.
        exact = settings.model_copy(update={"solver": "interior_point"})
        blocks = choose_blocks(country, settings, finance, max(hours, TRIAL_HOURS))
        trial = lay_out(country, case, exact, finance, max(years, TRIAL_YEARS), blocks)
        if optimise(trial) is None:
            raise diagnose(trial)
    answer = optimise(problem)
    if answer is None:
        raise diagnose(problem)
    solution = Solution(
        country,
        case,
        settings,
        problem.time,
        _decisions(problem, answer),
        _costs(problem, answer),
        _access_prices(problem, answer),
        _co2_prices(problem, answer),
        approximate=not answer.exact,
    )
    return replace(solution, largest_violation=float(check_solution(solution)["violation"].max()))


def _decisions(problem: Problem, answer: Answer) -> Decisions:
    country, values = problem.country, answer.values
    years, blocks, _ = problem.demand_mw.shape
    sites, links = problem.sites.table, problem.links.table
    stores = sites[sites["storage_hours"] > 0]

    def spread(name: str, *times: int) -> np.ndarray:
        """A variable on the full grid of its indices."""
        if name.startswith(("link", "forward", "backward")):
            places, shape = (
                links[["corridor", "line_type"]],
                (country.corridors, country.line_types),
            )
        else:
            places = stores if name in ("charge", "discharge", "spare") else sites
            places = places[["region", "area", "generator"]]
            shape = (country.regions, range(2), country.generators)  # type: ignore[assignment]
        full = np.zeros((years, *times, *map(len, shape)))
        if name in values:
            full[(..., *places.to_numpy(int).T)] = values[name].clip(0)
        return full

    charge, discharge = spread("charge", blocks), spread("discharge", blocks)
    use, central = (values[n].reshape(years, blocks, -1, 2).clip(0) for n in ("use", "central_use"))
    return Decisions(
        capacity_mw=spread("site_mw"),
        built_mw=spread("site_built"),
        output_mw=spread("direct", blocks) + charge,
        charge_mw=charge,
        discharge_mw=discharge,
        stored_mwh=spread("spare", blocks) + discharge,
        line_mw=spread("link_mw"),
        line_built_mw=spread("link_built"),
        forward_mw=spread("forward", blocks),
        backward_mw=spread("backward", blocks),
        central_use_mw=central,
        distributed_use_mw=(use - central).clip(0),
    )


def _costs(problem: Problem, answer: Answer) -> dict[str, float]:
    sites, links = problem.sites, problem.links

    def cost(name: str, usd: np.ndarray) -> float:
        amount = answer.values.get(name, np.zeros(1))
        if amount.ndim == 3:
            amount = np.tensordot(amount, problem.hours_per_year, (1, 0))
        return float((amount * usd).sum())

    stores = sites.table["storage_hours"].to_numpy() > 0
    return {
        "building generators": cost("site_built", sites.build_usd),
        "fixed operation": cost("site_mw", sites.fixed_usd),
        "fuel and variable operation": cost("direct", problem.running_usd)
        + cost("charge", problem.running_usd[:, stores]),
        "transmission": cost("link_built", links.build_usd) + cost("link_mw", links.fixed_usd),
        "distribution": cost("central_use", problem.distribution_usd),
        "salvage": 0
        - cost("site_built", sites.salvage_usd)
        - cost("link_built", links.salvage_usd),
    }


def _access_prices(problem: Problem, answer: Answer) -> np.ndarray:
    """What one more MWh of required use costs, spread over the day as demand is."""
    dual = answer.reduced_costs["use"].clip(0)
    dual = dual * (
        (problem.share[:, None, problem.group] == 1) | (problem.case.policy == "ur_regional")
    )
    if "access" in answer.duals:
        dual += answer.duals["access"][..., problem.group]
    usd = (dual * problem.demand_mw).sum(axis=1) * USD_PER_UNIT / problem.time.weights[:, None]
    mwh = np.tensordot(problem.demand_mw, problem.time.block_hours * DAYS_PER_YEAR, (1, 0))
    return np.divide(usd, mwh, np.zeros_like(usd), where=mwh > 0).reshape(len(usd), -1, 2)


def _co2_prices(problem: Problem, answer: Answer) -> np.ndarray:
    dual = answer.duals.get("co2", np.zeros(len(problem.time.years)))
    return np.abs(dual.clip(max=0)) * USD_PER_UNIT / HOURS_PER_YEAR / problem.time.weights
