"""What Windows does differently, by its documentation. These are mocks: none ran on Windows."""

import errno
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from report_helpers import is_running, snapshot, wait_for, write_study

from workbench import InputError, load_study
from workbench.report import folder, lab
from workbench.report.files import replacing, sha256

OLD = {"plan.gpkg": "1", "tables/costs.csv": "1", "tables/stale.csv": "1", "tables/z.csv": "1"}
NEW = {"plan.gpkg": "2", "tables/costs.csv": "2", "tables/added.csv": "2", "tables/z.csv": "2"}


@pytest.fixture
def publish(tmp_path):
    study = load_study(write_study(tmp_path / "study"))

    def run(out, files, look=lambda path: None):
        with folder.publishing(out, {"command": "plan"}, study) as draft:
            for name, text in files.items():
                with replacing(draft / name) as path:
                    path.write_text(text)
                    look(path)

    return run


def refuse_moves(monkeypatch, refused, error=None):
    monkeypatch.setattr(folder, "_exchange", lambda *_: False)
    for name, function in {"rename": os.rename, "replace": os.replace}.items():

        def move(source, place, real=function):
            if refused(Path(source), Path(place)):
                raise error or PermissionError(
                    errno.EACCES, "In use", str(source), None, str(place)
                )
            real(source, place)

        monkeypatch.setattr(os, name, move)


@pytest.mark.parametrize("working_folder", [False, True])
@pytest.mark.parametrize("name", [*OLD, "run.json"])
def test_an_open_file_leaves_both_runs_whole(tmp_path, publish, monkeypatch, name, working_folder):
    publish(out := tmp_path / "out", OLD)
    (out / "notes.txt").write_text("mine")
    (out / "tables/z.csv").write_text("edited")
    before = snapshot(out)
    monkeypatch.chdir(out if working_folder else tmp_path)
    # Neither an open file nor any folder above it can be moved or replaced.
    refuse_moves(monkeypatch, lambda *ends: any(map((out / name).is_relative_to, ends)))
    for kept in (tmp_path / "out (new)", tmp_path / "out (new 2)"):
        with pytest.raises(OSError, match="Excel") as caught:
            publish(out, NEW)
        assert str(out / name) in caught.value.strerror and str(kept) in caught.value.strerror
        assert snapshot(out) == before and set(snapshot(kept)) == {*NEW, "run.json"}
        assert folder.read_record(kept)["files"] == {n: sha256(kept / n) for n in NEW}
    assert not list(tmp_path.rglob(".workbench-draft-*"))


def test_ctrl_c_while_files_move_in_is_undone(tmp_path, publish, monkeypatch):
    publish(out := tmp_path / "out", OLD)
    before = snapshot(tmp_path)
    monkeypatch.chdir(out)
    refuse_moves(monkeypatch, lambda _, to: to == out / "tables/added.csv", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        publish(out, NEW)
    assert snapshot(tmp_path) == before


def test_a_folder_that_a_terminal_is_in_still_gets_its_results(tmp_path, publish, monkeypatch):
    publish(out := tmp_path / "out", OLD)
    (out / "notes.txt").write_text("mine")
    refuse_moves(monkeypatch, lambda source, _: source == out)
    publish(out, NEW)
    texts = {name: (out / name).read_text() for name in snapshot(out) if name != "run.json"}
    assert texts == NEW | {"notes.txt": "mine"}


def test_drafts_are_short_and_in_no_private_folder(tmp_path, publish):
    """On Windows a file inherits the rights of the folder that it is made in, and keeps them."""
    out = tmp_path / "shared" / ("a long name " * 8).strip()
    out.parent.mkdir()

    def look(path):
        assert len(str(path)) <= len(str(out.parent)) + 55
        above = [p for p in path.parents if p.is_relative_to(out.parent)]
        assert len({stat.S_IMODE(p.stat().st_mode) for p in above}) == 1

    publish(out, NEW, look)


@pytest.mark.parametrize(("above", "name"), [(200, "out"), (150, "a scenario " * 6 + "1")])
def test_a_path_that_is_too_long_is_refused_first(tmp_path, publish, monkeypatch, above, name):
    def within_260(path, *rest, real=os.open, **options):
        if len(str(path)) >= 260:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", str(path))
        return real(path, *rest, **options)

    monkeypatch.setattr(os, "open", within_260)
    with pytest.raises(InputError, match="shorter path"):
        publish(tmp_path / ("d" * (above - len(str(tmp_path)))) / name, NEW, pytest.fail)
    assert not list(tmp_path.rglob(".workbench-draft-*"))


SERVER = """
import pathlib, subprocess, sys, time
kernel = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
try:
    pathlib.Path("kernel").write_text(str(kernel.pid))
    time.sleep(60)
except KeyboardInterrupt:
    time.sleep(0.5)  # longer than subprocess.call would wait
    pathlib.Path("saved").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_lets_jupyter_finish_and_leaves_no_kernel(tmp_path, monkeypatch):
    code = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){SERVER}"
    server, noted = (
        subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path),
        tmp_path / "kernel",
    )

    def ctrl_c(_):
        wait_for(lambda: noted.exists() and noted.read_text())
        server.send_signal(signal.SIGINT)
        raise KeyboardInterrupt

    monkeypatch.setattr(lab, "time", SimpleNamespace(sleep=ctrl_c))
    assert lab._wait_for(server) == 0 and (tmp_path / "saved").exists()
    wait_for(lambda: not is_running(int(noted.read_text())), 20)
