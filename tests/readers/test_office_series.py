"""Meters, solar files, rasters and RAMP workbooks that say more of themselves than their values."""

import json

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from readers_helpers import data_warnings, folder_with, follow, study_with, write_workbook

from workbench import InputError
from workbench.study import read_demand
from workbench.study.formats.readings import open_series
from workbench.study.inputs.series import read_load_series, read_solar
from workbench.study.inputs.solar import stated_site
from workbench.study.inputs.terrain import read_surface

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
KW = np.array([10.0] * 19 + [40] + [10] * 4)
SUN = np.maximum(np.sin((np.arange(24) + 0.5 - 6) / 12 * np.pi), 0).round(3)


def day(header, row, title=""):
    return title + header + "\n" + "".join(row(hour) + "\n" for hour in range(24))


@pytest.mark.parametrize(
    "written",
    [
        "{h} h", "{h:02}H00", "{h}h-{next}h", "{h}-{next}", "de {h}h à {next}h", "{h} h 00",
        "{h}-{next}h", "{h} horas", "{h}:00 – {next}:00", "15/03/2024 {h}h", "15/03/2024 à {h}h00",
        "vendredi 15 mars 2024 {h}:00", "15 de março de 2024 {h}:00", "1er févr. 2024 {h}:00",
    ],
)  # fmt: skip
def test_times_as_they_are_spelt(tmp_path, written):
    text = day("Heure;Puissance (kW)", lambda h: f"{written.format(h=h, next=h + 1)};{KW[h]}")
    assert read_load_series(*study_with(tmp_path, "m.csv", text)).kw == pytest.approx(KW)


@pytest.mark.parametrize(
    ("header", "row", "title"),
    [
        ("Ano;Mês;Dia;Hora;Carga (kW)", lambda h: f"2024;3;15;{h}h;{KW[h]}", ""),
        ("Data;Hora;Consumo;Geração FV (kW)", lambda h: f"15/03/2024;{h};{KW[h]};{SUN[h]}", ""),
        ("hour;Tension (V);Temp (°C);Charge", lambda h: f"{h};230;25;{KW[h]}", ""),
        ("hour;Load A (kW);Load B (kW)", lambda h: f"{h};0;{KW[h]}", ""),
        ("hour;Load (x1000 W)", lambda h: f"{h};{KW[h]}", ""),
        ("hour;Puissance en MW", lambda h: f"{h};{KW[h] / 1000}", ""),
        ("hour;load", lambda h: f"{h};{KW[h] * 1000}", "Unité : W\n\n"),
        ("hour;kW", lambda h: f"{h};{ {3: 9999, 9: 65535, 12: -32768}.get(h, KW[h]) }", ""),
        (";1", lambda h: f"{h};{KW[h]}", ""),
    ],
)
def test_the_load_among_other_columns_and_codes(tmp_path, header, row, title):
    text = day(header, row, title)
    assert read_load_series(*study_with(tmp_path, "m.csv", text)).kw == pytest.approx(KW)


@pytest.mark.parametrize(
    "text",
    [
        day(";1;2;3", lambda h: f"{h};{KW[h]};{2 * KW[h]};{3 * KW[h]}"),
        day("hour;Verbrauch;PV (kW)", lambda h: f"{h};{KW[h]};{SUN[h]}"),
        day("hour;Load (VA)", lambda h: f"{h};{1000 * KW[h]}"),
    ],
    ids=["numbered", "unknown", "apparent"],
)
def test_a_refused_meter_is_read_once_the_advice_is_followed(tmp_path, text):
    study, path = study_with(tmp_path, "m.csv", text)
    with pytest.raises(InputError) as caught:
        read_load_series(study, path)
    assert read_load_series(follow(study, str(caught.value)), path).kw == pytest.approx(KW)


def solar(folder, text):
    return read_solar(*study_with(folder, "s.csv", text), 0, 10)[:24]


@pytest.mark.parametrize(
    ("title", "header", "factor"),
    [
        ("DC System Size (kW),4\n", "Ambient Temperature (C),AC System Output (W)", 4000),
        ("Installed capacity: 250 kWp\n", "Wind speed,Production (kW)", 250),
        ("Puissance crête (Wc) : 500\n", "Temp,Production (W)", 500),
        ("DC System Size (kW),4\n", "Temp,Output (kW/kWp)", 1),
        ("", "Temp,PV 5 kWp (kW)", 5),
        ("", "Temp,PV output (%)", 100),
    ],
)
def test_an_array_of_a_stated_size(tmp_path, title, header, factor):
    text = day(f"hour,{header}", lambda h: f"{h},20,{0.7 * SUN[h] * factor:.4f}", title + "\n")
    assert solar(tmp_path, text) == pytest.approx(0.7 * SUN, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "light", "air", "wind"),
    [
        ("GHI (kJ/m²),Temperature (°F),Wind speed (km/h)", 3.6, 86, 18),
        ("ssrd (J m-2),t2m (K),wind_speed (knots)", 3600, 303.15, 9.7192),
        ("Rayonnement global (J/cm²),Température,Vitesse du vent", 0.36, 30, 5),
    ],
)
def test_weather_in_other_units(tmp_path, header, light, air, wind):
    plain = solar(tmp_path, day("hour,ghi,t2m,ws10m", lambda h: f"{h},{800 * SUN[h]:.2f},30,5"))
    text = day(f"hour,{header}", lambda h: f"{h},{800 * SUN[h] * light:.4f},{air},{wind}")
    assert solar(tmp_path, text) == pytest.approx(plain, abs=1e-4)


def test_output_at_night_is_no_sun(tmp_path):
    with pytest.raises(InputError, match="no solar series"):
        solar(tmp_path, day("hour,output (kW)", lambda h: f"{h},{KW[h] / 50}"))


