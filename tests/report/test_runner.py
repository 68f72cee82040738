import socket
import sys
from functools import partial

import pytest
from runner_helpers import die_once, square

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
