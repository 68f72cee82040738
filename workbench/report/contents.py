"""The chapters, and what each needs from a study."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import workbench.study
from workbench.bundle import NOTEBOOKS
from workbench.errors import InputError, Problems
from workbench.study import Study

_DISTRICT = ("district", "terrain", "demand", "generation", "network", "planning")


@dataclass(frozen=True)
class Entry:
    """A chapter runs if the study sets any key in `needs`. It draws on the settings `sections`."""

    name: str
    lacking: str
    needs: tuple[str, ...]
    sections: tuple[str, ...]
    effort: int  # the longest start first, but those that wait for chapter 03's plans later
    quick_reader: str = ""  # in workbench.study, if reading first costs next to nothing

    @property
    def number(self) -> str:
        return self.name[:2]

    @property
    def path(self) -> Path:
        return NOTEBOOKS / f"{self.name}.ipynb"

    @property
    def reason(self) -> str:
        return f"the study has no {self.lacking} ({' or '.join(self.needs)})"


_BUILDINGS = ("district.buildings", "district.population")
CHAPTERS = (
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
)


def _is_set(study: Study, key: str) -> bool:
    section, name = key.split(".")
    return bool(getattr(getattr(study.settings, section), name, None))


def wanted(only: str | None) -> list[Entry]:
    """The chapters that `--only` names, by number or by name."""
    if only is None:
        return list(CHAPTERS)
    words = [word.removesuffix(".ipynb").zfill(2) for word in only.replace(",", " ").split()]
    known = [name for entry in CHAPTERS for name in (entry.number, entry.name)]
    unknown = [word for word in words if word not in known]
    if unknown or not words:
        raise InputError(
            f"--only: there is no chapter '{','.join(unknown)}'. "
            f"Choose from: {', '.join(entry.name for entry in CHAPTERS)}, or their numbers."
        )
    return [entry for entry in CHAPTERS if entry.number in words or entry.name in words]


def choose(study: Study, only: str | None = None) -> tuple[list[Entry], list[Entry]]:
    """Of the chapters asked for, those that the study has data for, and the rest."""
    asked = wanted(only)
    chosen = [entry for entry in asked if any(_is_set(study, key) for key in entry.needs)]
    return chosen, [entry for entry in asked if entry not in chosen]


def sections_of(entries: Iterable[Entry]) -> set[str]:
    return {"seed", "finance"}.union(*(entry.sections for entry in entries))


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
