from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_helpers import MILL, TIER2, TIER3, district_of, hamlets
from pydantic import ValidationError

from workbench.errors import DataWarning, InputError
from workbench.planning import Assignment, Evaluator
from workbench.planning.rollout import roll_out
from workbench.planning.rollout.settings import CastaliaWeights, RolloutSettings
from workbench.views import rollout as charts
from workbench.views import rollout_text as text


def phased(plan, areas=None, **values):
    return roll_out(plan, RolloutSettings(**{"lot_consumers": 50} | values), areas)


def plan_of(district, mode):
    assignment = Assignment([mode] * len(district), np.zeros(len(district), int))
    return Evaluator(district).evaluate(assignment)


def with_start_years(district, years):
    return replace(district, consumers=replace(district.consumers, start_year=np.array(years)))


@pytest.fixture(scope="module")
def plan():
    """A branching MV tree to five villages, a mini-grid of two more, and scattered farms."""
    centres = [
        (3e3, 5e3),
        (7e3, 5e3),
        (11e3, 8e3),
        (11e3, 2e3),
        (15e3, 9e3),
        (21e3, 3e3),
        (26e3, 3e3),
    ]
    xy = hamlets(0, centres, size=40, farms=50)
    kinds = np.random.default_rng(0).choice([TIER2, TIER3, MILL], len(xy), p=[0.6, 0.38, 0.02])
    district = district_of(xy, kinds, planning={"reinforcement_usd_per_kw": 300})
    row = district.input_row
    mode = np.select([row < 200, row < 280], ["grid", "minigrid"], "standalone")
    return Evaluator(district).evaluate(Assignment(mode, np.where(mode == "minigrid", 0, -1)))


@pytest.fixture(scope="module")
def village():
    return plan_of(district_of(hamlets(1, [(500, 500)], size=40)), "grid")


@settings(max_examples=12)
@given(st.floats(0.03, 1.5), st.integers(1, 300), st.floats(0.2, 1), st.integers(1, 6))
def test_budgets_hold_and_everything_adds_up_to_the_plan(plan, share, size, first, fill_in):
    budget_usd = share * plan.investment_usd
    rollout = phased(
        plan,
        budget_usd_per_year=budget_usd,
        lot_consumers=size,
        first_year_share=first,
        fill_in_years=fill_in,
    )
    for programme in rollout.values():
        table, lots = programme.table(), programme.lots().set_index("lot_id")
        assert table["investment_usd"].max() <= budget_usd * (1 + 1e-12)
        assert table["investment_usd"].sum() == pytest.approx(plan.investment_usd, rel=1e-9)
        assert table["new_connections"].sum() == len(plan.district)
        assert table["access_share"].is_monotonic_increasing
        assert table["access_share"].iloc[-1] == pytest.approx(1)
        # Nothing is finished before it has been paid for.
        paid = table.set_index("year")["investment_usd"].cumsum()
        done = programme.layers()["consumers"].groupby("lot_id")["year"].max()
        assert all(
            lots.loc[done <= y, "investment_usd"].sum() <= paid[y] + 1e-3 for y in paid.index
        )
        fed = lots.dropna(subset="feeder_lot_id")
        assert (lots.loc[fed["feeder_lot_id"], "rank"].to_numpy() < fed["rank"]).all()


@pytest.mark.parametrize("order", ["per_dollar", "castalia", "sofreco"])
def test_no_line_or_consumer_comes_before_the_line_that_feeds_it(plan, order):
    programme = phased(plan, budget_usd_per_year=plan.investment_usd / 12)[order]
    assert set(programme.lots().dropna(subset="feeder_lot_id")["mode"]) == {"grid", "minigrid"}
    layers = programme.layers()
    lines = layers["lines"]
    year_of = lines.set_index("to_node")["year"]
    assert lines["year"].nunique() > 3
    assert (lines["from_node"].map(year_of).fillna(0) <= lines["year"]).all()
    line_year = plan.consumers()["node"].map(year_of).fillna(0).to_numpy()
    assert (line_year <= layers["consumers"]["year"].to_numpy()).all()


