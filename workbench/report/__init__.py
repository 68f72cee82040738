"""Run the chapters, and write the report, its workbook and its tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from workbench.report.chapter import Chapter, open_chapter

__all__ = ["Chapter", "open_chapter"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `workbench plan` does not wait for IPython and matplotlib.
    if name in __all__:
        return getattr(import_module(f"{__name__}.chapter"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
