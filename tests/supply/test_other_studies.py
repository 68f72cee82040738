"""Both chapters on studies that share nothing with Kasulu."""

import nbformat
import pytest
from adequacy_helpers import write_study

from workbench.bundle import NOTEBOOKS
from workbench.report.chapter import Chapter
from workbench.study import read_supply
from workbench.supply import genset_fleets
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
