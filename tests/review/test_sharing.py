from dataclasses import replace

import numpy as np
from review_helpers import settlement_study

from workbench.planning import Evaluator, make_plan
from workbench.planning.analysis.sharing import borrow_decisions
from workbench.settlements import plan_settlements, price_settlements
from workbench.study import read_settlements
from workbench.study.inputs.district import reprice


def test_a_dearer_input_never_gives_a_cheaper_plan(villages):
    study, _, plans = villages
    dear = reprice(plans.best.district, study.with_overrides({"planning.grid_usd_per_kwh": 0.13}))
    unlucky, lucky = plans["standalone"], make_plan(dear, "rem")
    assert lucky.annual_cost_usd < unlucky.annual_cost_usd
    cheap, dear = borrow_decisions(unlucky, [lucky]), borrow_decisions(lucky, [unlucky])
    by_hand = Evaluator(unlucky.district).evaluate(lucky.assignment)
    assert cheap.annual_cost_usd == by_hand.annual_cost_usd < dear.annual_cost_usd
    assert dear is lucky and cheap.method == "standalone"


def test_decisions_that_a_case_rules_out_or_for_other_places_are_passed_over(villages):
    plans = villages[2]
    no_grid = make_plan(replace(plans.best.district, grid=np.empty(0, object)), "standalone")
    fewer = make_plan(plans.best.district.take(np.arange(50)), "rem")
    assert borrow_decisions(no_grid, [plans.best, fewer, fewer.assignment]) is no_grid


def test_settlements_share_their_modes(tmp_path):
    given = read_settlements(settlement_study(tmp_path))
    best, poor = plan_settlements(given)["exact"], price_settlements(given, ["minigrid"] * 5)
    assert borrow_decisions(poor, [best]).total_cost_usd == best.total_cost_usd
