from dataclasses import fields

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from planning_helpers import TIER3, check_plan, district_of, hamlets

from workbench import InputError
from workbench.planning import Assignment, Evaluator, Infeasible
from workbench.planning.design_store import DesignStore
from workbench.planning.methods.changes import changes
from workbench.terrain import CostSurface, TerrainSettings

YEARLY = 0.08 / (1 - 1.08**-30) + 0.02


def everyone(district, mode):
    return Assignment([mode] * len(district), np.zeros(len(district), int))


def test_one_home_on_the_grid_costs_what_can_be_worked_on_paper():
    district = district_of([(1000, 0)], planning={"reinforcement_usd_per_kw": 400})
    costs = Evaluator(district).evaluate(everyone(district, "grid")).costs()["grid_usd_per_year"]
    assert costs["grid_energy"] == pytest.approx(219 * 0.95 * 0.12 / 0.9)
    assert costs["unserved_energy"] == pytest.approx(219 * 0.05 * (0.3 * 2 + 0.7 * 0.75))
    assert costs["reinforcement"] == pytest.approx(219 / 8760 / 0.4 * 400 * YEARLY)
    assert costs["transformers"] == pytest.approx(9000 * (15 / 75) ** 0.5 * YEARLY)
    assert costs["connections"] == pytest.approx(125 * YEARLY)
    assert costs["management"] == 6
    # The kilometre is spanned by whichever mix of MV and the lightest LV the designer chose.
    assert 7500 * 0.95 <= costs[["mv_lines", "lv_lines"]].sum() / YEARLY <= 25000 * 1.01


def test_a_record_of_several_households_costs_as_many_home_systems():
    one, five = (district_of([(9, 9)], households=count) for count in (1.0, 5.0))
    plans = [Evaluator(d).evaluate(everyone(d, "standalone")) for d in (one, five)]
    assert plans[1].annual_cost_usd == pytest.approx(5 * plans[0].annual_cost_usd)
    assert plans[1].summary()["standalone_consumers"] == 5


def test_substation_only_taps_start_at_the_substation():
    xy, station = hamlets(0, [(600, 3000)]), shapely.points([(0, 0)])
    taps = {}
    for rule in ("line", "substation"):
        district = district_of(xy, planning={"taps": rule}, substations=station)
        sources = Evaluator(district).evaluate(everyone(district, "grid")).layers()["sources"]
        taps[rule] = sources[sources["kind"] == "tap"].geometry.y.tolist()
    assert taps["substation"] == [0] and min(taps["line"]) > 2500


def test_what_the_study_rules_out_is_named():
    xy = hamlets(0, [(500, 500)])
    with pytest.raises(Infeasible, match="no grid"):
        Evaluator(district := district_of(xy, grid=())).evaluate(everyone(district, "grid"))
    with pytest.raises(Infeasible, match="grid_cap_kw"):
        district = district_of(xy, planning={"grid_cap_kw": 1})
        Evaluator(district).evaluate(everyone(district, "grid"))


def test_a_consumer_on_an_island_is_refused_or_left_standalone():
    lake = np.zeros((60, 60), bool)
    lake[20:40, 20:40], lake[28:32, 28:32] = True, False
    zones = {"lake": (lake, np.inf)}
    surface = CostSurface.from_elevation(
        np.zeros((60, 60)), settings=TerrainSettings(), zones=zones
    )
    district = district_of([(200, 200), (230, 260), (900, 900)], surface=surface)
    evaluator = Evaluator(district)
    with pytest.raises(Infeasible, match="reach 1 of"):
        evaluator.evaluate(everyone(district, "grid"))
    plan = evaluator.evaluate_reachable(everyone(district, "grid"))
    assert plan.consumers()["mode"].tolist() == ["grid", "grid", "standalone"]
    check_plan(plan)


@pytest.mark.parametrize(
    ("mode", "group", "message"),
    [(["grid", "minigird"], None, "Did you mean 'minigrid'"), (["minigrid"], None, "no group")],
)
def test_bad_assignments_are_explained(mode, group, message):
    with pytest.raises(InputError, match=message):
        Assignment(mode, group)


def test_no_lv_line_joins_two_groups_on_the_grid():
    district = district_of(hamlets(1, [(400, 500)]))
    group = district.consumers.xy[:, 1] > 500
    plan = Evaluator(district).evaluate(Assignment(["grid"] * 60, group.astype(int)))
    zone = plan.grid.zone[plan.grid.consumer_node]
    assert set(zone[group]).isdisjoint(zone[~group])


def test_a_hydro_site_is_shared_within_its_capacity_and_reach():
    site = gpd.GeoDataFrame({"capacity_kw": [14.0]}, geometry=shapely.points([(5000, 500)]))
    centres = [(4600, 500), (5400, 500), (9000, 500)]
    district = district_of(hamlets(2, centres, spread_m=50), TIER3, hydro_sites=site)
    village = np.digitize(district.consumers.xy[:, 0], [5000, 7000])
    plan = Evaluator(district).evaluate(Assignment(["minigrid"] * len(district), village))
    built_kw = plan.systems()["hydro_kw"]
    assert 0 < built_kw.sum() <= 14 + 1e-9 and built_kw[2] == 0
    generators = plan.layers()["sources"].query("kind == 'generator'").set_index("system_id")
    assert generators.geometry[built_kw.idxmax()].equals(shapely.Point(5000, 500))
    check_plan(plan)


@pytest.fixture(scope="module")
def mixed():
    district = district_of(hamlets(3, [(400, 500), (3000, 500), (6000, 900)], farms=20))
    third = np.digitize(district.consumers.xy[:, 0], [1500, 4500])
    evaluator = Evaluator(district)
    return evaluator, evaluator.evaluate(Assignment(third, third - 1))


def test_each_system_is_a_tree_with_the_nodes_of_the_layers(mixed):
    plan = mixed[1]
    consumers = plan.consumers()
    for system, members in consumers.groupby("system_id"):
        graph = plan.graph(system)
        assert nx.is_arborescence(graph) and set(members["node"]) <= set(graph)
    with pytest.raises(InputError, match="no system"):
        plan.graph(consumers["system_id"].max() + 1)


def test_the_changes_between_two_plans_add_up_to_their_difference(mixed):
    evaluator, plan = mixed
    other = evaluator.evaluate(everyone(evaluator.district, "standalone"))
    found = changes(evaluator, plan, other)
    assert found.extra_usd.sum() == pytest.approx(other.annual_cost_usd - plan.annual_cost_usd)
    assert ((found.label >= 0) == (plan.assignment.mode != other.assignment.mode)).all()


def test_remembered_designs_equal_fresh_ones(mixed):
    designer = mixed[0].designer
    store, random = DesignStore(designer), np.random.default_rng(0)
    for labels in ([0, 1, 2], [2, 0, 1], [1, 1, 0]):
        rows = random.permutation(200)
        system, count = np.array(labels)[rows // 70], max(labels) + 1
        given = rows, system, np.full(count, 0.3), np.full((count, 2), np.nan)
        kept, fresh = store.minigrids(*given), designer.minigrids(*given)
        assert kept.by_system(kept.annual_usd) == pytest.approx(fresh.by_system(fresh.annual_usd))
        assert kept.consumer_annual_usd() == pytest.approx(fresh.consumer_annual_usd())
        assert (kept.row[kept.consumer_node] == rows).all()
        for column in fields(fresh)[3:-1]:  # the arrays
            assert getattr(kept, column.name).dtype == getattr(fresh, column.name).dtype
