"""`workbench report` from end to end, on stand-in chapters."""

import hashlib
import json
import re
import signal
import sys

import nbformat
import openpyxl
import pandas as pd
import pytest
from report_helpers import (
    OPEN,
    is_running,
    snapshot,
    start_workbench,
    use_notebooks,
    wait_for,
    write_notebook,
    write_study,
)

from workbench.cli import main
from workbench.report.contents import CHAPTERS

ODD = "=1+1 <script>alert(\"x\")</script> $5 & $6 \\ {pm} 'é'"
SHARED = """
def compute():
    with open(chapter.study.folder / "computed", "a") as file:
        file.write("once")
    return 41
answer = chapter.shared("key", compute)
name = chapter.study.settings.name
"""
FIRST = """
from workbench.views.style import new_figure
warn(f"{chapter.study.folder}/survey.csv: {name} is doubtful")
chapter.table("joined", pd.DataFrame({"method": ["submitted"], "cost_usd": [answer]}), "Late",
              append=True)
figure, ax = new_figure()
ax.bar([name], [1])
chapter.figure(figure, name)
chapter.say(name)
with chapter.annex():
    chapter.say("A demonstration")
chapter.finding(name, recommendation="Build it.")
chapter.explore(lambda: 1 / 0)
"""
SECOND = """
rate = chapter.study.settings.finance.discount_rate
chapter.table("joined", pd.DataFrame({"method": [name], "cost_usd": [answer + rate]}), name)
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    prose = "# Loads\nWith $x_i \\le 1$:\n$$a = \\frac{r}{1 - (1+r)^{-n}}$$\n## Empty\n## Full"
    write_notebook(home / "nb", "01", prose, OPEN.format(number="01") + SHARED + FIRST)
    write_notebook(home / "nb", "02", "# Supply", OPEN.format(number="02") + SHARED + SECOND)
    # A kernelspec of the user's that must not be used.
    (spec := home / "jupyter/kernels/python3").mkdir(parents=True)
    (spec / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": "x"}')
    with pytest.MonkeyPatch.context() as patch:
        use_notebooks(home / "nb", patch.setattr)
        patch.setenv("JUPYTER_PATH", str(home / "jupyter"))
        changes = ["--set", f"name={ODD}", "--set", "finance.discount_rate=0.07"]
        study = write_study(home / 'a {study} "é"')
        assert main(["report", str(study), "--out", str(home / "{out}"), *changes]) == 0
    assert (study / "computed").read_text() == "once"
    return home / "{out}"


def test_the_page_is_offline_numbered_and_free_of_code(report):
    page = (report / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert all(url.startswith(("#", "data:")) for url in re.findall(r'(?:src|href)="(.*?)"', page))
    assert set(re.findall(r'href="#(.*?)"', page)) <= set(re.findall(r' id="(.*?)"', page))
    order = ["Findings and rec", "Build it.", "Contents", "Cost (USD)"]
    order += ["Figure 1.1", "Table 2.1", "is doubtful"]
    places = [page.index(part, page.index("<body>")) for part in order]
    assert places == sorted(places)
    annex = (report / "annex.html").read_text(encoding="utf-8")
    for part in ("09_national_expansion is left out", "Real discount rate", "A demonstration"):
        assert part in annex and part not in page
    assert page.count("<svg") == 2 and "Empty" not in page and "open_chapter" not in page
    assert str(report.parent) not in page


def test_rows_are_appended_and_text_is_no_formula(report):
    table = pd.read_csv(report / "tables/joined.csv")
    assert table.to_numpy().tolist() == [[f"'{ODD}", 41.07], ["submitted", 41]]
    book = openpyxl.load_workbook(report / "results.xlsx")
    assert list(book["joined"].values) == [
        ("Method", "Cost (USD)"),
        (ODD, 41.07),
        ("submitted", 41),
    ]
    assert not [c for sheet in book for row in sheet for c in row if c.data_type == "f"]
    assumed = {row[0]: row[2:] for row in book["Assumptions"].values}
    assert assumed["finance.discount_rate"] == ("0.07", "fraction", "Set by this study")
    assert assumed["finance.maintenance_share"][2] == "Our assumption"


def test_the_record_has_settings_hashes_versions_and_seeds(report):
    record = json.loads((report / "run.json").read_text())
    assert record["settings"]["name"] == ODD and record["seeds"]["seed"] == 0
    assert record["settings"]["demand"]["survey"] == "survey.csv"
    assert record["inputs"]["survey.csv"] == hashlib.sha256(b"a\n1\n").hexdigest()
    assert record["versions"]["pandas"] == pd.__version__
    assert record["warnings"] == [f"survey.csv: {ODD} is doubtful"]
    assert len(record["skipped"]) == len(CHAPTERS) - 2
    assert {*record["files"], "run.json"} == set(snapshot(report))
    copy = report / "notebooks/01_load_profiles.ipynb"
    nbformat.validate(nbformat.read(copy, as_version=4))
    assert "draft" not in copy.read_text(encoding="utf-8")


def sleeper(marker):
    return (
        "import os, pathlib, time\n"
        f"pathlib.Path({str(marker)!r}).write_text(str(os.getpid()))\ntime.sleep(300)"
    )


@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        ("class InputError(ValueError): ...\nraise InputError('a.csv, row 3: bad')", 2, "row 3"),
        ("1 / 0", 1, "02_reliability failed: ZeroDivisionError"),
        ("import os; os._exit(1)", 1, "02_reliability failed"),
    ],
)
def test_a_failed_chapter_fails_the_run(
    report, tmp_path, monkeypatch, capsys, code, status, message
):
    marker, before = tmp_path / "pid", snapshot(report.parent)
    write_notebook(tmp_path / "nb", "01", sleeper(marker))
    write_notebook(tmp_path / "nb", "02", code)
    use_notebooks(tmp_path / "nb", monkeypatch.setattr)
    assert main(["report", str(write_study(tmp_path / "study")), "--out", str(report)]) == status
    said = capsys.readouterr().err
    assert message in said and (status == 1 or "Traceback" not in said)
    assert snapshot(report.parent) == before
    assert not (marker.exists() and marker.read_text() and is_running(int(marker.read_text())))


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_run_stopped_half_way_leaves_the_old_report_and_no_kernel(report, tmp_path, how):
    marker, before = tmp_path / "pid", snapshot(report)
    spoil = "open(output_dir + '/report.html', 'w').write('half')"
    write_notebook(tmp_path / "nb", "01", spoil, sleeper(marker))
    study = write_study(tmp_path / "study")
    with start_workbench(tmp_path / "nb", "report", study, "--out", report, "--only", "1") as run:
        try:
            wait_for(lambda: marker.exists() and marker.read_text())
        finally:
            run.send_signal(getattr(signal, how))
        _, said = run.communicate(timeout=120)
    assert snapshot(report) == before
    kernel = int(marker.read_text())
    if how == "SIGKILL":
        wait_for(lambda: not is_running(kernel))
    else:
        assert run.returncode == 130 and "Traceback" not in said and not is_running(kernel)
        assert not list(report.parent.glob(".workbench-draft-*"))
