"""Keeps the widget in step with a desk."""

from functools import lru_cache
from typing import Any

import numpy as np

from workbench.lab import edits, figures, layers, place_panel, scenarios
from workbench.lab.board import Board, html
from workbench.lab.desk import PINNED, Desk
from workbench.lab.states import State
from workbench.planning.methods.nearby import earlier_modes
from workbench.views.jobs import plain
from workbench.views.money import Currency
from workbench.views.style import counted

TABS = {
    "files": ("Files", "Choose your files, and see how they are read"),
    "place": ("Place", "Who is there, what they cost, and why"),
    "change": ("Change", "Draw a zone or a line, or add a load"),
    "assume": ("Assumptions", "Move demand and prices"),
    "compare": ("Compare", "Compare with another plan, and save scenarios"),
}


class Screen:
    """A trait goes to the browser only when it differs, so `show` may be called freely."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self._plan_layers = lru_cache(3)(layers.plan_layers)
        self._earlier = lru_cache(1)(lambda then, now: earlier_modes(then.plan, now.plan.district))
        self._ground: tuple[State, dict[str, Any]] | None = None

    def prepare(self, state: State) -> None:
        """Pack a state's map before it is shown, so that no click waits for that."""
        self._plan_layers(state)
        self._ground_of(state)

    def show(self, desk: Desk) -> None:
        with desk.lock:
            board, state = self.board, desk.session.state
            parts = {"head": self._head(desk), "panel": self._panel(desk), "page": desk.tab}
            if desk.answer is not None and desk.tab == "place":
                parts["page"] += desk.answer.place.name
            with board.hold_sync():
                if state is None or desk.tab == "files":
                    board.ground, board.layers, board.marks = desk.setup.ground, [], []
                else:
                    board.ground, board.layers = self._ground_of(state), self._plan_layers(state)
                    board.marks = self._marks(desk, state)
                board.parts = parts | {"tabs": html("tabs", tabs=TABS, tab=desk.tab)}
                board.status = self._status(desk)

    def look_at_changes(self, desk: Desk) -> None:
        state = desk.session.require_state()
        changed = state.plan.assignment.mode != self._earlier(self._other(desk), state)
        if changed.any():
            district = state.plan.district
            metres = layers.Packer(district.crs).metres(district.consumers.xy[changed])
            self.board.send({"box": (np.array(layers.box_of(metres)) + _ROOM_M).tolist()})

    def _ground_of(self, state: State) -> dict[str, Any]:
        known = self._ground
        if known is None or _ground_key(known[0]) != _ground_key(state):
            self._ground = known = state, layers.ground(state)
        return known[1]

    def _other(self, desk: Desk) -> State:
        other = desk.other[1] if desk.other else desk.pinned or desk.session.state
        assert other is not None
        return other

    def _marks(self, desk: Desk, state: State) -> list[layers.Layer]:
        if desk.tab == "compare":
            return layers.changes(state, self._earlier(self._other(desk), state))
        return layers.chosen(desk.answer.state, desk.answer.place) if desk.answer else []

    def _head(self, desk: Desk) -> str:
        session, state = desk.session, desk.session.state
        study, subtitle = (state.study if state else session.wanted), "No plan yet"
        if state is not None:
            changes = figures.changes_from(desk.base or state.study, state.study)
            subtitle = counted(state.plan.district.consumers.households.sum(), "consumer")
            subtitle += f", {counted(len(changes), 'change')}" * bool(changes)
        undo = state.label if state and session.past else ""
        return html(
            "head",
            name=study.settings.name if study else desk.setup.home.name,
            subtitle=subtitle,
            figures=figures.headline(state) if state else [],
            undo=session.pending[-1].label if session.pending else undo,
            redo=session.future[-1].label if session.future and not session.stale else "",
        )

    def _panel(self, desk: Desk) -> str:
        state, wanted = desk.session.state, desk.session.wanted
        if desk.tab == "files":
            return html("files", **desk.setup.describe())
        if state is None or wanted is None:
            return html("waiting", busy=desk.session.stale)
        if desk.tab == "change":
            return html("change", kinds=edits.ANCHOR_KINDS, edits=list(edits.drawn(wanted)))
        if desk.tab == "assume":
            return html(
                "assume", sliders=figures.sliders(wanted), settings=figures.other_settings(wanted)
            )
        if desk.tab == "compare":
            other = self._other(desk)
            return html(
                "compare",
                others=desk.others(),
                other=desk.other[0] if desk.other else PINNED,
                rows=figures.differences(other, state),
                moves=figures.moves(state, self._earlier(other, state)),
                scenarios=scenarios.list_scenarios(desk.home),
                money=Currency.of(state.study.settings.finance).text,
                page=desk.page,
            )
        if desk.answer is None:
            return html("place", **place_panel.overview(state))
        return html("place", **place_panel.describe(desk.answer))

    def _status(self, desk: Desk) -> dict[str, Any]:
        session, state = desk.session, desk.session.state
        job = next((lane.job for lane in desk.lanes[:3] if lane.job is not None), None)
        stale = state is not None and (session.stale or desk.files_changed)
        status = {"busy": job is not None, "share": job and job.share, "stale": stale}
        if session.error is not None and (
            state is not None or desk.setup.checked is None or not desk.setup.checked.problems
        ):
            return status | {"kind": "error", "text": "\n".join(plain(session.error))}
        if job is not None:
            text = f"{job.text}…" + " The faded figures are those of the last plan." * stale
        elif stale:
            text = "The files have changed, so the faded figures are out of date. Make the plan."
        elif state is None:
            text = "Choose your files, then make the plan."
        else:
            text = desk.message or _outcome(session.past[-1] if session.past else None, state)
        return status | {"kind": "stale" * stale, "text": text}


_ROOM_M = [[-600], [600]]


def _ground_key(state: State) -> tuple[int, ...]:
    district = state.plan.district
    return tuple(map(id, (state.places, district.surface, district.roads, district.cells)))


def _outcome(before: State | None, state: State) -> str:
    """The last change, and what it did to the cost."""
    if before is None or before.study.path != state.study.path or state.label == "The first plan":
        doubts = f" Read the {counted(len(state.notes), 'note')} about the data, under Place."
        return f"{state.label} is ready.{doubts * bool(state.notes)}"
    money = Currency.of(state.study.settings.finance).text
    extra_usd = state.plan.annual_cost_usd - before.plan.annual_cost_usd
    if abs(extra_usd) < 0.005:
        return f"{state.label}. The cost is unchanged."
    if extra_usd < 0 and state.restricted:
        fall = f"The cost falls by {money(-extra_usd)} a year"
        return f"{state.label}. {fall}, only because the search now found a better layout."
    verb = "adds" if extra_usd > 0 else "saves"
    return f"{state.label}. That {verb} {money(abs(extra_usd))} a year."
