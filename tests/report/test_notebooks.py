"""What every chapter must do, and the two tools that run them."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import papermill
import pytest
from report_helpers import ENV, OPEN, ROOT, write_notebook, write_study

from workbench import InputError, load_study
from workbench.report import Chapter
from workbench.report.contents import CHAPTERS
from workbench.report.markdown import to_html
from workbench.report.notebook_text import read_text

each_chapter = pytest.mark.parametrize("entry", CHAPTERS, ids=lambda entry: entry.number)
MAIN_TABLES = {
    "01": "load_summary",
    "02": "supply_options",
    "03": "methods",
    "04": "routes",
    "05": "settlement_methods",
    "06": "minigrid_estimates",
    "07": "methods",
    "08": "rollout",
    "09": "national_cases",
    "10": "customers_funnel",
    "11": "areas",
}


@each_chapter
def test_a_stored_chapter_has_what_nbval_and_the_report_need(entry):
    cells = nbformat.read(entry.path, as_version=4).cells
    (parameters,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    exec(parameters.source, defaults := {})
    assert [defaults[name] for name in ("study", "output_dir", "overrides")] == [None] * 3
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code), "nbval skips a cell that was never run"
    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert any(data.get("text/plain", "").startswith("Finding:") for data in shown)
    assert {kind for data in shown for kind in data} <= {"text/plain", "text/html"}
    prose = [cell.source for cell in cells if cell.cell_type == "markdown"]
    assert prose[0].startswith("# ")
    assert not re.findall('class="latex">(.*?)<', "".join(map(to_html, prose)), re.DOTALL)


def run_papermill(path, **parameters):
    return papermill.execute_notebook(path, None, parameters, progress_bar=False)


@each_chapter
def test_a_chapter_runs_under_plain_papermill(entry, tmp_path, monkeypatch):
    if entry.number != "01" and not os.environ.get("WORKBENCH_FULL_TESTS"):
        pytest.skip("as slow as a whole report; set WORKBENCH_FULL_TESTS=1")
    monkeypatch.setenv("PYTHONPATH", ENV["PYTHONPATH"])
    run_papermill(entry.path, output_dir=str(tmp_path), overrides="finance.discount_rate=0.07")
    assert len(pd.read_csv(tmp_path / "tables" / f"{MAIN_TABLES[entry.number]}.csv"))


def test_papermill_may_pass_text_but_no_misspelt_parameter(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ENV["PYTHONPATH"])
    show = "s = chapter.study.settings; print(s.finance.discount_rate, s.seed)"
    path = write_notebook(tmp_path, "01", OPEN.format(number="01"), show)
    notebook = run_papermill(path, discount_rate="1e-3", overrides='{"seed": 4}')
    assert notebook.cells[-1].outputs[0].text == "0.001 4\n"
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'discount_rate'"):
        run_papermill(path, discount_rat=0.07)


def test_a_chapter_alone_writes_only_where_told_and_never_on_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = load_study(write_study(tmp_path / "tables"))
    frame = pd.DataFrame({"method": ["rem", "submitted"], "cost_usd": [1, 2]})
    Chapter("01", study).table("methods", frame, "Nowhere")
    assert not list(tmp_path.rglob("methods.csv"))
    chapter = Chapter("01", study, tmp_path)
    chapter.table("methods", frame, "All")
    chapter.table("methods", frame.iloc[1:].assign(cost_usd=3), "Again", append=True)
    assert pd.read_csv("tables/methods.csv")["cost_usd"].tolist() == [1, 3]
    with pytest.raises(InputError, match="an input of the study"):
        chapter.table("survey", frame, "Clash")


def test_nbval_fails_when_a_model_constant_changes(tmp_path):
    for name in ("workbench", "notebooks", "data_samples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    finance = tmp_path / "workbench/finance.py"
    source = finance.read_text(encoding="utf-8")
    assert source.count("-life_years * ") == 1
    finance.write_text(source.replace("-life_years * ", "-1.1 * life_years * "), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "-x", "notebooks/02_reliability.ipynb"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 1 and "Cell outputs differ" in run.stdout


@each_chapter
def test_the_clients_prose_has_no_equation_key_or_other_place(entry):
    notebook = nbformat.read(entry.path, as_version=4)
    sources = [cell.source for cell in notebook.cells]
    if any(re.search(r"^chapter\.move_to_annex", source, re.MULTILINE) for source in sources):
        return
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    prose = " ".join(block["text"] for block in read_text(entry.path, notebook).placed("report"))
    foreign = r"\$\$|`|\b(Kasulu|Rwanda|Tanzania|Ghana|Uganda|parshall|rem|refined|stylised)\b"
    assert prose and not re.findall(foreign, prose)
