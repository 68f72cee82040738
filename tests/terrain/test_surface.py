import numpy as np
import pytest
import shapely
from terrain_helpers import flat, rough

from workbench.errors import InputError
from workbench.terrain import CostSurface, TerrainSettings, price_lines, route_many
from workbench.terrain import surface as surface_module
from workbench.terrain.comparison import compare_routes, ground_summary, vary_zone_penalty

# Drouin (2018), table 6: the multiplier with no zone, at gradients of 0 to 0.5 and on a cliff.
GRADIENTS = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.58)
TABLE_6 = {
    250: (1, 1.1, 1.2, 1.3, 1.4, 1.5, 10.5),
    750: (1.01, 1.112, 1.214, 1.316, 1.418, 1.52, 10.5),
    1500: (1.025, 1.13, 1.235, 1.34, 1.445, 1.55, 10.5),
}


def ramp(altitude_m, gradient, penalty=0, **settings):
    heights = altitude_m + gradient * 30 * np.tile(np.arange(-2, 3), (5, 1))
    zones = {"zone": (np.ones((5, 5), bool), penalty)}
    return CostSurface.from_elevation(heights, settings=TerrainSettings(**settings), zones=zones)


@pytest.mark.parametrize("altitude_m", TABLE_6)
@pytest.mark.parametrize("penalty", [0, 10])
def test_table_6(altitude_m, penalty):
    """The thesis leaves the penalty out of its middle column; it is added here as in the others."""
    found = [ramp(altitude_m, gradient, penalty).pricing[2, 2] for gradient in GRADIENTS]
    assert found == pytest.approx(np.add(TABLE_6[altitude_m], penalty), abs=1e-5)


def test_altitude_bands_include_their_upper_limit():
    found = [ramp(altitude_m, 0).pricing[2, 2] for altitude_m in (500, 501, 1000, 1001)]
    assert found == pytest.approx([1, 1.01, 1.01, 1.025])


def test_gradient_is_the_steepest_to_eight_neighbours():
    surface = rough(1, size=12)
    heights = np.pad(surface.elevation_m.astype(float), 1, constant_values=np.nan)
    for row, column in np.ndindex(12, 12):
        block = heights[row : row + 3, column : column + 3]
        run = 30 * np.hypot(*np.mgrid[-1:2, -1:2]).clip(1)
        expected = np.nan_to_num(abs(block - block[1, 1]) / run).max()
        assert surface.gradient[row, column] == pytest.approx(expected, abs=1e-5)


def test_arctangent_model():
    for degrees, k in ((0, 1), (30, 10.5), (40, 7 * np.arctan(5) + 10.5)):
        surface = ramp(2000, np.tan(np.radians(degrees)), model="arctangent")
        assert surface.pricing[2, 2] == pytest.approx(0.5 * k + 0.5, abs=1e-3)


def test_highest_zone_counts_and_pricing_caps_it():
    everywhere = np.ones((3, 3), bool)
    surface = flat(3, zones={"a": (everywhere, 100), "b": (everywhere, 4)})
    assert (surface.routing[1, 1], surface.pricing[1, 1]) == (101, 11)
    assert surface.with_penalties({"a": 0}).routing[1, 1] == 5
    with pytest.raises(InputError, match="no zone 'c'"):
        surface.with_penalties({"c": 1})
    with pytest.raises(InputError, match="penalty of -1"):
        surface.with_penalties(-1)


def test_length_is_three_dimensional_and_effective_length_follows_it():
    surface = ramp(250, 0.3)
    up, along = (
        route_many(surface, [(10, 75), (75, 10)], [(140, 75), (75, 140)], "straight")
        .take([0, 1])
        .length_km
    )
    assert (up, along) == pytest.approx((0.13 * np.hypot(1, 0.3), 0.13))
    line = shapely.LineString([(10, 75), (140, 75)])
    assert price_lines(surface, line).effective_length_km[0] == pytest.approx(1.3 * up)


