import numpy as np
import pytest
import shapely
from scipy.cluster.hierarchy import fclusterdata
from settlements_helpers import all_links_km, make, plain_parshall, plain_pooled, region, tree_km

from workbench.errors import InputError
from workbench.settlements import compare_plans, plan_settlements, price_settlements
from workbench.settlements.geometry import group_buildings
from workbench.settlements.links import Links
from workbench.settlements.rules import pooled

ORIGIN = shapely.points([[0, 0]])


@pytest.mark.parametrize("seed", [seed for seed in range(40) if seed % 5 != 2])  # no ties
def test_rules_equal_their_plain_forms_over_every_link(seed):
    case = region(seed, 150)
    km, mvmax_km = all_links_km(case), case.mvmax_km[case.open_rows]
    plans = plan_settlements(case, ["parshall", "pooled"])
    on, island = plain_pooled(km, mvmax_km)
    assert (plans["pooled"].tree.on == on).all()
    assert (plans["pooled"].table["island"][case.open_rows] == island).all()
    assert (plans["parshall"].tree.on == plain_parshall(km, mvmax_km)).all()
    for plan in plans.values():
        assert plan.line_km == pytest.approx(tree_km(km, np.flatnonzero(plan.tree.on)))


def test_pooling_reaches_a_grid_that_nobody_can_afford_alone():
    xy = np.array([[5000.0, 0], [5500, 0], [40_000, 0], [40_500, 0]])
    assert pooled(Links(xy, ORIGIN, None), np.full(4, 3.0))[0].tolist() == [
        True,
        True,
        False,
        False,
    ]
    assert not pooled(Links(xy, None, None), np.full(4, 3.0))[0].any()
    table = compare_plans(plan_settlements(make(xy, [3] * 4, ORIGIN))).set_index("method")
    assert table["grid_settlements"].tolist() == [0, 2, 2, 2]
    assert table["island_settlements"].tolist() == [0, 2, 0, 0]
    assert table.loc["parshall", "excess_usd"] == pytest.approx(500)


@pytest.mark.parametrize(
    ("xy", "mvmax_km", "grid", "connected", "on"),
    [
        ([[1000, 0]], [2], ORIGIN, False, 1),
        ([[1000, 0]], [2], None, False, 0),
        ([[1000, 0]], [2], None, True, 0),
        ([[0, 0], [1000, 0]], [0, 2], None, [True, False], 1),
        ([[1000, 0]] * 30, [0.05] * 30, ORIGIN, False, 30),
        ([[0, 0]] * 3, [0, 0, 0], ORIGIN, False, 0),
        ([[1000, 0], [9e6, 0]], [1e12, -19], ORIGIN, False, 1),
    ],
)
def test_degenerate_regions(xy, mvmax_km, grid, connected, on):
    plans = plan_settlements(make(xy, mvmax_km, grid, connected=connected))
    assert plans["exact"].proven
    assert plans["exact"].grid_settlements == on == len(plans["exact"].lines())
    assert compare_plans(plans).notna().all(axis=None)


def test_any_choice_of_modes_is_priced():
    xy = [[1000, 0], [3000, 0], [0, 9000], [0, 7000], [0, 500]]
    case = make(xy, [1] * 5, ORIGIN, standalone_usd=5e4, connected=[False] * 4 + [True])
    plan = price_settlements(case, ["grid", "grid", "standalone", "unserved", "minigrid"])
    assert plan.table["cost_usd"].tolist() == pytest.approx([21_000, 22_000, 50_000, 0, 0])
    assert plan.modes[-1] == "grid"
    assert plan.lines()[["from_id", "to_id"]].to_numpy().tolist() == [["grid", "1"], ["1", "2"]]
    assert plan.lines().length.tolist() == pytest.approx([1000, 2000])


def test_a_methods_own_modes_cost_the_same_again():
    case = region(4, 200)
    for plan in plan_settlements(case).values():
        again = price_settlements(case, plan.modes)
        assert again.total_cost_usd == pytest.approx(plan.total_cost_usd, rel=1e-12)


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        (["grid"], "each of the 2"),
        (["grid", "mini"], "minigrid"),
        (["grid", "standalone"], "row 2"),
    ],
)
def test_modes_that_cannot_be_priced_are_named(modes, message):
    with pytest.raises(InputError, match=message):
        price_settlements(make([[0, 1], [2, 3]], [1, 1], ORIGIN), modes)


def test_grouping_is_single_linkage_while_groups_are_small():
    xy = np.random.default_rng(0).uniform(0, 3000, (500, 2))
    ours, theirs = group_buildings(xy, 100, 1e6), fclusterdata(xy, 100, "distance")
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == len(set(theirs))


def test_a_ribbon_is_cut_whatever_the_order_of_its_rows():
    xy = np.column_stack([np.arange(400) * 50.0, np.zeros(400)]).repeat(2, axis=0)
    label = group_buildings(xy, 100, 1500)
    assert max(np.ptp(xy[label == each, 0]) for each in set(label)) <= 1500
    assert 13 <= label.max() + 1 <= 27
    order = np.random.default_rng(1).permutation(len(xy))
    assert (group_buildings(xy[order], 100, 1500) == label[order]).all()
