"""Run the building-level methods, and set their plans side by side."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError, suggest
from workbench.planning.assignment import STANDALONE, Assignment, Infeasible
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.castalia import castalia, cells
from workbench.planning.methods.densification import densified
from workbench.planning.methods.mvmax import mvmax
from workbench.planning.methods.refined import refined
from workbench.planning.methods.relief import relieved
from workbench.planning.methods.rem import offgrid_clusters, rem
from workbench.planning.methods.sofreco import all_grid, sofreco
from workbench.planning.plan import Plan
from workbench.planning.saved import saved_plan
from workbench.runner import Failure, run_tasks

_RULES: dict[str, Callable[[Evaluator], Assignment]] = {
    "standalone": lambda evaluator: Assignment(np.full(len(evaluator.district), STANDALONE)),
    "all_grid": all_grid,
    "sofreco": sofreco,
    "castalia": castalia,
    "castalia_net": partial(castalia, net_of_grid_cost=True),
    "mvmax": mvmax,
    "rem": lambda evaluator: rem(evaluator, _clusters(evaluator)),
}
METHODS = (*_RULES, "refined")
DENSIFYING = ("mvmax", "rem")  # the rules that weigh each place's own cost on the grid
_READINGS = (("castalia", "castalia_net"),)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[str, Plan]):
    """The plans of several methods for one district, as `compare` returns them.

    It works like a dictionary, as in `plans["rem"]`. Asking in this way for a method that the study
    rules out raises `Infeasible`, with the reason.

    Attributes
    ----------
    plans : dict of Plan
        Each feasible method's plan.
    infeasible : dict of str
        The reason for each method that has no plan.
    """

    plans: dict[str, Plan]
    infeasible: dict[str, str]

    def __getitem__(self, method: str) -> Plan:
        if method in self.infeasible:
            raise Infeasible(self.infeasible[method])
        return self.plans[method]

    def get(self, method: str, default: Any = None) -> Any:
        """The method's plan, or `default` where it was not run or is infeasible."""
        return self.plans.get(method, default)

    def __contains__(self, method: object) -> bool:
        return method in self.plans

    def __iter__(self) -> Iterator[str]:
        return iter(self.plans)

    def __len__(self) -> int:
        return len(self.plans)

    @property
    def best(self) -> Plan:
        """The cheapest plan; of equals, the last."""
        return min(reversed(self.plans.values()), key=lambda plan: plan.annual_cost_usd)

    def best_reading(self, method: str) -> Plan:
        """The cheaper reading of a method whose source allows two; a saving is claimed on that."""
        readings = next((names for names in _READINGS if method in names), (method,))
        found = [self.plans[name] for name in readings if name in self.plans] or [self[method]]
        return min(found, key=lambda plan: plan.annual_cost_usd)

    def table(self) -> pd.DataFrame:
        """A row for each feasible method."""
        return pd.DataFrame([plan.summary() for plan in self.plans.values()])

    def __repr__(self) -> str:
        return self.table().to_string(index=False, float_format="{:,.0f}".format)

    def _repr_html_(self) -> str:
        return self.table().to_html(index=False, float_format="{:,.0f}".format)


def compare(district: District | Evaluator, methods: Iterable[str] = METHODS) -> Comparison:
    """Each method's plan, priced by one evaluator.

    Parameters
    ----------
    district : District or Evaluator
        An evaluator keeps its routes and designs, so pass one to plan a district more than once.
    methods : iterable of str
        Names from `METHODS`. `refined` runs all the others first, and starts from their plans.

    Returns
    -------
    Comparison
        The plans by method, and the reason for each method that the study rules out.
    """
    wanted = [check_method(method) for method in methods]
    evaluator = district if isinstance(district, Evaluator) else Evaluator(district)
    plans: dict[str, Plan] = {}
    infeasible: dict[str, str] = {}
    saved = saved_plan(evaluator) if "refined" in wanted else None
    search = "refined" in wanted and saved is None
    needed = [method for method in reversed(_RULES) if method in wanted or search]
    needed.sort(key=lambda method: method == "castalia")  # last, to reuse the other's designs
    for method, outcome in zip(needed, run_tasks(partial(_run, evaluator), needed), strict=True):
        if isinstance(outcome, Failure):
            raise outcome.error
        if isinstance(outcome, Plan):
            plans[method] = outcome
        else:
            infeasible[method] = outcome
    if saved is not None:
        plans["refined"] = saved
    if search:
        if not plans:  # only a rule can leave even `standalone` with no plan
            raise Infeasible(infeasible["standalone"])
        plans["refined"] = replace(refined(evaluator, list(plans.values())), method="refined")
    return Comparison(
        {method: plans[method] for method in wanted if method in plans},
        {method: infeasible[method] for method in wanted if method in infeasible},
    )


def _clusters(evaluator: Evaluator) -> np.ndarray:
    if evaluator.district.planning.rem_merge == "estimator":
        from workbench.planning.methods.merge_trial import MergeTrial

        trial = MergeTrial(evaluator)
        if trial.estimator is not None:
            return trial.clusters()
    return offgrid_clusters(evaluator)


def fitted(
    evaluator: Evaluator, plan: Plan, draft: Callable[[Assignment, str], Plan] | None = None
) -> Plan:
    """A method's plan within the feeders' limits. One that weighs no cost pays for upgrades."""
    if plan.upstream is None or plan.method in ("standalone", "all_grid", "sofreco"):
        return evaluator.within_limits(plan)
    by_cell = plan.method in _READINGS[0]
    return relieved(evaluator, plan, cells(plan.district)[0] if by_cell else None, draft)


def _run(evaluator: Evaluator, method: str) -> Plan | str:
    try:
        plan = fitted(evaluator, evaluator.draft(_RULES[method](evaluator), method))
        return densified(evaluator, plan) if method in DENSIFYING else plan
    except Infeasible as reason:
        return str(reason)


def make_plan(district: District | Evaluator, method: str = "refined") -> Plan:
    """One method's plan, designed and priced.

    Parameters
    ----------
    district : District or Evaluator
    method : str
        One of `METHODS`. The default, `refined`, is never dearer than any of the others.

    Raises
    ------
    Infeasible
        Where the study rules the method out, such as `all_grid` with no grid to extend.
    """
    return compare(district, [method])[method]


def decide(evaluator: Evaluator, method: str) -> Assignment:
    """A method's assignment, designed no further than the method itself needs."""
    return (
        _RULES[method](evaluator) if method in _RULES else make_plan(evaluator, method).assignment
    )


def check_method(method: str) -> str:
    if method not in METHODS:
        raise InputError(f"'{method}' is not a planning method. {suggest(method, METHODS)}")
    return method
