"""Read a study's settlements, or form them from its buildings, and cost each mode."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.bundle import SAMPLES
from workbench.errors import InputError, Problems, warn
from workbench.finance import annuity_factor
from workbench.planning.tariff import running_usd
from workbench.settlements.costing import Communities, form_communities, yearly_costs
from workbench.settlements.problem import COST_COLUMNS, Settlements, line_present_usd
from workbench.study.formats.layers import read_layer
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.inputs.consumer_types import read_types
from workbench.study.inputs.crs import require_overlap, working_crs
from workbench.study.inputs.district import read_district
from workbench.study.inputs.settlement_files import read_settlement_file
from workbench.study.inputs.settlement_people import read_communities
from workbench.study.inputs.terrain import read_surface
from workbench.study.study import Study, load_study
from workbench.supply.offgrid.costs import OffGrid

__all__ = ["read_settlements", "reprice_settlements", "stylised_settlements"]

_FAR_M = 500_000  # the grid may well lie far from those who lack it


def read_settlements(study: Study) -> Settlements:
    """The settlements of `settlements.path`; with no such file, those of the buildings."""
    settings = study.settings
    if settings.settlements.path is not None:
        settlements = _from_file(study, settings.settlements.path)
    elif settings.district.sources:
        settlements = _from_buildings(study)
    else:
        raise InputError(
            f"{study.path.name}: names no settlements. Set settlements.path or district.buildings."
        )
    links = settlements.links
    if not links.count:
        warn("Every settlement is connected already, so there is nothing to plan.")
    elif links.cut_off.all():
        warn(
            "No existing grid can be reached, so every settlement is planned off the grid. If "
            "there is one, set settlements.grid, or a column grid_distance_km or connected."
        )
    elif links.cut_off.any():
        warn(f"Forbidden zones cut {links.cut_off.sum():,} settlements off from the grid.")
    if settings.planning.grid_cap_kw is not None:
        warn("planning.grid_cap_kw limits building-level plans only, not settlement-level ones.")
    return reprice_settlements(settlements, study)


def stylised_settlements() -> Settlements:
    """Abdul-Salam and Phimister's example of eight settlements (their table 2)."""
    return read_settlements(load_study(SAMPLES / "stylised"))


def reprice_settlements(settlements: Settlements, study: Study) -> Settlements:
    """The same places and routes under another study's prices, demand and discount rate.

    Costs that a file gave stay as they are, and so does an MVmax that it gave.
    """
    settings = study.settings
    given, finance = settings.settlements, settings.finance
    price_usd, upkeep_usd = mv_prices(study)
    table = settlements.table.copy()
    if settlements.communities is None:
        line_usd = line_present_usd(
            price_usd, upkeep_usd, finance.discount_rate, given.horizon_years
        )
        if settlements.basis == "mvmax":
            table[COST_COLUMNS] *= line_usd / settlements.line_usd_per_km
    else:
        # Lines and plant have different lives, so all go through their yearly cost.
        years = 1 / annuity_factor(finance.discount_rate, given.horizon_years)
        annuity = annuity_factor(finance.discount_rate, settings.network.life_years)
        line_usd = years * (price_usd * annuity + upkeep_usd)
        table[COST_COLUMNS] = years * _yearly_costs(settlements.communities, study)
    return replace(settlements, table=table, line_usd_per_km=line_usd, settings=given)


def mv_prices(study: Study) -> tuple[float, float]:
    """What a km of link costs to build, and to keep for a year."""
    settings = study.settings
    price_usd = settings.settlements.mv_usd_per_km
    if price_usd is None:
        catalogue = read_catalogue(study)
        rows = catalogue.mv_rows(settings.network.grid_mv_kv, cheapest=False)
        price_usd = max(float(catalogue.arrays["usd_per_km"][rows].min()), 1.0)
    else:
        price_usd *= settings.network.mv_price_factor
    upkeep_usd = settings.settlements.mv_om_usd_per_km_year
    if upkeep_usd is None:
        upkeep_usd = price_usd * settings.finance.maintenance_share
    return price_usd, upkeep_usd


