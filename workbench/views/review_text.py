"""The sentences of chapter 07 on a plan's cost, and the columns that its tables show."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review import Review
from workbench.planning.analysis.review_range import OWN
from workbench.planning.analysis.review_rules import breaches
from workbench.planning.analysis.review_sites import modes_of, site_usd
from workbench.planning.analysis.sharing import cost_usd
from workbench.planning.plan import Plan
from workbench.views.review import money
from workbench.views.review_advice import first_step, named
from workbench.views.style import counted, listed, usd
from workbench.views.uncertainty_text import (
    describe_draws,
    firmness_finding,
    in_sentence,
    regret_finding,
)

__all__ = [
    "connected_finding",
    "describe_draws",
    "describe_figures",
    "describe_flags",
    "describe_gap",
    "describe_range",
    "describe_reading",
    "describe_submission",
    "describe_unserved",
    "excess_finding",
    "firmness_finding",
    "regret_finding",
    "shown_columns",
    "summary_rows",
]

_MOST_COLUMNS = 8  # that fit across a page
_HALF_A_CENT = 0.005
_WORTH_SAYING = 0.02  # of the plan's cost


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


def summary_rows(review: Review) -> pd.DataFrame:
    """`Review.summary` as the report prints it, from the dearest kind of plan to the cheapest."""
    names = {"submitted": "Submitted", "best_by_unit": "Best by area", "best": "Best found"}
    if review.search is None:
        del names["best_by_unit"]
    table = review.summary().set_index("plan").loc[list(names)].rename(index=names).reset_index()
    return table.drop(columns=review.sites.usd("overspend"))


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
    if connected := review.sites.count(~review.sites.open):
        text += (
            f"{connected:,.0f} {review.sites.noun} count as connected already, so neither plan "
            "pays for them. "
        )
    if isinstance(plan, Plan):
        return text + "Costs are yearly, and include investment, running costs and unserved energy."
    text += f"Costs are present values over {plan.settlements.settings.horizon_years} years."
    if plan.settlements.basis == "mvmax":
        text += (
            " The file gives only MVmax, so only differences between plans have a meaning, and "
            "standalone in our plans stands for any off-grid supply."
        )
    return text


def excess_finding(review: Review) -> tuple[str, str]:
    """What the plan's decisions cost, led by the range where there is one; and where to start."""
    sites, over_usd = review.sites, review.overspend_usd
    if not sites.open.any():
        return "Everyone is connected already, so there is nothing to price.", ""
    if review.submitted is None or review.best_by_unit is None:
        return " ".join(review.notes), "Have the plan mended and submitted again."
    best = "the best plan with one mode for each area"
    if review.search is None:
        best = f"the best plan found for the same {sites.count(review.served):,.0f} {sites.noun}"
    lead = "The submitted plan costs"
    if review.mended and cost_usd(review.mended) < cost_usd(review.submitted):
        lead = "Once it obeys the study's rules, the submitted plan costs"
    own = money(sites, abs(over_usd))
    own = f"{abs(review.overspend_share):.1%} ({own})" if _has_totals(review) else own
    low, high, driver = _spread(review)
    if over_usd <= -_HALF_A_CENT:
        text = f"{lead} {own} less than {best}: it beats ours."
    elif low != high:
        own = f"{max(review.overspend_share, 0):.1%}" if _has_totals(review) else own
        text = (
            f"{lead} {low} to {high} more than {best}, depending most on {in_sentence(driver)}: "
            f"{own} on our own assumptions"
        )
        if review.clusters is not None and _wires_outliers(review):
            text += f", or {review.clusters.overspend_share:.1%} if only clustered homes are wired"
        text += "."
    elif review.gap().iloc[2, 1] <= -_HALF_A_CENT:
        text = f"{lead} less than {best}, but it breaks the study's rules."
    elif over_usd < _HALF_A_CENT:
        text = f"{lead} the same as {best}: its excess is zero."
    else:
        text = f"{lead} {own} more than {best}."
    if review.submission.onsset:
        text += " Both are priced on our cost assumptions, which differ from the OnSSET run's."
    if review.mended is not review.submitted or review.notes:
        return text, first_step(review)
    return text, first_step(review) or "Keep the submitted modes."


