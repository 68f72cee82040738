"""Read a district: its buildings, the grid, and whatever else shapes a building-level plan."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from workbench.demand.consumers import Consumers
from workbench.errors import InputError, Problems, suggest, warn
from workbench.planning.district import District
from workbench.study.catalogue import read_catalogue
from workbench.study.consumer_types import read_types, type_key, type_names
from workbench.study.crs import require_overlap, working_crs
from workbench.study.file_settings import under
from workbench.study.generation import read_solar_year
from workbench.study.layers import WGS84, Kind, read_layer, read_optional_layer
from workbench.study.study import Study
from workbench.study.tables import Column, list_rows, row_word, where
from workbench.study.terrain import read_surface
from workbench.supply.offgrid import OffGrid

BUILDING_COLUMNS = (
    Column("id", "text", required=False, aliases=("building_id", "consumer_id")),
    Column("type", "text", required=False, aliases=("consumer_type",)),
    Column("households", required=False, default=1, gt=0, aliases=("consumers",)),
    Column("connected", "flag", required=False, aliases=("electrified", "already_connected")),
    Column("start_year", "integer", required=False, default=0, ge=0),
)
CELL_COLUMNS = (Column("name", "text", required=False, aliases=("cell", "cell_name")),)
HYDRO_COLUMNS = (
    Column("name", "text", required=False, aliases=("site",)),
    Column("capacity_kw", gt=0, aliases=("power_kw", "potential_kw")),
)
_FAR_M = 500_000  # a grid or a fuel depot may well lie far outside the district


def read_district(study: Study, terrain: bool = True) -> District:
    """The study's district. With `terrain` off, its cost surface is not read."""
    settings = study.settings
    given = settings.district
    if not given.buildings:
        raise InputError(f"{study.path.name}: names no buildings. Set district.buildings.")
    crs, problems = working_crs(study), Problems()
    records = pd.DataFrame({"x": [], "y": []})
    with problems.gather():
        records = _read_buildings(study, crs)
    xy = records[["x", "y"]].to_numpy()
    bounds = (*xy.min(axis=0), *xy.max(axis=0)) if len(xy) else None

    def layer(path: Path | None, kind: Kind, columns: Any = (), margin_m: float = 50_000) -> Any:
        if path is None:
            return None
        with problems.gather():
            if path in given.buildings:
                raise InputError(
                    f"{study.label(path)}: named both as the buildings and as another layer. "
                    'Where a file holds several, name each after it, as "data.gpkg/roads".'
                )
            effect = "adds no existing grid" if path in given.grid else "changes nothing"
            found = read_optional_layer(study, path, crs, kind, columns, effect)
            if found is not None and bounds is not None:
                require_overlap(study, path, found, bounds, margin_m=margin_m)
            return found
        return None

    around: dict[str, Any] = {
        "grid": _shapes(*(layer(path, "any", margin_m=_FAR_M) for path in given.grid)),
        "substations": _shapes(layer(given.substations, "points", margin_m=_FAR_M)),
        "roads": _shapes(layer(settings.terrain.roads, "any")),
        "diesel_hubs": _shapes(layer(given.diesel_hubs, "points", margin_m=_FAR_M)),
        "cells": _named(layer(given.cells, "polygons", CELL_COLUMNS, margin_m=0), "Cell"),
        "hydro_sites": _named(layer(given.hydro_sites, "points", HYDRO_COLUMNS), "Site"),
    }
    with problems.gather():
        catalogue = read_catalogue(study)
    if bounds is not None:
        with problems.gather():
            lon, lat = Transformer.from_crs(crs, WGS84, always_xy=True).transform(*_middle(bounds))
            solar = read_solar_year(study, lon, lat)
        if terrain and problems.found:
            with problems.gather():  # so that its problems are listed with the others
                read_surface(study, places_xy=xy)
    problems.raise_any()

    type_index, names = pd.factorize(records["type"], sort=True)
    everyone = Consumers(
        records["id"].to_numpy(),
        np.ascontiguousarray(xy),
        type_index.astype(np.int64),
        records["households"].to_numpy(float),
        records["start_year"].to_numpy(np.int64),
    )
    types = read_types(study, list(names))
    connected = records["connected"].to_numpy(bool)
    district = District(
        everyone.take(np.flatnonzero(~connected)),
        OffGrid(types, solar, settings.generation, settings.finance, given.hydro_sites is not None),
        catalogue,
        crs,
        connected=everyone.take(np.flatnonzero(connected)) if connected.any() else None,
        planning=settings.planning,
        network=settings.network,
        **around,
    )
    _check_layout(study, district)
    return with_terrain(study, district) if terrain else district


def with_terrain(study: Study, district: District) -> District:
    """The district on the study's cost surface."""
    xy = district.consumers.xy
    surface = read_surface(study, places_xy=xy)
    if surface is not None and (inside := surface.forbidden_at(xy).sum()):
        label = study.label(study.settings.district.buildings[0])
        who = "1 building stands" if inside == 1 else f"{inside:,} buildings stand"
        warn(f"{label}: {who} in a forbidden zone, where no line may go.")
    return replace(district, surface=surface)


