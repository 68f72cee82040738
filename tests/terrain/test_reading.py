import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Transformer
from rasterio.transform import Affine
from terrain_helpers import NORTH, UTM, WEST, lon_lat, write_raster, write_study

from workbench.errors import DataWarning, InputError
from workbench.study import load_study
from workbench.study.inputs.terrain import read_surface, read_terrain
from workbench.terrain import route_many
from workbench.terrain.comparison import compare_routes

ROW, COLUMN = np.indices((60, 80))
HILLS = (1500 + 40 * np.sin(ROW / 7) + 30 * np.cos(COLUMN / 9)).astype("float32")
LEVEL = np.full((60, 80), 100, "int16")
INNER = (WEST + 300, NORTH - 1500, WEST + 2100, NORTH - 300)


def write_layer(path, shapes):
    """Shapes in metres from the north-west corner, saved in degrees."""
    moved = shapely.transform(shapes, lambda xy: xy * (1, -1) + (WEST, NORTH))
    gpd.GeoSeries(moved, crs=UTM).to_crs(4326).to_file(path)
    return path.name


def test_no_terrain_is_no_surface(tmp_path):
    assert read_surface(write_study(tmp_path, {})) is None
    route = {"name": "a", "start": [30, 0], "end": [30.1, 0]}
    with pytest.raises(InputError, match="no terrain"):
        read_terrain(write_study(tmp_path, {"routes": [route]}))


def test_native_elevation_is_not_blurred_whatever_its_format(tmp_path):
    write_raster(tmp_path / "a.tif", HILLS, west=WEST + 7)
    write_raster(tmp_path / "a.asc", HILLS, west=WEST + 7, driver="AAIGrid")
    for name in ("a.tif", "a.asc"):
        surface = read_surface(write_study(tmp_path, {"elevation": name}))
        assert surface.elevation_m == pytest.approx(HILLS, abs=1e-3)
    upside_down = Affine(30, 0, WEST, 0, 30, NORTH - 1800)
    write_raster(tmp_path / "b.tif", HILLS[::-1], transform=upside_down)
    surface = read_surface(write_study(tmp_path, {"elevation": "b.tif"}))
    assert surface.elevation_m == pytest.approx(HILLS, abs=1e-3)


@pytest.mark.parametrize("pixel_deg", [0.0014, 0.00005])
def test_a_plane_in_degrees_keeps_its_heights(tmp_path, pixel_deg):
    west, north = lon_lat(-300, -300)
    row, column = np.indices((int(0.025 / pixel_deg), int(0.03 / pixel_deg))) + 0.5
    to_utm = Transformer.from_crs(4326, UTM, always_xy=True).transform
    x, _ = to_utm(west + column * pixel_deg, north - row * pixel_deg)
    write_raster(tmp_path / "a.tif", 100 + 0.1 * (x - WEST), pixel_deg, west, north, "EPSG:4326")
    surface = read_surface(write_study(tmp_path, {"elevation": "a.tif"}, crs=UTM), INNER)
    east_m = surface.bounds[0] - WEST + 15 + 30 * np.arange(surface.lattice.shape[1])
    assert abs(surface.elevation_m - (100 + 0.1 * east_m)).max() < 0.5
    assert surface.pricing == pytest.approx(1.1, abs=0.005)


def test_tiles_leave_no_seam_and_windows_share_cells(tmp_path):
    write_raster(tmp_path / "a.tif", HILLS, 90)
    tiles = [
        write_raster(tmp_path / f"{r}_{c}.tif", part, 90, WEST + 90 * c, NORTH - 90 * r)
        for r, band in ((0, HILLS[:25]), (25, HILLS[25:]))
        for c, part in ((33, band[:, 33:]), (0, band[:, :33]))
    ]
    whole = read_surface(write_study(tmp_path, {"elevation": "a.tif"}))
    study = write_study(tmp_path, {"elevation": tiles})
    assert read_surface(study).elevation_m == pytest.approx(whole.elevation_m, abs=1e-3)
    bounds = (WEST + 1234, NORTH - 4321, WEST + 5000, NORTH - 999)
    window, expected = read_surface(study, bounds), whole.crop(bounds)
    assert window.lattice == expected.lattice
    assert window.elevation_m == pytest.approx(expected.elevation_m, abs=1e-3)


