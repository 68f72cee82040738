"""The roll-out chapter's sentences, computed so that they hold for any study."""

import math

import pandas as pd

from workbench.planning.assignment import MODES
from workbench.planning.rollout import Programme, Rollout
from workbench.planning.rollout.forecast import population, saturation_kw
from workbench.views.names import method_name
from workbench.views.rollout import ORDER_LABELS, access_words, year_name
from workbench.views.style import counted, kw, listed, usd

__all__ = [
    "affordability",
    "budget",
    "capital",
    "design_finding",
    "first_year_finding",
    "has_spending",
    "load",
    "lots",
    "order_finding",
    "shortfall",
    "subsidy_finding",
    "subsidy_risk",
]

_MODE_WORDS = dict(zip(MODES, ("the grid", "mini-grids", "solar home systems"), strict=True))


def lots(rollout: Rollout) -> str:
    """What the plan costs, and the lots that it falls into."""
    table, plan = rollout.chosen.lots(), rollout.plan
    kinds = {"grid": "grid lot", "minigrid": "mini-grid lot", "standalone": "home-system lot"}
    counts = table["mode"].value_counts()
    parts = [counted(counts[mode], word) for mode, word in kinds.items() if mode in counts]
    name = f"plan by {method_name(plan.method)}" if rollout.settings.method else "recommended plan"
    waiting = table["feeder_lot_id"].notna().sum()
    return (
        f"The {name} needs {usd(plan.investment_usd)} of investment for "
        f"{counted(table['consumers'].sum(), 'consumer')}. It falls into {listed(parts)}."
        + (f" {counted(waiting, 'lot')} can be fed only through another." if waiting else "")
    )


def has_spending(rollout: Rollout) -> bool:
    """Whether the study gives households' spending by area, so that places can be compared."""
    return bool(rollout.affordability()["surveyed_share"].any())


def affordability(rollout: Rollout) -> str:
    """Who can afford the least useful amount of energy, as far as the study's data can tell."""
    table, s = rollout.affordability(), rollout.settings
    if table.empty:
        return "The plan has no households, so the affordability test does not apply."
    weights = table["households"] / table["households"].sum()
    share, surveyed = weights @ table[["can_pay_share", "surveyed_share"]]
    stated = "spending_usd_per_month" in s.model_fields_set
    text = (
        f"A basic {s.minimum_kwh_per_month:g} kWh a month costs "
        f"{usd(s.minimum_kwh_per_month * s.grid_tariff_usd_per_kwh)} at the grid's tariff."
    )
    needed = "households' median monthly spending in each area, as from a household budget survey"
    if not surveyed and not stated:
        return (
            f"{text} The study has no data on what households spend, so it cannot say who can "
            f"afford that, and ability to pay plays no part in the order of building. It would "
            f"need {needed}."
        )
    if not surveyed:
        return (
            f"{text} With median spending of {usd(s.spending_usd_per_month)} a month, {share:.0%} "
            "of households can afford it. One figure cannot tell places apart, so ability to pay "
            f"plays no part in the order of building. That would need {needed}."
        )
    text += f" With the spending given for each area, {share:.0%} of households can afford it."
    if surveyed < 0.995:
        rest = f"spend {usd(s.spending_usd_per_month)} a month" if stated else "be like the others"
        text += f" The {1 - surveyed:.0%} who live outside those areas are taken to {rest}."
    return text


