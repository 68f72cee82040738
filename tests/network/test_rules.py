"""Networks keep the rules of practice, as judged by an inspector that shares no code with them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from network_helpers import TYPES, check_networks, check_plan_frames, designer_for, villages
from rules_of_practice import breaches

from workbench import load_study
from workbench.cli import main
from workbench.samples import write_district
from workbench.study import read_district
from workbench.terrain import CostSurface
from workbench.terrain.settings import TerrainSettings

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

LINE = [shapely.LineString([(-500, -9000), (-500, 9000)])]
LAYERS = ("consumers", "lines", "sources", "poles", "fuses")


def curves(types):
    return dict(zip(types.names, zip(types.design_kw, types.household, strict=True), strict=True))


def layers_of(designer, networks):
    consumers = designer.consumers.take(networks.rows)
    table = {
        "mode": np.where(networks.unreachable, "standalone", "grid"),
        "node": networks.consumer_node,
        "type": np.array(TYPES.names)[consumers.type_index],
        "households": consumers.households,
        "lv_path_m": networks.lv_path_m,
        "fault_a": networks.fault_a,
    }
    layers = {name: getattr(networks, name)() for name in LAYERS[1:]}
    return layers | {"consumers": gpd.GeoDataFrame(table, geometry=shapely.points(consumers.xy))}


def ground(seed):
    """Generated hills of 3 km, with ponds that no line may cross and marshes that are dear."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:100, :100]

    def patches(count, radius):
        at = random.uniform(0, 100, (count, 2, 1, 1))
        return (np.hypot(x - at[:, 0], y - at[:, 1]) < radius).any(axis=0)

    heights = 900 + random.uniform(5, 60) * np.sin(x / 6 + seed) * np.sin(y / 9)
    zones = {"pond": (patches(8, 6), np.inf), "marsh": (patches(10, 7), 10)}
    return CostSurface.from_elevation(heights, settings=TerrainSettings(cell_m=30), zones=zones)


RULES = st.fixed_dictionaries(
    {},
    optional={
        "lv_reach_m": st.sampled_from([40, 250, 1500]),
        "lv_path_m": st.sampled_from([60, 400, 3000]),
        "transformer_max_consumers": st.sampled_from([1, 12, 60]),
        "household_design_kw": st.sampled_from([0, 1.5]),
        "diversity_factor": st.sampled_from([1, 6]),
        "fault_fuse_ratio": st.sampled_from([0, 6]),
        "lv_drop_limit": st.sampled_from([0.04, 0.2]),
        "service_max_m": st.sampled_from([0, 80]),
        "lv_span_m": st.just(35),
        "mv_span_m": st.just(70),
    },
)


def inspect_both(seed, count, households, hilly, rules):
    xy, kinds = villages(seed, count, 3000)
    designer = designer_for(xy, kinds, households, ground(seed) if hilly else None, LINE, **rules)
    rows = np.arange(count)
    for networks in (designer.grid(rows, 0.13), designer.minigrids(rows, rows * 3 // count, 0.4)):
        assert breaches(layers_of(designer, networks), curves(TYPES), **rules) == {}
        assert networks.all_feasible or networks.unreachable.any()
        assert hilly or not networks.unreachable.any()
        check_networks(networks, 100 * designer.settings.lv_drop_limit)


@settings(max_examples=30)
@given(
    st.integers(0, 10**6), st.integers(1, 250), st.sampled_from([1.0, 4.0]), st.booleans(), RULES
)
def test_generated_villages_break_no_rule(seed, count, households, hilly, rules):
    inspect_both(seed, count, households, hilly, rules)


def test_lines_from_existing_transformers_break_no_rule():
    xy, kinds = villages(3, 300, 1500)
    designer = designer_for(xy, kinds, surface=ground(3))
    sites = xy[[0, 100, 200]] + 5
    nearest = np.linalg.norm(xy[:, None] - sites, axis=2).argmin(axis=1)
    networks = designer.from_transformers(np.arange(300), nearest, sites, 0.13, 100)
    assert 0 < networks.unreachable.sum() < 200 and not networks.transformer_usd.any()
    assert breaches(layers_of(designer, networks), curves(TYPES)) == {}


@pytest.mark.parametrize(
    "built, inspected, rule",
    [
        ({"lv_reach_m": 900}, {}, "reach"),
        ({}, {"lv_path_m": 400}, "path"),
        ({}, {"transformer_max_consumers": 20}, "cap"),
        ({"diversity_factor": 1}, {}, "design load"),
        ({"household_design_kw": 0}, {}, "transformer load"),
        ({"lv_drop_limit": 0.2}, {}, "voltage drop"),
        ({"fault_fuse_ratio": 1}, {}, "protection"),
        ({}, {"three_phase_kw": 0.05}, "three-phase supply"),
        ({"lv_span_m": 60}, {}, "span"),
        ({"mv_span_m": 120}, {}, "span"),
        ({"tap_usd": 0}, {}, "tap price"),
    ],
)
def test_the_inspector_finds_a_rule_that_was_relaxed(built, inspected, rule):
    designer = designer_for(*villages(1, 300, 2500), grid=LINE, **built)
    layers = layers_of(designer, designer.grid(np.arange(300), 0.13))
    assert rule in breaches(layers, curves(TYPES), **inspected)


def inspect_plan(study, method, folder):
    assert not main(["plan", str(study), "--method", method, "--out", str(folder)])
    layers = {name: gpd.read_file(folder / "plan.gpkg", layer=name) for name in LAYERS}
    assert len(layers["lines"])
    assert breaches(layers, curves(read_district(load_study(study), terrain=False).types)) == {}
    check_plan_frames(*(layers[name] for name in LAYERS[:3]))


def test_a_written_plan_breaks_no_rule(tmp_path):
    inspect_plan(write_district(tmp_path / "study", 600, seed=2), "refined", tmp_path / "plan")


@pytest.mark.parametrize("name", ["gulu", "lamwo_east"])
def test_real_districts_break_no_rule(shared, name, tmp_path):
    inspect_plan(shared / "studies" / name, "refined", tmp_path / "plan")
