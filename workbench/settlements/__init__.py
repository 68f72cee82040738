"""Settlement-level plans: the MVmax rules, a fast search and the proven optimum."""

from importlib import import_module
from typing import Any

# Loaded on first use, since reading any study imports this package for its settings.
_MODULES = {
    "Settlements": "problem",
    "SettlementPlan": "plan",
    "price_settlements": "plan",
    "METHODS": "methods",
    "plan_settlements": "methods",
    "compare_plans": "methods",
    "Experiment": "experiment",
    "run_experiment": "experiment",
}

__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
