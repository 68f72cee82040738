"""`workbench sweep`: a report for each combination of values, and one comparison."""

import hashlib
import itertools
import math
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.report import contents
from workbench.report.borrowing import cheaper_decisions
from workbench.report.comparison import Outcome, write_comparison
from workbench.report.documents import Cover
from workbench.report.execute import ChapterFailed
from workbench.report.files import sha256
from workbench.report.folder import check_target, publishing, read_record
from workbench.report.own_notebooks import find_own, unused_edits
from workbench.report.record import describe
from workbench.report.run import CHAPTERS_AT_ONCE, describe_report, fingerprint, run_report
from workbench.runner import Failure, connect, cores, run_tasks
from workbench.study import Study, load_study
from workbench.study.overrides import parse_value

MAX_SCENARIOS = 1000
MAX_LOCAL_WORKERS = 8  # each holds a district in memory


@dataclass(frozen=True)
class Scenario:
    """`values` is each varied key with its value as typed."""

    values: dict[str, str]

    @property
    def overrides(self) -> dict[str, Any]:
        return {key: parse_value(text) for key, text in self.values.items()}

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={text}" for key, text in self.values.items())

    @property
    def name(self) -> str:
        """Its folder: the same whatever else the sweep holds, and safe on any file system."""
        values = sorted(self.values.items())
        words = "_".join(f"{key.rpartition('.')[2]}-{text}" for key, text in values)
        digest = hashlib.sha256(repr(values).encode()).hexdigest()[:6]
        return f"{re.sub(r'[^A-Za-z0-9._-]+', '-', words)[:60]}_{digest}"


def _split(text: str) -> list[str]:
    """At each comma that is outside brackets and quotes."""
    values, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|(?<!\w)'[^']*'|.", text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += token
    return list(dict.fromkeys(value.strip() for value in values if value.strip()))


def scenarios(vary: Sequence[str]) -> list[Scenario]:
    axes: dict[str, list[str]] = {}
    for item in vary:
        key, _, text = (part.strip() for part in item.partition("="))
        if not key or not _split(text):
            raise InputError(
                f"--vary '{item}' gives no values. Write KEY=A,B,C, as in "
                "finance.discount_rate=0.04,0.08."
            )
        if key in axes:
            raise InputError(f"--vary names {key} twice. Give all its values in one list.")
        axes[key] = _split(text)
    if (count := math.prod(map(len, axes.values()))) > MAX_SCENARIOS:
        raise InputError(
            f"--vary makes {count:,} scenarios and the limit is {MAX_SCENARIOS:,}. "
            "Give fewer values."
        )
    return [Scenario(dict(zip(axes, v, strict=True))) for v in itertools.product(*axes.values())]


def _is_current(folder: Path, study: Study, only: str | None, notebooks: Path | None) -> bool:
    record = read_record(folder)
    if record.get("fingerprint") != describe_report(study, only, notebooks)["fingerprint"]:
        return False
    # The comparison reads the tables, so these must be as they were written.
    return all(
        (folder / name).is_file() and (not name.endswith(".csv") or sha256(folder / name) == digest)
        for name, digest in record["files"].items()
    )


def _run_scenario(
    case: tuple[Scenario, Any], source: Path, fixed: dict[str, Any], home: Path, **options: Any
) -> str | Failure:
    """Runs in a thread here, or on a worker that sees the same files."""
    scenario, borrowed = case
    overrides, folder = fixed | scenario.overrides, home / scenario.name
    current = _is_current(
        folder, load_study(source, overrides), options["only"], options["notebooks"]
    )
    if current and read_record(folder).get("borrowed") == fingerprint(borrowed):
        return "kept"
    try:
        run_report(source, overrides, folder, in_sweep=True, borrowed=borrowed, **options)
    except ChapterFailed as error:
        return Failure(str(error).splitlines()[0], traceback=str(error))
    return "done"


def run_sweep(
    source: str | Path | None,
    vary: Sequence[str],
    fixed: Mapping[str, Any],
    out: Path,
    only: str | None = None,
    scheduler: str | None = None,
    tell: Callable[[str], None] = lambda _: None,
    notebooks: Path | None = None,
) -> dict[str, Failure]:
    """Run the scenarios that are missing or out of date. Returns those that failed, by label."""
    study, cases = load_study(source, fixed), scenarios(vary)
    out = out.expanduser().resolve()
    notebooks = notebooks and find_own(notebooks, out)
    chapters = contents.wanted(only, notebooks)
    studies = _check_cases(study, cases, out)
    Cover.of(study)
    if scheduler:
        connect(scheduler).close()
    record = describe("sweep", study, vary=list(vary), only=only)
    if not read_record(out):  # claim the folder first, so that a stopped sweep can resume
        with publishing(out, record, study, in_place=True):
            pass
    tell(f"{study.settings.name}: {len(cases)} scenario{'s' * (len(cases) > 1)}")
    for notice in [] if notebooks else unused_edits(study):
        tell(f"Note: {notice}")
    planned = {i: s for i, s in studies.items() if contents.plans_buildings(s, chapters)}
    borrowed: dict[int, Any] = {}
    if len(planned) > 1:
        tell("  Planning each scenario, then trying the others' decisions in it")
        borrowed, record["noise"] = cheaper_decisions(planned, scheduler, MAX_LOCAL_WORKERS)
    ended = itertools.count(1)

    def progress(i: int, result: str | Failure) -> None:
        state = "failed" if isinstance(result, Failure) else result
        state = "kept from an earlier run" if state == "kept" else state
        tell(f"  {cases[i].label}: {state} [{next(ended)}/{len(cases)}]")

    stop, workers = threading.Event(), min(cores(), MAX_LOCAL_WORKERS, len(cases))
    task = partial(
        _run_scenario,
        source=study.path,
        fixed=dict(fixed),
        home=out / "scenarios",
        only=only,
        notebooks=notebooks,
        jobs=1 if scheduler else min(CHAPTERS_AT_ONCE, cores() // workers),
        stop=None if scheduler else stop,
    )
    try:
        items = [(case, borrowed.get(i)) for i, case in enumerate(cases)]
        results = run_tasks(task, items, scheduler, workers=workers, progress=progress)
    finally:
        stop.set()
    outcomes, failures = [], {}
    for case, result in zip(cases, results, strict=True):
        folder = out / "scenarios" / case.name
        if not isinstance(result, Failure) and not read_record(folder):
            result = Failure(f"Its worker wrote to another disk. Share {out} with every worker.")
        if isinstance(result, Failure):
            failures[case.label] = result
        error = result.message if isinstance(result, Failure) else ""
        outcomes.append(Outcome(case.values, folder, error))
    with publishing(out, record, study, in_place=True) as draft:
        write_comparison(draft, study, outcomes, record)
    tell(f"Wrote {out / 'comparison.html'}")
    return failures


def _check_cases(study: Study, cases: list[Scenario], out: Path) -> dict[int, Study]:
    """Each usable scenario's study. A fault that all have, such as a misspelt key, is raised."""
    problems: list[str] = []
    usable = {}
    for i, case in enumerate(cases):
        try:
            varied = study.with_overrides(case.overrides)
        except InputError as error:
            problems += error.problems
        else:
            usable[i] = varied
            check_target(out, "sweep", varied)
    if not usable:
        raise InputError(*dict.fromkeys(problems))
    return usable
