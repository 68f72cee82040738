"""Building-level plans: methods choose, one evaluator prices."""

from workbench.lazy import exports

_HOMES = {
    "METHODS": "methods",
    "MODES": "assignment",
    "Assignment": "assignment",
    "Comparison": "methods",
    "District": "district",
    "Evaluator": "evaluator",
    "Infeasible": "assignment",
    "Plan": "plan",
    "candidate_minigrids": "candidates",
    "Review": "review",
    "Uncertainty": "uncertainty",
    "best_plan": "review",
    "compare": "methods",
    "cost_of_ignoring_terrain": "terrain_cost",
    "disagreements": "explain",
    "make_plan": "methods",
    "merge_agreement": "merge_trial",
    "review_plan": "review",
    "terrain_blind": "explain",
}

__all__ = [*_HOMES]
__getattr__ = exports(__name__, _HOMES)
