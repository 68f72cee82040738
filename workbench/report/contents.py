"""The chapters, and what each needs from a study."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import workbench.study
from workbench.bundle import NOTEBOOKS
from workbench.errors import InputError, Problems
from workbench.report.own_notebooks import notebooks_in
from workbench.study import Study

_DISTRICT = ("district", "terrain", "demand", "generation", "network", "planning")


@dataclass(frozen=True)
class Entry:
    """A chapter runs if the study sets any key in `needs`, or if it needs none.

    It draws on the settings `sections`.
    """

    name: str
    lacking: str
    needs: tuple[str, ...]
    sections: tuple[str, ...]
    effort: int  # the longest start first, but those that wait for chapter 03's plans later
    quick_reader: str = ""  # in workbench.study, if reading first costs next to nothing
    own: Path | None = None  # the user's notebook, which runs in place of ours

    @property
    def number(self) -> str:
        return self.name[:2]

    @property
    def path(self) -> Path:
        return self.own or NOTEBOOKS / f"{self.name}.ipynb"

    @property
    def reason(self) -> str:
        return f"the study has no {self.lacking} ({' or '.join(self.needs)})"


_BUILDINGS = ("district.buildings", "district.population")
CHAPTERS: tuple[Entry, ...] = (
    Entry(
        "01_load_profiles",
        "survey or load series",
        ("demand.survey", "demand.series"),
        ("demand",),
        1,
        "read_demand",
    ),
    Entry(
        "02_reliability",
        "supply options",
        ("supply.options",),
        ("demand", "supply", "generation"),
        4,
        "read_supply",
    ),
    Entry("03_mvmax_vs_rem", "buildings", _BUILDINGS, _DISTRICT, 9),
    Entry(
        "04_terrain_routing",
        "terrain",
        ("terrain.elevation", "terrain.zones", "terrain.roads"),
        ("terrain", "district"),
        5,
    ),
    Entry(
        "05_optimality_gap",
        "settlements or buildings",
        ("settlements.path", *_BUILDINGS),
        ("settlements", "terrain", "district", "generation"),
        7,
    ),
    Entry("06_minigrid_networks", "buildings", _BUILDINGS, (*_DISTRICT, "estimator"), 3),
    Entry(
        "07_plan_review",
        "submitted plan or buildings",
        ("review.plan", *_BUILDINGS),
        (*_DISTRICT, "settlements", "review", "uncertainty"),
        6,
    ),
    Entry("08_rollout", "buildings", _BUILDINGS, (*_DISTRICT, "rollout"), 2),
    Entry(
        "09_national_expansion",
        "national tables",
        ("national.tables",),
        ("national",),
        8,
        "read_national",
    ),
    Entry("10_customers", "buildings", _BUILDINGS, _DISTRICT, 4),
    Entry("11_investment", "buildings", _BUILDINGS, (*_DISTRICT, "rollout", "investment"), 3),
)
CHAPTERS = tuple(entry for entry in CHAPTERS if entry.path.exists())
# The client reads of the people and their plan first, and then of the studies that support it.
_READING_ORDER = ("10", "03", "11", "08", "07", "04", "06", "05", "01", "02", "09")


def _is_set(study: Study, key: str) -> bool:
    section, name = key.split(".")
    return bool(getattr(getattr(study.settings, section), name, None))


def _every_chapter(notebooks: Path | None) -> list[Entry]:
    """Ours, each replaced by the user's notebook of the same name, and then those that they add."""
    own = notebooks_in(notebooks) if notebooks else {}
    ours = [replace(entry, own=own.pop(entry.name, None)) for entry in CHAPTERS]
    return ours + [Entry(name, "", (), (), 0, own=path) for name, path in own.items()]


def wanted(only: str | None, notebooks: Path | None = None) -> list[Entry]:
    """The chapters that `--only` names, by number or by name."""
    chapters = _every_chapter(notebooks)
    if only is None:
        return chapters
    words = [word.removesuffix(".ipynb").zfill(2) for word in only.replace(",", " ").split()]
    known = [name for entry in chapters for name in (entry.number, entry.name)]
    unknown = [word for word in words if word not in known]
    if unknown or not words:
        raise InputError(
            f"--only: there is no chapter '{','.join(unknown)}'. "
            f"Choose from: {', '.join(entry.name for entry in chapters)}, or their numbers."
        )
    return [entry for entry in chapters if entry.number in words or entry.name in words]


def choose(
    study: Study, only: str | None = None, notebooks: Path | None = None
) -> tuple[list[Entry], list[Entry]]:
    """Of the chapters asked for, those that the study has data for, and the rest."""
    asked = wanted(only, notebooks)
    chosen = [e for e in asked if not e.needs or any(_is_set(study, key) for key in e.needs)]
    return chosen, [entry for entry in asked if entry not in chosen]


def in_reading_order(entries: Iterable[Entry]) -> list[Entry]:
    """Added chapters follow ours, in the order of their names."""
    last = len(_READING_ORDER)
    return sorted(entries, key=lambda e: _READING_ORDER.index(e.number) if e.needs else last)


def plans_buildings(study: Study, entries: Iterable[Entry]) -> bool:
    """Whether any of these chapters reports on the building-level plan."""
    planning = any("planning" in entry.sections for entry in entries)
    return planning and any(_is_set(study, key) for key in _BUILDINGS)


def sections_of(entries: Iterable[Entry]) -> set[str]:
    return {"seed", "finance"}.union(*(entry.sections for entry in entries))


def assumed_sections(study: Study, entries: Iterable[Entry]) -> set[str]:
    """The sections to list whole. A study of settlements uses few of a district's, or none."""
    has_buildings = any(_is_set(study, key) for key in _BUILDINGS)
    sections = sections_of([])
    for entry in entries:
        by_settlement = _BUILDINGS[0] in entry.needs and not has_buildings
        sections |= set(entry.sections) - set(_DISTRICT if by_settlement else ())
    return sections


def check_quickly(study: Study, chosen: list[Entry]) -> None:
    """Find what is cheap to find before a kernel starts. The chapters find the rest."""
    problems, sections = Problems(), sections_of(chosen)
    for key, path in study.input_files().items():
        if key.split(".")[0] in sections and not path.exists():
            problems.add(
                f"{study.path.name}, {key}: {study.label(path)} does not exist. "
                "Correct the path, which starts from the study's folder."
            )
    problems.raise_any()
    for entry in chosen:
        if entry.quick_reader:
            with problems.gather():
                getattr(workbench.study, entry.quick_reader)(study)
    problems.raise_any()
