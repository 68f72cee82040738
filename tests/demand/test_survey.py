import math

import numpy as np
import pytest
from adequacy_helpers import COUNTS, KASULU, SURVEY, write_study
from hypothesis import given
from hypothesis import strategies as st

from workbench.demand import Load, group_peaks, lamp_break_even_usd_per_kwh, town_peaks
from workbench.demand.settings import LampSettings
from workbench.demand.survey import window_share
from workbench.errors import DataWarning, InputError
from workbench.study import load_study, read_demand
from workbench.views.demand_explorer import LoadExplorer

HOME = SURVEY + "home,a,base,2,0.1,0.5,18,22\n"
TEN = COUNTS + "home,base,10\n"


@pytest.fixture(scope="module")
def kasulu():
    return read_demand(load_study(KASULU))


@pytest.mark.parametrize(
    ("name", "peak_kw", "energy_kwh"),
    [
        ("low", 332.24, 3355.07),
        ("low_efficient", 188.81, 2634.80),
        ("high", 795.16, 8695.14),
        ("high_efficient", 597.88, 7066.56),
    ],
)
def test_kasulu_loads(kasulu, name, peak_kw, energy_kwh):
    row = kasulu.summary().set_index("load").loc[name]
    assert row.peak_kw == pytest.approx(peak_kw, abs=0.01)
    assert row.energy_kwh_per_day == pytest.approx(energy_kwh, abs=0.01)


def test_sensitivity_is_near_table_3_4_and_equals_doubling_the_count(kasulu):
    rise = kasulu.sensitivity().set_index(["estimate", "category"]).peak_rise_pct
    published = {"large_residents": 25, "medium_residents": 25, "small_residents": 22}
    for category, about_pct in published.items():
        assert rise["low", category] == pytest.approx(about_pct, abs=3)
    doubled = read_demand(load_study(KASULU, ["demand.counts.high.milling_machines=30"]))
    ratio = doubled.loads["high"].peak_kw / kasulu.loads["high"].peak_kw
    assert rise["high", "milling_machines"] == pytest.approx(100 * (ratio - 1))


def test_lamp_break_even():
    assert lamp_break_even_usd_per_kwh(LampSettings()) == pytest.approx(0.047, abs=0.0005)
    assert lamp_break_even_usd_per_kwh(LampSettings(efficient_usd=1)) == 0
    assert lamp_break_even_usd_per_kwh(LampSettings(efficient_w=60)) == math.inf


@given(st.integers(0, 1440), st.integers(0, 1440))
def test_a_window_matches_a_count_of_minutes(start, stop):
    minute = np.arange(1440)
    on = (
        (minute >= start) & (minute < stop)
        if start <= stop
        else (minute >= start) | (minute < stop)
    )
    share = window_share(np.array([start / 60]), np.array([stop / 60]))
    assert share[0] == pytest.approx(on.reshape(96, 15).mean(axis=1), abs=1e-9)


def test_respondents_with_no_load_count_in_the_mean(tmp_path):
    study = write_study(tmp_path, survey=HOME + "home,b,base,0,,,,\n", counts=TEN)
    assert read_demand(study).loads["base"].peak_kw == pytest.approx(10 * 0.1 / 2)


def test_a_survey_with_no_estimate_takes_those_of_the_counts(tmp_path):
    survey = "category,respondent,quantity,rated_kw,start_h,stop_h,replaceable_lamp\n"
    counts = COUNTS + "Home,2030,10\nHome,2040,20\n"
    study = write_study(tmp_path, survey=survey + "home,a,1,0.1,22,2,yes\n", counts=counts)
    energy = {name: load.energy_kwh_per_day for name, load in read_demand(study).loads.items()}
    assert energy == pytest.approx({"2030": 4, "2030_efficient": 1, "2040": 8, "2040_efficient": 2})


