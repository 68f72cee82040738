"""Add today's public surface to the record that later versions must keep.

    python tools/record_release.py              names, arguments, flags and study keys
    python tools/record_release.py plan 03      also the output columns of these jobs

Nothing is ever taken out of the record. The columns of tables, layers and frames are found by
running a job: `workbench plan`, or a notebook whose code is kept in tests/released/notebooks.
"""

import argparse
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import redirect_stdout, suppress
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import pyogrio
from pydantic import BaseModel

import workbench
from workbench import cli, moved
from workbench.bundle import NOTEBOOKS
from workbench.samples import write_district
from workbench.study.reference import headings

RELEASED = Path(__file__).resolve().parents[1] / "tests" / "released"
SURFACE, OUTPUTS = RELEASED / "surface.txt", RELEASED / "outputs.txt"
_NEEDS = " needs "
_SPECIAL = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
# Members that the package's own modules share, and that no script should rely on.
_INTERNAL = {
    "Assignment": "aligned",
    "Catalogue": "has_three_phase_lv",
    "Column": "conversion spellings plain",
    "Designer": "from_transformers",
    "District": "existing_shapes",
    "Evaluator": "within_limits draft obeying guided grid_designer river_kw switchgear_km",
    "Plan": "on_feeders overloading densified_systems",
    "Settlements": "column choices_usd held_to_grid budget_km limits",
    "Study": "files crs usd_per describe",
}
# These run on the sample study, and the other chapters on a smaller district.
_ON_SAMPLE = ("01", "02", "04", "06", "07", "09")
_QUICK = {"uncertainty.draws": 4, "settlements.experiment.trials": 8}


def public_modules() -> Iterator[tuple[str, ModuleType]]:
    """Each module whose `__all__` is public, under the name that users import."""
    packages = [m.name for m in pkgutil.iter_modules(workbench.__path__, "workbench.")]
    views = pkgutil.iter_modules(import_module("workbench.views").__path__, "workbench.views.")
    inner = ["workbench.planning.rollout", "workbench.samples.minigrids", *moved.HOMES]
    for name in ["workbench", *packages, *inner, *(m.name for m in views)]:
        if not name.endswith("__main__"):
            yield name, import_module(name)


def members(kind: type) -> dict[str, Any]:
    """A class's public methods, properties and fields, without those of other libraries."""
    found: dict[str, Any] = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        found |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    hidden = dir(BaseModel) if issubclass(kind, BaseModel) else []
    hidden += _INTERNAL.get(kind.__name__, "").split()
    return {
        name: member
        for name, member in found.items()
        if (not name.startswith("_") or name in _SPECIAL) and name not in hidden
    }


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("workbench")


def _arguments(name: str, function: Any) -> Iterator[str]:
    """Each argument with its place, unless it is keyword-only; then those with no default."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(given):
        at = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({at}{parameter.name})"
    single = [p for p in given if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name}{_NEEDS}({' '.join(p.name for p in single if p.default is p.empty)})"


def _class(name: str, kind: type) -> Iterator[str]:
    with suppress(ValueError):  # a plain exception has no signature
        yield from _arguments(name, kind)
    for member in members(kind):
        yield f"{name}.{member}"
        if inspect.isroutine(value := getattr(kind, member, None)):
            if not isinstance(value, cached_property):
                yield from _arguments(f"{name}.{member}", value)
    # Attributes that the constructor sets.
    for base in filter(_is_ours, kind.__mro__):
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            source = inspect.getsource(base.__init__)
            for targets in re.findall(r"^ +(self\.[\w., ]+?)(?::.*?)? = ", source, re.MULTILINE):
                yield from (f"{name}.{n}" for n in re.findall(r"self\.([a-z]\w*)", targets))


def _names() -> Iterator[str]:
    for module_name, module in public_modules():
        for name in getattr(module, "__all__", ()):
            value, full = getattr(module, name), f"{module_name}.{name}"
            yield full
            if inspect.isfunction(value):
                yield from _arguments(full, value)
            elif inspect.isclass(value):
                yield from _class(full, value)


def code_cells(path: Path) -> list[tuple[str, bool]]:
    """The source of each code cell, and whether it holds the notebook's parameters."""
    return [
        ("".join(cell["source"]), "parameters" in cell["metadata"].get("tags", ()))
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]
        if cell["cell_type"] == "code"
    ]


def _parameters() -> Iterator[str]:
    for path in NOTEBOOKS.glob("*.ipynb"):
        source = "\n".join(source for source, parameters in code_cells(path) if parameters)
        names = re.findall(r"^(\w+) =", source, re.MULTILINE)
        yield from (f"notebook {path.stem} -p {name}" for name in names)


def _flags() -> Iterator[str]:
    for command in ("report", "lab", "init", "check", "plan", "sweep"):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            cli.main([command, "--help"])
        usage = text.getvalue().split("\n\n")[0]
        yield from (f"workbench {command} {flag}" for flag in re.findall(r"--[\w-]+", usage))


def _settings() -> Iterator[str]:
    for heading in headings():
        yield from (f"setting {heading.title}{entry.key}" for entry in heading.entries)


def surface() -> set[str]:
    """Everything public that can be listed without running a model."""
    return {*_names(), *_parameters(), *_settings(), *_flags()}


