import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod
from readers_helpers import data_warnings, study_with

from workbench import InputError
from workbench.study.formats.layers import layer_columns, read_layer
from workbench.study.formats.tables import Column
from workbench.study.inputs.crs import require_overlap, working_crs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

UTM = "EPSG:32736"
LON_LAT = np.array([[30.5, -1.5], [30.6, -1.7], [30.75, -1.25]])
POINTS = gpd.GeoDataFrame({"capacity_kw": [1.5, 2, 3]}, geometry=shapely.points(LON_LAT), crs=4326)
XY = shapely.get_coordinates(POINTS.to_crs(UTM).geometry)
CAPACITY = [Column("capacity_kw")]


def read(folder, name, content=None, kind="points", columns=(), to_crs=UTM, **how):
    return read_layer(*study_with(folder, name, content, **how), to_crs, kind, columns)


def assert_points(layer):
    assert shapely.get_coordinates(layer.geometry) == pytest.approx(XY, abs=0.05)


def table(header, xy, form="{},{}"):
    return "\n".join([header, *(form.format(*row) for row in xy.tolist())])


@pytest.mark.parametrize("name", ["a.gpkg", "a.SHP", "a.geojson", "a.kml", "a.parquet"])
def test_each_format(tmp_path, name):
    stored = POINTS.to_crs("+proj=tmerc +lon_0=30 +x_0=500000 +y_0=5000000 +ellps=GRS80")
    stored = POINTS if name in ("a.geojson", "a.kml") else stored
    stored = stored.set_geometry(stored.force_3d(1500))
    if name == "a.parquet":
        stored.to_parquet(tmp_path / name)
    else:
        stored.to_file(tmp_path / name.lower(), driver="LIBKML" if name == "a.kml" else None)
    (tmp_path / name.lower()).rename(tmp_path / name)
    layer = read(tmp_path, name, columns=CAPACITY)
    assert_points(layer)
    assert layer.capacity_kw.tolist() == [1.5, 2, 3]
    assert not layer.has_z.any()


@pytest.mark.parametrize(
    "content",
    [
        table("Longitude,Latitude", LON_LAT),
        table("LAT;LON", LON_LAT, "{1};{0}").replace(".", ","),
        table("x,y", LON_LAT),
        table("# lon,lat", LON_LAT),
        table("_gps_place_longitude;Latitude (°S)", abs(LON_LAT), "{:.3f};{:.3f}"),
        table("WKT", LON_LAT, "POINT Z ({} {} 7)"),
        table("geom", XY, '"SRID=32736;POINT({} {})"'),
        table('"PROJ.4 +proj=utm +zone=36 +south +datum=WGS84",\nX,Y', XY),
        "lon,lat\n30°30'E,1°30'S\n30.6 E,1°42′00″ S\n30°45'E,S 1.25\n",
    ],
)
def test_tables_of_coordinates(tmp_path, content):
    assert_points(read(tmp_path, "a.csv", content))


def test_a_zip_with_other_files_and_a_choice_of_layers(tmp_path):
    POINTS.to_file(tmp_path / "a.shp")

    def pack(folder):
        with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
            for suffix in ("shp", "shx", "dbf", "prj"):
                archive.write(tmp_path / f"a.{suffix}", f"{folder}.{suffix}")

    pack("../GIS data/sites")
    pack("__MACOSX/._sites")
    assert_points(read(tmp_path, "a.zip"))
    pack("other")
    with pytest.raises(InputError, match=r'as "a\.zip/sites'):
        read(tmp_path, "a.zip")
    assert_points(read(tmp_path, "a.zip", layer="sites"))


def test_a_bare_shp_is_read_and_nothing_is_written_beside_it(tmp_path):
    POINTS.to_crs(UTM).to_file(tmp_path / "a.shp")
    for suffix in ("shx", "dbf", "prj", "cpg"):
        (tmp_path / f"a.{suffix}").unlink()
    with pytest.raises(InputError, match=r"\(CRS\) is missing"):
        read(tmp_path, "a.shp")
    assert_points(read(tmp_path, "a.shp", crs=UTM))
    assert {p.name for p in tmp_path.iterdir()} == {"a.shp", "study.toml"}


def test_a_shapefile_that_is_cut_short_is_refused(tmp_path):
    POINTS.to_file(tmp_path / "a.shp")
    with pytest.raises(InputError, match="partly copied"):
        read(tmp_path, "a.shp", (tmp_path / "a.shp").read_bytes()[:-30])


