from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csgraph
from skimage.graph import MCP_Geometric
from terrain_helpers import cell_shapes, flat, rough

from workbench.errors import InputError
from workbench.terrain import price_lines, route_many, routing, sweep
from workbench.terrain.comparison import check_ends
from workbench.terrain.routing import METHODS, move_table


def pairs(seed, count, low=0, high=1200):
    return np.random.default_rng(seed).uniform(low, high, (2, count, 2))


def centres(surface):
    row, column = np.indices(surface.lattice.shape).reshape(2, -1)
    return surface.lattice.to_metres(np.column_stack([column, row]) + 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_eight_directions_agree_with_scikit_image(seed):
    extra = np.random.default_rng(seed).uniform(0, 9, (60, 80)).astype(np.float32)
    surface = replace(flat(60, 80, directions=8), land_penalty=extra)
    expected, _ = MCP_Geometric(surface.routing.astype(float)).find_costs([(20, 33)])
    reach = sweep(surface, shapely.points(centres(surface)[20 * 80 + 33]))
    assert reach.routing_cost_km == pytest.approx(expected * 0.03, rel=1e-9)
    routes = route_many(surface, centres(surface)[20 * 80 + 33], centres(surface)[::37])
    assert routes.routing_cost_km.sum() < 0.03 * expected.ravel()[::37].sum()


@pytest.mark.parametrize("directions", [8, 16, 32])
def test_search_equals_dijkstra_on_spans_priced_one_by_one(directions):
    surface = rough(directions, directions=directions, bend_m=0)
    xy, steps = centres(surface), move_table(directions)[0][:, 0, :2]
    assert len(steps) == directions
    start = np.repeat(np.arange(len(xy)), directions)
    end_xy = xy[start] + np.tile(steps[:, ::-1] * (30, -30), (len(xy), 1))
    km = route_many(surface, xy[start], end_xy, "straight").routing_cost_km
    keep = surface.lattice.contains(end_xy) & np.isfinite(km)
    end = np.ravel_multi_index(surface.lattice.index(end_xy), surface.lattice.shape)
    source = int(np.flatnonzero(surface.routing.ravel() < 2)[300])
    graph = coo_array((km[keep], (start[keep], end[keep])), (len(xy), len(xy)))
    expected = csgraph.dijkstra(graph, indices=source)
    reach = sweep(surface, shapely.points(xy[source]))
    assert reach.routing_cost_km.ravel() == pytest.approx(expected, rel=1e-9)
    routes = route_many(surface, xy[source], xy[::5])
    assert np.array_equal(routes.blocked, np.isinf(expected[::5]))
    assert (routes.routing_cost_km <= expected[::5] * (1 + 1e-9) + 1e-9).all()


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([8, 16, 32]), st.sampled_from([0, 5, 100]))
def test_least_cost_is_never_dearer_and_never_enters_a_forbidden_zone(seed, directions, bend_m):
    surface = rough(seed, directions=directions, bend_m=bend_m)
    start, end = pairs(seed, 40)
    end[:15] = np.clip(start[:15] + (end[:15] - 600) / 6, 0, 1200)
    start[10:20], end[10:20] = start[10:20] // 30 * 30 + 15, end[10:20] // 30 * 30 + 15
    straight, midpoint, best = (route_many(surface, start, end, method) for method in METHODS)
    assert (best.routing_cost_km <= midpoint.routing_cost_km * (1 + 1e-12)).all()
    assert (midpoint.routing_cost_km <= straight.routing_cost_km * (1 + 1e-12)).all()
    lake = shapely.STRtree(cell_shapes(surface, surface.zones[2].mask))
    built = ~best.blocked & (best.length_km > 0)
    assert lake.query(best.geometries()[built], "intersects").size == 0
    first, last = (surface.regions[surface.lattice.index(xy)] for xy in (start, end))
    assert not best.blocked[(first == last) & (first > 0)].any()
    assert np.array_equal(best.start_xy, start) and np.array_equal(best.end_xy, end)
    again = price_lines(surface, best.geometries())
    assert again.effective_length_km == pytest.approx(best.effective_length_km)


