"""Reads everything that a study names, and lists all that is wrong at once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.errors import DataWarning, InputError, Problems, warn
from workbench.study.formats.account import ColumnReading, FileReading, keep_account
from workbench.study.formats.file_settings import is_named
from workbench.study.formats.files import require_file
from workbench.study.overrides import Overrides
from workbench.study.own import with_one_cause
from workbench.study.study import Study, load_valid_part

if TYPE_CHECKING:
    import pandas as pd

# Each area's reader, and the settings of which any one gives it something to read.
_AREAS = {
    "demand.read_demand": ("demand.",),
    "supply.read_supply": ("supply.",),
    "terrain.read_terrain": ("terrain.",),
    "catalogue.read_catalogue": ("network.",),
    "district.read_district": ("district.buildings", "district.population"),
    "settlements.read_settlements": ("settlements.",),
    "estimator.read_estimator": ("estimator.",),
    "review.read_review": ("review.",),
    "rollout.read_rollout": ("rollout.",),
    "national.read_national": ("national.",),
}


@dataclass(frozen=True)
class CheckResult:
    """What a check found.

    `problems` stop a report, `warnings` go into it, and `checked` names the inputs. `files` tells,
    for each table and layer, which column was read as what and in which unit.
    """

    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    checked: tuple[str, ...]
    files: tuple[FileReading, ...] = ()

    def __str__(self) -> str:
        lines = ["How each file was read:", *(f"  {file}" for file in self.files)] * bool(
            self.files
        )
        for word, found in (("warning", self.warnings), ("problem", self.problems)):
            if found:
                lines += [f"{_count(len(found), word)}:", *(f"  - {line}" for line in found)]
        if not self.problems:
            lines.append(f"Read {_count(len(self.checked), 'input')}: no problem found.")
        return "\n".join(lines)

    def columns(self) -> "pd.DataFrame":
        """`files` as one table, with a row for each column that a reader looked for."""
        import pandas as pd

        rows = [(f.file, f.sheet, *astuple(column)) for f in self.files for column in f.columns]
        return pd.DataFrame(
            rows, columns=["file", "sheet", *(f.name for f in fields(ColumnReading))]
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _count(number: int, word: str) -> str:
    return f"{number} {word}{'s' * (number != 1)}"


def check_study(
    study: Study | str | Path | None = None, overrides: Overrides = None
) -> CheckResult:
    """Check the settings, then every file, as far as the valid settings allow."""
    problems = Problems()
    checked: list[str] = []
    with (
        warnings.catch_warnings(record=True) as caught,
        keep_account() as account,
        problems.gather(),
    ):
        warnings.simplefilter("always", DataWarning)
        valid = load_valid_part(study, overrides, problems)
        files = valid.input_files()
        checked = [valid.label(path) for path in dict.fromkeys(files.values())]
        for path in files.values():
            with problems.gather():
                if not path.is_dir():
                    require_file(path, valid.label(path))
        if not any(_readers(valid)) and not files and not problems.found:
            warn(f"{valid.path.name} names no data. `workbench init` writes a study to start from.")
        _doubt_unused_entries(valid, [*files.values(), *valid.input_paths().values()])
        for reader in _readers(valid):
            module, name = reader.split(".")
            # Chapter 02 reads the solar year even where no option has PV.
            options = {"solar": bool(valid.settings.district.solar)} if module == "supply" else {}
            with problems.gather(), _within_memory(module):
                getattr(import_module(f"{__package__}.inputs.{module}"), name)(valid, **options)
        if problems.found:
            _read_district_layers(valid, problems)
    doubts = [str(w.message) for w in caught if issubclass(w.category, DataWarning)]
    found = with_one_cause(problems.found)
    return CheckResult(
        tuple(found), tuple(dict.fromkeys(doubts)), tuple(checked), tuple(account.values())
    )


@contextmanager
def _within_memory(area: str) -> Iterator[None]:
    """The readers' estimates of what will fit are rough."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"The study's {area} files do not fit in this computer's memory. Cut them to the "
            "study's area and to the columns that are used."
        ) from None


def _read_district_layers(study: Study, problems: Problems) -> None:
    """Buildings that cannot be placed stop their reader at once, which would hide other faults."""
    from workbench.study.formats.layers import read_layer
    from workbench.study.inputs.buildings import check_buildings
    from workbench.study.inputs.crs import working_crs
    from workbench.study.inputs.district import HYDRO_COLUMNS

    try:
        working_crs(study)
    except InputError:
        layers: dict[str, tuple[Any, ...]] = {
            "district.hydro_sites": ("points", HYDRO_COLUMNS),
            "district.substations": ("points", ()),
            "district.diesel_hubs": ("points", ()),
            "district.cells": ("polygons", ()),
            "district.grid": ("any", ()),
            "terrain.roads": ("any", ()),
        }
        for name, path in study.input_paths().items():
            key = name.rstrip(".0123456789")
            with problems.gather():
                if key == "district.buildings":
                    check_buildings(study, path)
                elif key in layers:
                    kind, columns = layers[key]
                    read_layer(study, path, None, kind, columns, allow_empty=True)


def _readers(study: Study) -> Iterator[str]:
    terrain = study.settings.terrain  # its zones and routes need no file
    named = [*study.input_files(), *["terrain."] * bool(terrain.zones or terrain.routes)]
    for reader, prefixes in _AREAS.items():
        if any(name.startswith(prefixes) for name in named):
            yield reader


def _doubt_unused_entries(study: Study, paths: list[Path]) -> None:
    """A misspelt name under `[files]` would leave its settings unused, and nobody the wiser."""
    # Tables name further files, such as power curves, by their own folder or the study's.
    folders = {study.folder, *(path if path.is_dir() else path.parent for path in paths)}
    for name in study.settings.files:
        if not any(is_named(study, path, name) for path in paths) and not any(
            (folder / name).is_file() for folder in folders
        ):
            warn(f'{study.path.name}: [files."{name}"] names no file of the study. Mend the name.')