@pytest.mark.parametrize("fill", [0, -9999, -32768, 32767])
def test_undeclared_no_data_is_named_and_makes_no_cliff(tmp_path, fill):
    heights = HILLS.astype("int16")
    heights[20:30, :15] = fill
    study = write_study(tmp_path, {"elevation": write_raster(tmp_path / "a.tif", heights)})
    with pytest.warns(DataWarning) as caught:
        surface = read_surface(study)
    named, counted = (str(w.message) for w in caught if w.category is DataWarning)
    assert f"terrain.elevation_nodata = {fill}" in named and "150 of" in counted
    assert surface.gradient.max() < 0.3 and surface.pricing[25, 5] == 1


def test_the_sea_is_not_no_data(tmp_path):
    coast = np.maximum(3 * (COLUMN - 20), 0).astype("int16")
    study = write_study(tmp_path, {"elevation": write_raster(tmp_path / "a.tif", coast)})
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        assert not np.isnan(read_surface(study).elevation_m).any()


def test_zones_from_lines_classes_and_outlines_and_roads(tmp_path):
    cover = np.ones((180, 240), "uint8")
    cover[:, 31] = 5  # a stream a third of a cell wide
    cover[90, 120] = 5  # speckle
    cover[:30, 210:] = 7
    square = [lon_lat(*corner) for corner in ((1201, 1), (1499, 1), (1499, 299), (1201, 299))]
    terrain = {
        "elevation": write_raster(tmp_path / "a.tif", LEVEL),
        "roads": write_layer(
            tmp_path / "r.geojson", [shapely.LineString([(0, 1515), (2400, 1515)])]
        ),
        "zones": [
            {"name": "Wet", "path": write_raster(tmp_path / "c.tif", cover, 10), "classes": [5]},
            {"name": "Town", "path": "c.tif", "classes": [7], "buffer_m": 60, "penalty": 2},
            {
                "name": "Rail",
                "path": write_layer(
                    tmp_path / "l.gpkg", [shapely.LineString([(900, 0), (900, 900)])]
                ),
                "buffer_m": 60,
                "penalty": 3,
            },
            {"name": "Base", "outline": square, "forbidden": True},
        ],
    }
    surface = read_surface(write_study(tmp_path, terrain))
    wet, town, rail, base = (zone.mask for zone in surface.zones)
    assert wet[:, 10].all() and wet.sum() == 60
    assert np.flatnonzero(town[5]).tolist() == list(range(68, 80))
    assert np.flatnonzero(rail[10]).tolist() == [28, 29, 30, 31]
    assert base.sum() == 100 and np.isinf(surface.routing[base]).all()
    assert surface.pricing[48:53, 60] == pytest.approx([1.1, 1, 1, 1, 1.1])
    assert surface.pricing[5, 75] == pytest.approx(3.3)


def test_zones_need_no_elevation(tmp_path):
    (tmp_path / "b.csv").write_text(
        "lon,lat\n" + "\n".join("{},{}".format(*lon_lat(x, 500)) for x in (0, 1000, 2000))
    )
    lake = write_layer(tmp_path / "lake.geojson", [shapely.box(800, 0, 1200, 1000)])
    zones = [{"name": "Lake", "path": lake, "forbidden": True}]
    study = write_study(tmp_path, {"zones": zones}, settlements={"path": "b.csv"})
    with pytest.warns(DataWarning, match="1 settlements"):
        terrain = read_terrain(study)
    route = route_many(terrain.surface, *terrain.places_xy[[0, 2]])
    assert route.length_km[0] == pytest.approx(0.4 + 2 * np.hypot(0.8, 0.5), rel=0.03)
    assert np.isfinite(compare_routes(terrain.surface, terrain.ends)["effective_length_km"][2])


def test_a_long_way_round_is_found_beyond_the_margin(tmp_path):
    wall = [lon_lat(*corner) for corner in ((400, -6000), (600, -6000), (600, 9000), (400, 9000))]
    route = {"name": "Round", "start": lon_lat(0, 0), "end": lon_lat(1000, 0)}
    zones = [{"name": "Wall", "outline": wall, "forbidden": True}]
    terrain = read_terrain(write_study(tmp_path, {"zones": zones, "routes": [route]}))
    length_km = route_many(terrain.surface, *terrain.ends["Round"]).length_km[0]
    assert length_km == pytest.approx(0.2 + 2 * np.hypot(0.4, 6), rel=0.01)


