import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from workbench.bundle import SAMPLES
from workbench.errors import InputError
from workbench.samples import district, write_district
from workbench.study import load_study

SHIPPED = SAMPLES / "generated_district"


def layer(folder, name):
    return gpd.read_file(folder / f"{name}.geojson").to_crs(district.CRS)


def buildings(folder):
    table = pd.read_csv(folder / "buildings.csv")
    points = gpd.points_from_xy(table["lon"], table["lat"], crs=4326)
    return gpd.GeoDataFrame(table, geometry=points).to_crs(district.CRS)


def test_the_shipped_district_is_what_the_generator_writes(tmp_path):
    write_district(tmp_path)
    made, shipped = (pd.read_csv(folder / "buildings.csv") for folder in (tmp_path, SHIPPED))
    pd.testing.assert_frame_equal(made, shipped, atol=1e-5, rtol=0)
    assert max(path.stat().st_size for path in tmp_path.iterdir()) < 1e6
    assert "generated" in (tmp_path / "README.md").read_text()


@pytest.mark.parametrize(("count", "seed"), [(1, 0), (60, 1), (400, 2), (900, 3), (1500, 4)])
def test_any_size_and_seed_gives_a_sound_study(tmp_path, count, seed):
    study = load_study(write_district(tmp_path, count, seed))
    assert all(path.is_file() for path in study.input_files().values())
    homes = buildings(tmp_path)
    assert len(homes) == homes["id"].nunique() == count
    for name in ("lake", "park", "wetlands"):
        zone = layer(tmp_path, name)
        assert zone.is_valid.all()
        assert not homes.intersects(zone.union_all()).any()
    assert not layer(tmp_path, "grid").intersects(layer(tmp_path, "lake").union_all()).any()
    assert len(homes.sjoin(layer(tmp_path, "cells"))) == count


def test_people_and_roads_keep_to_the_ridges():
    from scipy.ndimage import uniform_filter

    with rasterio.open(SHIPPED / "elevation.tif") as raster:
        metres = raster.read(1).astype(float)
        above_surroundings = metres - uniform_filter(metres, 35)
        for shapes in (buildings(SHIPPED).geometry, layer(SHIPPED, "roads").segmentize(50)):
            cells = rasterio.transform.rowcol(raster.transform, *shapely.get_coordinates(shapes).T)
            assert np.mean(above_surroundings[cells] > 0) > 0.8
    assert (metres.min(), metres.max()) == (1400, 2300)


def test_the_grid_is_on_one_side_and_every_type_occurs():
    homes = buildings(SHIPPED)
    distance_m = homes.distance(layer(SHIPPED, "grid").union_all())
    assert (distance_m < 500).mean() > 0.3
    assert (distance_m > 6000).mean() > 0.15
    assert homes["type"].nunique() == 11


def test_many_buildings_go_to_parquet(tmp_path, monkeypatch):
    monkeypatch.setattr(district, "MOST_CSV_ROWS", 50)
    assert "buildings.parquet" in write_district(tmp_path, 80).read_text()
    assert len(pd.read_parquet(tmp_path / "buildings.parquet")) == 80


@pytest.mark.parametrize("count", [0, 10**8])
def test_an_impossible_count_is_refused(tmp_path, count):
    with pytest.raises(InputError, match="buildings"):
        write_district(tmp_path, count)
