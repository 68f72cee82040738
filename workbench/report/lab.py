"""`workbench lab`: JupyterLab on a working copy of the notebooks."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import nbformat

from workbench.bundle import NOTEBOOKS
from workbench.errors import InputError
from workbench.report.execute import kernel_environment
from workbench.report.own_notebooks import START
from workbench.runner import kill_tree, process_tree

_SHUTDOWN_S = 30


def working_copy(folder: Path | None) -> Path:
    """Add the notebooks that `folder` lacks. If it holds a study, they open that study."""
    folder = folder or Path("." if Path("study.toml").is_file() else "workbench-lab")
    folder = folder.expanduser().resolve()
    if folder.name == "study.toml":
        folder = folder.parent
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the notebooks.")
    (folder / "notebooks").mkdir(parents=True, exist_ok=True)
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        copy = folder / "notebooks" / path.name
        if os.path.lexists(copy):
            continue
        notebook = nbformat.read(path, as_version=4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                # The stored outputs have no pictures, and are the sample study's.
                cell.outputs, cell.execution_count = [], None
            if "parameters" in cell.metadata.get("tags", ()) and (folder / "study.toml").is_file():
                cell.source = re.sub(r"^study = None", 'study = ".."', cell.source, flags=re.M)
        nbformat.write(notebook, copy)
    return folder


def open_lab(folder: Path | None, options: Sequence[str]) -> int:
    """Jupyter's own defaults stand: a token, and the loopback address only."""
    folder = working_copy(folder)
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += [f"--FileContentsManager.preferred_dir={folder / 'notebooks'}"]
    command += ["--ServerApp.answer_yes=True"]  # or one Ctrl-C would only ask, and then resume
    if not any("default_url" in option for option in options):
        command += [f"--LabApp.default_url=/lab/tree/notebooks/{START}.ipynb"]
    command += options
    # So that the kernel named python3 is this environment's.
    environment = kernel_environment() | {"JUPYTER_PREFER_ENV_PATH": "1"}
    if sys.platform != "win32":
        os.execve(sys.executable, command, environment)  # Ctrl-C then goes to Jupyter alone
    return _wait_for(subprocess.Popen(command, env=environment))


def _wait_for(server: "subprocess.Popen[bytes]") -> int:
    """Ctrl-C reaches Jupyter too. Give it time to end its kernels, then end whatever is left."""
    try:
        while server.poll() is None:
            time.sleep(0.2)  # on Windows, Ctrl-C does not interrupt a plain wait
    except KeyboardInterrupt:
        started = process_tree(server.pid)
        with suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
            server.wait(_SHUTDOWN_S)
        for process in started:
            if process.is_running():
                kill_tree(process.pid)
    return server.wait()
