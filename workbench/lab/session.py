"""The history of a plan that is being edited, and the work that is under way on it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import shapely

from workbench.errors import InputError
from workbench.lab import states
from workbench.lab.edits import Edit
from workbench.lab.states import State
from workbench.study import Study
from workbench.views.jobs import Job, Lane

MOST_STEPS = 20  # that can be undone; each holds a whole plan


@dataclass(eq=False)
class _Trial(Job):
    """An edit that is being tried. It ends with the job that asked, unless it is `wanted`."""

    study: Study | None = None
    wanted: bool = False
    state: State | None = None
    ended: threading.Event = field(default_factory=threading.Event)
    asker: Job | None = None

    def step(self, text: str | None = None, share: float | None = None) -> None:
        if self.asker is not None and not self.wanted:
            self.asker.step()

    def result(self, job: Job) -> State | None:
        try:
            while not self.ended.wait(0.02):
                job.step()
        finally:
            self.wanted = False
        return self.state


class Session:
    """`state` is the plan that is shown, and `wanted` the study that the user has asked for.

    They differ while `pending` edits are being planned. An edit that fails or is cancelled is
    dropped, so the two always come to agree. `tell` is called after every change, from any thread.
    """

    def __init__(self, tell: Callable[[], None], prepare: Callable[[State], None]) -> None:
        self.state: State | None = None
        self.wanted: Study | None = None
        self.pending: list[Edit] = []
        self.past: list[State] = []
        self.future: list[State] = []
        self.trials: list[State] = []  # of edits that the user may make next
        self._trying: _Trial | None = None
        self.error: Exception | None = None
        self.opening = False
        self.lock, self.lane = threading.RLock(), Lane(tell)
        self._tell, self._prepare = tell, prepare

    @property
    def stale(self) -> bool:
        """Whether the figures that are shown are about to be replaced."""
        return self.opening or bool(self.pending)

    def require_state(self) -> State:
        if self.state is None or self.opening:
            raise InputError("There is no plan yet. Wait for it, or make one under Files.")
        return self.state

    def open(self, study: Study, label: str) -> None:
        """Show another study's plan. What was shown stays one undo away."""
        with self.lock:
            self.wanted, self.pending, self.opening = study, [], True
            self._submit("Reading the files", partial(states.opened, study=study), label)

    def edit(self, make: Callable[[Study, State], Edit]) -> None:
        """Make an edit on top of those that are still being planned, and plan them together."""
        with self.lock:
            before = self.require_state()
            assert self.wanted is not None
            edit = make(self.wanted, before)
            self.wanted = study = self.wanted.with_overrides(edit.overrides)
            self.pending.append(edit)
            areas = [each.area for each in self.pending]
            area = None if None in areas else shapely.union_all(areas)
            known = [
                state
                for state in (*self.trials, *self.past[::-1], before)
                if edit.overrides and state.study.settings == study.settings
            ]

            trial = self._trying
            if trial is not None and trial.study and trial.study.settings == study.settings:
                trial.wanted = True  # the user is quicker than the background, so join it
            else:
                trial = None

            def work(job: Job) -> State:
                found = known[0] if known else trial and trial.result(job)
                return found or states.changed(job, before, study, area)

            self._submit(edit.label, work, edit.label, all(each.restricts for each in self.pending))

    def try_out(self, job: Job, before: State, edit: Edit) -> State:
        """The state that an edit would lead to. If the edit is then made, it shows at once."""
        study = before.study.with_overrides(edit.overrides)
        for trial in self.trials:
            if trial.study.settings == study.settings:
                return trial
        self._trying = trying = _Trial(job.work, "", job.tell, job.failed, study=study, asker=job)
        try:
            trying.state = state = states.changed(trying, before, study, edit.area)
            with self.lock:
                if self.state is before:
                    self.trials = [*self.trials[-3:], state]
        finally:
            self._trying = None
            trying.ended.set()
        return state

    def cancel(self) -> None:
        with self.lock:
            self._drop_pending()
            self.lane.cancel()

    def undo(self) -> None:
        """Go back one step. While an edit is being planned, that is the step."""
        if self.stale:
            self.cancel()
        else:
            self._move(self.past, self.future)

    def redo(self) -> None:
        if not self.stale:
            self._move(self.future, self.past)

    def show(self, job: Job, state: State) -> None:
        """Make a state the present one, unless its job has been cancelled meanwhile."""
        self._prepare(state.warm())
        with self.lock:
            job.step()
            if self.state is not None:
                self.past = [*self.past[1 - MOST_STEPS :], self.state]
            self.state, self.future, self.trials = state, [], []
            self._drop_pending()

    def _move(self, source: list[State], target: list[State]) -> None:
        with self.lock:
            if source and self.state is not None:
                target.append(self.state)
                self.state, self.trials, self.error = source.pop(), [], None
                self._drop_pending()
        self._tell()

    def _submit(
        self, text: str, work: Callable[[Job], State], label: str, restricted: bool = False
    ) -> None:
        def run(job: Job) -> None:
            self.show(job, replace(work(job), label=label, restricted=restricted))

        self.error = None
        self.lane.submit(text, run, self._fail)

    def _fail(self, error: Exception) -> None:
        with self.lock:
            self.error = error
            self._drop_pending()

    def _drop_pending(self) -> None:
        self.pending, self.opening = [], False
        self.wanted = None if self.state is None else self.state.study
