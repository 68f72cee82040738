"""A plan added up by administrative unit."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.planning.assignment import MODES
from workbench.planning.district import District
from workbench.planning.plan import Plan
from workbench.planning.units import OUTSIDE, locate, units

WHOLE = "Whole study area"


@dataclass(frozen=True, eq=False)
class Level:
    """The units of one level. `of_cell` is each cell's unit; the last name is for no unit."""

    name: str
    areas: np.ndarray
    of_cell: np.ndarray

    def of(self, cell: np.ndarray) -> np.ndarray:
        """The unit of each of some cells, where -1 is no cell."""
        return np.append(self.of_cell, len(self.areas) - 1)[cell]


def levels(district: District) -> list[Level]:
    """The study's levels, largest first: `district.levels`, else its cells, else its whole area."""
    if district.cells is None:
        return [Level("study", np.array([WHOLE], object), np.empty(0, int))]
    found = []
    for depth, name in enumerate(district.levels or ("cell",), 1):
        these = units(district.cells, district.levels[:depth])
        found.append(Level(name, np.append(these.full_names, OUTSIDE), these.of_cell))
    return found


def _cell(district: District, xy: np.ndarray) -> np.ndarray:
    return np.full(len(xy), -1) if district.cells is None else locate(district.cells, xy)


def areas(plan: Plan, consumer_year: np.ndarray | None = None) -> pd.DataFrame:
    """What each administrative unit gets, at each level. Every level adds up to the plan.

    A line or plant that several units share is split among their consumers by energy. Units of one
    name stay apart, since each is named with its parents. Consumers outside every cell get a row.

    Parameters
    ----------
    plan : Plan
    consumer_year : numpy.ndarray, optional
        The year in which each of ``plan.district.consumers`` connects, as a roll-out programme's
        ``consumer_year`` gives it.

    Returns
    -------
    pandas.DataFrame
        A row a unit. `households` counts the homes to be connected; `consumers` and the modes'
        columns also count schools, businesses and the like. With years, `first_year`, `median_year`
        and `last_year` say when the first, half and all of them are connected.
    """
    district, consumers = plan.district, plan.district.consumers
    count, cell = consumers.households, _cell(district, consumers.xy)
    values = {
        "households": district.households,
        **{f"{m}_consumers": count * (plan.assignment.mode == i) for i, m in enumerate(MODES)},
        "investment_usd": plan.consumer_investment_usd,
        "annual_cost_usd": plan.consumer_annual_usd,
        "consumers": count,
    }
    served = district.connected
    served_cell = cell[:0] if served is None else _cell(district, served.xy)
    parts = []
    for level in levels(district):
        unit, size = level.of(cell), len(level.areas)
        part = pd.DataFrame({name: np.bincount(unit, v, size) for name, v in values.items()})
        already = None if served is None else served.households
        part["already_connected"] = np.bincount(level.of(served_cell), already, size)
        part["investment_per_consumer_usd"] = part["investment_usd"] / part["consumers"]
        if consumer_year is not None:
            part = part.join(_years(unit, count, consumer_year))
        part.insert(0, "area", level.areas)
        part.insert(0, "level", level.name)
        nobody_outside = not part[["consumers", "already_connected"]].iloc[-1].any()
        parts.append(part.iloc[:-1] if nobody_outside else part)
    table = pd.concat(parts, ignore_index=True)
    counts = table.columns[2:][~table.columns[2:].str.contains("_usd|_year")]
    return table.astype({name: int for name in counts if (table[name] % 1 == 0).all()})


def _years(unit: np.ndarray, count: np.ndarray, year: np.ndarray) -> pd.DataFrame:
    """Blank where a cap on generation holds those consumers back for ever."""
    rows = pd.DataFrame({"unit": unit, "count": count, "year": year}).sort_values("year")
    by_unit = rows.groupby("unit")
    past_half = by_unit["count"].cumsum() >= by_unit["count"].transform("sum") / 2
    years = {
        "first_year": by_unit["year"].min(),
        "median_year": rows[past_half].groupby("unit")["year"].min(),
        "last_year": by_unit["year"].max(),
    }
    return pd.DataFrame(years).replace(np.inf, np.nan).astype("Int64")


def area_shapes(district: District, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """The rows of `areas` that are units, each with its outline."""
    if district.cells is None:
        return gpd.GeoDataFrame(table.iloc[:0], geometry=[], crs=district.crs)
    cells, parts = shapely.make_valid(district.cells.geometry.to_numpy()), []
    for level in levels(district):
        count = len(level.areas) - 1
        shapes = [shapely.union_all(cells[level.of_cell == unit]) for unit in range(count)]
        rows = table[table["level"] == level.name].iloc[:count]
        parts.append(gpd.GeoDataFrame(rows, geometry=shapes, crs=district.crs))
    return pd.concat(parts, ignore_index=True)
