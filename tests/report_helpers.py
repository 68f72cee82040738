"""Small stand-in chapters, so that the report's machinery is tested without the models."""

import hashlib
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import psutil

from workbench.report import contents

ROOT = Path(__file__).resolve().parents[1]
_PATHS = [str(ROOT), str(ROOT / "tests"), os.environ.get("PYTHONPATH")]
ENV = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, _PATHS))}
PARAMETERS = "study = None\noutput_dir = None\noverrides = None\ndiscount_rate = None"
OPEN = """\
import pandas as pd
from workbench.errors import InputError, warn
from workbench.report import open_chapter
chapter = open_chapter("{number}", study, output_dir, overrides,
                       discount_rate="finance.discount_rate")
"""
_CHAPTERS = contents.CHAPTERS


def write_notebook(folder, number, *cells):
    """Cells that start with '# ' or '## ' are markdown."""
    import nbformat  # slow to load, and the processes that tests start do without

    name = next(entry.name for entry in _CHAPTERS if entry.number == number)
    new = nbformat.v4
    made = [new.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})]
    for cell in cells:
        made.append((new.new_markdown_cell if cell.startswith("#") else new.new_code_cell)(cell))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    folder.mkdir(exist_ok=True)
    notebook = new.new_notebook(cells=made, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / f"{name}.ipynb")
    return folder / f"{name}.ipynb"


def write_study(folder, extra=""):
    """A study that has data for chapters 01 and 02 as far as the stand-ins care."""
    folder.mkdir(exist_ok=True)
    (folder / "survey.csv").write_text("a\n1\n")
    (folder / "options.csv").write_text("a\n1\n")
    text = f'{extra}\n[demand]\nsurvey = "survey.csv"\n[supply]\noptions = "options.csv"\n'
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder


def use_notebooks(folder, patch=setattr):
    patch(contents, "NOTEBOOKS", Path(folder))
    patch(contents, "CHAPTERS", tuple(replace(entry, quick_reader="") for entry in _CHAPTERS))


def start_workbench(notebooks, *arguments):
    code = (
        "import signal, sys, report_helpers, workbench.cli;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"report_helpers.use_notebooks({str(notebooks)!r}); sys.exit(workbench.cli.main())"
    )
    command = [sys.executable, "-c", code, *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=ENV, stdout=pipe, stderr=pipe, text=True)


def snapshot(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {
        p.relative_to(folder).as_posix(): hashlib.sha256(p.read_bytes()).digest() for p in files
    }


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
