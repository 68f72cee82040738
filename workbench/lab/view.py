"""The planning view, as a notebook and a script use it."""

import json
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.errors import InputError, suggest
from workbench.lab import edits, figures, scenarios
from workbench.lab.board import Board
from workbench.lab.desk import Desk
from workbench.lab.places import SCOPES
from workbench.lab.screen import Screen
from workbench.lab.setup import study_path
from workbench.lab.uploads import Upload
from workbench.planning.plan import Plan
from workbench.study import Study, load_study
from workbench.study.overrides import Overrides, parse_overrides

LonLat = Sequence[float]


class PlanView:
    """A district's plan on a map, with a panel to ask why, change it by hand and compare.

    Each button has a method here. A method that plans returns at once, and the work goes on in the
    background: call `wait` before you read `plan` in a script.

    Parameters
    ----------
    study : Study, optional
        It is planned at once, if it names buildings. Left out, the view opens on its Files tab.
    path : Path, optional
        The `study.toml` that the Files tab writes, and beside which scenarios are saved. Left out,
        it is the study's own, or for the sample one in the notebook's folder.
    """

    def __init__(self, study: Study | None = None, path: Path | None = None) -> None:
        self._screen = Screen(Board(self._act))
        self._desk = desk = Desk(path or study_path(study), self._show, self._screen.prepare)
        self._session = desk.session
        self._scratch = tempfile.TemporaryDirectory(prefix="workbench-")
        self._upload: Upload | None = None
        if study is not None and study.settings.district.sources:
            desk.plan(study)
        else:
            desk.open_tab("files")
        self._show()

    @property
    def widget(self) -> Board:
        """The view as an ipywidgets widget, to put in a layout of your own."""
        return self._screen.board

    @property
    def plan(self) -> Plan:
        """The plan that is shown."""
        return self._session.require_state().plan

    @property
    def study(self) -> Study:
        """The study of the plan that is shown, with every change that was made in the view."""
        return self._session.require_state().study

    @property
    def error(self) -> Exception | None:
        """Why the last request failed, if it did."""
        return self._session.error

    def wait(self) -> "PlanView":
        """Block until all work is done, and raise the error of any that failed."""
        while not all(lane.wait(0) for lane in self._desk.lanes):
            for lane in self._desk.lanes:
                lane.wait(0.2)  # in short spells, so that Windows hears an interrupt
        if (error := self._session.error) is not None:
            self._session.error = None
            raise error
        return self

    def select(self, place: LonLat | str, scope: str = "village") -> None:
        """Choose a place by its name, or by a longitude and latitude.

        `scope` then says what is meant of the nearest consumer: its `building`, `village`, `area`
        or `system`.
        """
        if scope not in SCOPES:
            raise InputError(f"'{scope}' is not a scope. {suggest(scope, SCOPES)}")
        places, self._desk.tab = self._session.require_state().places, "place"
        if isinstance(place, str):
            self._desk.find(place)
        else:
            self._desk.select(int(places.tree.query(places.to_metres(place)[0])[1]), scope)
        self._show()

    def force(self, mode: str) -> None:
        """Hold the chosen place to `grid`, `minigrid` or `standalone`, by a policy rule."""
        if (answer := self._desk.answer) is None:
            raise InputError("Choose a place first, with a click or with `select`.")
        self._session.edit(
            lambda study, _: edits.force(study, answer.state.places, answer.place, mode)
        )

    def forbid(self, outline: Sequence[LonLat]) -> None:
        """Add a zone that no line may enter, by the longitude and latitude of its corners."""
        self._session.edit(lambda study, state: edits.forbid(study, state.places, outline))

    def add_line(self, points: Sequence[LonLat]) -> None:
        """Add a planned MV line, which counts as built and may be tapped."""
        self._session.edit(lambda study, state: edits.add_line(study, state.places, points))

    def add_load(self, at: LonLat, peak_kw: float, kind: str = "anchor") -> None:
        """Add a large customer. `kind` is the consumer type whose hours of use it has."""
        folder = Path(tempfile.mkdtemp(dir=self._scratch.name))
        self._session.edit(
            lambda study, state: edits.add_load(study, state.places, at, kind, peak_kw, folder)
        )

    def remove(self, name: str) -> None:
        """Take out a change by hand, by its name in the study, such as "Drawn zone 1"."""
        self._session.edit(lambda study, state: edits.remove(study, state.places, name))

    def change(self, overrides: Mapping[str, Any]) -> None:
        """Set dotted study keys, and plan the whole district again. With none, only do that."""
        names = {key: slider.label for key, slider in figures.SLIDERS.items()}
        label = ", ".join(f"{names.get(key, key)}: {value}" for key, value in overrides.items())
        self._session.edit(
            lambda *_: edits.Edit(label or "Planned everything again", dict(overrides))
        )

    def undo(self) -> None:
        """Take back the last change."""
        self._session.undo()

    def redo(self) -> None:
        """Make again the change that was last taken back."""
        self._session.redo()

    def cancel(self) -> None:
        """Stop all work, and go back to the last plan."""
        self._desk.message = "Stopped. The plan is as it was."
        self._session.cancel()
        for lane in self._desk.lanes:
            lane.cancel()

    def pin(self) -> None:
        """Keep the plan that is shown, to compare later ones with. At first the first plan is."""
        self._desk.pinned, self._desk.other = self._session.require_state(), None
        self._show()

    def save(self, name: str) -> Path:
        """Save the plan as a scenario, once all work is done, and return its `study.toml`."""
        folder = self.wait()._desk.save(name)
        self.wait()
        return folder / "study.toml"

    def scenarios(self) -> pd.DataFrame:
        """A row for each saved scenario: its name, its changes and its plan's summary."""
        found = scenarios.list_scenarios(self._desk.home)
        return pd.DataFrame([{"name": s.name, "changes": s.changes, **s.summary} for s in found])

    def open(self, name: str) -> None:
        """Show a saved scenario, to go on from it."""
        found = scenarios.list_scenarios(self._desk.home)
        named = {each.name: each for each in found} | {each.folder.name: each for each in found}
        if name not in named:
            raise InputError(f"No scenario is named '{name}'. {suggest(name, named)}")
        self._desk.files_changed = False
        self._session.open(load_study(named[name].folder), f"Scenario '{named[name].name}'")

    def write_comparison(self) -> Path:
        """Write one page that compares all saved scenarios, and return its path."""
        self._desk.page = page = scenarios.write_page(
            self._desk.home, self._desk.base or self.study
        )
        self._desk.message = f"Wrote scenarios/{scenarios.PAGE_FOLDER}/{page.name}."
        self.widget.send({"page": page.read_text(encoding="utf-8")})
        self._show()
        return page

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        view = {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}
        text = "Run this notebook in JupyterLab to explore."
        return {"text/plain": text, "application/vnd.jupyter.widget-view+json": view}

    def _show(self) -> None:
        self._screen.show(self._desk)

    def _act(self, message: dict[str, Any], buffers: list[Any]) -> None:
        """Do what the browser asks. What goes wrong is shown in the view, in plain words."""
        desk, action = self._desk, message.get("do")
        if action == "hello":
            with desk.lock:
                self.widget.send_state()
            return
        desk.message, self._session.error = "", None
        try:
            self._actions(message, buffers)[str(action)]()
        except Exception as error:
            desk.fail(error)
        if action == "chunk":
            self.widget.send({"received": self._session.error is None})
        if action != "chunk" or self._session.error is not None:
            self._show()

    def _actions(self, message: dict[str, Any], buffers: list[Any]) -> dict[str, Callable[[], Any]]:
        desk, setup, get = self._desk, self._desk.setup, message.get
        arg, value, form, corners = (
            get("arg", ""),
            get("value", ""),
            get("form", {}),
            get("corners", []),
        )

        def in_files(change: Callable[..., None], *given: Any) -> None:
            change(*given)
            desk.files_changed = True
            desk.open_tab("files")

        return {
            "tab": lambda: desk.open_tab(arg),
            "click": lambda: self._clicked(message["at"], message["reach_m"]),
            "find": lambda: desk.find(arg),
            "scope": lambda: desk.select(desk.answer.row if desk.answer else None, arg),
            "force": lambda: self.force(arg),
            "zone": lambda: self.forbid(corners),
            "line": lambda: self.add_line(corners),
            "load": lambda: self.add_load(
                corners[0], float(form.get("peak_kw") or 0), form.get("kind", "anchor")
            ),
            "remove": lambda: self.remove(arg),
            "replan": lambda: self.change({}),
            "set": lambda: self.change({arg: json.loads(value)}),
            "set_other": lambda: self.change(parse_overrides(f"{form['key']}={form['text']}")),
            "undo": self.undo,
            "redo": self.redo,
            "cancel": self.cancel,
            "pin": self.pin,
            "against": lambda: desk.compare_with(value),
            "look": lambda: self._screen.look_at_changes(desk),
            "save": lambda: desk.save(form["scenario"]),
            "open": lambda: self.open(arg),
            "write_page": lambda: desk.reading.submit(
                "Writing the page", lambda _: self.write_comparison(), desk.fail
            ),
            "plan": lambda: desk.plan(setup.study()),
            "chunk": lambda: self._receive(message, buffers),
            "uploaded": lambda: in_files(setup.choose, arg, self._uploaded()),
            "choose": lambda: in_files(setup.choose, arg, [value] * bool(value)),
            "option": lambda: in_files(setup.set_option, arg, value),
            "reading": lambda: in_files(setup.set_reading, json.loads(arg), value),
            "cure": lambda: in_files(setup.change, parse_overrides(arg)),
            "sample_aside": lambda: in_files(setup.change, {}, True),
        }

    def _clicked(self, at: LonLat, reach_m: float) -> None:
        state, desk = self._session.state, self._desk
        if state is not None and desk.tab != "files":
            picked = state.places.pick(state.plan, state.places.to_metres(at)[0], reach_m)
            desk.tab = "place" if picked else desk.tab
            desk.select(*picked or (None, ""))

    def _receive(self, message: dict[str, Any], buffers: list[Any]) -> None:
        if message["first"] or self._upload is None:
            self._upload = Upload()
        self._upload.add(message["arg"], message["at"], bytes(buffers[0]) if buffers else b"")

    def _uploaded(self) -> list[str]:
        upload, self._upload = self._upload, None
        if upload is None:
            raise InputError("No file arrived. Upload it again.")
        return upload.finish(self._desk.setup.home)


def start(study: Study | str | Path | None = None, overrides: Overrides = None) -> PlanView:
    """The view that the start notebook shows: from your files to a plan.

    Parameters
    ----------
    study : Study, str or Path, optional
        A `study.toml` or its folder, which need not exist yet. Left out, it is the study in the
        notebook's folder or the one above `notebooks`; and where there is none, the sample.
    overrides : mapping, list or str, optional
        Settings to change in the first plan, as ``KEY=VALUE``.

    Returns
    -------
    PlanView
    """
    path = study_path(study)
    if not isinstance(study, Study) and path.exists():
        study = path
    try:
        return PlanView(load_study(study, overrides), path)
    except InputError:
        if overrides:
            raise
        return PlanView(None, path)  # its Files tab says what is wrong
