"""One mini-grid in the detail that a tender needs: its bill and a week of its supply."""

import numpy as np
import pandas as pd

from workbench.demand.consumers import MONTH_OF_DAY
from workbench.planning.plan import Plan
from workbench.planning.plan_tables import _plant
from workbench.supply.offgrid.dispatch import WARM_UP_DAYS, dispatch
from workbench.supply.offgrid.rivers import monthly_kw


def site_counts(plan: Plan, system_id: int) -> np.ndarray:
    """A system's consumers of each of `plan.district.types`."""
    rows = np.flatnonzero(plan.consumer_system == system_id)
    return plan.district.counts(rows, np.zeros(len(rows), int), 1)[0]


def site_bill(plan: Plan, system_id: int) -> pd.DataFrame:
    """A mini-grid's bill by main item. Its investments add up to the site's."""
    site, network = system_id - plan.grid.n_systems, plan.minigrids.network
    own = network.system == site
    kinds = {
        "Medium-voltage line": own & network.is_mv,
        "Low-voltage line": own & ~network.is_mv & ~network.is_service,
        "Service drops": own & network.is_service,
    }
    rows = _plant(plan.minigrids.supply.take([site]), 1.0)
    wires = [
        *(
            (name, "km", network.length_km[these].sum(), network.line_usd[these].sum())
            for name, these in kinds.items()
        ),
        *(
            (name, "each", count[own].sum(), usd[own].sum())
            for name, count, usd in (
                ("Transformers", network.transformer_units, network.transformer_usd),
                ("Connections and meters", network.households, network.connection_usd),
                ("Sectional fuses", network.fuse_usd > 0, network.fuse_usd),
            )
        ),
    ]
    rest_usd = network.investment_usd[own].sum() - sum(usd for *_, usd in wires)
    rows += [row for row in [*wires, ("Other network items", "lot", 1, rest_usd)] if row[3] > 0.005]
    if poles := (network.poles()["system_id"] == site).sum():
        rows.append(("Poles, priced with the lines", "each", poles, 0.0))
    return pd.DataFrame(rows, columns=["item", "unit", "quantity", "investment_usd"])


def site_week(plan: Plan, system_id: int) -> pd.DataFrame:
    """How a mini-grid meets its design load, in kW, in each hour of the year's cloudiest week.

    The columns `hydro_kw`, `solar_kw`, `battery_kw`, `diesel_kw` and `unserved_kw` add up to
    `load_kw`. Solar is what goes straight to the load, and not what charges the battery.
    """
    offgrid, types, site = (
        plan.district.offgrid,
        plan.district.types,
        system_id - plan.grid.n_systems,
    )
    plant, counts = plan.minigrids.supply.take([site]), site_counts(plan, system_id)
    by_day = offgrid.solar_kw_per_kwp.reshape(365, 24).sum(axis=1)
    start = 24 * int(np.convolve(by_day, np.ones(7), "valid").argmin())
    # The dispatch warms its battery up on the last days that it is given.
    hours = start + np.r_[0 : 7 * 24, -24 * WARM_UP_DAYS : 0]
    settings = offgrid.settings
    if plant.fuel_litres[0] > 0:
        price = plant.fuel_usd[0] / plant.fuel_litres[0]
        settings = settings.model_copy(update={"diesel_usd_per_litre": price})
    hydro_kw = np.full(len(hours), plant.hydro_kw[0])
    if (stream := plan.minigrids.hydro_site[site]) >= 0:
        by_month = monthly_kw(plan.district.hydro_sites)[stream]
        hydro_kw = np.minimum(hydro_kw, by_month[MONTH_OF_DAY[hours // 24] % len(by_month)])
    sizes = ("pv_kwp", "battery_kwh", "inverter_kw", "genset_kw")
    ran = dispatch(
        types.hourly_kw(counts)[hours],
        types.hourly_kw(counts * types.critical_share)[hours],
        offgrid.solar_kw_per_kwp[hours],
        settings,
        hydro_kw=hydro_kw,
        **{name: float(getattr(plant, name)[0]) for name in sizes},
    ).iloc[: 7 * 24]
    week, left = ran[["load_kw", "unserved_kw"]].copy(), ran["load_kw"] - ran["unserved_kw"]
    offers = {
        "hydro_kw": ran["hydro_kw"],
        "diesel_kw": ran["diesel_kw"],
        "battery_kw": ran["discharge_kw"] * settings.inverter_efficiency,
        "solar_kw": left,
    }
    for name, offer in offers.items():
        week[name] = np.minimum(offer, left)
        left = left - week[name]
    return week
