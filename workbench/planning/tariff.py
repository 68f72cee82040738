"""What the existing grid costs those whom it supplies, apart from their own network."""

from dataclasses import dataclass

import numpy as np

from workbench.planning.district import District
from workbench.planning.settings import PlanningSettings
from workbench.supply.offgrid.costs import OffGrid


def running_usd(settings: PlanningSettings, offgrid: OffGrid) -> dict[str, np.ndarray]:
    """The yearly cost, by component, of one grid consumer of each type."""
    demand_kwh, live = offgrid.types.energy_kwh_per_year, settings.feeder_availability
    return {
        "grid_energy": demand_kwh * live * settings.tap_usd_per_kwh,
        "unserved_energy": demand_kwh * (1 - live) * offgrid.unserved_usd_per_kwh,
        "management": np.full(len(demand_kwh), settings.grid_management_usd_per_year, float),
    }


@dataclass(frozen=True, eq=False)
class GridTariff:
    district: District

    @property
    def energy_usd_per_kwh(self) -> float:
        return self.district.planning.tap_usd_per_kwh

    @property
    def availability(self) -> float:
        return self.district.planning.feeder_availability

    def reinforcement_usd(self, rows: np.ndarray) -> np.ndarray:
        """Each record's part of the investment upstream, by its load at their joint peak."""
        return self.district.kw_at_peak(rows) * self.district.planning.reinforcement_usd_per_kw

    def yearly_usd(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Each record's yearly cost by component, when `rows` are the grid's new consumers."""
        district = self.district
        kind, households = district.consumers.type_index[rows], district.consumers.households[rows]
        each_usd = running_usd(district.planning, district.offgrid)
        share = district.finance.yearly_share(district.network.life_years)
        return {name: usd[kind] * households for name, usd in each_usd.items()} | {
            "reinforcement": self.reinforcement_usd(rows) * share
        }
