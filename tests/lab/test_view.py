import re
import shutil
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_helpers import FARMS, VILLAGES, act, panel, shown_costs, write_study

from workbench import DataWarning, InputError, load_study
from workbench.lab import PlanView, states
from workbench.planning import compare, make_plan
from workbench.planning.analysis.shares import cost_shares
from workbench.planning.policy import apply_rules
from workbench.report import Chapter
from workbench.study import read_district
from workbench.views.cost_rows import cost_rows
from workbench.views.money import Currency

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
DEMAND = "generation.demand_factor"
ZONE = [(32.507, 2.99), (32.511, 2.99), (32.511, 3.02), (32.507, 3.02)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture
def view(folder, tmp_path):
    return PlanView(load_study(folder), tmp_path / "study.toml").wait()


def modes(view, village):
    homes = view.plan.consumers().to_crs(4326)
    away = np.hypot(*(homes.get_coordinates().to_numpy() - VILLAGES[village]).T)
    return set(homes["mode"][away < 0.003])


def test_each_consumer_s_items_add_up_to_the_plan_s_own_tables(view):
    plan = view.plan
    assert set(plan.assignment.mode) == {0, 1, 2}
    shares = cost_shares(plan)
    np.testing.assert_allclose(shares.sum(axis=1), plan.consumer_annual_usd, rtol=1e-9)
    by_component = plan.costs()["total_usd_per_year"]
    for item in ("grid_energy", "mv_lines", "connections", "sites", "unserved_energy", "fuel"):
        assert shares[item].sum() == pytest.approx(by_component[item])


@settings(max_examples=40)
@given(st.lists(st.floats(0, 1e4), min_size=1, max_size=12), st.sampled_from([1, 3700.0]))
def test_printed_rows_add_up_to_their_printed_total(amounts, per_usd):
    usd = pd.Series(amounts, [f"item_{k}" for k in range(len(amounts))])
    *rows, total = (float(r[2].replace(",", "")) for r in cost_rows(usd, Currency("UGX", per_usd)))
    assert sum(rows) == pytest.approx(total, abs=1e-6)
    assert total == pytest.approx(usd.sum() * per_usd, abs=0.5001)


def test_a_click_chooses_a_village_and_each_scope_s_costs_add_up(view):
    act(view, "click", at=VILLAGES["roadside"], reach_m=50)
    assert "Village 1" in panel(view) and "80 households" in panel(view)
    consumers = view.plan.consumers()
    for place, scope in (("roadside", "building"), ("remote", "system"), ("near", "village")):
        view.select(VILLAGES[place], scope)
        *rows, total = shown_costs(view)
        ids = view.plan.district.consumers.id[view._desk.answer.place.rows]
        assert sum(rows) == pytest.approx(total)
        assert total == pytest.approx(
            consumers.set_index("id")["annual_cost_usd"][ids].sum(), abs=0.5
        )
    act(view, "click", at=FARMS[2], reach_m=50)
    assert "Building h2" in panel(view) and "Solar home system is cheapest" in panel(view)
    act(view, "click", at=(33, 4), reach_m=50)
    assert "Click a building" in panel(view)


def test_the_price_that_is_said_to_tip_a_village_does_tip_it(view):
    view.select(VILLAGES["roadside"])
    said = re.search(r"tip to a mini-grid if[^$]*\$([\d.]+) a kWh", panel(view.wait()))
    for factor, mode in ((0.9, "grid"), (1.1, "minigrid")):
        view.change({"planning.grid_usd_per_kwh": float(said[1]) * factor})
        assert modes(view.wait(), "roadside") == {mode}


def test_forcing_costs_what_was_foretold_and_can_be_undone(view):
    first = view.plan
    view.select(VILLAGES["roadside"])
    estimate_usd = float(
        re.search(r"Mini-grid [\d,]+ ≈ \+([\d,]+)", panel(view))[1].replace(",", "")
    )
    foretold = re.search(r"Mini-grid [\d,]+ \+([\d,]+)", panel(view.wait()))[1]
    view.force("minigrid")
    extra_usd = view.wait().plan.annual_cost_usd - first.annual_cost_usd
    assert f"{extra_usd:,.0f}" == foretold and estimate_usd == pytest.approx(extra_usd, rel=0.2)
    assert modes(view, "roadside") == {"minigrid"} and "You forced" in panel(view)
    assert apply_rules(view.plan.district).bound.sum() == 80
    forced = view.plan
    view.undo()
    assert view.plan is first and view.study.settings.planning.rules == ()
    view.redo()
    assert view.plan is forced
    view.remove("By hand: Village 1")
    assert view.wait().plan is first


def test_a_later_edit_takes_a_building_out_of_an_earlier_one(view):
    view.select(VILLAGES["roadside"])
    view.force("minigrid")
    view.select(VILLAGES["roadside"], "building")
    view.force("standalone")
    assert apply_rules(view.wait().plan.district).bound.sum(axis=0).tolist() == [79, 1]
    assert modes(view, "roadside") == {"minigrid", "standalone"}


def test_drawn_edits_change_only_their_neighbourhood_and_are_saved_at_their_cost(view, tmp_path):
    view.add_line([(32.5, 2.985), (32.62, 2.998)])
    assert modes(view.wait(), "remote") == {"grid"}
    before = view.plan.consumers().set_index("id")["mode"]
    view.add_load((32.58, 3.02), 12, "mill")
    after = view.wait().plan.consumers().set_index("id")
    assert after["mode"][before.index].equals(before) and after["type"].iloc[-1] == "Added load 1"
    view.forbid(ZONE)
    lines = view.wait().plan.layers()["lines"].to_crs(4326).get_coordinates()
    assert not (lines["x"].between(32.5074, 32.5106) & lines["y"].between(2.991, 3.019)).any()

    written = view.save("Line, mill & zone")
    moved = shutil.move(written.parent, tmp_path / "elsewhere")
    plans = compare(read_district(load_study(moved)))
    assert plans.best.annual_cost_usd == pytest.approx(view.plan.annual_cost_usd, rel=1e-12)
    assert plans["refined"].assignment == view.plan.assignment
    reopened = PlanView(load_study(moved)).wait()
    act(reopened, "tab", "change")
    assert all(name in panel(reopened) for name in ("Drawn line 1", "Added load 1", "Drawn zone 1"))
    reopened.remove("Added load 1")
    assert len(reopened.wait().plan.district) == len(before)


def test_saved_decisions_hold_only_while_the_study_is_unchanged(view):
    view.select(VILLAGES["roadside"])
    view.force("standalone")
    path = view.save("Kits")
    # Without the rule, the saved decisions would cost just the same, and yet are no longer best.
    with pytest.warns(DataWarning, match="planned afresh"):
        freed = make_plan(read_district(load_study(path, {"planning.rules": None})))
    assert freed.annual_cost_usd < view.plan.annual_cost_usd - 1000
    homes = path.with_name("homes.csv")
    homes.write_text(homes.read_text("utf-8").replace("32.620000,3.000000", "32.6,3.01"), "utf-8")
    with pytest.warns(DataWarning, match="no longer come to the cost"):
        make_plan(read_district(load_study(path)))


def test_scenarios_are_listed_opened_and_compared(view, tmp_path):
    first_usd = view.plan.annual_cost_usd
    view.save("Base")
    view.change({DEMAND: 2})
    view.save("<b>High</b>")
    listed = view.scenarios()
    assert listed["changes"].tolist() == ["None", "Demand (times the forecast): 2.0"]
    assert listed["annual_cost_usd"].tolist() == pytest.approx(
        [first_usd, view.plan.annual_cost_usd]
    )
    page = view.write_comparison().read_text()
    assert f"{first_usd:,.0f}" in page and "&lt;b&gt;High" in page and "<b>High" not in page
    for name, fault in (("base", "already"), ("?!", "a letter")):
        with pytest.raises(InputError, match=fault):
            view.save(name)
    act(view, "tab", "compare")
    act(view, "against", value="method:standalone")
    assert "from home system to grid" in panel(view) and "<b>High" not in view.widget.parts["panel"]
    (tmp_path / "scenarios/base/scenario.json").write_text("{")
    view.open("base")
    assert view.wait().plan.annual_cost_usd == first_usd and "Damaged record" in panel(view)


def test_the_newest_request_wins_and_a_cancelled_one_leaves_no_trace(view, monkeypatch):
    first, go, planned, change = view.plan, threading.Event(), [], states.changed

    def held(job, before, study, area):
        go.wait()
        state = change(job, before, study, area)
        planned.extend([study.settings.generation.demand_factor] * (area is None))
        return state

    monkeypatch.setattr(states, "changed", held)
    view.change({DEMAND: 4})
    assert view.widget.status["stale"] and view.widget.status["busy"] and view.plan is first
    view._act({"do": "save", "form": {"scenario": "Too soon"}}, [])
    assert "Wait" in view.widget.status["text"]
    view.cancel()
    assert not view.widget.status["stale"]
    for factor in (1.5, 2, 3):
        view.change({DEMAND: factor})
    view.select(VILLAGES["near"])  # answered while the plan is being made
    assert "60 households" in panel(view)
    go.set()
    assert view.wait().study.settings.generation.demand_factor == 3 and planned == [3]
    assert not view.widget.status["stale"]
    view.undo()
    assert view.plan is first


def test_an_edit_that_cannot_be_made_says_why_and_keeps_the_plan(view):
    first = view.plan
    assert "fractions" in act(view, "set", "finance.discount_rate", value="8")
    assert "three corners" in act(view, "zone", corners=ZONE[:2])
    assert "above 0 kW" in act(view, "load", corners=ZONE[:1], form={"peak_kw": ""})
    view.select(VILLAGES["remote"])
    view.force("grid")
    forced = view.wait().plan
    ring = [(32.61, 2.99), (32.63, 2.99), (32.63, 3.01), (32.61, 3.01)]
    assert "no line can reach" in act(view, "zone", corners=ring)
    assert view.plan is forced is not first and not view.widget.status["stale"]


def test_the_view_and_the_chapters_share_a_plan_until_a_file_changes(tmp_path, monkeypatch):
    study = load_study(write_study(tmp_path))
    first_usd = PlanView(study).wait().plan.annual_cost_usd
    with monkeypatch.context() as patch:
        patch.setattr("workbench.planning.Evaluator.settle", None)  # any planning would now fail
        assert Chapter("03", study).plans().best.annual_cost_usd == first_usd
        again = PlanView(study).wait()
    assert "no solar data" in panel(again)  # the notes on the data come with it
    with (tmp_path / "homes.csv").open("a") as file:
        file.write("\nnew,32.56,3.02")
    assert PlanView(study).wait().plan.annual_cost_usd > first_usd
