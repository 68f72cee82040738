"""How to read one file, where the file itself does not say."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Protocol

from pydantic import field_validator

from workbench.settings import Section, data
from workbench.study.formats.columns import Column
from workbench.study.formats.files import split_layer
from workbench.study.formats.units import parse_unit


class FileSettings(Section):
    """How to read one file, where the file itself does not say."""

    encoding: str | None = data("Text encoding, such as cp1252 or cp1251")
    delimiter: Literal[",", ";", "\t", "|"] | None = data("What separates the columns")
    decimal: Literal[".", ","] | None = data("The decimal mark; the other one marks thousands")
    sheet: str | tuple[str, ...] | None = data("The workbook's sheet, or several to read as one")
    header_row: int | None = data("The row that holds the column names", ge=1)
    columns: dict[str, str] = data(
        "The file's own header for each of our columns; empty for none", {}
    )
    units: dict[str, str] = data(
        "The unit that the file gives each of our columns in, such as kEUR or l/s", {}
    )
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = data(
        "Unit of power, or of a meter's energy per step, where the header gives none"
    )
    times: Literal["decimal", "clock"] | None = data("Whether 19.30 is 19.3 hours or 19:30")
    layer: str | None = data("The layer to read from a GeoPackage, geodatabase, KML or zip file")
    crs: str | None = data("The coordinates' reference system; replaces the file's own")
    swap_xy: bool = data("The file has x and y the wrong way round", False)
    day_first: bool | None = data("Whether 01/02/2024 is the first of February")
    step_minutes: float | None = data("Step of a series with no times", unit="min", gt=0, le=60)
    stamps: Literal["start", "end"] | None = data("Which end of its step a series' time marks")
    time_zone: str | None = data("Clock of a series' times: UTC, UTC+3, Africa/Kigali or local")
    cumulative: bool | None = data("Whether a meter's energy is a running total")
    max_gap_share: float = data("Largest share of a series that may be missing", 0.25, ge=0, le=1)
    capacity_kwp: float | None = data("Size of the array in a PV series", unit="kWp", gt=0)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("it should be an encoding such as utf-8, utf-16 or cp1252") from None
        return name

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for text in units.values():
            if text.strip() != "1" and parse_unit(text) is None:
                raise ValueError(f"'{text}' should be a unit such as W, l/s, kEUR, thousands or 1")
        return units


class StudyFiles(Protocol):
    """All that reading a file needs of a study."""

    @property
    def files(self) -> Mapping[str, FileSettings]:
        """How to read each file, by its name."""

    @property
    def crs(self) -> str | None:
        """The projection that a file which states none is taken to be in."""

    @property
    def usd_per(self) -> Mapping[str, float]:
        """Exchange rates, by currency code."""

    def label(self, path: Path) -> str:
        """A file's name for messages."""

    def describe(self, column: Column) -> Column:
        """A column with the names that offices give it, and its usual range."""


def is_named(study: StudyFiles, path: Path, name: str) -> bool:
    """Whether a key under `[files]` means this file, by its path or its name alone."""
    name = name.strip().replace("\\", "/").removeprefix("./").casefold()
    return f"/{path.as_posix()}".casefold().endswith(f"/{name}") or (
        name == study.label(path).casefold()
    )


def file_settings(study: StudyFiles, path: Path) -> FileSettings:
    """The study's entry for a file; the longest name wins. A layer's adds to its file's."""
    file, layer = split_layer(path)
    own = _entry(study, path)
    if layer is None:
        return own
    changes = own.model_dump(exclude_unset=True) | {"layer": layer}
    return _entry(study, file).model_copy(update=changes)


def _entry(study: StudyFiles, path: Path) -> FileSettings:
    names = [name for name in study.files if is_named(study, path, name)]
    return study.files[max(names, key=len)] if names else FileSettings()


def under(label: str) -> str:
    """The end of a cure that names a per-file setting."""
    return f'under [files."{label}"] in the study'
