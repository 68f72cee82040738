"""How the designer's loops are compiled.

They allocate nothing, so reference counting is off, which shortens both compiling and running.
numba's cache watches only a kernel's own file: after editing a function that another file's
kernel calls, delete `__pycache__`.
"""

from typing import Any

import numpy as np
from numba import njit

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
# numba compiles a function again for each plain constant that it is given, but not for these.
NONE: Any = np.int64(-1)
ZERO: Any = np.int64(0)

kernel = njit(cache=True, **_OPTIONS)
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
inner = njit(**_INNER)  # called only by other kernels
once = njit(inline="always", **_OPTIONS)  # has one caller, and so is compiled only as part of it
