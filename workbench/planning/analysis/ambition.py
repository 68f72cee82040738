"""What a smaller kit for standalone homes saves, and the service that it gives up."""

from dataclasses import replace

import pandas as pd

from workbench.planning.assignment import STANDALONE
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan


def lower_ambition(plan: Plan, lower_type: str = "tier1") -> pd.DataFrame:
    """The plan's standalone homes with systems for their own demand, and for a lower type's.

    Nobody's mode changes, so the difference is that of the kits alone. The demand that a smaller
    kit gives up carries no price: it is shown as service lost.

    Parameters
    ----------
    plan : Plan
    lower_type : str
        The consumer type whose system the homes get. The study's `generation.standalone_type` is
        used in its place, if it has one.

    Returns
    -------
    pandas.DataFrame
        Two rows, the full service first, with the whole plan's cost and access, the served
        share of the standalone consumers, and the households that fall to a lower tier.
    """
    district, homes, cases = plan.district, plan.district.households, {}
    settings = district.offgrid.settings
    for name in (None, settings.standalone_type or lower_type):
        changed = settings.model_copy(update={"standalone_type": name})
        other = replace(district, offgrid=district.offgrid.replace(settings=changed))
        alone = Evaluator(other).alone.take(plan.assignment.rows(STANDALONE))
        kits = f"Sized for {name}" if name else "Sized for their own demand"
        cases[kits] = replace(plan, district=other, alone=alone)
    full_tier = next(iter(cases.values())).service_tier
    rows = [
        case.summary()
        | {"kits": kits, "demoted_households": homes @ (case.service_tier < full_tier)}
        for kits, case in cases.items()
    ]
    costs = ["kits", "annual_cost_usd", "investment_usd"]
    service = ["standalone_served_share", "demoted_households", "access_households"]
    return pd.DataFrame(rows)[costs + service]
