"""How the package's loops are compiled by numba, and how their cache is kept fresh.

A kernel's machine code includes the functions and constants that it takes from other files, but
numba's cache watches only the kernel's own file. So each cached kernel is named with a digest of
its file and of every file of ours that this imports. After any change, numba looks for a name that
it has never stored, and compiles afresh.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

_IMPORT = re.compile(r"^\s*from (workbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[1]

# numba compiles a function again for each plain constant that it is given, but not for these.
NONE: Any = np.int64(-1)
ZERO: Any = np.int64(0)


def compiled(**options: Any) -> Callable[[Any], Any]:
    """numba's `njit` with the given options, free of the GIL, and never stale if `cache=True`."""
    options |= {"nogil": True, "no_cfunc_wrapper": True}

    def decorate(function: Any) -> Any:
        if options.get("cache"):
            function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
        return njit(**options)(function)

    return decorate


@cache
def _digest(path: Path) -> str:
    """A short hash of a source file and of all that it imports from this package."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_imported(waiting.pop())) - found
        found |= new
        waiting += new
    sources = sorted(file.read_bytes() for file in found)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


@cache
def _imported(path: Path) -> list[Path]:
    statements = _IMPORT.findall(path.read_text(encoding="utf-8"))
    return [file for module, names in statements for file in _homes(module, names)]


def _homes(module: str, names: str) -> Iterator[Path]:
    """The files that `from module import names` reads."""
    place = _ROOT.joinpath(*module.split("."))
    if not place.is_dir():
        yield place.with_suffix(".py")
        return
    stub = place / "__init__.pyi"
    listed = stub.read_text(encoding="utf-8") if stub.exists() else ""
    lazy = re.findall(r"^from \.(\S+) import (\([^)]*\)|.*)", listed, re.MULTILINE)
    for name in re.findall(r"\w+", names):
        home = next((inner for inner, held in lazy if name in re.findall(r"\w+", held)), name)
        file = place.joinpath(*home.split(".")).with_suffix(".py")
        yield file if file.exists() else place / "__init__.py"


def _without_reference_counts() -> dict[str, bool]:
    """The option that shortens compiling and running. It is private, so numba may drop it."""
    try:
        from numba.core.options import DefaultOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


cached = compiled(cache=True)

# For loops that allocate no array.
_LEAN: dict[str, Any] = {"error_model": "numpy", **_without_reference_counts()}
kernel = compiled(cache=True, **_LEAN)
inner = compiled(no_cpython_wrapper=True, **_LEAN)  # called only by other kernels
once = compiled(inline="always", **_LEAN)  # has one caller, and is compiled as part of it