def test_price_agrees_with_dense_sampling():
    surface = rough(2).with_penalties({"lake": 5, "park": 100})
    for start, end in np.random.default_rng(0).uniform(-200, 1400, (20, 2, 2)):
        xy = start + (np.arange(200_000)[:, None] + 0.5) / 200_000 * (end - start)
        cell = surface.cells[surface.lattice.index(xy)].astype(float)
        cell[~surface.lattice.contains(xy)] = (1, 1, 0, 0)
        east, north = (end - start) / 200_000
        km = np.hypot(np.hypot(east, north), cell[:, 2] * east - cell[:, 3] * north) / 1000
        found = route_many(surface, start, end, "straight")
        assert found.length_km[0] == pytest.approx(km.sum(), rel=1e-4)
        assert found.effective_length_km[0] == pytest.approx(km @ cell[:, 1], rel=1e-3)
        assert found.routing_cost_km[0] == pytest.approx(km @ cell[:, 0], rel=1e-3)


def test_blocks_and_crops_change_no_cell(monkeypatch):
    whole = rough(3)
    part = whole.crop((95, 200, 700, 900))
    assert part.bounds == (90, 180, 720, 900)
    assert np.array_equal(part.cells, whole.cells[10:34, 3:24])
    assert whole.crop((1e6, 1e6, 2e6, 2e6)).lattice.shape == (1, 1)
    monkeypatch.setattr(surface_module, "_BLOCK_CELLS", 1)
    assert np.array_equal(rough(3).cells, whole.cells)


def test_a_zone_keeps_its_area_and_a_thin_one_has_no_gap():
    disc = shapely.Point(1500, 1500).buffer(700)
    cells = flat(100).with_zone("disc", disc, 10).zones[0].mask
    assert cells.sum() * 900 == pytest.approx(disc.area, rel=0.02)
    for width_m in (1, 10, 25, 40, 70):
        river = shapely.LineString([(-50, 800), (1400, 1700), (3050, 1900)]).buffer(width_m / 2)
        surface = flat(100).with_zone("river", river, 10)
        crossing = route_many(surface, (1500, 500), (1500, 2800))
        assert crossing.effective_length_km[0] - crossing.length_km[0] >= 10 * 0.03 * 0.999


def test_causes_add_up_to_the_effective_length():
    surface = rough(4).with_penalties({"lake": 2})
    ends = {"a": np.array([[40.0, 50], [1100, 1150]]), "b": np.array([[40.0, 900], [900, 60]])}
    routes = compare_routes(surface, ends)
    causes = routes[["length_km", "slope_km", "altitude_km", "zones_km", "access_km"]]
    assert list(routes["route"]) == list("aaabbb")
    assert (causes >= -1e-9).all(axis=None)
    assert causes.sum(axis=1).to_numpy() == pytest.approx(routes["effective_length_km"])
    assert ground_summary(surface)["area_km2"].sum() == pytest.approx(1.2**2)


def test_split_of_a_line_up_a_high_ramp():
    line = compare_routes(ramp(1500, 0.2, 10), {"up": np.array([[10.0, 75], [140, 75]])}).iloc[0]
    shares = [line[f"{cause}_km"] / line.length_km for cause in ("slope", "altitude", "zones")]
    assert shares == pytest.approx([0.2, 0.035, 10], abs=1e-5)


def test_a_higher_penalty_sends_the_route_round():
    wall = np.zeros((100, 30), bool)
    wall[20:, 15] = True
    ends = {"a": np.array([[100.0, 100], [800, 100]])}
    varied = vary_zone_penalty(flat(100, 30, {"wall": (wall, 10)}), ends, (0, 10, 1000))
    assert list(varied["in_zones_km"]) == pytest.approx([0.03, 0.03, 0])
    assert varied["length_km"].iloc[2] > 4
