"""The sentences of chapter 07, and the columns that its tables show."""

import numpy as np
import pandas as pd

from workbench.planning.analysis.review import Review
from workbench.planning.analysis.review_sites import modes_of
from workbench.planning.analysis.sharing import cost_usd
from workbench.planning.analysis.uncertainty import Uncertainty
from workbench.planning.plan import Plan
from workbench.views.review import mode_label, money
from workbench.views.style import counted, usd

__all__ = [
    "describe_draws",
    "describe_submission",
    "describe_unserved",
    "excess_finding",
    "firmness_finding",
    "regret_finding",
    "shown_columns",
]

_MOST_COLUMNS = 8  # that fit across a page
_METHODS = {
    "restart": "by the search of the refined method, from today's plan and the draw's rem plan",
    "rem": "by the rem method",
    "refined": "by the refined method in full",
}


def shown_columns(table: pd.DataFrame) -> list[str]:
    """All but the coordinates, and the position where it is the place's only name."""
    hidden = {"x_m", "y_m"} | ({"position"} if table["position"].equals(table["place"]) else set())
    if "settlements" in table and (table["settlements"] == 1).all():
        hidden.add("settlements")
    if "together_with" in table and (table["together_with"] == "").all():
        hidden.add("together_with")
    if len(table.columns) - len(hidden) > _MOST_COLUMNS:
        hidden.add("position")
    return [name for name in table if name not in hidden]


def describe_submission(review: Review) -> str:
    """How the file was read, and whose prices these are."""
    given, plan = review.submission, review.reference
    text = f"The submitted plan was read as {given.read_as}. "
    if given.onsset:
        text += (
            "It is OnSSET's own result. Our cost assumptions differ from that run's: demand, "
            "prices, reliability and the way that lines and plant are sized are all this study's. "
            "So the costs here are not OnSSET's, and an excess does not show that OnSSET erred on "
            "its own assumptions. Its wind, hydro and solar mini-grids all count as mini-grids. "
        )
    else:
        text += (
            "Only its decisions are used. They are priced on this study's cost assumptions, which "
            "may differ from its authors', so the totals will not match its own budget. "
        )
    if isinstance(plan, Plan):
        return text + "Costs are yearly."
    text += f"Costs are present values over {plan.settlements.settings.horizon_years} years."
    if connected := int((~review.sites.open).sum()):
        text += f" Neither plan pays for the {counted(connected, 'settlement')} connected already."
    if plan.settlements.basis == "mvmax":
        text += (
            " The file gives only MVmax, so only differences between plans have a meaning, and "
            "standalone in our plans stands for any off-grid supply."
        )
    return text


def excess_finding(review: Review) -> tuple[str, str]:
    """The finding on cost, and its recommendation."""
    sites, excess_usd, places = review.sites, review.excess_usd, review.places
    if not sites.open.any():
        return "Everyone is connected already, so there is nothing to price.", ""
    if review.submitted is None or review.best is None:
        return " ".join(review.notes), "Have the plan mended and submitted again."
    best_usd = cost_usd(review.best)
    same = f"the same {sites.count(review.served):,.0f} {sites.noun}"
    text = f"The submitted plan costs {money(sites, cost_usd(review.submitted))}"
    text += "" if sites.yearly else " in present value"
    whole = isinstance(review.best, Plan) or review.best.settlements.basis != "mvmax"
    text += "" if whole else ", counting only lines and the MVmax forgone"
    share = f", or {abs(excess_usd) / best_usd:.1%}," if best_usd and whole else ""
    if abs(excess_usd) < 0.005:
        text += f", the same as the best plan found for {same}: its excess is zero."
    elif excess_usd < 0:
        text += (
            f". That is {usd(-excess_usd)}{share} less than the best that our methods found for "
            f"{same}: the submitted plan beats ours."
        )
    else:
        text += f". That is {usd(excess_usd)}{share} more than the best plan found for {same}."
    if review.submission.onsset:
        text += " Both are priced on our cost assumptions, which differ from the OnSSET run's."
    text = " ".join([text, *review.notes])
    if places.empty:
        return text, "Keep the submitted modes." if excess_usd < 0.005 and not review.notes else ""
    first = places.iloc[0]
    old, new = (
        mode_label(review.reference, first[f"{k}_mode"]).lower() for k in ("submitted", "best")
    )
    change = f"from {old} to {new}" if old != new else f"by redrawing its {new} boundaries"
    joint = ", along with the other places on its line," if first["together_with"] else ""
    return text, (
        f"Start with {first['place']}, where a change {change}{joint} saves "
        f"{money(sites, first[sites.usd('saving')])}."
        + (f" In all, {len(places):,} places are worth changing." if len(places) > 1 else "")
    )