def test_onsset_classes(tmp_path):
    """Drouin's table 3 by hand: classes 3, 5, 4, 5 or 3, and 1 or 5."""
    cover = np.where(COLUMN < 40, 11, 7).astype("uint8")
    onsset = {"land_cover": write_raster(tmp_path / "c.tif", cover)}
    terrain = {
        "model": "onsset",
        "elevation": write_raster(tmp_path / "a.tif", (1100 + 6 * COLUMN).astype("int16")),
        "roads": write_layer(tmp_path / "r.geojson", [shapely.LineString([(0, 0), (0, 900)])]),
        "onsset": onsset | {"land_cover_suitability": {"11": 1, "7": 5}},
    }
    district = {"substations": write_layer(tmp_path / "s.geojson", [shapely.Point(0, 0)])}
    surface = read_surface(write_study(tmp_path, terrain, district=district))
    for cell, substation, land in (((2, 2), 5, 1), ((30, 70), 3, 5)):
        suitability = 0.15 * 3 + 0.05 * 5 + 0.32 * 4 + 0.09 * substation + 0.39 * land
        assert surface.pricing[cell] == pytest.approx(np.interp(suitability, (1, 5), (1.3, 1)))
    with pytest.raises(InputError, match="codes 7, 11 have no class"):
        read_surface(write_study(tmp_path, terrain | {"onsset": onsset}, district=district))


def test_bad_terrain_is_refused_with_a_cure(tmp_path):
    good = write_raster(tmp_path / "a.tif", HILLS)
    (tmp_path / "text.tif").write_text("not a raster")
    (tmp_path / "cut.tif").write_bytes((tmp_path / good).read_bytes()[:9000])
    (tmp_path / "far.csv").write_text("lon,lat\n34,-3\n")
    outside = {"name": "Out", "start": lon_lat(90, 90), "end": lon_lat(9000, 90)}
    for terrain, sections, words in (
        ({"elevation": "none.tif"}, {}, "none.tif: no such file"),
        ({"elevation": "text.tif"}, {}, "GeoTIFF"),
        ({"elevation": "cut.tif"}, {}, "cut short"),
        ({"elevation": write_raster(tmp_path / "b.tif", HILLS, crs=None)}, {}, "CRS. is missing"),
        ({"elevation": write_raster(tmp_path / "cm.tif", HILLS * 100)}, {}, "in metres"),
        ({"elevation": write_raster(tmp_path / "w.tif", HILLS, 9000)}, {}, "Raise it to"),
        ({"elevation": good, "routes": [outside]}, {}, "'Out': its end lies outside"),
        ({"elevation": good}, {"district": {"buildings": "far.csv"}}, "does not overlap"),
        ({"zones": [{"name": "Nowhere"}]}, {}, "either a path or an outline"),
        ({"directions": 12}, {}, "8, 16 or 32"),
    ):
        with pytest.raises(InputError, match=words):
            read_terrain(write_study(tmp_path, terrain, **sections))
    study = write_study(tmp_path, {"elevation": "b.tif"}, files={"b.tif": {"crs": UTM}})
    assert read_surface(study).lattice.shape == HILLS.shape


@pytest.mark.filterwarnings("ignore::workbench.errors.DataWarning")
def test_gulu_has_no_false_cliffs_even_without_its_no_data_line(shared):
    study = load_study(shared / "studies/gulu")
    declared = read_terrain(study)
    with pytest.warns(DataWarning, match="Elevation.tif: the value 0"):
        guessed = read_surface(
            study.with_overrides({"terrain.elevation_nodata": None}), None, declared.places_xy
        )
    assert np.array_equal(guessed.cells, declared.surface.cells)
    assert guessed.gradient.max() < 0.57
    straight, midpoint, best = compare_routes(guessed, declared.ends, False).itertuples()
    assert (
        best.effective_length_km < midpoint.effective_length_km < straight.effective_length_km / 2
    )
