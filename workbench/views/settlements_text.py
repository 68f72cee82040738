"""Sentences about settlement-level plans, true for any study."""

from collections.abc import Mapping

import pandas as pd

from workbench.settlements.experiment import FACTORS, Experiment
from workbench.settlements.limits import GRID_CAP
from workbench.settlements.plan import SettlementPlan
from workbench.settlements.problem import Settlements
from workbench.views.names import method_name
from workbench.views.settlements import groups
from workbench.views.style import kw, usd

__all__ = [
    "cap_caveat",
    "describe_best",
    "describe_experiment",
    "describe_gap",
    "describe_inputs",
    "describe_islands",
    "describe_limits",
    "describe_rules",
    "differences",
    "recommend",
]

_RULES = ("parshall", "pooled")
_ESTIMATED = (
    "Off-grid systems are sized as in a plan by building. The network inside each "
    "settlement is estimated from its size under the rules of practice, and is not designed."
)
_BASES = {
    "costs": "The cost of each mode is as the file gives it.",
    "mvmax": "The file gives only MVmax, so a plan's cost here is that of its lines, plus the "
    "value of the MVmax of the settlements that it leaves off the grid. It is not a budget.",
    "population": f"Costs follow from each one's population. {_ESTIMATED}",
    "buildings": _ESTIMATED,
}


def _count(number: int, word: str = "settlement") -> str:
    return f"{number:,} {word}{'s' * bool(number != 1)}"


def _share(part: float, whole: float) -> str:
    percent = 100 * part / whole if whole else 0
    return "under 0.01%" if percent < 0.01 else f"{percent:.2f}%"


def describe_inputs(settlements: Settlements) -> str:
    """What is planned, and on what costs."""
    settings, done = settlements.settings, int(settlements.table["connected"].sum())
    text = f"The study has {_count(len(settlements))}"
    if settlements.basis == "buildings":
        text += f", formed of buildings no more than {settings.group_gap_m:g} m from a neighbour"
    if done:
        text += f". Of these, {done:,} already have supply: they are sources, and are not costed"
    links = "straight" if settlements.links.surface is None else "routed over the terrain"
    text += (
        f". {_BASES[settlements.basis]} Costs are present values over {settings.horizon_years} "
        f"years. Links are {links}, at {usd(settlements.line_usd_per_km)} a km with upkeep."
    )
    if "grid_km" in settlements.table:
        text += " A link to a grid that is known only by its distance is priced, but not drawn."
    return text


def describe_plan(plan: SettlementPlan) -> str:
    grid = f"{_count(plan.grid_settlements)} to the grid with {plan.line_km:,.2f} km of new line"
    text = (
        f"connects {grid if plan.grid_settlements else 'none to the grid'} and "
        f"costs {usd(plan.total_cost_usd)} in present value"
    )
    if plan.settlements.basis == "mvmax":
        text += ", which counts only lines and the MVmax forgone and is not a budget"
    return text


def cap_caveat(grid_cap_kw: float | None) -> str:
    """What a finding on settlements must add where the study caps the grid's supply."""
    if grid_cap_kw is None:
        return ""
    return f" Settlements of known size are held within the grid's cap of {kw(grid_cap_kw)}."


def describe_limits(plan: SettlementPlan) -> str:
    """What held the plan back: the grid's limits, policy rules and the least mini-grid."""
    given, loads, parts = plan.settlements, plan.loads(), []
    if len(loads):
        row = loads.loc[(loads["spare_kw"] - loads["new_peak_kw"]).idxmin()]
        what = (
            "the grid's cap"
            if row["limit"] == GRID_CAP
            else f"the spare capacity of {row['limit']}"
        )
        parts.append(
            f"The tightest limit is {what}: the plan takes {kw(row['new_peak_kw'])} of "
            f"{kw(row['spare_kw'])}."
        )
    if bound := int((~given.allowed).any(axis=0).sum()):
        parts.append(f"Policy rules limit the choice of supply in {_count(bound)}.")
    _, minigrid_usd, standalone_usd = given.costs_usd
    denied = given.column("too_small", False) & (minigrid_usd < standalone_usd)
    if small := int((denied & (plan.modes == "standalone")).sum()):
        parts.append(f"A mini-grid would be cheaper in {_count(small)} too small to run one.")
    return " ".join(parts)


def describe_gap(plans: Mapping[str, SettlementPlan]) -> str:
    """The best plan, whether it is proven, and what each rule costs above it."""
    return f"{describe_best(plans)} {describe_rules(plans)}"


