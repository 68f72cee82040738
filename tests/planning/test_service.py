"""A plan says who gets what, and a smaller kit is shown with the service that it loses."""

from dataclasses import replace

import numpy as np
import pytest
from planning_helpers import MILL, TIER2, TIER4, district_of

from workbench.planning import Assignment, Evaluator, lower_ambition
from workbench.planning.service import shortfalls


def plan_of(**planning):
    xy = [(100 + 20 * i, 0) for i in range(8)]
    kinds = [TIER2, TIER4, TIER2, TIER2, TIER2, TIER2, TIER2, MILL]
    modes = ["grid"] * 2 + ["minigrid"] * 2 + ["standalone"] * 3 + ["grid"]
    district = district_of(xy, np.array(kinds), planning=planning)
    return Evaluator(district).evaluate(Assignment(modes, [-1, -1, 0, 0, -1, -1, -1, -1]))


def test_each_consumer_has_the_share_that_its_system_serves():
    plan = plan_of()
    consumers, systems = plan.consumers(), plan.systems().set_index("system_id")
    lost = systems.filter(regex="^unserved_.*_kwh").sum(axis=1) / systems["demand_kwh_per_year"]
    assert consumers["served_share"].to_numpy() == pytest.approx(1 - lost[consumers["system_id"]])
    assert consumers["served_share"].min() >= 0.9 - 1e-6
    assert consumers["service_tier"][:7].tolist() == [2, 4, 2, 2, 2, 2, 2]


def test_the_table_and_summary_count_households_and_not_the_mill():
    plan = plan_of()
    table, summary = plan.service(), plan.summary()
    assert table.groupby("mode")["households"].sum().tolist() == [2, 2, 3]
    assert table["consumers"].sum() == 8 and summary["access_households"] == 7
    assert summary["grid_served_share"] == pytest.approx(0.95)
    assert summary["standalone_usual_tier"] == 2


def test_access_is_counted_from_the_stated_tier():
    plan = plan_of()
    offgrid = plan.district.offgrid
    higher = offgrid.replace(settings=offgrid.settings.model_copy(update={"access_tier": 3}))
    strict = replace(plan, district=replace(plan.district, offgrid=higher))
    assert strict.summary()["access_households"] == 1


def test_a_feeder_below_the_floor_is_reported_and_not_barred():
    assert shortfalls(plan_of()).empty
    weak = plan_of(feeder_availability=0.6)
    assert shortfalls(weak).to_dict() == {"their grid feeder is out too often": 3}
    assert weak.consumers()["service_tier"][1] == 2  # 14 hours a day, 2 of them in the evening


def test_a_smaller_kit_saves_money_and_loses_service():
    plan = plan_of()
    full, lower = lower_ambition(plan).to_dict("records")
    assert full["annual_cost_usd"] == pytest.approx(plan.annual_cost_usd)
    assert lower["investment_usd"] < full["investment_usd"]
    assert (full["demoted_households"], lower["demoted_households"]) == (0, 3)
    assert lower["standalone_served_share"] < 0.25
