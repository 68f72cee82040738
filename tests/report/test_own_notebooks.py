import json

import nbformat
import pandas as pd
import pytest
from report_helpers import OPEN, use_notebooks, write_notebook, write_study

from workbench import load_study
from workbench.cli import main
from workbench.report.lab import working_copy
from workbench.report.own_notebooks import hidden_edits, unused_edits

# It has no parameters cell, and takes a number that one of ours has.
ADDED = """
import pandas as pd
from workbench.report import open_chapter
chapter = open_chapter("01")
rate = chapter.study.settings.finance.discount_rate
chapter.table("mine", pd.read_csv("beside.csv").assign(rate=rate), chapter.study.settings.name)
"""


def test_own_chapters_run_only_when_the_command_names_them(tmp_path, monkeypatch, capsys):
    write_notebook(tmp_path / "ours", "01", "# Loads\nOur words")
    use_notebooks(tmp_path / "ours", monkeypatch.setattr)
    study, out = write_study(tmp_path / "study", 'name = "Mine"'), tmp_path / "out"
    own = study / "notebooks"
    first = OPEN.format(number="01") + "chapter.table('loads', pd.DataFrame({'a': [1]}), 'Loads')"
    write_notebook(own, "01", "# Loads\nMy words", "open('ran', 'w').close()", first)
    cells = [nbformat.v4.new_markdown_cell("# Tariffs"), nbformat.v4.new_code_cell(ADDED)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), own / "01 tariffs.ipynb")
    (own / "beside.csv").write_text("homes\n12\n")
    command = ["report", str(study), "--out", str(out), "--only", "01"]

    assert main(command) == 0
    assert "--notebooks" in capsys.readouterr().out and not list(tmp_path.rglob("ran"))
    assert "Our words" in (out / "report.html").read_text(encoding="utf-8")

    assert main([*command, "--notebooks", str(own), "--set", "finance.discount_rate=0.05"]) == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Our words" not in page and page.index("My words") < page.index("Table 2.1</b> Mine")
    assert pd.read_csv(out / "tables/mine.csv").to_numpy().tolist() == [[12, 0.05]]
    assert (out / "tables/loads.csv").exists()
    assert len(json.loads((out / "run.json").read_text())["own_notebooks"]) == 2


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("absent", "not a folder"), ("broken", "not a notebook"), ("out/notebooks", "lies inside")],
)
def test_a_bad_folder_is_refused(tmp_path, capsys, folder, cause):
    for name in ("broken", "out/notebooks"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "12_mine.ipynb").write_text("mine")
    options = ["--out", str(tmp_path / "out"), "--notebooks", str(tmp_path / folder)]
    assert main(["report", *options]) == 2
    assert cause in capsys.readouterr().err


def test_a_working_copy_is_not_edited_until_its_text_changes(tmp_path):
    study = load_study(working_copy(write_study(tmp_path)))
    path = tmp_path / "notebooks/01_load_profiles.ipynb"
    assert unused_edits(study) == [] and hidden_edits(path) == []
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[-2].source += "\n\nMy paragraph, in the explorer's cell."
    nbformat.write(notebook, path)
    assert path.name in unused_edits(study)[0] and "stays out" in hidden_edits(path)[0]
