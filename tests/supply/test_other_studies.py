"""Both chapters on studies that share nothing with Kasulu."""

import nbformat
import pytest
from adequacy_helpers import write_study

from workbench.bundle import NOTEBOOKS
from workbench.report.chapter import Chapter
from workbench.study import read_supply
from workbench.supply import genset_fleets, solar_trial
from workbench.views.supply import frontier_chart
from workbench.views.supply_text import describe_fleets

RAMP = (
    "user_name,num_users,name,number,power,func_time,fixed,num_windows,window_1_start,window_1_end\n"
    "Homes,80,bulb,4,60,120,yes,1,1140,1380\n"
)
METER = "load_kw\n" + "40\n" * 12 + "90\n" * 12
OPTIONS = "option,item,kind,capacity_kw,availability\nsets,a,unit,50,0.9\nsets,b,unit,50,0.9\n"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"survey": RAMP}, ["9.60 kW and draws 38.40 kWh", "cut the peak by 75%"]),
        ({"meter": METER, "options": OPTIONS}, ["2.400000 h of lost load", "series' 24 hours"]),
    ],
)
def test_findings_are_about_the_study_alone(tmp_path, monkeypatch, tables, expected):
    findings = []
    monkeypatch.setattr(Chapter, "finding", lambda _, text, *a, **k: findings.append(text))
    monkeypatch.setattr(Chapter, "figure", lambda *_: None)
    study = write_study(tmp_path, {"supply.max_gensets": 2}, **tables)
    for name in ("01_load_profiles", "02_reliability"):
        names = {}
        for cell in nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                names["study"] = study
    said = " ".join(findings)
    assert all(part in said for part in expected), said
    assert "Kasulu" not in said
    assert "Chogo" not in said


@pytest.mark.filterwarnings("ignore")
def test_a_fleet_price_says_when_it_leaves_out_the_existing_plant(tmp_path):
    study = write_study(tmp_path, {"supply.max_gensets": 2}, meter=METER, options=OPTIONS)
    supply = read_supply(study)
    assert "counts its energy as free" in describe_fleets(genset_fleets(supply), supply)


@pytest.mark.filterwarnings("ignore")
def test_pv_changes_nothing_for_a_load_that_is_all_at_night(tmp_path):
    night = "load_kw\n" + "0\n" * 21 + "90\n" * 3
    study = write_study(tmp_path, {"supply.simulation.max_years": 20}, meter=night, options=OPTIONS)
    supply = read_supply(study, solar=True)
    trial = solar_trial(supply, study.settings.generation, study.settings.finance)
    assert trial.lole_h[1] == pytest.approx(trial.lole_h[0])
    assert trial.lole_h[2] < trial.lole_h[1]


@pytest.mark.filterwarnings("ignore")
def test_an_option_that_never_fails_is_on_the_frontier_chart(tmp_path):
    options = "option,item,kind,capacity_kw,availability,variable_usd_per_kwh\n"
    options += "firm,grid,unit,100,1,0.2\n"
    supply = read_supply(write_study(tmp_path, meter=METER, options=options))
    (ax,) = frontier_chart(genset_fleets(supply), supply.summary(), 0.02).axes
    assert [text.get_text() for text in ax.texts] == ["firm"]


@pytest.mark.filterwarnings("ignore")
def test_no_fleet_is_searched_for_a_load_far_below_any_genset(tmp_path):
    supply = read_supply(write_study(tmp_path, meter="load_kw\n" + "0.4\n" * 24, options=OPTIONS))
    assert "do not suit a peak of 0.4 kW" in describe_fleets(genset_fleets(supply), supply)
