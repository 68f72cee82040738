"""A district's layers as a consultant holds them, through `check`."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from workbench import load_study
from workbench.study import check_study, read_district
from workbench.study.inputs.supply import read_supply, worked_example
from workbench.study.save import every_input, save_study

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

HOMES = "lon,lat,type\n7.5,10.2,house\n7.501,10.2,yes\n"
DISTRICT = '[district]\nbuildings = "b.csv"\n'
UNREAD = '[files."b.csv"]\ncolumns = { type = "" }\n'


def study(folder, text):
    (folder / "b.csv").write_text(HOMES)
    (folder / "study.toml").write_text(text)
    return load_study(folder)


def test_a_type_column_that_means_something_else_can_be_left_unread(tmp_path):
    assert 'columns = { type = "" }' in check_study(study(tmp_path, DISTRICT)).problems[-1]
    assert list(read_district(study(tmp_path, DISTRICT + UNREAD)).types.names) == ["tier2"]


def test_a_folder_is_called_one(tmp_path):
    (tmp_path / "maps").mkdir()
    assert "is a folder" in str(check_study(study(tmp_path, '[district]\nbuildings = "maps"')))


def test_empty_layers_change_nothing(tmp_path):
    (tmp_path / "e.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    keys = ["substations", "diesel_hubs", "cells", "hydro_sites", "[terrain]\nroads"]
    text = DISTRICT + "".join(f'{key} = "e.geojson"\n' for key in keys) + UNREAD
    result = check_study(study(tmp_path, text))
    assert not result.problems
    assert "e.geojson: holds no features, so it changes nothing." in result.warnings


def test_one_geopackage_serves_several_settings(tmp_path):
    shapes = {
        "homes": shapely.points([[7.5, 10.2], [7.501, 10.2]]),
        "mv": [shapely.LineString([(7.49, 10.2), (7.49, 10.21)])],
    }
    for name, geometry in shapes.items():
        gpd.GeoDataFrame(geometry=geometry, crs=4326).to_file(tmp_path / "a.gpkg", layer=name)
    text = '[district]\nbuildings = "a.gpkg/homes"\ngrid = "a.gpkg/mv"\n'
    given = study(tmp_path, text)
    assert every_input(given) == [tmp_path / "a.gpkg"]
    district = read_district(load_study(save_study(given, tmp_path / "saved")))
    assert (len(district), len(district.grid)) == (2, 1)
    assert "no layer 'm'" in str(check_study(given, ["district.grid=a.gpkg/m"]))
    both = {"district": {"buildings": "a.gpkg", "grid": "a.gpkg"}, "files.a.gpkg.layer": "homes"}
    assert "named both" in str(check_study(given, both))


def test_a_far_grid_that_would_be_near_if_swapped_is_doubted(tmp_path):
    (tmp_path / "g.csv").write_text("lon,lat\n10.2,7.5\n")
    assert "look swapped" in str(
        check_study(study(tmp_path, f'{DISTRICT}grid = "g.csv"\n{UNREAD}'))
    )


def test_check_finds_a_route_that_would_stop_the_report(tmp_path):
    text = """
        [[terrain.zones]]
        name = "Lake"
        outline = [[7.5, 10.2], [7.51, 10.2], [7.51, 10.21], [7.5, 10.21]]
        forbidden = true
        [[terrain.routes]]
        name = "Feeder"
        start = [7.505, 10.205]
        end = [7.52, 10.2]
    """
    assert "'Feeder'" in check_study(study(tmp_path, text)).problems[0]


def test_watts_under_a_header_in_kilowatts_are_doubted(tmp_path):
    (tmp_path / "s.csv").write_text(
        "category,respondent,quantity,rated_kw,start_h,stop_h\nhome,1,2,60,18,23\n"
    )
    assert "If these are watts" in str(check_study(study(tmp_path, '[demand]\nsurvey = "s.csv"')))


@pytest.mark.parametrize("buildings", [True, False])
def test_supply_options_get_local_noon_with_no_location_set(tmp_path, buildings):
    times = pd.date_range("2019-01-01", periods=8760, freq="h")
    sun = pd.DataFrame({"time (UTC)": times, "pv": 0.8 * (abs(times.hour - 6) <= 2)})
    title = "" if buildings else "Latitude 21.5 Longitude 90.1\n\n"
    (tmp_path / "sun.csv").write_text(title + sun.to_csv(index=False))
    (tmp_path / "east.csv").write_text("lon,lat\n90.1,21.5\n")
    changes = {"supply.location": None, "supply.solar": tmp_path / "sun.csv"}
    changes |= {"district.buildings": tmp_path / "east.csv"} if buildings else {}
    supply = read_supply(worked_example().with_overrides(changes))
    assert supply.solar_kw_per_kwp[:24].nonzero()[0].tolist() == [10, 11, 12, 13, 14]
