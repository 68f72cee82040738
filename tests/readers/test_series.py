import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from readers_helpers import data_warnings, study_with

from workbench import InputError
from workbench.study.inputs.series import read_load_series

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

ISO = "%Y-%m-%d %H:%M"


def meter(days=3, minutes=60, start="2024-02-27"):
    times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")
    return pd.Series(10.5 + times.hour * 7 % 24, times)


def export(kw, form=ISO, header="time,load_kw"):
    return "\n".join([header, *(f"{t:{form}},{v}" for t, v in kw.items())])


def read(folder, content, overrides=None, **how):
    return read_load_series(*study_with(folder, "m.csv", content, overrides, **how))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    start=st.dates(pd.Timestamp("2001-01-01").date(), pd.Timestamp("2030-01-01").date()),
    minutes=st.sampled_from([10, 15, 20, 30, 60]),
    form=st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S+03:00",
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M %p",
            "%d.%m.%Y,%H:%M",
            "%d-%b-%Y %H:%M:%S",
            "%Y%m%d:%H%M",
            "%H:%M",
        ]
    ),
)
def test_any_date_form_and_step(tmp_path, start, minutes, form):
    kw = meter(2, minutes, start)
    series = read(tmp_path, export(kw, form, "date," * ("," in form) + "time,load_kw"))
    assert series.step_h == pytest.approx(minutes / 60)
    assert np.array_equal(series.kw, kw)


KW = meter(minutes=30)
SAME = {
    "watts": export(KW * 1000, header="Timestamp,Active power (W)"),
    "energy per step": export(KW / 2, header="time,kWh"),
    "running total": export((meter(4, 30).shift(fill_value=0).cumsum() / 2)[:145], ISO, "time,kWh"),
    "newest first": export(KW[::-1]),
    "stamped at the end": export(KW.shift(freq="30min")),
    "from mid-morning": export(meter(3, 30, "2024-02-27 09:00")),
    "from mid-morning to midnight": export(KW[18:]),
    "a long gap": export(KW.drop(KW.index[48:80])),
    "rows twice": export(pd.concat([KW, KW[:3]])),
    "jitter": export(KW.set_axis(KW.index + pd.to_timedelta(np.arange(144) % 3, "s")), ISO + ":%S"),
    "other columns": export(KW, ISO + ",231,0.9", "time,voltage,power factor,demand (kW)"),
    "serial dates": "date,kw\n" + "\n".join(f"{45000 + i / 48:.6f},{v}" for i, v in enumerate(KW)),
    "hours": "hour,load_kw\n" + "\n".join(f"{i / 2 % 24},{v}" for i, v in enumerate(KW)),
    "calendar": export(KW, "%Y,%m,%d,%H,%M", "year,month,day,hour,minute,load_kw"),
    "closing row": export(meter(4, 30)[:145]),
    "weekdays": export(KW, "%a %d %B %Y %H:%M"),
    "periods": "date,period,kw\n"
    + "\n".join(f"{t:%Y-%m-%d},{i % 48 + 1},{v}" for i, (t, v) in enumerate(KW.items())),
    "a row a day": KW.groupby([KW.index.date, KW.index.time]).sum().unstack().to_csv(),
    "date and hour": export(KW, "%d/%m/%Y,%Hh%M", "date,heure,puissance (kW)"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_export_gives_the_same_load(tmp_path, content):
    series = read(tmp_path, content)
    assert series.step_h == 0.5
    assert series.kw == pytest.approx(KW.to_numpy())


@pytest.mark.parametrize("header", ["", "load_kw\n"])
def test_one_column_with_decimal_commas(tmp_path, header):
    kw = meter(1)
    assert np.array_equal(read(tmp_path, header + "\n".join(map(str, kw)).replace(".", ",")).kw, kw)


def test_short_gaps_are_bridged_and_reported(tmp_path):
    with data_warnings() as said:
        series = read(
            tmp_path,
            "hour,kw\n" + "".join(f"{h},{-999 if h == 5 else h}\n" for h in range(24) if h != 9),
        )
    assert series.kw.tolist() == list(range(24))
    assert "2 of 24 steps have no value" in said[0]


def test_utc_and_summer_time_go_to_the_local_clock(tmp_path):
    kw = meter()
    in_utc = export(kw.shift(freq="-3h"), "%Y-%m-%dT%H:%MZ")
    assert np.array_equal(read(tmp_path, in_utc, {"generation.utc_offset_h": 3}).kw, kw)
    kw = meter(start="2024-10-26")
    in_rome = export(kw.tz_localize("Etc/GMT-1").tz_convert("Europe/Rome"))
    assert np.array_equal(read(tmp_path, in_rome, time_zone="Europe/Rome").kw, kw)


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        ("kw\n" + "5\n" * 96, "step_minutes", {"step_minutes": 15}),
        (
            export(KW, ISO + ",1", "time,a_kw,b_kw"),
            "any of a_kw, b_kw",
            {"columns": {"load_kw": "b_kw"}},
        ),
        (export(KW, header="time,kVA"), "not active power", {"unit": "kW"}),
        (export(KW.drop(KW.index[30:100])), "max_gap_share", {"max_gap_share": 0.6}),
    ],
    ids=lambda value: str(value)[:12],
)
def test_ambiguity_names_the_setting_that_resolves_it(tmp_path, content, message, cure):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
    assert len(read(tmp_path, content, **cure).kw) in (96, 144)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,kw\n2024-01-01,1\n2024-01-02,2\n", "24 hours apart"),
        (export(KW).replace("2024-02-27 01:00", "2024-02-30 01:00"), "row 4, column time"),
        (export(KW).replace(",10.5", ",-4", 1), "row 2, column load_kw: '-4' is negative"),
        (export(KW).replace("2024", "1024", 1), "time"),
        ("time,kw\n01/02/2024 00:00,1\n01/02/2024 01:00,1\n05/07/2024 00:00,1\n", "day_first"),
        ("time,kw\n2024-01-01 00:00,1\n", "at least two"),
    ],
    ids=lambda value: value[-12:],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "header", ["PV power (kW),Demand", "Max demand (kW),Energy (kWh)", "Export kWh,Import kWh"]
)
def test_the_load_is_not_mistaken_for_another_column(tmp_path, header):
    kw = meter()
    with data_warnings() as said:
        series = read(tmp_path, export("3," + kw.astype(str), header=f"time,{header}"))
    assert series.kw == pytest.approx(kw.to_numpy())
    assert f"taken from '{header.split(',')[1]}'" in said[0]


def test_energy_is_divided_by_its_own_step(tmp_path):
    kw = meter(minutes=30)
    assert read(tmp_path, export(kw, header="time,kWh/h")).kw == pytest.approx(kw.to_numpy())
    hourly = read(tmp_path, export(kw / 2, header="time,kWh"), step_minutes=60)
    assert hourly.kw == pytest.approx(meter().to_numpy())
    changed = pd.concat([kw / 2, meter(1, 10, "2024-03-01") / 6])
    series = read(tmp_path, export(changed, header="time,kWh"))
    assert series.kw.mean() == pytest.approx(kw.mean(), rel=0.005)


def test_a_register_with_no_unit_is_not_read_as_power(tmp_path):
    kw = meter(days=7)
    series = read(tmp_path, export(5e4 + kw.cumsum() - kw, header="time,Reading"))
    assert series.kw[:-1] == pytest.approx(kw.to_numpy()[:-1])
