"""The tables of a plan: costs by component, systems and the bill of quantities."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.demand.consumers import Consumers
from workbench.network import Networks
from workbench.network.equipment import combine
from workbench.planning import feeder_tables
from workbench.planning.assignment import MODES, STANDALONE
from workbench.planning.district import District
from workbench.planning.priced import Priced
from workbench.supply.offgrid.costs import Supply

COMPONENTS = (
    "mv_lines",
    "lv_lines",
    "transformers",
    "switchgear",
    "connections",
    "network_losses",
    "reinforcement",
    "grid_energy",
    "generation",
    "fuel",
    "sites",
    "management",
    "unserved_energy",
)
# An item of plant: its name in the bill, its size and that size's unit.
_PLANT = {
    "pv": ("PV array", "pv_kwp", "kWp"),
    "battery": ("Battery", "battery_kwh", "kWh"),
    "inverter": ("Inverter", "inverter_kw", "kW"),
    "genset": ("Diesel set", "genset_kw", "kW"),
    "hydro": ("Micro-hydro", "hydro_kw", "kW"),
}
# Columns of the systems table, by the field of `Supply` that fills them.
_SUPPLY_COLUMNS = {
    "peak_kw": "peak_kw",
    "demand_kwh": "demand_kwh_per_year",
    "pv_kwp": "pv_kwp",
    "pv_usd": "pv_usd_per_year",
    "battery_kwh": "battery_kwh",
    "battery_usd": "battery_usd_per_year",
    "inverter_kw": "inverter_kw",
    "inverter_usd": "inverter_usd_per_year",
    "genset_kw": "genset_kw",
    "genset_usd": "genset_usd_per_year",
    "hydro_kw": "hydro_kw",
    "hydro_usd": "hydro_usd_per_year",
    "home_system_usd": "home_system_usd_per_year",
    "fuel_litres": "fuel_litres_per_year",
    "fuel_usd": "fuel_usd_per_year",
    "unserved_critical_kwh": "unserved_critical_kwh_per_year",
}
_GRID_TECHNOLOGIES = np.array(["grid_extension", "densification"], object)
_NETWORK_COLUMNS = ["mv_km", "lv_km", "transformers", "transformer_kva", "max_drop_pct"]


def records(district: District, consumers: Consumers) -> gpd.GeoDataFrame:
    columns = {
        "id": consumers.id,
        "type": np.array(district.types.names, object)[consumers.type_index],
        "households": consumers.households,
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(consumers.xy), crs=district.crs)


def costs(plan: Priced) -> pd.DataFrame:
    supplied = plan.tariff.yearly_usd(plan.grid.rows)
    by_mode = (
        _network_costs(plan.grid) | {name: usd.sum() for name, usd in supplied.items()},
        _network_costs(plan.minigrids.network) | _supply_costs(plan.minigrids.supply, 1.0),
        _supply_costs(plan.alone, plan.alone_households),
    )
    columns = {f"{mode}_usd_per_year": usd for mode, usd in zip(MODES, by_mode, strict=True)}
    table = pd.DataFrame(columns, index=pd.Index(COMPONENTS, name="component")).fillna(0.0)
    return table.assign(total_usd_per_year=table.sum(axis=1))


def _network_costs(network: Networks) -> dict[str, float]:
    share = network.yearly_share
    return {
        "mv_lines": network.line_usd[network.is_mv].sum() * share,
        "lv_lines": network.line_usd[~network.is_mv].sum() * share,
        "transformers": network.transformer_usd.sum() * share,
        "switchgear": (network.tap_usd.sum() + network.fuse_usd.sum()) * share,
        "connections": network.connection_usd.sum() * share,
        "network_losses": network.loss_usd.sum(),
    }


def _supply_costs(supply: Supply, copies: np.ndarray | float) -> dict[str, float]:
    parts = {
        "generation": supply.generation_usd,
        "fuel": supply.fuel_usd,
        "sites": supply.site_usd,
        "management": supply.management_usd,
        "unserved_energy": supply.unserved_usd,
    }
    return {name: (usd * copies).sum() for name, usd in parts.items()}


def systems(plan: Priced) -> pd.DataFrame:
    district, minigrids = plan.district, plan.minigrids
    parts = [
        _grid_systems(plan),
        _supplies(minigrids.supply, 1.0).join(_networks(minigrids.network)),
        _supplies(plan.alone, plan.alone_households),
    ]
    supply = pd.concat(parts, ignore_index=True)
    first = ["technology", *list(_SUPPLY_COLUMNS.values())[:2]]
    supply = supply[[*first, *supply.columns.drop(first)]]
    supply = supply.fillna(dict.fromkeys(supply.columns[1:], 0.0)).astype({"transformers": int})
    mode = np.repeat(np.array(MODES, object), [len(part) for part in parts])
    number = np.concatenate([np.arange(1, len(part) + 1) for part in parts]).astype(str)
    system = plan.consumer_system
    annual_usd = np.bincount(system, plan.consumer_annual_usd)
    head = {
        "system_id": np.arange(len(mode)),
        "name": mode + " " + number.astype(object),
        "mode": mode,
        "consumers": np.bincount(system, district.consumers.households),
        "investment_usd": np.bincount(system, plan.consumer_investment_usd),
        "annual_cost_usd": annual_usd,
        "usd_per_kwh": annual_usd / supply["demand_kwh_per_year"].replace(0, np.nan),
    }
    return pd.DataFrame(head).join(supply)


def _grid_systems(plan: Priced) -> pd.DataFrame:
    district, grid, tariff = plan.district, plan.grid, plan.tariff

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(grid.consumer_system, values, grid.n_systems).astype(float)

    demand_kwh = district.energy_kwh[grid.rows]
    critical = district.types.critical_share[district.consumers.type_index[grid.rows]]
    live, price = tariff.terms(grid.rows)
    system_price = np.zeros(grid.n_systems)
    system_price[grid.consumer_system] = price
    lost_kwh = demand_kwh * (1 - live)
    drawn_kwh = total(demand_kwh - lost_kwh) + grid.by_system(grid.loss_kwh)
    table = {
        "technology": _GRID_TECHNOLOGIES[plan.densified_systems.astype(int)],
        "peak_kw": grid.peak_kw,
        "demand_kwh_per_year": total(demand_kwh),
        "grid_energy_kwh_per_year": drawn_kwh,
        "grid_energy_usd_per_year": drawn_kwh * system_price,
        "unserved_critical_kwh_per_year": total(lost_kwh * critical),
        "unserved_other_kwh_per_year": total(lost_kwh * (1 - critical)),
    }
    return pd.DataFrame(table).join(_networks(grid))


def _networks(network: Networks) -> pd.DataFrame:
    table = network.systems().reset_index(drop=True)
    table["lv_km"] += table["service_km"]
    return table[_NETWORK_COLUMNS].assign(network_usd_per_year=table["annual_usd"])


def _supplies(supply: Supply, copies: np.ndarray | float) -> pd.DataFrame:
    table = {column: getattr(supply, name) * copies for name, column in _SUPPLY_COLUMNS.items()}
    other_kwh = np.maximum(supply.unserved_kwh - supply.unserved_critical_kwh, 0) * copies
    return pd.DataFrame(table).assign(
        technology=supply.technology, unserved_other_kwh_per_year=other_kwh
    )


def quantities(plan: Priced) -> pd.DataFrame:
    district, minigrids = plan.district, plan.minigrids
    kinds = district.consumers.type_index[plan.assignment.rows(STANDALONE)]
    alone, copies = plan.alone, plan.alone_households
    kits = []
    is_kit = alone.technology == "home_system"
    for kind, kit in sorted(set(zip(kinds[is_kit], alone.kit[is_kit], strict=True))):
        these = is_kit & (kinds == kind) & (alone.kit == kit)
        name = f"Solar home system of {kit} ({district.types.names[kind]})"
        kits.append(
            (name, "each", copies[these].sum(), alone.investment_usd[these] @ copies[these])
        )
    by_mode = (
        _grid_items(plan),
        [*minigrids.network.quantities().itertuples(index=False), *_plant(minigrids.supply, 1.0)],
        [*kits, *_plant(alone, copies * (alone.technology != "home_system"))],
    )
    rows = [(mode, *row) for mode, items in zip(MODES, by_mode, strict=True) for row in items]
    return pd.DataFrame(rows, columns=["mode", "item", "unit", "quantity", "investment_usd"])


def _grid_items(plan: Priced) -> list[tuple]:
    """New extensions, then densification, then the work on the existing grid."""
    district, grid, densified = plan.district, plan.grid, plan.densified_systems
    items = []
    for label, systems in (("", ~densified), ("Densification: ", densified)):
        if systems.any():
            own = combine([grid], np.where(systems, 0, -1), grid.consumer_system)
            items += [(label + item, *rest) for item, *rest in own.quantities().to_numpy()]
    works = feeder_tables.upgrades(plan.upstream).groupby(["item", "unit"], as_index=False)
    totals = works[["quantity", "investment_usd"]].sum().to_numpy()
    items += [(f"Upgrade: {item}", *rest) for item, *rest in totals]
    kw = district.load_kw(grid.rows).max()
    if flat_usd := kw * district.planning.reinforcement_usd_per_kw:
        items.append(("Upstream reinforcement", "kW", kw, flat_usd))
    return items


def _plant(supply: Supply, copies: np.ndarray | float) -> list[tuple[str, str, float, float]]:
    items = [
        (name, unit, getattr(supply, size), getattr(supply, f"{item}_investment_usd"))
        for item, (name, size, unit) in _PLANT.items()
    ]
    items.append(("Plant site", "each", supply.site_investment_usd > 0, supply.site_investment_usd))
    totals = [
        (name, unit, (n * copies).sum(), (usd * copies).sum()) for name, unit, n, usd in items
    ]
    return [total for total in totals if total[2] > 0]
