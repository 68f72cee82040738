"""A review's advice in words: what to change and why, and where the plan is right."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.analysis.review import Review
from workbench.planning.analysis.review_places import ADVISED, NEAR_TIE, UNSURE
from workbench.planning.analysis.review_rules import BREAKS_RULE
from workbench.study.formats.words import first_few
from workbench.views.review import mode_label, money, short_name
from workbench.views.style import counted, listed, usd

__all__ = ["advice_sentences", "advice_table", "describe_agreement", "describe_savings"]

_PLACES_NAMED = 6


def named(places: Iterable[str], most: int) -> str:
    """Some places in a sentence. Full names hold commas, so semicolons part them."""
    return first_few(dict.fromkeys(places), most, "; ")


def advice_table(review: Review) -> pd.DataFrame:
    """A row for each set of changes that only pay together, with the reason in `because`.

    Parameters
    ----------
    review : Review
    """
    assert review.advice is not None
    table = review.advice.packages
    return table.assign(because=[_because(review, row) for row in table.to_dict("records")])


def advice_sentences(review: Review, most: int = 5) -> list[str]:
    """The leading changes that are advised, each with its places, saving and reason.

    Parameters
    ----------
    review : Review
    most : int
        How many to give. Each bears its number in `advice_table`.
    """
    said = []
    for row in _advised(review)[:most]:
        places = review.places[review.places["package"] == row["package"]]
        size = counted(row[review.sites.noun], review.sites.noun[:-1])
        if "population" in row:
            size = f"{row['population']:,.0f} people"
        if row["places"] == 1:
            what = f"{row['place']}: {_change(review, row)}"
        else:
            kinds = places.groupby(["submitted_mode", "best_mode"], sort=False)
            what = f"{row['places']:,} places that only pay together: " + ", and ".join(
                f"{_change(review, row | own[['submitted_mode', 'best_mode']].iloc[0].to_dict())} "
                f"at {_short_list(own)}"
                for _, own in kinds
            )
        text = f"{row['package']}. {what}; {size}; {_saving(review, row)}"
        if "holds_share" in row:
            text += f"; holds in {row['holds_share']:.0%} of draws"
        text += f"; because {_because(review, row)}."
        if core := row.get("consumers_rightly_wired"):
            text += f" If only the {core:,.0f} in clusters are to be wired, the plan is right."
        elif _rests_on_outliers(review, row):
            text += " Most of that is for scattered homes, which its authors may not mean to wire."
        said.append(text)
    return said


def describe_savings(review: Review) -> str:
    """How to read the savings and the shares of draws in `advice_sentences`.

    Parameters
    ----------
    review : Review
        From `stress_review`.
    """
    assert review.advice is not None and review.range is not None
    error = review.advice.packages["error_share"].max()
    return (
        f"Each range of savings covers the middle 80% of {counted(review.range.draws, 'draw')} of "
        f"demand and prices. Each share of draws is good to about ±{max(error, 0.01):.0%}. "
        "tables/review_advice.csv lists every change, with all of its places."
    )


def first_step(review: Review) -> str:
    """The change that saves most, in a few words; "" if none is advised."""
    if not (rows := _advised(review)):
        return ""
    row = rows[0]
    first = review.places[review.places["package"] == row["package"]].iloc[0]
    others = f", with {counted(row['places'] - 1, 'linked place')}" * (row["places"] > 1)
    change = _change(review, row | first[["submitted_mode", "best_mode"]].to_dict())
    if row.get("consumers_rightly_wired"):
        change = "wire only the clusters of homes"
    elif _rests_on_outliers(review, row):
        change = "do not wire the scattered homes"
    return f"Start with {first['place']}{others}: {change}."


def describe_agreement(review: Review) -> str:
    """Where the plan is right, and where its choice is a near tie or rests on the forecast.

    Parameters
    ----------
    review : Review
    """
    if review.submitted is None:
        return ""
    table, noun = review.units(), review.sites.noun
    word = "area" if review.sites.yearly or review.search else "settlement"
    by_verdict = dict(list(table.groupby("verdict")))
    right, said = by_verdict.get("right", table[:0]), []
    if len(right):
        modes = [
            f"{mode_label(review.reference, str(mode)).lower()} in {len(own):,}, such as "
            f"{_short_list(own.head(2))}"
            for mode, own in right.groupby("submitted_mode")
        ]
        said.append(
            f"The plan is right in {len(right):,} of {counted(len(table), word)} that it plans "
            "for, with "
            f"{right[noun].sum() / table[noun].sum():.0%} of the {noun}: {'; '.join(modes)}."
        )
    for verdict, why in (
        (NEAR_TIE, "the two choices are a near tie, so the plan's can stand"),
        (BREAKS_RULE, "the plan breaks one of the study's rules"),
        (UNSURE, "a change pays on our forecast but not on most others, so we advise none"),
    ):
        if verdict in by_verdict:
            said.append(f"In {counted(len(by_verdict[verdict]), word)} {why}.")
    if (count := len(_advised(review))) > 1:
        said.append(
            f"We advise {count:,} changes. They affect each other, so their savings need not add "
            "up to the gap."
        )
    return " ".join(said)


def _advised(review: Review) -> list[dict[Any, Any]]:
    assert review.advice is not None
    table = review.advice.packages
    return table[table["verdict"] == ADVISED].to_dict("records")


def _rests_on_outliers(review: Review, row: dict[Any, Any]) -> bool:
    """Whether most of a saving would vanish if the plan meant to wire only clusters of homes."""
    lesser_usd = row.get("clusters_saving_usd_per_year", np.inf)
    return (
        row["submitted_mode"] != "standalone" and lesser_usd < row[review.sites.usd("saving")] / 2
    )


def _short_list(places: pd.DataFrame) -> str:
    """Own names only, unless the plan has two places of that name."""
    full = list(dict.fromkeys(places["place"]))
    short = [name if "°" in name or name[:2] == "x " else short_name(name) for name in full]
    names = [
        own if short.count(own) == 1 else f"{own} ({whole.removeprefix(own + ', ')})"
        for own, whole in zip(short, full, strict=True)
    ]
    more = [f"{len(names) - _PLACES_NAMED:,} more"] * (len(names) > _PLACES_NAMED)
    return listed(names[:_PLACES_NAMED] + more)


def _change(review: Review, row: dict[Any, Any]) -> str:
    old, new = (
        mode_label(review.reference, row[f"{k}_mode"]).lower() for k in ("submitted", "best")
    )
    if old != new:
        return f"{new} in place of {old}"
    before, after = row["submitted_minigrids"], row["best_minigrids"]
    if before != after:
        return f"{counted(after, 'mini-grid')} in place of {before:,}"
    return f"other boundaries for {'the mini-grid' if before < 2 else f'{before:,} mini-grids'}"


def _saving(review: Review, row: dict[Any, Any]) -> str:
    sites = review.sites
    own = row[sites.usd("saving")]
    low, high = (row.get(sites.usd(f"saving_{end}"), own) for end in ("low", "high"))
    if usd(low) == usd(high):
        return f"saves {money(sites, own)}"
    if low < 0:
        return f"saves up to {money(sites, high)}, but may lose {usd(-low)}"
    return f"saves {usd(low)} to {money(sites, high)}"


def _because(review: Review, row: dict[Any, Any]) -> str:
    """Whichever of the network and the supply gives most of the saving."""
    sites, sides = review.sites, ("submitted", "best")
    old_km, new_km = (row[f"{side}_line_km"] for side in sides)
    cost_usd = [row[f"{side}_{sites.usd('cost')}"] for side in sides]
    lines_usd = [c * row[f"{side}_network_share"] for c, side in zip(cost_usd, sides, strict=True)]
    old_usd, new_usd = (c - n for c, n in zip(cost_usd, lines_usd, strict=True))
    if lines_usd[0] - lines_usd[1] > max(old_usd - new_usd, 0):
        text = f"the plan needs {old_km:,.1f} km of line there"
        if sites.yearly:
            text += f", or {1000 * old_km / row[sites.noun]:,.0f} m a consumer"
        if new_km >= 0.05:
            text += f", against {new_km:,.1f} km"
        share = row["submitted_network_share"]
        return f"{text}, and its network makes up {share:.0%} of the cost"
    if not old_usd > new_usd:
        return "the lines that it shares with its neighbours then cost less"
    source = {
        "grid": "supply from the grid",
        "minigrid": "a shared plant" if row["best_minigrids"] < 2 else "shared plant",
        "standalone": "separate supply",
    }[row["best_mode"]]
    if row["submitted_mode"] == row["best_mode"]:
        source = "the regrouped plant"
    each, count = (" a consumer a year", row[sites.noun]) if sites.yearly else ("", 1)
    new, old = (usd(round(total / count)).removesuffix(".00") for total in (new_usd, old_usd))
    text = f"{source} costs {new}{each} against {old}"
    if new_km - old_km >= 0.05:
        text += f", which more than pays for {new_km - old_km:,.1f} km more of line"
    return text
