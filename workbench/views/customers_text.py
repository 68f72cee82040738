"""The sentences and small tables of the chapter on who is to be served."""

import pandas as pd

from workbench.demand import structures as mapped
from workbench.demand.census import DISAGREEMENT
from workbench.study import Study
from workbench.study.inputs.buildings import people_per_household
from workbench.study.inputs.customers import Customers
from workbench.views.style import counted, listed

__all__ = [
    "access_advice",
    "census_finding",
    "funnel",
    "left_out",
    "merging_finding",
    "method",
    "result_finding",
]

_STEPS = {
    "structures": "Structures on the map",
    "inside_boundary": "Inside the study area",
    "after_filters": "Left after filtering",
    "premises": "Homes and other premises",
    "homes": "Homes",
    "mapped_households": "Households on the map",
    "households": "Households, by the census",
}


def funnel(customers: Customers) -> pd.DataFrame:
    """The steps that change the count, ending in the households to be served."""
    rows: list[tuple[str, float]] = []
    counts = dict(customers.funnel)
    if counts.get("premises") == counts.get("homes"):
        counts.pop("premises", None)
    labels, table = dict(_STEPS), customers.census
    if table is None or abs(table["census_households"] - table["households"]).max() > 1:
        labels["households"] = "Households in the plan's year"
    for step, label in labels.items():
        if step in counts and (not rows or abs(counts[step] - rows[-1][1]) >= 1):
            rows.append((label, counts[step]))
    rows.append(("Households to be served", counts["unconnected_households"]))
    return pd.DataFrame(rows, columns=["step", "count"]).round().astype({"count": int})


def left_out(customers: Customers) -> pd.DataFrame:
    """How many input records became consumers, joined one, or were left out for each reason."""
    structures = customers.structures
    if structures is None:
        return pd.DataFrame({"outcome": [], "records": []})
    own = (structures["id"] == structures["consumer_id"]).fillna(False).astype(bool)
    kept = own.map({True: "a consumer", False: "part of another consumer"})
    counts = structures["left_out"].fillna(kept).value_counts()
    order = ["a consumer", "part of another consumer", *mapped.REASONS]
    counts = counts.reindex(order).dropna().astype(int).rename(str.capitalize)
    return counts.rename_axis("outcome").reset_index(name="records")


def method(customers: Customers, study: Study) -> str:
    """How this study's files became households, in a client's words."""
    given, count = study.settings.district, customers.funnel
    rules, census = given.footprints, given.census
    if customers.modelled:
        size = people_per_household(study)
        parts = [
            "No map of buildings was used. The homes come from a map of population, which holds "
            f"{counted(count['mapped_households'], 'household')} at {size:g} people each. Every "
            "home is placed at random inside its cell of that map. The positions are therefore "
            "modelled: they serve to estimate cost, but not to route lines or to list customers."
        ]
    else:
        parts = [
            f"The map shows {counted(count['inside_boundary'], 'structure')} in the study area."
        ]
        parts += _filters(customers, study)
        if rules.merge_m:
            parts.append(
                "A rural home is often several huts, so small structures that all lie within "
                f"{rules.merge_m:g} m of each other count as one home, except in camps and town "
                f"centres. That gives {counted(count['homes'], 'home')}."
            )
        else:
            parts.append("No structures were merged: each is taken to be a consumer.")
        parts += _large_roofs(customers, study)
    if customers.census is not None and customers.census["census_households"].notna().any():
        parts.append(
            "The homes were then scaled to the census" + ", area by area" * bool(census.path) + "."
        )
    if census.growth_factor != 1:
        parts.append(
            f"Households change by {census.growth:.1%} a year from {census.year} to "
            f"{census.target_year}, the year that is planned for."
        )
    return " ".join(parts)


def _filters(customers: Customers, study: Study) -> list[str]:
    if customers.structures is None:
        return []
    rules, reasons = study.settings.district.footprints, customers.structures["left_out"]
    why = {
        mapped.TOO_SMALL: f"with a roof under {rules.min_area_m2:g} m²",
        mapped.UNSURE: "detected with too little confidence",
        mapped.NO_TYPE: "of a kind that uses no electricity",
        mapped.REPEAT: "listed twice",
    }
    parts = [f"{n:,} {text}" for reason, text in why.items() if (n := (reasons == reason).sum())]
    return [f"Left out are {listed(parts)}."] if parts else []


