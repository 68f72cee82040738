"""What each policy rule costs: the plan beside the same method's plan without that rule."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from workbench.planning.assignment import Infeasible
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import METHODS, make_plan
from workbench.planning.plan import Plan
from workbench.planning.policy import apply_rules, without_rule

_COLUMNS = ["rule", "consumers", "extra_usd_per_year", "modes", "consumers_moved"]


def rule_costs(plan: Plan, replan: Callable[[District], Plan] | None = None) -> pd.DataFrame:
    """The yearly cost of each policy rule, found by planning again with only that rule lifted.

    Rules that overlap share a cost, so the rows need not add up to the cost of all the rules.

    Parameters
    ----------
    plan : Plan
        A plan made under the rules.
    replan : callable, optional
        Makes the plan of a district. Left out, it is `make_plan` with the plan's own method.

    Returns
    -------
    pandas.DataFrame
        A row a rule: the `consumers` that it binds, `extra_usd_per_year`, the `modes` that it
        allows, and `consumers_moved`, who would have a mode that it forbids if it were lifted.
    """
    district, rows = plan.district, []
    if not district.planning.rules:
        return pd.DataFrame(columns=_COLUMNS)
    policy, households = apply_rules(district), district.consumers.households
    method = plan.method if plan.method in METHODS else "refined"
    like = None if replan else Evaluator(district)
    for rule, bound in zip(policy.rules, policy.bound.T, strict=True):
        lifted, free = without_rule(district, rule.name), plan
        extra_usd = moved = 0.0
        try:
            if not np.array_equal(apply_rules(lifted).allowed, policy.allowed):
                free = replan(lifted) if replan else make_plan(Evaluator(lifted, like), method)
            moved = households[policy.breaches(free.assignment).get(rule.name, [])].sum()
            extra_usd = plan.annual_cost_usd - free.annual_cost_usd
        except Infeasible:  # only the rule kept a method such as `all_grid` within the grid's cap
            extra_usd = moved = np.nan
        if method == "refined":
            # Either plan may be had without the rule, so what is left is only the search's noise.
            extra_usd = max(extra_usd, 0.0) if moved else 0.0
        rows.append((rule.name, households[bound].sum(), extra_usd, ", ".join(rule.modes), moved))
    return pd.DataFrame(rows, columns=_COLUMNS)
