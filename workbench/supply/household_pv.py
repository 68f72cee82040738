"""The cost of energy from a household PV package (Amelin and Hersoug, 3.7)."""

import pandas as pd

from workbench.finance import annuity_factor
from workbench.supply.settings import HouseholdPv


def household_pv_costs(package: HouseholdPv, discount_rate: float) -> pd.DataFrame:
    """Price a kWh from a household PV package, for each number of batteries and each discount.

    The cost is the annuities of the package and its batteries, divided by the yearly output,
    which is efficiency × insolation × panel area. All of that output is taken to be used.

    Parameters
    ----------
    package : HouseholdPv
        The study's `[supply.household_pv]`.
    discount_rate : float
        A fraction per year.

    Returns
    -------
    DataFrame
        `batteries`, `discount_pct`, `annual_cost_usd`, `energy_kwh_per_year` and `usd_per_kwh`.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), section 3.7, equations 3.2 and 3.3.
    """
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
