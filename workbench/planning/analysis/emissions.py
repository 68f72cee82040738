"""The CO₂ that a plan emits in operation."""

from collections.abc import Iterable

import pandas as pd

from workbench.planning.analysis.investment_settings import InvestmentSettings
from workbench.planning.plan import Plan

DIESEL_KG_CO2_PER_LITRE = 2.68


def emissions(plans: Iterable[Plan], settings: InvestmentSettings | None = None) -> pd.DataFrame:
    """Each plan's yearly CO₂ from diesel and from the grid's power stations, once it is all built.

    The grid's energy includes what is lost on the way, upstream of the tap as well. Making the
    equipment is not counted, and nor is the kerosene that electricity replaces.

    Parameters
    ----------
    plans : iterable of Plan
    settings : InvestmentSettings, optional
        Gives the grid's emissions, in kg/kWh. Diesel gives 2.68 kg a litre.

    Returns
    -------
    pandas.DataFrame
        A row a plan, in tonnes a year.
    """
    grid_kg_per_kwh, rows = (settings or InvestmentSettings()).grid_kg_co2_per_kwh, []
    for plan in plans:
        systems = plan.systems()
        drawn_kwh = systems["grid_energy_kwh_per_year"].sum()
        grid_t = drawn_kwh / (1 - plan.district.planning.grid_losses) * grid_kg_per_kwh / 1000
        diesel_t = systems["fuel_litres_per_year"].sum() * DIESEL_KG_CO2_PER_LITRE / 1000
        rows.append((plan.method, grid_t, diesel_t, grid_t + diesel_t))
    columns = ["method", "grid_co2_t_per_year", "diesel_co2_t_per_year", "co2_t_per_year"]
    return pd.DataFrame(rows, columns=columns)
