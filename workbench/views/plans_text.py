"""Chapter 03's sentences, worded so that they hold for any study."""

import pandas as pd

from workbench.planning.assignment import MODES
from workbench.planning.district import District
from workbench.planning.methods.comparison import Comparison
from workbench.views.network_text import NO_WIRING
from workbench.views.style import counted, listed, usd

__all__ = [
    "best_finding",
    "describe_district",
    "ladder_finding",
    "largest_cause",
    "reliability_finding",
]

_SAME_COST = 0.0005  # would be shown as 0.0%
_POORLY_SERVED = 0.75  # of demand
_WHERE = ("on the grid", "on mini-grids", "on systems of their own")


def describe_district(district: District) -> str:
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


def best_finding(plans: Comparison) -> tuple[str, str]:
    """The cheapest plan, what the others cost above it, and the recommendation."""
    best = plans.best
    consumers = best.district.consumers.households.sum()
    text = (
        f"The least-cost plan found puts {_mix(best.summary())}. It needs "
        f"{usd(best.investment_usd)} of investment, or {usd(best.investment_usd / consumers)} a "
        f"consumer, and costs {usd(best.annual_cost_usd)} a year."
    )
    excess = sorted(
        (plan.annual_cost_usd / (best.annual_cost_usd or 1) - 1, method)
        for method, plan in plans.items()
        if plan is not best
    )
    same = [method for share, method in excess if share < _SAME_COST]
    dearer = [f"{share:,.1%} ({method})" for share, method in excess if share >= _SAME_COST]
    if same:
        text += f" The cost is about the same with {listed(same)}."
    if dearer:
        others = "method costs" if len(dearer) == 1 else "methods cost"
        text += f" The other {others} more by {listed(dearer)}."
    if "all_grid" in plans and (cut_off := plans["all_grid"].summary()["standalone_consumers"]):
        text += f" Forbidden zones cut {counted(cut_off, 'consumer')} off from the grid."
    return text, f"Take the {best.method} plan, in plan.gpkg, as the reference for any other."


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
        "Check the price on unserved energy (generation.unserved_other_usd_per_kwh): off-grid "
        "systems are sized only as far as it pays."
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
        return f"From {first} to {last}, the least-cost plan puts {_mix(low)}."
    return (
        f"With all households at {first}, the least-cost plan puts {_mix(low)}. At {last} it "
        f"puts {_mix(high)}."
    )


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
