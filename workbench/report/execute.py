"""Run notebooks with papermill, each on a kernel of this interpreter, and leave none running."""

import itertools
import logging
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

import workbench
from workbench.bundle import NOTEBOOKS
from workbench.errors import InputError
from workbench.report.own_notebooks import read_notebook
from workbench.report.parameters import NOTEBOOK_VARIABLE
from workbench.runner import kill_tree

_HEARTBEAT_S = 20
_MAX_SOCKET_PATH = 100
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")

# Every error is raised, so its log lines would only repeat it.
logging.getLogger("papermill").addHandler(logging.NullHandler())


class ChapterFailed(ChildProcessError):
    """A chapter stopped for a reason other than bad input."""


def kernel_environment() -> dict[str, str]:
    """This process's environment, in which a kernel imports this very copy of the workbench."""
    root = Path(workbench.__file__).resolve().parents[1]
    if NOTEBOOKS.resolve().parent != root:  # installed
        return dict(os.environ)
    paths = [str(root), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


class Kernels:
    """The kernels of one run. `scratch` is its private folder."""

    def __init__(self, scratch: Path, variables: Mapping[str, str]) -> None:
        self._scratch = scratch
        # A profile of our own, so that the user's start-up scripts cannot change a figure.
        self._env = {**kernel_environment(), **variables, "IPYTHONDIR": str(scratch / "ipython")}
        self._processes: list[Any] = []
        self._count = itertools.count()
        self._stopped = False
        self._lock = threading.Lock()
        self.steps: dict[str, str] = {}

    def run(self, path: Path, parameters: Mapping[str, Any]) -> NotebookNode:
        notebook = read_notebook(path)
        own = self._scratch / str(next(self._count))
        log = own.with_suffix(".log")

        def step(cell_index: int, **_: Any) -> None:
            # papermill adds a cell for the parameters.
            self.steps[path.stem] = f"step {cell_index + 1} of {len(notebook.cells) + 1}"

        try:
            with log.open("wb") as stream:
                return papermill.execute_notebook(
                    notebook,
                    None,
                    dict(parameters),
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    start_timeout=300,
                    kernel_manager_class=self._manager(path, str(own), stream),
                    shutdown_kernel="immediate",
                    on_cell_start=step,
                    iopub_timeout=120,
                )
        except papermill.PapermillExecutionError as error:
            if error.ename == InputError.__name__:
                raise InputError(*error.evalue.splitlines()) from None
            detail = _COLOUR.sub("", "\n".join(error.traceback))
            raise ChapterFailed(
                f"{path.stem} failed: {error.ename}: {error.evalue}\n{detail}"
            ) from None
        except RuntimeError as error:
            said = log.read_text(errors="replace")[-2000:]
            raise ChapterFailed(
                f"{path.stem} failed: {error}. It may have run out of memory.\n{said}".strip()
            ) from None
        finally:
            self.steps.pop(path.stem, None)

    def stop(self) -> None:
        """Kill each kernel with whatever it started, and any that starts from now on."""
        with self._lock:
            self._stopped = True
            for process in self._processes:
                if process.poll() is None:
                    kill_tree(process.pid)

    def _started(self, process: Any) -> None:
        with self._lock:
            self._processes.append(process)
        if self._stopped:
            self.stop()

    def _manager(self, path: Path, socket: str, log: Any) -> type[AsyncKernelManager]:
        # A user's notebook starts beside its own files, as it does in JupyterLab.
        home = self._scratch if path.parent == NOTEBOOKS else path.parent
        kernels, variables = self, self._env | {NOTEBOOK_VARIABLE: path.stem}

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                # Not the user's "python3", which may belong to another environment.
                argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
                return KernelSpec(argv=argv, language="python")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.connection_file = f"{socket}.json"
                if sys.platform != "win32" and len(os.fsencode(socket)) < _MAX_SOCKET_PATH:
                    # Kernels that start together can pick the same port; files cannot clash.
                    self.transport, self.ip = "ipc", socket
                options |= {"cwd": str(home), "stdout": log, "stderr": log}
                await super().start_kernel(**options | {"env": variables})
                kernels._started(self.provisioner.process)  # type: ignore[union-attr]

        return Manager


def run_notebooks(
    paths: list[Path],
    parameters: Mapping[str, Any],
    kernels: Kernels,
    jobs: int,
    tell: Callable[[str], None],
    stop: threading.Event | None = None,
) -> dict[str, NotebookNode]:
    """Start the notebooks in the order given, `jobs` at a time. The first failure ends all."""
    done: dict[str, NotebookNode] = {}
    ended = threading.Event()

    def run(path: Path) -> None:
        if ended.is_set():
            return
        start = time.monotonic()
        tell(f"  {path.stem}: started")
        try:
            done[path.stem] = kernels.run(path, parameters)
        except BaseException:
            ended.set()
            raise
        tell(f"  {path.stem}: done in {time.monotonic() - start:.0f} s [{len(done)}/{len(paths)}]")

    with ThreadPoolExecutor(jobs) as pool:
        try:
            running, told = {pool.submit(run, path) for path in paths}, time.monotonic()
            while running:
                finished, running = wait(running, 0.2, FIRST_COMPLETED)
                for future in finished:
                    future.result()
                    told = time.monotonic()
                if stop is not None and stop.is_set():
                    raise KeyboardInterrupt
                if time.monotonic() - told > _HEARTBEAT_S:
                    told = time.monotonic()
                    for name, step in kernels.steps.copy().items():
                        tell(f"  {name}: {step}")
        finally:
            ended.set()
            kernels.stop()
    return done


def write_notebook(notebook: NotebookNode, path: Path) -> None:
    """The copy to read. Run again, it writes nothing: its draft folder is gone."""
    notebook.metadata.papermill.update(input_path=path.name, output_path=path.name)
    notebook.metadata.papermill.parameters["output_dir"] = None
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", ()):
            cell.source = re.sub(
                r'^output_dir = (\(\s*".*"\s*\)|".*")$',
                "output_dir = None",
                cell.source,
                flags=re.M,
            )
    path.parent.mkdir(exist_ok=True)
    path.write_text(nbformat.writes(notebook), encoding="utf-8")
