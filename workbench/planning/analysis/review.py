"""Price a submitted plan, and compare it with the best plan for the same consumers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.planning.analysis.review_places import (
    Differences,
    building_changes,
    ranked,
    settlement_changes,
)
from workbench.planning.analysis.review_settings import ReviewSettings
from workbench.planning.analysis.review_sites import AnyPlan, Sites, cost_usd, modes_of
from workbench.planning.assignment import MINIGRID, Assignment, Infeasible
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import Comparison, compare
from workbench.planning.plan import Plan
from workbench.settlements.methods import compare_plans, plan_settlements
from workbench.settlements.plan import SettlementPlan, price_settlements
from workbench.settlements.problem import Settlements

METHOD = "submitted"


@dataclass(frozen=True, eq=False)
class Submission:
    """A mode, or `unserved`, for each of `district.consumers` or each settlement.

    `system` numbers the mini-grids of a building-level plan. `read_as` says, for the report, how
    the file was understood.
    """

    level: str  # "buildings" or "settlements"
    modes: np.ndarray = field(repr=False)
    system: np.ndarray = field(repr=False)
    read_as: str = ""
    onsset: bool = False
    settings: ReviewSettings = field(default=ReviewSettings(), repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """`submitted` and `best` cover the same consumers: the rows `served` of `sites`.

    `reference` is the best plan for everyone. Both are None where the submitted plan serves nobody
    or cannot be priced, which `notes` then explains. `place` gives each site's row in `places`, or
    −1. `methods` is the level's table of methods, with the submitted plan's row.
    """

    submission: Submission
    sites: Sites
    reference: AnyPlan
    served: np.ndarray
    submitted: AnyPlan | None
    best: AnyPlan | None
    methods: pd.DataFrame
    places: pd.DataFrame
    place: np.ndarray
    notes: tuple[str, ...]

    @property
    def excess_usd(self) -> float:
        """A year for buildings, in present value for settlements. Negative if it beats ours."""
        if self.submitted is None or self.best is None:
            return np.nan
        return cost_usd(self.submitted) - cost_usd(self.best)

    @property
    def unserved_rows(self) -> np.ndarray:
        return np.setdiff1d(np.flatnonzero(self.sites.open), self.served)

    def modes(self, plan: AnyPlan | None) -> np.ndarray:
        """Each site's mode in `submitted` or `best`; for None, as it was submitted."""
        modes = self.submission.modes.astype(object)
        if plan is not None:
            modes[self.served] = modes_of(plan)[self._own_rows()]
        return modes

    def summary(self) -> pd.DataFrame:
        """The submitted plan and the best for the same consumers, side by side."""
        sites, rows = self.sites, []
        for name, plan in ((METHOD, self.submitted), ("best", self.best)):
            if plan is not None:
                modes = self.modes(plan)
                counts = {
                    f"{mode}_{sites.noun}": sites.count(sites.open & (modes == mode))
                    for mode in ("grid", "minigrid", "standalone", "unserved")
                }
                excess_usd = self.excess_usd if name == METHOD else 0.0
                costs = {sites.usd("cost"): cost_usd(plan), sites.usd("excess"): excess_usd}
                rows.append({"plan": name} | costs | counts)
        return pd.DataFrame(rows)

    def unserved(self) -> pd.DataFrame:
        """Who is left out, by place, with their share of the cost of the best plan for everyone."""
        plan, sites, rows = self.reference, self.sites, self.unserved_rows
        usd = plan.consumer_annual_usd if isinstance(plan, Plan) else plan.table["cost_usd"]
        label = np.full(len(sites.xy), -1)
        label[rows] = np.unique(sites.area[rows], return_inverse=True)[1]
        table = sites.describe(label, {"best_mode": modes_of(plan)})
        table[sites.usd("cost_to_serve")] = np.bincount(label[rows], np.asarray(usd)[rows])
        size = "population" if "population" in table else sites.noun
        return table.sort_values(size, ascending=False, kind="stable", ignore_index=True)

    def _own_rows(self) -> Any:
        """A plan of settlements also holds those that are connected already."""
        return self.sites.open[np.union1d(self.served, np.flatnonzero(~self.sites.open))]

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False, float_format="{:,.0f}".format)


