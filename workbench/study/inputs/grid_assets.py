"""The columns of a grid layer, and which of its features are live MV."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from workbench.errors import warn
from workbench.network.existing.conductors import resistance_ohm_per_km
from workbench.network.existing.grid import ASSUMED, LEFT_OUT, Note
from workbench.study.formats.tables import Column, list_rows, row_word
from workbench.study.inputs import grid_labels as labels
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.study import Study


def _text(name: str, *aliases: str) -> Column:
    return Column(name, "text", required=False, aliases=aliases)


def _amount(name: str, *names: str, **options: Any) -> Column:
    return Column(name, required=False, names=names, ge=0, **options)


# Voltages, years and conductors are read as text, since utilities write "132/33 kV" or "Rabbit".
_STATE = (
    _text("name"),
    _text("status", "line_status", "stage"),
    _text("exists", "exist", "existing", "built"),
    _text("year", "com_date", "commissioning_year", "year_built", "completion_year"),
    _text("folder"),
)
SUBSTATION_COLUMNS = (
    *_STATE,
    _text("id"),
    _text("voltage_kv", "voltage_v", "kv", "volts", "voltage_level", "nom_volt", "tension_kv"),
    _text("level", "type", "class", "category"),
    Column("availability", "fraction", required=False),
    _amount("usd_per_kwh", "energy cost"),
    _amount("spare_kw", "spare capacity", "puissance disponible", aliases=("PowerAvailable",)),
    _amount("tap_usd", "connection cost", "tap cost"),
)
GRID_COLUMNS = (
    *SUBSTATION_COLUMNS,
    _text("feeder", "feedername", "feeder_nam", "line_name", "depart", "alimentador"),
    _text("feeder_code", "feeder_id"),
    _text("substation", "source_substation"),
    _text("conductor", "cond_type", "conductor_type"),
    _text("conductor_size", "cond_size", "size_mm2", "section_mm2", "cross_section"),
    _text("power"),
    _text("other_tag", "highway", "waterway", "boundary", "railway"),
    _amount("load_kw", "peak load", "existing load", "present load"),
    _amount("r_ohm_per_km", le=20),
    _amount("x_ohm_per_km", le=20),
    _amount("current_a"),
)
TRANSFORMER_COLUMNS = (
    *_STATE,
    _amount("capacity_kva", "rating", "size", aliases=("kva",)),
    _amount("spare_kva", "spare capacity", "spare", "puissance disponible"),
)
_HIGHEST_MV_KV, _LOWEST_MV_KV = 36.0, 1.0
_LARGEST_YARD_M2 = 50_000  # a polygon up to this size is a substation's fence
_COUNT_PLANNED = (
    " To count planned assets, give their year and set planning.existing_grid.planned_until."
)
_GIVE_BOTH = ' If a substation has an MV side, give both its voltages, as "132/33".'


def live_assets(study: Study, path: Path, layer: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """The features that are live MV, with their attributes understood. The rest go into `notes`."""
    file, word, settings = study.label(path), row_word(path), study.settings.planning.existing_grid
    rows, found, layer = layer.index, layer.attrs["found"], layer.reset_index(drop=True)
    name = layer["feeder"].fillna(layer["name"]).fillna(layer["feeder_code"])
    called = (layer["folder"].fillna("") + " " + name.fillna("")).astype(object)
    layer["status"] = layer["status"].fillna(layer["exists"])
    status_header = found.get("status", found.get("exists"))

    status = pd.Series(map(labels.status_of, layer["status"], called), layer.index, object)
    year, first_year = layer["year"].map(labels.year_of), study.settings.rollout.first_year
    status[layer["status"].isna() & (year > first_year) & (first_year > 1900)] = labels.PLANNED
    planned = status == labels.PLANNED
    unbuilt = (status == labels.GONE) | (planned & ~(year <= (settings.planned_until or -1)))
    kv, level = _voltages(study, layer, called)
    if re.search(r"(?i)[(\[_ ]v(olts)?[)\]]?$", str(found.get("voltage_kv"))):
        level[layer["voltage_kv"].astype("str").str.fullmatch(r"[1-9]\d\d(\.0)?")] = "LV"
    if path == study.settings.district.existing_transformers:
        level[:] = None  # a transformer's name may well give its LV side
    figures, unread = _conductors(study, layer)
    for odd, cells, header, taken in (
        (status.isna(), layer["status"], status_header, "it counts as existing"),
        (unread, figures["conductor"], found.get("conductor", found.get("conductor_size")),
         "its size counts as unknown"),
    ):  # fmt: skip
        if odd.any():
            said = ", ".join(f"'{text}'" for text in cells[odd].unique()[:4])
            warn(
                f"{file}, {list_rows(rows[odd], word)}, column {header}: {said} is not understood, "
                f'so {taken}. Mend it, or map the right column under [files."{file}"].'
            )

    shapes, reason = layer["shape"].to_numpy(), pd.Series(None, layer.index, object)
    if settings.attributes:
        stated = layer[["power", "feeder", "spare_kw", "availability"]].notna().any(axis=1)
        reason = _foreign(layer, called, stated | kv.notna() | figures["r_ohm_per_km"].notna())
        yards = (shapely.get_dimensions(shapes) == 2) & reason.isna()
        shapes = np.where(yards, shapely.centroid(shapes), shapes)
    only_hv = level.notna() & (level != "LV") & (shapely.get_dimensions(shapes) == 0)
    only_hv &= reason.isna() & ~unbuilt
    reason = reason.mask(level.notna(), "it is " + level.fillna("") + ", not MV")
    said = ("'" + layer["status"] + f"' in column {status_header}").fillna("by its name or year")
    reason = reason.mask(unbuilt, "it is not in service (" + said + ")")

    label = pd.Series([f"{file}, {word} {row}" for row in rows], layer.index, object)
    label = (name + " (" + label + ")").fillna(label)
    middle = shapely.get_coordinates(shapely.point_on_surface(shapes))
    for why, left in reason.dropna().groupby(reason.dropna()).groups.items():
        cure = _COUNT_PLANNED * bool(planned[left].any()) or _GIVE_BOTH * bool(only_hv[left].any())
        warn(f"{file}: left out {list_rows(rows[left], word)}, as {why}.{cure}")
        notes += [Note(LEFT_OUT, label[k], f"I{why[1:]}.", *middle[k]) for k in left]
    for k in np.flatnonzero(planned & reason.isna()):
        said = f"It is planned, and counts as live from {year[k]:.0f}."
        notes.append(Note(ASSUMED, label[k], said, *middle[k]))
    name = name.fillna(("Substation " + layer["id"]).where(shapely.get_dimensions(shapes) == 0))
    live = layer.assign(shape=shapes, name=name, label=label, year=year.where(planned), **figures)
    # An HV substation cannot be tapped, but it is still the source of the lines that leave it.
    return live.assign(voltage_kv=kv, tappable=reason.isna())[reason.isna() | only_hv]


def _voltages(study: Study, layer: pd.DataFrame, called: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each feature's MV voltage if it gives one, and otherwise any other level that it gives."""
    highest_kv = max(_HIGHEST_MV_KV, study.settings.network.grid_mv_kv or 0)
    classed = layer["voltage_kv"].fillna(layer["level"]).fillna(layer["folder"])
    kv, level = [], []
    for text, name, kind in zip(layer["voltage_kv"], called, classed, strict=True):
        given = labels.voltages_kv(text) or labels.voltages_kv(name, with_unit=True)
        medium = [each for each in given if _LOWEST_MV_KV < each <= highest_kv]
        kv.append(max(medium, default=np.nan))
        other = f"{max(given):g} kV" if given else labels.level_of(kind)
        level.append(None if medium else "LV" if given and max(given) < _LOWEST_MV_KV else other)
    return pd.Series(kv, layer.index, float), pd.Series(level, layer.index, object)


