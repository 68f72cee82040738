"""Sentences about the national expansion plans, with their figures computed."""

import numpy as np
import pandas as pd

from workbench.national import Comparison, Solution
from workbench.national.case import greenfield_wait_years
from workbench.views.style import counted, usd

__all__ = [
    "caveats",
    "cost_parts",
    "dispatch_text",
    "fairness_finding",
    "named_cases",
    "prices_text",
    "resolution_text",
    "scope_text",
    "sensitivity_text",
    "sources_text",
    "target_finding",
    "transmission_text",
    "waiting_text",
]

POLICY_LABELS = {
    "total": "National",
    "ur_total": "Urban and rural",
    "regional": "Every region",
    "ur_regional": "Both, in every region",
}
_POLICY_WORDS = {
    "total": "in the country as a whole",
    "ur_total": "in urban and in rural areas alike",
    "regional": "in every region",
    "ur_regional": "in the urban and the rural part of every region",
}
_VARIANT_WORDS = {
    "co2_level": "Holding CO₂ at today's level",
    "greenfield": "Starting with no plants or lines",
    "half_central_cost": "Halving central generators' costs",
    "half_distributed_cost": "Halving distributed generators' costs",
}


def scope_text(plan: Solution) -> str:
    """The country and the main case."""
    country, case = plan.country, plan.case
    return (
        f"The study has {counted(len(country.regions), 'region')}, "
        f"{counted(len(country.generators), 'generator type')} and "
        f"{counted(len(country.corridors), 'corridor')}, from {country.years[0]} to "
        f"{country.years[-1]}. Today {country.access_share:.0%} of demand is met. The main case "
        f"reaches full access in {case.full_access_year}, with the share rising "
        f"{_POLICY_WORDS[case.policy]}"
        f"{', starting with no plants or lines' if case.greenfield else ''}.{waiting_text(plan)}"
    )


def resolution_text(plan: Solution) -> str:
    """How finely the model divides time, and the settings that would remove its biases."""
    country, time = plan.country, plan.timeline
    text = "The model solves every year, and every hour of its day."
    if len(time.years) < len(country.years) or len(time.block_starts) < 24:
        text = (
            f"The model solves {len(time.years)} of the {len(country.years)} years and "
            f"{counted(len(time.block_starts), 'block')} of hours a day, weighted to stand for the "
            "rest. Costs from so coarse a model can be a few percent from those of the annual, "
            "hourly one, either way. Lower national.years_per_period and national.hours_per_block "
            "for a finer answer."
        )
    if not plan.settings.salvage:
        text += (
            " Nothing is credited for life left at the horizon, so the last years favour what is "
            "cheap to build, and their shadow prices are high. national.salvage removes that bias."
        )
    return text


def named_cases(cases: pd.DataFrame) -> pd.DataFrame:
    """A table of cases with its policies and variants in a reader's words."""
    return cases.replace({"policy": POLICY_LABELS, "variant": _VARIANT_WORDS})


def waiting_text(plan: Solution) -> str:
    """The first years of a greenfield start, in which nobody need be supplied; else empty."""
    first = _first_year_of_access(plan)
    if first == plan.country.years[0]:
        return ""
    missed = f", so the target of {plan.case.full_access_year} is not kept"
    return (
        f" While the first plants and lines are built, no access is required before {first}"
        f"{missed * (first > plan.case.full_access_year)}."
    )


def _first_year_of_access(plan: Solution) -> int:
    wait = greenfield_wait_years(plan.country, plan.settings) if plan.case.greenfield else 0
    return int(plan.country.years[0]) + wait


def caveats(comparison: Comparison) -> list[str]:
    """Why cases have no plan, and how far approximate plans miss their constraints."""
    outcomes = comparison.outcomes
    failed = [
        (f"{_VARIANT_WORDS[case.variant]}. " if case.variant in _VARIANT_WORDS else "") + outcome
        for case, outcome in outcomes.items()
        if isinstance(outcome, str)
    ]
    notes = failed[:4]
    if len(failed) > 4:
        notes.append(f"In all, {len(failed)} cases have no plan; the tables give each reason.")
    if isinstance(next(iter(outcomes.values())), str):
        notes.append("The main case asked for has no plan, so the first that has one stands in.")
    loose = [s for s in outcomes.values() if isinstance(s, Solution) and s.approximate]
    if loose:
        notes.append(
            f"Approximate: {counted(len(loose), 'plan')} came from the first-order solver. The "
            f"largest violation of any constraint is {max(s.largest_violation for s in loose):.2g} "
            "MW, and small differences in cost between cases may be the solver's."
        )
    return notes


def target_finding(comparison: Comparison) -> str:
    """What the main case costs, and what another target year changes."""
    plan, cases = comparison.main, comparison.cases().dropna(subset="discounted_cost_usd")
    year, cost = plan.case.full_access_year, plan.discounted_cost_usd
    text = (
        f"Full access by {year} costs {usd(cost)}, discounted, over "
        f"{plan.country.years[0]} to {plan.country.years[-1]}."
    )
    asked, outcome = next(iter(comparison.outcomes.items()))
    if isinstance(outcome, str):
        text = (
            f"No plan gives full access by {asked.full_access_year} with access rising "
            f"{_POLICY_WORDS[asked.policy]}, as the study asks. With it rising "
            f"{_POLICY_WORDS[plan.case.policy]}, f{text[1:]}"
        )
    text += waiting_text(plan)
    others = cases[(cases["policy"] == plan.case.policy) & (cases["full_access_year"] != year)]
    if len(others) and cost > 0:
        other = others.iloc[-1 if others["full_access_year"].max() > year else 0]
        change = other["discounted_cost_usd"] / cost - 1
        text += f" A target of {other['full_access_year']} {_changes(change)}"
        text += ", since less demand is met until then." if change < -5e-4 else "."
    return text


