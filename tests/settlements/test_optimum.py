from dataclasses import replace

import numpy as np
import pytest
import shapely
from settlements_helpers import (
    LINE_USD,
    all_links_km,
    brute_force_usd,
    flow_model_usd,
    make,
    region,
    tree_km,
)

from workbench.errors import DataWarning
from workbench.settlements import bound, compare_plans, exact, plan_settlements, price_settlements
from workbench.settlements.omitted import Nesting, OmittedLinks
from workbench.settlements.problem import COST_COLUMNS
from workbench.settlements.trees import Graph, shortest_network
from workbench.terrain import CostSurface, TerrainSettings

NO_PAIRS = np.empty((0, 2), int)


def loss_km(settlements, total_usd):
    """Cost above everyone's cheapest mode, less what those who are cut off must forgo."""
    stranded = settlements.mvmax_km[settlements.open_rows][settlements.links.cut_off]
    floor_usd = settlements.table[COST_COLUMNS].min(axis=1).sum()
    return (total_usd - floor_usd) / LINE_USD - stranded.clip(0).sum()


def solve_unaided(settlements):
    """Branch and cut with no candidate link, no cut and no plan to start from."""
    links = settlements.links
    graph = Graph(links, settlements.mvmax_km[settlements.open_rows], NO_PAIRS)
    ascent = bound._ascend_once(graph)[0]
    ascent = replace(ascent, bound_km=0.0, sets=ascent.sets[:0], owners=ascent.owners[:0])
    tree, proved = exact.solve(ascent, shortest_network(links, np.zeros(links.count, bool)), np.inf)
    assert proved == graph.loss(tree)
    return proved


def test_exact_equals_brute_force_on_200_cases():
    relays = several_sources = beats_rules = 0
    for seed in range(200):
        case = region(seed, 12 - seed % 11)
        plans, best_usd = plan_settlements(case), brute_force_usd(case)
        cost = {name: plan.total_cost_usd for name, plan in plans.items()}
        assert cost["exact"] == pytest.approx(best_usd, abs=0.01), seed
        assert plans["exact"].proven
        assert max(plans[name].lower_bound_usd for name in ("search", "exact")) <= best_usd + 0.01
        assert cost["search"] <= min(cost["parshall"], cost["pooled"]) + 1e-6
        if not case.links.cut_off.all():
            assert solve_unaided(case) == pytest.approx(loss_km(case, best_usd), abs=1e-5), seed
        table = plans["exact"].table.query("mode == 'grid' and not connected")
        relays += (table["mvmax_km"] < 0).any()
        several_sources += (table["fed_from"] < 0).sum() > 1
        beats_rules += cost["exact"] < min(cost["parshall"], cost["pooled"]) - 1
    assert min(relays, several_sources, beats_rules) >= 15