def describe_unserved(review: Review) -> str:
    sites, rows = review.sites, review.unserved_rows
    if not len(rows):
        return f"The submitted plan leaves none of the study's {sites.noun} unserved."
    people = (
        "" if sites.population is None else f", with {sites.population[rows].sum():,.0f} people"
    )
    text = (
        f"The submitted plan leaves unserved {sites.count(rows):,.0f} of "
        f"{sites.count(sites.open):,.0f} {sites.noun}{people}."
    )
    if review.best is None:
        return text
    return (
        f"{text} Its excess leaves them out. The best plan for everyone costs "
        f"{money(sites, cost_usd(review.reference))}, against {usd(cost_usd(review.best))} "
        "without them."
    )


def describe_draws(result: Uncertainty) -> str:
    """What was drawn, and how each draw was planned."""
    settings, count = result.settings, len(result.draws)
    how = _METHODS[settings.method] if isinstance(result.plan, Plan) else "by the search method"
    text = (
        f"Today's plan is the best one found for everyone ({result.plan.method}). It was planned "
        f"anew in {counted(count, 'draw')}, {how}."
    )
    if len(result.inputs) == 1:
        text += (
            " The settlements' file gives their costs, which no price of ours changes, so only "
            "the cost of line is varied."
        )
    elif not result.sites.yearly:
        text += " Costs are present values, so a higher discount rate lowers them."
    if count < 30:
        text += " So few draws give rough percentiles: raise uncertainty.draws for a final report."
    return text


def regret_finding(result: Uncertainty) -> str:
    sites, regret_usd = result.sites, result.regret_usd
    cost = result.draws[sites.usd("replanned")]
    if result.tornado.empty:
        return "No input is uncertain, so keeping today's plan has no regret."
    low, high = cost.quantile([0.1, 0.9])
    text = (
        f"Between the 10th and 90th percentiles of {len(cost):,} draws, the least cost runs from "
        f"{usd(low)} to {money(sites, high)}, against {usd(cost_usd(result.plan))} on today's "
        "forecast."
    )
    if len(result.tornado) > 1 and result.tornado[sites.usd("swing")].iloc[0] > 0:
        name = result.tornado["input"].iloc[0]
        text += f" The input that moves it most is {name if name[1].isupper() else name.lower()}."
    if broken := int(regret_usd.isna().sum()):
        text += (
            f" In {counted(broken, 'draw')} today's plan would break the grid's cap and could not "
            "be kept, so no regret is counted there."
        )
    if regret_usd.isna().all():
        return text
    if regret_usd.max() < 0.005:
        return text + f" No {'other ' * bool(broken)}draw found a plan cheaper than today's."
    return text + (
        f" Keeping today's plan costs on average {money(sites, regret_usd.mean())} more than "
        f"planning anew, or {regret_usd.mean() / cost[regret_usd.notna()].mean():.1%}, and at "
        f"worst {usd(regret_usd.max())}."
    )


def firmness_finding(result: Uncertainty) -> tuple[str, str]:
    """Which decisions survive a wrong forecast, and what to do about the rest."""
    sites, modes = result.sites, modes_of(result.plan)
    if not sites.open.any():
        return "Everyone is connected already, so no decision is in doubt.", ""

    def share(rows: np.ndarray) -> str:
        return f"{sites.count(rows & result.firm) / sites.count(rows):.1%}"

    by_mode = ", ".join(
        f"{mode_label(result.plan, mode).lower()} {share(rows)}"
        for mode in ("grid", "minigrid", "standalone")
        if (rows := sites.open & (modes == mode)).any()
    )
    text = (
        f"{share(sites.open)} of {sites.noun} keep today's mode in at least "
        f"{result.settings.firm_share:.0%} of the draws (by today's mode: {by_mode})."
    )
    doubtful = result.doubtful()["place"].drop_duplicates().head(3)
    if doubtful.empty:
        return text, ""
    return text, (
        "Build first where the mode is firm. Check the forecast before committing to the rest, "
        f"above all at {'; '.join(doubtful)}."
    )
