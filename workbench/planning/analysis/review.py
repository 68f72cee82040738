"""Price a submitted plan, and compare it with the best plans for the same consumers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from workbench.errors import InputError
from workbench.planning.analysis.review_changes import (
    Differences,
    building_changes,
    settlement_changes,
    unit_changes,
)
from workbench.planning.analysis.review_model import UnitModel
from workbench.planning.analysis.review_places import advise
from workbench.planning.analysis.review_result import Clusters, Review, Submission, kept_rows
from workbench.planning.analysis.review_rules import METHOD, price_as_given
from workbench.planning.analysis.review_sites import Sites, modes_of, site_usd
from workbench.planning.analysis.review_units import UnitSearch, trials_for, unit_modes, with_units
from workbench.planning.analysis.sharing import AnyPlan, cost_usd
from workbench.planning.analysis.uncertainty_cases import Places
from workbench.planning.analysis.uncertainty_prices import Prices
from workbench.planning.assignment import MODES, Assignment, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import Comparison, compare
from workbench.planning.methods.relief import relieved
from workbench.planning.plan import Plan
from workbench.settlements.geometry import group_buildings
from workbench.settlements.methods import compare_plans, plan_settlements
from workbench.settlements.problem import COST_COLUMNS, Settlements

__all__ = ["Review", "Submission", "best_plan", "review_plan"]

_NEAR_GRID_M = 1000


def best_plan(plans: Mapping[str, Any]) -> AnyPlan:
    """The cheapest of some plans; of equals, the last.

    Parameters
    ----------
    plans : mapping
        Plans of one level by name, as `compare` or `plan_settlements` returns them.
    """
    return min(reversed(list(plans.values())), key=cost_usd)


def review_plan(submission: Submission, plans: Mapping[str, Any]) -> Review:
    """Price a submitted plan's decisions, and find which of them are worth changing.

    Every plan in the review serves the same consumers: those who are connected already, and those
    whom the submitted plan leaves unserved, are left out of all of them. The plan is judged
    against the best one that also gives a single mode to each of its own units, such as villages.
    The further gap to the best plan of all is what finer planning would gain.

    Parameters
    ----------
    submission : Submission
        From `workbench.study.read_review`.
    plans : mapping
        The study's plans at the submission's level, from `compare` or `plan_settlements`.

    Returns
    -------
    Review
        Under the study's own assumptions. `workbench.study.stress_review` adds the range.
    """
    reference = best_plan(plans)
    sites = _sites(submission, reference)
    other, outlying = _read_by_cluster(submission, sites, reference)
    by_cluster = submission.settings.outlying == "standalone"
    submission = other if by_cluster else submission
    served = np.flatnonzero(sites.open & (submission.modes != "unserved"))
    kept = kept_rows(submission, sites)
    methods = plans.table() if isinstance(plans, Comparison) else compare_plans(plans)
    try:
        if not len(served):
            raise Infeasible("The submitted plan serves nobody, so there is nothing to price.")
        places = _places(reference, sites, kept)
        submitted, mended = price_as_given(places, submission.modes[kept], submission.system[kept])
    except Infeasible as reason:
        advice = advise(sites, kept, Differences.none(), None, 0, 0)
        unpriced = (None, None, methods, advice.places, advice.place, (str(reason),))
        return Review(submission, sites, reference, served, *unpriced, advice=advice)

    best = _best_for(places, reference, kept)
    if isinstance(submitted, Plan):
        row = submitted.summary()
    else:
        row = compare_plans({"best": best, METHOD: submitted}).iloc[-1].to_dict()  # type: ignore[dict-item]
    for name, rows in (
        ("unserved", sites.open & (submission.modes == "unserved")),
        ("connected", submission.modes == "connected"),
    ):
        if rows.any():
            row[f"{name}_{sites.noun}"], methods[f"{name}_{sites.noun}"] = sites.count(rows), 0
    methods = pd.concat([methods, pd.DataFrame([row])], ignore_index=True)
    notes = (*_notes(submission, sites, kept, submitted), *submission.cautions)
    priced = (submitted, best, methods, pd.DataFrame(), np.zeros(0, int), notes, mended)
    review = Review(submission, sites, reference, served, *priced)
    if (other.modes != submission.modes).any():
        review = replace(review, clusters=_clusters_only(places, other, sites, outlying))
    search = _search_by_unit(places, submission, sites, mended, outlying & by_cluster)
    if search is not None:
        search.polish(trials_for(places))
    return advised(review, places, search)


def _clusters_only(
    places: Places, submission: Submission, sites: Sites, outlying: np.ndarray
) -> Clusters | None:
    kept = kept_rows(submission, sites)
    try:
        plan = price_as_given(places, submission.modes[kept], submission.system[kept])[1]
    except Infeasible:
        return None
    search = _search_by_unit(places, submission, sites, plan, outlying)
    if search is None or search.best is None:
        return None
    search.polish(trials_for(places) // 8)
    return Clusters(outlying[kept], plan, search.best)


def advised(review: Review, places: Places, search: UnitSearch | None) -> Review:
    """The review with `best_by_unit`, and the changes that would lead to it."""
    sites, kept, settings = review.sites, review.kept, review.submission.settings
    review = replace(review, search=search)
    old: Any = review.advised_from
    new: Any = review.best
    best = new
    if search is not None and search.best is not None:
        new, best = with_units(search.best, search.model.unit), min(best, search.best, key=cost_usd)
        found = unit_changes(search, old, new)
    elif isinstance(places, Evaluator):
        found = building_changes(places, old, new, sites.area[kept], settings.place_gap_m)
    else:
        found = settlement_changes(old, new)
    tie_share = review.submission.tie_share
    advice = advise(sites, kept, found, (old, new), settings.checked_places, tie_share)
    if (clusters := review.clusters) is not None:
        package, count = advice.package[kept], len(advice.packages)
        given = modes_of(old)
        core = (package >= 0) & ~clusters.outlying & (given != "standalone")
        core &= modes_of(clusters.best) == given
        upheld = np.bincount(package[core], sites.weight[kept][core], count)
        saved_usd = (site_usd(clusters.plan) - site_usd(clusters.best))[package >= 0]
        advice = advice.with_columns(
            consumers_rightly_wired=upheld,
            clusters_saving_usd_per_year=np.bincount(package[package >= 0], saved_usd, count),
        )
        best = min(best, clusters.best, key=cost_usd)
    review = replace(review, best=best, best_by_unit=new)
    return replace(review, advice=advice, places=advice.places, place=advice.place)


def _sites(submission: Submission, reference: AnyPlan) -> Sites:
    sites = Sites.of(reference)
    if len(submission.modes) != len(sites.xy):
        raise InputError(
            f"The submitted plan has {len(submission.modes):,} modes and the study "
            f"{len(sites.xy):,} places. Read both from the same study."
        )
    sites = replace(sites, open=sites.open & (submission.modes != "connected"))
    if submission.unit is None or submission.unit_names is None or not submission.settings.by_unit:
        return sites
    return sites.in_units(submission.unit, submission.unit_names)


def _places(reference: AnyPlan, sites: Sites, kept: np.ndarray) -> Places:
    """The study, with only the sites that are kept."""
    if isinstance(reference, Plan):
        district = reference.district
        return Evaluator(district if len(kept) == len(district) else district.take(kept))
    given = reference.settlements
    if len(kept) == len(given) and sites.open.sum() == len(given.open_rows):
        return given
    drawn = given.links.grid[: len(given.links.grid) - given.table["connected"].sum()]
    table = given.table.assign(connected=~sites.open).iloc[kept]
    return priced_like(Settlements.from_table(table, 1.0, drawn, given.links.surface), given, kept)


def priced_like(part: Settlements, everyone: Settlements, kept: np.ndarray) -> Settlements:
    """`part`, which holds the rows `kept` of `everyone`, at their costs and under their limits."""
    done = part.table["connected"].to_numpy(bool)
    table = everyone.table.iloc[kept].reset_index(drop=True).assign(connected=done)
    table.loc[done, COST_COLUMNS] = 0.0
    tap_km = np.zeros(len(everyone))
    tap_km[everyone.open_rows] = everyone.links.tap_km
    links = part.links.with_taps(tap_km[kept][~done])
    feeders = everyone.feeders and everyone.feeders.take(kept)
    return replace(everyone, table=table, links=links, communities=None, feeders=feeders)


def _best_for(places: Places, reference: Any, kept: np.ndarray) -> AnyPlan:
    if not isinstance(places, Evaluator):
        same = places is reference.settlements
        return reference if same else plan_settlements(places, "exact")["exact"]
    if places.district is reference.district:
        return reference
    ours = reference.assignment
    # Our plan for everyone, less those left out, may beat what the methods find for the rest.
    cut = relieved(places, places.draft(Assignment(ours.mode[kept], ours.group[kept]), "refined"))
    return best_plan({"cut": cut, **compare(places)})


def _read_by_cluster(
    submission: Submission, sites: Sites, reference: AnyPlan
) -> tuple[Submission, np.ndarray]:
    """A plan by areas as wiring only clusters of homes, and a mask of the homes outside them.

    Each area's largest group counts as a cluster, and each cluster would be a mini-grid of its own.
    """
    outlying, unit = np.zeros(len(sites.xy), bool), submission.unit
    if unit is None or not isinstance(reference, Plan):
        return submission, outlying
    rows = np.flatnonzero(np.isin(submission.modes, MODES) & (unit >= 0))
    if not len(rows):
        return submission, outlying
    rule, system = reference.district.planning, submission.system.copy()
    group = group_buildings(sites.xy[rows], rule.sofreco_gap_m, rule.mvmax_span_m)
    owner = np.where(system[rows] >= 0, -1 - system[rows], unit[rows])
    system[rows] = np.unique(np.column_stack([group, owner]), axis=0, return_inverse=True)[1]
    size = np.bincount(system[rows], sites.weight[rows])[system[rows]]
    largest = np.zeros(unit.max() + 1)
    np.maximum.at(largest, unit[rows], size)
    outlying[rows] = size < np.minimum(largest[unit[rows]], rule.sofreco_min_consumers)
    system[outlying] = -1
    modes = np.where(outlying, "standalone", submission.modes)
    return replace(submission, modes=modes, system=system), outlying


def _search_by_unit(
    places: Places, submission: Submission, sites: Sites, mended: AnyPlan, apart: np.ndarray
) -> UnitSearch | None:
    """None where the plan decides for single buildings or settlements, as ours does.

    The sites of the mask `apart` are decided for separately from the rest of their unit.
    """
    kept = kept_rows(submission, sites)
    if submission.unit is None or not submission.settings.by_unit:
        return None
    modes, area, is_open = submission.modes[kept], sites.area[kept], sites.open[kept]
    unit = np.full(len(kept), -1)
    # The few in a unit who have another mode than the rest are a unit of their own.
    kind = (2 * area + apart[kept]) * 8 + np.unique(modes, return_inverse=True)[1]
    unit[is_open] = np.unique(kind[is_open], return_inverse=True)[1]
    if unit.max() + 1 == is_open.sum():
        return None
    system = submission.system[kept]
    system = np.where(system >= 0, len(kept) + system, unit)
    prices = Prices.of(places, {})
    search = UnitSearch(UnitModel.of(places, unit, system, prices), places, prices)
    search.offer(unit_modes(mended, unit), mended)
    search.propose()
    return search


def _notes(submission: Submission, sites: Sites, kept: np.ndarray, plan: AnyPlan) -> list[str]:
    notes = []
    moved = sites.open[kept] & (modes_of(plan) != submission.modes[kept])
    if stranded := sites.count(kept[moved]):
        notes.append(
            f"The submitted plan cannot be built as it stands: no line can reach "
            f"{stranded:,.0f} of its {sites.noun}, for want of a grid or because of a "
            "forbidden zone. They are priced with off-grid supply of their own instead."
        )
    if isinstance(plan, Plan) and submission.on_grid is not None and submission.on_grid.any():
        rows = np.flatnonzero(submission.on_grid)
        tree = shapely.STRtree(plan.district.taps)
        near = rows[tree.query(shapely.points(sites.xy[rows]), "dwithin", _NEAR_GRID_M)[0]]
        far = rows[~np.isin(sites.area[rows], sites.area[near])]
        if len(names := [name for name in dict.fromkeys(sites.name[far]) if name]):
            notes.append(
                f"The plan has {'; '.join(names[:3])}{' and others' * (len(names) > 3)} on the "
                "grid already, but the study's map shows no line there. If a line is missing, "
                "both plans pay too much to reach the places nearby."
            )
    return notes