def _wires_outliers(review: Review) -> bool:
    """Whether much of the plan's cost comes from wiring the homes outside its clusters."""
    clusters, mended = review.clusters, review.mended
    if clusters is None or mended is None:
        return False
    return cost_usd(clusters.plan) < (1 - _WORTH_SAYING) * cost_usd(mended)


def _has_totals(review: Review) -> bool:
    """A file of MVmax gives only differences between plans, of which no share can be taken."""
    plan = review.reference
    whole = isinstance(plan, Plan) or plan.settlements.basis != "mvmax"
    return whole and bool(np.isfinite(review.overspend_share))


def _spread(review: Review) -> tuple[str, str, str]:
    """The least and the greatest overspend in words, and the input that moves it most."""
    if review.range is None:
        return "", "", ""
    table, shares = review.range.table, _has_totals(review)
    values = table["excess_share" if shares else review.sites.usd("excess")].clip(lower=0)
    own = values.iloc[0]
    swing = values[1:].groupby(table["input"]).agg(lambda v: max(v.max(), own) - min(v.min(), own))
    if not swing.max() > 0:
        return "", "", ""
    digits = int(values.max() < 0.1)
    low, high = (f"{v:.{digits}%}" if shares else usd(v) for v in (values.min(), values.max()))
    return low, high, str(swing.idxmax())


def describe_range(review: Review) -> str:
    """The assumptions under which the plan comes nearest to the best."""
    if review.range is None or len(review.range.table) < 2 or review.overspend_usd < _HALF_A_CENT:
        return ""
    nearest, table = review.range.nearest, review.range.table
    gap = money(review.sites, max(nearest[review.sites.usd("excess")], 0))
    gap = f"{max(nearest['excess_share'], 0):.1%}" if _has_totals(review) else gap
    if nearest["case"] == OWN:
        text = "None of the other assumptions brings the plan nearer to the best than ours do."
    else:
        text = (
            f"The plan comes nearest to the best with {in_sentence(nearest['case'])}, where the "
            f"gap is {gap}. Its authors may have expected something of that kind, so ask them "
            "before treating the whole gap as an error."
        )
    if len(ruled_out := table["case"][table["excess_share"].isna() & _has_totals(review)]):
        cases = listed([in_sentence(case) for case in ruled_out])
        text += f" With {cases}, the grid could not supply the plan, so no gap is given."
    return text


def describe_gap(review: Review) -> str:
    """The whole gap to the best plan, and how much of it the plan's decisions answer for."""
    if review.submitted is None or review.best is None:
        return ""
    sites, (decisions, finer, other) = review.sites, review.gap().iloc[:, 1]
    text = f"As submitted, the plan costs {money(sites, cost_usd(review.submitted))}"
    text += "." if _has_totals(review) else ", counting only lines and the MVmax forgone."
    if finer >= _HALF_A_CENT:
        single = "building" if sites.yearly else "settlement"
        text += (
            f" Other modes for the same areas would save {usd(decisions)}. Deciding {single} by "
            f"{single} would save a further {usd(finer)}, which no plan by areas could have "
            "reached, and which is not held against this one."
        )
    plans = review.submitted, review.best_by_unit
    if decisions >= _HALF_A_CENT and all(isinstance(plan, Plan) for plan in plans):
        before, after = map(_served_share, plans)
        text += (
            f" The plan meets {before:.0%} of demand, and with our changes it meets {after:.0%}."
        )
    if other >= _HALF_A_CENT:
        text += f" Obeying the study's rules would save {usd(other)}."
    elif other <= -_HALF_A_CENT:
        text += f" It is {usd(-other)} cheaper than the best of its kind that obeys the rules."
    return text


def _served_share(plan: Any) -> float:
    return float(np.average(plan.served_share, weights=plan.district.energy_kwh + 1e-9))


