"""How the designer's loops are compiled.

They allocate nothing, so reference counting is off, which shortens both compiling and running.
numba's cache watches only a kernel's own file: after editing a function that another file's
kernel calls, delete `__pycache__`.
"""

from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
kernel = njit(cache=True, **_OPTIONS)
inner = njit(no_cpython_wrapper=True, **_OPTIONS)  # called only by other kernels
