"""A file of settlements: ours, Network Planner's or OnSSET's, each as it is."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.columns import closest, match
from workbench.study.formats.file_settings import under
from workbench.study.formats.layers import open_layer, read_layer
from workbench.study.formats.table import Limit, Table
from workbench.study.formats.tables import Column, list_rows
from workbench.study.formats.units import key
from workbench.study.formats.values import NINES
from workbench.study.inputs import onsset
from workbench.study.study import Study

_SPARSE_PER_KM2 = 20  # people; an outline with fewer is a territory, and not a built-up area


def _amount(name: str, *aliases: str, **options: Any) -> Column:
    return Column(name, required=False, aliases=aliases, ge=0, le=1e15, **options)


_MINIGRID = ("minigrid_usd", "diesel_usd", "hydro_usd")
_STANDALONE = ("standalone_usd", "solar_usd", "wind_usd")
_OFFGRID = (*_MINIGRID, *_STANDALONE)
_NETWORK_PLANNER_MVMAX = "Metric > Maximum length of medium voltage line extension"
_GRID_COST = _amount("grid_internal_usd", "internal_grid_usd", "grid_usd")
SETTLEMENT_COLUMNS = (
    Column("id", "text", required=False, aliases=("settlement_id",)),
    Column("name", "text", required=False, aliases=("settlement", "village")),
    Column("connected", "flag", required=False, aliases=("electrified", "already_connected")),
    _GRID_COST,
    _amount("grid_distance_km", "distance_to_grid_km", "grid_km", "GridDistCurrent", nines=True),
    *(_amount(name, nines=True) for name in _OFFGRID),
    Column("mvmax_m", required=False, aliases=("metric", _NETWORK_PLANNER_MVMAX), le=1e12),
    _amount("population", "pop", "Demographics > Population count"),
    _amount("households"),
    Column("type", "text", required=False, aliases=("consumer_type",)),
    _amount("area_km2", "GridCellArea", nines=True),
    _amount("connected_population", "ElecPop"),
    Column("connected_share", "fraction", required=False),
    _amount("ghi", unit="kWh/m2/year"),
)


def read_settlement_file(study: Study, path: Path, crs: Any) -> tuple[gpd.GeoDataFrame, str]:
    """The checked rows, indexed as the user sees them, and what their costs will come from."""
    settings, label = study.settings.settlements, study.label(path)
    table, rows = _read_rows(study, path, crs)
    found = rows.attrs["found"]
    _drop_zero_columns(rows, table)
    rows["connected_share"] = _connected_share(rows, label)
    if onsset.is_calibrated(found.get("connected", "")):
        rows["connected_share"] = rows["connected"].astype(float)
    else:
        rows["connected"] |= rows["connected_share"] > settings.connected_above_share
    if "people_per_household" not in settings.model_fields_set:
        size = rows["NumPeoplePerHH"].where(rows["NumPeoplePerHH"] > 0)
        rows["households"] = rows["households"].fillna(rows["population"] / size)
    rows["grid_km"] = _grid_km(rows, label, settings.planned_lines)
    rows["id"], rows["name"] = _ids(rows, label), rows["name"].astype(object).fillna("")
    basis = _basis(rows, label, table.headers)
    if basis == "costs":
        rows["grid_usd"] = rows["grid_internal_usd"]
        rows["minigrid_usd"] = rows[list(_MINIGRID)].min(axis=1).fillna(np.inf)
        rows["standalone_usd"] = rows[list(_STANDALONE)].min(axis=1).fillna(np.inf)
        if unused := [h for h in table.headers if key(h)[-3:] == "usd" and h not in found.values()]:
            warn(
                f"{label}: {', '.join(unused)} is not used. Off-grid costs are read from "
                f"{', '.join(_OFFGRID)}."
            )
    elif basis == "population":
        if other := [name for name in onsset.OTHER_DEMAND if (rows[name] > 0).any()]:
            warn(f"{label}: {', '.join(other)} is not used; only households are costed.")
        _doubt_people(rows, label)
        if table.mapping("area_km2") != "":
            rows["area_km2"] = _areas(rows, label, settings.people_per_household)
    return rows, basis


def settlement_limit(study: Study) -> Limit:
    """The most settlements that a file may hold."""
    most = study.settings.settlements.max_settlements
    return Limit(most, "Split the study, or raise settlements.max_settlements.")


def _read_rows(study: Study, path: Path, crs: Any) -> tuple[Table, gpd.GeoDataFrame]:
    """Every column of ours and of OnSSET's, blank where the file has none."""
    settings = study.settings.settlements
    most = settlement_limit(study)
    table, source = open_layer(study, path, "points", SETTLEMENT_COLUMNS, most=most)
    if len(table.cells) > most.rows:
        raise InputError(
            f"{table.label}: {len(table.cells):,} settlements are over the limit of "
            f"{most.rows:,}. {most.cure}"
        )
    table = onsset.with_own_names(table)
    theirs = onsset.columns_in(table)
    columns = _sought(table)
    if not (theirs or settings.grid or study.settings.district.grid):
        columns = [
            replace(column, fallback="not known") if column.name == "grid_distance_km" else column
            for column in columns
        ]
    rows = read_layer(
        study,
        path,
        crs,
        "points",
        [*columns, *theirs],
        settings.crs,
        ignored=table.headers if len(theirs) > 2 else (),
        opened=(table, source),
        outline_area="outline_km2",
    )
    rows[[c.name for c in (*SETTLEMENT_COLUMNS, *onsset.COLUMNS) if c.name not in rows]] = np.nan
    return table, rows


