"""Map a task over items: on this machine's cores, or on a dask.distributed cluster."""

import multiprocessing
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import psutil

from workbench.errors import DataWarning, InputError, warn

__all__ = ["Failure", "run_tasks"]

Item = TypeVar("Item")
Result = TypeVar("Result")
# An item's place, then its result and the data warnings that it gave in another process.
_Finished = Generator[tuple[int, tuple[Any, list[str]]], None, None]

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 60
_MOST_WINDOWS_PROCESSES = 61  # Python's process pool refuses more there


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of an item whose task failed.

    Attributes
    ----------
    message : str
        What went wrong.
    bad_input : bool
        Whether the task raised an `InputError`, which the user can cure.
    traceback : str
        Where any other error arose.
    """

    message: str
    bad_input: bool = False
    traceback: str = field(default="", repr=False, compare=False)

    @property
    def error(self) -> Exception:
        """What to raise where one failure should stop the whole job."""
        if self.bad_input:
            return InputError(*self.message.splitlines())
        return RuntimeError(self.traceback or self.message)


_DIED = Failure("Its worker died, perhaps for lack of memory.")


def run_tasks(
    task: Callable[[Item], Result],
    items: Iterable[Item],
    scheduler: str | None = None,
    *,
    workers: int | None = None,
    processes: bool = False,
    progress: Callable[[int, Result | Failure], None] | None = None,
) -> list[Result | Failure]:
    """Run a task on each item, so that one item's failure does not stop the others.

    The work of a worker that dies is done again. An item fails for that reason only if its worker
    also dies when the item is run alone.

    Parameters
    ----------
    task : callable
        Takes one item. For processes or a cluster it must pickle, so give a module's function or a
        `functools.partial` of one.
    items : iterable
        What to run the task on.
    scheduler : str, optional
        The address of a dask scheduler. Without one, the tasks run on this machine.
    workers : int, optional
        How many tasks run at once on this machine. The default is one for each core.
    processes : bool
        Use processes, which suit plain Python. The default is threads, which share memory and suit
        compiled code and solvers.
    progress : callable, optional
        Called with each item's position and result as the item ends.

    Returns
    -------
    list
        The results in the order of the items, with a `Failure` for each item that failed.
    """
    items = list(items)
    workers = max(1, min(workers or cores(), len(items)))
    if scheduler:
        finished = _on_cluster(task, items, scheduler)
    elif processes:
        finished = _in_processes(task, dict(enumerate(items)), workers)
    else:
        work = partial(_attempt, task)
        finished = _in_pool(ThreadPoolExecutor(workers), work, dict(enumerate(items)))
    outcomes = {}
    with closing(finished):
        for i, outcome in finished:
            outcomes[i] = outcome
            if progress:
                progress(i, outcome[0])
    ordered = [outcomes[i] for i in range(len(items))]
    for message in dict.fromkeys(message for _, messages in ordered for message in messages):
        warn(message)
    return [result for result, _ in ordered]


def cores() -> int:
    """The cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work(item)` for each item, in order, on a thread a core. The first error is raised.

    This is for compiled kernels, which release the GIL. Cut the work into parts in such a way
    that the result does not depend on the number of cores.
    """
    items = list(items)
    threads = min(cores(), len(items))
    if threads < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def process_tree(pid: int) -> list[psutil.Process]:
    """A process and all that it has started, or nothing if it has ended."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def kill_tree(pid: int) -> None:
    """Kill a process with all that it has started, on any system."""
    for process in process_tree(pid):
        with suppress(psutil.Error):
            process.kill()


def _attempt(task: Callable[[Any], Any], item: Any) -> tuple[Any, list[str]]:
    try:
        return task(item), []
    except InputError as error:
        return Failure(str(error), bad_input=True), []
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}", False, traceback.format_exc()), []


def _attempt_elsewhere(task: Callable[[Any], Any], item: Any) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        result, _ = _attempt(task, item)
    return result, [str(w.message) for w in caught if issubclass(w.category, DataWarning)]


def _in_pool(pool: Executor, work: Callable[[Any], Any], items: dict[int, Any]) -> _Finished:
    """Leaves out the items that were lost with a process."""
    try:
        futures = {pool.submit(work, item): i for i, item in items.items()}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenProcessPool):
                yield futures[future], future.result()
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _in_processes(task: Callable[[Any], Any], left: dict[int, Any], workers: int) -> _Finished:
    # Forking a process that has threads, as a kernel does, can deadlock.
    context = multiprocessing.get_context("spawn")
    work = partial(_attempt_elsewhere, task)
    if sys.platform == "win32":
        workers = min(workers, _MOST_WINDOWS_PROCESSES)
    batch = dict(left)
    while left:
        for i, outcome in _in_pool(ProcessPoolExecutor(workers, context), work, batch):
            del left[i]
            yield i, outcome
        first = next(iter(left), None)
        if first is None:
            return
        if len(batch) > 1:
            batch = {first: left[first]}  # alone, to learn whether it is what kills its worker
            continue
        if first in batch:
            del left[first]
            yield first, (_DIED, [])
        batch = dict(left)


def _on_cluster(task: Callable[[Any], Any], items: list[Any], address: str) -> _Finished:
    with connect(address) as client:
        suspects = {}
        for i, outcome in _on_workers(client, task, dict(enumerate(items))):
            if outcome[0] is _DIED and len(items) > 1:
                suspects[i] = items[i]
            else:
                yield i, outcome
        # dask blames every task that was queued on a dead worker, so each gets a turn alone.
        for i, item in sorted(suspects.items()):
            yield from _on_workers(client, task, {i: item})


def _on_workers(client: Any, task: Callable[[Any], Any], items: dict[int, Any]) -> _Finished:
    from distributed import KilledWorker
    from distributed import as_completed as each_done

    # Sent once. Unlike scattered data, a task's result outlives the worker that holds it.
    shared = client.submit(partial(_identity, task), pure=False)
    futures = {
        # Bound, or dask would look inside the item for keys and tasks of its own.
        client.submit(partial(_attempt_elsewhere, item=item), shared, pure=False): i
        for i, item in items.items()
    }
    for future in each_done(futures, loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = _DIED, []
        except Exception as error:
            outcome = Failure(f"The cluster could not run it. {error!r}"), []
        yield futures[future], outcome


def _identity(value: Any) -> Any:
    return value


def connect(address: str) -> Any:
    """A dask client of a scheduler that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask. Install the workbench with its `cluster` extra, "
            "or leave --scheduler out to use this machine's cores."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Start one with `dask scheduler` "
            "and give its address, or leave --scheduler out to use this machine's cores."
        ) from None
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler at {address} has no worker. Start one: dask worker {address}"
        ) from None
    return client
