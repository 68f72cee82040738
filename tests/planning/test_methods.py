import itertools
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_helpers import (
    MILL,
    TIER2,
    TIER3,
    TIER4,
    best_of_all_usd,
    check_plan,
    district_of,
    hamlets,
    offgrid,
    small_case,
)

from workbench import InputError
from workbench.planning import (
    METHODS,
    Evaluator,
    Infeasible,
    compare,
    demand_ladder,
    disagreements,
    make_plan,
)
from workbench.planning.methods.castalia import cells
from workbench.planning.methods.merge_trial import merge_agreement
from workbench.planning.methods.trees import choose
from workbench.views.plans_text import reliability_finding

VILLAGES = [(400, 500), (1300, 900), (2100, 400), (12000, 600)]


@pytest.fixture(scope="module")
def evaluator():
    xy = hamlets(0, VILLAGES, size=90, farms=60)
    return Evaluator(district_of(xy, np.where(np.arange(len(xy)) % 50, TIER2, MILL)))


@pytest.fixture(scope="module")
def plans(evaluator):
    return compare(evaluator)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_valid_plan_that_refined_does_not_exceed(plans, method):
    check_plan(plans[method])
    assert plans["refined"].annual_cost_usd <= plans[method].annual_cost_usd


@pytest.mark.parametrize("method", ["mvmax", "rem", "refined"])
def test_near_villages_get_the_grid_the_far_one_a_minigrid_and_farms_their_own(plans, method):
    modes = plans[method].consumers()["mode"]
    usual = [modes[rows].mode()[0] for rows in np.split(np.arange(420), [90, 180, 270, 360])]
    assert usual == ["grid", "grid", "grid", "minigrid", "standalone"]


def test_castalia_sends_the_grid_to_a_far_village_unless_it_counts_the_grid_s_own_cost(plans):
    assert (plans["castalia"].consumers()["mode"][270:360] == "grid").all()
    xy = hamlets(0, [(12700, 850)], size=20, spread_m=30)
    literal, net = (
        make_plan(district_of(xy, planning={"castalia_net_of_grid_cost": flag}), "castalia")
        for flag in (False, True)
    )
    assert literal.summary()["grid_consumers"] == 20 and net.summary()["grid_consumers"] == 0


def test_castalia_net_is_a_row_of_its_own_and_savings_are_claimed_on_the_cheaper_reading():
    plans = compare(district_of(hamlets(0, [(12700, 850)], size=20, spread_m=30)))
    assert plans["castalia_net"].annual_cost_usd < plans["castalia"].annual_cost_usd
    assert plans.best_reading("castalia") is plans["castalia_net"]
    assert plans.best_reading("rem") is plans["rem"]


def test_sofreco_wires_the_villages_wherever_they_lie_and_leaves_the_farms():
    village = np.array(list(np.ndindex(6, 6))) * 40.0
    farms = [(1500 + 400 * i, 2000) for i in range(10)]
    xy = np.vstack([village + 500, village + np.array([9000, 0]), village[:12] + 3000, farms])
    plans = compare(district_of(xy), ["sofreco", "all_grid"])
    assert plans["sofreco"].consumers()["mode"].tolist() == ["grid"] * 72 + ["standalone"] * 22
    everyone = make_plan(district_of(xy, planning={"sofreco_min_consumers": 1}), "sofreco")
    assert everyone.assignment == plans["all_grid"].assignment


def test_no_method_plans_a_minigrid_under_the_least_size_but_a_given_one_is_flagged():
    xy = np.vstack([hamlets(0, [(30000, 500)], 12, 20), hamlets(1, [(40000, 500)], 40, 40)])

    def sizes(plan):
        return plan.systems().query("mode == 'minigrid'")["consumers"].tolist()

    free = make_plan(district_of(xy, TIER4, grid=(), planning={"minigrid_min_consumers": 0}))
    assert sizes(free) == [12, 40]
    evaluator = Evaluator(district_of(xy, TIER4, grid=()))
    for method, plan in compare(evaluator).items():
        assert sizes(plan) == ([] if method == "standalone" else [40])
    given = evaluator.evaluate(free.assignment)
    assert given.annual_cost_usd == pytest.approx(free.annual_cost_usd)
    assert given.systems()["consumers"][given.small_minigrids].tolist() == [12]