def test_three_quarters_connect_at_once_and_the_rest_fill_in(village):
    table = phased(village, budget_usd_per_year=1e9, fill_in_years=5).chosen.table()
    assert list(table["new_connections"]) == [30, 2, 2, 2, 2, 2]
    assert list(table["fill_in_connections"]) == [0, 2, 2, 2, 2, 2]
    assert list(table["year"]) == [1, 2, 3, 4, 5, 6]
    assert table["escalated_usd"][2] == pytest.approx(table["investment_usd"][2] * 1.05**2)
    assert table["growth_connections"].sum() == pytest.approx(40 * (1.03**5 - 1))


def test_the_budget_found_is_the_least_that_meets_the_target(plan):
    rollout = phased(plan, access_target=0.8, target_years=4)
    budget_usd = rollout.chosen.table()["budget_usd"][0]
    assert rollout.chosen.table()["access_share"][3] >= 0.8
    assert rollout.chosen.shortfall_households == 0
    less = phased(plan, access_target=0.8, target_years=4, budget_usd_per_year=0.98 * budget_usd)
    assert less.chosen.shortfall_households > 0


def test_the_shortfall_counts_population_growth_and_those_already_connected(village):
    district = replace(village.district, connected=village.district.consumers.take(np.arange(10)))
    rollout = phased(plan_of(district, "grid"), access_target=1, target_years=2, fill_in_years=5)
    assert rollout.chosen.table()["access_share"][1] == pytest.approx((10 + 32) / 50)
    assert rollout.chosen.shortfall_households == np.ceil(8 * 1.03)


def test_the_load_forecast_follows_sofrecos_admd(village):
    load = phased(village, budget_usd_per_year=1e9, first_year_share=1).chosen.load()
    admd_kw = np.array([0.06, 0.1, 0.14, 0.18, 0.22, 0.26, 0.3, 0.3])
    homes = 40 * 1.03 ** np.arange(8)
    np.testing.assert_allclose(load["admd_peak_kw"][:8], homes * admd_kw)
    np.testing.assert_allclose(load["types_peak_kw"][:8], homes * 0.0625)


@pytest.mark.parametrize("forecast", ["admd", "types"])
def test_a_cap_holds_lots_back_until_it_rises(plan, forecast):
    free = {"budget_usd_per_year": 1e9, "load_forecast": forecast}
    full_kw = phased(plan, **free).chosen.load()[f"{forecast}_peak_kw"].max()
    capped = phased(plan, generation_cap_kw=full_kw / 2, **free).chosen
    assert 0 < capped.load()[f"{forecast}_peak_kw"].max() <= full_kw / 2
    assert (
        0
        < capped.held_back_usd
        == pytest.approx(plan.investment_usd - capped.table()["investment_usd"].sum())
    )
    assert set(capped.lots().query("year.isna()")["mode"]) == {"grid"}
    rising = phased(plan, generation_cap_kw=[0, 0, 0, 2 * full_kw], **free).chosen
    assert set(rising.lots().query("mode == 'grid'")["year"]) == {4}
    assert rising.held_back_usd == 0


def test_a_planned_settlement_waits_for_its_year():
    district = district_of(hamlets(2, [(2e3, 2e3), (2e3, 9e3)], size=20))
    planned = district.consumers.xy[:, 1] > 5e3
    plan = plan_of(with_start_years(district, planned * 2034), "grid")
    programme = phased(plan, first_year=2030, budget_usd_per_year=1e9, first_year_share=1).chosen
    assert list(programme.consumer_year) == list(np.where(planned, 2034, 2030))
    assert list(programme.table()["access_share"]) == [1] * 5
    assert list(programme.table()["investment_usd"] > 0) == [True, False, False, False, True]
    with pytest.warns(DataWarning, match="rollout.first_year"):
        assert phased(plan).chosen.table()["year"][0] == 2034
    with pytest.raises(InputError, match="start_year: 2034"):
        phased(plan, first_year=1950)


def test_costs_are_the_plans_own_and_revenue_is_the_tariffs(plan):
    rollout = phased(plan, minigrid_tariff_usd_per_kwh=50)
    table, costs = rollout.subsidy().set_index("mode"), plan.costs().drop("unserved_energy").sum()
    for mode in table.index:
        assert table.at[mode, "cost_usd_per_year"] == pytest.approx(costs[f"{mode}_usd_per_year"])
    kwh = 0.95 * plan.district.energy_kwh[plan.grid.rows].sum()
    revenue_usd = 0.2 * kwh + 200 * 100 * 0.0888274
    assert table.at["grid", "revenue_usd_per_year"] == pytest.approx(revenue_usd, rel=1e-6)
    assert table.at["minigrid", "subsidy_usd_per_year"] == 0
    last = rollout.chosen.accounts().groupby("mode").last()
    np.testing.assert_allclose(last["subsidy_usd"], table["subsidy_usd_per_year"])
    even = phased(plan, grid_tariff_usd_per_kwh=table.at["grid", "break_even_usd_per_kwh"])
    assert even.subsidy()["subsidy_usd_per_year"][0] == pytest.approx(0, abs=1e-6)