def _yearly_costs(places: Communities, study: Study) -> np.ndarray:
    settings, planning = study.settings, study.settings.planning
    types = read_types(study, places.type_names)
    offgrid = OffGrid(types, places.solar_years[0], settings.generation, settings.finance)
    grid_usd = np.sum(list(running_usd(planning, offgrid).values()), axis=0)
    return yearly_costs(
        places,
        offgrid,
        read_catalogue(study),
        settings.network,
        settings.settlements,
        grid_usd,
        planning.reinforcement_usd_per_kw,
    )


def _from_file(study: Study, path: Path) -> Settlements:
    crs, problems = working_crs(study), Problems()
    rows = communities = surface = None
    with problems.gather():
        rows, basis = read_settlement_file(study, path, crs)
        if basis == "population":
            communities = read_communities(study, path, rows)
    with problems.gather():
        grid = _read_grid(study, crs, rows)
    with problems.gather():
        read_catalogue(study)
    if rows is not None:
        xy = shapely.get_coordinates(rows.geometry.to_numpy())
        with problems.gather():
            surface = read_surface(study, places_xy=xy)
    problems.raise_any()
    assert rows is not None
    if basis != "costs":  # for now in km of line, or nothing; `reprice_settlements` does the rest
        mvmax_km = rows["mvmax_m"].fillna(0) / 1000
        rows["grid_usd"] = (-mvmax_km).clip(lower=0)
        rows["minigrid_usd"] = rows["standalone_usd"] = mvmax_km.clip(lower=0)
    kept = ["id", "name", "population", "connected", *COST_COLUMNS]
    kept += ["grid_km"] if np.isfinite(rows["grid_km"]).any() else []
    table = pd.DataFrame(rows[kept]).assign(row=rows.index, x=xy[:, 0], y=xy[:, 1])
    table["population"] *= study.settings.settlements.population_factor
    table.attrs = {}
    return Settlements.from_table(
        table, 1.0, grid, surface, basis=basis, crs=crs, communities=communities
    )


def _read_grid(study: Study, crs: Any, rows: gpd.GeoDataFrame | None) -> np.ndarray:
    """The settlements' own grid files, else the district's."""
    settings, problems = study.settings, Problems()
    paths, assumed = list(settings.settlements.grid), settings.settlements.crs
    if not paths:
        lines = settings.district.grid if settings.planning.taps == "line" else ()
        paths, assumed = [*lines, *filter(None, [settings.district.substations])], None
    shapes = [np.empty(0, object)]
    for path in paths:
        with problems.gather():
            layer = read_layer(study, path, crs, assume_crs=assumed, allow_empty=True)
            if rows is not None:
                require_overlap(study, path, layer, rows.total_bounds, "the settlements", _FAR_M)
            shapes.append(layer.geometry.to_numpy())
    problems.raise_any()
    return np.concatenate(shapes)


def _from_buildings(study: Study) -> Settlements:
    district, settings = read_district(study), study.settings
    sites, layer = np.empty((0, 3)), district.hydro_sites
    if layer is not None:
        sites = np.column_stack([shapely.get_coordinates(layer.geometry), layer["capacity_kw"]])
    centres, communities = form_communities(
        district.consumers,
        district.offgrid,
        settings.settlements,
        settings.network.service_max_m,
        shapely.get_coordinates(district.diesel_hubs),
        sites,
        settings.planning.hydro_reach_km,
    )
    if len(centres) > settings.settlements.max_settlements:
        raise InputError(
            f"{study.path.name}: the buildings form {len(centres):,} settlements, which is over "
            "the limit. Raise settlements.group_gap_m or settlements.max_settlements."
        )
    people = (
        communities.counts @ district.types.household * settings.settlements.people_per_household
    )
    table = pd.DataFrame(centres, columns=["x", "y"]).assign(population=people)
    table[COST_COLUMNS] = 0.0  # until `reprice_settlements`
    grid = _read_grid(study, district.crs, None) if settings.settlements.grid else district.taps
    return Settlements.from_table(
        table,
        1.0,
        grid,
        district.surface,
        basis="buildings",
        crs=district.crs,
        communities=communities,
    )
