"""A priced plan, and the tables and layers that describe it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.network import Networks
from workbench.planning import plan_tables
from workbench.planning.assignment import GRID, MINIGRID, MODES, STANDALONE, Assignment
from workbench.planning.district import District
from workbench.planning.tariff import GridTariff
from workbench.supply.offgrid.costs import Supply

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Minigrids:
    """Mini-grids, sized and designed. `system` follows `network.rows`; the rest are by system."""

    system: np.ndarray
    supply: Supply
    network: Networks
    hydro_site: np.ndarray

    @property
    def annual_usd(self) -> np.ndarray:
        """Infinite for a system that cannot reach all its consumers."""
        network_usd = self.network.by_system(self.network.annual_usd)
        return np.where(self.network.feasible, self.supply.annual_cost_usd + network_usd, np.inf)

    def members(self) -> list[np.ndarray]:
        return members_of(self.network.rows, self.system)


def members_of(rows: np.ndarray, label: np.ndarray) -> list[np.ndarray]:
    """The rows that bear each label."""
    return np.split(rows[np.argsort(label, kind="stable")], np.cumsum(np.bincount(label))[:-1])


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """An assignment with its designs and costs.

    Systems are numbered from 0: grid extensions (one a tap), mini-grids, then standalone systems.
    Arrays by consumer follow `district.consumers`; tables and layers follow the input's rows.
    """

    method: str
    district: District
    assignment: Assignment
    grid: Networks
    minigrids: Minigrids
    alone: Supply  # one consumer of each standalone record

    @property
    def tariff(self) -> GridTariff:
        return GridTariff(self.district)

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
    def consumer_system(self) -> np.ndarray:
        first = self.grid.n_systems
        alone = first + len(self.minigrids.supply) + np.arange(len(self.alone))
        return self._by_consumer(
            self.grid.consumer_system, first + self.minigrids.system, alone, int
        )

    @property
    def alone_households(self) -> np.ndarray:
        return self.district.consumers.households[self.assignment.rows(STANDALONE)]

    def summary(self) -> dict[str, Any]:
        """The plan's row in the table of methods."""
        counts = np.bincount(self.assignment.mode, self.district.consumers.households, len(MODES))
        if np.array_equal(counts, np.round(counts)):
            counts = counts.astype(int)
        networks = self.grid, self.minigrids.network
        return {
            "method": self.method,
            "annual_cost_usd": self.annual_cost_usd,
            "investment_usd": self.investment_usd,
            **{f"{mode}_consumers": count for mode, count in zip(MODES, counts, strict=True)},
            "mv_km": sum(n.length_km[n.is_mv].sum() for n in networks),
            "lv_km": sum(n.length_km[~n.is_mv].sum() for n in networks),
            "minigrids": len(self.minigrids.supply),
            "grid_peak_kw": self.district.load_kw(self.grid.rows).max(),
        }

    def consumers(self) -> gpd.GeoDataFrame:
        """Each record's mode, system, node, load, cost and voltage drop."""
        district, grid, minigrids = self.district, self.grid, self.minigrids.network
        consumers, alone = district.consumers, self.assignment.rows(STANDALONE)
        alone_node = len(grid) + len(minigrids) + np.arange(len(alone))
        own_peak_kw = district.types.design_kw.max(axis=1)[consumers.type_index[alone]]
        columns = {
            "mode": self.assignment.mode_names,
            "system_id": self.consumer_system,
            "node": self._by_consumer(
                grid.consumer_node, minigrids.consumer_node + len(grid), alone_node, int
            ),
            "design_kw": self._by_consumer(
                grid.design_kw, minigrids.design_kw, own_peak_kw * self.alone_households
            ),
            "annual_cost_usd": self.consumer_annual_usd,
            "investment_usd": self.consumer_investment_usd,
            "voltage_drop_pct": self._by_consumer(
                grid.consumer_drop_pct, minigrids.consumer_drop_pct, 0.0
            ),
        }
        layer = plan_tables.records(district, consumers).assign(**columns)
        return layer.iloc[np.argsort(district.input_row)].reset_index(drop=True)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The layers of `plan.gpkg`."""
        district, layers = self.district, {"consumers": self.consumers()}
        offsets = len(self.grid), self.grid.n_systems
        for name in ("lines", "sources"):
            parts = [
                getattr(self.grid, name)(district.crs),
                getattr(self.minigrids.network, name)(district.crs, *offsets),
            ]
            layers[name] = pd.concat([p for p in parts if len(p)] or parts[:1], ignore_index=True)
        if district.connected is not None:
            layers["already_connected"] = plan_tables.records(district, district.connected)
        return layers

    def costs(self) -> pd.DataFrame:
        """Yearly cost by component (rows) and mode (columns)."""
        return plan_tables.costs(self)

    def systems(self) -> pd.DataFrame:
        """A row a system, with the fields of REM's results (Drouin, table 5)."""
        return plan_tables.systems(self)

    def quantities(self) -> pd.DataFrame:
        """The bill of quantities. Its investments add up to the plan's."""
        return plan_tables.quantities(self)

    def graph(self, system_id: int) -> "nx.DiGraph":
        """A system's network, directed away from its source, with the node ids of `plan.gpkg`."""
        import networkx as nx

        minigrid = system_id - self.grid.n_systems
        if 0 <= system_id < self.grid.n_systems:
            return self.grid.graph(system_id)
        if 0 <= minigrid < len(self.minigrids.supply):
            graph = self.minigrids.network.graph(minigrid, len(self.grid))
            graph.graph["system_id"] = system_id
            return graph
        place = minigrid - len(self.minigrids.supply)
        if not 0 <= place < len(self.alone):
            raise InputError(f"The plan has no system {system_id}. `systems()` lists them.")
        graph = nx.DiGraph(system_id=system_id)
        graph.add_node(len(self.grid) + len(self.minigrids.network) + place, kind="consumer")
        return graph

    def __repr__(self) -> str:
        return f"Plan({self.method}: {self.annual_cost_usd:,.0f} USD/year, {self.assignment})"

    def _repr_html_(self) -> str:
        return pd.DataFrame([self.summary()]).to_html(index=False, float_format="{:,.0f}".format)

    def _shared(self, by_system: np.ndarray, weight: np.ndarray) -> np.ndarray:
        system = self.minigrids.system
        weight = np.maximum(weight[self.minigrids.network.rows], 1e-12)
        return by_system[system] * weight / np.bincount(system, weight)[system]

    def _by_consumer(self, grid: Any, minigrid: Any, alone: Any, kind: type = float) -> np.ndarray:
        values: np.ndarray = np.empty(len(self.assignment), kind)
        for mode, part in ((GRID, grid), (MINIGRID, minigrid), (STANDALONE, alone)):
            values[self.assignment.mode == mode] = part
        return values
