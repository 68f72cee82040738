"""What the view has open besides its plan: a chosen place, a plan to compare with, the files."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from workbench.errors import InputError
from workbench.lab import edits, scenarios, states
from workbench.lab.figures import changes_from
from workbench.lab.place_panel import Answer
from workbench.lab.session import Session
from workbench.lab.setup import Setup
from workbench.lab.states import State
from workbench.planning.assignment import MODES
from workbench.study import Study, load_study
from workbench.views.jobs import Job, Lane
from workbench.views.names import method_name

PINNED = "pinned"


class Desk:
    """Its methods return at once. `tell` is called after each change, from any thread."""

    def __init__(
        self, path: Path, tell: Callable[[], None], prepare: Callable[[State], None]
    ) -> None:
        self.setup, self.home = Setup(path), path.parent / "scenarios"
        self.session, self.lock = (session := Session(self.changed, prepare)), session.lock
        self.asking, self.reading, self.saving = Lane(tell), Lane(tell), Lane(tell)
        self.tab, self.message = "place", ""
        self.base: Study | None = None  # as the files gave it, before any change in the view
        self.files_changed = False
        self.answer: Answer | None = None
        self.pinned: State | None = None
        self.other: tuple[str, State] | None = None  # compared with, if that is not the pinned one
        self.page: Path | None = None
        self._tell, self._seen = tell, session.state

    @property
    def lanes(self) -> tuple[Lane, ...]:
        return self.session.lane, self.saving, self.reading, self.asking

    def changed(self) -> None:
        """Follow the session to its present state."""
        with self.lock:
            state, answer = self.session.state, self.answer
            if self.session.stale:
                self.asking.cancel()
            if state is not self._seen and state is not None:
                self._seen, self.pinned, self.message = state, self.pinned or state, ""
                if answer is not None:
                    xy = answer.state.plan.district.consumers.xy[answer.row]
                    metres, row = state.places.tree.query(xy)
                    row = answer.row if state.places is answer.state.places else int(row)
                    self.select(row if metres < 1 else None, answer.place.scope)
            if state is None and self.session.error is not None and self.tab != "files":
                self.open_tab("files")
        self._tell()

    def fail(self, error: Exception) -> None:
        self.session.error = error

    def open_tab(self, tab: str) -> None:
        self.tab = tab
        if tab == "files":  # they may have been changed in another program
            self.reading.submit("Checking the files", self.setup.check, self.fail)

    def plan(self, study: Study) -> None:
        """Plan a study as its files give it."""
        self.base, self.files_changed, self.tab = study, False, "place"
        if self.session.state is not None:
            self.pinned = self.other = self.answer = None
        self.reading.cancel()
        self.session.open(study, "The first plan")

    def select(self, row: int | None, scope: str = "village") -> None:
        """Answer for a record's building, village, area or system; then work out the slow parts."""
        with self.lock:
            self.asking.cancel()
            state, self.answer = self.session.state, None
            if row is None or state is None:
                return
            scope = scope if scope in state.places.scopes(state.plan, row) else "building"
            self.answer = answer = Answer(state, state.places.place(state.plan, row, scope), row)
            if answer.others and not self.session.stale:
                self.asking.submit("", lambda job: self._ask(job, answer), self.fail)

    def _ask(self, job: Job, answer: Answer) -> None:
        state, place = answer.state, answer.place

        def weigh_demand() -> None:
            for rival in answer.rivals:
                job.step()
                if (gap_usd := answer.gap_usd(rival)) > 0:
                    lever = state.why.demand_lever(place.rows, answer.mode, rival.mode, gap_usd)
                    answer.demand[rival.mode] = lever

        weigh_demand()
        for option in sorted(answer.others, key=lambda each: each.mode == answer.mode):
            job.step("")
            try:
                edit = edits.force(state.study, state.places, place, MODES[option.mode])
                plan = self.session.try_out(job, state, edit).plan
                answer.whole_usd[option.mode] = plan.annual_cost_usd - state.plan.annual_cost_usd
            except InputError:
                allowed = state.evaluator.policy.allowed[place.rows, option.mode].all()
                answer.whole_usd[option.mode] = (
                    "Cannot be built" if allowed else "A rule forbids it"
                )
            weigh_demand()

    def find(self, name: str) -> None:
        """Choose a village or an area by its name."""
        places = self.session.require_state().places
        for scope, label, named in (
            ("area", places.area, places.area_name),
            ("village", places.village, places.village_name),
        ):
            for each in np.unique(label[label >= 0]):
                if named(each).casefold() == name.casefold():
                    self.tab = "place"
                    return self.select(int(np.argmax(label == each)), scope)
        raise InputError(f"No village or area with consumers is named '{name}'.")

    def others(self) -> dict[str, str]:
        """The plans that this one can be compared with: a key and a label for each."""
        state, found = self.session.state, {}
        if self.pinned is not None:
            found[PINNED] = f"Pinned: {self.pinned.label}"
        for scenario in scenarios.list_scenarios(self.home):
            found[f"scenario:{scenario.folder.name}"] = f"Scenario: {scenario.name}"
        for method in state.methods if state else ():
            found[f"method:{method}"] = f"Method: {method_name(method)}"
        if self.other is not None:
            found.setdefault(self.other[0], self.other[1].label)
        return found

    def compare_with(self, key: str) -> None:
        state, (kind, _, name) = self.session.require_state(), key.partition(":")
        label = self.others()[key]

        def load(job: Job) -> None:
            if kind == "method":
                other = replace(state, plan=state.evaluator.settle(state.methods[name], name))
            else:
                other = states.opened(job, load_study(self.home / name))
            job.step()
            self.other = key, replace(other, label=f"{label}, as it was")

        self.reading.cancel()
        if key == PINNED:
            self.other = None
        elif self.other is None or key != self.other[0]:
            self.reading.submit(f"Opening: {label}", load, self.fail)

    def save(self, name: str) -> Path:
        """Start to save the plan as a scenario, and return the folder that it will have."""
        state, session = self.session.require_state(), self.session
        if session.stale or self.saving.job is not None:
            raise InputError("Wait for the work that is under way, or cancel it. Then save.")
        folder = scenarios.folder_for(self.home, name)

        def work(job: Job) -> None:
            best, also = states.unbeaten(job, state), ""
            if best is not state:
                also = f" {best.label}."
                if session.state is state and not session.stale:
                    session.show(job, best)
                    self.changed()
            job.step("Copying the files")
            changes = changes_from(self.base or state.study, state.study)
            scenarios.save_scenario(best, folder, name.strip(), changes)
            self.page = None
            command = f'workbench report "scenarios/{folder.name}"'
            self.message = f"Saved.{also} For its report, run this in the study's folder: {command}"

        self.asking.cancel()
        self.saving.submit("Saving", work, self.fail)
        return folder