@pytest.mark.parametrize("method", METHODS)
def test_a_route_depends_on_neither_direction_nor_company_nor_cores(method, monkeypatch):
    surface, (start, end) = rough(5), pairs(5, 400, -100, 1300)
    there = route_many(surface, start, end, method)
    back = route_many(surface, end, start, method).take(slice(None), flip=True)
    assert np.array_equal(there.xy, back.xy)
    assert np.array_equal(there.effective_length_km, back.effective_length_km)
    assert np.array_equal(route_many(surface, start[7], end[7], method).xy, there.take(7).xy)
    monkeypatch.setattr(routing, "cores", lambda: 3)
    assert np.array_equal(route_many(surface, start, end, method).xy, there.xy)


def test_flat_open_ground_gives_the_straight_line_at_any_bearing():
    heights = np.zeros((200, 200), bool)
    heights[0, 0] = True  # one cheaper cell, so that the search is not skipped
    surface = replace(flat(200), by_road=heights)
    angle = np.radians(np.arange(0, 360, 1.5))
    end = (3001, 3007) + 2500 * np.column_stack([np.cos(angle), np.sin(angle)])
    assert route_many(surface, (3001, 3007), end).length_km == pytest.approx(2.5, rel=1e-9)
    reach = sweep(surface, shapely.Point(3001, 3007))
    assert reach.routes(end).length_km == pytest.approx(2.5, rel=1e-9)
    assert reach.lookup(end)[0] == pytest.approx(2.75, rel=1e-6)


def test_a_detour_is_close_to_the_taut_string():
    surface = flat(200).with_zone("lake", shapely.box(2401, 1501, 3599, 4499), np.inf)
    route = route_many(surface, (500, 3100), (5500, 2800))
    taut = shapely.LineString([(500, 3100), (2400, 1500), (3600, 1500), (5500, 2800)])
    assert 1 <= route.length_km[0] * 1000 / taut.length < 1.005
    assert len(route.xy) <= 6


def test_a_line_bends_at_a_boundary_as_light_does():
    dear = np.zeros((200, 200), bool)
    dear[:, 100:] = True
    route = route_many(flat(200, zones={"dear": (dear, 1)}), (500, 500), (5500, 5500))
    y = np.linspace(500, 5500, 100_000)
    best_m = (np.hypot(2500, y - 500) + 2 * np.hypot(2500, 5500 - y)).min()
    assert 1 <= route.routing_cost_km[0] * 1000 / best_m < 1.005


@pytest.mark.parametrize("directions", [8, 16, 32])
@pytest.mark.parametrize("diagonal", [False, True])
def test_no_move_jumps_a_river_or_slips_between_corners(directions, diagonal):
    river = np.eye(30, dtype=bool) if diagonal else np.indices((30, 30))[1] == 14
    start, end = centres(flat(30))[[29 * 30, 20 * 30 + 3]], centres(flat(30))[[29, 3 * 30 + 20]]
    wet = flat(30, zones={"river": (river, 10)}, directions=directions)
    shut = wet.with_penalties({"river": np.inf})
    for method in METHODS:
        routes = route_many(wet, start, end, method)
        assert (routes.effective_length_km - routes.length_km >= 0.2999).all()
        assert route_many(shut, start, end, method).blocked.all()
    assert np.isinf(sweep(shut, shapely.points(start)).lookup(end)[0]).all()


def test_midpoint_search_bends_round_an_obstacle():
    surface = flat(100).with_zone("pond", shapely.Point(1500, 1500).buffer(200), np.inf)
    route = route_many(surface, (500, 1500), (2500, 1500), "midpoint")
    assert len(route.xy) == 3
    assert route.length_km[0] == pytest.approx(2 * np.hypot(1, 0.3), rel=1e-4)


