"""Read a district: its buildings, the grid, and whatever else shapes a building-level plan."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Transformer

from workbench.demand.consumers import Consumers
from workbench.errors import InputError, Problems, warn
from workbench.planning.district import District
from workbench.planning.units import units
from workbench.study.formats.layers import WGS84, Kind, read_optional_layer
from workbench.study.formats.tables import Column
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.inputs.consumer_types import read_types, type_key
from workbench.study.inputs.crs import require_overlap, working_crs
from workbench.study.inputs.customers import read_customers
from workbench.study.inputs.footprint_checks import require_one_source
from workbench.study.inputs.generation import (
    MONTH_COLUMNS,
    check_months,
    read_offgrid,
    read_solar_year,
)
from workbench.study.inputs.grid import READ_WITH, read_grid, with_grid
from workbench.study.inputs.rules import check_rules, read_rule_areas
from workbench.study.inputs.saved import doubt_decisions, read_decisions
from workbench.study.inputs.terrain import read_surface
from workbench.study.study import Study

CELL_COLUMNS = (Column("name", "text", required=False, aliases=("cell", "cell_name")),)
HYDRO_COLUMNS = (
    Column("name", "text", required=False, aliases=("site",)),
    Column("capacity_kw", gt=0, aliases=("power_kw", "potential_kw")),
    *MONTH_COLUMNS,
)
_FAR_M = 500_000  # a fuel depot may well lie far outside the district


def read_district(study: Study, terrain: bool = True) -> District:
    """The study's district. With `terrain` off, its cost surface is not read."""
    settings = study.settings
    given = settings.district
    require_one_source(study)
    crs, problems = working_crs(study), Problems()
    records = pd.DataFrame({"x": [], "y": []})
    with problems.gather():
        customers = read_customers(study, crs)
        records = customers.records
    xy = records[["x", "y"]].to_numpy()
    bounds = (*xy.min(axis=0), *xy.max(axis=0)) if len(xy) else None

    def layer(path: Path | None, kind: Kind, columns: Any = (), margin_m: float = 50_000) -> Any:
        if path is None:
            return None
        with problems.gather():
            if path in given.sources:
                raise InputError(
                    f"{study.label(path)}: named both as the buildings and as another layer. "
                    'Where a file holds several, name each after it, as "data.gpkg/roads".'
                )
            found = read_optional_layer(study, path, crs, kind, columns)
            if found is not None and bounds is not None:
                require_overlap(study, path, found, bounds, margin_m=margin_m)
            if found is not None and columns is HYDRO_COLUMNS:
                check_months(study, path, found)
            return found
        return None

    around: dict[str, Any] = {
        "roads": _shapes(layer(settings.terrain.roads, "any")),
        "diesel_hubs": _shapes(layer(given.diesel_hubs, "points", margin_m=_FAR_M)),
        "cells": named_cells(
            study, layer(given.cells, "polygons", cell_columns(study), margin_m=0)
        ),
        "levels": given.levels,
        "hydro_sites": _named(layer(given.hydro_sites, "points", HYDRO_COLUMNS), "Site"),
    }
    with problems.gather():
        grid = read_grid(study, crs, bounds)
    with problems.gather():
        around["rule_areas"] = read_rule_areas(study, crs)
    with problems.gather():
        around["decisions"] = read_decisions(study)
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
        read_offgrid(study, types, solar, given.hydro_sites is not None),
        catalogue,
        crs,
        connected=everyone.take(np.flatnonzero(connected)) if connected.any() else None,
        structures=customers.structures,
        planning=settings.planning,
        network=settings.network,
        **around,
    )
    district = with_grid(study, district, grid)
    _check_layout(study, district)
    check_rules(study, district)
    return with_terrain(study, district) if terrain else district


