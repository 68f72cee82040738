import json
import os
import re
import shutil
import subprocess
import sys

import nbformat
import openpyxl
import pandas as pd
import pyogrio
import pytest
from report_helpers import ENV, snapshot

from workbench import load_study
from workbench.bundle import NOTEBOOKS, SAMPLES
from workbench.cli import main
from workbench.report.results import Table
from workbench.report.workbook import write_workbook

KASULU = str(SAMPLES / "kasulu")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["report", "nowhere"], "no such study"),
        (["report", "--set", "finance.discount_rat=0.07"], "Did you mean 'discount_rate'"),
        (["report", "--set", "finance.discount_rate"], "KEY=VALUE"),
        (["report", "--set", "finance.discount_rate=7"], "fractions"),
        (["report", KASULU, "--set", "demand.survey=gone.csv"], "gone.csv"),
        (["report", "--only", "01,12"], "no chapter '12'"),
        (["report", KASULU, "--only", "03"], "no buildings"),
        (["check", KASULU, "--set", "supply.options=gone.csv"], "gone.csv"),
        (["plan", "--method", "rm", "--out", "o"], "rem"),
        (["plan", KASULU, "--method", "rem", "--out", "o"], "buildings"),
        (["sweep", KASULU, "--vary", "finance.rate=1,2", "--out", "o"], "no such setting"),
        (["sweep", KASULU, "--vary", "seed", "--out", "o"], "gives no values"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, cause, capsys):
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
    assert not os.listdir()


@pytest.mark.parametrize("command", ["report", "check"])
def test_faults_in_tables_are_found_together(command, tmp_path, capsys):
    study = shutil.copytree(KASULU, tmp_path / "study")
    options = pd.read_csv(study / "supply_options.csv")
    options.loc[0, "availability"] = 80
    options.to_csv(study / "supply_options.csv", index=False)
    survey = pd.read_csv(study / "survey.csv")
    survey.drop(columns="category").to_csv(study / "survey.csv", index=False)
    assert main([command, str(study)]) == 2
    said = capsys.readouterr()
    assert "availability" in said.err and "category" in said.err and "started" not in said.out


def test_the_module_runs_and_refuses_a_misspelt_option():
    command = [sys.executable, "-m", "workbench", "report", "--onl", "01"]
    run = subprocess.run(command, env=ENV, capture_output=True, text=True)
    assert run.returncode == 2 and "--onl" in run.stderr and "Traceback" not in run.stderr


def test_check_says_which_chapters_would_run(capsys):
    assert main(["check", KASULU]) == 0
    said = capsys.readouterr().out
    assert "02_reliability: ready" in said and "08_rollout: would be skipped" in said


def test_init_twice_overwrites_nothing(tmp_path):
    assert main(["init", "mine"]) == 0
    with (tmp_path / "mine/study.toml").open("a") as file:
        file.write("# my remark\n")
    before = snapshot(tmp_path)
    assert main(["init", "mine"]) == 0
    assert snapshot(tmp_path) == before and load_study("mine").settings.district.buildings


@pytest.mark.skipif(sys.platform == "win32", reason="replaces the process")
def test_lab_keeps_edited_notebooks_and_jupyters_defaults(tmp_path, monkeypatch):
    study = shutil.copytree(KASULU, tmp_path / "study")
    first, *others = (path.name for path in sorted(NOTEBOOKS.glob("*.ipynb")))
    (study / "notebooks").mkdir()
    (study / "notebooks" / first).write_text("mine")

    def started(program, command, environment):
        raise SystemExit(json.dumps(command))

    monkeypatch.setattr(os, "execve", started)
    with pytest.raises(SystemExit) as caught:
        main(["lab", "study", "--no-browser"])
    command = json.loads(caught.value.code)
    assert command[:3] == [sys.executable, "-m", "jupyterlab"] and command[-1] == "--no-browser"
    assert not [word for word in command[3:] if re.search(r"token|[.-]ip\b", word)]
    assert (study / "notebooks" / first).read_text() == "mine"
    for name in others:
        cells = nbformat.read(study / "notebooks" / name, as_version=4).cells
        assert any('study = ".."' in cell.source for cell in cells)


def test_plan_writes_the_tables_that_need_no_chapter_and_a_workbook(tmp_path):
    rows = [f"{10**16 + i},{32.5 + i % 6 / 5000},{3 + i // 6 / 5000}" for i in range(36)]
    (tmp_path / "homes.csv").write_text("\n".join(["id,longitude,latitude", *rows]))
    study = 'name = "Béoumi"\n[district]\nbuildings = "homes.csv"\nconsumer_type = "tier3"'
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    assert main(["plan", ".", "--method", "rem", "--out", "out"]) == 0
    book = pd.read_excel("out/results.xlsx", sheet_name=None, engine="openpyxl")
    for name in ("service", "rules", "areas", "minigrid_portfolio", "cash_flows", "emissions"):
        assert len(pd.read_csv(f"out/tables/{name}.csv")) == len(book[name])
    assert book["areas"]["Households"].tolist() == [36] and len(book["cash_flows"]) == 21
    assert "layer_styles" in pyogrio.list_layers("out/plan.gpkg")


def test_the_workbook_keeps_every_digit_of_a_long_id(tmp_path):
    frame = pd.DataFrame({"id": [10**16 + 1, 7], "homes": [1, 2]})
    write_workbook(tmp_path / "a.xlsx", "", {"t": Table(frame, "")}, [], [], frame.iloc[:0])
    rows = list(openpyxl.load_workbook(tmp_path / "a.xlsx")["t"].values)
    assert rows[1:] == [("10000000000000001", 1), ("7", 2)]


def test_the_workbook_keeps_each_kind_of_value(tmp_path):
    texts = ["=A1", "{=A1}", "https://example.org", "<r><t>&</r>", "a\x07b", "007"]
    others = [True, float("inf"), None, pd.Timestamp("2030-01-02 03:00"), 0.25, pd.NA]
    frame = pd.DataFrame({"text": texts, "other": others, "served_share": 0.955})
    write_workbook(tmp_path / "a.xlsx", "", {"t": Table(frame, "")}, [], [], frame.iloc[:0])
    text, other, share = openpyxl.load_workbook(tmp_path / "a.xlsx")["t"].iter_cols(min_row=2)
    assert [cell.value.strip() for cell in text] == [each.replace("\x07", " ") for each in texts]
    assert {(cell.data_type, cell.hyperlink) for cell in text} == {("s", None)}
    assert [cell.value for cell in other] == [True, "∞", None, others[3], 0.25, None]
    assert (share[0].value, share[0].number_format) == (0.955, "#,##0.0%")
