"""A country's power system and demand, as the national model takes them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

AREAS = ("rural", "urban")
DAYS_PER_YEAR = 365


@dataclass(frozen=True, eq=False, repr=False)
class Country:
    """A country's power system and demand. `read_national` makes one from the national tables.

    Attributes
    ----------
    years : ndarray
        Every year of the horizon.
    regions, generators, resources, plants, line_types, corridors : DataFrame
        The input tables, which refer to each other by row number. `generators` also has the flags
        `central` and `dispatchable`.
    demand_mw : ndarray
        Demand by year, hour, region and area (rural, then urban).
    output_share : ndarray
        The most that one MW can give, by hour, region and generator.
    lines : DataFrame
        The capacity that stands, or is being built, on the corridors.
    co2_cap_t : ndarray
        Each year's cap in tonnes, which is infinite where there is none.
    """

    years: np.ndarray
    regions: pd.DataFrame
    demand_mw: np.ndarray  # year, hour, region, area
    generators: pd.DataFrame
    output_share: np.ndarray  # hour, region, generator: the most that one MW can give
    resources: pd.DataFrame  # a resource that is listed is found only where it is listed
    plants: pd.DataFrame
    line_types: pd.DataFrame
    corridors: pd.DataFrame
    lines: pd.DataFrame
    co2_cap_t: np.ndarray  # by year; infinite where there is none

    def __repr__(self) -> str:
        return f"Country({len(self.regions)} regions, {self.years[0]} to {self.years[-1]})"

    @property
    def access_share(self) -> float:
        """The share of the first year's demand that is met today."""
        energy = self.demand_mw[0].sum(axis=(0, 2))
        weights = energy if energy.any() else None
        return float(np.average(self.regions["access_share"], weights=weights))

    def co2_today_t(self, distribution_efficiency: float) -> float:
        """A year's emissions as today's plants, cheapest to run first, meet today's access."""
        plants = self.plants[self.plants["online_year"] < self.years[0]]
        region, kind = plants["region"].to_numpy(), plants["generator"].to_numpy()
        kinds = self.generators.iloc[kind]
        running = kinds["variable_usd_per_mwh"] + kinds["fuel_usd_per_mwh"] / kinds["efficiency"]
        order = np.argsort(running.to_numpy(), kind="stable")
        reaching = np.where(kinds["central"], distribution_efficiency, 1)
        most = plants["capacity_mw"].to_numpy() * self.output_share.sum(axis=0)[region, kind]
        met = (
            (most * reaching)[order].cumsum().clip(max=self.access_share * self.demand_mw[0].sum())
        )
        rate = (kinds["co2_t_per_mwh"].to_numpy() / reaching)[order]
        return float(np.diff(met, prepend=0) @ rate * DAYS_PER_YEAR)