def describe_reading(review: Review) -> str:
    """How far the cost rests on reading an area's mode as that of its every last home."""
    clusters, mended = review.clusters, review.mended
    if review.submission.settings.outlying == "standalone" and review.search is not None:
        return "Homes outside each area's clusters are taken to get systems of their own."
    if clusters is None or mended is None or not _wires_outliers(review):
        return ""
    left = review.sites.count(review.kept[modes_of(clusters.plan) != modes_of(mended)])
    saved_usd = cost_usd(mended) - cost_usd(clusters.plan)
    return (
        "We read an area's grid or mini-grid as reaching every home in it. If its authors meant to "
        f"wire only the clusters, and to leave {counted(left, 'outlying consumer')} on solar home "
        f"systems, the plan costs {money(review.sites, saved_usd)} less than shown here. It is "
        f"then {clusters.overspend_share:.1%} above the best plan that decides apart for each "
        "area's clusters and for the rest of it."
    )


def connected_finding(review: Review, has_census: bool = False) -> tuple[str, str]:
    """What our own plan spends on those whom the submitted plan calls connected, and the cure."""
    plan, rows = review.reference, review.connected
    count = counted(review.sites.count(rows), review.sites.noun[:-1])
    if isinstance(plan, Plan):
        spent = f"invests {usd(plan.consumer_investment_usd[rows].sum())} in"
        cure = "Plan again with connected_areas.gpkg as the study's census areas."
        cure = "Mark them as connected in the census, and plan again." if has_census else cure
    else:
        spent = f"spends {usd(site_usd(plan)[rows].sum())} on"
        cure = "Mark them as connected in the file of settlements, and plan again."
    text = f"The recommended plan {spent} {count} that the submitted plan says have supply already."
    return text, f"Check that they do. {cure}"


def describe_flags(review: Review) -> str:
    """Each of the study's rules that the plan breaks, and where; "" if it breaks none."""
    if review.submitted is None or not breaches(review.submitted):
        return ""
    noun, said = review.sites.noun, []
    for flag, rows in review.flags().groupby("flag", sort=False):
        count = counted(rows[noun].sum(), noun[:-1])
        said.append(f"The plan {flag} at {named(rows['place'], 3)} ({count}).")
    return " ".join([*said, "It is priced as it stands all the same."])


def describe_figures(table: pd.DataFrame) -> str:
    """The totals of `Review.their_figures`, and its outliers."""
    words = {"mv_km": "MV line", "lv_km": "LV line", "line_km": "line"}
    said = []
    for name in (column.removeprefix("their_") for column in table.filter(like="their_")):
        their, our = (table[f"{side}_{name}"].sum() for side in ("their", "our"))
        said.append(
            f"{their:,.1f} km of {words[name]} where we find {our:,.1f} km"
            if name in words
            else f"a budget of {usd(their)} where we find {usd(our)}"
        )
    text = f"For the same places and modes, the plan gives {listed(said)}. "
    odd = table["place"][table["outlier"] != ""]
    if odd.empty:
        return text + "No place is far out of line with the rest."
    return text + (
        f"At {named(odd, 4)} its figure is over twice or under half of what its other places "
        "would suggest, and is worth checking."
    )


def describe_unserved(review: Review) -> str:
    """Whom the submitted plan leaves without supply."""
    sites, rows = review.sites, review.unserved_rows
    if not len(rows):
        return f"The submitted plan leaves none of the study's {sites.noun} unserved."
    people = (
        "" if sites.population is None else f", with {sites.population[rows].sum():,.0f} people"
    )
    who = f"{sites.count(rows):,.0f} of {sites.count(sites.open):,.0f} {sites.noun}{people}"
    text, silent = f"The submitted plan leaves unserved {who}.", review.submission.unmentioned
    if silent is not None and silent[rows].all():
        text = f"The submitted plan says nothing of {who}, who may lie outside its brief."
    if review.best is None:
        return text
    share_usd = site_usd(review.reference)[rows].sum()
    return (
        f"{text} The gap leaves them out. In our best plan for everyone they cost "
        f"{money(sites, share_usd)}."
    )
