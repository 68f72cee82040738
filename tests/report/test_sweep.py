import json
import os
import signal
import subprocess
import sys
import threading

import pandas as pd
import pytest
from report_helpers import ENV, use_notebooks, wait_for, write_notebook, write_study
from runner_helpers import square

from workbench import DataWarning, InputError, load_study
from workbench.cli import main
from workbench.report.comparison import Outcome, write_comparison
from workbench.report.folder import publishing
from workbench.report.sweep import scenarios
from workbench.runner import run_tasks

# It writes the table that a chapter would, and imports nothing, so that a scenario is quick.
CHAPTER = """
import json, os, pathlib, time
home, rate = pathlib.Path(study).parent, overrides["finance.discount_rate"]
with open(home / "runs", "a") as file:
    print(rate, file=file)
if rate == 0.2 and (home / "hold").exists():
    (home / "hold").unlink()
    (home / "worker").write_text(str(os.getppid()))
    time.sleep(300)
assert rate != 0.5, "no plan at this rate"
price = rate * int((home / "options.csv").read_text().split()[1])
os.mkdir(output_dir + "/tables")
with open(output_dir + "/tables/supply_options.csv", "w") as file:
    print("option,lolp,usd_per_kwh", f"<b>,0.1,{price}", "NA,0,0.15", sep="\\n", file=file)
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    write_notebook(tmp_path / "nb", "02", CHAPTER)
    use_notebooks(tmp_path / "nb", monkeypatch.setattr)
    return write_study(tmp_path / "study")


def sweep(study, out, rates, *more):
    """The exit status, the rates that were really run, and the comparison."""
    (study / "runs").write_text("")
    options = ["--vary", f"finance.discount_rate={rates}", "--only", "02", "--out", str(out)]
    status = main(["sweep", str(study), *options, *more])
    table = pd.read_csv(out / "tables/comparison.csv", keep_default_na=False, na_values=[""])
    return status, sorted((study / "runs").read_text().split()), table


def test_values_are_split_outside_brackets_and_quotes():
    cases = scenarios(['a=[1, 2],[3],"x,y", none', "b=l'eau,../up,l'eau"])
    assert [case.overrides["a"] for case in cases[::2]] == [[1, 2], [3], "x,y", None]
    assert [case.overrides["b"] for case in cases[:2]] == ["l'eau", "../up"]
    assert len({case.name for case in cases}) == 8 and "/" not in cases[1].name
    with pytest.raises(InputError, match="limit is 1,000"):
        scenarios([f"{key}=1,2,3,4" for key in "abcde"])


def test_a_sweep_goes_on_past_failures_resumes_and_notices_changes(study, tmp_path):
    out = tmp_path / "out"
    status, ran, table = sweep(study, out, "0.1,0.5,8,0.2")
    assert (status, ran) == (1, ["0.1", "0.2", "0.5"])
    assert table["status"].tolist() == ["done", "failed", "failed", "done"]
    assert table["cheapest_option"].dropna().tolist() == ["<b>", "NA"]
    assert "no plan at this rate" in table["error"][1] and "fractions" in table["error"][2]
    assert pd.read_csv(out / "tables/supply_options.csv")["scenario"].tolist() == [1, 1, 4, 4]
    page = (out / "comparison.html").read_text(encoding="utf-8")
    assert (
        "&lt;b&gt;" in page and table["report"][0] in page and (out / table["report"][0]).exists()
    )

    assert sweep(study, out, "0.2,0.1")[:2] == (0, [])
    (study / "options.csv").write_text("a\n0\n")
    status, ran, table = sweep(study, out, "0.1")
    assert (status, ran, table["option_cost_usd_per_kwh"][0]) == (0, ["0.1"], 0)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp://", **local) as made:
        (preload := tmp_path / "stand_ins.py").write_text(
            "import sys; sys.modules['rfc3987_syntax'] = None\n"  # as the command does
            f"import report_helpers; report_helpers.use_notebooks({str(tmp_path / 'nb')!r})"
        )
        command = [sys.executable, "-m", "dask", "worker", made.scheduler_address, "--no-nanny"]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-dashboard", f"--preload={preload}"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        workers = [subprocess.Popen(command, env=ENV, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_for(lambda: len(made.scheduler.workers) == 2)
            yield made.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(study, tmp_path, cluster):
    address, workers = cluster
    with pytest.warns(DataWarning, match="two is doubtful"):
        local = run_tasks(square, range(-1, 5))
    with pytest.warns(DataWarning, match="two is doubtful"):
        assert run_tasks(square, range(-1, 5), address) == local

    def kill_the_busy_worker():
        wait_for(lambda: (study / "worker").exists() and (study / "worker").read_text())
        busy = int((study / "worker").read_text())
        assert busy in [worker.pid for worker in workers]
        os.kill(busy, signal.SIGKILL)

    _, _, expected = sweep(study, tmp_path / "local", "0.1,0.2")
    (study / "hold").touch()
    (killer := threading.Thread(target=kill_the_busy_worker)).start()
    status, ran, table = sweep(study, tmp_path / "far", "0.1,0.2", "--scheduler", address)
    killer.join()
    assert (status, ran) == (0, ["0.1", "0.2", "0.2"])
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    pd.testing.assert_frame_equal(table, expected)
    assert len(json.loads((tmp_path / "far/run.json").read_text())["scenarios"]) == 2
    assert not list((tmp_path / "far").rglob(".workbench-draft-*"))


def test_the_comparison_sets_every_main_table_side_by_side(study, tmp_path):
    outcomes = []
    for k in (1, 2):
        tables = {
            "methods": "method,annual_cost_usd,investment_usd,grid_consumers,minigrid_consumers,"
            f"standalone_consumers\nrem,{k}e6,5e6,{k}000,500,300\nsubmitted,1,1,1,0,0",
            "settlement_methods": f"method,total_cost_usd,grid_settlements\nexact,{k}e7,4",
            "rollout": f"year,investment_usd\n2030,{k}\n{2030 + k},10",
            "routes": f"route,method,effective_length_km\n'=a,straight,inf\n'=a,least_cost,{k}",
            "load_summary": "load,peak_kw",
            "national_cases": f"policy,full_access_year,discounted_cost_usd\ntotal,,{k}e9",
        }
        with publishing(tmp_path / str(k), {"command": "report"}, load_study(study)) as draft:
            (draft / "tables").mkdir()
            for name, text in tables.items():
                (draft / "tables" / f"{name}.csv").write_text(text)
        outcomes.append(Outcome({"seed": str(k)}, tmp_path / str(k), ""))
    outcomes.append(
        Outcome({"seed": "3"}, tmp_path / "1", "failed, with an older run in its folder")
    )
    out = tmp_path / "out"
    write_comparison(out, load_study(study), outcomes, {"versions": {"workbench": "0"}})
    table = pd.read_csv(out / "tables/comparison.csv")
    assert table["cheapest_method"].dropna().tolist() == ["rem", "rem"]
    assert table["rollout_investment_usd"].dropna().tolist() == [11, 12]
    assert set(pd.read_csv(out / "tables/routes.csv")["route"]) == {"'=a"}
    page = (out / "comparison.html").read_text(encoding="utf-8")
    assert ">Building clustering</td><td>1,000,000</td><td>2,000,000</td>" in page
    assert ">2032</td><td>–</td><td>10</td>" in page and page.count("<figure>") == 5
