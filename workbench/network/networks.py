"""Designed networks, and the tables and map layers that are drawn from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy import ndarray

from workbench.network.forest import (
    CONSUMER,
    EXISTING_TRANSFORMER,
    GENERATOR,
    JUNCTION,
    KINDS,
    TAP,
    TRANSFORMER,
    Forest,
)
from workbench.network.rules import source_ohm

__all__ = [
    "CONSUMER",
    "EXISTING_TRANSFORMER",
    "GENERATOR",
    "JUNCTION",
    "KINDS",
    "TAP",
    "TRANSFORMER",
    "Networks",
]


@dataclass(frozen=True, eq=False, repr=False)
class Networks(Forest):
    """Radial networks down to each building, as `Designer` returns them.

    Each tap, generator or existing transformer is the root of one system. Arrays such as `parent`,
    `flow_kw` and `annual_usd` have one value for each node, and a node's line is the straight span
    from its parent. `lv_path_m`, `lv_reach_m` and `fault_a` have one for each consumer in `rows`.
    The methods below give the same as tables and map layers.
    """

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
            "design_peak_kw": self.design_peak_kw,
        }
        return pd.DataFrame(table).astype({"transformers": int}).rename_axis("system_id")

    def lines(self, crs: Any = None, node_offset: int = 0, system_offset: int = 0) -> Any:
        """The `lines` layer of plan.gpkg. Parallel circuits are one row, of joint impedance.

        `flow_kw` is the design load, and `fuse_a` the rating of a fuse at the line's start. The
        neutral has the impedance of a phase.
        """
        import geopandas as gpd

        nodes = np.flatnonzero(self.parent >= 0)
        table = self._line_table(nodes)
        table[["from_node", "to_node"]] += node_offset
        table["system_id"] += system_offset
        return gpd.GeoDataFrame(table, geometry=self._shapes(nodes), crs=crs)

    def sources(self, crs: Any = None, node_offset: int = 0, system_offset: int = 0) -> Any:
        """The `sources` layer of plan.gpkg. A generator with MV has its step-up's capacity."""
        import geopandas as gpd

        nodes = np.flatnonzero((self.kind != JUNCTION) & (self.kind != CONSUMER))
        delivered = np.ceil(1.01 * self.source_kva[nodes] * 10 + 1e-3) / 10  # 1% to spare
        rated = self.transformer_kva[nodes]
        table = {
            "system_id": self.system[nodes] + system_offset,
            "node": nodes + node_offset,
            "kind": np.array(KINDS)[self.kind[nodes]],
            "capacity_kva": np.where(rated > 0, rated, delivered),
            "flow_kw": self.flow_kw[nodes],
            "transformers": self.transformer_units[nodes],
            "investment_usd": self.transformer_usd[nodes] + self.tap_usd[nodes],
            "source_ohm": self._source_ohm()[nodes],
            "voltage_drop_pct": self.voltage_drop_pct[nodes],
        }
        return gpd.GeoDataFrame(table, geometry=shapely.points(self.xy[nodes]), crs=crs)

    def poles(self, crs: Any = None, node_offset: int = 0, system_offset: int = 0) -> Any:
        """The `poles` layer of plan.gpkg.

        A pole stands at every source, bend and fork. More are spaced evenly along each line, so
        that no span is longer than `network.lv_span_m` or `mv_span_m`. Such a pole has the `node`
        at the far end of its line, and the kind `intermediate`.
        """
        import geopandas as gpd

        at_node, between, is_mv = self._pole_counts()
        own, line = np.flatnonzero(at_node), np.repeat(np.arange(len(self)), between)
        share = (np.arange(len(line)) - np.searchsorted(line, line) + 1) / (between[line] + 1)
        start = self.xy[self.parent[line]]
        xy = np.vstack([self.xy[own], start + share[:, None] * (self.xy[line] - start)])
        nodes = np.append(own, line)
        table = {
            "system_id": self.system[nodes] + system_offset,
            "node": nodes + node_offset,
            "level": np.where(np.append(is_mv[own], self.is_mv[line]), "mv", "lv"),
            "kind": np.append(np.array(KINDS)[self.kind[own]], ["intermediate"] * len(line)),
        }
        return gpd.GeoDataFrame(table, geometry=shapely.points(xy), crs=crs)

    def fuses(self, crs: Any = None, node_offset: int = 0, system_offset: int = 0) -> Any:
        """The `fuses` layer of plan.gpkg. Each stands at `node`, on the line to `to_node`.

        A `feeder` fuse is at a transformer or generator, and a `sectional` one is on a pole.
        """
        import geopandas as gpd

        lines = np.flatnonzero(self.fuse_a > 0)
        at = self.parent[lines]
        table = {
            "system_id": self.system[lines] + system_offset,
            "node": at + node_offset,
            "to_node": lines + node_offset,
            "kind": np.where(self.zone[at] == at, "feeder", "sectional"),
            "fuse_a": self.fuse_a[lines],
            "investment_usd": self.fuse_usd[lines],
        }
        return gpd.GeoDataFrame(table, geometry=shapely.points(self.xy[at]), crs=crs)

    def quantities(self) -> pd.DataFrame:
        """The bill of quantities. Parallel circuits count each in full.

        Poles are counted, but their price is in that of the lines. Likewise the price of a
        feeder's fuse is in that of its transformer or generator, and that of a three-phase supply
        is in its lines.
        """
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
        at_node, between, is_mv = self._pole_counts()
        at_source = self.zone[self.parent] == self.parent
        three_phase = self.catalogue.arrays["phases"][self.conductor] == 3
        counted = {
            "MV pole (priced with its line)": (at_node @ (1 * is_mv) + between @ self.is_mv, 0),
            "LV pole (priced with its line)": (at_node @ (1 - is_mv) + between @ ~self.is_mv, 0),
            "Tap switchgear": (np.sum(self.kind == TAP), self.tap_usd.sum()),
            "Feeder fuse (priced with its source)": (np.sum(self.fuse_a[at_source] > 0), 0),
            "Sectional fuse": (np.sum(self.fuse_a[~at_source] > 0), self.fuse_usd.sum()),
            "Three-phase supply (priced with its line)": (self.households @ three_phase, 0),
        }
        rows += [(item, "each", *totals) for item, totals in counted.items() if totals[0]]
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

    def _pole_counts(self) -> tuple[ndarray, ndarray, ndarray]:
        """Which nodes have a pole, how many more each line has, and which nodes carry MV."""
        has_line, is_mv = self.parent >= 0, self.is_mv.copy()
        is_mv[self.parent[self.is_mv]] = True
        # A node that is at its parent's place shares its pole.
        shares = has_line & (np.hypot(*(self.xy - self.xy[self.parent]).T) < 0.005)
        span_m = np.where(self.is_mv, self.settings.mv_span_m, self.settings.lv_span_m)
        between = np.maximum(np.ceil(1000 * self.length_km / span_m - 1e-9) - 1, 0)
        return (self.kind != CONSUMER) & ~shares, between.astype(np.int64), is_mv

    def _source_ohm(self) -> ndarray:
        """At the start of each LV network, the impedance of one phase of its source."""
        kva = np.where(self.kind == GENERATOR, 0, self.transformer_kva)
        ohm = source_ohm(kva, self.flow_kw, self.catalogue, self.settings)
        return np.where(self.zone == np.arange(len(self)), ohm, np.nan)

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
                "investment_usd": self.line_usd[nodes] + self.fuse_usd[nodes],
                "fuse_a": np.where(self.fuse_a[nodes] > 0, self.fuse_a[nodes], np.nan),
            }
        )

    def _shapes(self, nodes: ndarray) -> ndarray:
        ends = np.stack([self.xy[self.parent[nodes]], self.xy[nodes]], axis=1)
        shapes = shapely.linestrings(ends)
        # A line between two nodes at one place goes out and back, so that it is a valid shape.
        short = np.flatnonzero(np.hypot(*(ends[:, 0] - ends[:, 1]).T) < 0.01)
        loops = ends[short][:, [0, 0, 1]]
        loops[:, 1, 1] += 490 * self.length_km[nodes[short]]
        shapes[short] = shapely.linestrings(loops)
        return shapes
