"""The cost of energy from a household PV package (Amelin and Hersoug, 3.7)."""

import pandas as pd

from workbench.finance import annuity_factor
from workbench.supply.settings import HouseholdPv


def household_pv_costs(package: HouseholdPv, discount_rate: float) -> pd.DataFrame:
    """Annuities over yearly output, efficiency × insolation × area (3.2, 3.3), all of it used."""
    energy_kwh = package.efficiency * package.insolation_kwh_per_m2 * package.panel_m2
    system_usd = package.system_usd * annuity_factor(discount_rate, package.system_life_years)
    battery_usd = package.battery_usd * annuity_factor(discount_rate, package.battery_life_years)
    table = pd.DataFrame(
        {
            "batteries": batteries,
            "discount_pct": 100 * discount,
            "annual_cost_usd": (system_usd + batteries * battery_usd) * (1 - discount),
            "energy_kwh_per_year": energy_kwh,
        }
        for batteries in package.batteries
        for discount in package.discounts
    )
    return table.assign(usd_per_kwh=table.annual_cost_usd / energy_kwh)