@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_a_flow_model_on_the_complete_graph(seed):
    case = region(seed, 24)
    plan = plan_settlements(case, "exact")["exact"]
    assert plan.total_cost_usd == pytest.approx(flow_model_usd(case), abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_shortcuts_change_no_optimum_and_search_is_near_it(seed):
    case = region(seed, 90)
    plans = plan_settlements(case)
    best_km = solve_unaided(case)
    assert loss_km(case, plans["exact"].total_cost_usd) == pytest.approx(best_km, abs=1e-5)
    assert 0.98 * best_km <= loss_km(case, plans["search"].lower_bound_usd) <= best_km + 1e-5
    assert loss_km(case, plans["search"].total_cost_usd) <= 1.005 * best_km


def ring_of_relays(**options):
    """Five towns, each between two relays on the grid: the relaxation takes half of each."""
    angle = np.arange(10) * np.pi / 5
    xy = 3000 * np.column_stack([np.cos(angle), np.sin(angle)])
    return make(xy, [30, -1.5] * 5, grid_km=[np.inf, 0.1] * 5, **options)


def test_a_fractional_relaxation_is_branched_on():
    case = ring_of_relays()
    plans = plan_settlements(case)
    assert not plans["search"].proven
    assert plans["exact"].proven
    assert plans["exact"].total_cost_usd == pytest.approx(brute_force_usd(case))


@pytest.mark.parametrize("setting", ["time_limit_s", "exact_max_settlements"])
def test_at_a_limit_exact_gives_its_best_plan_and_gap_and_says_so(setting):
    case = ring_of_relays(settings={setting: 0})
    with pytest.warns(DataWarning, match=f"settlements.{setting}.*not a proven optimum"):
        plans = plan_settlements(case)
    plan = plans["exact"]
    assert not plan.proven
    assert plan.lower_bound_usd < brute_force_usd(case) <= plan.total_cost_usd + 1e-6
    assert compare_plans(plans)["gap_pct"].iloc[-1] > 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("members", [0, 600, 10**6])
def test_the_bound_holds_for_links_that_were_never_listed(seed, members, monkeypatch):
    case = region(seed, 60)
    best_km = loss_km(case, plan_settlements(case, "exact")["exact"].total_cost_usd)
    monkeypatch.setattr(bound, "_MEMBERS", members)  # the nested sets do all, some or none of it
    mvmax_km = case.mvmax_km[case.open_rows]
    for rounds in (1, 2, 30):
        monkeypatch.setattr(bound, "_ROUNDS", rounds)
        proved = bound.ascend(Graph(case.links, mvmax_km, NO_PAIRS)).bound_km
        assert proved <= best_km + 1e-6
    assert proved > 0.7 * best_km


@pytest.mark.parametrize("count", [1, 2, 9, 150])
def test_the_scan_finds_each_points_most_overloaded_link(count):
    rng = np.random.default_rng(count)
    xy, reach = rng.uniform(0, 9000, (count, 2)), rng.uniform(0, 4, count)
    joins = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    value = np.sort(rng.uniform(0, 2, count - 1))[::-1]
    shared = np.append(0, value)[np.maximum.outer(np.arange(count), np.arange(count))]
    excess = reach - shared - np.linalg.norm(xy[:, None] - xy, axis=2) / 1000
    np.fill_diagonal(excess, 0)
    _, worst = OmittedLinks(xy).overloaded(NO_PAIRS, reach, Nesting.of(count, joins, value, 0.0))
    assert worst == pytest.approx(excess.max(axis=0))


def rough_region(seed, count):
    rng = np.random.default_rng(seed)
    row, column = np.mgrid[:60, :60]
    lake = (abs(column - 30) < 3) & (row > 8) | (np.hypot(row - 12, column - 12) // 2 == 4)
    surface = CostSurface.from_elevation(
        600 + 90 * np.sin(row / 5 + seed) * np.cos(column / 7),
        settings=TerrainSettings(cell_m=100),
        zones={"lake": (lake, np.inf), "park": (abs(row - 40) + abs(column - 48) < 7, 10)},
    )
    xy = rng.uniform(100, 5900, (count, 2))
    return make(
        xy, rng.normal(1.2, 1.5, count) * 3 / count**0.5, shapely.points([[900, 900]]), surface
    )


@pytest.mark.parametrize("seed", range(12))
def test_routed_links_are_exact_too(seed):
    case = rough_region(seed, 11)
    plans, best_usd = plan_settlements(case), brute_force_usd(case)
    assert plans["exact"].total_cost_usd == pytest.approx(best_usd, abs=0.01)
    assert plans["search"].lower_bound_usd <= best_usd + 0.01
    lines = plans["exact"].lines()
    assert (lines["effective_length_km"] >= lines["length_km"] - 1e-9).all()


def test_few_links_are_routed_and_the_network_is_still_the_shortest():
    case = rough_region(3, 70)
    plan = plan_settlements(case, "exact")["exact"]
    assert len(case.links._routed) < 70 * 69 / 4  # half of all pairs
    everyone = price_settlements(case, ["grid"] * 70)
    assert 0 < everyone.table["island"].sum() < 30
    km = all_links_km(case)
    for each in (plan, everyone):
        assert each.tree.line_km == pytest.approx(tree_km(km, np.flatnonzero(each.tree.on)))
    assert price_settlements(case, plan.modes).total_cost_usd == pytest.approx(plan.total_cost_usd)
