"""The `workbench` command. It exits 0 when done, 2 on bad input, 1 on any other failure."""

import argparse
import atexit
import gc
import io
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from workbench import __version__
from workbench.errors import DataWarning, InputError

# Each command imports what it needs, so that --help and a mistyped option answer at once.


def _report(given: argparse.Namespace) -> int:
    from workbench.report.run import run_report
    from workbench.study.overrides import parse_overrides

    overrides = parse_overrides(given.set)
    options = {"notebooks": given.notebooks, "tell": _tell}
    run_report(given.study, overrides, given.out, given.only, given.scheduler, **options)
    return 0


def _plan(given: argparse.Namespace) -> int:
    from workbench.report.run import run_plan
    from workbench.study import load_study

    run_plan(load_study(given.study, given.set), given.method, given.out, given.scheduler, _tell)
    return 0


def _sweep(given: argparse.Namespace) -> int:
    from workbench.report.sweep import run_sweep
    from workbench.study.overrides import parse_overrides

    overrides = parse_overrides(given.set)
    options = given.only, given.scheduler, _tell, given.notebooks
    failures = run_sweep(given.study, given.vary, overrides, given.out, *options)
    if not failures:
        return 0
    _complain(*(f"{name}: {failure.message}" for name, failure in failures.items()))
    return 2 if all(failure.bad_input for failure in failures.values()) else 1


def _check(given: argparse.Namespace) -> int:
    from workbench.report.contents import choose
    from workbench.report.documents import Cover
    from workbench.report.own_notebooks import unused_edits
    from workbench.study import load_study
    from workbench.study.check import check_study

    result = check_study(given.study, given.set)
    if result.problems:
        print(result, file=sys.stderr)
        return 2
    _tell(str(result))
    study = load_study(given.study, given.set)
    Cover.of(study)
    chosen, skipped = choose(study)
    for notice in unused_edits(study):
        _tell(f"Note: {notice}")
    for entry in chosen:
        _tell(f"  {entry.name}: ready")
    for entry in skipped:
        _tell(f"  {entry.name}: would be skipped, {entry.reason}")
    return 0


def _init(given: argparse.Namespace) -> int:
    from workbench.study.init import init_study

    written, kept = init_study(given.folder, given.empty)
    also = f", and left the {len(kept)} that were there as they are" if kept else ""
    _tell(f"Wrote {len(written)} files in {given.folder}{also}. To choose your own files, run:")
    _tell(f'  workbench lab "{given.folder}"')
    _tell(f'Or edit study.toml, then run:\n  workbench report "{given.folder}"')
    return 0


def _lab(given: argparse.Namespace) -> int:
    from workbench.report.lab import open_lab

    return open_lab(given.folder, given.jupyter)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="workbench",
        description="Rural electrification planning: grid, mini-grid or solar home system.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"workbench {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: Any, text: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=run)
        return sub

    report = command("report", _report, "run each chapter that the study has data for")
    lab = command("lab", _lab, "open JupyterLab on a working copy of the notebooks")
    init = command("init", _init, "write a commented study, sample inputs and the notebooks")
    check = command("check", _check, "read every input and list all problems at once")
    plan = command("plan", _plan, "make one building-level plan, with no notebook")
    sweep = command("sweep", _sweep, "write a report for each scenario, and one comparison")

    lab.add_argument("folder", metavar="DIR", nargs="?", type=Path, help="default: workbench-lab")
    lab.epilog = "Other options, such as --no-browser or --port=8890, go to JupyterLab."
    init.add_argument("folder", metavar="DIR", type=Path, help="nothing in it is overwritten")
    init.add_argument("--empty", action="store_true", help="no sample inputs: for your own files")
    for sub in report, check, plan, sweep:
        sub.add_argument(
            "study",
            metavar="STUDY",
            nargs="?",
            help="a study.toml or its folder; left out, the sample study",
        )
        sub.add_argument(
            "--set",
            metavar="KEY=VALUE",
            action="append",
            help="change a setting, as in finance.discount_rate=0.07; may be repeated",
        )
    plan.add_argument("--method", metavar="NAME", required=True, help="such as rem or refined")
    sweep.add_argument(
        "--vary",
        metavar="KEY=A,B,C",
        action="extend",
        nargs="+",
        required=True,
        help="a setting and its values; with several, every combination is run",
    )
    report.add_argument("--out", metavar="DIR", type=Path, default="report", help="default: report")
    for sub in plan, sweep:
        sub.add_argument("--out", metavar="DIR", type=Path, required=True, help="folder to write")
    for sub in report, sweep:
        sub.add_argument("--only", metavar="01,02", help="run only these chapters")
        sub.add_argument(
            "--notebooks",
            metavar="DIR",
            type=Path,
            help="run your own edited and added chapters from this folder; they are code",
        )
    for sub in report, plan, sweep:
        sub.add_argument("--scheduler", metavar="ADDRESS", help="a running dask scheduler")
    return parser


def _tell(text: str) -> None:
    print(text, flush=True)


def _complain(*problems: str) -> None:
    if len(problems) > 1:
        print(f"{len(problems)} problems:", *problems, sep="\n  - ", file=sys.stderr)
    else:
        print("Error:", *problems, file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given, rest = parser.parse_known_args(arguments)
    if rest and given.run is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    given.jupyter = rest
    # nbformat would spend seconds building this optional grammar, which no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # Python's defaults spend seconds looking for garbage among the libraries' objects.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows console lacks many letters
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, DataWarning):
                show_other(message, category, *where)
            elif given.run not in (_report, _sweep):  # there, the chapters gather them
                _tell(f"Warning: {message}")

        warnings.showwarning = show  # type: ignore[assignment]
        return _run(given)


def _run(given: argparse.Namespace) -> int:
    if getattr(given, "study", "") is None and Path("study.toml").is_file():
        _tell("Using the sample study. For the one in this folder, give . as STUDY.")
    try:
        return given.run(given)
    except InputError as error:
        from workbench.study.own import with_one_cause

        _complain(*with_one_cause(error.problems))
        return 2
    except OSError as error:  # a full disk, a file held open, a failed chapter
        place = f": {error.filename}" if error.filename else ""
        _complain(f"{error.strerror or error}{place}")
        return 1
    except KeyboardInterrupt:
        print("Stopped. Earlier results are as they were.", file=sys.stderr)
        return 130
