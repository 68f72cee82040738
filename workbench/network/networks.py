"""Designed networks, as arrays, and the tables and maps that are drawn from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy import ndarray

from workbench.network.catalogue import Catalogue

TAP, GENERATOR, TRANSFORMER, JUNCTION, CONSUMER = range(5)
KINDS = ("tap", "generator", "transformer", "junction", "consumer")
SHORTEST_M = 1.0  # of any line, since a power flow cannot solve one of no impedance


@dataclass(frozen=True, eq=False, repr=False)
class Networks:
    """A forest of radial networks, with parents before children.

    A node's line is the straight span from its parent. Consumers are leaves. Voltages are those
    of an AC flow in the system's peak hour, each counted from its own source or transformer.
    """

    catalogue: Catalogue
    power_factor: float
    yearly_share: float  # annuity and maintenance, per dollar invested
    # One value a node
    xy: ndarray
    parent: ndarray  # -1 at a tap or generator
    kind: ndarray
    system: ndarray
    row: ndarray  # of the designer's consumers, or -1
    conductor: ndarray  # row of the catalogue, or -1
    circuits: ndarray
    is_mv: ndarray
    length_km: ndarray
    effective_length_km: ndarray
    flow_kw: ndarray  # the coincident peak of all that lies downstream
    energy_kwh: ndarray  # a year, downstream
    households: ndarray
    loss_kwh: ndarray
    voltage_drop_pct: ndarray
    source_kva: ndarray  # what a tap or generator delivers at the peak, losses included
    transformer_kva: ndarray  # on a generator, its step-up
    transformer_units: ndarray
    line_usd: ndarray
    transformer_usd: ndarray
    connection_usd: ndarray
    loss_usd: ndarray  # a year
    # One value for each consumer asked for, in the order asked
    rows: ndarray
    consumer_node: ndarray  # -1 where no line can reach
    design_kw: ndarray  # in the system's peak hour
    # One value a system
    feasible: ndarray
    peak_hour: ndarray
    peak_kw: ndarray

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"Networks({self.n_systems:,} systems, {len(self.rows):,} consumers)"

    @property
    def n_systems(self) -> int:
        return len(self.feasible)

    @property
    def unreachable(self) -> ndarray:
        return self.consumer_node < 0

    @property
    def all_feasible(self) -> bool:
        return bool(self.feasible.all() and not self.unreachable.any())

    @property
    def consumer_system(self) -> ndarray:
        return self._at_consumers(self.system, -1)

    @property
    def consumer_drop_pct(self) -> ndarray:
        return self._at_consumers(self.voltage_drop_pct, np.nan)

    @cached_property
    def investment_usd(self) -> ndarray:
        return self.line_usd + self.transformer_usd + self.connection_usd

    @cached_property
    def annual_usd(self) -> ndarray:
        return self.investment_usd * self.yearly_share + self.loss_usd

    @property
    def network_usd(self) -> ndarray:
        """Each system's yearly cost without its connections."""
        return self.by_system(self.annual_usd - self.connection_usd * self.yearly_share)

    @cached_property
    def is_service(self) -> ndarray:
        return self.conductor == len(self.catalogue.conductors) - 1

    @cached_property
    def zone(self) -> ndarray:
        """The transformer or generator that starts each node's LV network; -1 on MV."""
        starts = self.kind == TRANSFORMER
        starts |= (self.kind == GENERATOR) & (self.transformer_kva == 0)
        return self.upstream(starts * (np.arange(len(self)) + 1)).astype(np.int64) - 1

    def by_system(self, values: ndarray) -> ndarray:
        return np.bincount(self.system, values, self.n_systems).astype(float)

    def downstream(self, values: ndarray) -> ndarray:
        """Sums over each node's subtree, itself included."""
        from workbench import graphs

        return graphs.downstream(self.parent, values)

    def upstream(self, values: ndarray) -> ndarray:
        """Sums over each node's path from its source, itself included."""
        from workbench import graphs

        return graphs.upstream(self.parent, values)

    def consumer_share(self, values: ndarray) -> ndarray:
        """Share each node's value among the consumers downstream, by their energy."""
        energy = np.where(self.kind == CONSUMER, np.maximum(self.energy_kwh, 1e-9), 0)
        return self._at_consumers(self.upstream(values / self.downstream(energy)) * energy, 0.0)

    def consumer_annual_usd(self) -> ndarray:
        return self.consumer_share(self.annual_usd)

    def consumer_investment_usd(self) -> ndarray:
        return self.consumer_share(self.investment_usd)

    def systems(self) -> pd.DataFrame:
        """One row a system. `lv_km` leaves out service drops, and `max_drop_pct` is that of LV."""
        worst = np.zeros(self.n_systems)
        np.maximum.at(worst, self.system, self.voltage_drop_pct * ~self.is_mv)
        sums = {
            "mv_km": self.length_km * self.is_mv,
            "lv_km": self.length_km * ~(self.is_mv | self.is_service),
            "service_km": self.length_km * self.is_service,
            "transformers": self.transformer_units,
            "transformer_kva": self.transformer_kva,
            "loss_kwh": self.loss_kwh,
            "investment_usd": self.investment_usd,
            "annual_usd": self.annual_usd,
        }
        table = {
            "consumers": self.by_system(self.households),
            "peak_hour": self.peak_hour,
            "peak_kw": self.peak_kw,
            **{name: self.by_system(values) for name, values in sums.items()},
            "max_drop_pct": worst,
            "feasible": self.feasible,
        }
        return pd.DataFrame(table).astype({"transformers": int}).rename_axis("system_id")

    def lines(self, crs: Any = None, node_offset: int = 0, system_offset: int = 0) -> Any:
        """The `lines` layer of plan.gpkg. Parallel circuits are one row, of joint impedance."""
        import geopandas as gpd

        nodes = np.flatnonzero(self.parent >= 0)
        table = self._line_table(nodes)
        table[["from_node", "to_node"]] += node_offset
        table["system_id"] += system_offset
        return gpd.GeoDataFrame(table, geometry=self._shapes(nodes), crs=crs)

    def sources(self, crs: Any = None, node_offset: int = 0, system_offset: int = 0) -> Any:
        """The `sources` layer of plan.gpkg. A generator with MV has its step-up's capacity."""
        import geopandas as gpd

        nodes = np.flatnonzero(self.kind <= TRANSFORMER)
        delivered = np.ceil(1.01 * self.source_kva[nodes] * 10 + 1e-3) / 10  # 1% to spare
        rated = self.transformer_kva[nodes]
        table = {
            "system_id": self.system[nodes] + system_offset,
            "node": nodes + node_offset,
            "kind": np.array(KINDS)[self.kind[nodes]],
            "capacity_kva": np.where(rated > 0, rated, delivered),
            "flow_kw": self.flow_kw[nodes],
            "transformers": self.transformer_units[nodes],
            "investment_usd": self.transformer_usd[nodes],
        }
        return gpd.GeoDataFrame(table, geometry=shapely.points(self.xy[nodes]), crs=crs)

    def quantities(self) -> pd.DataFrame:
        """The bill of quantities. Parallel circuits count each in full."""
        lines, names = self.parent >= 0, self.catalogue.arrays["name"]
        km, usd = (
            np.bincount(self.conductor[lines], values[lines], len(names))
            for values in (self.length_km * self.circuits, self.line_usd)
        )
        rows = [(names[k], "km", km[k], usd[k]) for k in np.flatnonzero(km)]
        size = np.round(self.transformer_kva / np.maximum(self.transformer_units, 1), 6)
        for kind, name in ((TRANSFORMER, "Transformer"), (GENERATOR, "Step-up transformer")):
            for kva in np.unique(size[(self.kind == kind) & (size > 0)]):
                these = (self.kind == kind) & (size == kva)
                totals = self.transformer_units[these].sum(), self.transformer_usd[these].sum()
                rows.append((f"{name} {kva:g} kVA", "each", *totals))
        if len(self):
            rows.append(("Connection", "each", self.households.sum(), self.connection_usd.sum()))
        table = pd.DataFrame(rows, columns=["item", "unit", "quantity", "investment_usd"])
        return table.astype({"quantity": float, "investment_usd": float})

    def graph(self, system: int, node_offset: int = 0) -> Any:
        """One system as a networkx DiGraph, directed away from its source."""
        import networkx as nx

        if not 0 <= system < self.n_systems:
            raise IndexError(f"There is no system {system}; there are {self.n_systems}.")
        nodes = np.flatnonzero(self.system == system)
        graph = nx.DiGraph(system_id=system)
        for node in nodes.tolist():
            graph.add_node(
                node + node_offset,
                kind=KINDS[self.kind[node]],
                x=float(self.xy[node, 0]),
                y=float(self.xy[node, 1]),
                row=int(self.row[node]),
                transformer_kva=float(self.transformer_kva[node]),
                voltage_drop_pct=float(self.voltage_drop_pct[node]),
            )
        lines = self._line_table(nodes[self.parent[nodes] >= 0]).drop(columns="system_id")
        for line in lines.to_dict("records"):
            ends = line.pop("from_node") + node_offset, line.pop("to_node") + node_offset
            graph.add_edge(*ends, **line)
        return graph

    def _at_consumers(self, values: ndarray, missing: float) -> ndarray:
        return np.append(values, missing)[self.consumer_node]

    def _line_table(self, nodes: ndarray) -> pd.DataFrame:
        listed, row, circuits = self.catalogue.arrays, self.conductor[nodes], self.circuits[nodes]
        name = listed["name"][row]
        for k in np.flatnonzero(circuits > 1):
            name[k] = f"{circuits[k]} × {name[k]}"
        return pd.DataFrame(
            {
                "system_id": self.system[nodes],
                "from_node": self.parent[nodes],
                "to_node": nodes,
                "level": np.where(self.is_mv[nodes], "mv", "lv"),
                "voltage_kv": listed["voltage_kv"][row],
                "phases": listed["phases"][row],
                "conductor": pd.array(name, "str"),
                "r_ohm_per_km": listed["r_ohm_per_km"][row] / circuits,
                "x_ohm_per_km": listed["x_ohm_per_km"][row] / circuits,
                "capacity_kva": listed["capacity_kva"][row] * circuits,
                "length_km": self.length_km[nodes],
                "effective_length_km": self.effective_length_km[nodes],
                "flow_kw": self.flow_kw[nodes],
                "power_factor": np.full(len(nodes), self.power_factor),
                "circuits": circuits,
                "investment_usd": self.line_usd[nodes],
            }
        )

    def _shapes(self, nodes: ndarray) -> ndarray:
        ends = np.stack([self.xy[self.parent[nodes]], self.xy[nodes]], axis=1)
        shapes = shapely.linestrings(ends)
        # A line between two nodes at one place goes out and back, so that it is a valid shape.
        short = np.flatnonzero(np.hypot(*(ends[:, 0] - ends[:, 1]).T) < 0.01)
        loops = ends[short][:, [0, 0, 1]]
        loops[:, 1, 1] += 0.49 * SHORTEST_M
        shapes[short] = shapely.linestrings(loops)
        return shapes
