"""A study with its plan, and the ways to reach one: afresh, or from the state before an edit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from workbench.lab.places import Places
from workbench.planning.analysis.shares import cost_shares
from workbench.planning.analysis.sharing import borrow_decisions
from workbench.planning.analysis.why import Why
from workbench.planning.assignment import Assignment
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.comparison import METHODS, compare
from workbench.planning.methods.nearby import replan_near
from workbench.planning.plan import Plan
from workbench.planning.saved import saved_plan
from workbench.report.cache import cached, every_plan
from workbench.study import Study
from workbench.study.inputs.district import read_district, with_terrain
from workbench.study.inputs.rules import read_rule_areas
from workbench.views.jobs import READING, Job
from workbench.views.names import method_name

_GROUND = ("surface", "grid", "substations", "diesel_hubs", "hydro_sites", "roads", "cells")


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """What the view shows. `methods` holds other methods' decisions, after a whole search."""

    study: Study
    evaluator: Evaluator
    plan: Plan
    places: Places
    notes: tuple[str, ...] = ()
    label: str = ""  # the change that led here
    restricted: bool = False  # whether that change only took choices away
    whole: bool = True  # false once only a part has been planned again
    methods: Mapping[str, Assignment] = field(default_factory=dict)

    @cached_property
    def why(self) -> Why:
        return Why(self.evaluator, self.plan)

    @cached_property
    def shares(self) -> pd.DataFrame:
        return cost_shares(self.plan)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self.plan.summary()

    def warm(self) -> "State":
        """Work out beforehand what a click needs, so that the first answers as fast as the rest."""
        self.shares, self.summary  # noqa: B018
        self.why.options(np.array([self.plan.assignment.mode.argmax()]))
        return self


class Watched(Evaluator):
    """An evaluator that tells a job how far the search is, and stops when the job is cancelled."""

    def __init__(
        self, job: Job, district: District, like: Evaluator | None = None, tell: bool = True
    ) -> None:
        super().__init__(district, like)
        self._job, self._tell = job, tell
        self._priced: list[str] = []

    def settle(self, assignment: Assignment, method: str = "own") -> Plan:
        self._priced.append(method)
        rules, trials = len(set(self._priced) - {"own"}), self._priced.count("own")
        text = f"Improving the best plan, trial {trials}" if trials else method_name(method)
        share = 0.1 + 0.4 * min(rules / (len(METHODS) - 1), 1) + 0.5 * (1 - 0.88**trials)
        self._job.step((text if trials else f"Pricing: {text}") if self._tell else None, share)
        return super().settle(assignment, method)

    def grid_network(self, *args: Any, **more: Any) -> Any:
        self._job.step()
        return super().grid_network(*args, **more)

    def minigrids(self, *args: Any, **more: Any) -> Any:
        self._job.step()
        return super().minigrids(*args, **more)


def opened(job: Job, study: Study) -> State:
    """A study's plan: that which it keeps, or that of another notebook, or else a new one."""
    job.step("Reading the files", 0.02)
    if study.settings.planning.saved.path is not None:
        evaluator = Watched(job, _read(study), tell=False)
        job.step("Designing the saved plan", 0.6)
        plan, study = saved_plan(evaluator), study.with_overrides({"planning.saved": None})
        if plan is not None:
            return _state(job, study, evaluator, plan, None, whole=False)
    used: list[Watched] = []

    def search() -> Any:
        used.append(Watched(job, _read(study)))
        job.step(f"Planning {len(used[0].district):,} buildings", 0.08)
        return compare(used[0])

    plans = cached(study, "methods", search, same_as=every_plan(study))
    evaluator = used[0] if used else Watched(job, plans.best.district)
    return _state(job, study, evaluator, plans.best, None, methods=_others(plans))


def changed(job: Job, before: State, study: Study, area: shapely.Geometry | None) -> State:
    """The plan of a changed study. Only `area` is planned again; with none, the whole district."""
    district = _district(job, before, study)
    evaluator = Watched(job, district, before.evaluator, tell=area is None)
    if area is not None:
        job.step("Planning the neighbourhood again")
        plan = replan_near(evaluator, before.plan, area)
        return _state(job, study, evaluator, plan, before, whole=False)
    job.step(f"Planning {len(district):,} buildings", 0.08)
    plans = compare(evaluator)
    # So that the search's own noise does not pass for an effect of the change.
    plan = borrow_decisions(plans.best, [before.plan], evaluator)
    return _state(job, study, evaluator, plan, before, methods=_others(plans))


def unbeaten(job: Job, state: State) -> State:
    """The state, or a whole new search if another method now beats its plan.

    A report recommends the cheapest method, so this keeps a saved scenario's report at its cost.
    """
    if state.whole:
        return state
    job.step("Checking the plan against the other methods", 0.05)
    evaluator = Watched(job, state.plan.district, state.evaluator)
    others = compare(evaluator, [method for method in METHODS if method != "refined"])
    if all(plan.annual_cost_usd >= state.plan.annual_cost_usd for plan in others.values()):
        return state
    label = "Planned everything again, since another method had become cheaper"
    return replace(changed(job, state, state.study, None), label=label)


def _others(plans: Mapping[str, Plan]) -> dict[str, Assignment]:
    return {method: plan.assignment for method, plan in plans.items() if method != "refined"}


def _state(
    job: Job, study: Study, like: Evaluator, plan: Plan, before: State | None, **more: Any
) -> State:
    job.step()
    district, notes = plan.district, [n.replace(f"{study.folder}/", "") for n in job.notes]
    places = None
    if before is not None:
        old = before.plan.district
        if old.surface is district.surface:  # not all was read again, so not all was said again
            notes = [*before.notes, *notes]
        same = all(
            np.array_equal(getattr(old.consumers, name), getattr(district.consumers, name))
            for name in ("xy", "households", "id")
        )
        places = before.places if same and old.crs == district.crs else None
    evaluator, places = Evaluator(district, like), places or Places(district)
    return State(study, evaluator, plan, places, tuple(dict.fromkeys(notes)), **more)


def _district(job: Job, before: State, study: Study) -> District:
    """The study's district, exactly as a fresh read gives it, sharing what has not changed."""
    old, was, now = before.plan.district, before.study.settings, study.settings
    ruled = was.planning.model_copy(update={"rules": now.planning.rules})
    if was.model_copy(update={"planning": ruled}) == now:
        areas = read_rule_areas(study, old.crs, old.rule_areas)
        return replace(old, planning=now.planning, rule_areas=areas, decisions=None)
    job.step("Reading the files", 0.02)
    district = _read(study, terrain=False)
    same_ground = (
        all(getattr(was, name) == getattr(now, name) for name in ("terrain", "district", "files"))
        and was.planning.existing_grid == now.planning.existing_grid
        and np.array_equal(old.consumers.xy, district.consumers.xy)
        and np.array_equal(old.existing_shapes, district.existing_shapes)
        and old.crs == district.crs
    )
    if same_ground:  # its routes then hold
        return replace(district, **{name: getattr(old, name) for name in _GROUND})
    job.step()
    with READING:
        return with_terrain(study, district)


def _read(study: Study, terrain: bool = True) -> District:
    with READING:
        return read_district(study, terrain)
