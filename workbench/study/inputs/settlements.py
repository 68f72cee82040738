"""Read a study's settlements, or form them from its buildings, and cost each mode."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from workbench.bundle import SAMPLES
from workbench.errors import InputError, Problems, warn
from workbench.finance import annuity_factor
from workbench.planning.policy import apply_rules
from workbench.settlements.costing import form_communities, yearly_costs
from workbench.settlements.geometry import group_buildings
from workbench.settlements.problem import (
    ALLOWED_COLUMNS,
    COST_COLUMNS,
    Settlements,
    line_present_usd,
)
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.inputs.consumer_types import read_types
from workbench.study.inputs.crs import working_crs
from workbench.study.inputs.district import read_district
from workbench.study.inputs.generation import read_offgrid
from workbench.study.inputs.grid import GridFiles, read_grid, with_grid
from workbench.study.inputs.settlement_files import doubt_distances, read_settlement_file
from workbench.study.inputs.settlement_limits import consumer_counts, with_feeders, with_file_limits
from workbench.study.inputs.settlement_people import read_communities
from workbench.study.inputs.terrain import read_surface
from workbench.study.study import Study, load_study

__all__ = ["read_settlements", "reprice_settlements", "stylised_settlements"]


def read_settlements(study: Study) -> Settlements:
    """Read a study's settlements, and cost each mode in each.

    Parameters
    ----------
    study
        It names a file in `settlements.path`. With none, settlements are formed of its buildings.

    Returns
    -------
    Settlements
        With their links, the policy rules that bind them and the grid's limits.
    """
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
    settlements = reprice_settlements(settlements, study)
    if settlements.limits.names:
        unknown = np.isnan(settlements.column("peak_kw", np.nan)[settlements.open_rows])
        if unknown.any():
            warn(
                f"{unknown.sum():,} settlements have no population, so their load is not known "
                "and does not count against planning.grid_cap_kw or a feeder's spare_kw. Add a "
                "column population."
            )
    return settlements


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
    table, links = settlements.table.copy(), settlements.links
    if settlements.communities or settlements.feeders or settings.planning.grid_cap_kw is not None:
        names, counts = consumer_counts(study, settlements)
        table["peak_kw"] = (counts @ read_types(study, names).design_kw).max(axis=1)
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
        connections = settlements.communities.connections
        least = settings.planning.minigrid_min_consumers
        table["too_small"] = (connections > 0) & (connections < least - 1e-9) & (least > 1)
        may_have_plant = settlements.allowed[1] & ~table["too_small"].to_numpy()
        table[COST_COLUMNS] = years * _yearly_costs(settlements, study, may_have_plant)
        tap_usd = _own(settlements, "tap_usd", settings.network.tap_usd)[settlements.open_rows]
        links = links.with_taps(years * tap_usd * (annuity + finance.maintenance_share) / line_usd)
    return replace(
        settlements,
        table=table,
        line_usd_per_km=line_usd,
        links=links,
        settings=given,
        grid_cap_kw=settings.planning.grid_cap_kw,
    )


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


def _own(settlements: Settlements, column: str, default: float) -> np.ndarray:
    """A figure of each settlement's own feeder where that is known, else the study's."""
    given = settlements.column(column, np.nan)
    return np.where(np.isnan(given), default, given)


def _yearly_costs(settlements: Settlements, study: Study, may_have_plant: np.ndarray) -> np.ndarray:
    settings, planning, places = study.settings, study.settings.planning, settlements.communities
    assert places is not None
    types = read_types(study, places.type_names)
    offgrid = read_offgrid(study, types, places.solar_years[0])
    outages = planning.existing_grid.outage_factor * (
        1 - settlements.column("availability", np.nan)
    )
    live = np.where(np.isnan(outages), planning.feeder_availability, np.maximum(1 - outages, 0))
    usd_per_kwh = _own(settlements, "usd_per_kwh", planning.grid_usd_per_kwh)
    demand_kwh = places.counts * types.energy_kwh_per_year
    grid_usd = (
        demand_kwh.sum(axis=1) * live * usd_per_kwh / (1 - planning.grid_losses)
        + demand_kwh @ offgrid.unserved_usd_per_kwh * (1 - live)
        + places.counts.sum(axis=1) * planning.grid_management_usd_per_year
    )
    return yearly_costs(
        places,
        offgrid,
        read_catalogue(study),
        settings.network,
        settings.settlements,
        grid_usd,
        planning.reinforcement_usd_per_kw,
        may_have_plant,
    )


def _from_file(study: Study, path: Path) -> Settlements:
    crs, problems = working_crs(study), Problems()
    rows = communities = surface = None
    with problems.gather():
        rows, basis = read_settlement_file(study, path, crs)
        if basis == "population":
            communities = read_communities(study, path, rows)
    with problems.gather():
        files = _read_grid(study, crs, None if rows is None else rows.total_bounds)
    with problems.gather():
        read_catalogue(study)
    if rows is not None:
        xy = shapely.get_coordinates(rows.geometry.to_numpy())
        with problems.gather():
            surface = read_surface(study, places_xy=xy)
    problems.raise_any()
    assert rows is not None
    doubt_distances(study.label(path), rows, _taps(study, files))
    if basis != "costs":  # for now in km of line, or nothing; `reprice_settlements` does the rest
        mvmax_km = rows["mvmax_m"].fillna(0) / 1000
        rows["grid_usd"] = (-mvmax_km).clip(lower=0)
        rows["minigrid_usd"] = rows["standalone_usd"] = mvmax_km.clip(lower=0)
    kept = ["id", "name", "population", "connected", *COST_COLUMNS]
    kept += ["grid_km"] if np.isfinite(rows["grid_km"]).any() else []
    table = pd.DataFrame(rows[kept]).assign(row=rows.index, x=xy[:, 0], y=xy[:, 1])
    table["population"] *= study.settings.settlements.population_factor
    table.attrs = {}
    settlements = Settlements.from_table(
        table, 1.0, _taps(study, files), surface, basis=basis, crs=crs, communities=communities
    )
    return with_file_limits(study, settlements, files)


def _read_grid(study: Study, crs: Any, bounds: Any) -> GridFiles:
    """The live MV of the settlements' own grid files, else of the district's."""
    given = study.settings.settlements
    return read_grid(study, crs, bounds, given.grid or None, given.crs if given.grid else None)


def _taps(study: Study, files: GridFiles) -> np.ndarray:
    """The shapes from which a link may start."""
    grid, settings = files.grid, study.settings
    if settings.planning.taps != "line" and not settings.settlements.grid:
        grid = grid[shapely.get_dimensions(grid) == 0]
    return np.concatenate([grid, files.substations])


def _from_buildings(study: Study) -> Settlements:
    district, settings = read_district(study), study.settings
    given, allowed = settings.settlements, apply_rules(district).allowed
    label = group_buildings(district.consumers.xy, given.group_gap_m, given.group_span_m)
    # A settlement has one mode, so it is split where the rules leave its buildings none in common.
    torn = ~pd.DataFrame(allowed).groupby(label).all().any(axis=1).to_numpy()[label]
    label = np.unique(8 * label + torn * (allowed @ [1, 2, 4]), return_inverse=True)[1]
    centres, communities = form_communities(
        district.consumers,
        label,
        district.offgrid,
        settings.network.service_max_m,
        shapely.get_coordinates(district.diesel_hubs),
        district.hydro_sites,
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
    if settings.planning.rules:
        table[ALLOWED_COLUMNS] = pd.DataFrame(allowed).groupby(label).all().to_numpy()
    grid, existing = district.taps, district.existing
    if given.grid:
        files = _read_grid(study, district.crs, None)
        grid, existing = _taps(study, files), with_grid(study, district, files).existing
    settlements = Settlements.from_table(
        table,
        1.0,
        grid,
        district.surface,
        basis="buildings",
        crs=district.crs,
        communities=communities,
    )
    return with_feeders(settlements, existing)
