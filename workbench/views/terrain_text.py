"""Chapter 04's sentences, worded so that they hold for any study."""

import numpy as np
import pandas as pd

from workbench.terrain import CostSurface
from workbench.views.style import counted, usd
from workbench.views.terrain import CAUSES, SHOWN, km

__all__ = [
    "blind_plan_finding",
    "describe_penalties",
    "describe_routes",
    "describe_surface",
    "route_finding",
]

_NEGLIGIBLE = 0.005


def describe_surface(surface: CostSurface) -> str:
    """A paragraph on the surface's size and its ground."""
    west, south, east, north = surface.bounds
    settings = surface.settings
    model = {"rnm": "RNM's", "arctangent": "the arctangent", "onsset": "OnSSET's"}[settings.model]
    text = (
        f"The surface covers {km((east - west) / 1000)} by {km((north - south) / 1000)} in cells "
        f"of {surface.cell_m:g} m, under {model} penalty model. "
    )
    heights = surface.elevation_m[~np.isnan(surface.elevation_m)]
    if not len(heights):
        return text + "The study gives no elevation, so the ground counts as flat."
    routing = surface.routing[~np.isnan(surface.elevation_m)]
    low, high = f"{heights.min():,.0f} m", f"{heights.max():,.0f} m"
    text += f"The ground lies {f'at {low}' if low == high else f'between {low} and {high}'}."
    if np.isfinite(routing).any():
        typical = np.median(routing[np.isfinite(routing)])
        text += f" In the median cell a line costs {typical:.2f} times its flat-ground price."
    return text


def describe_routes(routes: pd.DataFrame) -> str:
    """What each of the first routes gains by its detour."""
    sentences = []
    for name, lines in list(routes.groupby("route", sort=False))[:SHOWN]:
        straight, midpoint, best = (row for _, row in lines.iterrows())
        text = f"{name}: the least-cost route is {km(best.length_km)} long"
        text += f" and costs as much as {km(best.effective_length_km)} on flat open ground."
        if np.isinf(straight.effective_length_km):
            text += " The straight line crosses a forbidden zone."
        elif _saving(straight, best) >= _NEGLIGIBLE:
            cause = straight[list(CAUSES)[1:]] - best[list(CAUSES)[1:]]
            text += (
                f" That is {_saving(straight, best):.0%} less than the straight line; the largest "
                f"saving is on {CAUSES[cause.astype(float).idxmax()][0].lower()}."
            )
        elif _saving(straight, best) <= -_NEGLIGIBLE:
            text += (
                f" That is {-_saving(straight, best):.0%} more than the straight line: the price "
                "of keeping out of zones whose penalty is above the cap."
            )
        else:
            text += " The straight line does as well."
        if np.isinf(midpoint.effective_length_km):
            text += " The midpoint search finds no way round."
        elif _saving(midpoint, best) >= _NEGLIGIBLE:
            excess = midpoint.effective_length_km / best.effective_length_km - 1
            text += f" The midpoint search's route costs {excess:.0%} more than the least-cost one."
        sentences.append(text)
    if (more := routes["route"].nunique() - SHOWN) > 0:
        sentences.append(f"The table has {more:,} more, which the figures leave out.")
    return " ".join(sentences)


def route_finding(routes: pd.DataFrame) -> tuple[str, str]:
    """The finding and recommendation over all routes."""
    straight, best = (routes[routes["method"] == m] for m in ("straight", "least_cost"))
    subject = f"the route '{best['route'].iloc[0]}'" if len(best) == 1 else f"{len(best)} routes"
    drawn, routed = straight["length_km"].sum(), best["effective_length_km"].sum()
    if drawn == 0:
        return f"On {subject}, start and end are the same point.", ""
    text = (
        f"On {subject}, {km(drawn)} as the crow flies, the best way over the terrain costs as much "
        f"as {km(routed)} of line on flat open ground. "
    )
    saving = 1 - routed / straight["effective_length_km"].sum()
    if np.isinf(straight["effective_length_km"]).any():
        text += "Building straight would cross a forbidden zone."
    elif saving >= _NEGLIGIBLE:
        text += f"That is {saving:.0%} less than building straight."
    elif saving <= -_NEGLIGIBLE:
        text += f"That is {-saving:.0%} more than building straight through the penalised zones."
    else:
        text += "Building straight costs about the same."
    if routed < 1.05 * drawn:
        where = "this route" if len(best) == 1 else "these routes"
        return text, f"Straight-line distances are a fair basis for budgeting {where}."
    return text, (
        "Budget lines on routed effective length: a flat price per straight kilometre "
        f"falls {1 - drawn / routed:.0%} short here."
    )


def describe_penalties(routes: pd.DataFrame) -> str:
    """How the length inside zones falls as their penalty rises."""
    totals = routes.groupby("zone_penalty")[["length_km", "in_zones_km"]].sum()
    if totals["in_zones_km"].max() < 0.001:
        return "No route enters a zone even with no penalty, so the penalty does not matter here."
    steps = [
        f"at {penalty:g}, {km(row.in_zones_km)} of {km(row.length_km)}"
        for penalty, row in totals.iterrows()
    ]
    return f"The length of line that lies in zones, by penalty: {'; '.join(steps)}."


def blind_plan_finding(cases: pd.DataFrame) -> tuple[str, str]:
    """The finding and recommendation from `cost_of_ignoring_terrain`."""
    budget, built, redesigned, aware = cases["annual_cost_usd"]
    if abs(built - budget) <= 0.0005 * budget and abs(aware - budget) <= 0.0005 * budget:
        return f"Terrain hardly changes the plan, which costs {usd(aware)} a year.", ""
    overrun_usd = cases["investment_usd"].iloc[1] - cases["investment_usd"].iloc[0]
    text = (
        f"A plan made as if the ground were flat promises {usd(budget)} a year. Built as "
        f"drawn it would cost {usd(built)}, or {built / budget - 1:.1%} more, and need "
        f"{usd(overrun_usd)} of further investment. "
    )
    if cut_off := cases["changed_consumers"].iloc[2]:
        return (
            text + "But it cannot be built so: forbidden zones cut "
            f"{counted(cut_off, 'consumer')} off from its lines. Planning with terrain "
            f"throughout gives {usd(aware)} a year.",
            "Plan over the terrain before tendering: the flat layout enters forbidden zones.",
        )
    best = min(redesigned, aware)
    if best >= 0.9995 * built:
        return (
            text + f"Planning with terrain does no better here, at {usd(aware)} a year.",
            "Allow for terrain in the budget; the layout can stand.",
        )
    changed = cases["changed_consumers"].iloc[3]
    text += (
        f"Redesigning its lines over the terrain gives {usd(redesigned)}. Planning with terrain "
        f"throughout gives {usd(aware)}, {abs(1 - aware / built):.1%} "
        f"{'less' if aware < built else 'more'} than building as drawn, and changes the supply "
        f"of {counted(changed, 'consumer')}."
    )
    if aware > redesigned:
        text += " The search is a heuristic, and here its blind choices happen to be the better."
    return text, f"Design over the terrain before tendering: it saves {usd(built - best)} a year."


def _saving(other: pd.Series, best: pd.Series) -> float:
    before = other.effective_length_km
    return float(1 - best.effective_length_km / before) if before else 0.0
