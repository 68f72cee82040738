"""Reads the supply options and the power curves that they name."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.bundle import SAMPLES
from workbench.demand.survey import Demand
from workbench.errors import InputError, Problems, suggest, warn
from workbench.study.formats.file_settings import file_settings, under
from workbench.study.formats.tables import Column, list_rows, no_column, read_table, where
from workbench.study.inputs.demand import read_demand, respell
from workbench.study.inputs.generation import read_solar_year
from workbench.study.study import Study, load_study
from workbench.supply.convolution import MAX_LIMITED_UNITS
from workbench.supply.hydro import hydro_kw
from workbench.supply.options import SupplyOptions
from workbench.supply.trials import require_few_fleets
from workbench.supply.units import Item, Option
from workbench.supply.wind import Wind

__all__ = ["read_supply", "worked_example"]

MAX_UNITS = 2000
MAX_OPTIONS = 1000
# A curve whose top is this near the rating is that turbine's own.
_SAME_TURBINE = 0.1


def _optional(name: str, kind: Any = "number", **rest: Any) -> Column:
    return Column(name, kind, required=False, blank=True, **rest)


_OPTIONS = [
    Column("option", "text"),
    _optional("load", "text", default=""),
    Column("item", "text"),
    Column("kind", "text", choices=("unit", "hydro", "wind", "pv", "battery", "asset")),
    _optional("quantity", "integer", default=1, ge=0, le=MAX_UNITS, aliases=("qty",)),
    _optional("capacity_kw", ge=0),
    _optional("rating_kva", ge=0),
    _optional("power_factor", "fraction", gt=0),
    Column("availability", "fraction", blank=True),
    _optional("mean_repair_h", ge=0),
    _optional("energy_limit_kwh_per_day", ge=0),
    _optional("mean_wind_m_per_s", gt=0, le=40),
    _optional("power_curve", "text", default=""),
    _optional("head_m", gt=0),
    _optional("flow_m3_per_s", ge=0),
    _optional("efficiency", "fraction", gt=0),
    _optional("storage_kwh", ge=0),
    _optional("investment_usd", default=0, ge=0),
    _optional("life_years", ge=0),
    _optional("fixed_usd_per_year", default=0, ge=0),
    _optional("variable_usd_per_kwh", fallback="0", ge=0),
]
_CURVE = [Column("wind_m_per_s", ge=0), Column("power_kw", ge=0)]


def _curve_path(study: Study, options: Path, name: str) -> Path:
    """Beside the options table, or else beside the study."""
    relative = name.replace("\\", "/")
    places = [Path(os.path.normpath(home / relative)) for home in (options.parent, study.folder)]
    return next((path for path in places if path.exists()), places[0])


def power_curve_files(study: Study) -> dict[str, Path]:
    """The files that the options table names, by the name that it gives them."""
    path = study.settings.supply.options
    if path is None:
        return {}
    with warnings.catch_warnings(action="ignore"):  # reading the options gives them
        table = read_table(study, path, _OPTIONS)
    names = table.power_curve[(table.kind == "wind") & (table.power_curve != "")].unique()
    return {name: _curve_path(study, path, name) for name in names}


class _Rows:
    """Turns rows of the options table into items."""

    def __init__(self, study: Study, path: Path, table: pd.DataFrame) -> None:
        self.study, self.path, self.table = study, path, table
        self.curves: dict[str, pd.DataFrame] = {}

    def at(self, row: int, column: str) -> str:
        return where(self.study, self.path, row, column)

    def curve(self, name: str) -> pd.DataFrame:
        if name not in self.curves:
            path = _curve_path(self.study, self.path, name)
            curve = read_table(self.study, path, _CURVE).sort_values("wind_m_per_s", kind="stable")
            if curve.wind_m_per_s.nunique() < 2 or not curve.power_kw.any():
                raise InputError(
                    f"{self.study.label(path)}: a power curve needs two wind speeds and some power."
                )
            self.curves[name] = curve
        return self.curves[name]

    def wind(self, row: int, given: Mapping[str, Any], capacity_kw: float | None) -> Wind:
        curve = self.curve(given["power_curve"])
        power_kw = curve.power_kw.to_numpy(float)
        if capacity_kw is not None and abs(capacity_kw / power_kw.max() - 1) > _SAME_TURBINE:
            warn(
                f"{self.at(row, 'capacity_kw')}: the power curve reaches {power_kw.max():g} kW, "
                f"so it was scaled to this row's {capacity_kw:g} kW."
            )
            power_kw = power_kw * capacity_kw / power_kw.max()
        shape = self.study.settings.supply.weibull_shape
        return Wind(curve.wind_m_per_s.to_numpy(float), power_kw, given["mean_wind_m_per_s"], shape)

    def item(self, row: int, given: Mapping[str, Any]) -> Item:
        """`given` holds the row's cells that are not blank."""
        settings, kind = self.study.settings.supply, given["kind"]
        river = "head_m" in given or "flow_m3_per_s" in given
        needs = {"wind": ["mean_wind_m_per_s", "power_curve"], "battery": ["storage_kwh"]}
        needed = needs.get(kind, ["head_m", "flow_m3_per_s"] if river else [])
        if kind in ("unit", "hydro", "wind"):
            needed.append("availability")
        if kind not in ("asset", "wind") and not river and "rating_kva" not in given:
            needed.append("capacity_kw")
        problems = Problems()
        for column in needed:
            if column not in self.table.attrs["found"]:
                problems.add(no_column(self.study, self.path, column, self.table))
            elif column not in given:
                problems.add(f"{self.at(row, column)}: no value. This {kind} row needs one.")
        if given["investment_usd"] and not given.get("life_years"):
            problems.add(f"{self.at(row, 'life_years')}: an investment needs a life above 0.")
        if given.get("mean_repair_h", 1) < 0.1 and given.get("availability", 1) < 1:
            problems.add(
                f"{self.at(row, 'mean_repair_h')}: give at least 0.1 h, or leave it blank."
            )
        problems.raise_any()

        capacity_kw = given.get("capacity_kw")
        if capacity_kw is None and "rating_kva" in given:
            capacity_kw = given["rating_kva"] * given.get("power_factor", settings.power_factor)
        limit = given.get("energy_limit_kwh_per_day", math.inf)
        wind = self.wind(row, given, capacity_kw) if kind == "wind" else None
        if wind:
            capacity_kw = float(wind.power_kw.max())
        elif river and kind in ("unit", "hydro"):
            efficiency = given.get("efficiency", settings.hydro_efficiency)
            river_kw = hydro_kw(given["head_m"], given["flow_m3_per_s"], efficiency)
            capacity_kw = river_kw if capacity_kw is None else capacity_kw
            if capacity_kw > river_kw and math.isinf(limit):
                limit = 24 * river_kw  # turbines larger than the river draw on stored water
            kind = "hydro"
        elif kind == "asset" and capacity_kw and "availability" in given:
            warn(f"{self.at(row, 'kind')}: an asset supplies nothing. Write 'unit' if this does.")
        return Item(
            given["item"],
            kind,
            capacity_kw or 0.0,
            given.get("availability", 1.0),
            given["variable_usd_per_kwh"],
            given["investment_usd"],
            given.get("life_years") or 1.0,
            given["fixed_usd_per_year"],
            limit,
            given.get("mean_repair_h"),
            wind,
            given["storage_kwh"] if kind == "battery" else 0.0,
            given.get("efficiency", self.study.settings.generation.battery_efficiency),
        )

    def load(self, name: str, rows: pd.DataFrame, demand: Demand) -> str:
        named = rows.load[rows.load != ""].drop_duplicates()
        plain = [*demand.estimates, *demand.series]
        if len(named) > 1:
            raise InputError(
                f"{self.at(named.index[1], 'load')}: option '{name}' names both "
                f"'{named.iloc[0]}' and '{named.iloc[1]}'. Make an option for each load."
            )
        load = named.iloc[0] if len(named) else plain[0] if len(plain) == 1 else ""
        if load not in demand.loads:
            place = self.at((named if len(named) else rows).index[0], "load")
            raise InputError(f"{place}: no load '{load}'. {suggest(load, demand.loads)}")
        return str(load)


