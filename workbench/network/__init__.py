"""Network design: the catalogue, the designer, and the mini-grid cost estimator."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that reading a study does not wait for numba.
_HOMES = {
    "Catalogue": "catalogue",
    "Designer": "designer",
    "NetworkSettings": "settings",
    "Networks": "networks",
    "default_catalogue": "catalogue",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
