"""A submitted plan as it was read, and its review."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.planning.analysis.review_figures import beside_ours
from workbench.planning.analysis.review_places import ADVISED, Advice
from workbench.planning.analysis.review_rules import BREAKS_RULE, breaches, flags_table
from workbench.planning.analysis.review_settings import ReviewSettings
from workbench.planning.analysis.review_sites import Sites, modes_of, site_usd
from workbench.planning.analysis.review_units import UnitSearch
from workbench.planning.analysis.sharing import AnyPlan, cost_usd
from workbench.planning.plan import Plan


@dataclass(frozen=True, eq=False)
class Submission:
    """A submitted plan, laid on the study's buildings or settlements by `read_review`.

    Attributes
    ----------
    level : str
        "buildings" or "settlements". Arrays follow `district.consumers`, or the settlements.
    modes : ndarray
        A mode for each site, or "unserved", or "connected" where the plan says it has supply.
    system : ndarray
        Numbers the mini-grids of a building-level plan.
    read_as : str
        How the file was understood, for the report.
    unit, unit_names : ndarray or None
        Where the plan decides for areas or villages: each site's place in `unit_names`, or -1.
    on_grid : ndarray or None
        Of the sites that are "connected", those whose supply is the grid.
    figures : mapping
        The plan's own lengths and budget, spread over its sites.
    cautions : tuple of str
        Doubts about the labels, which the review repeats beside its result.
    unmentioned : ndarray or None
        A mask of the sites to which the plan gives no mode.
    """

    level: str
    modes: np.ndarray = field(repr=False)
    system: np.ndarray = field(repr=False)
    read_as: str = ""
    onsset: bool = False
    settings: ReviewSettings = field(default=ReviewSettings(), repr=False)
    unit: np.ndarray | None = field(default=None, repr=False)
    unit_names: np.ndarray | None = field(default=None, repr=False)
    on_grid: np.ndarray | None = field(default=None, repr=False)
    figures: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    cautions: tuple[str, ...] = ()
    tie_share: float = 0.05
    unmentioned: np.ndarray | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Range:
    """The overspend under other assumptions, as `stress_review` finds it.

    `table` has a row for the study's own assumptions and for each end of each uncertain input.
    `nearest` is one more such row, in which the inputs that most favour the plan move together.
    `upheld` is, for each site, the share of the rows of `table` that agree with its submitted mode.
    """

    table: pd.DataFrame
    nearest: dict[str, Any]
    upheld: np.ndarray
    draws: int
    noise_share: float


@dataclass(frozen=True, eq=False)
class Clusters:
    """A plan by areas, read as wiring only the clusters of homes in each area.

    `plan` leaves the `outlying` records on standalone systems. `best` gives one mode to the
    clusters of each area, and one to the rest of it.
    """

    outlying: np.ndarray
    plan: AnyPlan
    best: AnyPlan

    @property
    def overspend_share(self) -> float:
        return cost_usd(self.plan) / cost_usd(self.best) - 1


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """A submitted plan beside the best plans for the same consumers, as `review_plan` returns it.

    Money is in USD a year for buildings, and in present value for settlements.

    Attributes
    ----------
    reference : Plan or SettlementPlan
        The study's best plan for everyone.
    served : ndarray
        The rows of `sites` that the submitted plan serves. The plans below serve only these.
    submitted, best : Plan or SettlementPlan
        The plan as given, and the best plan found. Both are None where the submitted plan serves
        nobody or cannot be priced, which `notes` then explains.
    mended : Plan or SettlementPlan
        The submitted plan with only what breaks one of the study's rules put right.
    best_by_unit : Plan or SettlementPlan
        The best plan that also gives one mode to each of the submitted plan's units. It is `best`
        where those units are single buildings or settlements.
    methods : DataFrame
        The level's table of methods, with the submitted plan's row.
    places, place : DataFrame, ndarray
        The places where a change saves money, and each site's row there or -1.
    advice : Advice
        The same changes, with `packages` of those that only pay together.
    range : Range or None
        Added by `stress_review`.
    clusters : Clusters or None
        The review under the other reading of a plan by areas; None if it makes no difference.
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
    mended: AnyPlan | None = None
    best_by_unit: AnyPlan | None = None
    advice: Advice | None = None
    range: Range | None = None
    clusters: Clusters | None = None
    search: UnitSearch | None = None  # the one that found `best_by_unit`

    @property
    def excess_usd(self) -> float:
        """The whole gap to the best plan, finer planning included. Negative if it beats ours."""
        return _gap(self.submitted, self.best)

    @property
    def overspend_usd(self) -> float:
        """The cost of the plan's decisions: its gap to the best plan with the same units."""
        return overspend_usd(self.submitted, self.mended, self.best_by_unit)

    @property
    def advised_from(self) -> AnyPlan | None:
        """The plan that the advice would change. A search by unit knows only lawful plans."""
        if self.submitted is None or self.mended is None or self.search is not None:
            return self.mended
        return min(self.submitted, self.mended, key=cost_usd)

    @property
    def overspend_share(self) -> float:
        """`overspend_usd` over the cost of `best_by_unit`."""
        best_usd = 0 if self.best_by_unit is None else cost_usd(self.best_by_unit)
        return self.overspend_usd / best_usd if best_usd else np.nan

    @property
    def connected(self) -> np.ndarray:
        """A mask of the sites that the submitted plan says have supply already."""
        return self.submission.modes == "connected"

    @property
    def advised(self) -> np.ndarray:
        """A mask of the sites where a change is advised: it saves clearly, and in most cases."""
        return np.append(self.places["verdict"] == ADVISED, False)[self.place]

    @property
    def unserved_rows(self) -> np.ndarray:
        return np.setdiff1d(np.flatnonzero(self.sites.open), self.served)

    @property
    def kept(self) -> np.ndarray:
        """The rows of `sites` that the plans hold."""
        return kept_rows(self.submission, self.sites)

    def modes(self, plan: AnyPlan | None) -> np.ndarray:
        """Each site's mode in one of the review's plans; for None, as it was submitted."""
        modes = self.submission.modes.astype(object)
        if plan is not None:
            modes[self.served] = modes_of(plan)[self.sites.open[self.kept]]
        return modes

    def summary(self) -> pd.DataFrame:
        """The submitted plan, the best for the same consumers, and the best with the same units."""
        sites, rows = self.sites, []
        plans = {"submitted": self.submitted, "best": self.best, "best_by_unit": self.best_by_unit}
        for name, plan in plans.items():
            if plan is not None:
                modes = self.modes(plan)
                counts = {
                    f"{mode}_{sites.noun}": sites.count(sites.open & (modes == mode))
                    for mode in ("grid", "minigrid", "standalone", "unserved")
                }
                costs = {
                    sites.usd("cost"): cost_usd(plan),
                    sites.usd("excess"): _gap(plan, self.best),
                }
                overspend = {sites.usd("overspend"): self.overspend_usd * (name == "submitted")}
                rows.append({"plan": name} | costs | counts | overspend)
        return pd.DataFrame(rows)

    def gap(self) -> pd.DataFrame:
        """`excess_usd` in three parts: the plan's decisions, finer planning, and broken rules."""
        parts = {
            "decisions": self.overspend_usd,
            "finer_planning": _gap(self.best_by_unit, self.best),
            "other": _gap(self.submitted, self.best_by_unit) - self.overspend_usd,
        }
        return pd.DataFrame({"part": list(parts), self.sites.usd("gap"): list(parts.values())})

    def units(self) -> pd.DataFrame:
        """Each of the plan's units, or else each cell, with a verdict on its submitted mode."""
        sites, label = self.sites, self.sites.places_of(self.served)
        old, new = self.modes(self.submitted), self.modes(self.best_by_unit)
        table = sites.describe(label, {"submitted_mode": old, "best_mode": new})
        verdict = np.full(len(label), "right", object)
        verdict[old != new] = "near tie"
        if self.advice is not None:
            listed = self.advice.package >= 0
            verdict[listed] = self.advice.packages["verdict"].to_numpy()[
                self.advice.package[listed]
            ]
        for rows in () if self.submitted is None else breaches(self.submitted).values():
            verdict[self.kept[rows]] = BREAKS_RULE
        table["verdict"] = sites.describe(label, {"verdict": verdict})["verdict"]
        if self.range is not None:
            upheld = (self.range.upheld * sites.weight)[self.served]
            table["upheld_share"] = np.bincount(label[self.served], upheld) / table[sites.noun]
        return table.sort_values(sites.noun, ascending=False, kind="stable", ignore_index=True)

    def flags(self) -> pd.DataFrame:
        """Where the plan breaks a policy rule, a feeder's limit or a mini-grid's least size."""
        return flags_table(self.sites.take(self.kept), self.submitted)

    def their_figures(self) -> pd.DataFrame:
        """The plan's own lengths and budget by place, beside ours; empty if it gives none."""
        theirs = {name: values[self.kept] for name, values in self.submission.figures.items()}
        if self.submitted is None or not theirs:
            return pd.DataFrame(columns=["place", "outlier"])
        return beside_ours(self.sites.take(self.kept), self.submitted, theirs)

    def unserved(self) -> pd.DataFrame:
        """Who is left out, by place, with their share of the cost of the best plan for everyone."""
        plan, sites, rows = self.reference, self.sites, self.unserved_rows
        label = sites.places_of(rows)
        table = sites.describe(label, {"best_mode": modes_of(plan)})
        table[sites.usd("cost_to_serve")] = np.bincount(label[rows], site_usd(plan)[rows])
        size = "population" if "population" in table else sites.noun
        return table.sort_values(size, ascending=False, kind="stable", ignore_index=True)

    def layer(self) -> gpd.GeoDataFrame:
        """`best_by_unit` as points, which can be handed back and submitted as they are."""
        sites, plan = self.sites, self.best_by_unit
        system, unit = np.full((2, len(sites.xy)), np.nan)
        if isinstance(plan, Plan):
            system[self.kept] = plan.consumer_system
        if self.search is not None:
            unit[self.kept] = self.search.model.unit
        modes = self.modes(plan)
        if self.submission.on_grid is not None:
            modes[self.connected & ~self.submission.on_grid] = "connected off grid"
        columns = {"id": sites.id, "name": sites.name, "mode": modes, "system_id": system}
        columns |= {"unit_id": unit, "submitted_mode": self.submission.modes}
        return gpd.GeoDataFrame(columns, geometry=shapely.points(sites.xy), crs=sites.crs)

    def connected_areas(self) -> gpd.GeoDataFrame:
        """The ground under those whom the plan calls connected, for `district.census.path`."""
        spots = shapely.buffer(shapely.points(self.sites.xy[self.connected]), 1, quad_segs=1)
        columns = {"name": ["Connected in the submitted plan"], "connected_share": [1.0]}
        return gpd.GeoDataFrame(columns, geometry=[shapely.union_all(spots)], crs=self.sites.crs)

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False, float_format="{:,.0f}".format)


def kept_rows(submission: Submission, sites: Sites) -> np.ndarray:
    """Those served, and in a plan of settlements also those on the grid, which are sources."""
    served = sites.open & (submission.modes != "unserved")
    if sites.yearly:
        return np.flatnonzero(served)
    off_grid = submission.modes == "connected"
    if submission.on_grid is not None:
        off_grid &= ~submission.on_grid
    return np.flatnonzero(served | (~sites.open & ~off_grid))


def overspend_usd(submitted: AnyPlan | None, mended: AnyPlan | None, best: AnyPlan | None) -> float:
    """What a plan's decisions cost. Our way of mending its breaches is never held against it."""
    if submitted is mended:
        return _gap(submitted, best)
    return max(min(_gap(submitted, best), _gap(mended, best)), 0.0)


def _gap(plan: AnyPlan | None, other: AnyPlan | None) -> float:
    return np.nan if plan is None or other is None else cost_usd(plan) - cost_usd(other)
