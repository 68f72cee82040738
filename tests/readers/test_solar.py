import numpy as np
import pandas as pd
import pytest
from readers_helpers import data_warnings, study_with

from workbench import InputError
from workbench.study.inputs.series import read_solar

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

LON, LAT = 45.0, 0.0  # three hours ahead of UTC, where the sun is highest at 12:00


def sun(year=2023, ahead_h=3, years=1, minutes=60):
    """A generated arch from 06:00 to 18:00 local time, on a clock `ahead_h` of UTC."""
    times = pd.date_range(str(year), str(year + years), freq=f"{minutes}min", inclusive="left")
    local = times.hour + times.minute / 60 + minutes / 120 + 3 - ahead_h
    return pd.Series(0.6 * np.maximum(np.sin((local - 6) * np.pi / 12), 0), times).round(6)


def rows(series, form):
    return "\n".join(series.index.strftime(form) + "," + series.astype(str).to_numpy()) + "\n"


def read(folder, content, overrides=None, **how):
    return read_solar(*study_with(folder, "s.csv", content, overrides, **how), LON, LAT)


def noon(year):
    return np.average(np.arange(8760) % 24 + 0.5, weights=year)


def test_ninja_in_utc_with_a_larger_array_and_a_leap_day(tmp_path):
    head = '# Renewables.ninja\n# Units: time in UTC\n# {"params": {"a": 1, "capacity": "5"}}\n'
    content = head + "time,electricity\n" + rows(sun(2020, 0) * 5, "%Y-%m-%d %H:%M")
    with data_warnings() as said:
        assert read(tmp_path, content) == pytest.approx(sun().to_numpy())
    assert not said
    assert noon(read(tmp_path, content, {"generation.utc_offset_h": 3.5})) == pytest.approx(12.5)


def test_irradiation_in_half_hours_is_energy(tmp_path):
    ghi, form = sun(minutes=30) * 1000, "%Y-%m-%d %H:%M"
    watts = read(tmp_path, "time,GHI (W/m2)\n" + rows(ghi, form))
    assert read(tmp_path, "time,GHI (Wh/m2)\n" + rows(ghi / 2, form)) == pytest.approx(watts)


def test_irradiance_under_an_unknown_name_is_not_taken_for_output(tmp_path):
    header, body = "Solar radiation (W/m²)", rows(sun() * 1000, "%Y-%m-%d %H:%M")
    with pytest.raises(InputError, match="irradiance, not output"):
        read(tmp_path, f"time,{header}\n{body}")
    named = read(tmp_path, f"time,{header}\n{body}", columns={"ghi": header})
    assert named == pytest.approx(read(tmp_path, f"time,ghi\n{body}"))


def test_pvgis_hourly_keeps_the_most_typical_year(tmp_path):
    watts = sun(2017, 0, 3) * 2000
    watts *= watts.index.year.map({2017: 0.8, 2018: 1.15, 2019: 1}).to_numpy()
    head = "Nominal power of the PV system (c-Si) (kWp):\t2.0\ntime,P,T2m\n"
    foot = "\nP: PV system power (W)\n\nPVGIS (c) European Union, 2001-2024\n"
    body = rows(watts, "%Y%m%d:%H10").replace("\n", ",20\n")
    assert read(tmp_path, head + body + foot) == pytest.approx(sun().to_numpy())


def test_pvgis_irradiance_on_the_array(tmp_path):
    year = read(
        tmp_path, "Slope: 10 deg.\ntime,G(i)\n" + rows(sun(ahead_h=0) * 1000, "%Y%m%d:%H30")
    )
    assert 0.7 < year.sum() / sun().sum() < 0.95
    assert noon(year) == pytest.approx(12)


def test_nasa_power_in_either_clock_and_unit(tmp_path):
    def nasa(clock, unit, ghi):
        ghi.iloc[4000] = -999
        return (
            f"-BEGIN HEADER-\nDates (month/day/year): 01/01/2023 through 12/31/2023 in {clock}\n"
            f"Location: Latitude  0.0   Longitude 45.0\nALLSKY_SFC_SW_DWN  Irradiance ({unit})\n"
            "-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n" + rows(ghi, "%Y,%m,%d,%H")
        )

    local = read(tmp_path, nasa("LST", "Wh/m^2", sun() * 1000))
    utc = read(tmp_path, nasa("UTC", "MJ/hr", sun(ahead_h=0) * 3.6))
    assert utc == pytest.approx(local, abs=0.02)
    assert 0.7 < local.sum() / sun().sum() < 0.95
    assert noon(local) == pytest.approx(12, abs=0.1)


def test_a_plain_column_in_utc_is_known_by_its_noon(tmp_path):
    with data_warnings() as said:
        year = read(tmp_path, "pv\n" + "\n".join(map(str, sun(ahead_h=0, minutes=30))))
    assert year == pytest.approx(sun().to_numpy(), abs=0.003)
    assert "read as UTC and moved by +3 h" in said[-1]


def test_refusals_and_their_cures(tmp_path):
    elsewhere = "\n".join(map(str, sun(ahead_h=-5)))
    with pytest.raises(InputError, match="time_zone"):
        read(tmp_path, elsewhere)
    assert noon(read(tmp_path, elsewhere, time_zone="UTC-5")) == pytest.approx(12)
    large = "\n".join(map(str, sun() * 40))
    with pytest.raises(InputError, match="capacity_kwp"):
        read(tmp_path, large)
    assert read(tmp_path, large, capacity_kwp=40) == pytest.approx(sun().to_numpy())
    with pytest.raises(InputError, match="steps have no value"):
        read(tmp_path, "time,pv\n" + rows(sun()[:2000], "%Y-%m-%d %H:%M"))
    with pytest.raises(InputError, match="monthly_insolation"):
        read(tmp_path, "YEAR,MO,DY,ALLSKY_SFC_SW_DWN\n2023,1,1,5.1\n2023,1,2,5.3\n")
