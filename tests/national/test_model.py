"""The model against the paper's literal form, its orderings, and the check of its plans."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from national_helpers import FULL, paper_optimum, random_tables, solve, varied_country, write_study

from workbench.errors import InputError
from workbench.national import Case, InfeasibleCase, check_solution, compare_cases
from workbench.national.case import list_cases
from workbench.national.highs import METHODS
from workbench.national.settings import POLICIES
from workbench.national.timeline import split_day
from workbench.study import load_study, read_national

CASES = [
    Case("total", 2033, co2_cap_t_per_year=60_000),
    Case("ur_total", 2034, greenfield=True),
    Case("regional", 2032, central_cost_scale=0.5),
    Case("ur_regional", 2033, distributed_cost_scale=0.5),
]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("small"), random_tables(0), 0.08, **FULL)
    country = read_national(study)
    return study, country, solve(study, CASES[0], country)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_the_optimum_is_that_of_the_paper_as_printed(tmp_path, seed, case):
    rates = {"charge_hours": 2 + 2 * seed, "discharge_hours": 1 + 2 * seed}
    study = write_study(tmp_path, random_tables(seed), 0.08, **FULL, **rates)
    plan = solve(study, case)
    expected = paper_optimum(plan.country, case, study.settings.national, 0.08)
    assert plan.discounted_cost_usd == pytest.approx(expected, rel=1e-7)
    assert plan.largest_violation < 1e-6
    assert not plan.approximate


@pytest.mark.parametrize("seed", range(3))
def test_the_coarse_cost_is_within_three_percent_of_the_full_one(tmp_path, seed):
    tables, settings = varied_country(seed, years=(10, 12))
    study = write_study(tmp_path, tables, **settings)
    country = read_national(study)

    def cost(years, hours):
        changes = {"national.years_per_period": years, "national.hours_per_block": hours}
        plan = solve(study.with_overrides(changes), country=country)
        assert plan.largest_violation < 1e-6
        return plan.discounted_cost_usd

    assert [cost(None, None), cost(5, 3)] == pytest.approx([cost(1, 1)] * 2, rel=0.03)


def test_later_looser_and_less_fair_never_cost_more(tmp_path):
    tables = random_tables(7, last_year=2041, access=0.3)
    study = write_study(tmp_path, tables, 0.08, years_per_period=4, hours_per_block=6)
    cases = [Case(policy, 2037) for policy in POLICIES]
    cases += [Case("total", year) for year in (2033, 2036, 2041)]
    cases += [Case("total", 2037, co2_cap_t_per_year=cap) for cap in (30_000, 5000)]
    settings = study.settings
    plans = compare_cases(read_national(study), settings.national, settings.finance, cases).outcomes
    total, urban_rural, regional, both, y33, y36, y41, capped, tight = (
        plans[case].discounted_cost_usd for case in cases
    )
    assert total * (1 - 1e-9) <= min(urban_rural, regional) <= max(urban_rural, regional) < both
    assert y33 > y36 > total > y41
    assert total < capped < tight
    assert max(plan.largest_violation for plan in plans.values()) < 1e-6


@pytest.mark.parametrize(
    ("name", "factor", "equations"),
    [
        ("central_use_mw", 1.1, {"2", "24"}),
        ("distributed_use_mw", 0.1, {"3", "26", "27 to 30"}),
        ("line_mw", 0.5, {"4, 5", "19"}),
        ("capacity_mw", 0.3, {"6, 9", "7", "8", "10, 18", "14", "15"}),
        ("capacity_mw", 3, {"16", "17", "20"}),
        ("output_mw", 3, {"22", "23"}),
        ("charge_mw", 50, {"11", "13"}),
        ("stored_mwh", -1, {"12", "31 to 36"}),
    ],
)
def test_the_check_catches_a_spoilt_plan(small, name, factor, equations):
    plan = small[2]
    spoilt = replace(plan.decisions, **{name: getattr(plan.decisions, name) * factor})
    found = check_solution(replace(plan, decisions=spoilt))
    assert equations <= set(found.loc[found["violation"] > 1e-3, "equations"])


def test_the_check_catches_early_rural_and_falling(small):
    plan, d = small[2], small[2].decisions
    spoilt = replace(
        d,
        built_mw=d.built_mw + 1,
        capacity_mw=d.capacity_mw + 1,
        central_use_mw=d.central_use_mw[::-1],
    )
    found = check_solution(replace(plan, decisions=spoilt))
    assert {"17, 19", "21", "25"} <= set(found.loc[found["violation"] > 1e-3, "equations"])


@pytest.mark.parametrize("stopped", [0, 1])
def test_a_first_order_plan_is_labelled_and_close(small, monkeypatch, stopped):
    # Either solver must manage alone. With its own scaling, HiPDLP diverges on this case.
    monkeypatch.setitem(METHODS["first_order"][stopped], "pdlp_iteration_limit", 40)
    study, country, exact = small
    study = study.with_overrides({"national.solver": "first_order"})
    plan = solve(study, CASES[0], country)
    assert plan.approximate
    assert plan.largest_violation == check_solution(plan)["violation"].max() > 0
    assert plan.discounted_cost_usd == pytest.approx(exact.discounted_cost_usd, rel=1e-3)
    assert plan.co2_usd_per_t == pytest.approx(exact.co2_usd_per_t, rel=0.05, abs=0.5)
    slow = replace(country, generators=country.generators.assign(lead_years=1))
    with pytest.raises(InfeasibleCase, match="In 2030"):
        solve(study, CASES[0], slow)


def test_the_price_of_co2_is_the_slope_of_cost(small):
    study, country, plan = small
    looser = solve(study, replace(CASES[0], co2_cap_t_per_year=60_001), country)
    saved = plan.discounted_cost_usd - looser.discounted_cost_usd
    assert saved == pytest.approx(plan.co2_usd_per_t @ plan.timeline.weights, rel=1e-3)
    assert saved > 0


def test_a_time_limit_is_reported(small):
    study, country, _ = small
    with pytest.raises(InputError, match="time_limit_s"):
        solve(study.with_overrides({"national.time_limit_s": 1e-6}), CASES[0], country)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_blocks_are_the_best_by_brute_force(count):
    shapes = np.random.default_rng(count).random((24, 2))

    def scatter(starts):
        runs = np.split(np.roll(shapes, -starts[0], axis=0), np.subtract(starts[1:], starts[0]))
        return sum(((run - run.mean(axis=0)) ** 2).sum() for run in runs if len(run))

    if count == 1:
        assert split_day(shapes, 1).tolist() == [0]
        assert split_day(shapes, 24).tolist() == list(range(24))
    else:
        best = min(map(scatter, combinations(range(24), count)))
        assert scatter(split_day(shapes, count)) == pytest.approx(best)


def test_the_paper_s_set_has_24_cases_and_four_variants_of_each():
    study = load_study(None, {"national.cases": "paper"})
    cases = list_cases(read_national(study), study.settings.national)
    base = {(c.policy, c.full_access_year) for c in cases if c.variant == "base"}
    assert base == {(policy, year) for policy in POLICIES for year in range(2020, 2046, 5)}
    assert len(cases) == 5 * 24
