"""People are kept through clipping, projection and rounding."""

import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from customers_helpers import (
    ORIGIN,
    UTM,
    box,
    lattice,
    local_xy,
    north_up,
    read,
    study_of,
    write_layer,
    write_points,
    write_raster,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from workbench import InputError
from workbench.demand.rounding import whole_numbers
from workbench.study import check_study, read_customers, read_settlements

OUTLINE = shapely.Point(ORIGIN + 2000).buffer(1500) - box(1700, 1700, 2300, 4000)


@pytest.mark.parametrize(
    ("crs", "cell"),
    [
        ("EPSG:4326", 1 / 1200),
        ("ESRI:54009", 100),
        ("ESRI:54009", 1000),
        ("EPSG:3857", 90),
        (UTM, 250),
    ],
    ids=["WorldPop", "GHS-POP", "GHS-POP 1 km", "Mercator", "UTM"],
)
def test_people_are_kept_through_clipping_and_projection(tmp_path, crs, cell):
    """The reference cuts each pixel by the outline, in the raster's own projection."""
    x, y = Transformer.from_crs(UTM, crs, always_xy=True).transform(*np.add(ORIGIN, (-500, 5000)))
    transform = rasterio.Affine(cell, 0, x, 0, -cell, y)
    people = np.random.default_rng(0).gamma(0.5, 30, (60, 60))
    people[::7], people[:, ::9] = -99999, np.nan
    row, column = np.nonzero(people > 0)
    pixels = shapely.box(*(transform @ (column, row + 1)), *(transform @ (column + 1, row)))
    outline = gpd.GeoSeries([OUTLINE], crs=UTM).segmentize(50).to_crs(crs)[0]
    expected = people[row, column] @ shapely.area(shapely.intersection(pixels, outline)) / cell**2
    customers, said = read(
        tmp_path,
        population=write_raster(tmp_path / "p.tif", people, transform, crs),
        boundary=write_layer(tmp_path / "edge.geojson", [OUTLINE], "EPSG:4326"),
        people_per_household=4,
    )
    assert 4 * customers.funnel["mapped_households"] == pytest.approx(expected, rel=1e-4)
    assert abs(len(customers.records) - expected / 4) < 1
    assert shapely.contains_xy(OUTLINE.buffer(0.1), customers.records[["x", "y"]]).all()
    assert customers.modelled and ["modelled" in line for line in said] == [True]


def test_homes_are_spread_inside_their_own_cells_by_the_seed(tmp_path):
    people = np.array([[500, 0], [0, 1500]], "int16")
    name = write_raster(tmp_path / "p.tif", people, north_up(200, 2))
    xy = local_xy(read(tmp_path, population=name)[0].records)
    counts = np.histogram2d(*xy.T, bins=4, range=[(0, 400)] * 2)[0]
    assert counts[:2, 2:].sum() == 100 and counts[2:, :2].sum() == 300
    assert counts[2:, :2].min() > 50
    assert (local_xy(read(tmp_path, population=name)[0].records) == xy).all()
    assert (local_xy(read(tmp_path, {"seed": 1}, population=name)[0].records) != xy).all()


def test_a_thinly_settled_area_keeps_its_households(tmp_path):
    people = np.full((64, 64), 0.25)
    people[:, 32:] = 1.5
    name = write_raster(tmp_path / "p.tif", people, north_up(100, 64))
    x = local_xy(read(tmp_path, population=name)[0].records)[:, 0]
    assert len(x) == round(people.sum() / 5) and (x < 3200).sum() == pytest.approx(102.4, abs=4)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0.01, 3), st.booleans())
def test_rounding_keeps_each_groups_total_whatever_the_order(seed, scale, ranked):
    random = np.random.default_rng(seed)
    amount, xy = scale * random.random(150), random.uniform(0, 3000, (150, 2))
    group, roof, order = random.integers(0, 4, 150), random.random(150), random.permutation(150)
    whole = whole_numbers(amount, xy, group, roof if ranked else None)
    assert ((whole == np.floor(amount)) | (whole == np.ceil(amount))).all()
    assert np.abs(np.bincount(group, whole - amount)).max() <= 0.5 + 1e-6
    again = whole_numbers(amount[order], xy[order], group[order], roof[order] if ranked else None)
    assert (again == whole[order]).all()


def test_tiles_that_overlap_count_their_people_once(tmp_path):
    people, whole = np.full((10, 10), 10.0), north_up(100, 10)
    names = [
        write_raster(tmp_path / "a.tif", people[:, :6], whole),
        write_raster(tmp_path / "b.tif", people[:, 4:], whole @ rasterio.Affine.translation(4, 0)),
    ]
    assert len(read(tmp_path, population=names)[0].records) == 200


@pytest.mark.parametrize(
    ("name", "per_km2", "unit"),
    [("p.tif", 400, None), ("uga_pd_2020.tif", 20, None), ("p.tif", 20, "people/km2")],
)
def test_densities_are_not_taken_for_counts(tmp_path, name, per_km2, unit):
    write_raster(tmp_path / name, np.full((30, 30), float(per_km2)), north_up(100, 30), unit=unit)
    with pytest.raises(
        InputError, match=r'look like densities.*population_unit = "people_per_km2"'
    ):
        read(tmp_path, population=name)
    customers, _ = read(tmp_path, population=name, population_unit="people_per_km2")
    assert len(customers.records) == 9 * per_km2 / 5


def test_a_raster_with_nobody_in_the_boundary_or_too_many_is_refused(tmp_path):
    name = write_raster(tmp_path / "p.tif", np.full((5, 5), 10.0), north_up(100, 5))
    far = write_layer(tmp_path / "far.gpkg", [box(9000, 0, 9900, 900)])
    with pytest.raises(InputError, match=r"p.tif: holds not one household inside far.gpkg"):
        read(tmp_path, population=name, boundary=far)
    with pytest.raises(InputError, match=r"district.max_records"):
        read(tmp_path, population=name, census={"households": 1e12})


