"""Chapter 03's sentences, worded so that they hold for any study."""

import pandas as pd

from workbench.planning.assignment import MODES
from workbench.planning.district import District
from workbench.planning.methods.comparison import Comparison
from workbench.planning.plan import Plan
from workbench.planning.service import shortfalls
from workbench.views.names import method_name
from workbench.views.network_text import NO_WIRING
from workbench.views.style import counted, listed, usd

__all__ = [
    "best_finding",
    "bill_summary",
    "castalia_finding",
    "describe_ambition",
    "describe_district",
    "ladder_advice",
    "ladder_finding",
    "largest_cause",
    "plan_finding",
    "reliability_finding",
    "service_finding",
]

_SAME_COST = 0.0005  # would be shown as 0.0%
_SAME_SERVICE = 0.005  # of demand
_POORLY_SERVED = 0.75  # of demand
_MIX_MATTERS = 0.05  # of consumers
_WHERE = ("on the grid", "on mini-grids", "on systems of their own")


def describe_district(district: District) -> str:
    """How many consumers are planned for, and their demand."""
    kwh = district.energy_kwh.sum()
    energy = f"{kwh / 1000:,.1f} MWh" if kwh >= 10_000 else f"{kwh:,.0f} kWh"
    text = (
        f"The study has {counted(district.consumers.households.sum(), 'consumer')} to plan for, "
        f"at {counted(len(district), 'building')}, with a demand of {energy} a year."
    )
    if district.consumers.households.max() > 1:
        text += f" {NO_WIRING}"
    if district.connected is not None:
        already = counted(district.connected.households.sum(), "more consumer")
        text += f" It leaves out {already}, connected already."
    return text


def plan_finding(plan: Plan) -> tuple[str, str]:
    """What a plan builds, what it costs and what it serves."""
    summary, consumers = plan.summary(), plan.district.consumers.households.sum()
    text = (
        f"The least-cost plan found puts {_mix(summary)}. It needs {usd(plan.investment_usd)} of "
        f"investment, or {usd(plan.investment_usd / consumers)} a consumer, and costs "
        f"{usd(plan.annual_cost_usd)} a year."
    )
    if plan.district.energy_kwh.any():
        text += f" It serves {summary['served_share']:.1%} of demand."
    return text, ""


def best_finding(plans: Comparison) -> tuple[str, str]:
    """What the other methods cost above the cheapest, each on its best reading.

    A method that gives better service is listed apart, since that gap is not a saving.
    """
    best = plans.best
    ours = best.summary()
    others = sorted(
        (plan for name, plan in plans.items() if plan is plans.best_reading(name)),
        key=lambda plan: plan.annual_cost_usd,
    )
    same, dearer, better = [], [], []
    for plan in (plan for plan in others if plan is not best):
        share = plan.annual_cost_usd / (best.annual_cost_usd or 1) - 1
        name, theirs = method_name(plan.method), plan.summary()
        if _serves_more(theirs, ours):
            better.append(f"{name} costs {share:,.1%} more and serves {_service(theirs, ours)}")
        elif share < _SAME_COST:
            same.append(name)
        else:
            dearer.append(f"{share:,.1%} with {name}")
    text = f"The recommended plan costs {usd(best.annual_cost_usd)} a year"
    text += (
        f" and serves {ours['served_share']:.1%} of demand." if ours["served_share"] > 0 else "."
    )
    if same:
        text += f" The cost is about the same with {listed(same)}."
    if dearer:
        text += f" For no better service, the cost is higher by {listed(dearer)}."
    if better:
        text += f" Part of the extra cost of others buys more service: {'; '.join(better)}."
    unruled = "all_grid" in plans and not best.district.planning.rules
    if unruled and (cut_off := plans["all_grid"].summary()["standalone_consumers"]):
        text += f" Forbidden zones cut {counted(cut_off, 'consumer')} off from the grid."
    return text, ""


def _serves_more(theirs: dict, ours: dict) -> bool:
    return (
        theirs["served_share"] > ours["served_share"] + _SAME_SERVICE
        or theirs["access_households"] > ours["access_households"] + 0.5
    )


def _service(theirs: dict, ours: dict) -> str:
    gained = theirs["access_households"] - ours["access_households"]
    more = f", with access for {counted(gained, 'more household')}" if gained > 0.5 else ""
    return f"{theirs['served_share']:.1%}{more}"


def service_finding(plan: Plan) -> tuple[str, str]:
    """Who has access, what each mode serves, and who falls under the service floor and why."""
    summary, settings = plan.summary(), plan.district.offgrid.settings
    text, advice = reliability_finding(plan.systems())
    if summary["households"]:
        reached, homes = summary["access_households"], counted(summary["households"], "household")
        who = f"All {homes}" if reached == summary["households"] else f"{reached:,.0f} of {homes}"
        tiers = plan.service_tier[plan.district.households > 0]
        tier = max(tiers.min(), settings.access_tier)
        text = f"{who} reach tier {tier}{' or better' * bool(tiers.max() > tier)}. {text}"
    floor = f"{settings.min_served_share:.0%}"
    for reason, count in shortfalls(plan).items():
        text += f" Under {floor} is served to {counted(count, 'consumer')}: {reason.rstrip('.')}."
        advice = "Do not count those under the floor as fully supplied until the cause is mended."
    return text, advice