@pytest.mark.parametrize(
    ("tables", "said", "energy_kwh"),
    [
        ({"survey": HOME}, "each respondent counts as one", 0.4),
        ({"survey": HOME + "shop,s,base,1,1,1,8,9\n", "counts": TEN}, "no count for shop", 4),
        ({"survey": SURVEY + "home,a,base,1,1,1,00:00,00:00\n", "counts": TEN}, "as all day", 240),
        ({"survey": SURVEY + "home,a,base,1,1,1,7,7\n", "counts": TEN}, "never on", 0),
    ],
)
def test_doubtful_input_is_used_with_a_warning(tmp_path, tables, said, energy_kwh):
    with pytest.warns(DataWarning, match=said):
        demand = read_demand(write_study(tmp_path, **tables))
    assert demand.loads["base"].energy_kwh_per_day == pytest.approx(energy_kwh)


def test_all_problems_are_listed_at_once(tmp_path):
    survey = SURVEY.replace("\n", ",standard_load\n")
    survey += "home,a,base,1,,,,,frige\nhome,a,base,1,,1,8,9,\n"
    standard = "standard_load,rated_kw,start_h,stop_h\nfridge,0.1,0,24\n"
    counts = TEN + "hoem,base,1\nhome,bsae,1\nhome,base,3\n"
    with pytest.raises(InputError) as caught:
        read_demand(write_study(tmp_path, survey=survey, standard=standard, counts=counts))
    for part in ("'fridge'?", "row 3, column rated_kw", "'home'?", "'base'?", "counted twice"):
        assert part in str(caught.value)


def test_a_series_may_not_take_an_estimates_name(tmp_path):
    meter = "load_kw\n" + "1\n" * 24
    study = write_study(tmp_path, survey=HOME.replace("base", "meter"), meter=meter)
    with pytest.warns(DataWarning), pytest.raises(InputError, match="two loads are named 'meter'"):
        read_demand(study)


def test_a_series_keeps_its_own_period():
    load = Load(np.tile(np.arange(48.0), 3), 0.5, measured=True)
    assert (load.period_h, load.energy_kwh_per_day) == (72, 24 * 23.5)
    assert load.mean_day_kw == pytest.approx(np.arange(0.5, 48, 2))


def test_random_peaks_match_the_binomial_maximum(tmp_path):
    from scipy.stats import binom

    overrides = {"demand.peak_draws": 4000, "demand.group_sizes": [1, 10]}
    demand = read_demand(write_study(tmp_path, overrides, survey=HOME, counts=TEN))
    peaks = group_peaks(demand, "base")
    for row in peaks.itertuples():
        lamps = 2 * row.consumers
        expected_kw = 0.1 * (1 - binom.cdf(np.arange(lamps), lamps, 0.5) ** 16).sum()
        assert row.admd_kw == pytest.approx(expected_kw / row.consumers, rel=0.01)
    assert peaks.equals(group_peaks(demand, "base"))
    assert not peaks.equals(group_peaks(demand, "base", seed=1))


def test_large_groups_approach_the_smooth_curve():
    overrides = {"demand.peak_draws": 20, "demand.group_sizes": [1_000_000]}
    demand = read_demand(load_study(KASULU, overrides))
    peaks = group_peaks(demand, "low")
    assert list(peaks.admd_kw) == pytest.approx(list(peaks.smooth_kw), rel=0.02)
    town = town_peaks(demand)
    assert (town.p95_kw > town.smooth_kw).all()


def test_the_explorer_follows_its_controls_and_its_state_is_saved(tmp_path):
    explorer = LoadExplorer(load_study(KASULU))
    before = explorer.demand.summary().set_index("load").peak_kw
    explorer.estimate.value = "high"
    assert explorer.consumers["small_residents"].value == 500
    assert not explorer.overrides
    explorer.consumers["small_residents"].value = 900
    explorer.controls["demand.lamps.replaced_share"].value = 0.5
    assert explorer.error is None
    after = explorer.demand.summary().set_index("load").peak_kw
    assert after["high"] > before["high"]
    assert after["low"] == before["low"]
    assert after["low_efficient"] > before["low_efficient"]
    saved = read_demand(load_study(explorer.save(tmp_path / "saved")))
    assert saved.summary().equals(explorer.demand.summary())
