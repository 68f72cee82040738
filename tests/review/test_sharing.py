from dataclasses import replace

import numpy as np
import pytest
from review_helpers import settlement_study

from workbench.planning import Evaluator, make_plan
from workbench.planning.analysis.sharing import borrow_decisions, share_decisions
from workbench.settlements import plan_settlements, price_settlements
from workbench.study import read_settlements
from workbench.study.inputs.district import reprice


def test_a_dearer_input_never_gives_a_cheaper_plan(villages):
    study, _, plans = villages
    dear = reprice(plans.best.district, study.with_overrides({"planning.grid_usd_per_kwh": 0.13}))
    unlucky, lucky = plans["standalone"], make_plan(dear, "rem")
    assert lucky.annual_cost_usd < unlucky.annual_cost_usd
    shared = share_decisions([unlucky, lucky])
    cheap_usd, dear_usd = (plan.annual_cost_usd for plan in shared.plans)
    assert cheap_usd == Evaluator(unlucky.district).evaluate(lucky.assignment).annual_cost_usd
    assert cheap_usd < dear_usd == lucky.annual_cost_usd
    assert shared.noise_share == pytest.approx(unlucky.annual_cost_usd / cheap_usd - 1)
    assert f"{shared.noise_share:.2%}" in shared.note and shared.plans[0].method == "standalone"


def test_decisions_that_a_case_rules_out_or_for_other_places_are_passed_over(villages):
    plans = villages[2]
    no_grid = make_plan(replace(plans.best.district, grid=np.empty(0, object)), "standalone")
    fewer = make_plan(plans.best.district.take(np.arange(50)), "rem")
    assert borrow_decisions(no_grid, [plans.best, fewer, fewer.assignment]) is no_grid


def test_settlements_share_their_modes(tmp_path):
    given = read_settlements(settlement_study(tmp_path))
    best, poor = plan_settlements(given)["exact"], price_settlements(given, ["minigrid"] * 5)
    assert share_decisions([poor, best]).plans[0].total_cost_usd == best.total_cost_usd
    assert "no noise" in share_decisions([best, best]).note
