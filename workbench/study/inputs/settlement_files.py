"""A file of settlements: ours, Network Planner's or OnSSET's, each as it is."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.layers import layer_columns, read_layer
from workbench.study.formats.tables import Column, list_rows
from workbench.study.formats.units import key
from workbench.study.study import Study

_NONE = 9999  # OnSSET's distance to something that does not exist


def _amount(name: str, *aliases: str) -> Column:
    return Column(name, required=False, aliases=aliases, ge=0, le=1e15)


_MINIGRID = ("minigrid_usd", "diesel_usd", "hydro_usd")
_STANDALONE = ("standalone_usd", "solar_usd", "wind_usd")
_NETWORK_PLANNER_MVMAX = "Metric > Maximum length of medium voltage line extension"
SETTLEMENT_COLUMNS = (
    Column("id", "text", required=False, aliases=("settlement_id",)),
    Column("name", "text", required=False, aliases=("settlement", "village")),
    Column("connected", "flag", required=False, aliases=("electrified", "already_connected")),
    _amount("grid_distance_km", "distance_to_grid_km", "grid_km", "GridDistCurrent"),
    _amount("grid_internal_usd", "internal_grid_usd", "grid_usd"),
    *(_amount(name) for name in (*_MINIGRID, *_STANDALONE)),
    Column("mvmax_m", required=False, aliases=("metric", _NETWORK_PLANNER_MVMAX), le=1e12),
    _amount("population", "pop", "Demographics > Population count"),
    _amount("households"),
    Column("type", "text", required=False, aliases=("consumer_type",)),
    _amount("area_km2", "GridCellArea"),
    _amount("connected_population", "ElecPop"),
    _amount("ghi"),
)
_TAPS = ("CurrentMVLineDist", "SubstationDist", "TransformerDist")
_OTHER_DEMAND = ("HealthDemand", "EducationDemand", "AgriDemand", "CommercialDemand")
_FURTHER = ("PlannedMVLineDist", "CurrentHVLineDist", "TravelHours", "ResidentialDemandTierCustom")
_HYDRO = ("Hydropower", "HydropowerDist", "HydropowerFID")
ONSSET_COLUMNS = tuple(
    Column(name, required=False, ge=None if name.endswith("FID") else 0)
    for name in (*_TAPS, *_FURTHER, *_HYDRO, *_OTHER_DEMAND)
)


def read_settlement_file(study: Study, path: Path, crs: Any) -> tuple[gpd.GeoDataFrame, str]:
    """The checked rows, indexed as the user sees them, and what their costs will come from."""
    settings, label = study.settings.settlements, study.label(path)
    headers = layer_columns(study, path)
    keys = set(map(key, headers))
    onsset = [column for column in ONSSET_COLUMNS if key(column.name) in keys]
    rows = read_layer(study, path, crs, "points", [*SETTLEMENT_COLUMNS, *onsset], settings.crs)
    found = rows.attrs["found"]
    if len(rows) > settings.max_settlements:
        raise InputError(
            f"{label}: {len(rows):,} settlements are over the limit of "
            f"{settings.max_settlements:,}. Split the study, or raise settlements.max_settlements."
        )
    rows[[column.name for column in ONSSET_COLUMNS if column not in onsset]] = np.nan
    share = rows["connected_population"] / rows["population"].where(rows["population"] > 0)
    rows["connected"] |= share > settings.connected_above_share
    rows["grid_km"] = _grid_km(rows, label, settings.planned_lines)
    rows["id"], rows["name"] = _ids(rows, label), rows["name"].astype(object).fillna("")
    basis = _basis(rows, label, headers)
    if basis == "costs":
        rows["grid_usd"] = rows["grid_internal_usd"]
        rows["minigrid_usd"] = rows[list(_MINIGRID)].min(axis=1).fillna(np.inf)
        rows["standalone_usd"] = rows[list(_STANDALONE)].min(axis=1).fillna(np.inf)
        if unused := [h for h in headers if key(h).endswith("usd") and h not in found.values()]:
            warn(
                f"{label}: {', '.join(unused)} is not used. Off-grid costs are read from "
                f"{', '.join((*_MINIGRID, *_STANDALONE))}."
            )
    elif basis == "population" and (other := [c for c in _OTHER_DEMAND if (rows[c] > 0).any()]):
        warn(f"{label}: {', '.join(other)} is not used; only households are costed.")
    return rows, basis


def _basis(rows: pd.DataFrame, label: str, headers: list[str]) -> str:
    """The first of costs, MVmax and population that the file has; every row must then have it."""
    offgrid = (*_MINIGRID, *_STANDALONE)
    needs: dict[str, list[tuple[str, ...]]] = {
        "costs": [("grid_internal_usd",), offgrid],
        "mvmax": [("mvmax_m",)],
        "population": [("population", "households")],
    }
    for basis, groups in needs.items():
        if not any(rows[list(group)].notna().any(axis=None) for group in groups):
            continue
        problems = Problems()
        for group in groups:
            blank = rows[list(group)].isna().all(axis=1) & ~rows["connected"]
            given = [rows.attrs["found"][name] for name in group if name in rows.attrs["found"]]
            if blank.any() and given:
                place = f"{label}, {list_rows(rows.index[blank])}"
                problems.add(f"{place}: no value in {' or '.join(given)}. Fill it in.")
            elif blank.any():
                problems.add(
                    f"{label}: has some costs, but no column {' or '.join(group)}. Add it."
                )
        problems.raise_any()
        return basis
    raise InputError(
        f"{label}: nothing among its columns ({', '.join(headers[:15])}) says what a settlement "
        "costs. Give grid_internal_usd with minigrid_usd or standalone_usd; or mvmax_m; or "
        "population or households."
    )


def _grid_km(rows: pd.DataFrame, label: str, planned: bool) -> pd.Series:
    """Distance to the nearest place where MV can be tapped; infinite where there is none."""

    def nearest(*columns: str) -> pd.Series:
        km = rows[list(columns)]
        return km.where(km != _NONE).min(axis=1).fillna(np.inf)

    km = nearest("grid_distance_km", *_TAPS, *(["PlannedMVLineDist"] if planned else []))
    if np.isinf(km).all() and np.isfinite(km := nearest("CurrentHVLineDist")).any():
        warn(
            f"{label}: no MV line, substation or transformer is given, so links start from the HV "
            "lines. The substations that this needs are not costed."
        )
    return km


def _ids(rows: pd.DataFrame, label: str) -> np.ndarray:
    """The file's ids, as whole numbers where they all are; else each row's place, from 1."""
    written, place = rows["id"], np.arange(1, len(rows) + 1)
    if written.isna().all():
        return place
    if (unclear := written.isna() | written.duplicated(keep=False)).any():
        warn(
            f"{label}, {list_rows(rows.index[unclear])}: the id is missing or repeated, so '#' and "
            "the settlement's place in the file were added."
        )
        return written.where(~unclear, written.fillna("") + "#" + place.astype(str)).to_numpy(
            object
        )
    whole = written.str.fullmatch(r"0|[1-9]\d{0,17}").all()
    return written.to_numpy(object).astype(np.int64 if whole else object)
