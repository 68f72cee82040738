"""From a settlement's population to its households, sunlight, diesel haul and river."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from workbench.demand.tiers import TIER_KWH_PER_YEAR
from workbench.errors import InputError, Problems, suggest, warn
from workbench.settlements.costing import (
    HYDRO_COLUMNS,
    SPAN,
    Communities,
    hydro_offers,
    lv_km_of_households,
)
from workbench.study.formats.layers import WGS84, read_optional_layer
from workbench.study.formats.tables import list_rows
from workbench.study.inputs import district
from workbench.study.inputs.consumer_types import type_key, type_names
from workbench.study.inputs.generation import check_months, read_solar_year
from workbench.study.study import Study
from workbench.supply.offgrid.solar import generate_irradiance, generate_solar_year

_CUSTOM = "custom"
_YEARLY_GHI = (500, 3000)  # kWh/m²: the dullest and the sunniest places on earth


def read_communities(study: Study, path: Path, rows: gpd.GeoDataFrame) -> Communities:
    """Those without supply in the year planned for, as consumers."""
    settings, label, problems = study.settings.settlements, study.label(path), Problems()
    size = settings.people_per_household
    homes = rows["households"].fillna(rows["population"] / size).fillna(0)
    served = rows["connected_share"]
    households = (homes * (settings.population_factor - served).clip(lower=0)).to_numpy()
    households = np.where(rows["connected"], 0, households)
    with problems.gather():
        names, counts = _counts(study, label, rows, households)
    with problems.gather():
        solar_years, solar_year = _solar_years(study, label, rows, households > 0)
    with problems.gather():
        hub_km = _hub_km(study, rows)
    with problems.gather():
        hydro = _hydro(study, rows)
    problems.raise_any()
    area_km2 = rows["area_km2"].fillna(0).to_numpy()
    spread_km2 = households * (settings.household_spacing_m / 1000 / SPAN) ** 2
    area_km2 = np.where(area_km2 > 0, area_km2, spread_km2)
    return Communities(
        type_names=names,
        counts=counts,
        connections=households,
        lv_km=lv_km_of_households(households, area_km2),
        service_km=np.zeros(len(rows)),
        area_km2=area_km2,
        hub_km=hub_km,
        hydro=hydro,
        solar_years=solar_years,
        solar_year=solar_year,
    )


def _counts(
    study: Study, label: str, rows: pd.DataFrame, households: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray]:
    settings = study.settings
    known = {_CUSTOM: _CUSTOM} | {type_key(name): name for name in type_names(study)}
    default = settings.settlements.consumer_type or settings.district.consumer_type
    written, problems = rows["type"].astype(object).fillna(default), Problems()
    columns: dict[str, np.ndarray] = {}
    for text in written.unique():
        here = (written == text).to_numpy()
        if (name := known.get(type_key(text))) is None:
            place = f"{label}, {list_rows(rows.index[here])}, column type"
            place = f"{study.path.name}, settlements.consumer_type" if text == default else place
            problems.add(
                f"{place}: '{text}' is not a consumer type. {suggest(text, known.values())}"
            )
            continue
        shares = {name: np.ones(len(rows))}
        if name == _CUSTOM:
            per_person = rows["ResidentialDemandTierCustom"]
            if (blank := per_person.isna() & here & (households > 0)).any():
                problems.add(
                    f"{label}, {list_rows(rows.index[blank])}: the custom tier needs a value in "
                    "ResidentialDemandTierCustom, in kWh a person and year. Add it, or set "
                    "settlements.consumer_type to a tier."
                )
            shares = _tier_shares(per_person.fillna(0) * settings.settlements.people_per_household)
        for each, share in shares.items():
            columns[each] = columns.get(each, 0) + share * here * households
    problems.raise_any()
    return tuple(columns), np.column_stack(list(columns.values()))


def _tier_shares(kwh_per_year: pd.Series) -> dict[str, np.ndarray]:
    """The mix of neighbouring tiers with this mean demand; beyond them, an end tier scaled."""
    kwh, steps = kwh_per_year.to_numpy(), np.array(list(TIER_KWH_PER_YEAR.values()))
    scale = kwh / np.clip(kwh, steps[0], steps[-1])
    return {
        name: scale * np.interp(kwh, steps, steps == own) for name, own in TIER_KWH_PER_YEAR.items()
    }


def _solar_years(
    study: Study, label: str, rows: gpd.GeoDataFrame, needed: np.ndarray
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The study's own solar data if it has any; else a generated year for each band of GHI."""
    settings, ghi = study.settings, rows["ghi"]
    middle = gpd.GeoSeries([shapely.box(*rows.total_bounds).centroid], crs=rows.crs)
    lon, lat = shapely.get_coordinates(middle.to_crs(WGS84).to_numpy())[0]
    own = settings.district.solar or settings.generation.monthly_insolation
    if own or ghi.isna().all():
        return (read_solar_year(study, lon, lat),), np.zeros(len(rows), int)
    if (365 * ghi).between(*_YEARLY_GHI).mean() > 0.5:  # no place has so little in a year
        ghi = 365 * ghi
    usable = ghi.between(*_YEARLY_GHI)
    if usable.mean() < 0.5:
        raise InputError(
            f"{label}, column {rows.attrs['found']['ghi']}: values such as {ghi.median():g} are "
            "not kWh/m² a year or a day. Put their unit in the header, or set district.solar."
        )
    if not usable.all():
        warn(
            f"{label}, {list_rows(rows.index[~usable])}: GHI is missing or impossible, so the "
            "median of the others was used."
        )
        ghi = ghi.where(usable, ghi[usable].median())
    band = np.round(np.log(ghi / ghi.median()) / settings.settlements.sunlight_step)
    band = np.unique(band.where(needed, 0), return_inverse=True)[1]
    generation, seed = settings.generation, settings.seed
    default_ghi = generate_irradiance(lon, lat, generation, seed).sum() / 1000
    years = []
    for mean_ghi in ghi.groupby(band).median():
        clearness = min(generation.default_clearness * mean_ghi / default_ghi, 0.8)
        local = generation.model_copy(update={"default_clearness": clearness})
        years.append(generate_solar_year(lon, lat, local, seed))
    return tuple(years), band


