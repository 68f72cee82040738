"""The designs of a plan, and what they cost each consumer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from workbench.network import Networks
from workbench.network.existing.upstream import Upstream
from workbench.network.networks import EXISTING_TRANSFORMER
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment
from workbench.planning.district import District
from workbench.planning.grid_design import hang, tariff_on
from workbench.planning.minigrids import Minigrids, small_minigrid_rows
from workbench.planning.policy import apply_rules
from workbench.planning.tariff import GridTariff
from workbench.supply.offgrid.costs import Supply
from workbench.supply.offgrid.service import grid_tier


@dataclass(frozen=True, eq=False, repr=False)
class Priced:
    """The figures from which `Plan` draws its tables. Arrays follow `district.consumers`."""

    method: str
    district: District
    assignment: Assignment
    grid: Networks
    minigrids: Minigrids
    alone: Supply  # one consumer of each standalone record
    upstream: Upstream | None = None  # None where nothing is known of the grid but its shapes

    @cached_property
    def tariff(self) -> GridTariff:
        return tariff_on(self.district, self.upstream)

    @cached_property
    def on_feeders(self) -> Upstream | None:
        """The grid's new networks on the existing feeders, even where these change no cost."""
        return self.upstream or hang(self.district, self.grid, always=True)

    @property
    def over_limits(self) -> list[str]:
        """The feeders that are overloaded even with upgrades. No method's plan has any."""
        if self.upstream is None or not self.upstream.over.any():
            return []
        return self.upstream.existing.feeders["name"][self.upstream.feeders_over].tolist()

    @property
    def overloading(self) -> np.ndarray:
        """A mask of the records that draw on the feeders of `over_limits`."""
        over = False if self.upstream is None else self.upstream.over[self.grid.consumer_system]
        return self._by_consumer(over, False, False, bool)

    @property
    def densified_systems(self) -> np.ndarray:
        """A mask of the grid's systems that start at an existing transformer."""
        return self.grid.by_system(self.grid.kind == EXISTING_TRANSFORMER) > 0

    @property
    def densified(self) -> np.ndarray:
        """A mask of the records that join an existing transformer."""
        joining = self.densified_systems[self.grid.consumer_system]
        return self._by_consumer(joining, False, False, bool)

    @property
    def live_year(self) -> np.ndarray:
        """The year from which each record's feeder is live; NaN unless it is yet to be built."""
        year = np.full(len(self.assignment), np.nan)
        if (upstream := self.on_feeders) is not None:
            section = upstream.section[self.grid.consumer_system]
            year[self.grid.rows] = upstream.existing.arrays["year"][section]
        return year

    @cached_property
    def annual_cost_usd(self) -> float:
        return float(
            self.supply_usd.sum()
            + self.grid.annual_usd.sum()
            + self.minigrids.network.annual_usd.sum()
        )

    @property
    def investment_usd(self) -> float:
        return float(self.consumer_investment_usd.sum())

    @cached_property
    def supply_usd(self) -> np.ndarray:
        """Each record's yearly cost, less that of its network."""
        on_grid = self.tariff.yearly_usd(self.grid.rows)
        supply = self.minigrids.supply
        by_head = supply.site_usd + supply.management_usd
        return self._by_consumer(
            sum(on_grid.values()),
            self._shared(supply.annual_cost_usd - by_head, self.district.energy_kwh)
            + self._shared(by_head, self.district.consumers.households),
            self.alone.annual_cost_usd * self.alone_households,
        )

    @cached_property
    def consumer_annual_usd(self) -> np.ndarray:
        """Each record's yearly cost. Those whom a line or plant serves share it by energy."""
        networks = self.grid.consumer_annual_usd(), self.minigrids.network.consumer_annual_usd()
        return self.supply_usd + self._by_consumer(*networks, 0.0)

    @cached_property
    def consumer_investment_usd(self) -> np.ndarray:
        return self._by_consumer(
            self.grid.consumer_investment_usd() + self.tariff.reinforcement_usd(self.grid.rows),
            self.minigrids.network.consumer_investment_usd()
            + self._shared(self.minigrids.supply.investment_usd, self.district.energy_kwh),
            self.alone.investment_usd * self.alone_households,
        )

    @cached_property
    def served_share(self) -> np.ndarray:
        """The share of each record's yearly demand that its supply serves."""
        in_minigrids = self.minigrids.supply.served_share[self.minigrids.system]
        on_grid = self.tariff.terms(self.grid.rows)[0]
        return self._by_consumer(on_grid, in_minigrids, self.alone.served_share)

    @cached_property
    def service_tier(self) -> np.ndarray:
        """The tier of the Multi-Tier Framework, from 0 to 5, that each record's supply reaches."""
        minigrids, on_grid = self.minigrids, self.grid.rows
        each_kwh = self.district.types.energy_kwh_per_year[self.district.consumers.type_index]
        return self._by_consumer(
            grid_tier(each_kwh[on_grid], self.served_share[on_grid]),
            minigrids.supply.take(minigrids.system).tier(each_kwh[minigrids.network.rows]),
            self.alone.tier(),
            int,
        )

    @cached_property
    def consumer_system(self) -> np.ndarray:
        first = self.grid.n_systems
        alone = first + len(self.minigrids.supply) + np.arange(len(self.alone))
        return self._by_consumer(
            self.grid.consumer_system, first + self.minigrids.system, alone, int
        )

    @property
    def small_minigrids(self) -> np.ndarray:
        """The ids of mini-grids under the study's least size."""
        return np.unique(self.consumer_system[small_minigrid_rows(self.district, self.assignment)])

    @property
    def broken_rules(self) -> dict[str, np.ndarray]:
        """The records that break each policy rule, by its name. No method's plan has any."""
        return apply_rules(self.district).breaches(self.assignment)

    @property
    def alone_households(self) -> np.ndarray:
        return self.district.consumers.households[self.assignment.rows(STANDALONE)]

    def _shared(self, by_system: np.ndarray, weight: np.ndarray) -> np.ndarray:
        system = self.minigrids.system
        weight = np.maximum(weight[self.minigrids.network.rows], 1e-12)
        return by_system[system] * weight / np.bincount(system, weight)[system]

    def _by_consumer(self, grid: Any, minigrid: Any, alone: Any, kind: type = float) -> np.ndarray:
        values: np.ndarray = np.empty(len(self.assignment), kind)
        for mode, part in ((GRID, grid), (MINIGRID, minigrid), (STANDALONE, alone)):
            values[self.assignment.mode == mode] = part
        return values
