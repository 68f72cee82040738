"""The base of every explorer: controls that change a study, and a view that follows it."""

import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd
from matplotlib.figure import Figure

from workbench.errors import DataWarning, InputError
from workbench.study import Study
from workbench.study.save import save_study
from workbench.views.style import png
from workbench.views.tables import NO_MATHS, readable

__all__ = ["Explorer"]

_LABEL = {"description_width": "initial"}


class Explorer(widgets.VBox):
    """A subclass adds its controls, defines `render` and ends its `__init__` with `refresh()`.

    All state that changes a result is held as `overrides` of the study, so saving `study` is
    enough for `workbench report` to give the same figures.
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
        self._folder = widgets.Text("explored_study", description="Folder", style=_LABEL)
        self._saved = widgets.HTML()
        button = widgets.Button(description="Save as a study", icon="save")
        button.on_click(self._save_clicked)
        self.children = [
            widgets.HTML(f'<h3 class="{NO_MATHS}">{escape(title)}</h3>'),
            self._panel,
            self._status,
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
            widget.observe(lambda change: self.change({key: _tidy(change.new)}), "value")
        elif widget.has_trait("value"):
            widget.observe(lambda _: self.refresh(), "value")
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
        self._status.value = f'<i class="fa fa-spinner fa-spin"></i> {_note(text, "inherit")}'

    def refresh(self) -> None:
        """Draw the current state. An error is shown in place, above the last good view, faded."""
        self.progress("Working…")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            try:
                study = self.base.with_overrides(self.overrides)
                items = list(self.render(study) or ())
                self._view.children = [self._widget(i, item) for i, item in enumerate(items)]
                self.study, self.error = study, None
            except KeyboardInterrupt:
                self.error = InputError("Stopped. Change a control to try again.")
            except Exception as error:
                self.error = error
        notes = dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning)
        lines = [_note(text, "#8a5a00") for text in notes]
        if self.error is not None:
            known = isinstance(self.error, InputError)
            lines = [_note(str(self.error) if known else repr(self.error), "#b3261e")]
            lines.append("<style>.workbench-stale {opacity: 0.35}</style>")
        (self._view.add_class if self.error else self._view.remove_class)("workbench-stale")
        self._status.value = "<br>".join(lines)

    def save(self, folder: str | Path) -> Path:
        """Save the explored state as a study in a new folder."""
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


def _tidy(value: Any) -> Any:
    """A browser's slider gives 6.000000000000001 for 6, which would be saved in the study."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _note(text: str, colour: str) -> str:
    style = f"color:{colour};white-space:pre-line;line-height:1.5"
    return f'<span class="{NO_MATHS}" style="{style}">{escape(text)}</span>'
