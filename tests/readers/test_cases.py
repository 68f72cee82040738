"""Small studies in the layouts of real offices and tools, each with its right result."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from readers_helpers import data_warnings, follow

from workbench import InputError, load_study
from workbench.study import check_study, read_demand, read_national, read_review, read_supply
from workbench.study.inputs.crs import working_crs
from workbench.study.inputs.customers import read_customers
from workbench.study.inputs.generation import read_solar_year
from workbench.study.inputs.grid import read_grid
from workbench.study.inputs.settlement_files import read_settlement_file
from workbench.study.inputs.terrain import read_surface

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
CASES = Path(__file__).parent / "cases"


def items(study):
    return [item for option in read_supply(study).options.values() for item in option.items]


def places(study):
    return read_settlement_file(study, study.settings.settlements.path, working_crs(study))[0]


def load_kw(study):
    return next(iter(read_demand(study).loads.values())).kw


def kwh_a_day(study):
    return 24 * load_kw(study).mean()


def evening(study):
    return len(load_kw(study)), load_kw(study).argmax(), load_kw(study).max()


def households(study):
    return read_customers(study).records.query("not connected")["households"].sum()


def heights(study):
    metres = read_surface(study).elevation_m
    return np.nanmin(metres), np.nanmax(metres)


def tap_km(study):
    crs = working_crs(study)
    grid, homes = read_grid(study, crs), read_customers(study).records[["x", "y"]]
    taps = np.concatenate([grid.grid, grid.substations])
    return round(shapely.distance(taps, shapely.multipoints(homes.to_numpy())).min() / 1000)


def latitude(study):
    home = read_customers(study).records.iloc[0]
    return Transformer.from_crs(working_crs(study), 4326).transform(home["x"], home["y"])[0]


def north_east(study):
    project = Transformer.from_crs(4326, working_crs(study), always_xy=True).transform
    return tuple(np.sign(np.subtract(project(29.31, -29.49), project(29.3, -29.5))))


RIGHT = {
    "advice_wrong_column": (
        lambda s: (items(s)[0].investment_usd, items(s)[0].variable_usd_per_kwh),
        (30_000, 0),
    ),
    "bare_grid_flag": (lambda s: np.isfinite(places(s)["grid_km"]).sum(), 0),
    "bare_wind_solar": (lambda s: places(s)["solar_usd"].notna().sum(), 0),
    "costs_zero_capex": (
        lambda s: (items(s)[0].investment_usd, items(s)[0].fixed_usd_per_year),
        (30_000, 1500),
    ),
    "file_geodatabase": (households, 12),
    "french_buildings": (households, 16),
    "french_survey_coincidence": (kwh_a_day, 0.32),
    "geotiff_feet": (heights, (914.4, 1002.8)),
    "geotiff_longitude_360": (heights, (1000, 1290)),
    "grid_hv_line": (tap_km, 20),
    "hemisphere_sul": (latitude, -15.37),
    "hours_6h": (evening, (24, 19, 40)),
    "kml_ground_overlay": (households, 3),
    "kml_subfolders": (households, 9),
    "kobo_columns_hide_gps": (households, 20),
    "load_takes_solar": (evening, (24, 19, 40)),
    "merged_fuel_price": (lambda s: [i.variable_usd_per_kwh for i in items(s)], [0.37] * 3),
    "microsoft_csv_gz": (households, 12),
    "numeric_header_dead_end": (lambda s: load_kw(s).max(), 9),
    "onsset_elecstart": (lambda s: places(s)["connected"].sum(), 1),
    "onsset_result_shapefile": (lambda s: (read_review(s).modes == "grid").sum(), 6),
    "onsset_zero_distance": (lambda s: places(s)["grid_km"].iloc[-1], 35),
    "open_buildings_no_header": (households, 12),
    "osm_extract": (households, 12),
    "polygon_area_ignored": (lambda s: places(s)["area_km2"].iloc[0], 3.98),
    "population_1_250": (lambda s: places(s)["population"].tolist(), [1250, 850, 2400]),
    "population_blank_cells": (lambda s: places(s)["population"].sum(), 2505),
    "population_milliers": (lambda s: places(s)["population"].tolist(), [1250, 850, 2400]),
    "population_on_buildings": (households, 60),
    "pvwatts_array_size": (lambda s: read_solar_year(s, 32.3, 2.77).sum(), 1482),
    "ramp_flat_switched_off": (kwh_a_day, 10),
    "ramp_power_range": (kwh_a_day, 10),
    "ramp_power_two_columns": (kwh_a_day, 10),
    "shapefile_utf8_no_cpg": (lambda s: places(s)["name"].eq("Kéréwa").sum(), 1),
    "south_oriented_crs": (north_east, (1, 1)),
    "substation_not_built": (tap_km, 20),
    "survey_missing_column_message": (lambda s: len(read_demand(s).counts), 1),
    "xlsx_far_cell": (kwh_a_day, 0.16),
    "xy_over_wkt": (lambda s: places(s).geometry.x.iloc[0], 423_304),
}


@pytest.mark.parametrize("name", RIGHT)
def test_the_right_value(name):
    measure, right = RIGHT[name]
    assert measure(load_study(CASES / name)) == pytest.approx(right, rel=0.003)


def refusal(read, study):
    with pytest.raises(InputError) as caught:
        read(study)
    return str(caught.value)


def test_other_money_is_refused_until_its_rate_is_set():
    study = load_study(CASES / "mapped_fcfa_as_usd")
    assert "Set finance.usd_per.FCFA" in refusal(items, study)
    study = study.with_overrides({"finance.usd_per.FCFA": 1 / 600})
    assert items(study)[0].investment_usd == pytest.approx(30_000)

    study = load_study(CASES / "national_fuel_eur")
    assert "Set finance.usd_per.EUR" in refusal(read_national, study)
    country = read_national(study.with_overrides({"finance.usd_per.EUR": 1.1}))
    assert country.generators["fuel_usd_per_mwh"].tolist() == pytest.approx([110])


def test_both_sheets_are_read_as_the_refusal_advises():
    study = load_study(CASES / "second_sheet_dropped")
    message = refusal(read_demand, study)
    assert kwh_a_day(follow(study, message, 0)) == pytest.approx(0.32)
    assert kwh_a_day(follow(study, message, 1)) == pytest.approx(10.32)


def test_a_bare_grid_column_is_asked_about_and_either_answer_works():
    study = load_study(CASES / "bare_grid_flag")
    with data_warnings() as said:
        places(study)
    for answer, connected in enumerate((1, 0)):
        with data_warnings() as again:
            assert places(follow(study, said[0], answer))["connected"].sum() == connected
        assert not again


def test_resource_columns_are_not_offered_as_costs():
    with data_warnings() as said:
        places(load_study(CASES / "bare_wind_solar"))
    assert not said


def test_a_population_raster_is_read_where_the_refusal_says():
    study = load_study(CASES / "population_raster")
    assert "as population under [district]" in refusal(places, study)
    study = study.with_overrides(
        {"settlements.path": None, "district.population": "population_2025.tif"}
    )
    assert households(study) == 450 / study.settings.settlements.people_per_household


@pytest.mark.parametrize(
    ("name", "words"), [("solar_is_wind", "wind turbine"), ("solar_wrong_advice", "SFC_SW_DWN")]
)
def test_what_is_no_solar_file_is_refused(name, words):
    message = refusal(lambda s: read_solar_year(s, 30, 2), load_study(CASES / name))
    assert words in message and "T2M" not in message


def test_windows_paths_stay_as_typed():
    demand = load_study(CASES / "windows_paths").raw["demand"]
    assert demand["survey"] == r"\\office\projects\survey.csv"
    assert demand["standard_loads"] == r"C:\Users\u204817\loads.csv"


def test_check_tells_which_column_was_read_as_what():
    result = check_study(CASES / "french_survey_coincidence")
    assert "'Puissance (W)' as rated_kw, in W, times 0.001 to give kW" in str(result)
    assert result.columns().set_index("name").at["coincidence", "header"] == "Simultanéité"
    assert "'Consommation' as load_kw, in kW" in str(check_study(CASES / "load_takes_solar"))