def describe_best(plans: Mapping[str, SettlementPlan]) -> str:
    """The best plan, and whether it is proven."""
    best = plans.get("exact") or plans["search"]
    text = f"The proven least-cost plan by settlement {describe_plan(best)}."
    if not best.proven:
        gap_usd = best.total_cost_usd - best.lower_bound_usd
        text = (
            f"The best plan by settlement that was found {describe_plan(best)}. It is not proven "
            f"optimal, but no plan can be more than {usd(gap_usd)} "
            f"({_share(gap_usd, best.total_cost_usd)}) cheaper."
        )
    return text


def describe_rules(plans: Mapping[str, SettlementPlan]) -> str:
    """What each rule of thumb costs above the best plan."""
    best, text = plans.get("exact") or plans["search"], ""
    excess = {name: plans[name].total_cost_usd - best.total_cost_usd for name in _RULES}
    if max(excess.values()) < 0.5:
        return "Both rules of thumb find a plan of the same cost."
    for name, excess_usd in excess.items():
        dearer = f"{usd(excess_usd)} ({_share(excess_usd, best.total_cost_usd)}) more"
        text += (
            f" The {method_name(name)} connects {plans[name].grid_settlements:,} and costs "
            f"{dearer if excess_usd >= 0.5 else 'the same'}."
        )
    return text.strip()


def recommend(plans: Mapping[str, SettlementPlan]) -> str:
    """Advice on which plan to follow; empty where no settlement can be reached."""
    excess_usd = plans["pooled"].total_cost_usd - plans["exact"].total_cost_usd
    if plans["exact"].settlements.links.cut_off.all():  # the rules have nothing to decide
        return ""
    if plans["exact"].settlements.basis == "buildings":
        # Settlements can be joined only by MV, so the building-level plan is the better guide.
        advice = (
            "Take the grid's extent from the building-level plan, which can split a settlement."
        )
        if excess_usd < 0.5:
            return advice
        return f"The pooled-budget rule misjudges {_count(len(differences(plans)))}. {advice}"
    if excess_usd < 0.5:
        return "On these costs, a plan by the pooled-budget rule needs no correction."
    return (
        f"Take the least-cost plan as the grid's extent. It differs from the pooled-budget rule "
        f"in {_count(len(differences(plans)))} and saves {usd(excess_usd)}."
    )


def describe_islands(plan: SettlementPlan) -> str:
    """Whom the pooled rule links among themselves, but never to the grid."""
    if not (islands := int(plan.table["island"].sum())):
        return "Every link that the pooled-budget rule chooses reaches the grid."
    return (
        f"The pooled-budget rule also links {_count(islands)} in islands that never reach the "
        "grid. Network Planner would count them, and so report "
        f"{plan.grid_settlements + islands:,} on the grid. Here they are ringed on the map and "
        "priced off the grid."
    )


def differences(plans: Mapping[str, SettlementPlan]) -> pd.DataFrame:
    """The settlements on which `pooled` and `exact` disagree, those with most at stake first."""
    table = plans["exact"].settlements.table[["id", "name", "population"]].copy()
    for name in ("pooled", "exact"):
        for label, (_, rows) in groups(plans[name]).items():
            table.loc[rows, name] = label
    best = plans["exact"].table
    table = table.assign(mvmax_km=best["mvmax_km"], exact_link_km=best["link_km"])
    table = table.drop(columns=["name"] if (table["name"] == "").all() else []).dropna(
        axis=1, how="all"
    )
    table = table[table["pooled"] != table["exact"]].astype({"id": str})
    return table.sort_values("mvmax_km", ascending=False, kind="stable", ignore_index=True)


def describe_experiment(experiment: Experiment) -> str:
    """The mean errors, and how they move with dispersion and remoteness."""
    trials, table = experiment.trials, experiment.cost_table()
    mean = {name: experiment.error_pct(name).mean() for name in (*_RULES, "search")}
    quarters = table["mean_error_pct"].to_numpy()[1:].reshape(len(FACTORS), -1)
    trends = " and ".join(
        f"from {errors[0]:.2f}% to {errors[-1]:.2f}% by {factor}"
        for factor, errors in zip(FACTORS, quarters, strict=True)
    )
    fewer = (trials["exact_settlements"] - trials["parshall_settlements"]).mean()
    return (
        f"Over {len(trials):,} generated regions, the own-link rule misses the optimum in "
        f"{table['exact_cheaper_share'][0]:.0%}. On average it costs {mean['parshall']:.2f}% more "
        f"and connects {fewer:.1f} fewer settlements. The pooled-budget rule costs "
        f"{mean['pooled']:.2f}% more, and the search {mean['search']:.2f}%. From the lowest "
        f"quarter of regions to the highest, the own-link rule's mean error goes {trends}."
    )