def test_castalia_measures_from_a_cell_s_centre_to_the_nearest_other_cell():
    boxes = shapely.box([0, 1000, 5000], 0, [1000, 4000, 6000], 1000)
    layer = gpd.GeoDataFrame({"name": list("abc")}, geometry=boxes)
    label, km = cells(district_of([(10, 10), (1500, 10), (6100, 10)], cells=layer))
    assert label.tolist() == [0, 1, 2] and km == pytest.approx([0.5, 1.5, 1.5])


def test_disagreements_add_up_to_the_gap(evaluator, plans):
    table = disagreements(evaluator, plans["castalia"], plans["rem"])
    gap_usd = plans["castalia"].annual_cost_usd - plans["rem"].annual_cost_usd
    assert table["extra_usd_per_year"].sum() == pytest.approx(gap_usd)
    assert table["consumers"].sum() == 420


@pytest.mark.parametrize(
    "planning",
    [{"rem_order": "simultaneous"}, {"rem_start": "distance"}, {"rem_start": "cells"}],
    ids=str,
)
def test_each_form_of_rem_beats_both_extremes(plans, planning):
    xy, kinds = (getattr(plans.best.district.consumers, name) for name in ("xy", "type_index"))
    plan = make_plan(district_of(xy, kinds, planning=planning), "rem")
    check_plan(plan)
    assert plan.annual_cost_usd < min(plans[m].annual_cost_usd for m in ("standalone", "all_grid"))


@pytest.mark.parametrize("cap_kw", [0, 8])
def test_a_cap_binds_every_method_and_rules_out_sofreco(cap_kw):
    plans = compare(
        district_of(hamlets(0, VILLAGES[:3], size=90), planning={"grid_cap_kw": cap_kw})
    )
    assert list(plans.infeasible) == ["all_grid", "sofreco"]
    assert "sofreco" not in plans.table()["method"].values
    assert plans.table()["grid_peak_kw"].max() <= cap_kw
    assert (plans["refined"].summary()["grid_consumers"] > 0) == (cap_kw > 0)
    with pytest.raises(Infeasible, match="cap"):
        plans["sofreco"]


def test_unreliable_feeders_push_consumers_off_the_grid():
    xy = hamlets(0, VILLAGES[:2], size=90)
    on_grid = [
        make_plan(district_of(xy, planning={"feeder_availability": share})).summary()[
            "grid_consumers"
        ]
        for share in (0.95, 0.5)
    ]
    assert on_grid[0] > 150 and on_grid[1] == 0


def test_row_order_changes_no_plan(plans):
    consumers = plans.best.district.consumers
    order = np.random.default_rng(1).permutation(len(consumers))
    shuffled = compare(district_of(consumers.xy[order], consumers.type_index[order]))
    for method, plan in plans.items():
        assert shuffled[method].assignment == plan.assignment
        assert shuffled[method].annual_cost_usd == plan.annual_cost_usd
    assert (shuffled.best.consumers().geometry.x == consumers.xy[order, 0]).all()


@pytest.mark.parametrize(
    ("xy", "others"),
    [
        ([(300, 300)], {}),
        ([(300, 300)] * 45, {}),
        ([(300 + 20 * i, 300) for i in range(45)], {}),
        ([(0, 20 * i) for i in range(45)], {}),
        (hamlets(0, [(500, 500)]), {"grid": ()}),
        ([(300, 300), (310, 300)], {"households": 400.0}),
    ],
    ids=["one", "duplicates", "a line", "on the grid line", "no grid", "two flats"],
)
def test_degenerate_districts_get_a_valid_plan(xy, others):
    plans = compare(district_of(xy, TIER3, **others))
    for plan in plans.values():
        check_plan(plan)
    assert plans.best.method == "refined"


