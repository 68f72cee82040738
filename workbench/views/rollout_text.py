"""The roll-out chapter's sentences, computed so that they hold for any study."""

import math

import pandas as pd

from workbench.planning.assignment import MODES
from workbench.planning.rollout import Programme, Rollout
from workbench.views.rollout import ORDER_LABELS, year_name
from workbench.views.style import counted, kw, listed, usd

__all__ = [
    "affordability",
    "budget",
    "capital",
    "load",
    "lots",
    "order_finding",
    "shortfall",
    "subsidy_finding",
]

_MODE_WORDS = dict(zip(MODES, ("the grid", "mini-grids", "standalone systems"), strict=True))


def lots(rollout: Rollout) -> str:
    table, plan = rollout.chosen.lots(), rollout.plan
    kinds = {"grid": "grid lot", "minigrid": "mini-grid lot", "standalone": "standalone lot"}
    counts = table["mode"].value_counts()
    parts = [counted(counts[mode], word) for mode, word in kinds.items() if mode in counts]
    waiting = table["feeder_lot_id"].notna().sum()
    return (
        f"The {plan.method} plan needs {usd(plan.investment_usd)} of investment for "
        f"{counted(table['consumers'].sum(), 'consumer')}. It falls into {listed(parts)}."
        + (f" {counted(waiting, 'lot')} can be fed only through another." if waiting else "")
    )


def affordability(rollout: Rollout) -> str:
    table, s = rollout.affordability(), rollout.settings
    if table.empty:
        return "The plan has no households, so the affordability test does not apply."
    share = (table["can_pay_share"] * table["households"]).sum() / table["households"].sum()
    source = (
        f"median spending of {usd(s.spending_usd_per_month)} a month"
        + ("" if "spending_usd_per_month" in s.model_fields_set else ", which is our assumption")
        if s.areas is None
        else "the spending given for each area"
    )
    return (
        f"The minimum of {s.minimum_kwh_per_month:g} kWh a month costs "
        f"{usd(s.minimum_kwh_per_month * s.grid_tariff_usd_per_kwh)} at the grid's tariff. With "
        f"{source}, {share:.0%} of households can afford it."
    )


def budget(rollout: Rollout) -> str:
    s, first_usd = rollout.settings, rollout.chosen.table()["budget_usd"].iloc[0]
    if s.budget_usd_per_year is not None:
        *early, last = map(usd, s.budget_usd_per_year)
        years = "year" if len(early) == 1 else f"{len(early)} years"
        start = f"{listed(early)} in the first {years}, then " if early else ""
        return f"Each order is given the study's budget of {start}{last} a year."
    aim = "comes as near as it can to" if rollout.chosen.shortfall_households else "reaches"
    return (
        f"The study sets no budget. Each order is given {usd(first_usd)} a year: the least with "
        f"which building by {ORDER_LABELS[s.order]} {aim} {s.access_target:.0%} access by the end "
        f"of {year_name(rollout.target_year)} and pays for the plan within "
        f"{counted(s.longest_years, 'year')}."
    )


def order_finding(rollout: Rollout) -> tuple[str, str]:
    """The finding on the order of building, and its recommendation."""
    table, s = rollout.table().set_index("order"), rollout.settings
    access, needed = table["target_year_access_share"], table["budget_needed_usd_per_year"]
    by = f"by the end of {year_name(rollout.target_year)}"
    if not access.any():
        return f"No order connects anyone {by}.", "Raise the budget or the generation cap."
    if access.max() - access.min() < 0.005:
        return (
            f"With this budget, all three orders connect about {access.mean():.0%} of households "
            f"{by}.",
            f"Follow the order by {ORDER_LABELS[s.order]}, or any that local needs suggest.",
        )
    best, *others = access.sort_values(ascending=False, kind="stable").index
    text = (
        f"On the same budget, building by {ORDER_LABELS[best]} connects {access[best]:.1%} of "
        f"households {by}, against "
        f"{listed([f'{access[name]:.1%} by {ORDER_LABELS[name]}' for name in others])}."
    )
    if needed.notna().all() and needed.nunique() > 1:
        text += (
            f" To reach {s.access_target:.0%} it needs {usd(needed[best])} a year; the others need "
            f"{listed([usd(needed[name]) for name in others])}."
        )
    # Lots are lumpy, so the order that leads on this budget may not meet the target on the least.
    if needed.min() < needed[best] and not table.at[needed.idxmin(), "shortfall_households"]:
        best = str(needed.idxmin())
    advice = f"Build by {ORDER_LABELS[best]} if the access target comes first."
    if best == "per_dollar":
        advice += " That order counts every connection alike, so bring forward by hand the lots "
        advice += "whose schools, clinics or markets cannot wait."
    return text, advice


