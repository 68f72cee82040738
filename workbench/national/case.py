"""One question for the model: a policy, a target year and the conditions."""

from dataclasses import dataclass, replace

import numpy as np

from workbench.errors import InputError
from workbench.national.country import Country
from workbench.national.settings import NationalSettings, Policy, Sensitivity

MOST_CASES = 1000
PAPER_STEP_YEARS = 5
BASE = "base"


@dataclass(frozen=True)
class Case:
    """One question for the national model: a policy, a target year and the conditions.

    Attributes
    ----------
    policy : str
        Where the rising share of demand must be met: nationally (`total`), in urban and in rural
        areas (`ur_total`), in each region (`regional`), or in both parts of each (`ur_regional`).
    full_access_year : int
        The year from which all demand must be met.
    greenfield : bool
        Start with no plants and lines, in place of today's.
    co2_cap_t_per_year : float
        The most CO₂ that any year may emit, in tonnes.
    central_cost_scale, distributed_cost_scale : float
        Factors on all the costs of central and of distributed generators.
    variant : str
        The name of the sensitivity that this case stands for, or "base".
    """

    policy: Policy
    full_access_year: int
    greenfield: bool = False
    co2_cap_t_per_year: float = np.inf
    central_cost_scale: float = 1.0
    distributed_cost_scale: float = 1.0
    variant: str = BASE


def required_share(
    country: Country, case: Case, settings: NationalSettings, today: np.ndarray | float
) -> np.ndarray:
    """The least share of demand to meet, by year and then by entry of `today`.

    f(t) = f₀ + (1 − f₀)·(t − t₀)/(target − t₀), at most 1, where t₀ is the year before the first
    (Musselman and others, section 3). A greenfield start needs none while it waits (5.1).
    """
    elapsed = np.arange(1, len(country.years) + 1)[:, None]
    progress = elapsed / (case.full_access_year - country.years[0] + 1)
    share = np.where(progress >= 1, 1.0, today + (1 - today) * progress)
    return share * (elapsed > (greenfield_wait_years(country, settings) if case.greenfield else 0))


def greenfield_wait_years(country: Country, settings: NationalSettings) -> int:
    """The time to build the quickest line and the quickest generator that can run at night."""
    if settings.greenfield_wait_years is not None:
        return settings.greenfield_wait_years
    kinds = country.generators
    firm = kinds[kinds["dispatchable"] | (kinds["storage_hours"] > 0)]
    tables = [firm if len(firm) else kinds]
    if len(country.corridors):
        tables.append(country.line_types)
    return int(max(table["lead_years"].min() for table in tables))


def target_years(country: Country, settings: NationalSettings) -> list[int]:
    """The years of full access that the settings ask to compare."""
    if settings.target_years:
        return sorted(set(settings.target_years))
    years = country.years.tolist()
    if settings.cases == "paper":
        return sorted({*years[PAPER_STEP_YEARS - 1 :: PAPER_STEP_YEARS], years[-1]})
    return sorted({years[(len(years) - 1) // 3], years[-1]})


def main_case(country: Country, settings: NationalSettings) -> Case:
    """The case that the settings describe, and that the chapter shows in detail.

    Parameters
    ----------
    country : Country
        From `read_national`.
    settings : NationalSettings
        The study's `[national]`.

    Returns
    -------
    Case
        If no target year is set, it has the earliest of the years that are compared.
    """
    cap, year = settings.co2_cap_t_per_year, settings.full_access_year
    if year is None:
        year = target_years(country, settings.model_copy(update={"cases": "small"}))[0]
    return Case(
        settings.policy,
        year,
        settings.start == "greenfield",
        np.inf if cap is None else cap,
        settings.central_cost_scale,
        settings.distributed_cost_scale,
    )


def list_cases(country: Country, settings: NationalSettings) -> list[Case]:
    """The main case first, then those that it is compared with."""
    main = main_case(country, settings)
    if settings.cases == "main":
        return [main]
    years = sorted({*target_years(country, settings), main.full_access_year})
    base = [
        replace(main, policy=policy, full_access_year=year)
        for policy in (*settings.policies, main.policy)
        for year in years
    ]
    level = settings.co2_level_t_per_year
    level = country.co2_today_t(settings.distribution_efficiency) if level is None else level
    changes: dict[Sensitivity, dict] = {
        "co2_level": {"co2_cap_t_per_year": min(level, main.co2_cap_t_per_year)},
        "greenfield": {"greenfield": True},
        "half_central_cost": {"central_cost_scale": main.central_cost_scale / 2},
        "half_distributed_cost": {"distributed_cost_scale": main.distributed_cost_scale / 2},
    }
    paper = settings.cases == "paper"
    variants = [
        replace(case, variant=name, **changes[name])
        for name in (changes if paper else settings.sensitivities)
        for case in (base if paper else [main])
        if replace(case, **changes[name]) != case
    ]
    cases = list(dict.fromkeys([main, *base, *variants]))
    if len(cases) > MOST_CASES:
        raise InputError(
            f"national.target_years: these settings make {len(cases):,} cases, and the limit is "
            f"{MOST_CASES:,}. Give fewer years."
        )
    return cases
