"""Cases that can be worked on paper. The town draws 10 MW, or 87,600 MWh a year."""

import numpy as np
import pytest
from national_helpers import FREE_DISTRIBUTION, FULL, generator, one_town, solve, write_study

from workbench.national import Case, InfeasibleCase

PLAIN = FULL | FREE_DISTRIBUTION
LINE = {"line_type": "L", "capital_usd_per_mw_km": 100, "loss_per_km": 0.002}
TWO_REGIONS = {
    "regions": [{"region": n, "lon": i, "lat": 0, "access_share": 1} for i, n in enumerate("AB")],
    "demand": [
        {"region": "A", "year": 2030, "urban_gwh": 87.6, "rural_gwh": 0},
        {"region": "B", "year": 2030, "urban_gwh": 0, "rural_gwh": 0},
    ],
    "resources": [{"resource": "Gas", "region": "B"}],
    "corridors": [{"from_region": "A", "to_region": "B", "length_km": 100}],
}


def test_one_plant_discounted_and_the_price_of_access(tmp_path):
    plan = solve(write_study(tmp_path, one_town((2030, 2031)), rate=0.1, **PLAIN))
    assert plan.discounted_cost_usd == pytest.approx((10e6 + 4.38e6) / 1.1 + 4.38e6 / 1.21)
    # The rents of the two years pay for the plant between them.
    rent = (plan.by_year()["access_usd_per_mwh"] - 50) * 87_600
    assert rent @ [1 / 1.1, 1 / 1.21] == pytest.approx(10e6 / 1.1)


def test_line_and_distribution_losses(tmp_path):
    study = write_study(tmp_path, one_town(**TWO_REGIONS, line_types=[LINE]), **FULL)
    sent_mw = 10 / 0.9 / 0.8
    expected = sent_mw * (1e6 + 50 * 8760 + 100 * 100) + 25 * 87_600 / 0.9
    plan = solve(study)
    assert plan.discounted_cost_usd == pytest.approx(expected)
    assert plan.lines()["peak_flow_mw"].tolist() == pytest.approx([sent_mw])


def test_a_battery_carries_the_night(tmp_path):
    roof = generator("Roof", scale="distributed", profile="sun", storage_hours=10)
    tables = one_town(generators=[roof])
    tables["profiles"]["sun"] = [0] * 6 + [1] * 12 + [0] * 6
    plan = solve(write_study(tmp_path, tables, **FULL))
    assert plan.decisions.capacity_mw.sum() == pytest.approx(10 + 10 / 0.95**2)
    assert plan.dispatch()["supply_mw"].to_numpy() == pytest.approx(10)


def test_a_cap_on_co2_and_its_price(tmp_path):
    kinds = [
        generator("Coal", capital_usd_per_kw=0, variable_usd_per_mwh=20, co2_t_per_mwh=0.8),
        generator("Clean", capital_usd_per_kw=0, variable_usd_per_mwh=60),
    ]
    tables = one_town(generators=kinds, co2_caps=[{"year": 2030, "co2_t": 8000}])
    plan = solve(write_study(tmp_path, tables, rate=0.25, **PLAIN))
    assert plan.discounted_cost_usd == pytest.approx((10_000 * 20 + 77_600 * 60) / 1.25)
    year = plan.by_year().iloc[0]
    assert (year["co2_t"], year["co2_usd_per_t"]) == pytest.approx((8000, 40 / 0.8))


@pytest.mark.parametrize("policy", ["total", "ur_regional"])
def test_access_rises_in_a_straight_line(tmp_path, policy):
    tables = one_town(
        (2030, 2033), generators=[generator(capital_usd_per_kw=0, fuel_usd_per_mwh=7)]
    )
    tables["regions"][0]["access_share"] = 0.4
    years = solve(write_study(tmp_path, tables, 0.1, **PLAIN), Case(policy, 2032)).by_year()
    assert years["access_share"].tolist() == pytest.approx([0.6, 0.8, 1, 1])
    assert years["access_usd_per_mwh"].tolist() == pytest.approx([7] * 4)


