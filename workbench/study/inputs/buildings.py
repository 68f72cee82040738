"""A study's buildings and facilities, as one table with a row for every record in their files."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.demand.structures import NO_POSITION, NO_TYPE, OUTSIDE, REPEAT
from workbench.errors import DataWarning, InputError, Problems, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.footprints import Footprints, Limit, area_m2, open_footprints
from workbench.study.formats.layers import read_layer
from workbench.study.formats.table import Table
from workbench.study.formats.tables import Column, convert
from workbench.study.inputs.building_types import NONE, Typing
from workbench.study.study import Study

_ID = Column("id", "text", required=False, aliases=("building_id", "consumer_id"))
_TYPE = Column("type", "text", required=False, aliases=("consumer_type",))
_CONNECTED = Column(
    "connected", "flag", required=False, aliases=("electrified", "already_connected")
)
_START_YEAR = Column("start_year", "integer", required=False, default=0, ge=0)
_ENERGY = Column(
    "energy_kwh_per_year", required=False, ge=0, le=1e9, aliases=("consumption_kwh_per_year",)
)
_HOUSEHOLDS = Column(
    "households", required=False, gt=0, aliases=("consumers",), fallback="1 for each building"
)
_AREA = Column("area_m2", required=False, ge=0, aliases=("area_in_meters", "roof_area_m2"))
_CONFIDENCE = Column("confidence", required=False, ge=-1, le=1)  # Microsoft's -1 is "not known"
BUILDING_COLUMNS = (
    _ID,
    _TYPE,
    _HOUSEHOLDS,
    _CONNECTED,
    _START_YEAR,
    _ENERGY,
    Column("population", required=False, ge=0),
    Column("connected_share", "fraction", required=False),
)
FACILITY_COLUMNS = (
    _ID,
    replace(_TYPE, aliases=("consumer_type", "facility_type", "amenity")),
    Column("consumers", required=False, gt=0),
    _CONNECTED,
    _START_YEAR,
    _ENERGY,
)
_AMOUNTS = ("households", "population", "connected_share", "area_m2", "confidence")
# What Google, Microsoft, Overture, OpenStreetMap and Open Energy Maps add, and we do not use.
_OTHERS = (
    "confidence full_plus_code height version level num_floors min_height min_floor has_parts "
    "is_underground subtype class building amenity shop office name origin origin_id "
    "n_bldgs_1km_away a_alls_elec b_alls_elec a_alls_dem b_alls_dem system:index "
    "longitude_latitude osm_id code fclass boundary_id s2_id num_floors_underground roof_height"
).split()
_OTHERS += ["elec access (%)", "cons (kWh/month)", "std cons (kWh/month)"]
_MODELLED_ACCESS = "elec access (%)"  # Open Energy Maps' estimate for each building


def people_per_household(study: Study) -> float:
    settings = study.settings
    return settings.district.people_per_household or settings.settlements.people_per_household


def record_limit(study: Study) -> Limit:
    given = study.settings.district
    cure = "Split the study" if given.boundary else "Plan a part with district.boundary"
    return Limit(given.max_records, f"{cure}, or raise district.max_records.")


def read_structures(
    study: Study, crs: Any, boundary: Any = None, region: gpd.GeoSeries | None = None
) -> pd.DataFrame:
    """Every record of `district.buildings`, then of `district.facilities`, in the files' order.

    The columns are those that `group_structures` takes. Records outside the `boundary` polygon are
    marked as left out. A large file is clipped to `region` while it is read, and
    `attrs["unlisted"]` counts what that removed. Facilities' ids are still as they were written.
    """
    given, problems, parts = study.settings.district, Problems(), []
    typing, unlisted = Typing(study, problems), 0
    for source, path in enumerate((*given.buildings, *given.facilities)):
        with problems.gather():
            facility = source >= len(given.buildings)
            columns = FACILITY_COLUMNS if facility else BUILDING_COLUMNS
            tag = "amenity" if facility else "building"
            opened = open_footprints(study, path, columns, region, record_limit(study), tag)
            unlisted += opened.unlisted
            if len(opened.table.cells) or not opened.unlisted:
                part = _read_file(study, path, crs, opened, facility)
                if boundary is not None:
                    outside = ~shapely.intersects_xy(boundary, part["x"], part["y"])
                    part.loc[outside & part["left_out"].isna(), "left_out"] = OUTSIDE
                part["type"], part["typed"] = typing.of(opened.table, part, facility)
                part.loc[(part["type"] == NONE) & part["left_out"].isna(), "left_out"] = NO_TYPE
                parts.append(part.assign(source=source, facility=facility))
    problems.raise_any()
    typing.require_rule_columns()
    records = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    records.attrs = {"unlisted": unlisted}
    return records


def check_buildings(study: Study, path: Path) -> None:
    """Raise the faults of one file of buildings, where no projection could be chosen for it."""
    opened = open_footprints(study, path, BUILDING_COLUMNS, None, record_limit(study))
    both = opened.table, opened.source
    read_layer(study, path, None, "points", BUILDING_COLUMNS, ignored=_OTHERS, opened=both)


def _read_file(
    study: Study, path: Path, crs: Any, opened: Footprints, facility: bool
) -> pd.DataFrame:
    table = opened.table
    if any(
        header.casefold().replace(" ", "_").startswith("area_in_me") for header in table.headers
    ):
        units = {"area_m2": "m2"} | table.settings.units  # Google's "meters" are square ones
        table = replace(table, settings=table.settings.model_copy(update={"units": units}))
    columns = FACILITY_COLUMNS if facility else (*BUILDING_COLUMNS, *_measures(study, table))
    layer = read_layer(
        study,
        path,
        crs,
        "points",
        columns,
        allow_empty=facility,
        ignored=_OTHERS,
        opened=(table, opened.source),
    )
    part = pd.DataFrame(layer.drop(columns="geometry")).rename(columns={"consumers": "households"})
    part = part.assign(**{name: np.nan for name in _AMOUNTS if name not in part})
    part[["x", "y"]] = xy = shapely.get_coordinates(layer.geometry.to_numpy())
    places = table.cells.index.get_indexer(layer.index)
    drawn = area_m2(opened.outline_area[places], layer.attrs["file_crs"], xy, crs)
    part["area_m2"] = part["area_m2"].where(part["area_m2"].notna(), drawn)
    part["confidence"] = part["confidence"].where(part["confidence"] >= 0)
    from_people = part["households"].isna() & part["population"].notna()
    part["households"] = part["households"].where(
        ~from_people, part.pop("population") / people_per_household(study)
    )
    part["from_people"] = from_people
    part["left_out"] = part["grounds"] = pd.Series(None, part.index, object)
    if facility and np.isfinite(drawn).any():
        with warnings.catch_warnings(action="ignore"):  # given above
            shapes = read_layer(study, path, crs).geometry.reindex(layer.index).to_numpy()
        part["grounds"] = np.where(np.isfinite(drawn), shapes, None)
    if _MODELLED_ACCESS in table.headers and "connected_share" not in table.settings.columns:
        census = study.settings.district.census
        if not (census.path or census.connected_share is not None or part["connected"].any()):
            warn(
                f"{table.label}: every building is taken to have no electricity. Its column "
                f"'{_MODELLED_ACCESS}' is a model's estimate, and is not used. To use it, set "
                f'columns = {{ connected_share = "{_MODELLED_ACCESS}" }} {under(table.label)}.'
            )
    if len(lost := table.cells.index.difference(layer.index)):
        with warnings.catch_warnings(action="ignore"):
            rest = convert(replace(table, cells=table.cells.loc[lost]), (_ID,))
        blanks = {"connected": False, "from_people": False, "start_year": 0}
        part = pd.concat([part, rest.assign(left_out=NO_POSITION, **blanks)])
    part.attrs = {"found": layer.attrs["found"]}
    return part


def _measures(study: Study, table: Table) -> list[Column]:
    """Roof area and confidence. A column of that name with other content matters only if used."""
    given = study.settings.district
    by_area = any(rule.min_area_m2 or rule.max_area_m2 for rule in given.type_rules)
    columns = [_CONFIDENCE] if given.footprints.min_confidence else []
    if not (by_area or given.footprints.min_area_m2 or given.footprints.merge_m):
        try:
            with warnings.catch_warnings(action="error", category=DataWarning):
                convert(table, (_AREA,), ignored=table.headers)
        except (InputError, DataWarning):
            return columns
    return [*columns, _AREA]


def settle_ids(study: Study, records: pd.DataFrame) -> pd.Series:
    """An id for every record. Facilities keep their own if all have one that is free."""
    given, written = study.settings.district, records["id"]
    late = records["facility"] | (records["left_out"] == NO_POSITION)
    labels = dict(enumerate(study.label(path) for path in given.buildings or given.population))
    ids = _ids(records.loc[~late, ["id", "source", "left_out"]].reset_index(drop=True), labels)
    if late.any():
        own = written[late]
        if own.notna().all() and own.is_unique and not own.isin(ids.astype(str)).any():
            more = _as_numbers(own)
        elif ids.dtype == np.int64:
            more = pd.Series(np.arange(1, len(own) + 1) + ids.to_numpy().max(initial=0))
        else:
            more = own.fillna("no id") + "#" + (own.index + 1).astype(str)
        alike = more.dtype == ids.dtype
        ids = pd.concat([p if alike else p.astype(str).astype(object) for p in (ids, more)])
    return ids.set_axis(records.index[np.argsort(late.to_numpy(), kind="stable")]).sort_index()


def _ids(records: pd.DataFrame, labels: dict[int, str]) -> pd.Series:
    """The users' ids, as whole numbers where they all are; else each record's place, from 1."""
    written, source = records["id"], records["source"]
    place = pd.Series(np.arange(1, len(written) + 1))
    if written.isna().all():
        return place
    # A building that two tiles list has one id in both, rightly.
    once = written[records["left_out"] != REPEAT]
    unclear = written.isna() | written.isin(once[once.duplicated()])
    if unclear.any():
        ids = written.fillna("no id")
        warn(
            f"{', '.join(labels[i] for i in np.unique(source[unclear]))}: {unclear.sum():,} ids "
            f"are missing or repeated, such as '{ids[unclear].iloc[0]}'. Each got '#' and its "
            "place among the buildings added."
        )
        return ids.where(~unclear, ids + "#" + place.astype(str)).astype(object)
    return _as_numbers(written)


def _as_numbers(written: pd.Series) -> pd.Series:
    whole = written.astype("str").str.fullmatch(r"0|[1-9]\d{0,17}").all()
    return written.astype("int64" if whole else object)
