"""What a notebook uses to speak to its reader and to the report.

Each output carries a record in its metadata, from which the report is assembled.
"""

import base64
import itertools
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from workbench.errors import DataWarning, InputError
from workbench.report import parameters
from workbench.report.assumptions import note_reads
from workbench.report.cache import cached, every_plan, once
from workbench.report.files import append_rows, write_csv, write_layers
from workbench.study import Study, load_study
from workbench.study.overrides import Overrides, parse_overrides
from workbench.views.money import Currency, show_currency
from workbench.views.style import png
from workbench.views.tables import NO_MATHS, NOTES, flat, readable

if TYPE_CHECKING:
    from workbench.planning import Comparison

T = TypeVar("T")

SUMMARY_PARTS = ("result", "risk", "first", "none")
ROWS_SHOWN = 40
_DPI = 170
_TABLES_SAVED = itertools.count()
_show_other_warning = warnings.showwarning


class Chapter:
    """A chapter being written, as `open_chapter` gives it. `study` has all overrides applied.

    What it shows goes into the client's report, unless the cell is tagged `annex` or `notebook`, or
    the call is inside ``with chapter.annex():``.
    """

    def __init__(self, number: str, study: Study, output_dir: Path | None = None) -> None:
        self.number, self.study, self.output_dir = number, study, output_dir
        self.scheduler = os.environ.get(parameters.SCHEDULER_VARIABLE) or None
        run = os.environ.get(parameters.RUN_VARIABLE)
        self._run = Path(run) if run else None
        self._unattended = self._run is not None
        self._warned: set[str] = set()
        self._place = ""  # where outputs go; if blank, the cell's tags decide

    def say(self, text: str) -> None:
        """A paragraph of plain text."""
        self._show(text, f'<p class="{NO_MATHS}">{escape(text)}</p>', kind="say", text=text)

    def finding(self, text: str, recommendation: str = "", *, summary: str = "") -> None:
        """A result that stands out in its chapter, with what to do about it.

        `summary` also puts it in a part of the report's summary: "result", "risk" or "first" (what
        to do first). A chapter that marks none has its first finding there, as a result,
        unless that is marked "none".
        """
        if summary not in ("", *SUMMARY_PARTS):
            raise ValueError(f"summary takes one of {', '.join(SUMMARY_PARTS)}, not {summary!r}")
        parts = {"Finding": text, "Recommendation": recommendation}
        parts = {label: part for label, part in parts.items() if part}
        html = "".join(f"<p><b>{label}.</b> {escape(part)}</p>" for label, part in parts.items())
        self._show(
            "\n".join(f"{label}: {part}" for label, part in parts.items()),
            _aside(html, "#0072B2"),
            kind="finding",
            text=text,
            recommendation=recommendation,
            summary=summary,
        )

    def figure(self, figure: Figure, caption: str) -> None:
        """A numbered figure."""
        image = base64.b64encode(png(figure, _DPI)).decode()
        display(
            {"image/png": image, "text/plain": "<Figure>"},
            metadata={
                "image/png": {"width": round(figure.get_figwidth() * 105)},
                "workbench": {"kind": "figure", "caption": caption, "place": self._place},
            },
            raw=True,
        )
        self._show(caption, f'<p class="{NO_MATHS}"><i>{escape(caption)}</i></p>', kind="caption")

    def table(
        self,
        name: str | None,
        frame: pd.DataFrame,
        caption: str,
        *,
        show: bool = True,
        rows: int | None = ROWS_SHOWN,
        columns: Sequence[str] | None = None,
        append: bool = False,
    ) -> None:
        """Save a frame as tables/NAME.csv and as a sheet, and show its first `rows` of `columns`.

        With `append`, its rows join another chapter's table of that name, matched on the first
        column. With no `name` it is only shown.
        """
        if name is not None and not re.fullmatch(r"\w+", name):
            raise ValueError(f"A table's name takes letters, digits and underscores, not {name!r}")
        frame = flat(frame)
        if name is not None:
            self._save_table(name, frame, caption, append)
        if not show:
            return
        shown = readable(frame[list(columns or frame.columns)].iloc[:rows])
        more = ""
        if len(shown.rows) < len(frame):
            more = f"First {len(shown.rows):,} of {len(frame):,} rows"
            more += f"; tables/{name}.csv has all." if name else "."
        if name in NOTES and "usd_per_kwh" in (columns or frame.columns):
            more = f"{more} {NOTES[name]}".strip()
        self._show(
            f"{caption}\n{shown}\n{more}".strip(),
            shown.html(caption) + (f"<p><small>{more}</small></p>" if more else ""),
            kind="table",
            name=name,
            caption=caption,
            more=more,
            **vars(shown),
        )

    def layers(self, file_name: str, layers: Mapping[str, Any]) -> None:
        """Save GeoDataFrames as the layers of one GeoPackage."""
        if self.output_dir is not None and layers:
            write_layers(layers, path := self._target(file_name))
            if file_name == "plan.gpkg":
                from workbench.report.qgis import add_styles  # slow to load, and few need it

                add_styles(path)

    def annex(self, when: bool = True) -> AbstractContextManager[None]:
        """Send what is shown inside a `with` block to the annex, if `when` holds."""
        return self._placing("annex" if when else self._place)

    def summary(self) -> AbstractContextManager[None]:
        """Put what is shown inside a `with` block at the head of the report's summary."""
        return self._placing("summary")

    @contextmanager
    def sheet(self, title: str) -> Iterator[None]:
        """Give what is shown inside a `with` block a page of its own, at the report's end."""
        with self._placing("sheet"):
            html = f'<h3 class="{NO_MATHS}">{escape(title)}</h3>'
            self._show(title, html, kind="sheet", text=title)
            yield

    def move_to_annex(self) -> None:
        """Send the whole chapter to the annex, its prose included."""
        text = "For this study, the report carries this chapter in its annex."
        self._show(text, f"<p><small>{text}</small></p>", kind="annex")

    def plans(self) -> "Comparison":
        """Every building-level method's plan for the study, made once for all chapters."""
        return self.shared("methods", every_plan(self.study))

    def shared(self, key: str, compute: Callable[[], T]) -> T:
        """`compute()`, done once for all the chapters that ask for `key` on the same study.

        A report shares results within its run. Elsewhere they are kept as `cached` describes.
        """
        if self._run is None:
            return cached(self.study, key, compute)
        if key == "methods" and (request := parameters.Request.of(self._run)).in_sweep:
            compute = partial(_with_borrowed, self.study, compute, request.borrowed)
        return once(self._run, f"{key}\n{self.study.settings!r}", compute)

    def explore(self, build: Callable[[], Any]) -> None:
        """Show the explorer that `build` returns, unless nobody is there to use it."""
        if self._unattended:
            return
        explorer = build()
        bundle = explorer._repr_mimebundle_()
        # A widget's own text holds its whole state, which differs from run to run.
        display(bundle | {"text/plain": "Run this notebook in JupyterLab to explore."}, raw=True)
        # papermill and nbval would not see an error that is shown inside a widget.
        error = getattr(explorer, "error", None)
        if error is not None and not isinstance(error, InputError):
            raise error

    @contextmanager
    def _placing(self, place: str) -> Iterator[None]:
        before, self._place = self._place, place
        try:
            yield
        finally:
            self._place = before

    def _show(self, plain: str, html: str, **record: Any) -> None:
        metadata = {"workbench": record | {"place": self._place}}
        display({"text/plain": plain, "text/html": html}, metadata=metadata, raw=True)

    def _save_table(self, name: str, frame: pd.DataFrame, caption: str, append: bool) -> None:
        if self._run is not None:
            # The run joins and writes the tables once all its chapters are done.
            owner = os.environ.get(parameters.NOTEBOOK_VARIABLE, self.number)
            path = self._run / f"table-{owner}-{next(_TABLES_SAVED):04}.pickle"
            path.write_bytes(pickle.dumps((owner, name, frame, caption, append)))
        elif self.output_dir is not None:
            path = self._target(f"tables/{name}.csv")
            if append and path.exists():
                frame = append_rows(pd.read_csv(path), frame)
            write_csv(frame, path)

    def _target(self, name: str) -> Path:
        assert self.output_dir is not None
        path = (self.output_dir / name).resolve()
        for key, used in self.study.input_files().items():
            if used.resolve() == path or (used.resolve() == path.parent and path.exists()):
                raise InputError(
                    f"{path} is an input of the study ({key}). Choose another output_dir."
                )
        return path

    def _show_warning(self, message: Any, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, DataWarning):
            _show_other_warning(message, category, *where)
            return
        text = str(message).replace(f"{self.study.folder}{os.sep}", "")
        if text not in self._warned:
            self._warned.add(text)
            html = _aside(f"<p><b>About the data.</b> {escape(text)}</p>", "#E69F00")
            self._show(f"About the data: {text}", html, kind="warning", text=text)


