"""Policy rules: every method obeys them, each has a cost, and contradictions are refused."""

import itertools

import geopandas as gpd
import numpy as np
import pytest
import shapely
from planning_helpers import MILL, TIER2, TIER3, check_plan, district_of, hamlets
from pyproj import Transformer

from workbench import load_study
from workbench.errors import DataWarning, InputError
from workbench.planning import Assignment, Evaluator, compare, make_plan, rule_costs
from workbench.planning.policy import apply_rules
from workbench.study.inputs.district import read_district

XY = hamlets(1, [(500, 1000), (9000, 1000), (16_000, 4000)], size=30, farms=12)
KINDS = np.where(np.arange(len(XY)) == len(XY) - 1, MILL, TIER2)
DEGREES = Transformer.from_crs(32736, 4326, always_xy=True)


def outline(*bounds):
    return [DEGREES.transform(*corner) for corner in shapely.box(*bounds).exterior.coords[:4]]


def ruled(*rules, **others):
    return district_of(XY, KINDS, planning={"rules": rules, **others.pop("planning", {})}, **others)


NEAR = {"name": "Near", "modes": ["grid"], "near_grid_m": 600}
FAR = {"name": "Far", "modes": ["grid"], "outline": outline(15_000, 3000, 17_000, 5000)}
CONCESSION = {"name": "Concession", "modes": "minigrid", "outline": outline(8500, 500, 9500, 1500)}
NO_KIT = {"name": "No mill on a kit", "modes": ["grid", "minigrid"], "types": ["Mill"]}


def test_every_method_obeys_every_rule():
    district = ruled(NEAR, FAR, CONCESSION, NO_KIT)
    plans, (x, y) = compare(district), district.consumers.xy.T
    assert not plans.infeasible
    for plan in plans.values():
        mode = plan.assignment.mode_names
        assert set(mode[x <= 600]) == {"grid"}
        assert set(mode[(abs(x - 16_000) < 990) & (abs(y - 4000) < 990)]) == {"grid"}
        assert set(mode[(abs(x - 9000) < 490) & (abs(y - 1000) < 490)]) == {"minigrid"}
        assert mode[district.consumers.type_index == MILL] != "standalone"
        assert not plan.broken_rules
    assert plans.best is plans["refined"]
    check_plan(plans.best)


def test_a_line_that_a_rule_calls_for_serves_the_village_on_its_way():
    xy = hamlets(2, [(20_000, 1000), (24_000, 1000)], size=30, spread_m=50)
    rule = {"name": "Promised", "modes": ["grid"], "outline": outline(23_000, 0, 25_000, 2000)}
    assert make_plan(district_of(xy, TIER3)).summary()["grid_consumers"] == 0
    plan = make_plan(district_of(xy, TIER3, planning={"rules": [rule]}))
    assert plan.summary()["grid_consumers"] >= 55


def test_the_search_under_a_rule_matches_enumeration():
    xy = np.random.default_rng(3).uniform(100, 900, (5, 2))
    rule = {"name": "No kit", "modes": ["grid", "minigrid"], "types": "mill"}
    planning = {"rules": [rule], "minigrid_min_consumers": 0}
    evaluator = Evaluator(district_of(xy, [MILL, *[TIER3] * 4], planning=planning))
    choices = (Assignment(modes, np.zeros(5, int)) for modes in itertools.product(*[range(3)] * 5))
    lawful = [each for each in choices if not evaluator.policy.breaches(each)]
    assert len(lawful) == 2 * 3**4
    least_usd = min(evaluator.evaluate(each).annual_cost_usd for each in lawful)
    assert make_plan(evaluator).annual_cost_usd <= least_usd * (1 + 1e-9)


def test_a_rule_costs_the_difference_between_two_plans():
    idle = {"name": "Idle", "modes": ["grid", "minigrid", "standalone"]}
    plan = make_plan(ruled(FAR, idle))
    table = rule_costs(plan).set_index("rule")
    extra_usd = plan.annual_cost_usd - make_plan(ruled()).annual_cost_usd
    assert extra_usd > 10_000
    assert table["extra_usd_per_year"].tolist() == pytest.approx([extra_usd, 0])
    assert table.loc["Idle", "consumers"] == len(XY)
    assert table.loc["Far", "consumers"] == table.loc["Far", "consumers_moved"] >= 30


def test_a_plan_as_given_is_priced_and_its_breaches_are_named():
    plan = Evaluator(ruled(NO_KIT)).evaluate(Assignment(["standalone"] * len(XY)))
    (row,) = plan.broken_rules["No mill on a kit"]
    assert plan.district.consumers.type_index[row] == MILL


@pytest.mark.parametrize(
    ("rules", "others", "said"),
    [
        ([FAR, FAR | {"name": "B", "modes": "minigrid"}], {}, "'Far' .* 'B' .* longitude -56.76"),
        (
            [{"name": a + b, "modes": [a, b]} for a, b in
             itertools.combinations(["grid", "minigrid", "standalone"], 2)],
            {},
            "contradict",
        ),
        ([FAR], {"grid": ()}, "'Far' binds .* no grid"),
        ([FAR], {"planning": {"grid_cap_kw": 0.1}}, "'Far' binds .* over the cap"),
        ([{"name": "A", "modes": "grid", "cells": "X"}], {}, "district.cells"),
    ],
)  # fmt: skip
def test_what_cannot_be_obeyed_is_refused(rules, others, said):
    with pytest.raises(InputError, match=said):
        Evaluator(ruled(*rules, **others))


def test_cells_are_named_at_any_level_and_a_repeated_name_is_refused():
    boxes = [shapely.box(x, -9000, x + 7000, 9000) for x in (0, 7000, 14_000)]
    names = {"parish": ["West", "East", "East"], "village": ["Lela", "Lela", "Oboko"]}
    cells = gpd.GeoDataFrame(names | {"name": names["village"]}, geometry=boxes)

    def bound_x(name):
        rule = {"name": "A", "modes": "grid", "cells": [name]}
        district = ruled(rule, cells=cells, levels=("parish", "village"))
        return sorted(set(district.consumers.xy[apply_rules(district).bound[:, 0], 0] // 7000))

    assert (bound_x("east"), bound_x("Oboko"), bound_x("Lela,West")) == ([1, 2], [2], [0])
    with pytest.raises(InputError, match="Lela, East"):
        bound_x("Lela")
    with pytest.raises(InputError, match="Did you mean 'Oboko'"):
        bound_x("Obokko")


def test_a_study_reads_a_rules_polygons_and_checks_its_types(tmp_path):
    (tmp_path / "b.csv").write_text("lon,lat\n32.30,2.77\n32.31,2.77\n32.32,2.77\n")
    area = gpd.GeoSeries([shapely.box(32.305, 2.7, 32.4, 2.8)], crs=4326)
    area.to_file(tmp_path / "area.geojson")

    def read(line):
        rule = f'[[planning.rules]]\nname = "A"\nmodes = ["minigrid"]\n{line}'
        (tmp_path / "study.toml").write_text(f'[district]\nbuildings = "b.csv"\n{rule}')
        return read_district(load_study(tmp_path))

    assert apply_rules(read('path = "area.geojson"')).bound[:, 0].tolist() == [False, True, True]
    with pytest.raises(InputError, match="'clinik' is not a consumer type"):
        read('types = ["clinik"]')
    with pytest.warns(DataWarning, match="binds no consumer"):
        read('types = ["mill"]')