def test_the_layer_of_the_right_kind_is_taken_from_a_geopackage(tmp_path):
    POINTS.to_file(tmp_path / "a.gpkg", layer="sites")
    gpd.GeoSeries([shapely.LineString(LON_LAT)], crs=4326).to_file(tmp_path / "a.gpkg", layer="mv")
    assert_points(read(tmp_path, "a.gpkg", kind="lines"))
    assert read(tmp_path, "a.gpkg", kind="points").index.tolist() == [1, 2, 3]
    assert layer_columns(*study_with(tmp_path, "a.gpkg", None, layer="sites")) == ["capacity_kw"]


def test_odd_geometries_are_mended_or_reported(tmp_path):
    shapes = shapely.from_wkt(
        [
            "POLYGON ((0 0, 9 0, 9 1, 1 1, 1 9, 0 9, 0 0))",
            None,
            "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))",
            "MULTIPOINT (1 1, 5 5)",
            "LINESTRING (0 0, 1 1)",
            "POLYGON EMPTY",
        ]
    )
    gpd.GeoSeries(shapes, crs=UTM).to_file(tmp_path / "a.gpkg")
    with data_warnings() as said:
        layer = read(tmp_path, "a.gpkg")
    assert layer.index.tolist() == [1, 3, 4, 4]
    assert shapes[0].contains(layer.geometry[1])
    for part in ("features 2, 6, with no geometry", "feature 5, as", "outline of feature 3"):
        assert part in " ".join(said)
    assert read(tmp_path, "a.gpkg", kind="polygons").area.tolist() == [17, 2]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", table("x,y", XY), r'is missing.*crs = "EPSG'),
        ("a.csv", "lon,lat\n-1.5,120\n", "swap_xy = true"),
        ("a.csv", table("lon,lat", np.vstack([LON_LAT] * 4 + [[0, 0]])), "row 14: lies at 0, 0"),
        ("a.csv", table("lon,lat", np.vstack([LON_LAT] * 4 + [[-1.5, 30.5]])), "row 14: x and y"),
        ("a.csv", "lon,lat\n30,\n31,1\n", "row 2, column lat"),
        ("a.csv", "name,size\na,1\n", "no coordinates"),
        ("a.csv", "wkt\nPOINT (30 1)\nPOINT (30\n", "row 3, column wkt"),
        ("a.csv", 'wkt\n"LINESTRING (30 1, 31 1)"\n', "holds lines, where points"),
        ("a.geojson", POINTS.to_crs(UTM).set_crs(4326, allow_override=True).to_json(), "degrees"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "holds no points"),
        ("a.gpkg", "nonsense", "cannot be read"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, content)


def test_swapped_axes_show_when_layers_do_not_overlap(tmp_path):
    content, bounds = table("lon,lat", LON_LAT[:, ::-1]), (*XY.min(0), *XY.max(0))
    study, path = study_with(tmp_path, "a.csv", content)
    with pytest.raises(InputError, match=r"does not overlap the buildings.*swap_xy"):
        require_overlap(study, path, read_layer(study, path, UTM), bounds)
    assert_points(read(tmp_path, "a.csv", swap_xy=True))


@pytest.mark.parametrize(
    "corners",
    [
        [[29.6, -0.3], [30.4, 0.4]],  # two zones, and the equator
        [[27.0, -2.0], [33.5, 1.0]],
        [[179.8, -16.8], [-179.9, -16.7]],
        [[32.3, 2.8], [32.3, 2.801]],
    ],
)
def test_the_working_crs_keeps_lengths_true(tmp_path, corners):
    content = table("lon,lat", np.array(corners))
    study, path = study_with(tmp_path, "a.csv", content, {"district.buildings": "a.csv"})
    a, b = read_layer(study, path, working_crs(study)).geometry
    true_m = Geod(ellps="WGS84").inv(*corners[0], *corners[1])[2]
    assert a.distance(b) == pytest.approx(true_m, rel=0.002)


def test_a_poor_projection_is_replaced_or_reported(tmp_path):
    gpd.GeoSeries(shapely.points([[8, 45]]), crs=4326).to_crs(3857).to_file(tmp_path / "a.gpkg")
    study, _ = study_with(tmp_path, "a.gpkg", None, {"district.buildings": "a.gpkg"})
    assert working_crs(study).to_epsg() == 32632
    with data_warnings() as said:
        working_crs(study.with_overrides({"crs": "EPSG:3857"}))
    assert "distorts lengths here by 4" in said[0]
    with pytest.raises(InputError, match="not a projection in metres"):
        working_crs(study.with_overrides({"crs": "EPSG:4326"}))
