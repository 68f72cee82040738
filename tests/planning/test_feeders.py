"""The existing grid in a plan: its load flow, its upgrades, and the terms of its feeders."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from feeder_helpers import (
    SOURCE,
    every_choice_usd,
    line,
    on_grid,
    solve_exported,
    villages,
    weak_feeder,
)
from planning_helpers import TIER2, WEST_LINE, check_plan, district_of, hamlets

from workbench import load_study
from workbench.network.existing.repair import repair
from workbench.planning import (
    Assignment,
    Evaluator,
    Infeasible,
    availability_sweep,
    compare,
    make_plan,
)
from workbench.planning.country import plan_in_parts
from workbench.study import read_district
from workbench.views import feeders, feeders_text
from workbench.views.plans import plan_maps

VILLAGE = np.repeat(np.arange(5), 9)
DEAR = {"regulator_usd": 1e6, "reconductoring_share": 3}


def village_of(district):
    return VILLAGE[district.input_row]


def everyone(district):
    return Evaluator(district).evaluate(Assignment(["grid"] * len(district)))


def flat(bounds):
    return None


@pytest.mark.parametrize(
    ("households", "grid", "item"),
    [
        (24, {}, "Voltage regulator"),
        (24, {"regulators_in_series": 0}, "Restringing"),
        (90, DEAR, "Further circuit"),
    ],
)
def test_power_grid_model_confirms_the_reinforced_feeder(households, grid, item):
    plan = everyone(weak_feeder(0, households=households, grid=grid))
    check_plan(plan)
    error, drop_pct, loading = solve_exported(plan.layers(), plan.district.network.power_factor)
    assert error < 0.01 and drop_pct <= 10.001 and loading <= 1
    trunk, works = plan.feeders().set_index("feeder").loc["Trunk"], plan.upgrades()
    assert not trunk["drop_unreinforced_pct"] <= 10 and works["item"].str.startswith(item).any()
    assert plan.feeders()["max_drop_pct"].max() == pytest.approx(drop_pct, abs=0.01)
    assert plan.feeders()["reinforcement_usd"].sum() == pytest.approx(works["investment_usd"].sum())
    assert plan.summary()["upgrades_usd"] == pytest.approx(works["investment_usd"].sum())
    assert (works.distance(shapely.union_all(plan.district.grid)) < 0.01).all()
    assert set(plan.layers()["lines"].query("level == 'mv'")["voltage_kv"]) == {11}


@pytest.mark.parametrize(
    ("seed", "grid", "on_grid_all", "upgraded"),
    [(0, {}, True, True), (1, DEAR, False, None), (2, {"upgrades": False}, False, False)],
)
def test_reinforcing_or_going_off_grid_matches_enumeration(seed, grid, on_grid_all, upgraded):
    district = weak_feeder(seed, grid=grid)
    evaluator, label = Evaluator(district), village_of(district)
    usd = every_choice_usd(evaluator, label)
    best, plans = min(usd, key=usd.get), compare(evaluator, ["mvmax", "rem", "refined"])
    assert all(best) == on_grid_all and any(best)
    assert upgraded in (None, len(plans["rem"].upgrades()) > 0)
    for name, plan in plans.items():
        assert plan.annual_cost_usd <= usd[best] * (1 + 1e-6), name
        assert not plan.over_limits


@pytest.mark.parametrize("seed", range(3))
def test_every_plan_keeps_the_limits_of_a_random_grid(seed):
    random = np.random.default_rng(seed)
    xy, assets = [np.zeros(2)], [SOURCE | {"spare_kw": random.uniform(50, 600)}]
    kv = random.choice([11, 22, 33])
    for k in range(6):
        start = xy[random.integers(len(xy))]
        xy.append(start + random.uniform(-12_000, 12_000, 2))
        columns = {
            "r_ohm_per_km": random.uniform(0.5, 2),
            "load_kw": random.uniform(0, 2) * kv**2,
            "availability": random.uniform(0.85, 0.99),
            "spare_kw": random.uniform(20, 400),
        }
        given = {name: value for name, value in columns.items() if random.random() < 0.6}
        assets.append(line(f"Line {k}", start, xy[-1], voltage_kv=kv, **given))
    homes = villages(seed, xy + random.uniform(-900, 900, (7, 2)))
    units = {"x": homes[::20, 0], "y": homes[::20, 1] + 80, "capacity_kva": 50, "spare_kva": 30}
    district = on_grid(assets, homes, 1, 15.0, units, {"upgrades": seed % 3 > 0})
    for name, plan in compare(district).items():
        check_plan(plan)
        table = plan.feeders()
        passed = table[table["new_peak_kw"] > table["spare_kw"]]
        assert (passed["kind"] == "substation").all() and (passed["reinforcement_usd"] > 0).all()
        assert not (table["max_drop_pct"][table["new_peak_kw"] > 0][1:] > 10.001).any(), name
        assert solve_exported(plan.layers(), district.network.power_factor)[0] < 0.05, name


def test_restringing_runs_unbroken_from_the_source():
    thin = line("Trunk", (0, 0), (30_000, 0), voltage_kv=11, r_ohm_per_km=1.1)
    xy, grid = villages(0, [(30_500, 0)]), {"regulators_in_series": 0}
    works = everyone(on_grid([SOURCE, thin], xy, households=130.0, grid=grid)).upgrades()
    assert len(works) > 5 and works.total_bounds[0] == 0
    assert works.total_bounds[2] == pytest.approx(1000 * works["quantity"].sum())


def test_upgrades_are_built_when_the_load_first_needs_them():
    district = weak_feeder(0)
    plan, year = everyone(district), 2030 + village_of(district)
    works = plan.upgrades(year)
    first = works["year"].min()
    before = Assignment(np.where(year < first, "grid", "standalone"))
    by_then = Assignment(np.where(year <= first, "grid", "standalone"))
    assert 2030 < first <= works["year"].max() <= 2034
    assert not len(Evaluator(district).evaluate(before).upgrades())
    assert len(Evaluator(district).evaluate(by_then).upgrades())


def two_feeders(west, east, centres=((1200, 0),), **options):
    assets = [
        line("West", (0, -9000), (0, 9000), **west),
        line("East", (3000, -9000), (3000, 9000), **east),
    ]
    return on_grid(assets, villages(0, centres, size=45, spread_m=60), households=4.0, **options)


@pytest.mark.parametrize("west", [{"availability": 0.6}, {"usd_per_kwh": 0.5}, {"spare_kw": 5}])
def test_every_method_passes_a_poor_feeder_for_a_better_one(west):
    plans = compare(two_feeders(west, {"availability": 0.98}))
    for name in set(plans) - {"standalone"}:
        assert plans[name].feeders()["consumers"].tolist() == [0, 180], name
        assert plans[name].served_share == pytest.approx(0.98)
    check_plan(plans.best)


def test_a_feeders_own_terms_price_its_consumers_and_decide_their_mode():
    terms = {"availability": 0.9, "usd_per_kwh": 0.2}
    stated = everyone(two_feeders(terms, terms))
    same = everyone(two_feeders({}, {}, feeder_availability=0.9, grid_usd_per_kwh=0.2))
    assert stated.annual_cost_usd == pytest.approx(same.annual_cost_usd)
    poor = compare(two_feeders({"availability": 0.4}, {"availability": 0.4}))
    for name in ("castalia_net", "mvmax", "rem", "refined"):
        assert poor[name].summary()["grid_consumers"] == 0, name


def test_a_lines_spare_capacity_is_a_cap_and_a_substations_is_enlarged_at_a_price():
    xy = villages(0, [(600, 0), (600, 3000), (900, -2500)], size=15)
    capped = on_grid([line("West", (0, -9000), (0, 9000), spare_kw=80)], xy, households=6.0)
    plans = compare(capped)
    assert "West" in plans.infeasible["all_grid"] and plans["rem"].summary()["grid_consumers"] > 0
    assert all(plan.feeders()["new_peak_kw"][0] <= 80 for plan in plans.values())
    assert Evaluator(capped).draft(Assignment(["grid"] * 45)).over_limits == ["West"]
    rule = {"name": "Everyone", "modes": ["grid"], "types": ["tier3"]}
    with pytest.raises(Infeasible, match=r"West.*'Everyone'"):
        make_plan(
            on_grid(
                [line("West", (0, -9000), (0, 9000), spare_kw=80)], xy, households=6.0, rules=[rule]
            )
        )

    plan = everyone(on_grid([SOURCE | {"spare_kw": 80, "tap_usd": 7000}], xy, households=6.0))
    check_plan(plan)
    (work,), row = plan.upgrades().itertuples(), plan.feeders().iloc[0]
    assert 80 < row["new_peak_kw"] <= 80 + work.quantity * plan.district.network.power_factor
    assert row["reinforcement_usd"] == 50_000 + 60 * work.quantity
    assert plan.grid.tap_usd.sum() == 7000 * plan.grid.n_systems


@pytest.mark.parametrize(("far_m", "consumers"), [(1600, [0, 180]), (9000, [180, 0])])
def test_a_full_substation_is_passed_only_where_the_line_costs_less(far_m, consumers):
    far = {"shape": shapely.Point(far_m, 0), "name": "Far", "spare_kw": 500}
    xy = villages(0, [(500, 0)], size=45)
    plan = make_plan(on_grid([SOURCE | {"spare_kw": 10}, far], xy, households=4.0), "rem")
    assert plan.feeders()["consumers"].tolist() == consumers
    assert len(plan.upgrades()) == (consumers[0] > 0)


def test_the_chapters_figures_and_sentences_follow_the_plan():
    plan = everyone(weak_feeder(0))
    assert feeders.profiled_feeders(plan) == ["Trunk", "Spur"]
    figure = feeders.voltage_profiles(plan, ["Trunk"])
    lowest = [min(s[:, 1].min() for s in c.get_segments()) for c in figure.axes[0].collections[:3]]
    row = plan.feeders().iloc[1][["drop_today_pct", "drop_unreinforced_pct", "max_drop_pct"]]
    assert lowest == pytest.approx(100 - row.to_numpy(float))
    assert "Reinforcing Trunk costs" in feeders_text.describe_grid(plan)
    assert "Reinforced" in [text.get_text() for text in plan_maps({"own": plan}).legends[0].texts]


def test_homes_join_existing_transformers_up_to_their_spare_capacity():
    xy = np.vstack([villages(0, [(150, 0)], 120, 60), villages(1, [(100, 5000)], 6, 30)])
    units = {"x": [0, 0, 0], "y": [0, 250, 5000], "capacity_kva": 50, "spare_kva": [15, 15, 25]}
    district = on_grid([{"shape": WEST_LINE}], xy, TIER2, transformers=units)
    plans = compare(district)
    for name in ("all_grid", "mvmax", "rem", "refined"):
        assert plans[name].densified[district.input_row >= 120].all(), name
    plan = plans["all_grid"]
    check_plan(plan)
    old = plan.layers()["sources"].query("kind == 'existing_transformer'")
    assert len(old) == 3 and (old["investment_usd"] == 0).all()
    kva = old["flow_kw"].to_numpy() / district.network.power_factor
    assert (kva <= units["spare_kva"]).all() and (kva[:2] > 12).all()
    summary, bill = plan.summary(), plan.quantities().set_index("item")
    own = bill[bill.index.str.startswith("Densification")]
    assert own["quantity"]["Densification: Connection"] == summary["densification_consumers"] < 126
    assert own["investment_usd"].sum() == pytest.approx(summary["densification_usd"])
    assert bill["quantity"]["Connection"] == 126 - summary["densification_consumers"]


def test_a_layer_with_no_attributes_plans_as_its_shapes_do():
    bare = district_of(hamlets(0, [(500, 0), (4000, 900)], size=40))
    read = replace(bare, existing=repair([{"shape": WEST_LINE}], bare.catalogue))
    plan = make_plan(read, "rem")
    assert plan.upstream is None and plan.annual_cost_usd == make_plan(bare, "rem").annual_cost_usd
    assert plan.feeders()["consumers"].sum() == plan.summary()["grid_consumers"] > 0
    assert make_plan(bare, "standalone").feeders().empty


@pytest.mark.parametrize("grid", [DEAR, {"upgrades": False}])
def test_parts_share_one_feeders_limits(grid):
    district = weak_feeder(1, count=5, size=60, households=4.0, grid=grid, part_records=250)
    whole, parts = make_plan(district, "rem"), plan_in_parts(district, "rem", flat)
    check_plan(pickle.loads(pickle.dumps(parts)))
    _, drop_pct, loading = solve_exported(parts.layers(), district.network.power_factor)
    assert drop_pct <= 10.001 and loading <= 1 and 0 < len(parts.grid.rows) < 300
    assert parts.annual_cost_usd == pytest.approx(whole.annual_cost_usd, rel=0.01)


def test_parts_obey_rules_and_share_transformers():
    xy = hamlets(0, [(500 + 900 * i, 500) for i in range(5)], size=70, spread_m=70)
    rules = [
        {"name": "Near", "modes": ["minigrid", "standalone"], "near_grid_m": 450},
        {"name": "No kits", "modes": ["grid", "minigrid"], "types": ["tier3"]},
    ]
    units = {"x": [950.0], "y": [500.0], "capacity_kva": 50, "spare_kva": 20}
    kinds = np.arange(len(xy)) % 7 == 0
    district = on_grid(
        [{"shape": WEST_LINE}], xy, kinds * 1, 1.0, units, rules=rules, part_records=100
    )
    plan = plan_in_parts(district, "rem", flat)
    check_plan(plan)
    assert not plan.broken_rules and plan.densified_systems.sum() == 1
    assert plan.annual_cost_usd < 1.03 * make_plan(district, "rem").annual_cost_usd


def test_the_tipping_availability_is_where_full_plans_change_mode():
    district = district_of(villages(0, [(600, 0)], size=80, spread_m=60))
    sweep = availability_sweep(make_plan(district), searches=8)
    assert sweep.present == 0.95 and sweep.table["grid_consumers"].is_monotonic_increasing
    for change, on_grid_count in ((-0.015, 0), (0.015, 80)):
        moved = Evaluator(district).with_availability(sweep.tipping + change).district
        assert abs(make_plan(moved).summary()["grid_consumers"] - on_grid_count) < 10


@pytest.mark.filterwarnings("ignore::workbench.errors.DataWarning")
def test_namanjavira_taps_only_its_eight_substations(shared):
    plan = make_plan(read_district(load_study(shared / "studies/namanjavira")), "all_grid")
    table, taps = plan.feeders(), plan.layers()["sources"].query("kind == 'tap'")
    assert len(table) == 8 and (taps.distance(shapely.union_all(plan.district.taps)) < 1).all()
    assert ((table["new_peak_kw"] > table["spare_kw"]) == (table["reinforcement_usd"] > 0)).all()
