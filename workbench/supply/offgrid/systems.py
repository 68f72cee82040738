"""Off-grid systems as arrays: their sizes, energy and costs."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

EQUIPMENT = ("pv", "battery", "inverter", "genset", "hydro", "home_system")


@dataclass(frozen=True, eq=False)
class Supply:
    """One system a row. Energy, fuel and costs that are not investments are for one year."""

    technology: np.ndarray  # home_system, pv_battery, hybrid, diesel, hydro or none
    pv_kwp: np.ndarray
    battery_kwh: np.ndarray
    inverter_kw: np.ndarray
    genset_kw: np.ndarray
    hydro_kw: np.ndarray
    peak_kw: np.ndarray
    demand_kwh: np.ndarray
    unserved_kwh: np.ndarray
    unserved_critical_kwh: np.ndarray
    diesel_kwh: np.ndarray
    fuel_litres: np.ndarray
    pv_investment_usd: np.ndarray
    battery_investment_usd: np.ndarray
    inverter_investment_usd: np.ndarray
    genset_investment_usd: np.ndarray
    hydro_investment_usd: np.ndarray
    home_system_investment_usd: np.ndarray
    site_investment_usd: np.ndarray
    pv_usd: np.ndarray
    battery_usd: np.ndarray
    inverter_usd: np.ndarray
    genset_usd: np.ndarray
    hydro_usd: np.ndarray
    home_system_usd: np.ndarray
    fuel_usd: np.ndarray
    unserved_usd: np.ndarray
    site_usd: np.ndarray
    management_usd: np.ndarray

    @classmethod
    def of(cls, technology: np.ndarray, **given: np.ndarray) -> "Supply":
        """Systems in which whatever is not given is zero."""
        zeros = {column.name: np.zeros(len(technology)) for column in fields(cls)[1:]}
        return cls(technology.astype(object), **zeros | given)

    @property
    def served_kwh(self) -> np.ndarray:
        return self.demand_kwh - self.unserved_kwh

    @property
    def investment_usd(self) -> np.ndarray:
        items = (getattr(self, f"{item}_investment_usd") for item in EQUIPMENT)
        return sum(items, self.site_investment_usd)

    @property
    def generation_usd(self) -> np.ndarray:
        """Annuities, maintenance and wear of all equipment."""
        return np.sum([getattr(self, f"{item}_usd") for item in EQUIPMENT], axis=0)

    @property
    def annual_cost_usd(self) -> np.ndarray:
        energy_usd = self.generation_usd + self.fuel_usd + self.unserved_usd
        return energy_usd + self.site_usd + self.management_usd

    @property
    def energy_usd_per_kwh(self) -> np.ndarray:
        """What a further kWh of the same shape would cost: all but site and management."""
        energy_usd = self.generation_usd + self.fuel_usd + self.unserved_usd
        return energy_usd / np.maximum(self.demand_kwh, 1e-12)

    def __len__(self) -> int:
        return len(self.technology)

    def take(self, rows: ArrayLike) -> "Supply":
        return Supply(*(getattr(self, column.name)[rows] for column in fields(self)))

    def frame(self) -> pd.DataFrame:
        names = [column.name for column in fields(self)]
        names += ["served_kwh", "investment_usd", "generation_usd", "annual_cost_usd"]
        return pd.DataFrame({name: getattr(self, name) for name in names})