def test_odd_points_do_not_crash_planning():
    surface = flat(20).with_zone("lake", shapely.box(200, 200, 400, 400), np.inf)
    start = [(300, 300), (-500, -500), (-100, 300), (50, 50), (600, 600), (1e9, 0)]
    end = [(50, 50), (-800, -100), (700, 300), (50, 50), (0, 590), (1e9, 1000)]
    routes = route_many(surface, start, end)
    assert list(routes.blocked) == [True, False, False, False, False, False]
    assert routes.effective_length_km[[1, 3, 5]] == pytest.approx([0.5, 0, 1])
    assert 0.8 < routes.length_km[2] < 0.95
    for ground in (surface, None, flat(1)):
        assert len(route_many(ground, np.empty((0, 2)), np.empty((0, 2))).geometries()) == 0
    assert route_many(None, [(0, 0), (1, 1)], [(300, 400), (1, 1)]).length_km.tolist() == [0.5, 0]
    with pytest.raises(InputError, match="finite"):
        route_many(surface, (np.nan, 0), (1, 1))
    with pytest.raises(InputError, match="least_cost"):
        route_many(surface, (0, 0), (1, 1), "leastcost")


def test_bad_ends_are_all_named():
    moat = shapely.Point(300, 300).buffer(150).exterior
    surface = flat(40).with_zone("Moat", moat, np.inf)
    ends = {"a": [(-5, 0), (900, 900)], "b": [(900, 900), (406, 406)], "c": [(900, 9), (300, 300)]}
    with pytest.raises(InputError) as error:
        check_ends(surface, {name: np.array(pair, float) for name, pair in ends.items()})
    outside, forbidden, walled = error.value.problems
    assert "'a': its start lies outside" in outside
    assert "'b': its end" in forbidden and "'Moat'" in forbidden
    assert "'c': its end is walled in" in walled


def test_sweep_taps_a_line_anywhere():
    grid = [shapely.LineString([(103, -500), (103, 700)]), shapely.Point(1100, 1100)]
    points = [(500, 333), (110, 20), (1000, 1100), (-900, 0)]
    for surface in (None, flat(40)):
        reach = sweep(surface, grid)
        km, taps = reach.lookup(points)
        assert km == pytest.approx([0.397, 0.007, 0.1, 1.003])
        assert taps == pytest.approx(np.array([(103, 333), (103, 20), (1100, 1100), (103, 0)]))
        assert reach.routes(points).length_km == pytest.approx(km)
    assert np.isinf(sweep(flat(4), []).lookup(points)[0]).all()


@pytest.mark.parametrize("source", [(610, 580), (-3000, 500)])
def test_sweep_agrees_with_single_routes(source):
    surface = rough(7).with_penalties({"park": 10})
    points = pairs(7, 200)[0]
    reach = sweep(surface, shapely.Point(source))
    routes, (km, taps) = reach.routes(points), reach.lookup(points)
    single = route_many(surface, source, points)
    assert np.array_equal(routes.blocked, np.isinf(km)) and 0 < routes.blocked.sum() < 100
    assert np.array_equal(routes.end_xy, points) and (taps == source).all()
    found = ~routes.blocked & ~single.blocked
    assert np.median(routes.effective_length_km[found] / km[found]) == pytest.approx(0.98, abs=0.02)
    assert routes.routing_cost_km[found].sum() < 1.01 * single.routing_cost_km[found].sum()
    lake = shapely.STRtree(cell_shapes(surface, surface.zones[2].mask))
    assert lake.query(routes.geometries()[~routes.blocked], "intersects").size == 0


def test_sweep_prefers_a_farther_source_to_one_across_a_lake():
    surface = flat(100).with_zone("lake", shapely.box(1000, 0, 1200, 2700), np.inf)
    km, taps = sweep(surface, shapely.points([(900, 500), (2500, 500)])).lookup([(1400, 500)])
    assert taps.tolist() == [[2500, 500]]
    assert km[0] == pytest.approx(1.1, rel=0.03)
