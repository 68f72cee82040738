"""What the existing grid costs those whom it supplies, apart from their own network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.network.existing.grid import ExistingGrid
from workbench.planning.district import District
from workbench.planning.settings import PlanningSettings
from workbench.supply.offgrid.costs import OffGrid


def feeder_terms(
    settings: PlanningSettings, existing: ExistingGrid, section: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The availability of the grid, and its price of energy, at some of its sections.

    Parameters
    ----------
    settings : PlanningSettings
        Its figures stand in where a feeder states none.
    existing : ExistingGrid
    section : ndarray of int
        As `existing.sections.locate` gives them.

    Returns
    -------
    availability : ndarray
    usd_per_kwh : ndarray
        At the tap, and so with the losses upstream of it.
    """
    live, price = (existing.arrays[name][section] for name in ("availability", "usd_per_kwh"))
    live = np.maximum(1 - (1 - live) * settings.existing_grid.outage_factor, 0)
    price = np.where(np.isnan(price), settings.grid_usd_per_kwh, price) / (1 - settings.grid_losses)
    return np.where(np.isnan(live), settings.feeder_availability, live), price


def running_usd(
    settings: PlanningSettings, offgrid: OffGrid, terms: Any = None, kind: Any = slice(None)
) -> dict[str, np.ndarray]:
    """The yearly cost, by component, of one grid consumer of each type, or of each `kind`.

    `terms` is what `feeder_terms` gives. Left out, the study's own figures hold.
    """
    live, price = terms or (settings.feeder_availability, settings.tap_usd_per_kwh)
    demand_kwh = offgrid.types.energy_kwh_per_year[kind]
    return {
        "grid_energy": demand_kwh * live * price,
        "unserved_energy": demand_kwh * (1 - live) * offgrid.unserved_usd_per_kwh[kind],
        "management": np.full(len(demand_kwh), settings.grid_management_usd_per_year, float),
    }


@dataclass(frozen=True, eq=False)
class GridTariff:
    """`section` is where each record is fed from, and `upgrade_usd` its part of any upgrades."""

    district: District
    section: np.ndarray | None = None
    upgrade_usd: np.ndarray | None = None

    @property
    def energy_usd_per_kwh(self) -> float:
        """The study's own price, for the feeders that state none."""
        return self.district.planning.tap_usd_per_kwh

    @property
    def availability(self) -> float:
        """The study's own availability, for the feeders that state none."""
        return self.district.planning.feeder_availability

    def terms(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The availability and the price of energy of each record's own feeder."""
        district = self.district
        if self.section is None or district.existing is None:
            return np.full(len(rows), self.availability), np.full(
                len(rows), self.energy_usd_per_kwh
            )
        return feeder_terms(district.planning, district.existing, self.section[rows])

    def reinforcement_usd(self, rows: np.ndarray) -> np.ndarray:
        """Each record's part of the investment upstream: the flat rate, and any upgrades."""
        usd = self.district.kw_at_peak(rows) * self.district.planning.reinforcement_usd_per_kw
        return usd if self.upgrade_usd is None else usd + self.upgrade_usd[rows]

    def yearly_usd(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Each record's yearly cost by component, when `rows` are the grid's new consumers."""
        district = self.district
        kind, households = district.consumers.type_index[rows], district.consumers.households[rows]
        each_usd = running_usd(district.planning, district.offgrid, self.terms(rows), kind)
        share = district.finance.yearly_share(district.network.life_years)
        return {name: usd * households for name, usd in each_usd.items()} | {
            "reinforcement": self.reinforcement_usd(rows) * share
        }
