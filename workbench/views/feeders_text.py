"""Chapter 03's sentences on the existing grid and the policy rules."""

import numpy as np
import pandas as pd

from workbench.network.existing.grid import LEFT_OUT
from workbench.planning.analysis.availability import AvailabilitySweep
from workbench.planning.plan import Plan
from workbench.views.style import counted, kw, listed, usd

__all__ = ["availability_finding", "describe_grid", "feeder_summary", "rules_finding"]

_NEAR = 0.03  # of availability, which a utility seldom knows more closely
_MOST_NAMED = 3


def describe_grid(plan: Plan) -> str:
    """What the plan asks of the existing grid, what is reinforced, and what was not checked."""
    table, summary = plan.feeders(), plan.summary()
    used, limit_pct = table[table["new_peak_kw"] > 0], 100 * plan.district.network.mv_drop_limit
    said = ["The plan adds no load to the existing grid."]
    if len(used):
        load = kw(plan.grid.design_peak_kw.sum())
        said = [f"The plan adds a design load of {load}, summed over its taps, to {_named(used)}."]
    if count := summary["densification_consumers"]:
        said.append(
            f"Existing transformers take {counted(count, 'consumer')}, for "
            f"{usd(summary['densification_usd'] / count)} each."
        )
    if len(weak := table[table["drop_today_pct"] > limit_pct]):
        said.append(f"Voltage is too low on {_named(weak)} already.")
    if len(works := used[used["reinforcement_usd"] > 0]):
        said.append(f"Reinforcing {_named(works)} costs {usd(summary['upgrades_usd'])}.")
        lines = works[works["kind"] == "line"]
        if lines["drop_unreinforced_pct"].isna().any():
            said.append("Without that, the voltage would collapse.")
        elif (drop := lines["drop_unreinforced_pct"].max()) > limit_pct:
            said.append(f"Without that, the voltage would fall by {drop:.1f}%.")
    if len(over := used[~used["within_limits"].astype(bool)]):
        said.append(f"No permitted upgrade lets {_named(over)} carry that load.")
    elif (drop := used["max_drop_pct"].max()) >= 0.05:
        said.append(
            f"The plan's MV voltage falls by at most {drop:.1f}%; {limit_pct:g}% is allowed."
        )
    elif len(used) and not len(works) and used["spare_kw"].notna().all():
        said.append("That is within the spare capacity.")
    if len(blind := used[used["not_checked"] != ""]):
        why = blind["not_checked"].iloc[0] if blind["not_checked"].nunique() == 1 else ""
        where = _named(blind) if len(blind) < len(used) else "them" if len(used) > 1 else "it"
        said.append(
            f"Voltage could not be checked on {where}, as "
            f"{why or 'sources or conductors are not known'}. More reinforcement may be needed."
        )
        if (drop := blind["indicative_drop_pct"].max()) >= 0.05:
            said.append(f"Along the lines that are drawn, it would fall by {drop:.1f}%.")
    if count := sum(note.kind == LEFT_OUT for note in plan.district.grid_notes):
        said.append(
            f"The plan leaves out {counted(count, 'item')} of the grid's data as not built or not "
            "MV; see the annex."
        )
    return " ".join(said)


def feeder_summary(plan: Plan) -> pd.DataFrame:
    """The feeders that take new load, the most loaded first, in the columns that have figures."""
    table = plan.feeders().query("new_peak_kw > 0").sort_values("new_peak_kw", ascending=False)
    table = table.rename(columns={"availability": "availability_share"})
    shown = ["feeder", "consumers", "new_peak_kw", "spare_kw", "availability_share", "max_drop_pct"]
    return table[[*shown, "reinforcement_usd"]].dropna(axis=1, how="all")


def availability_finding(sweep: AvailabilitySweep) -> tuple[str, str]:
    """The availability at which the plan tips, and what to do if the study's is near it."""
    table, tipping = sweep.table, sweep.tipping
    share = table["grid_consumers"] / table.filter(like="_consumers").sum(axis=1)
    if not share.iloc[-1]:
        return "The grid would be the cheapest supply for nobody, even with no outages.", ""
    text = f"With no outages the grid would serve about {share.iloc[-1]:.0%} of consumers"
    if np.isnan(tipping):
        lowest = table["availability"].iloc[0]
        return f"{text}, and at an availability of {lowest:.0%} still {share.iloc[0]:.0%}.", ""
    text += f". Half of those leave it if feeders are live less than {tipping:.0%} of the time;"
    same = f"{tipping:.0%}" == f"{sweep.present:.0%}"
    text += (
        " that is just what the plan assumes."
        if same
        else f" the plan assumes {sweep.present:.0%}."
    )
    near = abs(tipping - sweep.present) <= _NEAR
    return text, "Check the utility's outage records before committing to lines." * near


def rules_finding(plan: Plan, costs: pd.DataFrame) -> tuple[str, str]:
    """The dearest of the rules in `costs`, which is the table of `rule_costs`."""
    costs = costs.dropna(subset="extra_usd_per_year")
    if not len(costs) or costs["extra_usd_per_year"].max() <= 0:
        return "No policy rule adds to the plan's cost.", ""
    rule = costs.loc[costs["extra_usd_per_year"].idxmax()]
    extra_usd = rule["extra_usd_per_year"]
    return (
        f"The {'dearest ' * (len(costs) > 1)}rule, '{rule['rule']}', changes the supply of "
        f"{counted(rule['consumers_moved'], 'consumer')} and costs {usd(extra_usd)} a year, or "
        f"{extra_usd / plan.annual_cost_usd:.1%} of the plan."
    ), ""


def _named(feeders: pd.DataFrame) -> str:
    if len(feeders) <= _MOST_NAMED:
        return listed(feeders["feeder"].tolist())
    kinds = feeders["kind"].replace("line", "feeder").value_counts()
    return listed([counted(count, str(kind)) for kind, count in kinds.items()])