def test_points_of_a_grid_fill_their_cells_and_other_points_become_villages(tmp_path):
    grid = pd.DataFrame(ORIGIN + lattice(4, 4, 500), columns=["x", "y"]).assign(population=100)
    grid.to_csv(tmp_path / "grid.csv", index=False)
    xy = local_xy(
        read(tmp_path, {"files": {"grid.csv": {"crs": UTM}}}, population="grid.csv")[0].records
    )
    assert (np.histogram2d(*xy.T, bins=4, range=[(-250, 1750)] * 2)[0] == 20).all()
    assert np.ptp(xy, axis=0).min() > 1900
    places = np.array([(0, 0), (3000, 700), (9000, 100)])
    name = write_points(tmp_path / "v.csv", places, households=[90, 10, 50])
    edge = write_layer(tmp_path / "edge.gpkg", [box(-20, -900, 5000, 900)])
    xy = local_xy(read(tmp_path, population=name, boundary=edge)[0].records)
    assert len(xy) == 100 and xy[:, 0].min() > -20 and 200 < np.ptp(xy[xy[:, 0] < 999, 1]) < 300


def test_polygons_of_people_are_cut_by_area_whatever_their_order(tmp_path):
    shapes, people = [OUTLINE, box(4000, 0, 6000, 1000)], [1000, 3000]
    edge = write_layer(tmp_path / "edge.gpkg", [box(0, 0, 4500, 4000)])
    sites = write_points(tmp_path / "schools.csv", np.array([(900, 2000)]))
    found = []
    for step in (1, -1):
        name = write_layer(tmp_path / f"p{step}.gpkg", shapes[::step], population=people[::step])
        found.append(read(tmp_path, population=name, boundary=edge, facilities=sites)[0].records)
    pd.testing.assert_frame_equal(*found)
    assert found[0]["type"].value_counts().to_dict() == {"tier2": 350, "school": 1}
    assert shapely.contains_xy(OUTLINE, found[0][["x", "y"]]).sum() == 201
    assert found[0]["id"].is_unique


def test_a_layer_with_no_people_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"v.csv: no column households or population"):
        read(tmp_path, population=write_points(tmp_path / "v.csv", lattice(2, 1, 900)))


def test_people_on_buildings_become_whole_households(tmp_path):
    people = [20, 35, 10, 25, 40, 15, 30, 20, 45, 12, 24, 24]
    name = write_points(tmp_path / "b.csv", lattice(4, 3, 70), population=people)
    customers, said = read(tmp_path, buildings=name)
    assert customers.records["households"].sum() == 60 and not said
    assert customers.records["households"][:3].tolist() == [4, 7, 2]
    unread = {"files": {name: {"columns": {"population": ""}}}}
    assert read(tmp_path, unread, buildings=name)[0].funnel["households"] == 12


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
def test_the_advice_for_a_raster_named_as_settlements_gives_its_people(tmp_path):
    people = np.zeros((20, 20), "float32")
    people[[1, 9, 18], [2, 15, 4]] = 100, 150, 200
    name = write_raster(
        tmp_path / "p.tif", people, rasterio.Affine(1 / 1200, 0, 32.3, 0, -1 / 1200, 2.8), 4326
    )
    assert "population under [district]" in str(
        check_study(study_of(tmp_path, {"settlements.path": name}))
    )
    assert read_settlements(study_of(tmp_path, population=name)).table["population"].sum() == 450


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
def test_longitudes_to_360_are_west_of_greenwich(tmp_path):
    transform = rasterio.Affine(0.01, 0, 350, 0, -0.01, 12)
    name = write_raster(tmp_path / "p.tif", np.full((4, 4), 50.0), transform, 4326)
    gpd.GeoSeries([shapely.box(-10, 11.9, -9.98, 12.1)], crs=4326).to_file(tmp_path / "edge.gpkg")
    for district, homes in (({}, 160), ({"boundary": "edge.gpkg"}, 80)):
        customers = read_customers(study_of(tmp_path, population=name, **district))
        assert (len(customers.records), customers.crs.to_epsg()) == (homes, 32629)


def test_a_raster_is_read_in_its_zip(tmp_path):
    people = np.array([[50, 65535], [25, 0]], "uint16")  # with no-data that it does not declare
    name = write_raster(tmp_path / "p.tif", people, north_up(100, 2))
    with zipfile.ZipFile(tmp_path / "GHS_POP.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / name, name)
        archive.writestr("metadata.xlsx", "")
    for path in ("GHS_POP.zip", "GHS_POP.zip/p.tif"):
        assert len(read(tmp_path, population=path)[0].records) == 15


def test_the_tables_of_hrsl_and_worldpop_are_understood(tmp_path):
    name = write_points(tmp_path / "hrsl.csv", lattice(3, 3, 30), uga_general_2020=10)
    assert len(read(tmp_path, population=name)[0].records) == 18
    rows = [f"{32 + i / 120},{60 + j / 120},100" for i in range(3) for j in range(3)]
    (tmp_path / (name := "a_pd_2020.csv")).write_text("\n".join(["X,Y,Z", *rows]))
    with pytest.raises(InputError, match="people_per_km2"):
        read(tmp_path, population=name)
    customers, _ = read(tmp_path, population=name, population_unit="people_per_km2")
    cell_km2 = 111.412 * 55.8 / 120**2  # from the lengths of a degree at 60° north
    assert customers.funnel["mapped_households"] == pytest.approx(9 * 20 * cell_km2, rel=0.002)
