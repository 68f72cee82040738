"""Who is to be served: from a study's buildings or population to its consumers."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.demand import structures as mapped
from workbench.demand.census import Census, calibrate, compare
from workbench.demand.population import clip, divide, spread
from workbench.demand.rounding import whole_numbers
from workbench.demand.type_rules import nearest_type, types_by_energy
from workbench.errors import Problems, warn
from workbench.study.inputs import census as counts
from workbench.study.inputs import footprint_checks as checks
from workbench.study.inputs.building_types import NONE, Typing
from workbench.study.inputs.buildings import read_structures, record_limit, settle_ids
from workbench.study.inputs.connected import mark_connected
from workbench.study.inputs.consumer_types import read_types
from workbench.study.inputs.crs import working_crs
from workbench.study.inputs.population import read_population
from workbench.study.study import Study

_RECORD = ["id", "x", "y", "type", "household", "households", "connected", "start_year"]
_TIERS = [f"tier{level}" for level in range(1, 6)]


@dataclass(frozen=True, eq=False)
class Customers:
    """A district's consumers, and how they follow from its files. Places are metres in `crs`.

    Attributes
    ----------
    records : DataFrame
        A row a consumer: `id`, `x`, `y`, `type`, `household` (whether the type is a household's),
        `households`, `connected` and `start_year`.
    structures : DataFrame or None
        A row for each input record, if any is filtered or merged: `id`, `consumer_id`, `left_out`
        (the reason), `area_m2`, `x` and `y`.
    funnel : dict
        How many are left after each step, from `structures` to `unconnected_households`.
    census : DataFrame or None
        The census beside the map, by area.
    modelled : bool
        Whether the homes' positions were drawn at random from a population.
    boundary : shapely.Geometry or None
        The study's boundary.
    """

    records: pd.DataFrame = field(repr=False)
    structures: pd.DataFrame | None = field(repr=False)
    funnel: dict[str, float]
    census: pd.DataFrame | None = field(repr=False)
    modelled: bool
    crs: Any = field(repr=False)
    boundary: Any = field(default=None, repr=False)


def read_customers(study: Study, crs: Any = None) -> Customers:
    """Turn a study's buildings, or its population, into the consumers to plan for.

    Records are clipped to the boundary, filtered, typed and merged into compounds. Homes are then
    scaled to the census, and those that have a connection are marked.

    Parameters
    ----------
    study : Study
        With `district.buildings` or `district.population`.
    crs : pyproj.CRS, optional
        A projection in metres; left out, the study's.

    Returns
    -------
    Customers
        The consumers, connected ones included, and the account of every input record.
    """
    given = study.settings.district
    checks.require_one_source(study)
    crs, problems = crs or working_crs(study), Problems()
    boundary = counts.read_boundary(study, crs)
    census = counts.read_census(study, crs, boundary)
    region = None
    if boundary is not None:  # a census area is shared out by the homes on both sides of the line
        region = gpd.GeoSeries([shapely.union_all([boundary, *census.shapes])], crs=crs)
    typing = Typing(study, problems)
    if not given.buildings:
        problems.raise_any()
    found = read_structures(study, crs, boundary, region)
    if given.buildings:
        records, structures, funnel, census, on_map = _from_buildings(
            study, found, census, boundary
        )
    else:
        homes, census, on_map = _from_population(study, crs, census, boundary, region)
        records, structures = (
            _with_facilities(study, homes.assign(type=typing.default), found),
            None,
        )
        funnel = {}
    records["type"] = _energy_types(study, records)

    home = (records["household"] & (records["start_year"] == 0)).to_numpy()
    area = census.locate(records[["x", "y"]].to_numpy())
    records["connected"] = mark_connected(study, crs, records, census, area, on_map)
    checks.require_unconnected(study, records)
    households, connected = records["households"].to_numpy(), records["connected"].to_numpy()
    table = None
    if given.census.path or np.isfinite(census.households).any():
        totals = (census.total(area, households * rows) for rows in (home, home & connected))
        table = checks.near_the_map(compare(census, on_map, *totals), census, records, boundary)
        counts.report_disagreement(study, table)
    planned = households[records["household"] & ~home].sum()
    funnel |= {
        "mapped_households": on_map.sum() + planned,
        "households": households[records["household"]].sum(),
        "unconnected_households": households[records["household"] & ~connected].sum(),
    }
    records = records[_RECORD].reset_index(drop=True)
    funnel = {step: float(count) for step, count in funnel.items()}
    return Customers(records, structures, funnel, table, not given.buildings, crs, boundary)


def _from_buildings(
    study: Study, found: pd.DataFrame, census: Census, boundary: Any
) -> tuple[pd.DataFrame, pd.DataFrame | None, dict[str, float], Census, np.ndarray]:
    """Records, structures, the funnel's first steps, the census inside, and the map's count."""
    given, unlisted = study.settings.district, found.attrs["unlisted"]
    checks.require_inside(study, found)
    checks.leave_far_facilities(study, found, found[~found["facility"]])
    record_limit(study).check(study.label(given.buildings[0]), int(found["left_out"].isna().sum()))
    found["household"] = _is_household(study, found["type"])
    found = mapped.group_structures(found, given.footprints)
    checks.report_filters(study, found)
    found["id"] = settle_ids(study, found)
    records = mapped.premises(found)
    records["households"] = records["households"].fillna(1.0)
    records["kwh"] = records["energy_kwh_per_year"] / records["households"].clip(lower=1e-9)

    if boundary is not None and len(census.shapes):
        rules = given.footprints
        alike = found[~(found["area_m2"] < rules.min_area_m2) & found["x"].notna()]
        alike = alike[~(alike["confidence"] < rules.min_confidence) & alike["household"]]
        area, out = census.locate(alike[["x", "y"]].to_numpy()), alike["left_out"] == mapped.OUTSIDE
        weight = alike["households"].fillna(1.0)
        sides = (census.total(area, (weight * side).to_numpy()) for side in (~out, out))
        census = counts.cut_to_boundary(study, census, boundary, *sides)

    homes = records[records["household"] & (records["start_year"] == 0)]
    homes = homes.iloc[mapped.position_order(homes)]
    xy, households = homes[["x", "y"]].to_numpy(), homes["households"].to_numpy(copy=True)
    area = census.locate(xy)
    on_map = census.total(area, households)
    counts.check_fit(study, census, on_map)
    if np.isfinite(census.households).any() or census.growth_factor != 1:
        known, roof_m2 = homes["connected"].to_numpy(), homes["area_m2"].to_numpy()
        households = calibrate(census, area, xy, households, known, roof_m2)
    elif (rows := homes["from_people"].to_numpy()).any():
        households[rows] = whole_numbers(households[rows], xy[rows], area[rows])
    records.loc[homes.index, "households"] = households
    # People counted at a school do not make it several schools.
    records.loc[records["from_people"] & ~records["household"], "households"] = 1.0
    empty = records.index[records["households"] == 0]
    gone = found["main"].isin(empty)
    found.loc[gone, ["left_out", "main"]] = mapped.NO_HOUSEHOLD, -1

    reason, building = found["left_out"], ~found["facility"]
    inside = building & ~reason.isin([mapped.OUTSIDE, mapped.NO_POSITION])
    funnel = {
        "structures": building.sum() + unlisted,
        "inside_boundary": inside.sum(),
        "after_filters": (inside & (reason.isna() | gone)).sum(),
        "premises": len(records),
        "homes": records["household"].sum(),
    }
    changed = (found["main"] != found.index).any() or unlisted
    rules = given.footprints
    asked = rules.min_area_m2 or rules.min_confidence or rules.merge_m or boundary is not None
    structures = _account(found) if changed or asked else None
    return records.drop(empty), structures, funnel, census, on_map


def _account(found: pd.DataFrame) -> pd.DataFrame:
    """The `structures` layer: which consumer each record went to, or why it was left out."""
    ids = found["id"].astype("Int64" if found["id"].dtype == np.int64 else object)
    consumer = ids.iloc[found["main"]].set_axis(found.index).where(found["main"] >= 0)
    columns = ["id", "consumer_id", "left_out", "area_m2", "x", "y"]
    return found.assign(consumer_id=consumer, left_out=found["left_out"].astype("str"))[columns]


def _from_population(
    study: Study, crs: Any, census: Census, boundary: Any, region: gpd.GeoSeries | None
) -> tuple[pd.DataFrame, Census, np.ndarray]:
    """A record for each home, the census inside the boundary, and the map's count by area."""
    given = study.settings.district
    label = study.label(given.population[0])
    cells, area = divide(read_population(study, crs, region), census.shapes)
    if boundary is not None and len(census.shapes):
        everywhere = census.total(area, cells.households)
        cells, area = divide(clip(cells, boundary), census.shapes)
        inside = census.total(area, cells.households)
        outside = np.maximum(everywhere - inside, 0)
        census = counts.cut_to_boundary(study, census, boundary, inside, outside)
    on_map = census.total(area, cells.households)
    checks.require_people(study, on_map.sum())
    counts.check_fit(study, census, on_map)
    order = np.lexsort((cells.households, *cells.xy.T))
    cells, area = cells.take(order), area[order]
    homes = calibrate(census, area, cells.xy, cells.households)
    checks.require_people(study, homes.sum())
    record_limit(study).check(label, int(homes.sum()))
    warn(
        f"{label}: the homes' positions are modelled, at random within the places that it gives. "
        "They serve to estimate cost, but not to route lines."
    )
    xy = spread(cells, homes, study.settings.seed)
    frame = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "households": 1.0, "start_year": 0})
    return frame.assign(connected=False, facility=False), census, on_map