def _xy(layer: gpd.GeoDataFrame) -> np.ndarray:
    return shapely.get_coordinates(layer.geometry.to_numpy())


def _hub_km(study: Study, rows: gpd.GeoDataFrame) -> np.ndarray:
    hubs = read_optional_layer(study, study.settings.district.diesel_hubs, rows.crs, "points")
    if hubs is not None:
        return KDTree(_xy(hubs)).query(_xy(rows))[0] / 1000
    hours = rows["TravelHours"]
    return (
        hours.fillna(hours.max()).fillna(0).to_numpy() * study.settings.settlements.travel_km_per_h
    )


def _hydro(study: Study, rows: gpd.GeoDataFrame) -> pd.DataFrame:
    reach_km, place = study.settings.planning.hydro_reach_km, np.arange(len(rows))
    path = study.settings.district.hydro_sites
    sites = read_optional_layer(study, path, rows.crs, "points", district.HYDRO_COLUMNS)
    if path is not None and sites is not None:
        check_months(study, path, sites)
        return hydro_offers(_xy(rows), place, sites, reach_km)
    site = rows["HydropowerFID"].fillna(rows["Hydropower"])
    columns = (place, pd.factorize(site)[0], rows["HydropowerDist"], rows["Hydropower"])
    offers = pd.DataFrame(np.column_stack(columns), columns=HYDRO_COLUMNS)
    return offers[(offers["distance_km"] <= reach_km) & (offers["capacity_kw"] > 0)]
