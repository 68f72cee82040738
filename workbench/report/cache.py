"""Results kept for as long as the study, its files and the code stay the same."""

import hashlib
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

from filelock import FileLock
from platformdirs import user_cache_path

from workbench.errors import DataWarning
from workbench.report.files import replacing, sha256
from workbench.report.record import versions
from workbench.study import Study
from workbench.study.save import every_input

T = TypeVar("T")

FOLDER_VARIABLE = "WORKBENCH_CACHE"
MOST_BYTES = 2_000_000_000
_LOADED = versions()


class _Unknown(Exception):
    """A function draws on a value of which we cannot tell whether it has changed."""


def cached(
    study: Study, key: str, compute: Callable[[], T], same_as: Callable[[], T] | None = None
) -> T:
    """`compute()`, or its result from any notebook that ran it on the same study and code.

    Results are kept in the user's own cache folder, or in the one that the environment variable
    ``WORKBENCH_CACHE`` names; ``off`` keeps none. They never go in a study's folder, because
    loading one can run code.

    Parameters
    ----------
    study : Study
        Every setting, and the bytes of every input file, must be the same.
    key : str
        What is computed, such as ``methods``.
    compute : callable
        Takes no argument. It may name studies, chapters, plain values and functions. If it names
        anything else, such as a frame that a notebook may have changed, it is run every time.
    same_as : callable, optional
        A plain function that gives the same result, and is examined in place of `compute`. Use it
        where `compute` also does something else, such as to report its progress.

    Returns
    -------
    object
        The result. Warnings about the data are given again with it.
    """
    chosen = os.environ.get(FOLDER_VARIABLE)
    # After a `git pull`, this process may run older code than is on the disk.
    if chosen == "off" or versions() != _LOADED:
        return compute()
    try:
        folder = Path(chosen) if chosen else user_cache_path("electrification-workbench", False)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        before = _describe(study)
        name = f"{key}\n{before}\n{_describe(same_as or compute)}\n{_LOADED}"
    except (_Unknown, OSError):
        return compute()
    if not os.access(folder, os.W_OK):
        return compute()
    result = once(folder, name, compute, lambda: _describe(study) == before)
    _trim(folder)
    return result


def every_plan(study: Study) -> Callable[[], Any]:
    """The function that plans a study by every building-level method."""
    from workbench.planning import compare
    from workbench.study import read_district

    return lambda: compare(read_district(study))


def once(
    folder: Path, name: str, compute: Callable[[], T], unchanged: Callable[[], bool] = lambda: True
) -> T:
    """The result saved under `name`. The first to ask computes it, while the others wait."""
    path = folder / f"shared-{hashlib.sha256(name.encode()).hexdigest()[:32]}.pickle"
    with FileLock(path.with_suffix(".lock")):
        try:
            result, said = pickle.loads(path.read_bytes())
            path.touch()
        except Exception:  # absent or damaged
            said = None
        if said is None:
            said = []
            result = _listening(compute, said)
            # A result that cannot be kept is still a result.
            with suppress(OSError, pickle.PicklingError, TypeError, AttributeError):
                if unchanged():
                    with replacing(path) as draft:
                        draft.write_bytes(pickle.dumps((result, said), pickle.HIGHEST_PROTOCOL))
            return result
    for message in said:
        warnings.warn(message, DataWarning, stacklevel=2)
    return result


def _listening(compute: Callable[[], T], said: list[str]) -> T:
    show, caller = warnings.showwarning, threading.current_thread()

    def note(message: Any, category: type[Warning], *where: Any) -> None:
        # A notebook's other cells may warn meanwhile, of other studies.
        thread = threading.current_thread()
        ours = thread is caller or thread.name.startswith("ThreadPoolExecutor")
        if ours and issubclass(category, DataWarning):
            said.append(str(message))
        show(message, category, *where)

    warnings.showwarning = note  # type: ignore[assignment]
    try:
        return compute()
    finally:
        if warnings.showwarning is note:
            warnings.showwarning = show


def _describe(value: Any, depth: int = 0) -> str:
    """Text that changes whenever the value does."""
    if isinstance(value, Study):
        return f"{value.settings!r} {[sha256(path) for path in every_input(value)]}"
    if type(value).__module__ == "workbench.report.chapter":
        return _describe(value.study)
    if isinstance(value, str | bytes | int | float | None):
        return repr(value)
    if isinstance(value, tuple | list):
        return str([_describe(item, depth) for item in value])
    if isinstance(value, CodeType):
        return _describe((value.co_code, value.co_names, value.co_consts))
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    if isinstance(value, FunctionType) and depth < 5:
        if depth == 0 or not _is_versioned(home):
            named = [value.__globals__.get(name) for name in _names(value.__code__)]
            closed = [cell.cell_contents for cell in value.__closure__ or ()]
            defaults = value.__defaults__, sorted((value.__kwdefaults__ or {}).items())
            return _describe((value.__code__, named, closed, defaults), depth + 1)
    if isinstance(value, ModuleType | FunctionType | type) and _is_versioned(home):
        if not getattr(value, "__closure__", None):
            return f"{home}.{value.__name__}"
    raise _Unknown


def _is_versioned(module: str) -> bool:
    package = module.partition(".")[0]
    return package in _LOADED or package in sys.stdlib_module_names


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *inner]


def _trim(folder: Path) -> None:
    """Drop the results that have gone longest unused, once the folder is full."""
    with suppress(OSError):
        total = 0
        for path in sorted(folder.glob("shared-*.pickle"), key=lambda p: -p.stat().st_mtime):
            total += path.stat().st_size
            if total > MOST_BYTES:
                path.unlink()