def _with_facilities(study: Study, homes: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Modelled homes have no buildings for a facility to take, so facilities are simply added."""
    unknown = ("kwh", "area_m2", "energy_kwh_per_year", "connected_share")
    records = homes.assign(id=None, left_out=None, source=0, **dict.fromkeys(unknown, np.nan))
    if len(found):
        checks.leave_far_facilities(study, found, homes)
        found = mapped.group_structures(
            found.assign(household=False), study.settings.district.footprints
        )
        checks.report_filters(study, found)
        sites = mapped.premises(found).fillna({"households": 1.0})
        sites["kwh"] = sites["energy_kwh_per_year"] / sites["households"]
        records = pd.concat([records, sites[records.columns]], ignore_index=True)
    household = _is_household(study, records["type"])
    return records.assign(id=settle_ids(study, records), household=household)


def _is_household(study: Study, types: pd.Series) -> np.ndarray:
    names = [name for name in types.unique() if name != NONE]
    with warnings.catch_warnings(action="ignore"):  # given when the district's types are read
        household = read_types(study, names).household
    return types.isin(np.array(names, object)[household]).to_numpy()


def _energy_types(study: Study, records: pd.DataFrame) -> np.ndarray:
    """Each record's type, changed to fit its yearly energy where it states one."""
    types, stated = records["type"].to_numpy(object, copy=True), records["kwh"].notna().to_numpy()
    if not stated.any():
        return types
    names = sorted({*types[stated], *_TIERS})
    with warnings.catch_warnings(action="ignore"):
        first_kw = read_types(study.with_overrides({"generation.demand_factor": 1}), names).first_kw
    type_kwh = dict(zip(names, first_kw.sum(axis=1) * 365, strict=True))
    rows, base = records[stated], types[stated]
    kwh, free = rows["kwh"].to_numpy(), (rows["type"].isin(_TIERS) & ~rows["facility"]).to_numpy()
    base[free] = nearest_type(kwh[free], {name: type_kwh[name] for name in _TIERS})
    types[stated] = types_by_energy(base, kwh, rows["households"].to_numpy(), type_kwh)
    return types
