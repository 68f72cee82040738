import base64
import io

import numpy as np
import pytest
import shapely
from PIL import Image
from pyproj import Transformer
from terrain_helpers import TO_DEGREES, UTM, flat

from workbench.errors import InputError
from workbench.study import load_study
from workbench.study.inputs.terrain import read_terrain
from workbench.terrain.comparison import Terrain, compare_routes, telling_route
from workbench.views import maps, terrain_text
from workbench.views import terrain as charts
from workbench.views.leaflet import OfflineMap
from workbench.views.style import new_figure, png
from workbench.views.terrain_explorer import RouteExplorer

BOUNDS = (500_000, 9_770_000, 510_000, 9_780_000)


def test_scale_bar_is_true_to_its_label():
    _, ax = new_figure()
    maps.base_map(ax, flat(10), (0, 0, 9000, 5000))
    assert ax.texts[0].get_text() == "2 km"
    assert np.ptp(ax.lines[0].get_xdata()) * 9000 == pytest.approx(2000)


def test_a_large_map_is_a_few_widgets_and_needs_no_network():
    xy = np.random.default_rng(0).uniform(BOUNDS[:2], BOUNDS[2:], (40_000, 2))
    view = OfflineMap(UTM, BOUNDS)
    with view.batch():
        view.points("<img src=x>", xy, "red")
        view.lines("Lines", shapely.linestrings(np.stack([xy, xy + 20], axis=1)), "blue")
    assert len(view.layers) == 2 and all(layer.url.startswith("data:") for layer in view.layers)
    assert "&lt;img" in view._legend.children[0].children[1].value
    assert view.pick(*TO_DEGREES(*xy[123])) == ("<img src=x>", 123)
    view._legend.children[0].children[0].value = False
    assert view.pick(*TO_DEGREES(*xy[77] + 10)) == ("Lines", 77)
    assert view.pick(0, 0) is None


def test_a_dot_is_painted_where_it_lies():
    view = OfflineMap(UTM, BOUNDS)
    view.points("One", [(502_000, 9_779_000)], "red", 6)
    picture = view.layers[1]
    image = Image.open(io.BytesIO(base64.b64decode(picture.url.partition(",")[2])))
    row, column = np.argwhere(np.array(image.convert("RGBA"))[..., 3]).mean(axis=0)
    (south, west), (north, east) = picture.bounds
    lon, lat = (
        np.interp(column, (0, image.width), (west, east)),
        np.interp(row, (0, image.height), (north, south)),
    )
    assert (lon, lat) == pytest.approx(TO_DEGREES(502_000, 9_779_000), abs=2e-4)


def test_blocked_and_empty_routes_can_be_drawn_and_described():
    surface = flat(40).with_zone("Lake", shapely.box(400, 300, 700, 900), np.inf)
    ends = {"Round": np.array([[90.0, 600], [1100, 600]]), "Still": np.array([[9.0, 9], [9, 9]])}
    routes = compare_routes(surface, ends)
    terrain = Terrain(surface, ends, np.empty((0, 2)), np.empty(0, object))
    for figure in (charts.route_map(terrain, routes), charts.cost_split_chart(routes)):
        assert png(figure, 30)
    text = terrain_text.describe_routes(routes) + terrain_text.route_finding(routes)[0]
    assert "crosses a forbidden zone" in text and "inf" not in text and "nan" not in text


def test_the_chosen_route_goes_to_the_farthest_large_village():
    places = np.array([(600, 600)] * 40 + [(2100, 600)] * 20 + [(2900, 2900)], float)
    grid = np.array([shapely.LineString([(100, 0), (100, 3000)])])
    (pair,) = telling_route(flat(100), places, grid).values()
    assert pair.tolist() == [[100, 600], [2100, 600]]


def test_an_explored_state_saves_as_a_study_with_the_same_routes(tmp_path):
    explorer = RouteExplorer(load_study())
    to_degrees = Transformer.from_crs(explorer.routes.crs, 4326, always_xy=True).transform
    home = list(explorer.markers["end"].location)
    seen = [explorer.routes["effective_length_km"][2]]

    explorer.markers["end"].location = [0, 0]
    assert isinstance(explorer.error, InputError) and "outside" in str(explorer.error)
    explorer.markers["end"].location = [home[0] + 0.005, home[1]]
    seen.append(explorer.routes["effective_length_km"][2])
    explorer.controls["terrain.zones.1.penalty"].value = 0
    seen.append(explorer.routes["effective_length_km"][2])
    ring = explorer.routes.geometry[2].interpolate(0.3, normalized=True).buffer(400, quad_segs=2)
    explorer.add_zone([to_degrees(*corner) for corner in ring.exterior.coords[:-1]])
    seen.append(explorer.routes["effective_length_km"][2])

    assert explorer.error is None and len(set(seen)) == 4
    assert not explorer.routes.geometry[2].intersects(ring)
    saved = read_terrain(load_study(explorer.save(tmp_path / "saved")))
    again = compare_routes(saved.surface, saved.ends, split=False).iloc[:3]
    assert list(again["effective_length_km"]) == list(explorer.routes["effective_length_km"])
    assert saved.surface.zones[1].penalty == 0
