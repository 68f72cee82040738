"""Real files, as they were downloaded or saved."""

import numpy as np
import pandas as pd
import pytest
from readers_helpers import data_warnings

from workbench import InputError, load_study
from workbench.study import check_study
from workbench.study.formats.layers import read_layer
from workbench.study.inputs.crs import working_crs
from workbench.study.inputs.series import read_load_series, read_solar

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")


@pytest.fixture
def study(shared):
    return load_study(shared / "studies/kasulu")


def test_renewables_ninja_matches_its_own_local_time_column(shared, study):
    path = shared / "formats/Gitaraga_climate.csv"
    year = read_solar(study, path, 30.13, -1.886)
    own = pd.read_csv(path, skiprows=3)
    assert year.sum() == pytest.approx(1442, abs=0.5)
    by_hour = own.groupby(own.local_time.str[11:13]).electricity.mean()
    assert year.reshape(365, 24).mean(axis=0) == pytest.approx(by_hour.to_numpy())


def test_pvgis_typical_year_matches_pvlibs_reader(shared, study):
    from pvlib.iotools import read_pvgis_tmy

    from workbench.supply.offgrid.solar import pv_from_irradiance

    path = shared / "formats/tmy_45.000_8.000_2005_2023.csv"
    with data_warnings() as said:
        year = read_solar(study, path, 8, 45)
    w = read_pvgis_tmy(path)[0]
    times = pd.date_range("2001", periods=8760, freq="h", tz="UTC") + pd.Timedelta(hours=0.1761)
    others = (w[name].to_numpy() for name in ("dni", "dhi", "temp_air", "wind_speed"))
    kw = pv_from_irradiance(times, w.ghi.to_numpy(), 8, 45, study.settings.generation, *others)
    assert year == pytest.approx(np.roll(kw, 1), abs=1e-6)
    assert not said


def test_a_load_with_its_unit_in_the_file_name(shared, study):
    path = shared / "formats/load_Lacor_1(kW).csv"
    with data_warnings() as said:
        series = read_load_series(study, path)
    assert series.step_h == 1
    assert series.kw == pytest.approx(pd.read_csv(path).DT.to_numpy())
    assert not said


def test_lakes_in_rwandas_own_projection(shared, study):
    with data_warnings() as said:
        lakes = read_layer(study, shared / "formats/Lakes.shp", "EPSG:4326", "polygons")
    assert len(lakes) == 187
    assert lakes.is_valid.all()
    assert lakes.total_bounds == pytest.approx([28.8, -2.5, 30.9, -1.2], abs=0.1)
    assert "features 3, 8" in said[0]


def test_substations_with_y_first_and_no_crs(shared, study):
    path = shared / "formats/Substations-Namajavira.csv"
    with pytest.raises(InputError, match="is missing"):
        read_layer(study, path)
    study = study.with_overrides([f"files.{path.name}.crs=EPSG:32737"])
    first = read_layer(study, path, "EPSG:4326", "points").geometry.iloc[0]
    assert (first.x, first.y) == pytest.approx((36.34, -16.96), abs=0.01)


def test_network_planners_file_with_a_projection_line(shared, study):
    path = shared / "studies/leona/demographicsXY.csv"
    layer = read_layer(study, path, "EPSG:4326", keep_others=True)
    assert len(layer) == 102
    assert layer.total_bounds == pytest.approx([-16.6, 15.6, -16.4, 15.8], abs=0.05)


def test_gulus_buildings_with_no_dbf_in_a_neighbouring_zone(shared):
    study = load_study(shared / "studies/gulu")
    assert working_crs(study).to_epsg() == 32636
    assert len(read_layer(study, study.settings.district.buildings[0], kind="points")) == 39_645


@pytest.mark.parametrize("name", ["djibouti", "gulu", "kasulu", "leona", "rts79", "stylised"])
def test_every_study_passes_check(shared, name):
    result = check_study(shared / "studies" / name)
    assert result.checked
    assert not result.problems
