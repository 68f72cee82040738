import numpy as np
import pandas as pd
import pytest
from generation_helpers import solar_year

from workbench.errors import DataWarning, InputError
from workbench.study import load_study
from workbench.study.inputs.generation import read_solar_year
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.offgrid.solar import (
    generate_irradiance,
    generate_solar_year,
    pv_from_irradiance,
    pv_from_plane,
)

MONTHS = np.repeat(np.arange(12), [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def test_each_month_has_its_insolation_and_clouds_come_in_spells():
    wanted = (6.1, 6.3, 5.9, 5.4, 5.2, 5.0, 4.7, 4.9, 5.6, 5.5, 5.6, 5.8)
    ghi = generate_irradiance(32.3, 2.8, GenerationSettings(monthly_insolation=wanted), 0)
    daily = pd.Series(ghi.to_numpy().reshape(365, 24).sum(axis=1) / 1000)
    assert daily.groupby(MONTHS).mean().to_numpy() == pytest.approx(wanted)
    cloud = daily / np.array(wanted)[MONTHS]
    assert cloud.std() == pytest.approx(0.2, abs=0.03)
    assert cloud.autocorr() == pytest.approx(0.4, abs=0.15)


@pytest.mark.parametrize(("lon", "lat"), [(30, -2), (-72, 19), (179.5, -17), (15, 78)])
def test_noon_is_local_anywhere(lon, lat):
    year = generate_solar_year(lon, lat, GenerationSettings(), 0)
    assert np.isfinite(year).all()
    assert 0 <= year.min() < year.max() < 1.2
    day = year.reshape(365, 24).sum(axis=0)
    assert day @ (np.arange(24) + 0.5) / day.sum() == pytest.approx(12, abs=0.6)


def test_a_seed_repeats_and_another_differs():
    np.testing.assert_array_equal(solar_year.__wrapped__(0), solar_year(0))
    assert not np.allclose(solar_year(1), solar_year(0))


def test_standard_test_conditions_give_the_rating_less_losses():
    air_c = 25 - 1000 / (25 + 6.84)  # Faiman's cell is then at 25 °C
    assert pv_from_plane(np.array([1000.0]), GenerationSettings(air_c=air_c)) == pytest.approx(0.9)


def test_a_year_from_monthly_means_yields_like_the_pvgis_year_behind_them(shared):
    from pvlib.iotools import read_pvgis_tmy

    hours = read_pvgis_tmy(shared / "formats/tmy_45.000_8.000_2005_2023.csv")[0]
    monthly = tuple(hours.ghi.groupby(np.repeat(MONTHS, 24)).mean() * 24 / 1000)
    s = GenerationSettings(monthly_insolation=monthly, air_c=15, cloud_spread=0.35)
    times = hours.index + pd.Timedelta(minutes=10)
    measured = pv_from_irradiance(times, hours.ghi, 8, 45, s, hours.dni, hours.dhi, hours.temp_air)
    assert generate_solar_year(8, 45, s, 0).sum() == pytest.approx(measured.sum(), rel=0.05)


def test_insolation_above_a_clear_sky_is_refused():
    with pytest.raises(InputError, match="month 12: 5 kWh"):
        generate_solar_year(8, 45, GenerationSettings(monthly_insolation=(5,) * 12), 0)


def test_a_study_with_no_solar_data_is_warned(tmp_path):
    (tmp_path / "study.toml").write_text("format = 1")
    with pytest.warns(DataWarning, match="no solar data"):
        np.testing.assert_array_equal(
            read_solar_year(load_study(tmp_path), 30.5, -1.9), solar_year()
        )


def test_a_file_is_used_where_there_is_one(shared):
    path = shared / "studies/gulu/solarPV_Lacor(kW_kWp).csv"
    year = read_solar_year(load_study(path.parent), 32.3, 2.8)
    assert year.sum() == pytest.approx(pd.read_csv(path).PV1[:8760].sum(), rel=1e-3)
