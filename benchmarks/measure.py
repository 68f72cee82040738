"""Time and memory of a whole `workbench` command, and the baseline that plans are set beside."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

ROOT = Path(__file__).resolve().parents[1]
GULU = ROOT.parent / "shared" / "studies" / "gulu"


@dataclass(frozen=True)
class Run:
    wall_s: float
    peak_gb: float  # of the command and all its workers together
    usd: float = np.nan

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s, {self.peak_gb:.2f} GB"


def command(*arguments: object, env: dict[str, str] | None = None) -> Run:
    words = [sys.executable, "-m", "workbench", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(words, stdout=log, stderr=subprocess.STDOUT, env=env)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read())
    return Run(time.perf_counter() - start, peak / 1e9)


def plan_command(study: Path, method: str, *settings: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "plan"
        sets = [word for setting in settings for word in ("--set", setting)]
        run = command("plan", study, "--method", method, "--out", out, *sets)
        return replace(run, usd=pd.read_csv(out / "tables/methods.csv")["annual_cost_usd"][0])


def baseline_s(xy: np.ndarray) -> float:
    """Seconds for SciPy's Delaunay triangulation and spanning tree of the same points."""
    start = time.perf_counter()
    offsets, other = Delaunay(xy - xy.mean(axis=0)).vertex_neighbor_vertices
    own = np.repeat(np.arange(len(xy)), np.diff(offsets))
    minimum_spanning_tree(
        coo_array((np.hypot(*(xy[own] - xy[other]).T), (own, other)), (len(xy),) * 2)
    )
    return time.perf_counter() - start