def best_plan(plans: Mapping[str, Any]) -> AnyPlan:
    """The cheapest plan of either level; of equals, the last."""
    return min(reversed(list(plans.values())), key=cost_usd)


def review_plan(submission: Submission, plans: Mapping[str, Any]) -> Review:
    """Review a submission against the plans of its level, from `compare` or `plan_settlements`."""
    reference = best_plan(plans)
    sites, settings = Sites.of(reference), submission.settings
    if len(submission.modes) != len(sites.xy):
        raise InputError(
            f"The submitted plan has {len(submission.modes):,} modes and the study "
            f"{len(sites.xy):,} places. Read both from the same study."
        )
    served = np.flatnonzero(sites.open & (submission.modes != "unserved"))
    kept = np.union1d(served, np.flatnonzero(~sites.open))
    left_out = sites.count(sites.open & (submission.modes == "unserved"))
    methods = plans.table() if isinstance(plans, Comparison) else compare_plans(plans)
    found, submitted, best = Differences.none(), None, None
    modes = {"submitted_mode": submission.modes.astype(object)}
    modes["best_mode"] = modes["submitted_mode"].copy()
    notes = []
    try:
        if not len(served):
            raise Infeasible("The submitted plan serves nobody, so there is nothing to price.")
        if isinstance(reference, Plan):
            evaluator, submitted, best = _price_buildings(submission, reference, kept)
            row = submitted.summary()
            found = building_changes(
                evaluator, submitted, best, sites.area[kept], settings.place_gap_m
            )
        else:
            submitted, best = _price_settlements(submission, reference, kept)
            row = compare_plans({"best": best, METHOD: submitted}).iloc[-1].to_dict()
            found = settlement_changes(submitted, best)
    except Infeasible as reason:
        notes.append(str(reason))
    else:
        if left_out:
            row[f"unserved_{sites.noun}"] = left_out
            methods[f"unserved_{sites.noun}"] = 0
        methods = pd.concat([methods, pd.DataFrame([row])], ignore_index=True)
        modes["submitted_mode"][kept], modes["best_mode"][kept] = map(modes_of, (submitted, best))
        if stranded := sites.count(sites.open & (modes["submitted_mode"] != submission.modes)):
            notes.append(
                f"The submitted plan cannot be built as it stands: no line can reach "
                f"{stranded:,.0f} of its {sites.noun}, for want of a grid or because of a "
                "forbidden zone. They are priced with off-grid supply of their own instead."
            )
    places, place = ranked(sites, kept, found, modes, settings.checked_places)
    return Review(
        submission, sites, reference, served, submitted, best, methods, places, place, tuple(notes)
    )


def _price_buildings(submission: Submission, reference: Plan, rows: np.ndarray) -> Any:
    everyone = len(rows) == len(reference.district)
    evaluator = Evaluator(reference.district if everyone else reference.district.take(rows))
    given = Assignment(submission.modes[rows], submission.system[rows])
    # A grid consumer's system is a feeder, which the evaluator lays out itself.
    assignment = Assignment(given.mode, np.where(given.mode == MINIGRID, given.group, -1))
    submitted = evaluator.evaluate_reachable(assignment, METHOD)
    if everyone:
        return evaluator, submitted, reference
    ours = reference.assignment
    # Our plan for everyone, less those left out, may beat what the methods find for the rest.
    cut = evaluator.evaluate_reachable(Assignment(ours.mode[rows], ours.group[rows]), "refined")
    return evaluator, submitted, best_plan({"cut": cut, **compare(evaluator)})


def _price_settlements(submission: Submission, reference: SettlementPlan, rows: np.ndarray) -> Any:
    given = reference.settlements
    everyone = len(rows) == len(given)
    if not everyone:
        drawn = given.links.grid[: len(given.links.grid) - given.table["connected"].sum()]
        given = Settlements.from_table(
            given.table.iloc[rows],
            given.line_usd_per_km,
            drawn,
            given.links.surface,
            basis=given.basis,
            crs=given.crs,
            settings=given.settings,
        )
    try:
        submitted = price_settlements(given, submission.modes[rows], METHOD)
    except InputError as reason:
        raise Infeasible(f"The submitted plan cannot be priced. {reason}") from None
    return submitted, reference if everyone else plan_settlements(given, "exact")["exact"]