def _doubt_prices(study: Study, path: Path, table: pd.DataFrame) -> None:
    """A price in another currency, in thousands or for each kW gives itself away by its size."""
    sized = (table.kind != "asset") & (table.capacity_kw > 0) & (table.investment_usd > 0)
    usd_per_kw = (table.investment_usd / table.capacity_kw)[sized]
    stated = "investment_usd" in file_settings(study, path).units
    if len(usd_per_kw) and not stated and not 20 <= usd_per_kw.median() <= 50_000:
        warn(
            f"{where(study, path, column=table.attrs['found']['investment_usd'])}: a typical item "
            f"costs {usd_per_kw.median():,.6g} USD a kW, where 20 to 50,000 is usual. Give the "
            'price of the whole item, and state its currency as units = { investment_usd = "ITS '
            f'UNIT" }} {under(study.label(path))}.'
        )


def _running_costs(study: Study, path: Path, table: pd.DataFrame) -> pd.Series:
    """A blank is 0. Below a like unit's price it may be a merged cell that was saved as CSV."""
    usd, is_unit = table.variable_usd_per_kwh, (table.kind == "unit") & table.head_m.isna()
    free = is_unit & usd.isna() & (usd.where(is_unit).groupby(table.option).ffill() > 0)
    if free.any():
        warn(
            f"{study.label(path)}, {list_rows(table.index[free])}: no variable cost, so these "
            "units run for nothing, unlike one above them. Give each its cost, or 0."
        )
    return usd.fillna(0.0)