def _sought(table: Table) -> list[Column]:
    """A bare 'grid', 'wind' or 'solar' is only worth asking about as a cost beside another."""

    def near(names: tuple[str, ...]) -> bool:
        columns = [column for column in SETTLEMENT_COLUMNS if column.name in names]
        fits = (closest(column, header) for column in columns for header in table.headers)
        return any(map(table.mapping, names)) or any(fit and fit.fits for fit in fits)

    has_costs, sought = near((_GRID_COST.name,)) and near(_OFFGRID), []
    for column in SETTLEMENT_COLUMNS:
        named = table.mapping(column.name) or any(
            (fit := match(column, header)) and fit.fits for header in table.headers
        )
        if named or not column.name.endswith("_usd"):
            sought.append(column)
        elif has_costs:
            sought.append(replace(column, usual=(3000, 1e12)))  # above any distance or sunlight
    return sought


def _drop_zero_columns(rows: pd.DataFrame, table: Table) -> None:
    """GIS tools fill a column with zeros where they had no layer. Stating its unit keeps it."""
    found, unserved = rows.attrs["found"], rows[~rows["connected"]]
    zero = [
        name
        for name in found
        if len(unserved) > 1 and rows[name].eq(0).any() and rows[name].dropna().eq(0).all()
    ]
    doubted = ["grid_distance_km", *onsset.DISTANCES, "ghi"]
    doubted += ["HydropowerDist"] * bool((rows["Hydropower"] > 0).any())
    for group in (_OFFGRID, ("population", "households")):
        doubted += group * bool((rows[list(group)] > 0).any(axis=None))
    for name in zero:
        if name in doubted and name not in table.settings.units:
            rows[name] = np.nan
            warn(
                f"{table.where(column=found[name])}: every value is 0, which was read as no data. "
                f'If the zeros are true, set units = {{ {name} = "{rows.attrs["units"][name] or 1}"'
                f" }} {under(table.label)}."
            )
        elif name == onsset.CUSTOM_DEMAND:
            rows[name] = np.nan  # refused, if the custom tier is chosen
    for name in set(_OFFGRID) & found.keys() - {*zero, *table.settings.units}:
        if (free := (unserved[name] == 0) & (unserved["grid_internal_usd"] > 0)).any():
            warn(
                f"{table.label}, {list_rows(unserved.index[free])}: {found[name]} is 0, so that "
                "supply is free. Where it is not on offer, leave the cell empty."
            )


def _connected_share(rows: pd.DataFrame, label: str) -> pd.Series:
    """The share of each settlement that has supply, as it is stated or counted."""
    served = rows["connected_population"]
    share = served / rows["population"].where(rows["population"] > 0)
    code = served.isin(NINES) & (share > 1)
    for odd, taken in ((code, "as not known"), (~code & (share > 2), "as everyone")):
        if odd.any():
            header = rows.attrs["found"]["connected_population"]
            warn(
                f"{label}, {list_rows(rows.index[odd])}: {header} is above the population, and "
                f"was read {taken}. Check both."
            )
    return rows["connected_share"].fillna(share.mask(code)).fillna(0).clip(upper=1)


