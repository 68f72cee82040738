import json
import subprocess
import sys
import tomllib

import pytest
from lab_helpers import act, panel, write_files

from workbench import load_study
from workbench.bundle import SAMPLES
from workbench.cli import main
from workbench.lab import PlanView, start
from workbench.lab.study_text import write_study

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
FOOTPRINTS = {"min_area_m2": 8, "min_confidence": 0.7, "merge_m": 20}


def upload(view, role, **files):
    first = True
    for name, content in files.items():
        for at in range(0, len(content), 3000):
            act(view, "chunk", name, [content[at : at + 3000]], at=at, first=first)
            first = False
    return act(view, "uploaded", role)


def test_an_empty_study_is_set_for_mapped_roofs_and_the_sample_s_is_not(tmp_path):
    assert main(["init", str(tmp_path / "Bé '1'"), "--empty"]) == 0
    assert main(["init", str(tmp_path / "sample")]) == 0
    empty, sample = load_study(tmp_path / "Bé '1'"), load_study(tmp_path / "sample")
    assert empty.input_files() == {} and empty.settings.name == "Bé '1'"
    assert empty.raw["district"]["footprints"] == FOOTPRINTS
    assert {path.name for path in empty.folder.iterdir()} == {
        "notebooks",
        "templates",
        "study.toml",
    }
    assert sample.settings.district.footprints == load_study().settings.district.footprints


def test_own_buildings_in_the_sample_s_study_are_one_problem_with_a_button(tmp_path):
    main(["init", str(tmp_path)])
    write_files(tmp_path)
    path = tmp_path / "study.toml"
    text = path.read_text().replace("generated_district/buildings.csv", "homes.csv")
    path.write_text(text := text.replace("discount_rate = 0.08", "discount_rate = 0.11"))
    view = PlanView(None, path).wait()
    (problem,) = view._desk.setup.checked.problems  # as `workbench check` lists them
    assert "sample's layers" in problem and "Put the sample aside" in panel(view)

    act(view, "sample_aside")
    study = load_study(tmp_path)
    assert "No problem found" in panel(view) and list(study.input_files()) == [
        "district.buildings.0"
    ]
    assert study.settings.finance.discount_rate == 0.11 and not study.settings.terrain.routes
    assert (tmp_path / "study.before-1.toml").read_text() == text


def test_uploads_and_lists_lead_from_the_sample_to_a_plan_of_one_s_own(tmp_path):
    (tmp_path / "notebooks").mkdir()
    chapter = tmp_path / "notebooks/03_mvmax_vs_rem.ipynb"
    chapter.write_text('["study = None\\n"]')
    rows = [f"{430_000 + 30 * (k % 9)};{310_000 + 30 * (k // 9)};hut;2,5" for k in range(300)]
    homes = "\n".join(["Oost;Noord;type;Verbruik", *rows]).encode()
    sample_before = (SAMPLES / "study.toml").read_bytes()
    view = PlanView(None, tmp_path / "study.toml")
    upload(view, "district.buildings", **{"..\\..\\homes.csv": homes})
    assert (tmp_path / "data/homes.csv").read_bytes() == homes and '\\"..\\"' in chapter.read_text()
    assert "no coordinates" in panel(view) and "[files" not in panel(view)

    def say(value, *place):
        act(view, "reading", json.dumps(["data/homes.csv", *place]), value=value)

    say("Oost", "columns", "x")
    say("Noord", "columns", "y")
    say("EPSG:32636", "crs")
    assert "'hut' is not a consumer type" in panel(view) and view.widget.ground["layers"]
    act(view, "option", "as_homes", value=True)
    say("Verbruik", "columns", "energy_kwh_per_year")
    say("MWh/year", "units", "energy_kwh_per_year")
    assert "No problem found" in panel(view)
    act(view, "plan")
    first_kwh = view.plan.district.types.first_kw.sum() * 365
    assert len(view.plan.district) == 300 and first_kwh == pytest.approx(2500, rel=0.1)
    assert load_study(tmp_path).raw["district"]["footprints"] == FOOTPRINTS
    assert (SAMPLES / "study.toml").read_bytes() == sample_before

    status = upload(view, "district.buildings", **{"homes.csv": b"lon,lat\n32,3"})
    assert (tmp_path / "data/homes.csv").read_bytes() == homes and "out of date" in status
    assert load_study(tmp_path).raw["district"]["buildings"] == "data/2/homes.csv"
    assert "its .shx" in upload(view, "district.grid", **{"lines.dbf": b"x"})


def test_a_study_that_cannot_be_read_opens_on_its_problem(tmp_path):
    (tmp_path / "study.toml").write_text("[finance]\ndiscount_rate = 8%")
    view = start(tmp_path).wait()
    assert "line 2" in panel(view) and "fractions" in panel(view)


@pytest.mark.parametrize("grid", ['"old.shp"', r'"data\old.shp"'], ids=["toml", "forgiven"])
def test_writing_a_study_loses_no_remark(tmp_path, grid):
    path = tmp_path / "study.toml"
    path.write_text(text := f"# Ask Amina\n[district]\ngrid = {grid}\ncells = 'a.shp' # 2024\n")
    raw = {"seed": 1, "district": {"cells": "a.shp"}, "files": {"a.shp": {"crs": "EPSG:4326"}}}
    write_study(path, raw)
    assert tomllib.loads(path.read_text()) == raw
    kept = "".join(each.read_text() for each in tmp_path.iterdir())
    assert "# Ask Amina" in kept and "# 2024" in kept and (text in kept) == ("\\" in grid)


def test_a_warning_about_the_data_shows_no_path_and_no_source():
    script = "import warnings, workbench.errors as e; e.warn('a.csv: odd.'); warnings.warn('other')"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert said.splitlines()[:2] == [
        "About the data: a.csv: odd.",
        "<string>:1: UserWarning: other",
    ]