def _read_options(study: Study, path: Path, demand: Demand | None) -> dict[str, Option]:
    table = read_table(study, path, _OPTIONS)
    table["variable_usd_per_kwh"] = _running_costs(study, path, table)
    _doubt_prices(study, path, table)
    reader = _Rows(study, path, table)
    sizes = table.groupby("option").quantity.sum()
    if len(sizes) > MAX_OPTIONS or sizes.max() > MAX_UNITS:
        raise InputError(
            f"supply.options: the most is {MAX_OPTIONS:,} options of {MAX_UNITS:,} items each. "
            "Split the study, or join like units."
        )
    table["load"] = respell(table.load, demand.loads if demand else ())
    problems, options = Problems(), {}
    for name, rows in table.groupby("option", sort=False):
        items: list[Item] = []
        for row, cells in rows.to_dict("index").items():
            with problems.gather():
                item = reader.item(row, {k: v for k, v in cells.items() if pd.notna(v) and v != ""})
                items += [replace(item) for _ in range(int(cells["quantity"]))]
        if sum(item.limited for item in items) > MAX_LIMITED_UNITS:
            problems.add(
                f"supply.options: option '{name}' has over {MAX_LIMITED_UNITS} units with an "
                "energy limit. Give each plant one row."
            )
        factors = [*rows.power_factor.dropna(), study.settings.supply.power_factor]
        if demand:
            with problems.gather():
                load = reader.load(name, rows, demand)
                options[name] = Option(name, load, tuple(items), factors[0])
    problems.raise_any()
    for name, option in options.items():
        if not any(unit.capacity_kw for unit in option.units):
            warn(f"{study.label(path)}: option '{name}' has no capacity, so it serves nothing.")
    return options


def _read_solar(study: Study) -> np.ndarray:
    settings = study.settings.supply
    if settings.solar:
        district = study.settings.district.model_copy(update={"solar": settings.solar})
        study = replace(study, settings=study.settings.model_copy(update={"district": district}))
    measured = study.settings.district.solar or study.settings.generation.monthly_insolation
    location = settings.location or _location(study)
    if measured and location is None:
        warn(
            "The supply options' solar year takes the town to be at 0°, 0°, which matters for "
            "irradiance and for times in UTC. Set supply.location to [longitude, latitude]."
        )
    return read_solar_year(study, *(location or (0.0, 0.0)))


def _location(study: Study) -> tuple[float, float] | None:
    """Where the rest of the study lies or, failing that, its solar file."""
    place, path = None, study.settings.district.solar
    if study.settings.district.sources or study.settings.settlements.path:
        from workbench.study.inputs.crs import centre

        place = centre(study)
    if place is None and path is not None:
        from workbench.study.formats.readings import open_series
        from workbench.study.inputs.solar import stated_site

        place = stated_site(open_series(study, path))
    return place


def read_supply(study: Study, solar: bool = False) -> SupplyOptions:
    """The study's supply options with their loads, checked.

    The solar year is read where an option has PV, or on request with `solar`.
    """
    settings, problems = study.settings.supply, Problems()
    demand, options, solar_year = None, {}, None
    with problems.gather():
        demand = read_demand(study)
    if settings.options:
        with problems.gather():
            options = _read_options(study, settings.options, demand)
    if not problems.found:
        named = {f"supply.added.{name}": name for name in settings.added}
        for key, name in (named | {"supply.focus": settings.focus or ""}).items():
            if name and name not in options:
                cure = suggest(name, options) if options else "Set supply.options."
                problems.add(f"{key}: no option '{name}'. {cure}")
    offer = [genset.name for genset in settings.gensets]
    for option, added in settings.added.items():
        for name in (name for name in added if name not in offer):
            problems.add(f"supply.added.{option}: no genset '{name}'. {suggest(name, offer)}")
    with problems.gather():
        require_few_fleets(settings)
    has_pv = any(item.kind == "pv" for option in options.values() for item in option.items)
    if solar or has_pv or settings.solar:
        with problems.gather():
            solar_year = _read_solar(study)
    problems.raise_any()
    assert demand is not None
    rate, seed = study.settings.finance.discount_rate, study.settings.seed
    return SupplyOptions(options, demand.loads, settings, rate, seed, solar_year)


def worked_example() -> Study:
    """The Kasulu sample, whose cases a chapter shows where a study has none of its own."""
    return load_study(SAMPLES / "kasulu")
