"""The base of every explorer: controls that change a study, and a view that follows it."""

import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd
from IPython import get_ipython
from matplotlib.figure import Figure

from workbench.errors import DataWarning, InputError
from workbench.study import Study
from workbench.study.save import save_study
from workbench.study.schema import walk
from workbench.views.jobs import Job, Lane
from workbench.views.style import png
from workbench.views.tables import NO_MATHS, readable

__all__ = ["Explorer"]

_LABEL = {"description_width": "initial"}
_FADED = "<style>.workbench-stale {opacity: 0.35}</style>"
_STOPPED = "Stopped. Change a control to try again."


class Explorer(widgets.VBox):
    """A subclass adds its controls, defines `render` and ends its `__init__` with `refresh()`.

    All state that changes a result is held as `overrides` of the study, so saving `study` is
    enough for `workbench report` to give the same figures.

    A control that is moved in the browser is answered on a thread, and the newest request wins.
    A change that is made from code is answered before the call returns.
    """

    def __init__(self, study: Study, title: str = "Explore") -> None:
        super().__init__()
        self.base = self.study = study
        self.overrides: dict[str, Any] = {}
        self.error: Exception | None = None
        self.controls: dict[str, Any] = {}
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._own: dict[tuple[int, type], Any] = {}
        self._panel = widgets.Box(layout={"flex_flow": "row wrap", "grid_gap": "2px 20px"})
        self._status = widgets.HTML(layout={"min_height": "28px"})
        self._view = widgets.VBox()
        self._cancel = widgets.Button(description="Cancel", layout={"display": "none"})
        self._cancel.on_click(self._cancel_clicked)
        self._lane, self._here = Lane(self._show_cancel), threading.local()
        self._folder = widgets.Text("explored_study", description="Folder", style=_LABEL)
        self._saved = widgets.HTML()
        button = widgets.Button(description="Save as a study", icon="save")
        button.on_click(self._save_clicked)
        self.children = [
            widgets.HTML(f'<h3 class="{NO_MATHS}">{escape(title)}</h3>'),
            self._panel,
            widgets.HBox([self._status, self._cancel]),
            self._view,
            widgets.HBox([self._folder, button]),
            self._saved,
        ]

    def render(self, study: Study) -> Iterable[Any]:
        """What to show for a study, top to bottom: text, frames, figures and widgets."""
        raise NotImplementedError

    def control(self, widget: Any, key: str | None = None) -> Any:
        """Add any widget. Its value sets the study's `key`; with none, it only redraws."""
        if key is not None:
            widget.observe(lambda moved: self._moved(self.change, {key: _tidy(moved.new)}), "value")
            widget.tooltip = widget.tooltip or self._help(key)
        elif widget.has_trait("value"):
            widget.observe(lambda _: self._moved(self.refresh), "value")
        self.controls[key or getattr(widget, "description", "")] = widget
        self._panel.children = [*self._panel.children, widget]
        return widget

    def slider(self, key: str, label: str, low: float, high: float, step: float) -> Any:
        """A slider for a setting. Its range stretches to hold the study's own value."""
        value = self._setting(key)
        value = low if value is None else value
        whole = all(isinstance(number, int) for number in (low, high, step, value))
        places = len(f"{step:f}".rstrip("0").partition(".")[2])
        slider = (widgets.IntSlider if whole else widgets.FloatSlider)(
            value=value,
            min=min(low, value),
            max=max(high, value),
            step=step,
            description=label,
            readout_format=f",.{places}f",
            continuous_update=False,
            style=_LABEL,
            layout={"width": "420px"},
        )
        return self.control(slider, key)

    def choice(self, key: str, label: str, options: Sequence[Any]) -> Any:
        """A drop-down list for a setting."""
        value = self._setting(key)
        options = list(options) if value in options else [value, *options]
        box = widgets.Dropdown(options=options, value=value, description=label, style=_LABEL)
        return self.control(box, key)

    def change(self, overrides: Mapping[str, Any]) -> None:
        """Set dotted study keys and redraw."""
        for key, value in overrides.items():
            self.overrides.pop(key, None)  # the latest change is applied last
            self.overrides[key] = value
        self.refresh()

    def stash(self, name: str, frame: pd.DataFrame) -> str:
        """Keep a changed table or a drawn layer as a file, and give its path for `change`."""
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="workbench-")
        folder = Path(tempfile.mkdtemp(dir=self._scratch.name))
        if hasattr(frame, "to_file"):
            frame.to_file(path := folder / f"explored_{name}.gpkg", index=False)
        else:
            frame.to_csv(path := folder / f"explored_{name}.csv", index=False)
        return str(path)

    def progress(self, text: str) -> None:
        """Say what is being worked on."""
        if job := getattr(self._here, "job", None):
            job.step()
        spinner = '<i class="fa fa-spinner fa-spin"></i>'
        self._status.value = f"{spinner} {_note(text, 'inherit')}{_FADED}"

    def refresh(self) -> None:
        """Draw the current state. An error is shown in place, above the last good view, faded."""
        here = self._here
        if not hasattr(here, "job") and not getattr(here, "deferring", False):
            self._lane.cancel()
            self._lane.wait()
        self.progress("Working…")
        self._view.add_class("workbench-stale")
        if getattr(here, "deferring", False):
            self._lane.submit("", self._draw_later, lambda error: self._settle(error, []))
        elif hasattr(here, "job"):
            self._settle(self._redraw(), here.job.notes)
        else:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                error = self._redraw()
            self._settle(error, [str(w.message) for w in caught if w.category is DataWarning])

    def _moved(self, answer: Callable[..., None], *given: Any) -> None:
        self._here.deferring = not hasattr(self._here, "job") and _answering_browser()
        try:
            answer(*given)
        finally:
            self._here.deferring = False

    def _draw_later(self, job: Job) -> None:
        self._here.job = job
        error = self._redraw()
        job.step()
        self._settle(error, job.notes)

    def _redraw(self) -> Exception | None:
        try:
            study = self.base.with_overrides(dict(self.overrides))
            items = list(self.render(study) or ())
            if job := getattr(self._here, "job", None):
                job.step()
            self._view.children = [self._widget(i, item) for i, item in enumerate(items)]
            self.study = study
        except KeyboardInterrupt:
            return InputError(_STOPPED)
        except Exception as error:
            return error
        return None

    def _settle(self, error: Exception | None, notes: list[str]) -> None:
        self.error, lines = error, [_note(text, "#8a5a00") for text in dict.fromkeys(notes)]
        if error is not None:
            known = isinstance(error, InputError)
            lines = [_note(str(error) if known else repr(error), "#b3261e") + _FADED]
        (self._view.add_class if error else self._view.remove_class)("workbench-stale")
        self._status.value = "<br>".join(lines)

    def _show_cancel(self) -> None:
        self._cancel.layout.display = "none" if self._lane.job is None else None

    def _cancel_clicked(self, _: Any) -> None:
        if self._lane.job is not None:
            self._lane.cancel()
            self._settle(InputError(_STOPPED), [])

    def _help(self, key: str) -> str:
        """What the schema says of a setting."""
        fields = {name: field for name, field, _ in walk(self.base.settings)}
        return (fields[key].description or "") if key in fields else ""

    def save(self, folder: str | Path) -> Path:
        """Save the explored state as a study in a new folder."""
        if self._lane.job is not None:
            raise InputError("The figures are still being worked out. Wait for them, then save.")
        if self.error is not None:
            raise InputError("This state has an error, shown above. Mend it, then save.")
        return save_study(self.study, folder)

    def _save_clicked(self, _: Any) -> None:
        try:
            folder = self.save(self._folder.value.strip() or "explored_study").parent
            self._saved.value = _note(f'Saved. Run: workbench report "{folder}"', "inherit")
        except (InputError, OSError) as error:
            self._saved.value = _note(str(error), "#b3261e")

    def _setting(self, key: str) -> Any:
        value: Any = self.base.settings
        for part in key.split("."):
            if isinstance(value, tuple):
                value = value[int(part)]
            else:
                value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value

    def _widget(self, place: int, item: Any) -> Any:
        """Reuses the widget at each place, so that the page neither flickers nor fills up."""
        if isinstance(item, widgets.Widget):
            return item
        kind = widgets.Image if isinstance(item, Figure) else widgets.HTML
        if (place, kind) not in self._own:
            self._own[place, kind] = kind(layout={"max_width": "100%"})
        widget = self._own[place, kind]
        if isinstance(item, Figure):
            widget.layout.width = f"{item.get_figwidth() * 105:.0f}px"
            widget.value = png(item, dpi=105)
        elif isinstance(item, pd.DataFrame):
            widget.value = f'<div class="jp-RenderedHTMLCommon">{readable(item).html()}</div>'
        else:
            widget.value = _note(str(item), "inherit")
        return widget


def _answering_browser() -> bool:
    """Whether the kernel is handling a widget's message, and not running a cell."""
    kernel: Any = getattr(get_ipython(), "kernel", None)
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    return request.get("header", {}).get("msg_type") == "comm_msg"


def _tidy(value: Any) -> Any:
    """A browser's slider gives 6.000000000000001 for 6, which would be saved in the study."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _note(text: str, colour: str) -> str:
    style = f"color:{colour};white-space:pre-line;line-height:1.5"
    return f'<span class="{NO_MATHS}" style="{style}">{escape(text)}</span>'