def with_terrain(study: Study, district: District) -> District:
    """The district on the study's cost surface."""
    xy = district.consumers.xy
    surface = read_surface(study, places_xy=xy)
    if surface is not None and (inside := surface.forbidden_at(xy).sum()):
        label = study.label(study.settings.district.sources[0])
        who = "1 building stands" if inside == 1 else f"{inside:,} buildings stand"
        warn(f"{label}: {who} in a forbidden zone, where no line may go.")
    district = replace(district, surface=surface)
    doubt_decisions(study, district)
    return district


def reprice(district: District, study: Study, households: str | None = None) -> District:
    """The same places and solar year, under another study's prices, demand and method settings.

    `households` names a type for every household to take; other consumers keep theirs.
    """
    settings, names = study.settings, np.array(district.types.names, object)
    if households is not None:
        names[district.types.household] = households
    index, kept = pd.factorize(names)
    types = read_types(study, list(kept))
    planning = settings.planning
    if households is not None:  # a rule on a type of household follows it to its new type
        now = dict(zip(map(type_key, district.types.names), names, strict=True))
        rules = tuple(
            rule.model_copy(update={"types": tuple(now.get(type_key(t), t) for t in rule.types)})
            for rule in planning.rules
        )
        planning = planning.model_copy(update={"rules": rules})

    def retyped(consumers: Any) -> Any:
        return consumers and replace(consumers, type_index=index[consumers.type_index])

    old, new = district.planning.existing_grid, planning.existing_grid
    if any(getattr(old, name) != getattr(new, name) for name in READ_WITH):
        district = with_grid(study, district, read_grid(study, district.crs, district.bounds))
    return replace(
        district,
        consumers=retyped(district.consumers),
        connected=retyped(district.connected),
        offgrid=read_offgrid(study, types, district.offgrid),
        catalogue=read_catalogue(study),
        rule_areas=read_rule_areas(study, district.crs, district.rule_areas),
        planning=planning,
        network=settings.network,
    )


def _check_layout(study: Study, district: District) -> None:
    given = study.settings.district
    if len(district.grid) and not len(district.taps):
        raise InputError(
            f"{study.path.name}, planning.taps: taps are allowed at substations only, but the "
            'study has none. Set district.substations, or taps = "line".'
        )
    label, xy = study.label(given.sources[0]), district.consumers.xy
    if repeats := int((xy[1:] == xy[:-1]).all(axis=1).sum()):
        who = "1 building stands" if repeats == 1 else f"{repeats:,} buildings stand"
        warn(f"{label}: {who} exactly on another. All of them are planned.")


def _shapes(*layers: gpd.GeoDataFrame | None) -> np.ndarray:
    found = [np.asarray(layer.geometry.values) for layer in layers if layer is not None]
    return np.concatenate([np.empty(0, object), *found])


def cell_columns(study: Study) -> tuple[Column, ...]:
    """The columns that name the study's cells: one for each of its levels, or else `name`."""
    given = study.settings.district
    if given.levels and given.cells is None:
        raise InputError(
            f"{study.path.name}, district.levels: these are columns of district.cells, but the "
            "study has no cells. Name the layer of administrative units, or remove the levels."
        )
    if len(set(given.levels)) < len(given.levels):
        raise InputError(f"{study.path.name}, district.levels: name each column only once.")
    return tuple(Column(level, "text", blank=True) for level in given.levels) or CELL_COLUMNS


def named_cells(study: Study, layer: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame | None:
    """The cells, each with a `name`. Where there are levels, it includes the parents' names."""
    levels = study.settings.district.levels
    if layer is None or not levels or "name" in levels:
        return _named(layer, "Cell")
    smallest = units(layer, levels)
    return layer.reset_index(drop=True).assign(name=smallest.full_names[smallest.of_cell])


def _named(layer: gpd.GeoDataFrame | None, word: str) -> gpd.GeoDataFrame | None:
    if layer is None:
        return None
    numbered = [f"{word} {place}" for place in range(1, len(layer) + 1)]
    layer = layer.reset_index(drop=True)
    return layer.assign(name=layer["name"].astype(object).fillna(pd.Series(numbered)))


def _middle(bounds: tuple[float, ...]) -> tuple[float, float]:
    return (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