def test_refined_is_within_one_per_cent_of_the_best_of_all_assignments():
    gaps = []
    for seed in range(4):
        evaluator = Evaluator(small_case(seed))
        gaps.append(make_plan(evaluator).annual_cost_usd / best_of_all_usd(evaluator) - 1)
    assert min(gaps) > -1e-9 and np.mean(gaps) < 0.01


def test_the_estimator_clusters_about_as_well_as_the_line():
    # At 2 km apart a merge of two villages breaks even, and no approximation could call it.
    xy = hamlets(0, [(4000 * i, 4000 * j) for i in range(1, 5) for j in range(1, 4)], spread_m=150)
    line, fitted = (
        Evaluator(district_of(xy, grid=(), planning={"rem_merge": way}))
        for way in ("line", "estimator")
    )
    table = merge_agreement(fitted, pairs=40)
    assert (table["pairs"] == 40).all() and (table["agreement_share"] > 0.95).all()
    plan = make_plan(fitted, "rem")
    check_plan(plan)
    assert plan.annual_cost_usd == pytest.approx(make_plan(line, "rem").annual_cost_usd, rel=0.02)
    assert merge_agreement(Evaluator(district_of(xy[:20]))).empty


def test_a_union_larger_than_any_fitted_keeps_the_line_s_price():
    xy = np.array(list(np.ndindex(8, 8))) * 1200 + 500
    table = merge_agreement(Evaluator(district_of(xy, TIER4, 40.0, grid=())), pairs=40)
    assert table["agreement_share"].tolist() == [1, 1]


def test_a_feeder_is_charged_to_the_cell_that_it_is_built_for():
    passed, far = hamlets(0, [(300, 800)], size=90), hamlets(1, [(11000, 800)], size=90)
    evaluator = Evaluator(district_of(np.vstack([passed, far])))
    plans = compare(evaluator, ["castalia", "rem"])
    cells = disagreements(evaluator, plans["castalia"], plans["rem"])
    assert cells["differing_consumers"].tolist() == [90, 0]
    assert abs(cells["extra_usd_per_year"][1]) < 0.05 * cells["extra_usd_per_year"][0]


def test_the_finding_gives_the_share_of_demand_served(plans):
    text, advice = reliability_finding(plans["all_grid"].systems())
    assert (text, advice) == ("The plan serves 95.0% of demand on the grid.", "")
    alone = plans["standalone"].systems()
    alone = alone.assign(
        unserved_critical_kwh_per_year=0.1 * alone["demand_kwh_per_year"],
        unserved_other_kwh_per_year=0.5 * alone["demand_kwh_per_year"],
    )
    text, advice = reliability_finding(alone)
    assert "40.0% of demand on systems of their own" in text and "unserved" in advice


def test_an_unknown_method_is_named():
    with pytest.raises(InputError, match="Did you mean 'refined'"):
        make_plan(district_of([(1, 1)]), "refind")


@settings(max_examples=60)
@given(st.integers(1, 8), st.integers(0, 10_000))
def test_the_choice_on_a_tree_equals_brute_force(count, seed):
    random = np.random.default_rng(seed)
    parent = np.array([random.integers(-1, node) for node in range(count)])
    link, prize, site = random.uniform(0, [[2], [3], [5]], (3, count))
    best = 0
    for state in itertools.product(("out", "fed", "site"), repeat=count):
        fed = [node for node in range(count) if state[node] == "fed"]
        if all(parent[node] >= 0 and state[parent[node]] != "out" for node in fed):
            sites = np.array(state) == "site"
            best = max(best, (prize - link)[fed].sum() + (prize - site)[sites].sum())
    assert choose(parent, link, prize, site)[1].sum() == pytest.approx(best)


def test_the_ladder_s_short_search_matches_planning_each_tier_in_full(evaluator, plans):
    xy = plans.best.district.consumers.xy
    raised = replace(district_of(xy), offgrid=offgrid(("tier3",)))
    tiers = {"own": evaluator.district, "raised": raised}
    ladder = demand_ladder(plans.best, tiers, evaluator).set_index("tier")["annual_cost_usd"]
    assert ladder["own"] == plans.best.annual_cost_usd
    assert ladder["raised"] == pytest.approx(make_plan(raised).annual_cost_usd, rel=0.01)
