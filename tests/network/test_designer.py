import pickle

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from network_helpers import FACTORY, HOME, IDLE, MILL, check_networks, designer_for, villages
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from workbench.network.networks import GENERATOR, TAP, TRANSFORMER
from workbench.network.rules import NO_RULES
from workbench.terrain import CostSurface, price_lines
from workbench.terrain.settings import TerrainSettings

LINE = [shapely.LineString([(-500, -9000), (-500, 9000)])]
ROW = np.arange(40)[:, None]
ODD = {
    "one": ([(10, 20)], HOME, 1.0),
    "duplicates": ([(10, 20)] * 30 + [(400, 20)] * 3, HOME, 1.0),
    "west to east": (ROW * (45, 0), HOME, 1.0),
    "south to north": (ROW * (0, 20), HOME, 1.0),
    "on the grid line": (ROW * (0, 300) + (-500, 0), HOME, 1.0),
    "lattice": (np.hstack([ROW // 5, ROW % 5]) * 30, HOME, 1.0),
    "factories": ([(0, 0), (0, 0), (900, 0), (50, 50)], np.array([FACTORY] * 3 + [HOME]), 1.0),
    "camps": ([(0, 0), (1500, 0), (30, 700)], HOME, np.array([300, 300, 9000.0])),
    "no demand": (ROW * (70, 10), IDLE, 1.0),
    "far": ([(300_000, 0), (390_000, 0)], FACTORY, 4.0),
}


def both(designer):
    rows = np.arange(len(designer.consumers))
    return designer.grid(rows, 0.13), designer.minigrids(rows, rows * 0, 0.4)


def assert_sound(networks, *limits):
    assert networks.all_feasible and (networks.parent < np.arange(len(networks))).all()
    assert (networks.row[networks.consumer_node] == networks.rows).all()
    assert networks.consumer_annual_usd().sum() == pytest.approx(networks.annual_usd.sum())
    for usd in (networks.consumer_investment_usd(), networks.quantities()["investment_usd"]):
        assert usd.sum() == pytest.approx(networks.investment_usd.sum())
    assert (networks.length_km[networks.is_service] <= 0.030).all()
    return check_networks(networks, *limits)


@pytest.mark.parametrize("case", ODD)
def test_odd_layouts_get_valid_networks(case):
    for networks in both(designer_for(*ODD[case], grid=LINE)):
        assert_sound(networks)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.integers(1, 300),
    st.sampled_from([0.5, 1.0, 8.0, 60.0]),
    st.sampled_from([0.03, 0.1, 0.2]),
    st.sampled_from([0.7, 0.9, 1.0]),
    st.sampled_from([0, 30]),
)
def test_any_village_gets_a_valid_network(seed, count, households, limit, factor, drop_m):
    chosen = {"lv_drop_limit": limit, "power_factor": factor, "service_max_m": drop_m}
    designer = designer_for(*villages(seed, count), households, grid=LINE, **chosen)
    for networks in both(designer):
        assert_sound(networks, 100 * limit)


def test_the_voltage_limit_is_used_and_not_wasted():
    networks, _ = both(designer_for(*villages(1, 1500), grid=LINE))
    assert 9.5 < networks.design_drop_pct.max() < 10.05 and assert_sound(networks)[0] < 10
    networks, _ = both(designer_for(*villages(1, 1500), grid=LINE, **NO_RULES))
    assert 9.5 < assert_sound(networks)[0] < 10.05


def test_mv_voltage_binds_on_a_long_feeder():
    designer = designer_for([(60_000, 0)], FACTORY, 2.0, grid=LINE, grid_mv_kv=11)
    networks = designer.grid([0], 0.0)
    assert 6 < assert_sound(networks)[1] < 10
    assert networks.circuits[networks.is_mv].max() > 1


def test_nothing_asked_is_nothing_built():
    designer = designer_for([(0, 0)], grid=LINE)
    for networks in (designer.grid([], 0.1), designer.minigrids([], [], 0.1)):
        assert networks.all_feasible and networks.annual_usd.sum() == 0
        assert networks.lines().empty and networks.sources().empty and networks.systems().empty
        assert networks.quantities().empty and not len(networks.consumer_annual_usd())


def test_with_no_grid_nobody_is_reached():
    assert designer_for([(0, 0)]).grid([0], 0.1).unreachable.all()


def test_one_home_costs_what_can_be_worked_on_paper():
    networks = designer_for([(500, 0)], grid=LINE, lv_price_factor=4).grid([0], 0.0)
    bill = 2500 + 25_000 * 1 + 9000 * (15 / 75) ** 0.5 + 2 * 1 + 125
    assert networks.investment_usd.sum() == pytest.approx(bill)
    assert networks.annual_usd.sum() == pytest.approx(bill * (0.0888274 + 0.02))


def test_flows_are_coincident_peaks():
    kinds = np.array([HOME] * 39 + [MILL])
    networks = designer_for(ROW * (40, 0), kinds, **NO_RULES).minigrids(
        ROW[:, 0], ROW[:, 0] * 0, 0.4
    )
    assert networks.peak_hour[0] == 8 and networks.peak_kw[0] == pytest.approx(4 + 39 * 0.0175)
    assert networks.design_kw == pytest.approx([0.0175] * 39 + [4])
    kwh = np.where(kinds == MILL, 32, 0.6)
    assert networks.xy[0] == pytest.approx(np.average(ROW * (40, 0), axis=0, weights=kwh))


@pytest.mark.parametrize("homes, kw", [(1, 0.9), (4, 2.4), (25, 10.5), (100, 36)])
def test_homes_are_designed_for_with_ruscks_diversity(homes, kw):
    rows = np.arange(homes)
    networks = designer_for(np.column_stack([rows // 10, rows % 10]) * 20).minigrids(
        rows, rows * 0, 0
    )
    assert networks.design_peak_kw == pytest.approx([kw])
    assert networks.peak_kw == pytest.approx([0.0625 * homes])


def test_a_mill_keeps_its_own_peak_and_gets_three_phases():
    networks = designer_for([(0, 0), (200, 0)], np.array([MILL, HOME])).minigrids([0, 1], [0, 0], 0)
    lines = networks.lines().set_index("to_node").loc[networks.consumer_node]
    assert lines["flow_kw"].tolist() == pytest.approx([4, 0.9]) and lines["phases"].tolist() == [
        3,
        1,
    ]


def test_a_fault_draws_what_can_be_worked_on_paper():
    designer = designer_for([(400, 0)], service_max_m=0)
    networks = designer.from_transformers([0], [0], [(0, 0)], 0.0, 50)
    source_ohm = 0.04 * 400**2 / 50_000 * (1 + 2j) / 5**0.5
    assert networks.fault_a == pytest.approx([230 / abs(source_ohm + 0.8 * (1.91 + 0.09j))], 1e-3)
    assert networks.fuses()["fuse_a"].tolist() == [40]  # the largest that 144 A is three times
    assert len(networks.poles()) == 8 and networks.lv_path_m == pytest.approx([400], abs=0.1)


def test_dear_taps_are_shared():
    xy = np.vstack([ROW * (10, 5), ROW * (10, 5) + (0, 2000)])
    taps = [designer_for(xy, grid=LINE, tap_usd=usd).grid(np.arange(80), 0.13) for usd in (0, 1e5)]
    assert [networks.n_systems for networks in taps] == [2, 1]


def test_three_far_homes_meet_at_their_steiner_point():
    corners = 1000 * np.array([(0, 0), (1, 0), (0.5, 3**0.5 / 2)])
    designer = designer_for(corners, service_max_m=0, **NO_RULES)
    networks = designer.minigrids([0, 1, 2], [0, 0, 0], 0.0, corners[:1])
    assert networks.length_km.sum() == pytest.approx(3**0.5, rel=0.005)


def test_light_loads_cost_less_than_their_spanning_tree():
    xy, _ = villages(2, 60, 500)
    networks = designer_for(xy, households=0.01).minigrids(np.arange(60), np.zeros(60, int), 0)
    points = np.vstack([xy, networks.xy[:1]])
    tree_km = minimum_spanning_tree(cdist(points, points)).sum() / 1000
    assert networks.length_km.sum() > 0.866 * tree_km
    assert networks.line_usd.sum() < 0.9 * 7500 * tree_km


def test_zones_beat_every_fixed_size_of_zone():
    xy, kinds = villages(3, 1500)
    designer, rows = designer_for(xy, kinds, grid=LINE), np.arange(1500)
    free = designer.grid(rows, 0.13).annual_usd.sum()
    for side_m in (500, 1000, 2000, 4000):
        group = (xy // side_m).astype(int) @ (1000, 1)
        networks = designer.grid(rows, 0.13, group)
        assert free < networks.annual_usd.sum()
        zone = networks.zone[networks.consumer_node]
        assert len(np.unique([zone, group], axis=1).T) == len(np.unique(zone))


def test_each_village_taps_the_line_beside_it():
    xy = np.vstack([ROW * (10, 5), ROW * (10, 5) + (0, 8000)])
    networks = designer_for(xy, grid=LINE).grid(np.arange(80), 0.13)
    assert networks.n_systems == 2 and (networks.xy[networks.kind == TAP, 0] == -500).all()
    assert networks.length_km[networks.is_mv].sum() < 1.2


def test_a_wide_minigrid_gets_mv_and_a_small_one_does_not():
    xy = np.vstack([ROW * (20, 5), ROW * (20, 5) + (9000, 0)])
    rows, system = np.r_[0:80, 0:40], np.repeat([2, 0], [80, 40])
    networks = designer_for(xy, households=5.0).minigrids(rows, system, 0.4)
    assert_sound(networks)
    table = networks.systems()
    assert table["mv_km"].gt(0).tolist() == [False, False, True]
    assert table["consumers"].tolist() == [200, 0, 400]
    # 400 homes draw 400 × 0.3 × (1 + 2 / √400) = 132 kW, and a transformer carries 0.81 kW a kVA.
    assert "Step-up transformer 200 kVA" in set(networks.quantities()["item"])


def test_a_minigrid_does_not_depend_on_the_others():
    xy, kinds = villages(4, 1200, 9000)
    designer, system = designer_for(xy, kinds, 3.0), (xy[:, 0] // 1800).clip(0, 4).astype(int)
    price = np.linspace(0.2, 0.6, 5)
    together = designer.minigrids(np.arange(1200), system, price)
    assert together.is_mv.any()
    for k, usd in enumerate(together.by_system(together.annual_usd)):
        rows = np.flatnonzero(system == k)
        assert designer.minigrids(rows, rows * 0, price[k]).annual_usd.sum() == pytest.approx(
            usd, 1e-12
        )


@pytest.mark.parametrize("seed", range(6))
def test_order_place_and_bearing_change_nothing(seed):
    xy, kinds = villages(seed, 400)
    xy = xy.round(-1) if seed % 2 else xy  # ties and duplicates
    order = np.random.default_rng(seed).permutation(400)
    turn = np.array([[np.cos(seed + 1), np.sin(seed + 1)], [-np.sin(seed + 1), np.cos(seed + 1)]])

    def moved(points):
        return points @ turn + (431_000.5, 9_770_000.25)

    shuffled = both(designer_for(xy[order], kinds[order], grid=LINE))
    turned = both(designer_for(moved(xy), kinds, grid=shapely.transform(LINE, moved)))
    for plain, a, b in zip(both(designer_for(xy, kinds, grid=LINE)), shuffled, turned, strict=True):
        assert np.array_equal(a.xy, plain.xy) and np.array_equal(a.annual_usd, plain.annual_usd)
        assert b.annual_usd.sum() == pytest.approx(plain.annual_usd.sum(), 1e-6)


def test_a_change_in_one_corner_leaves_most_lines_alone():
    xy, kinds = villages(5, 4000, 14_000)
    designer = designer_for(xy, kinds, grid=LINE)
    before = designer.grid(np.arange(4000), 0.13)
    after = designer.grid(np.argsort(xy.sum(axis=1))[:-40], 0.13)
    places = [set(map(tuple, n.xy[n.kind == TRANSFORMER].round(1))) for n in (before, after)]
    assert len(places[0] & places[1]) >= 0.8 * len(places[0])


def test_graph_and_offsets():
    networks = designer_for(*villages(6, 200), grid=LINE).grid(np.arange(200), 0.13)
    graph, lines = networks.graph(0, 50), networks.lines("EPSG:32636", 50, 7)
    own = lines[lines["system_id"] == 7]
    assert nx.is_arborescence(graph) and lines.crs == "EPSG:32636"
    assert set(graph.edges) == set(zip(own["from_node"], own["to_node"], strict=True))
    assert graph.size("length_km") == pytest.approx(own["length_km"].sum())
    assert graph.nodes[networks.sources(None, 50, 7)["node"][0]]["kind"] == "tap"


@pytest.fixture(scope="module")
def lake():
    """6 km of hills, with a lake from 2.1 to 3.9 km each way, and an island in its middle."""
    water = np.zeros((200, 200), bool)
    water[70:130, 70:130], water[95:105, 95:105] = True, False
    waves = np.sin(np.arange(200) / 7)
    zones = {"lake": (water, np.inf), "marsh": (np.roll(water, 65, axis=1), 10)}
    heights = 900 + 40 * np.outer(waves, waves)
    return CostSurface.from_elevation(heights, settings=TerrainSettings(cell_m=30), zones=zones)


def test_lines_keep_out_of_the_lake_and_are_priced_as_drawn(lake):
    xy = np.vstack([villages(7, 500)[0], [(3000, 3000), (2500, 2500), (-900, 7000)]])
    cut_off = (np.abs(xy - 3000) < 900).all(axis=1)
    designer = designer_for(xy, surface=lake, grid=LINE)
    for networks in both(designer):
        assert np.array_equal(networks.unreachable, cut_off) and not networks.all_feasible
        check_networks(networks)
        lines = networks.lines().query("length_km > 0.0011")
        routes = price_lines(lake, lines.geometry.to_numpy())
        assert not routes.blocked.any()
        assert routes.effective_length_km == pytest.approx(lines["effective_length_km"].to_numpy())
    warm, cold = (both(each)[0] for each in (designer, designer_for(xy, surface=lake, grid=LINE)))
    assert np.array_equal(warm.xy, cold.xy)
    assert np.array_equal(both(pickle.loads(pickle.dumps(designer)))[0].xy, cold.xy)


@pytest.mark.parametrize("site", [(np.nan, np.nan), (2400, 2400)])
def test_a_generator_in_the_lake_moves_ashore(lake, site):
    designer = designer_for([(2000, 3000), (4000, 3000), (3000, 2050)], surface=lake)
    networks = designer.minigrids([0, 1, 2], [0, 0, 0], 0.4, [site])
    assert_sound(networks)
    assert not lake.forbidden_at(networks.xy[networks.kind == GENERATOR]).any()


def test_an_island_can_have_its_own_minigrid_but_no_line_from_the_shore(lake):
    designer = designer_for([(2950, 3000), (3080, 3000), (2500, 2500)], surface=lake)
    sites = [(np.nan, np.nan), (500, 500), (np.nan, np.nan)]
    networks = designer.minigrids([0, 1, 0, 1, 2], [0, 0, 1, 1, 2], 0.4, sites)
    assert networks.feasible.tolist() == [True, False, False]
    assert networks.consumer_system.tolist() == [0, 0, -1, -1, -1]
