"""A priced plan, and the tables and layers that describe it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.planning import feeder_tables, plan_tables
from workbench.planning.assignment import MODES, STANDALONE
from workbench.planning.priced import Priced
from workbench.planning.service import service_summary, service_table

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Priced):
    """An assignment with its designs and costs, as `make_plan` or `Evaluator.evaluate` returns it.

    Start with `summary`, `costs` and `consumers`. Systems are numbered from 0: first the grid
    extensions, one for each tap, then the mini-grids, and then the standalone systems. Arrays by
    consumer follow `district.consumers`, while tables and layers follow the input's rows.

    Attributes
    ----------
    method : str
        The name of the method that made the decisions.
    district : District
        What was planned.
    assignment : Assignment
        Each consumer's mode and group.
    grid : Networks
        The new lines and transformers that extend the grid.
    minigrids
        Each mini-grid's plant, in `supply`, and its lines, in `network`.
    annual_cost_usd : float
        The annuities of all investment, the running costs and the value of unserved energy.
    investment_usd : float
        What must be spent at the start.
    """

    def summary(self) -> dict[str, Any]:
        """The plan's cost, its modes and the service in each."""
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
            **service_summary(self),
            "densification_consumers": self.district.consumers.households @ self.densified,
            "densification_usd": self.grid.by_system(self.grid.investment_usd)
            @ self.densified_systems,
            "upgrades_usd": 0.0 if self.upstream is None else self.upstream.system_usd.sum(),
        }

    def consumers(self) -> gpd.GeoDataFrame:
        """Each record's mode, system, load, cost, voltage and service, in the file's order."""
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
            "served_share": self.served_share,
            "service_tier": self.service_tier,
            **{
                name: self._by_consumer(getattr(grid, name), getattr(minigrids, name), np.nan)
                for name in ("lv_reach_m", "lv_path_m", "fault_a")
            },
        }
        layer = plan_tables.records(district, consumers).assign(**columns)
        return layer.iloc[np.argsort(district.input_row)].reset_index(drop=True)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The layers of `plan.gpkg`."""
        district, layers = self.district, {"consumers": self.consumers()}
        offsets = len(self.grid), self.grid.n_systems
        for name in ("lines", "sources", "poles", "fuses"):
            parts = [
                getattr(self.grid, name)(district.crs),
                getattr(self.minigrids.network, name)(district.crs, *offsets),
            ]
            layers[name] = pd.concat([p for p in parts if len(p)] or parts[:1], ignore_index=True)
        if self.upstream is not None:
            first_node = len(self.grid) + len(self.minigrids.network) + len(self.alone)
            layers["sources"] = feeder_tables.source_columns(self, layers["sources"], first_node)
            layers |= feeder_tables.layers(self, first_node)
        if district.connected is not None:
            layers["already_connected"] = plan_tables.records(district, district.connected)
        if (structures := district.structures) is not None:
            places = gpd.points_from_xy(structures["x"], structures["y"], crs=district.crs)
            places[structures["x"].isna().to_numpy()] = None
            layers["structures"] = gpd.GeoDataFrame(
                structures.drop(columns=["x", "y"]), geometry=places
            )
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

    def service(self) -> pd.DataFrame:
        """Households and the share of their demand that is served, by mode and service tier."""
        return service_table(self)

    def feeders(self) -> pd.DataFrame:
        """What the plan asks of each existing feeder and substation.

        `new_peak_kw` is the design load of the new consumers, and `reinforcement_usd` the price of
        the feeder's upgrades. `max_drop_pct` is the greatest drop on its existing and new MV. It is
        blank where `not_checked` gives a reason; `indicative_drop_pct` then counts from the end at
        which the drawing was taken to be fed.
        """
        return feeder_tables.feeders(self)

    def upgrades(self, when: Any = None) -> gpd.GeoDataFrame:
        """Each upgrade of the existing grid: its feeder, item, quantity, price and place.

        Parameters
        ----------
        when : array_like, optional
            The year in which each of `district.consumers` is connected. The result then has the
            `year` in which each upgrade is first needed.
        """
        year = None if when is None else np.asarray(when, float)[self.grid.rows]
        found = feeder_tables.upgrades(self.upstream, year)
        return found.set_crs(self.district.crs) if self.district.crs else found

    def tables(self) -> dict[str, pd.DataFrame]:
        """The plan's own tables, by the names under which `workbench plan` writes them."""
        return {
            "methods": pd.DataFrame([self.summary()]),
            "plan_costs": self.costs().reset_index(),
            "systems": self.systems(),
            "bill_of_quantities": self.quantities(),
            "service": self.service(),
            "feeders": self.feeders(),
            "grid_notes": feeder_tables.notes(self.district),
        }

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
