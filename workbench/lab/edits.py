"""Changes by hand. Each is an ordinary setting of the study, which a user could have typed."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from workbench.errors import InputError, suggest
from workbench.lab.places import Place, Places
from workbench.planning.assignment import MODES
from workbench.study import Study
from workbench.views.style import MODE_LABELS

BY_HAND = "By hand: "  # starts the name of a rule that the view has made
ZONE, LINE, ANCHOR = "Drawn zone", "Drawn line", "Added load"
ANCHOR_KINDS = {
    "anchor": "Telecom tower",
    "mill": "Mill",
    "market": "Market",
    "clinic": "Clinic",
    "school": "School",
}
RULES, ZONES, LINES = "planning.rules", "terrain.zones", "planning.existing_grid.drawn_lines"
FACILITIES = "district.facilities"
# How far from each kind of edit consumers are planned again, in metres.
_REACH_M = {"grid": 1000.0, "off_grid": 150.0, ZONE: 500.0, LINE: 3000.0, ANCHOR: 1000.0}


@dataclass(frozen=True, eq=False)
class Edit:
    """`overrides` change the study. Consumers in `area` are planned again; with none, everyone."""

    label: str
    overrides: dict[str, Any]
    area: shapely.Geometry | None = field(default=None, repr=False)
    restricts: bool = False  # it only takes choices away, and so cannot truly save money


@dataclass(frozen=True, eq=False)
class Drawn:
    """An edit that a study holds: its name, its words, its shape in degrees, and its setting."""

    name: str
    label: str
    shape: shapely.Geometry
    key: str
    index: int


def force(study: Study, places: Places, place: Place, mode: str) -> Edit:
    """A policy rule that holds a place to one mode. Earlier such rules give the place up."""
    if mode not in MODES:
        raise InputError(f"'{mode}' is not a mode. {suggest(mode, MODES)}")
    ids, xy = places.district.consumers.id.astype(str), places.district.consumers.xy

    def inside(corners: Any) -> np.ndarray:
        shape = shapely.make_valid(shapely.Polygon(places.to_metres(corners)))
        return shapely.intersects_xy(shape, *xy.T)

    # A rule may call for a mini-grid under the least size, which the search may not choose.
    heads = places.district.consumers.households[place.rows].sum()
    restricts = mode != "minigrid" or heads >= study.settings.planning.minigrid_min_consumers
    rules = []
    for rule in _listed(study, RULES):
        if rule["name"].startswith(BY_HAND) and rule.get("outline"):
            bound = inside(rule["outline"]) & (np.isin(ids, rule["ids"]) if "ids" in rule else True)
            if bound[place.rows].any():
                bound[place.rows] = restricts = False
                rule = rule | {"ids": ids[bound].tolist()}
            if not bound.any():
                continue
        rules.append(rule)
    corners = _corners(places.to_degrees(shapely.get_coordinates(place.outline)[:-1]))
    name, taken = BY_HAND + place.name, {rule["name"] for rule in rules}
    name = _free_name(name, taken, 2) if name in taken else name
    rule = {"name": name, "modes": [mode], "outline": corners}
    if inside(corners).sum() > len(place.rows):  # others live among them
        rule["ids"] = ids[place.rows].tolist()
    area = place.outline.buffer(_REACH_M["grid" if mode == "grid" else "off_grid"])
    return Edit(_forced(name, [mode]), {RULES: [*rules, rule]}, area, restricts)


def forbid(study: Study, places: Places, outline: Sequence[Sequence[float]]) -> Edit:
    """A zone that no line may enter, by the longitude and latitude of its corners."""
    corners, zones = _corners(outline), _listed(study, ZONES)
    if len(corners) < 3 or shapely.convex_hull(shapely.multipoints(corners)).area == 0:
        raise InputError("A zone needs three corners that are not in a row. Draw it again.")
    name = _free_name(ZONE, (zone["name"] for zone in zones))
    zone = {"name": name, "outline": corners, "forbidden": True}
    area = _around(places, shapely.Polygon(corners), ZONE)
    return Edit(f"{name}, which no line may enter", {ZONES: [*zones, zone]}, area, restricts=True)


def add_line(study: Study, places: Places, points: Sequence[Sequence[float]]) -> Edit:
    """An MV line that somebody else will build, by the longitude and latitude of its course."""
    corners, lines = _corners(points), _listed(study, LINES)
    if len(corners) < 2:
        raise InputError("A line needs two points. Draw it again.")
    name = _free_name(LINE, (line["name"] for line in lines))
    area = _around(places, shapely.LineString(corners), LINE)
    edit = {LINES: [*lines, {"name": name, "points": corners}]}
    return Edit(f"{name}, which counts as built", edit, area)


def add_load(
    study: Study, places: Places, lon_lat: Sequence[float], kind: str, peak_kw: float, folder: Path
) -> Edit:
    """A facility of a type of its own. Its one-row file is written in `folder`."""
    if not peak_kw > 0:
        raise InputError("A load needs a peak above 0 kW. Enter one, and place the load again.")
    name, point = _free_name(ANCHOR, study.settings.district.types), _corners([lon_lat])[0]
    path = folder / f"{name.lower().replace(' ', '_')}.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("longitude", "latitude", "type"), (*point, name)])
    overrides = {
        FACILITIES: [*_listed(study, FACILITIES), str(path)],
        f"district.types.{name}": {"based_on": kind, "peak_kw": peak_kw, "household": False},
    }
    return Edit(
        f"{name}, of {peak_kw:g} kW", overrides, _around(places, shapely.Point(point), ANCHOR)
    )


def remove(study: Study, places: Places, name: str) -> Edit:
    """Take one edit out of the study, whenever it was made."""
    held = {each.name: each for each in drawn(study)}
    if name not in held:
        raise InputError(f"The study has no edit named '{name}'. {suggest(name, held)}")
    each, items = held[name], _listed(study, held[name].key)
    del items[each.index]
    overrides: dict[str, Any] = {each.key: items or None}
    if each.key == FACILITIES:
        overrides[f"district.types.{name}"] = None
    area = _around(places, each.shape, LINE if each.key == LINES else ANCHOR)
    return Edit(f"Removed: {each.label}", overrides, area)


def drawn(study: Study) -> Iterator[Drawn]:
    """The edits that a study holds, so that a scenario that is opened again shows its own."""
    settings = study.settings
    for i, rule in enumerate(settings.planning.rules):
        if rule.name.startswith(BY_HAND) and rule.outline:
            label = _forced(rule.name, rule.modes)
            yield Drawn(rule.name, label, shapely.Polygon(rule.outline), RULES, i)
    for i, zone in enumerate(settings.terrain.zones):
        if zone.name.startswith(ZONE) and zone.outline:
            kind = "which no line may enter" if zone.forbidden else f"penalty {zone.penalty:g}"
            yield Drawn(zone.name, f"{zone.name}, {kind}", shapely.Polygon(zone.outline), ZONES, i)
    for i, line in enumerate(settings.planning.existing_grid.drawn_lines):
        label = f"{line.name}, which counts as built"
        yield Drawn(line.name, label, shapely.LineString(line.points), LINES, i)
    for i, path in enumerate(settings.district.facilities):
        name = path.stem.replace("_", " ").capitalize()
        if name.startswith(ANCHOR) and (own := settings.district.types.get(name)):
            try:
                (row,) = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
                point = shapely.Point(float(row["longitude"]), float(row["latitude"]))
            except (OSError, KeyError, TypeError, ValueError):
                continue  # the user has made the file their own
            yield Drawn(name, f"{name}, of {own.peak_kw or 0:g} kW", point, FACILITIES, i)


def setting(study: Study, key: str) -> Any:
    """The value of a dotted key, which may be its default."""
    value: Any = study.settings
    for part in key.split("."):
        value = getattr(value, part)
    return value


def _listed(study: Study, key: str) -> list[Any]:
    """A list in the study, as its author wrote it."""
    value: Any = study.raw
    for part in key.split("."):
        value = value.get(part, {})
    return [value] if isinstance(value, str | Path) else list(value)


def _forced(name: str, modes: Iterable[str]) -> str:
    said = " or ".join(MODE_LABELS[mode].lower() for mode in modes)
    return f"{name.removeprefix(BY_HAND)}, forced to {said}"


def _corners(points: Any) -> list[list[float]]:
    """To a tenth of a metre, and without the repeat that a double click leaves."""
    rounded = np.round(np.asarray(points, float).reshape(-1, 2), 6).tolist()
    return [point for i, point in enumerate(rounded) if not i or point != rounded[i - 1]]


def _around(places: Places, degrees: shapely.Geometry, kind: str) -> shapely.Geometry:
    shape = shapely.transform(degrees, places.to_metres)
    if not np.isfinite(shapely.get_coordinates(shape)).all():
        raise InputError("That lies far from the study. Give longitude first, then latitude.")
    return shapely.make_valid(shape).buffer(_REACH_M[kind])


def _free_name(word: str, taken: Iterable[str], first: int = 1) -> str:
    names = set(taken)
    return next(name for n in count(first) if (name := f"{word} {n}") not in names)