def capital(programme: Programme) -> str:
    table, s = programme.table(), programme.rollout.settings
    connections, active = table["new_connections"].sum(), table[table["new_connections"] > 0]
    text = "The programme connects nobody."
    if connections:
        total = table.sum()
        text = (
            f"The programme makes {counted(connections, 'connection')} by the end of "
            f"{year_name(active['year'].iloc[-1])}, {total['fill_in_connections']:,.0f} of them "
            f"as fill-ins after their lot's year. It costs {usd(total['investment_usd'])} at "
            f"today's prices, and {usd(total['escalated_usd'])} when prices rise by "
            f"{100 * s.escalation:g}% a year."
        )
    if (added := table["growth_connections"].sum()) >= 0.5:
        text += (
            f" Population growth of {100 * s.population_growth:g}% a year would add "
            f"{counted(added, 'household')} in the places served over those years. Their service "
            f"drops, meters and home systems would cost {usd(table['growth_investment_usd'].sum())}"
            " more, which is in neither the plan nor the budget."
        )
    return text


def shortfall(programme: Programme) -> str:
    rollout, short = programme.rollout, programme.shortfall_households
    s = rollout.settings
    target = f"the target of {s.access_target:.0%} by the end of {year_name(rollout.target_year)}"
    if not short:
        return f"The programme meets {target}, so by Sofreco's reckoning nobody need be resettled."
    text = (
        f"The programme misses {target} by {counted(short, 'household')}, population growth "
        f"included. Sofreco would count them as the number to resettle in places that are served: "
        f"{math.ceil(short / s.target_years):,} a year."
    )
    if not math.isnan(needed_usd := programme.budget_needed_usd):
        return f"{text} A budget of {usd(needed_usd)} a year would meet it."
    limit = "the pace of fill-in connections"
    limit += " or the generation cap" * (s.generation_cap_kw is not None)
    return f"{text} No budget would meet it in this order: the limit is {limit}."


def load(programme: Programme) -> str:
    rollout, last = programme.rollout, programme.load().iloc[-1]
    s = rollout.settings
    if not rollout.plan.grid.n_systems:
        return "The plan adds nobody to the grid, so it needs no central generation."
    text = (
        f"By {year_name(last['year'])} the new grid consumers draw {kw(last['admd_peak_kw'])} "
        f"at their peak if each household grows from {1000 * s.admd_start_kw:g} W to "
        f"{1000 * s.admd_final_kw:g} W, as Sofreco assumed, and {kw(last['types_peak_kw'])} if "
        "each draws what its type does. Both include population growth. The plan's lines are "
        f"designed for {kw(rollout.plan.summary()['grid_peak_kw'])}."
    )
    if not last["admd_peak_kw"] + last["types_peak_kw"]:
        text = "The programme puts no load on the grid."
    if programme.held_back_usd:
        held = programme.lots().query("year.isna()")
        text += (
            f" The generation cap never leaves room for {counted(len(held), 'lot')}, with "
            f"{counted(held['consumers'].sum(), 'consumer')} and {usd(programme.held_back_usd)} of "
            "investment. Raise the cap, or plan again with planning.grid_cap_kw so that they get "
            "another supply."
        )
    return text


def subsidy_finding(rollout: Rollout) -> tuple[str, str]:
    """The finding on revenue against cost, and its recommendation."""
    table = rollout.subsidy()
    text = (
        f"With the whole plan in service, the assumed tariffs and fees bring in "
        f"{usd(table['revenue_usd_per_year'].sum())} a year against a cost of "
        f"{usd(table['cost_usd_per_year'].sum())}, unserved energy aside."
    )
    short = table[table["subsidy_usd_per_year"] > 0]
    if short.empty:
        return f"{text} Every mode covers its cost.", "No subsidy is needed at these tariffs."
    each = [
        f"{usd(row.subsidy_usd_per_year)} for {_MODE_WORDS[row.mode]} "
        f"({usd(row.subsidy_per_consumer_usd)} a consumer)"
        for row in short.itertuples()
    ]
    even = [
        f"{usd(row.break_even_usd_per_kwh)} for {_MODE_WORDS[row.mode]}"
        for row in short.itertuples()
        if pd.notna(row.break_even_usd_per_kwh)
    ]
    advice = f"Secure {usd(short['subsidy_usd_per_year'].sum())} a year, or its worth in grants."
    text += f" The yearly subsidy needed is {listed(each)}."
    surplus_usd = (table["revenue_usd_per_year"] - table["cost_usd_per_year"]).clip(lower=0).sum()
    if surplus_usd > 0:
        text += f" That is before any transfer of the {usd(surplus_usd)} surplus in other modes."
    return (
        text,
        advice + (f" With none, a kWh would have to sell at {listed(even)}." if even else ""),
    )