@pytest.mark.parametrize(("salvage", "plants_paid"), [(False, 2), (True, 4 / 3)])
def test_replacement_and_salvage(tmp_path, salvage, plants_paid):
    tables = one_town((2030, 2033), generators=[generator(life_years=3)])
    plan = solve(write_study(tmp_path, tables, salvage=salvage, **PLAIN))
    assert plan.discounted_cost_usd == pytest.approx(10e6 * plants_paid)


def test_long_periods_weigh_growing_demand_exactly(tmp_path):
    tables = one_town(generators=[generator(variable_usd_per_mwh=50, life_years=99)])
    tables["regions"][0]["access_share"] = 0.2
    tables["demand"].append(
        {"region": "A", "year": 2059, "urban_gwh": 87.6 * 1.07**29, "rural_gwh": 0}
    )
    t = np.arange(30)
    mw = 10 * 1.07**t * np.minimum(1, 0.2 + 0.8 * (t + 1) / 20)
    expected = (1e6 * np.diff(mw, prepend=0) + 50 * 8760 * mw) @ 1.08 ** -(t + 1.0)
    study = write_study(tmp_path, tables, 0.08, years_per_period=10, **FREE_DISTRIBUTION)
    plan = solve(study, Case("total", 2049))
    assert len(plan.timeline.years) == 4
    assert plan.discounted_cost_usd == pytest.approx(expected)


def test_a_life_that_ends_within_a_period_gives_no_free_years(tmp_path):
    tables = one_town((2030, 2059), generators=[generator(life_years=10)])
    study = write_study(tmp_path, tables, years_per_period=10, salvage=True, **FREE_DISTRIBUTION)
    assert solve(study).discounted_cost_usd == pytest.approx(3 * 10e6)


def test_use_may_fall_where_demand_does(tmp_path):
    tables = one_town()
    tables["demand"].append({"region": "A", "year": 2031, "urban_gwh": 43.8, "rural_gwh": 0})
    plan = solve(write_study(tmp_path, tables, **PLAIN))
    assert plan.discounted_cost_usd == pytest.approx(10e6 + 1.5 * 4.38e6)
    assert plan.largest_violation < 1e-9


def test_a_greenfield_start_waits_for_its_plant(tmp_path):
    tables = one_town(
        (2030, 2033),
        generators=[generator(lead_years=2)],
        plants=[{"generator": "Gas", "region": "A", "capacity_mw": 10}],
    )
    plan = solve(write_study(tmp_path, tables, rate=0.1, start="greenfield", **PLAIN))
    assert plan.discounted_cost_usd == pytest.approx(10e6 / 1.1)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"generators": [generator(lead_years=1)]},
            "In 2030 .* 10 MW, in urban A.*lead time of Gas",
        ),
        (
            {"resources": [{"resource": "Gas", "region": "A", "potential_mw": 6}]},
            "In 2030 .* 4 MW, in urban A.*potential of gas in A",
        ),
        (
            {"resources": [{"resource": "Gas", "region": "A", "reserve_gwh": 200}]},
            "In 2032 .*urban A.*reserve of gas in A",
        ),
        (
            {
                "generators": [generator(co2_t_per_mwh=1)],
                "co2_caps": [{"year": 2031, "co2_t": 43_800}],
            },
            r"In 2031 .*urban A \(also in 2032\).*CO₂ cap of 43,800 t",
        ),
        (
            {**TWO_REGIONS, "line_types": [{**LINE, "lead_years": 2}]},
            "In 2030 .*urban A.*lead time of L lines",
        ),
    ],
)
def test_an_infeasible_case_names_year_region_and_limit(tmp_path, tables, words):
    with pytest.raises(InfeasibleCase, match=words):
        solve(write_study(tmp_path, one_town((2030, 2032), **tables), **PLAIN))