def reprice(district: District, study: Study, households: str | None = None) -> District:
    """The same places and solar year, under another study's prices, demand and method settings.

    `households` names a type for every household to take; other consumers keep theirs.
    """
    settings, names = study.settings, np.array(district.types.names, object)
    if households is not None:
        names[district.types.household] = households
    index, kept = pd.factorize(names)
    types = read_types(study, list(kept))

    def retyped(consumers: Any) -> Any:
        return consumers and replace(consumers, type_index=index[consumers.type_index])

    return replace(
        district,
        consumers=retyped(district.consumers),
        connected=retyped(district.connected),
        offgrid=district.offgrid.replace(types, settings.generation, settings.finance),
        catalogue=read_catalogue(study),
        planning=settings.planning,
        network=settings.network,
    )


def _read_buildings(study: Study, crs: Any) -> pd.DataFrame:
    given, problems, parts = study.settings.district, Problems(), []
    known = {type_key(name): name for name in type_names(study)}
    default = known.get(type_key(given.consumer_type))
    if default is None:
        problems.add(
            f"{study.path.name}, district.consumer_type: '{given.consumer_type}' is not a consumer "
            f"type. {suggest(given.consumer_type, known.values())}"
        )
    for path in given.buildings:
        with problems.gather():
            layer = read_layer(study, path, crs, "points", BUILDING_COLUMNS)
            part = pd.DataFrame(layer.drop(columns="geometry"))
            part[["x", "y"]] = shapely.get_coordinates(layer.geometry.to_numpy())
            part["type"] = _types(study, path, layer, known).fillna(default)
            parts.append(part.assign(file=study.label(path)))
    problems.raise_any()
    records = pd.concat(parts, ignore_index=True)
    records["id"] = _ids(records["id"], records.pop("file"))
    if len(records) > given.max_records:
        raise InputError(
            f"{study.label(given.buildings[0])}: {len(records):,} buildings are over the limit of "
            f"{given.max_records:,}. Split the study, or raise district.max_records."
        )
    if records["connected"].all():
        raise InputError(
            f"{study.label(given.buildings[0])}, column connected: every building is connected "
            "already, so there is nothing to plan. Mark those that are not with `no`."
        )
    return records


def _types(study: Study, path: Path, layer: pd.DataFrame, known: dict[str, str]) -> pd.Series:
    written = layer["type"]
    names = {text: known.get(type_key(text)) for text in written.dropna().unique()}
    header = layer.attrs["found"].get("type")
    word = row_word(path)
    unknown = [
        f"{study.label(path)}, {list_rows(layer.index[written == text], word)}, column {header}: "
        f"'{text}' is not a consumer type. {suggest(text, known.values())} Or define it, as "
        f'[district.types."{text}"] with based_on = "tier2".'
        for text, name in names.items()
        if name is None
    ]
    if len(unknown) > 20:
        unknown[20:] = [f"{where(study, path, column=header)}: {len(unknown) - 20} more like it."]
    if unknown:
        # OpenStreetMap and Overture have a column of this name that means something else.
        setting = under(study.label(path))
        unknown[-1] += f' To leave the column unread, set columns = {{ type = "" }} {setting}.'
        raise InputError(*unknown)
    return written.map(names).astype(object)


def _ids(written: pd.Series, file: pd.Series) -> pd.Series:
    """The users' ids, as whole numbers where they all are; else each record's place, from 1."""
    place = pd.Series(np.arange(1, len(written) + 1))
    if written.isna().all():
        return place
    if written.isna().any() or written.duplicated().any():
        ids = written.fillna("no id")
        unclear = ids.duplicated(keep=False) | written.isna()
        warn(
            f"{', '.join(file[unclear].unique())}: {unclear.sum():,} ids are "
            f"missing or repeated, such as '{ids[unclear].iloc[0]}'. Each got '#' and its place "
            "among the buildings added."
        )
        return ids.where(~unclear, ids + "#" + place.astype(str)).astype(object)
    whole = written.str.fullmatch(r"0|[1-9]\d{0,17}").all()
    return written.astype("int64" if whole else object)


def _check_layout(study: Study, district: District) -> None:
    given = study.settings.district
    if len(district.grid) and not len(district.taps):
        raise InputError(
            f"{study.path.name}, planning.taps: taps are allowed at substations only, but the "
            'study has none. Set district.substations, or taps = "line".'
        )
    label, xy = study.label(given.buildings[0]), district.consumers.xy
    if repeats := int((xy[1:] == xy[:-1]).all(axis=1).sum()):
        who = "1 building stands" if repeats == 1 else f"{repeats:,} buildings stand"
        warn(f"{label}: {who} exactly on another. All of them are planned.")


def _shapes(*layers: gpd.GeoDataFrame | None) -> np.ndarray:
    found = [np.asarray(layer.geometry.values) for layer in layers if layer is not None]
    return np.concatenate([np.empty(0, object), *found])


def _named(layer: gpd.GeoDataFrame | None, word: str) -> gpd.GeoDataFrame | None:
    if layer is None:
        return None
    numbered = [f"{word} {place}" for place in range(1, len(layer) + 1)]
    layer = layer.reset_index(drop=True)
    return layer.assign(name=layer["name"].astype(object).fillna(pd.Series(numbered)))


def _middle(bounds: tuple[float, ...]) -> tuple[float, float]:
    return (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
