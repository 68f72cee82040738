"""The least-cost plan of one district at several levels of demand."""

from collections.abc import Mapping

import pandas as pd

from workbench.planning.analysis.sharing import borrow_decisions, succeeded
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import compare
from workbench.planning.methods.refined import refined
from workbench.planning.plan import Plan
from workbench.runner import run_tasks


def demand_ladder(plan: Plan, tiers: Mapping[str, District], evaluator: Evaluator) -> pd.DataFrame:
    """Plan a district again at each level of demand.

    Each search starts from the cheaper of `rem`'s plan for that level and `plan`'s own decisions.
    The other methods seldom give a better start, and would double the time.

    Parameters
    ----------
    plan : Plan
        The study's own plan.
    tiers : mapping of str to District
        The same places at each level of demand, by the level's name.
    evaluator : Evaluator
        One of `plan`'s district, which saves routing its lines again.

    Returns
    -------
    DataFrame
        One row for each level: its name as `tier`, and the plan's summary.
    """

    def replan(district: District) -> Plan:
        if district.types.names == plan.district.types.names:
            return plan
        own = Evaluator(district, like=evaluator)
        starts = compare(own, ["standalone", "rem"]) or compare(own)
        return refined(own, [borrow_decisions(starts.best, [plan], own)])

    plans = succeeded(run_tasks(replan, list(tiers.values())))
    rows = [{"tier": tier} | each.summary() for tier, each in zip(tiers, plans, strict=True)]
    return pd.DataFrame(rows).drop(columns="method")
