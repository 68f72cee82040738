"""Settlement-level plans: the MVmax rules, a fast search and the proven optimum."""

from workbench.lazy import exports

_HOMES = {
    "Experiment": "experiment",
    "SettlementPlan": "plan",
    "Settlements": "problem",
    "compare_plans": "methods",
    "plan_settlements": "methods",
    "price_settlements": "plan",
    "run_experiment": "experiment",
}

__all__ = [*_HOMES]
__getattr__ = exports(__name__, _HOMES)