def broken(recorded: Iterable[str], today: set[str]) -> list[str]:
    """The recorded lines that no longer hold. A call may need fewer arguments, but no others."""
    needs = dict(line.split(_NEEDS) for line in today if _NEEDS in line)

    def holds(line: str) -> bool:
        name, _, then = line.partition(_NEEDS)
        if name not in needs or not then:
            return line in today
        return set(needs[name].strip("()").split()) <= set(then.strip("()").split())

    return sorted(line for line in recorded if not holds(line))


def _file_columns(folder: Path) -> Iterator[tuple[str, Iterable[str]]]:
    for path in sorted(p for p in folder.rglob("*") if p.is_file()):
        name = path.relative_to(folder).as_posix()
        if path.suffix == ".csv":
            yield name, pd.read_csv(path, nrows=0).columns
        elif path.suffix == ".gpkg":
            for layer, _ in pyogrio.list_layers(path):
                yield f"{name}/{layer}", pyogrio.read_info(path, layer)["fields"]
        elif path.name == "run.json":
            yield name, json.loads(path.read_text(encoding="utf-8"))


def _frame_columns(value: Any, seen: set[type], name: str = "") -> Iterator[tuple[str, Any]]:
    """The columns of each frame that a public object holds, or returns when given no argument."""
    kind = type(value)
    if isinstance(value, pd.DataFrame) and name:
        yield name, [c for c in (*value.index.names, *value.columns) if isinstance(c, str)]
    elif isinstance(value, Mapping):
        if name.endswith("summary"):
            yield name, value
        for key, item in value.items():
            yield from _frame_columns(item, seen, name and f"{name}[{key}]")
    elif kind in _public_classes() and kind not in seen:
        seen.add(kind)
        for member, declared in members(kind).items():
            if not inspect.isfunction(declared):
                held = getattr(value, member, None)
            elif _returns_table(declared):
                try:
                    held = declared(value)
                except workbench.InputError:  # the study is too small for this table
                    continue
            else:
                continue
            yield from _frame_columns(
                held, seen, f"{kind.__module__.split('.')[1]}.{kind.__name__}.{member}"
            )


@cache
def _public_classes() -> set[type]:
    """Those of the models. An explorer or a chapter only holds what they made."""
    models = [m for name, m in public_modules() if not re.search("views|report", name)]
    values = (getattr(module, name) for module in models for name in getattr(module, "__all__", ()))
    return set(filter(inspect.isclass, values))


def _returns_table(method: Any) -> bool:
    signature = inspect.signature(method)
    plain = all(p.default is not p.empty for p in list(signature.parameters.values())[1:])
    return plain and bool(re.search("DataFrame|dict", str(signature.return_annotation)))


def run_notebook(path: Path, **parameters: Any) -> dict[str, Any]:
    """Run a notebook's cells in this process, explorer included, and return its variables."""
    names: dict[str, Any] = {}
    for source, holds_parameters in code_cells(path):
        exec(compile(source, path.name, "exec"), names)
        names |= parameters if holds_parameters else {}
    return names


def jobs() -> list[str]:
    """What `outputs` can run."""
    return ["plan", *sorted(path.stem for path in (RELEASED / "notebooks").glob("*.json"))]


def outputs(job: str, scratch: Path) -> dict[str, set[str]]:
    """Run `workbench plan` or a released notebook. Returns each table's columns."""
    out = scratch / "out"
    study = (
        None if job[:2] in _ON_SAMPLE else write_district(scratch, 200 if job == "plan" else 1500)
    )
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore", workbench.DataWarning)
        if job == "plan":
            from workbench.planning import make_plan
            from workbench.study import read_district

            assert not cli.main(["plan", str(study), "--method=rem", f"--out={out}"])
            made = {"plan": make_plan(read_district(workbench.load_study(study)), "castalia")}
        else:
            path = RELEASED / "notebooks" / f"{job}.json"
            made = run_notebook(path, study=study, output_dir=out, overrides=_QUICK)
        tables = [*_file_columns(out), *_frame_columns(made, set())]
    return {f"{job} {name}": set(columns) for name, columns in tables}


def recorded_surface() -> set[str]:
    return set(SURFACE.read_text(encoding="utf-8").splitlines())


def recorded_outputs() -> dict[str, set[str]]:
    lines = (line.split(": ") for line in OUTPUTS.read_text(encoding="utf-8").splitlines())
    return {table: set(columns.split(", ")) for table, columns in lines}


def _write(record: Path, lines: Iterable[str]) -> None:
    record.write_text("".join(f"{x}\n" for x in sorted(lines)), encoding="utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", help="plan, or a notebook's number")
    chosen = tuple(parser.parse_args().jobs)
    _write(SURFACE, recorded_surface() | surface())
    tables = recorded_outputs()
    for job in (job for job in jobs() if job.startswith(chosen)):
        with tempfile.TemporaryDirectory() as scratch:
            for table, columns in outputs(job, Path(scratch)).items():
                tables[table] = tables.get(table, set()) | columns
        _write(OUTPUTS, (f"{name}: {', '.join(sorted(c))}" for name, c in tables.items() if c))


if __name__ == "__main__":
    main()