def dem(folder, stored, west=30.0, crs="EPSG:4326", pixel=0.0003, toml="", **band):
    shape = {"height": stored.shape[0], "width": stored.shape[1], "dtype": stored.dtype}
    place = {"crs": crs, "transform": from_origin(west, 2, pixel, 0.0003)}
    with rasterio.open(folder / "dem.tif", "w", count=1, **shape, **place) as file:
        file.write(stored, 1)
        file.update_tags(1, **band.pop("tags", {}))
        for name, value in band.items():
            setattr(file, name, (value,))
    return folder_with(folder, f'[terrain]\nelevation = "dem.tif"\n{toml}')


def flat(value, dtype="float32", hole=None):
    stored = np.full((20, 20), value, dtype)
    stored[8:11, 8:11] = value if hole is None else hole
    return stored


@pytest.mark.parametrize(
    ("stored", "header"),
    [
        (flat(1000), {"units": "US survey foot"}),
        (flat(1000), {"tags": {"UNITS": "feet"}}),
        (flat(1000), {"crs": "EPSG:4326+8228"}),
        (flat(1000, hole=9999), {"units": "ft"}),
        (flat(30480, "int32"), {"units": "cm"}),
        (flat(3048, "int16"), {"units": "dm"}),
        (flat(2048, "uint16", 65535), {"scales": 0.1, "offsets": 100}),
        (flat(3048, "int16", -999), {"scales": 0.1}),
        (flat(3048, "int16", 7), {"scales": 0.1, "toml": "elevation_nodata = 7"}),
        (flat(304.8), {"units": "m a.s.l.", "west": 350, "crs": None}),
        (flat(1000), {"toml": '[files."dem.tif"]\nunits = { elevation = "ft" }'}),
    ],
)
def test_heights_in_metres(tmp_path, stored, header):
    metres = read_surface(dem(tmp_path, stored, **header)).elevation_m
    assert (np.nanmin(metres), np.nanmax(metres)) == pytest.approx((304.8, 304.8), abs=0.01)


def test_a_raster_that_runs_on_past_180(tmp_path):
    study = dem(tmp_path, flat(300), west=179.9, pixel=0.02)
    study = study.with_overrides({"crs": "EPSG:32601"})
    metres = read_surface(study, (188_000, 220_900, 188_300, 221_100)).elevation_m
    assert metres == pytest.approx(300)


def test_heights_beyond_any_land_are_read_as_advised(tmp_path):
    study = dem(tmp_path, flat(10_000) + np.arange(20, dtype="float32"))
    with pytest.raises(InputError) as caught:
        read_surface(study)
    metres = read_surface(follow(study, str(caught.value))).elevation_m
    assert np.nanmin(metres) == pytest.approx(3048, abs=1)


PUMP = {"user_name": "farm", "num_users": 10, "name": "pump", "number": 1, "power": 100}
PUMP |= {"func_time": 600, "num_windows": 1, "window_1_start": 360, "window_1_end": 1080}
CYCLE = {"fixed_cycle": 2, "p_11": 100, "t_11": 10, "p_21": 100, "t_21": 10, "func_time": 120}
CYCLE |= {"cw11_start": 360, "cw11_end": 480, "cw21_start": 480, "cw21_end": 600}


@pytest.mark.parametrize(
    ("changes", "kwh", "peak_kw"),
    [
        ({"window_1_start": None, "window_1_end": None}, 10, 10 / 24),
        ({"window_2_start": 1080, "window_2_end": 1440, "flat": "yes"}, 18, 1),
        ({"func_time": 6, "func_cycle": 60}, 1, 1 / 12),
        ({"pref_index": 1, "user_preference": 0}, 0, 0),
        ({"pref_index": 3, "user_preference": 2}, 0, 0),
        ({"pref_index": 2, "user_preference": 2}, 5, 5 / 12),
        ({"number": None}, 10, 10 / 12),
        ({"power": "='by day'!$A$1:$B$366"}, 10, 10 / 12),
        ({"power": json.dumps([["2020-01-01", 50], ["2020-01-02", 150]] * 183)}, 10, 10 / 12),
        (CYCLE, 2, 0.5),
    ],
)
def test_the_rules_of_ramps_loader(tmp_path, changes, kwh, peak_kw):
    row, days = PUMP | changes, [[i, 20 + 160 * (i % 2)] for i in range(366)]
    write_workbook(tmp_path / "r.xlsx", {"use": [[*row], [*row.values()]], "by day": days})
    with data_warnings() as said:
        kw = read_demand(folder_with(tmp_path, '[demand]\nsurvey = "r.xlsx"')).loads["ramp"].kw
    assert (24 * kw.mean(), kw.max()) == pytest.approx((kwh, peak_kw))
    assert kwh or "never used" in said[0]


def test_half_hours_written_with_a_point(tmp_path):
    text = "Heure;kW\n" + "".join(f"{i // 2}.{30 * (i % 2):02};{i}\n" for i in range(48))
    series = read_load_series(*study_with(tmp_path, "m.csv", text))
    assert series.step_h == 0.5 and series.kw.tolist() == list(range(48))


@pytest.mark.parametrize(
    "title", ["Lat (deg S):,2.5\nLong (deg W):,8.5", 'Location:,"Lat, Lon: -2.5, -8.5"']
)
def test_the_site_as_pvwatts_states_it(tmp_path, title):
    text = day("Month,Day,Hour,AC System Output (W)", lambda h: f"1,1,{h},0", title + "\n\n")
    assert stated_site(open_series(*study_with(tmp_path, "s.csv", text))) == (-8.5, -2.5)
