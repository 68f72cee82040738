"""The national model on the illustrative Rwanda. `--full` adds the annual, hourly model;
`--paper` adds the cases that the docs set beside the paper's findings."""

import argparse
import resource
import time

import linopy  # noqa: F401  (loaded before any clock starts)

from workbench.national import Case, Country, Solution, compare_cases, solve_case
from workbench.national.settings import POLICIES
from workbench.study import Study, load_study, read_national


def timed(study: Study, country: Country, years: int, hours: int) -> Solution:
    changes = {"national.years_per_period": years, "national.hours_per_block": hours}
    settings = study.with_overrides(changes).settings
    cpu, wall = time.process_time(), time.perf_counter()
    plan = solve_case(country, settings.national, settings.finance)
    print(
        f"{years} years x {hours} hours: {time.perf_counter() - wall:.1f} s wall, "
        f"{time.process_time() - cpu:.1f} s CPU, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB peak; "
        f"{plan.discounted_cost_usd / 1e6:,.1f} million USD, "
        f"{'approximate' if plan.approximate else 'optimal'}, "
        f"largest violation {plan.largest_violation:.1g} MW",
        flush=True,
    )
    return plan


def beside_the_paper(study: Study, country: Country) -> None:
    settings = study.settings
    variants = {
        "co2_level": {
            "co2_cap_t_per_year": country.co2_today_t(settings.national.distribution_efficiency)
        },
        "greenfield": {"greenfield": True},
        "half_central_cost": {"central_cost_scale": 0.5},
        "half_distributed_cost": {"distributed_cost_scale": 0.5},
    }
    cases = [Case(policy, year) for policy in POLICIES for year in (2025, 2045)]
    cases += [
        Case("total", year, variant=name, **changes)
        for name, changes in variants.items()
        for year in (2025, 2045)
    ]
    comparison = compare_cases(country, settings.national, settings.finance, cases)
    for table in (comparison.cases(), comparison.sensitivities()):
        print(table.drop(columns=["reason", "largest_violation_mw"]).to_string(index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--paper", action="store_true")
    options = parser.parse_args()
    study = load_study()
    country, settings = read_national(study), study.settings

    cpu, wall = time.process_time(), time.perf_counter()
    comparison = compare_cases(country, settings.national, settings.finance)
    print(
        f"The default report's {len(comparison.outcomes)} cases: "
        f"{time.perf_counter() - wall:.1f} s wall, {time.process_time() - cpu:.1f} s CPU"
    )
    coarse = {"default": comparison.main, "5 x 3": timed(study, country, 5, 3)}
    if options.full:
        full = timed(study, country, 1, 1)
        for name, plan in coarse.items():
            error = plan.discounted_cost_usd / full.discounted_cost_usd - 1
            print(f"Cost at {name} against the full model: {error:+.2%}")
    if options.paper:
        beside_the_paper(study, country)


if __name__ == "__main__":
    main()
