from dataclasses import replace

import numpy as np
import pytest
import shapely
from planning_helpers import district_of, hamlets

from workbench.network import NetworkSettings
from workbench.network.rules import NO_RULES
from workbench.planning import Assignment, Evaluator, design_checks, make_plan, practice_costs
from workbench.planning.assignment import GRID, MINIGRID
from workbench.views import network_checks as views

WIDE = NetworkSettings(**NO_RULES)
XY = hamlets(0, [(900, 500), (2500, 900)], size=120, spread_m=200)


@pytest.fixture(scope="module")
def plan():
    return make_plan(district_of(XY), "all_grid")


def test_the_ratios_are_those_of_the_layers(plan):
    layers, own = plan.layers(), design_checks(plan).iloc[0]
    lines = layers["lines"].query("conductor != 'Service drop'")
    metres = 1000 * lines.groupby("level")["length_km"].sum()
    assert own["connections"] == 240 and np.isnan(own["mv_along_roads_share"])
    assert own["investment_usd_per_connection"] == pytest.approx(plan.investment_usd / 240)
    assert own["connections_per_transformer"] == 240 / layers["sources"]["transformers"].sum()
    assert own["lv_m_per_connection"] == pytest.approx(metres["lv"] / 240)
    assert own["mv_m_per_connection"] == pytest.approx(metres["mv"] / 240)


def test_mv_along_roads_is_what_a_buffer_holds():
    road = shapely.LineString([(0, 350), (2500, 1000)])
    plan = make_plan(replace(district_of(XY), roads=np.array([road])), "all_grid")
    mv = plan.layers()["lines"].query("level == 'mv'").geometry
    share = mv.intersection(road.buffer(50)).length.sum() / mv.length.sum()
    assert share > 0.05
    assert design_checks(plan)["mv_along_roads_share"][0] == pytest.approx(share, abs=0.02)


def test_a_rule_costs_what_a_study_without_it_saves(plan):
    costs = practice_costs(plan).set_index("rule")
    free = make_plan(district_of(XY, network=WIDE), "all_grid")
    saved_usd = plan.annual_cost_usd - free.annual_cost_usd
    assert (
        costs["extra_usd_per_year"]["All the rules"] == pytest.approx(saved_usd) and saved_usd > 0
    )
    assert "Consumers on a transformer" not in costs.index and (costs >= 0).all(axis=None)
    assert practice_costs(free).query("extra_usd_per_year > 0").empty


@pytest.mark.parametrize("network", [NetworkSettings(), WIDE])
@pytest.mark.parametrize("mode", [GRID, MINIGRID])
def test_the_page_holds_for_either_mode_and_any_rules(mode, network):
    evaluator = Evaluator(district_of(hamlets(0, [(900, 500)], 30, 40), network=network))
    plan = evaluator.evaluate(Assignment(np.full(30, mode), np.zeros(30, int)))
    bars = views.checks_figure(plan).axes[0].patches
    assert sum(bar.get_height() for bar in bars) == 30
    assert f"{plan.consumers()['lv_path_m'].max():,.0f} m" in views.describe_limits(plan)
    text, _ = views.checks_finding(design_checks(plan), practice_costs(plan, evaluator))
    assert ("A grid connection" in text) == (mode == GRID) and "nan" not in text


def test_a_plan_of_home_systems_has_nothing_to_check():
    plan = make_plan(district_of(XY), "standalone")
    assert not views.has_networks(plan) and len(design_checks(plan)) == 3