def describe_ambition(plan: Plan, table: pd.DataFrame) -> str:
    """The saving from smaller kits beside the service lost; empty where they change nothing."""
    full, lower = table.to_dict("records")
    saved_usd = full["investment_usd"] - lower["investment_usd"]
    if saved_usd < 1:
        return ""
    chosen = plan.district.offgrid.settings.standalone_type
    lead = "The study chooses smaller kits for standalone homes, which saves"
    if not chosen:
        lead = "Giving the standalone homes tier 1 kits instead would save"
    return (
        f"{lead} {usd(saved_usd)} of investment. That is less service, not lower cost: standalone "
        f"consumers get {lower['standalone_served_share']:.0%} of their demand in place of "
        f"{full['standalone_served_share']:.0%}, and "
        f"{counted(lower['demoted_households'], 'household')} would be in a lower tier."
    )


def bill_summary(plan: Plan) -> pd.DataFrame:
    """A row for each mode in use: its consumers, lines, plant and investment."""
    systems = plan.systems()
    columns = ["consumers", "mv_km", "lv_km", "transformers", "pv_kwp", "investment_usd"]
    table = systems.groupby("mode", sort=False)[columns].sum()
    return table.assign(per_consumer_usd=table["investment_usd"] / table["consumers"])


def castalia_finding(castalia: Plan, rem: Plan, reasons: pd.DataFrame) -> tuple[str, str]:
    """How far Castalia's plan is from REM's, in modes, cost and service."""
    theirs, ours = castalia.summary(), rem.summary()
    share = reasons["differing_consumers"].sum() / rem.district.consumers.households.sum()
    text = (
        f"{method_name(castalia.method, capital=True)} and {method_name('rem')} give {share:.1%} "
        f"of consumers different modes. They cost {usd(castalia.annual_cost_usd)} and "
        f"{usd(rem.annual_cost_usd)} a year"
    )
    if ours["served_share"] > 0:
        text += f", and serve {theirs['served_share']:.1%} and {ours['served_share']:.1%} of demand"
    if not share or castalia.annual_cost_usd <= rem.annual_cost_usd:
        return f"{text}.", ""
    advice = "Decide the mode by cluster of buildings rather than by cell."
    return f"{text}. {largest_cause(reasons)}", "" if _serves_more(theirs, ours) else advice


def reliability_finding(systems: pd.DataFrame) -> tuple[str, str]:
    """The share of demand that a plan's `systems` serve in each mode, and advice if it is low."""
    kwh = systems.filter(regex="^(demand|unserved_.*)_kwh_per_year").groupby(systems["mode"]).sum()
    served = (1 - kwh.filter(like="unserved").sum(axis=1) / kwh["demand_kwh_per_year"]).dropna()
    where = {mode: words for mode, words in zip(MODES, _WHERE, strict=True) if mode in served}
    if not where:
        return "The plan's consumers have no demand to serve.", ""
    shares = [
        f"{served[mode]:.1%}{' of demand' * (i == 0)} {where[mode]}" for i, mode in enumerate(where)
    ]
    advice = (
        "Much demand off the grid goes unserved. Confirm that the ministry accepts this, or raise "
        "the least share that a system must serve."
    )
    poor = (served.drop("grid", errors="ignore") < _POORLY_SERVED).any()
    return f"The plan serves {listed(shares)}.", advice if poor else ""


def largest_cause(reasons: pd.DataFrame) -> str:
    """The first of a table of reasons, dearest first, whose costs add up to a positive gap."""
    extra_usd, reason = reasons["extra_usd_per_year"], reasons.index[0]
    if reasons["differing_consumers"].iloc[0] == 0:
        return "The largest part lies in the lines and mini-grids of cells where the modes agree."
    offset = ", partly offset elsewhere" if extra_usd.iloc[0] > extra_usd.sum() + 0.5 else ""
    return f"The largest cause, at {usd(extra_usd.iloc[0])} a year{offset}: {reason}."


def ladder_finding(ladder: pd.DataFrame) -> str:
    """The mix of modes in the first and last rows of a table of plan summaries by `tier`."""
    low, high = (row.to_dict() for row in (ladder.iloc[0], ladder.iloc[-1]))
    first, last = low["tier"].lower(), high["tier"].lower()
    if len(ladder[[f"{mode}_consumers" for mode in MODES]].drop_duplicates()) == 1:
        return (
            f"From {first} to {last}, the least-cost plan puts {_mix(low)}. Its investment goes "
            f"from {usd(low['investment_usd'])} to {usd(high['investment_usd'])}."
        )
    shares = [_wired(summary) for summary in (low, high)]
    return (
        f"With all households at {first}, the plan needs {usd(low['investment_usd'])} and puts "
        f"{shares[0]} of consumers on the grid or a mini-grid. At {last} it needs "
        f"{usd(high['investment_usd'])}, and the share is {shares[1]}."
    )


def ladder_advice(ladder: pd.DataFrame) -> str:
    """What to do where the households' tier changes the mix of modes."""
    counts = ladder[[f"{mode}_consumers" for mode in MODES]]
    if (counts.max() - counts.min()).max() < _MIX_MATTERS * counts.iloc[0].sum():
        return ""
    return "Measure what recently connected homes nearby use, before the budget is set."


def _wired(summary: dict) -> str:
    wired = summary["grid_consumers"] + summary["minigrid_consumers"]
    return f"{wired / (wired + summary['standalone_consumers']):.0%}"


def _mix(summary: dict) -> str:
    counts = [summary[f"{mode}_consumers"] for mode in MODES]
    used = [(n / sum(counts), where) for n, where in zip(counts, _WHERE, strict=True) if n]
    if len(used) == 1:
        return f"all consumers {used[0][1]}"
    return listed(
        [
            f"{_percent(share)}{' of consumers' * (i == 0)} {where}"
            for i, (share, where) in enumerate(used)
        ]
    )


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.0005 else "over 99.9%" if share >= 0.9995 else f"{share:.1%}"
