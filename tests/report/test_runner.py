import logging
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from report_helpers import ENV
from runner_helpers import die_once, die_slowly, square

from workbench import DataWarning, InputError, runner
from workbench.runner import Failure, run_tasks


@pytest.mark.parametrize("processes", [False, True])
def test_results_keep_their_order_and_failures_their_place(processes):
    seen = {}
    with pytest.warns(DataWarning, match="two is doubtful"):
        results = run_tasks(
            square, [3, -1, 2, 0, 5], processes=processes, progress=seen.__setitem__
        )
    assert results[::2] == [9, 4, 25]
    assert results[1].error.problems == ("first problem", "second problem")
    assert not results[3].bad_input and "ZeroDivisionError" in results[3].message
    assert seen == dict(enumerate(results))


def test_no_items():
    assert run_tasks(square, []) == run_tasks(square, [], processes=True) == []


def test_a_dead_process_fails_only_the_item_that_always_kills_it(tmp_path):
    task = partial(die_once, tmp_path / "died")
    assert run_tasks(task, [1, 3, 4, 5], processes=True) == [1, 9, 16, 25]
    results = run_tasks(task, [1, 99, 4], processes=True)
    assert results[::2] == [1, 16] and isinstance(results[1], Failure)


def test_a_cluster_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run_tasks(square, [3]) == [9]
    with pytest.raises(InputError, match="`cluster` extra"):
        run_tasks(square, [3], "unused")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as held:  # bound by this test, and never listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No dask scheduler answers at {address}"):
            run_tasks(square, [3], address)


@pytest.mark.parametrize("count", [1, 3])
def test_threads_keep_the_order_and_raise_the_first_error(count, monkeypatch):
    monkeypatch.setattr(runner, "cores", lambda: count)
    together = threading.Barrier(count, timeout=60)  # passed only if `count` threads run at once

    def work(x):
        together.wait()
        return x * x

    assert runner.in_threads(work, range(6)) == [0, 1, 4, 9, 16, 25]
    with pytest.raises(ZeroDivisionError):
        runner.in_threads(square, [3, 0, -1])


def test_windows_is_never_asked_for_more_than_61_processes(monkeypatch):
    asked = []

    def pool(workers, context):
        asked.append(workers)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(runner, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(runner, "sys", SimpleNamespace(platform="win32"))
    assert run_tasks(abs, range(100), workers=96, processes=True) == list(range(100))
    assert asked == [61]


def test_a_task_that_kills_its_cluster_worker_fails_alone(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", ENV["PYTHONPATH"])
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_port=0,
        local_directory=str(tmp_path),
        scheduler_kwargs={"allowed_failures": 0},  # each death costs a worker's start
        silence_logs=logging.CRITICAL,
    ) as cluster:
        task = partial(die_slowly, 0.5)
        results = run_tasks(task, [99, 4, 5], cluster.scheduler_address)
    assert results[1:] == [16, 25] and "worker died" in results[0].message
