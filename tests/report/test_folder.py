import errno
import os

import pytest
from report_helpers import snapshot, write_study

from workbench import InputError, load_study
from workbench.report import folder
from workbench.report.folder import publishing


@pytest.fixture
def study(tmp_path):
    return load_study(write_study(tmp_path / "study"))


def publish(out, study, files, command="report"):
    with publishing(out, {"command": command}, study) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


@pytest.mark.parametrize("way", ["exchange", "two renames", "no links", "working folder"])
def test_a_new_run_drops_only_what_the_last_one_wrote(tmp_path, study, way, monkeypatch):
    out = tmp_path / "out"
    publish(out, study, {"report.html": "1", "results.xlsx": "1", "tables/stale.csv": "1"})
    (out / "results.xlsx").write_text("edited")
    (out / "tables/mine.csv").write_text("mine")
    (out / "plan.gpkg").write_text("my plan")
    (out / "empty").mkdir()
    (out / "link").symlink_to(study.folder)
    if way == "two renames":
        monkeypatch.setattr(folder, "_exchange", lambda *_: False)
    elif way == "no links":
        monkeypatch.setattr(os, "link", fail(errno.EPERM))
    elif way == "working folder":
        monkeypatch.chdir(out)
    for _ in range(2):
        publish(out, study, {"report.html": "2", "results.xlsx": "2", "plan.gpkg": "2"})
    assert {name: (out / name).read_text() for name in snapshot(out) if name != "run.json"} == {
        "report.html": "2",
        "results.xlsx": "2",
        "plan.gpkg": "2",
        "results (yours).xlsx": "edited",
        "plan (yours).gpkg": "my plan",
        "tables/mine.csv": "mine",
    }
    assert (out / "empty").is_dir() and (out / "link/study.toml").exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "study"]
    assert os.getcwd()


def fail(code):
    def raiser(*_, **__):
        raise OSError(code, os.strerror(code))

    return raiser


def test_a_full_disk_leaves_the_old_folder(tmp_path, study, monkeypatch):
    out = tmp_path / "out"
    publish(out, study, {"report.html": "1"})
    before = snapshot(tmp_path)
    monkeypatch.setattr(os, "fsync", fail(errno.ENOSPC))
    with pytest.raises(OSError, match="No space"):
        publish(out, study, {"report.html": "2"})
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["0a1b2c3d", "out.abc"])
def test_a_kill_between_two_renames_is_undone_by_the_next_run(tmp_path, study, name):
    out, left = tmp_path / "out", tmp_path / f".workbench-draft-{name}"
    publish(out, study, {"report.html": "1"})
    (out / "mine.txt").write_text("mine")
    left.mkdir()
    (left / ("lock" if "." in name else "for")).write_text("out")
    out.rename(left / "old")
    publish(out, study, {"report.html": "2"})
    assert (out / "mine.txt").read_text() == "mine" and not left.exists()


def test_a_run_leaves_alone_the_draft_of_one_that_is_still_going(tmp_path, study):
    with publishing(tmp_path / "out", {"command": "report"}, study) as draft:
        (draft / "report.html").write_text("slow")
        publish(tmp_path / "out", study, {"report.html": "quick"})
    assert (tmp_path / "out/report.html").read_text() == "slow"


def test_folders_that_are_not_ours_are_refused(tmp_path, study):
    foreign, plan, report = tmp_path / "foreign", tmp_path / "plan", tmp_path / "report"
    foreign.mkdir()
    (foreign / "run.json").write_text('{"files": {}, "command": "report"}')
    publish(plan, study, {"plan.gpkg": "1"}, "plan")
    publish(report, study, {"tables/options.csv": "1"})
    reusing = study.with_overrides({"supply.options": "../report/tables/options.csv"})
    before = snapshot(tmp_path)
    for out, given, reason in [
        (foreign, study, "did not write it"),
        (plan, study, "did not write it"),
        (foreign / "run.json/deeper", study, "is a file"),
        (study.folder, study, "an input of the study"),
        (tmp_path, study, "an input of the study"),
        (report, reusing, "options.csv, an input"),
    ]:
        with pytest.raises(InputError, match=reason):
            publish(out, given, {"report.html": "2"})
    assert snapshot(tmp_path) == before
