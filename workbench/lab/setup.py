"""The Files tab: which file is what, how each is read, and what is wrong with them."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from workbench.bundle import SAMPLES
from workbench.errors import InputError
from workbench.lab.layers import Packer, box_of
from workbench.lab.readings import cures, for_the_panel, reading_fields, typed
from workbench.lab.study_text import point_at_study, write_study
from workbench.lab.uploads import data_files
from workbench.study import Study, load_study
from workbench.study.check import CheckResult, check_study
from workbench.study.formats.account import FileReading
from workbench.study.formats.file_settings import is_named
from workbench.study.formats.layers import read_layer
from workbench.study.init import empty_study
from workbench.study.overrides import apply_overrides
from workbench.study.own import FOOTPRINTS, SAMPLE_FOLDER, has_sample_buildings, without_sample
from workbench.study.schema import Settings
from workbench.study.study_file import read_study_file
from workbench.views.jobs import READING, Job
from workbench.views.style import counted


class Role(NamedTuple):
    label: str
    help: str
    colour: str = ""  # on the map, if it is a layer
    several: bool = False


BUILDINGS, POPULATION, FORBIDDEN = "district.buildings", "district.population", "terrain.zones"
ROLES = {
    BUILDINGS: Role("Buildings", "Points or footprints: a table, or any GIS file", "#0072B2", True),
    "district.grid": Role("Existing grid", "MV lines, or points to tap", "#111111", True),
    "terrain.roads": Role("Roads", "Lines are cheaper to build beside them", "#c9ab73"),
    "terrain.elevation": Role("Elevation", "A raster in metres, such as SRTM", "", True),
    "district.cells": Role(
        "Named areas", "Polygons of villages or parishes, with a name", "#8c8c8c"
    ),
    "district.substations": Role("Substations", "Points", "#b3261e"),
    "district.existing_transformers": Role(
        "Transformers", "Those that exist, as points", "#6a3d9a"
    ),
    "district.facilities": Role("Schools, clinics", "Points with a type", "#D55E00", True),
    FORBIDDEN: Role("Forbidden land", "Polygons that no line may enter, such as lakes", "#56B4E9"),
    "district.boundary": Role("Boundary", "Only what lies inside is planned", "#CC79A7"),
    POPULATION: Role("Population", "In place of buildings: a raster of people", "", True),
    "district.solar": Role("Sunshine", "A year of hourly PV output, as from PVGIS"),
    "district.hydro_sites": Role("Hydro sites", "Points with a capacity in kW", "#009E73"),
}
_ZONE = "Forbidden land"
_TIERS = {
    "tier1": "Tier 1: lights and a phone",
    "tier2": "Tier 2: also a television or a fan",
    "tier3": "Tier 3: also a refrigerator",
    "tier4": "Tier 4: also an iron or a kettle",
    "tier5": "Tier 5: also a cooker",
}


def study_path(study: Study | str | Path | None) -> Path:
    """The study.toml to write. That of a bundled sample is left alone, for one by the notebook."""
    path = study.path if isinstance(study, Study) else study and Path(study).expanduser().resolve()
    if not path or path.is_relative_to(SAMPLES.resolve()):
        path = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
    if path.is_file() or path.suffix == ".toml":
        return path
    beside = {each.name.lower(): each for each in path.glob("*")}  # Notepad adds .txt
    return beside.get("study.toml") or beside.get("study.toml.txt") or path / "study.toml"


class Setup:
    """Holds no state of its own but the last check: every choice goes straight to study.toml."""

    def __init__(self, path: Path) -> None:
        self.path, self.home = path, path.parent
        self.checked: CheckResult | None = None
        self.current = False  # whether that check is of the study as it now stands
        self.ground: dict[str, Any] = {}
        self.files: list[str] = []

    def raw(self) -> dict[str, Any]:
        """The study's settings; until it has a file, the sample's."""
        return read_study_file(self.path if self.path.exists() else SAMPLES / "study.toml")

    def study(self) -> Study:
        return load_study(self.path if self.path.exists() else None)

    def choose(self, role: str, files: list[str]) -> None:
        """Give a role its files, or none. The user's own people put the sample aside."""
        value: Any = (
            (files if ROLES[role].several and len(files) > 1 else files[0]) if files else None
        )
        people, raw = role in (BUILDINGS, POPULATION), self.raw()
        if role == FORBIDDEN:
            zones = [z for z in raw.get("terrain", {}).get("zones", []) if z.get("name") != _ZONE]
            value = (
                zones + [{"name": _ZONE, "path": value, "forbidden": True}] * bool(value) or None
            )
        changes = {BUILDINGS: None, POPULATION: None} if people and files else {}
        own = people and not str(value).startswith(SAMPLE_FOLDER) and has_sample_buildings(raw)
        self.change(changes | {role: value}, sample_aside=own)

    def change(self, overrides: dict[str, Any], sample_aside: bool = False) -> None:
        """Set dotted keys in study.toml. None takes a key out."""
        raw, start = self.raw(), None
        if sample_aside or not self.path.exists():
            start, raw = empty_study(self.home.name), without_sample(raw)
            raw = {"name": self.home.name} | raw
            raw.setdefault("district", {}).setdefault("footprints", dict(FOOTPRINTS))
        write_study(self.path, _set_only(apply_overrides(raw, overrides)), start)
        point_at_study(self.home)
        self.current = False

    def set_option(self, key: str, value: Any) -> None:
        if key == "footprints":
            self.change(
                {"district.footprints": FOOTPRINTS if value else dict.fromkeys(FOOTPRINTS, 0)}
            )
        elif key == "as_homes":
            tier = _section(self.raw(), "district").get("consumer_type", "tier2")
            self.change({"district.type_labels.*": tier if value else None})
        else:
            follows = key == "district.consumer_type" and self.describe()["as_homes"]
            self.change(
                dict.fromkeys([key, *["district.type_labels.*"] * follows], value.strip() or None)
            )

    def set_reading(self, place: list[str], value: str) -> None:
        """Say how a file is read. `place` is its name, and then the keys below it."""
        key = ".".join(f'"{part}"' for part in [self._entry(place[0]), *place[1:]])
        self.change({f"files.{key}": typed(place[1], value)})

    def check(self, job: Job) -> None:
        """Read everything, for the list of problems and for the map."""
        self.files = data_files(self.home)
        with READING:
            self._check(job)

    def _check(self, job: Job) -> None:
        layers, extents = [], {}
        with suppress(InputError):  # the check says what is wrong
            study, pack, given = self._lenient(), Packer(4326), self._given()
            for role in sorted(
                given, key=lambda role: (role != "terrain.roads", role != BUILDINGS)
            ):
                label, _, colour, _ = ROLES[role]
                for name in given[role] if colour else ():
                    job.step(f"Reading {name}")
                    with suppress(InputError):
                        kind: Any = "points" if role == BUILDINGS else "any"
                        path = study.folder / name.replace("\\", "/")
                        shapes = read_layer(study, path, 4326, kind).geometry.to_numpy()
                        dots = shapely.get_dimensions(shapes) == 0
                        xy = shapely.get_coordinates(shapes[dots])
                        style: Any = {} if role == BUILDINGS else {"size": 4.5, "mark": "square"}
                        layers += [pack.points(label, xy, colour, **style)]
                        layers += [pack.lines(label, shapes[~dots], colour, 1.4)]
                        extents[role] = pack.metres(shapely.total_bounds(shapes))
        box = extents.get(BUILDINGS, next(iter(extents.values()), None))
        ground: dict[str, Any] = {"layers": [layer for layer in layers if layer["xy"]]}
        self.ground = ground | (
            {"box": box_of(box)} if box is not None and np.isfinite(box).all() else {}
        )
        job.step("Checking the files")
        checked = check_study(self.path) if self.path.exists() else CheckResult((), (), ())
        job.step()
        self.checked, self.current = checked, True

    def describe(self) -> dict[str, Any]:
        """What the tab's template needs."""
        problems, given, raw = [], {}, {}  # type: list[str], dict[str, list[str]], dict[str, Any]
        try:
            raw, given = self.raw(), self._given()
        except InputError as error:
            problems = list(error.problems)
        checked, district = self.checked, _section(raw, "district")
        people, sample = BUILDINGS in given or POPULATION in given, has_sample_buildings(raw)
        problems = problems or list(checked.problems if checked else ())
        verdict = "Choose the buildings first." if not people else "Checking the files…"
        if people and (self.current or not given):
            verdict = (
                f"Mend {counted(len(problems), 'problem')} first."
                if problems
                else "No problem found."
            )
        labels = _section(district, "type_labels")
        tier = str(district.get("consumer_type", "tier2"))
        return {
            "cures": cures,
            "sample": sample,
            "leftovers": not sample and SAMPLE_FOLDER in json.dumps(raw, default=str),
            "roles": [(k, r.label, r.help, ", ".join(given.get(k, []))) for k, r in ROLES.items()],
            "files": self.files,
            "name": raw.get("name", ""),
            "tier": tier,
            "tiers": _TIERS | {tier: _TIERS.get(tier, tier)},
            "footprints": bool(_section(district, "footprints").get("merge_m")),
            "ready": people and not (problems and self.current),
            "verdict": verdict,
            "problems": [for_the_panel(text) for text in problems],
            "unknown_types": "is not a consumer type" in str(problems) or "*" in labels,
            "as_homes": "*" in labels,
            "doubts": [*map(for_the_panel, checked.warnings if checked and people else ())],
            "readings": [] if sample or not checked else self._readings(given),
        }

    def _lenient(self) -> Study:
        """A study with only what reading a file needs, so that another fault does not stop it."""
        if not self.path.exists():
            return load_study()
        raw = {key: value for key, value in self.raw().items() if key in ("files", "crs")}
        return Study(self.path, Settings(), {}).with_overrides(raw)

    def _given(self) -> dict[str, list[str]]:
        raw, given = self.raw(), {}
        for role in ROLES:
            section, key = role.split(".")
            value = _section(raw, section).get(key) or []
            if role == FORBIDDEN:
                value = [
                    z.get("path", "")
                    for z in value
                    if isinstance(z, dict) and z.get("name") == _ZONE
                ]
            if value:
                given[role] = [
                    str(each) for each in (value if isinstance(value, list) else [value])
                ]
        return given

    def _readings(self, given: dict[str, list[str]]) -> list[dict[str, Any]]:
        assert self.checked is not None
        read, found = {file.file: file for file in self.checked.files}, []
        entries = _section(self.raw(), "files")
        for role, names in given.items():
            for name in names:
                reading = read.get(name) or FileReading(name, "", 0, (), ())
                problems = [text for text in self.checked.problems if name in text]
                said = " ".join([*problems, *(t for t in self.checked.warnings if name in t)])
                own = _section(entries, self._entry(name))
                fields = reading_fields(reading, own, said, placed=role != "district.solar")
                rows = counted(reading.rows, "row") if reading.rows else ""
                found.append({"name": name, "rows": rows, "fields": fields, "open": bool(problems)})
        return sorted(found, key=lambda file: not file["open"])

    def _entry(self, name: str) -> str:
        """A file's key under [files]: the one that it has, or else its name."""
        study, entries = Study(self.path, Settings(), {}), _section(self.raw(), "files")
        known = [each for each in entries if is_named(study, self.home / name, each)]
        return max(known, key=len, default=name)


def _section(raw: Any, name: str) -> dict[str, Any]:
    value = raw.get(name)
    return value if isinstance(value, dict) else {}


def _set_only(raw: Any) -> Any:
    if not isinstance(raw, dict):
        return raw
    return {key: _set_only(value) for key, value in raw.items() if value is not None}
