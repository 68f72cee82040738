"""Long work, kept off the kernel's main thread. The newest request wins."""

import os
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from workbench.errors import DataWarning, InputError

# Readers switch warnings off and on for the whole process, so only one job may read at a time.
READING = threading.RLock()


class Cancelled(BaseException):
    """Ends a job that is no longer wanted. It is no `Exception`, so that no model swallows it."""


@dataclass(eq=False)
class Job:
    """One request. Its work calls `step` now and then, which is where it can be stopped."""

    work: Callable[["Job"], object]
    text: str
    tell: Callable[[], None]
    failed: Callable[[Exception], None]
    share: float | None = None  # of the work that is done, if that is known
    cancelled: bool = False
    notes: list[str] = field(default_factory=list)  # its warnings about the data

    def step(self, text: str | None = None, share: float | None = None) -> None:
        if self.cancelled:
            raise Cancelled
        if text is not None:
            self.text, self.share = text, share
            self.tell()


class Lane:
    """Runs one job at a time on a thread. A new job cancels the one before it.

    `tell` is called, from any thread, whenever `job` or its progress has changed.
    """

    def __init__(self, tell: Callable[[], None]) -> None:
        self.job: Job | None = None
        self._tell, self._lock = tell, threading.Lock()
        self._idle = threading.Event()
        self._idle.set()

    def submit(
        self, text: str, work: Callable[[Job], object], failed: Callable[[Exception], None]
    ) -> None:
        with self._lock:
            if self.job is not None:
                self.job.cancelled = True
            self.job = Job(work, text, self._tell, failed)
            if self._idle.is_set():
                self._idle.clear()
                threading.Thread(target=self._run, name="workbench", daemon=True).start()
        self._tell()

    def cancel(self) -> None:
        with self._lock:
            if self.job is None:
                return
            self.job.cancelled, self.job = True, None
        self._tell()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Block until nothing runs. False if the time ran out first."""
        return self._idle.wait(timeout_s)

    def _run(self) -> None:
        while True:
            with self._lock:
                if (job := self.job) is None:
                    self._idle.set()
                    return
            try:
                self._attempt(job)
            except Exception:  # in showing the outcome; the lane must live on
                traceback.print_exc()

    def _attempt(self, job: Job) -> None:
        try:
            with _heard(job.notes):
                job.work(job)
        except Cancelled:
            pass
        except Exception as error:
            if not job.cancelled:
                job.failed(error)
        finally:
            with self._lock:
                self.job = None if self.job is job else self.job
        self._tell()


def plain(error: Exception) -> list[str]:
    """What went wrong, as sentences for a user."""
    if isinstance(error, InputError):
        return list(error.problems)
    if isinstance(error, OSError):
        name = f": {os.path.basename(error.filename)}" if error.filename else ""
        return [f"{error.strerror or error}{name}."]
    return [f"The workbench itself failed, with {error!r}. The view's `error` has the details."]


_listeners: dict[int, list[str]] = {}  # by thread
_show_elsewhere: Any = None


@contextmanager
def _heard(notes: list[str]) -> Iterator[None]:
    """Gather this thread's warnings. `catch_warnings` would take those of the user's cells too."""
    global _show_elsewhere
    if warnings.showwarning is not _show and not _listeners:
        _show_elsewhere, warnings.showwarning = warnings.showwarning, _show
    warnings.simplefilter("always", DataWarning)
    _listeners[threading.get_ident()] = notes
    try:
        yield
    finally:
        del _listeners[threading.get_ident()]
        if warnings.showwarning is _show and not _listeners:
            warnings.showwarning = _show_elsewhere


def _show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
    notes = _listeners.get(threading.get_ident())
    if notes is None:
        _show_elsewhere(message, category, *where, **more)
    elif issubclass(category, DataWarning) and str(message) not in notes:
        notes.append(str(message))
