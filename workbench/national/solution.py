"""A solved case: the paper's decisions as arrays, and tidy tables of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.national.case import Case
from workbench.national.country import AREAS, DAYS_PER_YEAR, Country
from workbench.national.settings import NationalSettings
from workbench.national.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Decisions:
    """The first axis is the modelled year. What is built came on line since the one before."""

    capacity_mw: np.ndarray  # region, area, generator
    built_mw: np.ndarray
    output_mw: np.ndarray  # block, region, area, generator
    charge_mw: np.ndarray
    discharge_mw: np.ndarray
    stored_mwh: np.ndarray
    line_mw: np.ndarray  # corridor, line type
    line_built_mw: np.ndarray
    forward_mw: np.ndarray  # block, corridor, line type
    backward_mw: np.ndarray
    central_use_mw: np.ndarray  # block, region, area
    distributed_use_mw: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The least-cost plan of one national case. Its tables cover the modelled years.

    Attributes
    ----------
    country, case, settings
        What was solved.
    timeline : Timeline
        The modelled years, and the blocks of hours.
    decisions : Decisions
        Every capacity and flow, as arrays.
    costs_usd : dict
        The discounted cost by component.
    access_usd_per_mwh : ndarray
        The cost of one more MWh of required use, by year, region and area.
    co2_usd_per_t : ndarray
        What one more tonne under the cap would save, by year.
    approximate : bool
        Whether the plan came from the first-order solver.
    largest_violation : float
        The plan's worst excess over any constraint, as `check_solution` measures it.
    """

    country: Country
    case: Case
    settings: NationalSettings
    timeline: Timeline
    decisions: Decisions
    costs_usd: dict[str, float]
    access_usd_per_mwh: np.ndarray  # year, region, area
    co2_usd_per_t: np.ndarray
    approximate: bool
    largest_violation: float = np.nan

    def __repr__(self) -> str:
        return f"Solution({self.case}, {self.discounted_cost_usd:,.0f} USD)"

    @property
    def discounted_cost_usd(self) -> float:
        """The present value of all costs over the horizon."""
        return sum(self.costs_usd.values())

    def _mwh(self, mw: np.ndarray) -> np.ndarray:
        return np.tensordot(mw, self.timeline.block_hours * DAYS_PER_YEAR, (1, 0))

    def _tidy(self, levels: dict, **columns: np.ndarray) -> pd.DataFrame:
        levels = {"year": self.timeline.years, **levels}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame({name: v.ravel() for name, v in columns.items()}, index).reset_index()

    def by_year(self) -> pd.DataFrame:
        """Access, emissions, and the shadow prices of both in that year's money."""
        d = self.decisions
        demand = self.country.demand_mw[self.timeline.rows].sum(axis=1) * DAYS_PER_YEAR
        use = self._mwh(d.central_use_mw + d.distributed_use_mw)
        total = demand.sum(axis=(1, 2))
        output = self._mwh(d.output_mw).sum(axis=(1, 2))
        return self._tidy(
            {},
            demand_gwh=total / 1000,
            access_share=_ratio(use.sum(axis=(1, 2)), total),
            urban_share=_ratio(use[..., 1].sum(axis=1), demand[..., 1].sum(axis=1)),
            rural_share=_ratio(use[..., 0].sum(axis=1), demand[..., 0].sum(axis=1)),
            distributed_share=_ratio(
                self._mwh(d.distributed_use_mw).sum(axis=(1, 2)), use.sum(axis=(1, 2))
            ),
            co2_t=output @ self.country.generators["co2_t_per_mwh"].to_numpy(),
            access_usd_per_mwh=_ratio((self.access_usd_per_mwh * demand).sum(axis=(1, 2)), total),
            co2_usd_per_t=self.co2_usd_per_t,
        )

    def by_source(self) -> pd.DataFrame:
        """Capacity, new capacity and output of each generator type."""
        d = self.decisions
        return self._tidy(
            {"generator": self.country.generators["name"]},
            capacity_mw=d.capacity_mw.sum(axis=(1, 2)),
            built_mw=d.built_mw.sum(axis=(1, 2)),
            output_gwh=self._mwh(d.output_mw).sum(axis=(1, 2)) / 1000,
        )

    def by_region(self) -> pd.DataFrame:
        """Demand, use and the shadow price of access in each area of each region."""
        d = self.decisions
        demand = self.country.demand_mw[self.timeline.rows].sum(axis=1) * DAYS_PER_YEAR
        central, distributed = self._mwh(d.central_use_mw), self._mwh(d.distributed_use_mw)
        return self._tidy(
            {"region": self.country.regions["name"], "area": AREAS},
            demand_gwh=demand / 1000,
            central_gwh=central / 1000,
            distributed_gwh=distributed / 1000,
            access_share=_ratio(central + distributed, demand),
            access_usd_per_mwh=self.access_usd_per_mwh,
        )

    def plants(self) -> pd.DataFrame:
        """The capacity, new capacity and output of each generator type in each area of a region."""
        d, country = self.decisions, self.country
        table = self._tidy(
            {
                "region": country.regions["name"],
                "area": AREAS,
                "generator": country.generators["name"],
            },
            capacity_mw=d.capacity_mw,
            built_mw=d.built_mw,
            output_gwh=self._mwh(d.output_mw) / 1000,
        )
        return table[table["capacity_mw"] > 1e-6].reset_index(drop=True)

    def dispatch(self) -> pd.DataFrame:
        """The representative day, hour by hour. A battery's flows count with its generator."""
        d = self.decisions
        net = d.output_mw - d.charge_mw + self.settings.discharge_efficiency * d.discharge_mw
        block = np.searchsorted(self.timeline.block_starts, np.arange(24), "right") - 1
        return self._tidy(
            {"hour": range(24), "generator": self.country.generators["name"]},
            supply_mw=net.sum(axis=(2, 3))[:, block],
        )

    def lines(self) -> pd.DataFrame:
        """Transmission capacity on each corridor, and how much of it the plan adds."""
        d, corridors = self.decisions, self.country.corridors
        table = self._tidy(
            {"corridor": corridors.index, "line_type": self.country.line_types["name"]},
            capacity_mw=d.line_mw,
            added_mw=d.line_built_mw.cumsum(axis=0),
            peak_flow_mw=(d.forward_mw + d.backward_mw).max(axis=1),
        )
        table = table[table["capacity_mw"] > 1e-6].reset_index(drop=True)
        ends = corridors.iloc[table.pop("corridor")]
        names = self.country.regions["name"].to_numpy()
        table.insert(1, "from_region", names[ends["from_region"]])
        table.insert(2, "to_region", names[ends["to_region"]])
        return table.assign(length_km=ends["length_km"].to_numpy())


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, np.full(top.shape, np.nan), where=bottom > 0)
