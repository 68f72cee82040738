"""`workbench report` and `workbench plan`, from a study to a finished folder."""

import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from workbench.errors import DataWarning, InputError, warn
from workbench.report import contents
from workbench.report.assumptions import assumptions
from workbench.report.files import write_csv
from workbench.report.folder import publishing
from workbench.report.parameters import RUN_VARIABLE, SCHEDULER_VARIABLE
from workbench.report.record import describe
from workbench.report.results import data_warnings, read_tables, read_text
from workbench.runner import connect, cores
from workbench.study import Study, load_study

CHAPTERS_AT_ONCE = 2


def describe_report(study: Study, only: str | None) -> dict[str, Any]:
    chosen, _ = contents.choose(study, only)
    return describe("report", study, chapters=[entry.name for entry in chosen])


def run_report(
    source: str | Path | None,
    overrides: Mapping[str, Any],
    out: Path,
    only: str | None = None,
    scheduler: str | None = None,
    *,
    tell: Callable[[str], None] = lambda _: None,
    jobs: int = CHAPTERS_AT_ONCE,
    stop: threading.Event | None = None,
) -> None:
    """Run the chapters and publish the report in `out`, or raise and leave `out` as it was."""
    from workbench.report.execute import Kernels, run_notebooks, write_notebook
    from workbench.report.page import report_page
    from workbench.report.workbook import write_workbook

    start = time.monotonic()
    study = load_study(source, overrides)
    chosen, skipped = contents.choose(study, only)
    if not chosen:
        raise InputError(*(f"{e.name} cannot run: {e.reason}. Add it." for e in skipped))
    contents.check_quickly(study, chosen)
    if scheduler:
        connect(scheduler).close()
    record = describe_report(study, only)
    record["skipped"] = {entry.name: entry.reason for entry in skipped}
    with (
        publishing(out, record, study) as draft,
        tempfile.TemporaryDirectory(prefix="workbench-", ignore_cleanup_errors=True) as private,
    ):
        tell(study.settings.name)
        for entry in skipped:
            tell(f"  {entry.name}: skipped, {entry.reason}")
        notebooks = run_notebooks(
            [entry.path for entry in sorted(chosen, key=lambda entry: -entry.effort)],
            {"study": str(study.path), "output_dir": str(draft), "overrides": dict(overrides)},
            Kernels(Path(private), {RUN_VARIABLE: private, SCHEDULER_VARIABLE: scheduler or ""}),
            min(jobs, cores()),
            tell,
            stop,
        )
        texts = [read_text(entry.name, notebooks[entry.name]) for entry in chosen]
        tables = read_tables(Path(private))
        assumed = assumptions(study, contents.sections_of(chosen))
        record["warnings"] = data_warnings(texts)
        record["findings"] = [b["text"] for text in texts for b in text.of_kind("finding")]
        for name, notebook in notebooks.items():
            write_notebook(notebook, draft / "notebooks" / f"{name}.ipynb")
        for name, table in tables.items():
            write_csv(table.frame, draft / "tables" / f"{name}.csv")
        write_workbook(draft / "results.xlsx", study.settings.name, tables, texts, assumed)
        page = report_page(study, texts, tables, assumed, record)
        (draft / "report.html").write_text(page, encoding="utf-8")
    for message in record["warnings"]:
        tell(f"Warning: {message}")
    tell(f"Wrote {out / 'report.html'} in {time.monotonic() - start:.0f} s")


def run_plan(
    study: Study, method: str, out: Path, scheduler: str | None, tell: Callable[[str], None]
) -> None:
    """Publish one building-level plan in `out`."""
    from workbench.report.plan_files import write_plan

    start = time.monotonic()
    if scheduler:
        connect(scheduler).close()
    record = describe("plan", study, method=method)
    with publishing(out, record, study) as draft:
        tell(f"{study.settings.name}: planning with {method}")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            write_plan(study, method, draft, scheduler)
        messages = (str(w.message) for w in caught if issubclass(w.category, DataWarning))
        record["warnings"] = list(dict.fromkeys(messages))
    for message in record["warnings"]:
        warn(message)
    tell(f"Wrote {out / 'plan.gpkg'} in {time.monotonic() - start:.0f} s")