def _large_roofs(customers: Customers, study: Study) -> list[str]:
    """Schools and shops hide among the homes where nothing has named them."""
    if customers.structures is None or not customers.records["household"].all():
        return []
    large_m2 = study.settings.district.footprints.large_m2
    kept = customers.structures[customers.structures["left_out"].isna()]
    large = (kept["area_m2"] >= large_m2).sum()
    text = "No school, clinic or shop is marked, so all are planned as homes"
    return [f"{text}, even the {large:,} with a roof of {large_m2:g} m² or more."] * int(large > 1)


def access_advice(customers: Customers, study: Study) -> str:
    """Where a grid exists and nobody is marked as connected, some are probably counted again."""
    given = study.settings.district
    if customers.records["connected"].any() or not (given.grid or given.existing_transformers):
        return ""
    return "Ask the utility who is connected already: homes beside the grid may be."


def result_finding(customers: Customers) -> str:
    """How many the plan is for, and how many have electricity already."""
    count, records = customers.funnel, customers.records
    others = records["households"][~records["household"] & ~records["connected"]].sum()
    text = f"The plan is for {counted(count['unconnected_households'], 'household')}"
    if others:
        text += f" and {counted(others, 'other consumer')}, such as schools, clinics and shops"
    connected = count["households"] - count["unconnected_households"]
    if connected < 0.5:
        return f"{text}. None is recorded as having electricity already."
    return (
        f"{text}. Another {counted(connected, 'household')}, or "
        f"{connected / count['households']:.0%} of all, have electricity already and are left out."
    )


def census_finding(customers: Customers) -> tuple[str, str, bool]:
    """How the census and the map compare, what to do, and whether that is a risk to the plan."""
    table = customers.census
    areas = None if table is None else table[table["census_households"].notna()]
    if areas is None or not len(areas):
        return (
            "The count of households has not been checked against a census.",
            "Compare it with the latest census before the budget is set.",
            False,
        )
    census, on_map = areas["census_households"].sum(), areas["mapped_households"].sum()
    text = f"The census has {counted(census, 'household')} where the map has {on_map:,.0f}"
    flagged = areas[areas["flagged"]]
    if not len(flagged):
        where = "In no area do they" if len(areas) > 1 else "They do not"
        return f"{text}. {where} differ by more than a factor of {DISAGREEMENT}.", "", False
    if len(areas) == 1:
        return (
            f"{text}. The plan follows the census, and its cost depends on that count.",
            "Confirm the count before the budget is set.",
            True,
        )
    gap = (flagged["census_households"] - flagged["mapped_households"]).abs()
    return (
        f"{text}. They differ by more than a factor of {DISAGREEMENT} in {len(flagged):,} of "
        f"{len(areas):,} areas, most of all in {flagged['area'][gap.idxmax()]}.",
        "Count homes there before lines are designed.",
        True,
    )


def merging_finding(merging: pd.DataFrame, own_m: float) -> tuple[str, str]:
    """What counting every roof, or merging them, would do to the plan; and what to do about it."""
    rows = merging.set_index("merge_m")
    other_m = 0 if own_m else rows.index[abs(rows.index - 20).argmin()]
    own, other = rows.loc[own_m], rows.loc[other_m]
    case = f"roofs within {other_m:g} m were one home" if other_m else "every roof were a home"
    change = other["investment_change_share"]
    cost = f"{abs(change):.0%} {'higher' if change > 0 else 'lower'}"
    cost = "about the same" if abs(change) < 0.005 else cost
    if abs(other["households"] - own["households"]) < 0.01 * own["households"]:
        return f"If {case}, the households would be as many, and the investment {cost}.", ""
    return (
        f"Homes are inferred from roofs. If {case}, there would be "
        f"{counted(other['households'], 'household')} to serve, not {own['households']:,.0f}, and "
        f"the investment would be {cost}.",
        "Count households in a few villages before the budget is set.",
    )