def test_areas_set_priority_and_spending(plan):
    areas = gpd.GeoDataFrame(
        {"priority": [0, 9], "spending_usd_per_month": [5, np.nan]},
        geometry=[shapely.box(0, 0, 1e5, 1e5), shapely.box(25e3, 2e3, 27e3, 4e3)],
    )
    only_priority = dict.fromkeys(CastaliaWeights.model_fields, 0) | {"priority": 1}
    rollout = phased(plan, areas, castalia_weights=only_priority)
    assert rollout["castalia"].lots().query("mode != 'standalone'")["mode"].iloc[0] == "minigrid"
    assert (rollout.affordability()["can_pay_share"] < 0.1).all()
    assert (phased(plan).affordability()["can_pay_share"] > 0.7).all()


def test_a_budget_that_never_finishes_is_refused(plan):
    with pytest.raises(InputError, match=r"rollout\.budget_usd_per_year"):
        phased(plan, budget_usd_per_year=10)
    with pytest.raises(ValidationError, match="above 0"):
        RolloutSettings(budget_usd_per_year=[5, 0])


@pytest.mark.parametrize(
    ("mode", "kind", "households", "values"),
    [
        ("standalone", TIER2, 1, {}),
        ("minigrid", MILL, 1, {"access_target": 0}),
        ("grid", TIER2, 2.5, {"generation_cap_kw": 0}),
    ],
)
def test_a_single_record_has_every_table_chart_and_sentence(mode, kind, households, values):
    plan = plan_of(district_of([(900, 900)], kind, households), mode)
    rollout = phased(plan, **values)
    programme = rollout.chosen
    spent_usd = programme.table()["investment_usd"].sum()
    assert spent_usd + programme.held_back_usd == pytest.approx(plan.investment_usd)
    assert len(rollout.table()) == 3
    assert len(programme.layers()["consumers"]) == 1
    sentences = [
        *(say(rollout) for say in (text.lots, text.affordability, text.budget)),
        *(say(programme) for say in (text.capital, text.shortfall, text.load)),
        *text.order_finding(rollout),
        *text.subsidy_finding(rollout),
    ]
    assert not {"nan", "nan%", "n/a", "inf"} & set(" ".join(sentences).split())
    drawn = charts.year_maps, charts.programme_bars, charts.load_forecast, charts.revenue_and_cost
    assert all(f.axes for f in (charts.access_curves(rollout), *(d(programme) for d in drawn)))


def test_a_shortfall_says_whether_money_would_mend_it(plan):
    tight = phased(plan, budget_usd_per_year=(0, 0, plan.investment_usd / 20))
    assert "$0 and $0 in the first 2 years, then $" in text.budget(tight)
    assert "a year would meet it" in text.shortfall(tight.chosen)
    assert not phased(
        plan, budget_usd_per_year=tight.chosen.budget_needed_usd
    ).chosen.shortfall_households

    hurried = phased(plan, access_target=1, target_years=2)
    assert hurried.table()["budget_needed_usd_per_year"].isna().all()
    assert "No budget would meet it" in text.shortfall(hurried.chosen)


def test_the_order_advised_is_the_one_that_meets_the_target_for_least(plan, monkeypatch):
    rollout = phased(plan)
    table = rollout.table().assign(
        target_year_access_share=[0.72, 0.69, 0.705],
        shortfall_households=[0, 3, 0],
        budget_needed_usd_per_year=[103e3, 108e3, 92e3],
    )
    monkeypatch.setattr(rollout, "table", lambda: table)
    finding, advice = text.order_finding(rollout)
    assert "$92,000" in finding and advice.startswith("Build by Sofreco")


def test_a_grid_that_the_cap_holds_back_gets_no_panel(plan):
    programme = phased(plan, generation_cap_kw=0).chosen
    assert "Grid" not in [ax.get_title("left") for ax in charts.revenue_and_cost(programme).axes]
    assert text.load(programme).startswith("The programme puts no load on the grid.")
