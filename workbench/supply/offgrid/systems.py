"""Off-grid systems as arrays: their sizes, energy and costs."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from workbench.supply.offgrid.service import service_tier

EQUIPMENT = ("pv", "battery", "inverter", "genset", "hydro", "home_system")
_TEXT = ("kit", "shortfall")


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
    hours_per_day: np.ndarray  # of supply; an hour counts by the share of its load that is served
    evening_hours: np.ndarray  # the same, of the four from 18:00
    power_kw: np.ndarray  # the most that the system can give after dark
    kit: np.ndarray  # a home system's name, such as "150 Wp" or "2 × Home 50 + Lamp 10"
    kits: np.ndarray  # the number of kits in it
    kit_life_years: np.ndarray  # that of its shortest-lived kit
    forgone_kwh: np.ndarray  # the part of `unserved_kwh` that `standalone_type` gives up, unpriced
    shortfall: np.ndarray  # why no design meets the service floor; blank where this one does

    @classmethod
    def of(cls, technology: np.ndarray, **given: np.ndarray) -> "Supply":
        """Systems in which whatever is not given is zero, or blank."""
        zeros = {column.name: np.zeros(len(technology)) for column in fields(cls)[1:]}
        zeros |= {name: np.full(len(technology), "", object) for name in _TEXT}
        return cls(technology.astype(object), **zeros | given)

    @property
    def served_kwh(self) -> np.ndarray:
        return self.demand_kwh - self.unserved_kwh

    @property
    def served_share(self) -> np.ndarray:
        """Of the consumers' own yearly demand; 1 where they have none."""
        return 1 - self.unserved_kwh / np.maximum(self.demand_kwh, 1e-12)

    @property
    def meets_floor(self) -> np.ndarray:
        """Whether each system serves `min_served_share` of the demand that it is sized for."""
        return self.shortfall == ""

    def tier(self, demand_kwh: ArrayLike | None = None) -> np.ndarray:
        """The service tier of one consumer on each system.

        `demand_kwh` is that consumer's yearly demand. Left out, it is the whole system's, as for a
        standalone one. For a mini-grid's members, use `supply.take(system).tier(demand_kwh)`.
        """
        own_kwh = self.demand_kwh if demand_kwh is None else np.asarray(demand_kwh)
        served_kwh = own_kwh * self.served_share
        return service_tier(self.power_kw, served_kwh, self.hours_per_day, self.evening_hours)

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

    def put(self, rows: np.ndarray, others: "Supply") -> None:
        """Overwrite some rows with other systems."""
        for column in fields(self):
            getattr(self, column.name)[rows] = getattr(others, column.name)

    def frame(self) -> pd.DataFrame:
        """A row a system, with every field and the main totals."""
        names = [column.name for column in fields(self)]
        names += [
            "served_kwh",
            "investment_usd",
            "generation_usd",
            "annual_cost_usd",
            "served_share",
        ]
        return pd.DataFrame({name: getattr(self, name) for name in names})
