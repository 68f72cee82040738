"""`workbench report` and `workbench plan`, from a study to a finished folder."""

import hashlib
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from workbench.errors import DataWarning, InputError, warn
from workbench.report import contents
from workbench.report.files import sha256
from workbench.report.folder import publishing
from workbench.report.own_notebooks import find_own, hidden_edits, unused_edits
from workbench.report.parameters import RUN_VARIABLE, SCHEDULER_VARIABLE, Request
from workbench.report.record import describe
from workbench.runner import connect, cores
from workbench.study import Study, load_study

CHAPTERS_AT_ONCE = 4  # at most, since each holds a district in memory


def describe_report(
    study: Study, only: str | None, notebooks: Path | None = None
) -> dict[str, Any]:
    chosen, _ = contents.choose(study, only, notebooks)
    own = {entry.path.name: sha256(entry.path) for entry in chosen if entry.own}
    return describe("report", study, chapters=[entry.name for entry in chosen], own_notebooks=own)


def run_report(
    source: str | Path | None,
    overrides: Mapping[str, Any],
    out: Path,
    only: str | None = None,
    scheduler: str | None = None,
    *,
    notebooks: Path | None = None,
    tell: Callable[[str], None] = lambda _: None,
    jobs: int = CHAPTERS_AT_ONCE,
    stop: threading.Event | None = None,
    in_sweep: bool = False,
    borrowed: Any = None,
) -> None:
    """Run the chapters and publish the report in `out`, or raise and leave `out` as it was.

    `notebooks` is a folder of the user's own chapters. `Request` explains the last two arguments.
    """
    from workbench.report.deliver import deliver
    from workbench.report.documents import Cover
    from workbench.report.execute import Kernels, run_notebooks

    start = time.monotonic()
    study = load_study(source, overrides)
    notebooks = notebooks and find_own(notebooks, out)
    chosen, skipped = contents.choose(study, only, notebooks)
    if not chosen:
        raise InputError(*(f"{e.name} cannot run: {e.reason}. Add it." for e in skipped))
    contents.check_quickly(study, chosen)
    Cover.of(study)  # so that a bad logo is found before the chapters have run
    if scheduler:
        connect(scheduler).close()
    record = describe_report(study, only, notebooks)
    record["skipped"] = {entry.name: entry.reason for entry in skipped}
    record["borrowed"] = fingerprint(borrowed)
    notices = [] if notebooks else unused_edits(study)
    notices += [notice for entry in chosen if entry.own for notice in hidden_edits(entry.own)]
    with (
        publishing(out, record, study) as draft,
        tempfile.TemporaryDirectory(prefix="workbench-", ignore_cleanup_errors=True) as private,
    ):
        tell(study.settings.name)
        for notice in notices:
            tell(f"Note: {notice}")
        for entry in skipped:
            tell(f"  {entry.name}: skipped, {entry.reason}")
        given = str(study.path), str(draft), dict(overrides)
        Request(*given, in_sweep, borrowed).save(Path(private))
        executed = run_notebooks(
            [entry.path for entry in sorted(chosen, key=lambda entry: -entry.effort)],
            dict(zip(("study", "output_dir", "overrides"), given, strict=True)),
            Kernels(Path(private), {RUN_VARIABLE: private, SCHEDULER_VARIABLE: scheduler or ""}),
            min(jobs, cores()),
            tell,
            stop,
        )
        record["notes"] = notices
        deliver(study, chosen, executed, Path(private), draft, record)
    for message in record["warnings"]:
        tell(f"Warning: {message}")
    for notice in record["notes"]:  # again, since minutes of progress have buried the first ones
        tell(f"Note: {notice}")
    tell(f"Wrote {out / 'report.html'} in {time.monotonic() - start:.0f} s")


def fingerprint(assignment: Any) -> str | None:
    """A short name for some decisions, the same in every process."""
    if assignment is None:
        return None
    return hashlib.sha256(assignment.mode.tobytes() + assignment.group.tobytes()).hexdigest()[:16]


def run_plan(
    study: Study, method: str, out: Path, scheduler: str | None, tell: Callable[[str], None]
) -> None:
    """Publish one building-level plan in `out`."""
    from workbench.report.plan_files import plan_study, write_plan

    start = time.monotonic()
    if scheduler:
        connect(scheduler).close()
    record = describe("plan", study, method=method)
    with publishing(out, record, study) as draft:
        tell(f"{study.settings.name}: planning with {method}")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            plan = plan_study(study, method, scheduler)
        messages = (str(w.message) for w in caught if issubclass(w.category, DataWarning))
        record["warnings"] = list(dict.fromkeys(messages))
        write_plan(study, plan, record["warnings"], draft, scheduler)
    for message in record["warnings"]:
        warn(message)
    tell(f"Wrote {out / 'plan.gpkg'} in {time.monotonic() - start:.0f} s")
