"""Rural electrification planning: grid, mini-grid or solar home system, building by building."""

import sys
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from workbench import moved
from workbench.errors import DataWarning, InputError

if TYPE_CHECKING:
    from workbench.study import Study, load_study

__version__ = "0.1.0"
__all__ = ["DataWarning", "InputError", "Study", "load_study"]

sys.meta_path.append(moved.Finder())
_format_other_warning = warnings.formatwarning


def _format_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> str:
    """A doubt about the data is for its owner, to whom our file and line of source say nothing."""
    if issubclass(category, DataWarning):
        return f"About the data: {message}\n"
    return _format_other_warning(message, category, *where, **more)


warnings.formatwarning = _format_warning  # type: ignore[assignment]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `workbench --help` does not wait for the models.
    if name in __all__:
        return getattr(import_module("workbench.study"), name)
    raise AttributeError(f"module 'workbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