def _with_borrowed(study: Study, compute: Callable[[], Any], borrowed: Any) -> Any:
    """The plans that a sweep has made already, with `refined` improved by another's decisions."""
    from workbench.planning import borrow_decisions

    plans = cached(study, "methods", compute)
    if borrowed is None or "refined" not in plans:
        return plans
    return replace(
        plans, plans=plans.plans | {"refined": borrow_decisions(plans["refined"], [borrowed])}
    )


def _aside(html: str, colour: str) -> str:
    style = f"border-left:4px solid {colour};padding-left:1em"
    return f'<div class="{NO_MATHS}" style="{style}">{html}</div>'


def open_chapter(
    number: str,
    study: Study | str | Path | None = None,
    output_dir: str | Path | None = None,
    overrides: Overrides = None,
    **keys: str,
) -> Chapter:
    """Start a chapter from the notebook's parameters.

    Parameters
    ----------
    number : str
        The start of the notebook's name, such as "03".
    study : Study, str or Path, optional
        A `study.toml` or its folder. Left out, it is the study of the report that is being run, or
        else the sample.
    output_dir : str or Path, optional
        Where tables and layers go. Outside a report, nothing is written without it.
    overrides : mapping, list or str, optional
        Settings to change, as ``KEY=VALUE``.
    **keys : str
        Each names a parameter of the calling notebook, and gives the study key that it sets.

    Returns
    -------
    Chapter
    """
    namespace = sys._getframe(1).f_globals
    injected = parameters.check_injected(namespace, keys)
    changes = parse_overrides(overrides) | parameters.as_overrides(namespace, keys)
    if run := os.environ.get(parameters.RUN_VARIABLE):
        # A notebook with no parameters cell must not fall back on the sample study.
        asked = parameters.Request.of(Path(run))
        study, output_dir = study or asked.study, output_dir or asked.output_dir
        changes = changes if isinstance(study, Study) else asked.overrides | changes
    # papermill passes a folder named 2030 as a number.
    source = study if isinstance(study, Study | None) else str(study)
    folder = None if output_dir in (None, "") else Path(str(output_dir)).expanduser().resolve()
    chapter = Chapter(number, load_study(source, changes), folder)
    show_currency(Currency.of(chapter.study.settings.finance))
    chapter._unattended |= injected and folder is not None
    warnings.simplefilter("always", DataWarning)
    warnings.showwarning = chapter._show_warning  # type: ignore[assignment]
    if chapter._run is not None:
        note_reads(chapter.study, chapter._run)
    return chapter
