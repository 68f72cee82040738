"""The inputs of off-grid generation: the solar year, the kits on sale and a river's seasons."""

from pathlib import Path

import numpy as np
import pandas as pd

from workbench.demand.consumers import ConsumerTypes
from workbench.errors import InputError, Problems, warn
from workbench.study.formats.tables import Column, label_key, read_table, where
from workbench.study.inputs.consumer_types import read_types
from workbench.study.study import Study
from workbench.supply.offgrid.costs import OffGrid
from workbench.supply.offgrid.home_systems import Kits
from workbench.supply.offgrid.rivers import MONTHS
from workbench.supply.offgrid.solar import generate_solar_year

MOST_KINDS = 100
KIT_COLUMNS = (
    Column("name", "text", names=("kit", "product", "model", "produit", "modèle", "modelo")),
    Column("pv_wp", gt=0, le=1e6, aliases=("pv_w",), names=("panel", "panneau", "painel")),
    Column("battery_wh", ge=0, le=1e7, names=("storage", "batterie", "bateria")),
    Column("price_usd", gt=0, le=1e7, names=("cost",)),
    Column("life_years", ge=1, le=50),
    Column("max_w", required=False, gt=0, names=("max power", "maximum power", "inverter")),
)
_NAMES = "january february march april may june july august september october november december"
# A hydro site's output in each month, over its `capacity_kw`.
MONTH_COLUMNS = tuple(
    Column(month, "fraction", required=False, ge=0, le=1, aliases=(name,))
    for month, name in zip(MONTHS, _NAMES.split(), strict=True)
)


def read_offgrid(
    study: Study, types: ConsumerTypes, solar: np.ndarray | OffGrid, hydro: bool = True
) -> OffGrid:
    """Off-grid generation under a study's prices, kits and service floor.

    It warns of any type of consumer for which the floor is out of a home system's reach.

    Parameters
    ----------
    study, types
        The study, and the consumer types that it plans for.
    solar
        8,760 hours of PV output in kW per kWp, or an `OffGrid` whose solar year is to be kept.
    hydro
        Whether any mini-grid may be offered hydro. An `OffGrid` keeps its own.
    """
    s, finance = study.settings.generation, study.settings.finance
    kits = None if s.kits is None else read_kits(study, s.kits)
    lower = None
    if s.standalone_type is not None:
        place = f"{study.path.name}, generation.standalone_type: the type"
        lower = read_types(study, [s.standalone_type], place)
        if not (lower.household[0] and lower.design_kw.any()):
            raise InputError(
                f"{place} '{s.standalone_type}' is not a household that draws energy. Name one, "
                "such as tier1."
            )
    if isinstance(solar, OffGrid):
        return solar.replace(types, s, finance, kits, lower)
    offgrid = OffGrid(types, solar, s, finance, hydro, kits, lower)
    _warn_of_shortfalls(offgrid)
    return offgrid


def read_kits(study: Study, path: Path) -> Kits:
    """The table of solar home systems on sale."""
    table, problems = read_table(study, path, KIT_COLUMNS), Problems()
    if len(table) > MOST_KINDS:
        raise InputError(
            f"{where(study, path)}: {len(table):,} rows, and a table of kits may have "
            f"{MOST_KINDS}. Keep the kits that would be bought."
        )
    faults = (
        (
            "name",
            table["name"].map(label_key).duplicated(),
            "this name is already used. Give each kit its own.",
        ),
        (
            "pv_wp",
            table["price_usd"] > 500 * table["pv_wp"],
            "this kit costs over 500 USD a watt. Give the panel in Wp, not kWp, and the price in "
            "USD.",
        ),
        (
            "battery_wh",
            table["battery_wh"].between(0, 0.05 * table["pv_wp"], "neither"),
            "this battery holds three minutes of its panel's output or less. Give Wh, not kWh.",
        ),
    )
    for column, wrong, message in faults:
        rows = table.index[wrong]
        problems.add(*(f"{where(study, path, row, column)}: {message}" for row in rows))
    problems.raise_any()
    table = table.fillna({"max_w": np.inf}).sort_values(["pv_wp", "price_usd", "name"])
    return Kits(tuple(table["name"]), *(table[c.name].to_numpy(float) for c in KIT_COLUMNS[1:]))


def check_months(study: Study, path: Path, sites: pd.DataFrame) -> None:
    """Refuse hydro sites that give a factor for some months but not for all."""
    blank = sites[list(MONTHS)].isna()
    problems = Problems()
    for row, months in blank[blank.any(axis=1) & ~blank.all(axis=1)].iterrows():
        problems.add(
            f"{where(study, path, row)}: no factor is given for {', '.join(months.index[months])}. "
            "Give all twelve months, or none if the site's output is steady."
        )
    problems.raise_any()


def _warn_of_shortfalls(offgrid: OffGrid) -> None:
    s, kits = offgrid.settings, offgrid.home_systems
    if kits.meets_floor.all():
        return
    alone, names = offgrid.standalone(), offgrid.types.names
    share = f"{100 * s.min_served_share:g}% of the demand of"
    for kind in np.flatnonzero(~kits.meets_floor):
        if not alone.meets_floor[kind]:
            plant = offgrid.size(np.arange(len(names)) == kind).shortfall[0]
            warn(
                f"No standalone system can serve {share} a '{names[kind]}' consumer "
                f"(generation.min_served_share): {plant or alone.shortfall[kind]}. Such systems "
                "are priced as they are, and marked as under the floor."
            )
        elif kits.peak_kw[kind] < s.standalone_plant_min_kw and not alone.kits[kind]:
            warn(
                f"No kit or set of kits can serve {share} a '{names[kind]}' consumer "
                f"(generation.min_served_share): {kits.shortfall[kind]}. A lone one is given a "
                "plant of its own, which is dear. List a larger kit, or lower the floor."
            )


def read_solar_year(study: Study, lon: float, lat: float) -> np.ndarray:
    """8,760 hours of PV output in kW per kWp, in local time: the study's file, or generated."""
    path, settings = study.settings.district.solar, study.settings.generation
    if path is not None:
        from workbench.study.inputs.series import read_solar

        if settings.monthly_insolation is not None:
            warn(f"generation.monthly_insolation is not used, since {study.label(path)} is given.")
        return read_solar(study, path, lon, lat)
    year = generate_solar_year(lon, lat, settings, study.settings.seed)
    if settings.monthly_insolation is None:
        warn(
            "The study gives no solar data, so a year was generated in which "
            f"{settings.default_clearness:.0%} of sunlight reaches the ground "
            f"({year.sum():,.0f} kWh/kWp). Set district.solar or generation.monthly_insolation."
        )
    return year