def budget(rollout: Rollout) -> str:
    """The yearly budget, and where it comes from."""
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
    by, having = f"by the end of {year_name(rollout.target_year)}", access_words(rollout)
    if not access.any():
        if any(p.table()["connected_share"].iloc[s.target_years - 1] for p in rollout.values()):
            return f"No order leaves any household {having} {by}.", "Plan for a higher tier."
        return f"No order connects anyone {by}.", "Raise the budget or the generation cap."
    if access.max() - access.min() < 0.005:
        return (
            f"With this budget, all three orders have about {access.mean():.0%} of households "
            f"{having} {by}.",
            f"Follow the order by {ORDER_LABELS[s.order]}, or any that local needs suggest.",
        )
    best, *others = access.sort_values(ascending=False, kind="stable").index
    text = (
        f"On the same budget, building by {ORDER_LABELS[best]} has {access[best]:.1%} of "
        f"households {having} {by}, against "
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


def first_year_finding(programme: Programme) -> tuple[str, str]:
    """The first year's works, where they are and what they cost."""
    table, lots = programme.table(), programme.lots()
    if not (table["investment_usd"] > 0).any():
        return "The programme builds nothing.", "Raise the budget or the generation cap."
    first = table[table["investment_usd"] > 0].iloc[0]
    begun = lots[lots["year"] <= first["year"]]
    begun = begun if len(begun) else lots.dropna(subset="year")[:1]
    parts = [
        f"{first[f'{mode}_connections']:,.0f} on {words}"
        for mode, words in _MODE_WORDS.items()
        if first[f"{mode}_connections"] >= 0.5
    ]
    done = f"connects {counted(first['new_connections'], 'consumer')}"
    if len(parts) > 1:
        done += f": {listed(parts)}"
    else:
        done = f"{done} {parts[0].partition(' ')[2]}" if parts else "starts the first works"
    text = f"In {year_name(first['year'])}, {usd(first['investment_usd'])} {done}."
    wired = int((begun["mode"] != "standalone").sum())  # home systems are bought in bulk
    wanted = [f"the first {counted(wired, 'lot')}".replace("first 1 lot", "first lot")] * bool(
        wired
    )
    wanted += ["the first year's home systems"] * (wired < len(begun))
    advice = f"Tender {' and '.join(wanted) or 'the first lots'}"
    if "place" in begun:
        places = begun.groupby("place")["consumers"].sum().nlargest(3).index
        names = [f"{own} ({rest})" if rest else own for own, _, rest in places.str.partition(", ")]
        advice += f", above all in {listed(names)}"
    return text, f"{advice}."


def capital(programme: Programme) -> str:
    """The whole programme's connections and cost."""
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
        if densified := total["densification_connections"]:
            each_usd = total["densification_investment_usd"] / densified
            text += (
                f" Of the grid's connections, {densified:,.0f} join a transformer that exists "
                f"already, at {usd(each_usd)} each."
            )
        if total["reinforcement_investment_usd"] > 0.5:
            since = table["year"][table["reinforcement_investment_usd"] > 0].iloc[0]
            text += (
                f" Strengthening the existing grid takes "
                f"{usd(total['reinforcement_investment_usd'])} of the budget, from "
                f"{year_name(since)}."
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
    """Whether the programme meets the access target, and what would mend it if not."""
    rollout, short = programme.rollout, programme.shortfall_households
    s = rollout.settings
    target = (
        f"the target of {s.access_target:.0%} of households {access_words(rollout)} by the end of "
        f"{year_name(rollout.target_year)}"
    )
    if not short:
        return f"The programme meets {target}."
    text = (
        f"The programme misses {target}. It falls short by {counted(short, 'household')}, or "
        f"{math.ceil(short / s.target_years):,} a year, with population growth included."
    )
    last = programme.table().iloc[-1]
    if last["access_share"] < min(s.access_target, last["connected_share"]) - 1e-9:
        return (
            f"{text} No budget would meet it: when all is built, only {last['access_share']:.0%} "
            "of households reach that tier."
        )
    if not math.isnan(needed_usd := programme.budget_needed_usd):
        return f"{text} A budget of {usd(needed_usd)} a year would meet it."
    limit = "the pace of fill-in connections"
    limit += " or the generation cap" * (s.generation_cap_kw is not None)
    return f"{text} No budget would meet it in this order: the limit is {limit}."


def load(programme: Programme) -> str:
    """The grid's new load, the design that it is set against, and what a cap holds back."""
    rollout, last = programme.rollout, programme.load().iloc[-1]
    s, district = rollout.settings, rollout.plan.district
    if not rollout.plan.grid.n_systems:
        return "The plan adds nobody to the grid, so it needs no central generation."
    kinds = district.consumers.type_index[rollout.plan.grid.rows]
    final_w = 1000 * saturation_kw(district, s)[kinds[district.types.household[kinds]]]
    text = (
        f"The new networks are designed for a joint peak of {kw(last['design_kw'])}. That counts "
        "the consumers as one group, so it is no more than the sum of the feeders' design loads. "
    )
    if len(final_w):
        more = " or more" * bool(final_w.max() > final_w.min() + 0.5)
        text += (
            f"By {year_name(last['year'])} their consumers draw {kw(last['admd_peak_kw'])} if each "
            f"household's peak grows to {final_w.min():,.0f} W{more} within "
            f"{counted(s.admd_years, 'year')} of its connection, and {kw(last['types_peak_kw'])} "
            "if it stays at the demand on which the plan's energy and costs rest. Both figures "
            "include population growth."
        )
    else:
        text += f"By {year_name(last['year'])} their consumers draw {kw(last['types_peak_kw'])}."
    if not last["admd_peak_kw"] + last["types_peak_kw"]:
        text = "The programme puts no load on the grid."
    if programme.held_back_usd:
        held = programme.lots().query("year.isna()")
        text += (
            f" The generation cap never leaves room for {counted(len(held), 'lot')}, with "
            f"{counted(held['consumers'].sum(), 'consumer')} and {usd(programme.held_back_usd)} of "
            "investment. Raise the cap, or plan again under it, so that they get "
            "another supply."
        )
    return text


def design_finding(programme: Programme) -> tuple[str, str]:
    """A warning, and its advice, where the load forecast outgrows the design. Else two blanks."""
    if (year := programme.outgrown_year) is None:
        return "", ""
    s, table = programme.rollout.settings, programme.load()
    last, over = table.iloc[-1], table[table["overloaded_transformers"] > 0]
    ratio = last[f"{s.load_forecast}_peak_kw"] / max(last["design_kw"], 1e-9)
    cause = "The forecast gives each household more load than the networks are designed for"
    if s.population_growth > 0 and ratio <= 1.001 * population(s)[len(table) - 1]:
        cause = f"The cause is population growth of {100 * s.population_growth:g}% a year"
    text = (
        f"The forecast load starts to outgrow the networks in {year_name(year)}. By "
        f"{year_name(last['year'])} it is {ratio:.1f} times their design load."
    )
    advice = "Check the lines' voltage from that year, or design for a higher load now."
    if len(over):
        count = counted(last["overloaded_transformers"], "new transformer")
        since = year_name(over["year"].iloc[0])
        text += f" It overloads {count}, the first in {since}."
        advice = f"Budget for larger transformers from {since}, or design for a higher load now."
    return f"{text} {cause}.", advice


def subsidy_risk(rollout: Rollout) -> tuple[str, str]:
    """The subsidy in one sentence, for the report's summary."""
    table = rollout.subsidy()
    subsidy_usd, cost_usd = table[["subsidy_usd_per_year", "cost_usd_per_year"]].sum()
    if subsidy_usd <= 0:
        return "At the assumed tariffs, every kind of supply covers its cost.", ""
    most = _MODE_WORDS[table["mode"][table["subsidy_usd_per_year"].idxmax()]]
    return (
        "If the whole investment had to be repaid from the assumed tariffs and fees, they would "
        f"fall short by {usd(subsidy_usd)} a year, or {subsidy_usd / cost_usd:.0%} of the cost. "
        f"The largest gap is for {most}.",
        "Secure subsidy or grants before building.",
    )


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