def fairness_finding(comparison: Comparison) -> str:
    """What the fairest policy that was solved adds; empty if there is nothing to compare."""
    cases = comparison.cases().dropna(subset="added_share")
    for policy in ("ur_regional", "regional", "ur_total"):
        rows = cases[cases["policy"] == policy]
        if len(rows):
            ends = rows.iloc[sorted({0, len(rows) - 1})]
            parts = [
                f"{_changes(row.added_share)} with a target of {row.full_access_year}"
                for row in ends.itertuples()
            ]
            text = (
                f"Against a national share alone, raising access {_POLICY_WORDS[policy]} "
                f"{' and '.join(parts)}."
            )
            if ends["added_share"].min() <= -5e-4:
                text += " It can cost less because each region starts from its own access."
            return text
    return ""


def cost_parts(plan: Solution) -> pd.DataFrame:
    """The discounted cost by component."""
    parts = pd.Series({k.capitalize(): v for k, v in plan.costs_usd.items() if abs(v) > 0.5})
    table = parts.astype(float).rename_axis("component").reset_index(name="discounted_cost_usd")
    return table.assign(
        discounted_cost_musd=table["discounted_cost_usd"] / 1e6,
        cost_share=table["discounted_cost_usd"] / plan.discounted_cost_usd,
    )


def sources_text(plan: Solution) -> str:
    """A sentence on which generator types the plan draws on."""
    last = plan.by_source().query("year == year.max()")
    if not last["output_gwh"].sum() > 0:
        return "Nothing is generated in the last year."
    top = last.loc[last["output_gwh"].idxmax()]
    return (
        f"By {top['year']} the plan has {_mw(last['capacity_mw'].sum())}. The largest source is "
        f"{top['generator']}, with {top['output_gwh'] / last['output_gwh'].sum():.0%} of output. "
        f"Distributed generators supply {plan.by_year()['distributed_share'].iloc[-1]:.0%} of use."
    )


def dispatch_text(plan: Solution) -> str:
    """A sentence on how the representative day is supplied."""
    demand = plan.country.demand_mw[-1].sum(axis=(1, 2))
    text = (
        f"In {plan.country.years[-1]} demand peaks at {_mw(demand.max())}, in the hour from "
        f"{demand.argmax():02}:00. Supply also covers what the networks lose."
    )
    if len(plan.timeline.block_starts) < 24:
        text += " It follows each block's mean demand, and so misses peaks within a block."
    return text


def transmission_text(plan: Solution) -> str:
    """A sentence on the transmission capacity that the plan adds."""
    added = plan.decisions.line_built_mw.sum(axis=(0, 2))
    if not len(added):
        return "The study has no corridors, so each region supplies itself."
    if not (added > 0.05).any():
        return "The plan adds no transmission to speak of."
    text = (
        f"The plan adds {_mw(added.sum())} of transmission, on {(added > 0.05).sum()} of the "
        f"{counted(len(added), 'corridor')}."
    )
    if plan.discounted_cost_usd > 0:
        share = plan.costs_usd["transmission"] / plan.discounted_cost_usd
        text += f" Building and maintaining lines is {share:.1%} of its cost."
    return text


def prices_text(plan: Solution, capped: Solution | None = None) -> str:
    """A sentence on the shadow prices of access and of CO₂."""
    years = plan.by_year()
    first, last = years.iloc[0], years.iloc[-1]
    full_year = max(plan.case.full_access_year, _first_year_of_access(plan))
    target = years.iloc[min(years["year"].searchsorted(full_year), len(years) - 1)]
    text = (
        f"Emissions go from {_two_digits(first['co2_t'])} t in {first['year']:.0f} to "
        f"{_two_digits(last['co2_t'])} t in {last['year']:.0f}."
    )
    if np.isfinite(target["access_usd_per_mwh"]):
        text += (
            f" In {target['year']:.0f} one more MWh of access costs "
            f"{usd(target['access_usd_per_mwh'])}."
        )
    priced = capped or plan
    if priced.co2_usd_per_t.max() > 1e-3:
        year = priced.timeline.years[priced.co2_usd_per_t.round(3).argmax()]
        held_t = priced.by_year().set_index("year")["co2_t"][year]
        text += (
            f" Held to {_two_digits(held_t)} t a year, the last tonne avoided costs most in "
            f"{year}: {usd(priced.co2_usd_per_t.max())}."
        )
    elif capped is not None:
        text += " Holding CO₂ at today's level does not bind, so its shadow price is zero."
    return text


def sensitivity_text(comparison: Comparison) -> str:
    """What each variant does to the main case's cost; empty if none was solved."""
    cost, parts = comparison.main.discounted_cost_usd, []
    for name, words in _VARIANT_WORDS.items():
        if cost > 0 and (plan := comparison.variant(name)):
            if name == "co2_level":
                words += f", {_two_digits(plan.case.co2_cap_t_per_year)} t a year,"
            waiting = waiting_text(plan) * (name == "greenfield")
            parts.append(f"{words} {_changes(plan.discounted_cost_usd / cost - 1)}.{waiting}")
    return " ".join(parts)


def _changes(share: float) -> str:
    if abs(share) < 5e-4:
        return "costs the same"
    return f"costs {abs(share):.{int(abs(share) < 0.1)}%} {'more' if share > 0 else 'less'}"


def _mw(mw: float) -> str:
    return f"{mw:,.0f} MW" if mw >= 10 else f"{mw:.2g} MW"


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}"
