"""Options that the study did not list: genset fleets, and PV with a battery."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.finance import FinanceSettings
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.options import SupplyOptions
from workbench.supply.settings import SupplySettings
from workbench.supply.units import CHRONOLOGICAL, Item

MAX_FLEETS = 50_000


def require_few_fleets(settings: SupplySettings) -> None:
    fleets = math.comb(len(settings.gensets) + settings.max_gensets, settings.max_gensets)
    if fleets > MAX_FLEETS:
        raise InputError(
            f"supply.max_gensets: up to {settings.max_gensets} of {len(settings.gensets)} gensets "
            f"make {fleets:,} fleets, and the most is {MAX_FLEETS:,}. Lower it, or list fewer "
            "supply.gensets."
        )


def genset_fleets(supply: SupplyOptions) -> pd.DataFrame:
    """Try every fleet of up to `supply.max_gensets` gensets in the option in focus.

    A fleet takes the place of the plain units that the option would buy, and of any PV and
    battery.

    Parameters
    ----------
    supply : SupplyOptions
        The study's options, whose settings list the gensets on offer.

    Returns
    -------
    DataFrame
        A row for each fleet, cheapest first. `on_frontier` marks those that no other beats on both
        `lolp` and `usd_per_kwh`. The table is empty if the peak load is over ten times the largest
        fleet, or under a tenth of the smallest genset.
    """
    settings, focus = supply.settings, supply.focus
    require_few_fleets(settings)
    kept = tuple(
        item
        for item in focus.items
        if item.kind not in CHRONOLOGICAL and not (item.kind == "unit" and item.investment_usd)
    )
    base, peak_kw = replace(focus, items=kept), supply.loads[focus.load].peak_kw
    offer = {g.name: Item.from_genset(g, focus.power_factor) for g in settings.gensets}
    sizes_kw = [unit.capacity_kw for unit in offer.values()]
    suits = min(sizes_kw) / 10 <= peak_kw <= 10 * settings.max_gensets * max(sizes_kw)
    columns = ["lolp", "unserved_kwh_per_day", "usd_per_kwh", "investment_usd", "capacity_kw"]
    rows = []
    for size in range(settings.max_gensets + 1 if suits else 0):
        for names in combinations_with_replacement(offer, size):
            row = supply.assess(base.plus(*(offer[name] for name in names))).row
            fleet = " + ".join(f"{count} × {name}" for name, count in Counter(names).items())
            rows.append([fleet or "no new genset", *(row[column] for column in columns)])
    table = pd.DataFrame(rows, columns=["fleet", *columns]).dropna()
    # Rounded, so that noise in the last digit puts no fleet on the frontier.
    key = table[["usd_per_kwh", "lolp"]].astype(float).round(12)
    key = key.sort_values(["usd_per_kwh", "lolp"])
    best_so_far = key.lolp.cummin().shift(fill_value=np.inf)
    return table.loc[key.index].assign(on_frontier=key.lolp < best_so_far).reset_index(drop=True)


def solar_trial(
    supply: SupplyOptions, prices: GenerationSettings, finance: FinanceSettings
) -> pd.DataFrame:
    """Simulate the option in focus as it is, with PV, and with PV and a battery.

    The sizes follow from `supply.simulation.trial_pv_share` and `trial_battery_h`, and are not
    optimised. The battery's inverter can carry the peak. All three cases meet the same failures
    in the same years, so that chance cannot hide or reverse a small gain.

    Parameters
    ----------
    supply : SupplyOptions
        From `read_supply(study, solar=True)`.
    prices : GenerationSettings
        The study's `[generation]`, for the prices and lives of PV, batteries and inverters.
    finance : FinanceSettings
        The study's `[finance]`, for the cost of maintenance.

    Returns
    -------
    DataFrame
        Three rows with the columns of `SupplyOptions.outages`, and `added_pv_kwp`,
        `added_battery_kwh` and `usd_per_kwh`.
    """
    focus, settings = supply.focus, supply.settings.simulation
    load, solar = supply.loads[focus.load], supply.solar_kw_per_kwp
    assert solar is not None, "read the supply with solar=True"
    kwp = settings.trial_pv_share * load.mean_kw / solar.mean() if solar.any() else 0.0
    kwh = settings.trial_battery_h * load.mean_kw

    def bought(name: str, kind: str, usd: float, life_years: float, kw: float = 0) -> Item:
        upkeep_usd = usd * finance.maintenance_share
        return Item(
            name, kind, kw, investment_usd=usd, life_years=life_years, fixed_usd_per_year=upkeep_usd
        )

    pv = bought("PV", "pv", kwp * prices.pv_usd_per_kwp, prices.pv_life_years, kwp)
    cells_usd, inverter_kw = kwh * prices.battery_usd_per_kwh, load.peak_kw if kwh else 0
    battery = bought("battery", "battery", cells_usd, prices.battery_life_years, inverter_kw)
    usable_kwh = kwh * prices.battery_depth_of_discharge
    battery = replace(battery, storage_kwh=usable_kwh, efficiency=prices.battery_efficiency)
    inverter_usd = inverter_kw * prices.inverter_usd_per_kw
    inverter = bought("inverter", "asset", inverter_usd, prices.inverter_life_years)
    alike = settings.model_copy(update={"max_years": supply.run(focus).years, "precision": 0.0})
    paired = replace(supply, settings=supply.settings.model_copy(update={"simulation": alike}))
    cases = [
        (supply, focus),
        (paired, replace(focus.plus(pv), name="with PV")),
        (paired, replace(focus.plus(pv, battery, inverter), name="with PV and battery")),
    ]
    return pd.concat([each.outages(case) for each, case in cases], ignore_index=True).assign(
        added_pv_kwp=[0, kwp, kwp],
        added_battery_kwh=[0, 0, kwh],
        usd_per_kwh=[each.assess(case).row["usd_per_kwh"] for each, case in cases],
    )