def _doubt_people(rows: pd.DataFrame, label: str) -> None:
    """Hold the counts against one another."""
    found, people = rows.attrs["found"], rows["population"].where(rows["population"] > 0)
    size = (people / rows["households"].where(rows["households"] > 0)).dropna()
    if "households" in found and len(size) and not 1 <= size.median() <= 30:
        warn(
            f"{label}: '{found['population']}' and '{found['households']}' give "
            f"{size.median():,.3g} people a household. The households were used; to use the "
            f'population, set columns = {{ households = "" }} {under(label)}.'
        )
    served = rows["connected_population"].dropna()
    if served.any() and served.max() <= 1 and people.median() > 10:
        warn(
            f"{label}, column {found['connected_population']}: no value is above 1, and each was "
            "read as a number of people. If these are shares, name the column connected_share."
        )


def _areas(rows: pd.DataFrame, label: str, household_size: float) -> pd.Series:
    """The stated area, held against the outline's, which stands in for it."""
    stated, drawn = rows["area_km2"].where(rows["area_km2"] > 0), rows["outline_km2"]
    ratio = (stated / drawn).dropna()
    if len(ratio) and not 0.01 < ratio.median() < 2:
        warn(
            f"{label}, column {rows.attrs['found']['area_km2']}: read as km², these areas are "
            f"{ratio.median():,.3g} times those of the outlines. State the unit, as units = "
            f'{{ area_km2 = "ha" }} or "m2", {under(label)}.'
        )
    people = rows["population"].fillna(rows["households"] * household_size)
    density = (people / drawn)[stated.isna() & (people > 0)].dropna()
    if len(density) and density.median() < _SPARSE_PER_KM2:
        warn(
            f"{label}: homes were spread over the whole of each outline, at about "
            f"{density.median():.2g} people a km². If the outlines are boundaries and not "
            f'built-up areas, set columns = {{ area_km2 = "" }} {under(label)}.'
        )
    return stated.fillna(drawn)


def doubt_distances(label: str, rows: gpd.GeoDataFrame, grid: np.ndarray) -> None:
    """Hold a file's distances to the grid against the grid that is drawn."""
    rows = rows[np.isfinite(rows["grid_km"]) & ~rows["connected"]]
    rows = rows.iloc[:: len(rows) // 1000 + 1]
    if not len(grid) or not len(rows):
        return
    points, stated_km = rows.geometry.to_numpy(), rows["grid_km"].to_numpy()
    drawn_km = shapely.distance(points, grid[shapely.STRtree(grid).nearest(points)]) / 1000
    if np.mean((stated_km < drawn_km / 2 - 1) | (stated_km > 10 * drawn_km + 10)) >= 0.5:
        found = rows.attrs["found"]
        names = [name for name in ("grid_distance_km", *onsset.DISTANCES) if name in found]
        unread = ", ".join(f'{name} = ""' for name in names)
        warn(
            f"{label}: by {', '.join(found[name] for name in names)}, a typical settlement is "
            f"{np.median(stated_km):,.3g} km from the grid, but {np.median(drawn_km):,.3g} km from "
            f"the grid that is drawn. Check the unit or, to use the drawing alone, set columns = "
            f"{{ {unread} }} {under(label)}."
        )


def _basis(rows: pd.DataFrame, label: str, headers: list[str]) -> str:
    """The first of costs, MVmax and population that the file has; every row must then have it."""
    needs: dict[str, list[tuple[str, ...]]] = {
        "costs": [("grid_internal_usd",), _OFFGRID],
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
            place = f"{label}, {list_rows(rows.index[blank])}"
            if blank.any() and basis == "population":  # as in a table sampled from a raster
                rows.loc[blank, "population"] = 0.0
                warn(f"{place}: no value in {' or '.join(given)}, so nobody was counted there.")
            elif blank.any() and given:
                problems.add(f"{place}: no value in {' or '.join(given)}. Fill it in.")
            elif blank.any():
                costs = [h for name, h in rows.attrs["found"].items() if name.endswith("_usd")]
                problems.add(
                    f"{label}: has some costs ({', '.join(costs)}), but no column "
                    f"{' or '.join(group)}. Add it, or remove those."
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
        return rows[list(columns)].min(axis=1).fillna(np.inf)

    km = nearest("grid_distance_km", *onsset.TAPS, *(["PlannedMVLineDist"] if planned else []))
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