def _conductors(study: Study, layer: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Each line's conductor with its figures, and whether it names one that is not known.

    The file's own figures come first, then the catalogue's for that name, then those of its size.
    """
    columns = ["r_ohm_per_km", "x_ohm_per_km", "current_a"]
    text = layer["conductor"].fillna("") + " " + layer["conductor_size"].fillna("")
    text = pd.Series([each.strip() for each in text], layer.index, "str")
    known = {each: [resistance_ohm_per_km(each), np.nan, np.nan] for each in text.unique()}
    if any(known):
        listed = read_catalogue(study).conductors.query("level == 'mv'")
        own = dict(zip(listed["name"].map(labels.plain), listed[columns].to_numpy(), strict=True))
        known = {each: own.get(labels.plain(each), guess) for each, guess in known.items()}
    by_name = pd.DataFrame([known[each] for each in text], layer.index, columns, dtype=float)
    figures = layer[columns].astype(float).where(lambda given: given > 0).fillna(by_name)
    sizeless = text.str.fullmatch(r"(?i)(aac|aaac|acsr)?[\s0.]*")
    unread = figures["r_ohm_per_km"].isna() & ~sizeless
    return figures.assign(conductor=text.where(text != "").astype(object)), unread


def _foreign(layer: pd.DataFrame, called: pd.Series, electrical: pd.Series) -> pd.Series:
    """Why a feature is no part of the grid, where it is not."""
    shapes = layer["shape"].to_numpy()
    dimensions, reason = shapely.get_dimensions(shapes), pd.Series(None, layer.index, object)
    unsaid = ~electrical & ~called.map(labels.names_power).astype(bool)
    lines = np.flatnonzero(dimensions == 1)
    for k in np.flatnonzero(shapely.is_ring(shapes) & unsaid):
        inside = shapely.Polygon(shapely.get_coordinates(shapes[k]))
        if shapely.intersects(inside, shapely.centroid(shapes[lines[lines != k]])).any():
            reason[k] = "it is an outline round other lines"
    named = np.array(list(map(labels.names_other_thing, layer["name"], layer["folder"])), bool)
    reason[named & ~electrical] = "it is named as a boundary, road or river"
    tagged = list(map(labels.is_other_osm_feature, layer["power"], layer["other_tag"]))
    is_osm = layer["power"].isin(["line", "minor_line", "cable", "substation"]).any()
    reason[np.array(tagged, bool) & is_osm] = "it is no power line or substation"
    if len(lines):
        support = (called + " " + layer["level"].fillna("")).map(labels.names_support).astype(bool)
        reason[support & (dimensions == 0)] = "it is a pole, switch or transformer, not a source"
    reason[shapely.area(shapes) > _LARGEST_YARD_M2] = "it is an area, not a line or a substation"
    return reason
