"""The price of any choice of modes. Every method's plan, and a submitted one, is priced here."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from workbench.errors import InputError, suggest
from workbench.settlements.problem import MODES, Settlements
from workbench.settlements.trees import Tree, shortest_network


@dataclass(frozen=True, eq=False)
class SettlementPlan:
    """`table` follows the settlements' rows.

    It holds `id`, `name`, `mode`, `connected`, `island` (meant for the grid but not reached, so
    priced off it), `mvmax_km`, `fed_from` (a row's position; −1 for the existing grid or no link),
    `link_km` (effective), `supply_usd`, `link_usd` (with any tap) and their sum `cost_usd`.
    `too_small` marks a mini-grid under the least size, and `breaks_rule` a mode that a policy rule
    forbids. `note` says why `exact` stopped short of a proof.
    """

    method: str
    settlements: Settlements = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    total_cost_usd: float
    tree: Tree = field(repr=False)
    lower_bound_usd: float = np.nan
    note: str = ""

    @property
    def modes(self) -> np.ndarray:
        return self.table["mode"].to_numpy(str)

    @property
    def grid_settlements(self) -> int:
        """Settlements newly put on the grid."""
        return int(self.tree.on.sum())

    @property
    def proven(self) -> bool:
        return self.lower_bound_usd >= self.total_cost_usd

    @property
    def line_km(self) -> float:
        """True length of the new lines; they are priced on their effective length."""
        if self.settlements.links.surface is None:
            return float(self.table["link_km"].sum())
        return float(self.lines()["length_km"].sum())

    @property
    def grid_peak_kw(self) -> float:
        """The sum of the peaks of the settlements newly put on the grid."""
        return float(self.settlements.peak_kw[self.tree.on].sum())

    def loads(self) -> pd.DataFrame:
        """A row for each feeder, substation or cap that limits the grid, with its new load."""
        limits = self.settlements.limits
        load_kw = limits.load_kw(self.tree, self.settlements.peak_kw)
        columns = {"limit": limits.names, "new_peak_kw": load_kw, "spare_kw": limits.spare_kw}
        return pd.DataFrame(columns)

    def lines(self) -> gpd.GeoDataFrame:
        """The new links. One to a grid that is known only by its distance has no geometry."""
        fed = np.flatnonzero(self.tree.on)
        shapes, length_km = self.settlements.links.draw(fed, self.tree.parent[fed])
        rows = self.table.iloc[self.settlements.open_rows[fed]]
        ids = np.append(self.table["id"].to_numpy(str), "grid")
        columns = {
            "from_id": ids[rows["fed_from"]],
            "to_id": ids[rows.index],
            "length_km": length_km,
            "effective_length_km": rows["link_km"].to_numpy(),
            "cost_usd": rows["link_usd"].to_numpy(),
        }
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.settlements.crs)

    def points(self) -> gpd.GeoDataFrame:
        """`table` as a layer."""
        points = gpd.points_from_xy(*self.settlements.xy.T)
        return gpd.GeoDataFrame(self.table, geometry=points, crs=self.settlements.crs)

    def _repr_html_(self) -> str:
        by_mode = self.table[~self.table["connected"]].groupby("mode")["cost_usd"]
        summary = by_mode.agg(settlements="size", cost_usd="sum")
        return summary.to_html(float_format="{:,.0f}".format)


def price_settlements(
    settlements: Settlements, modes: Any, method: str = "submitted"
) -> SettlementPlan:
    """Price one mode for each settlement: `grid`, `minigrid`, `standalone` or `unserved`.

    Those on the grid are joined by the shortest network. An unserved settlement costs nothing,
    and one that is connected already stays so, whatever its mode here. The modes are priced as
    they are given, even if they break a policy rule or a limit of the grid.

    Parameters
    ----------
    settlements
        The settlements and their costs.
    modes
        One mode for each row of `settlements.table`.
    method
        The name that the plan is given.

    Returns
    -------
    SettlementPlan
    """
    modes = np.asarray(modes).astype(str)
    if modes.shape != (len(settlements),):
        raise InputError(f"Give one mode for each of the {len(settlements):,} settlements.")
    known = (*MODES, "unserved")
    if unknown := sorted(set(modes[settlements.open_rows].tolist()).difference(known)):
        raise InputError(*(f"'{mode}' is not a mode. {suggest(mode, known)}" for mode in unknown))
    tree = shortest_network(settlements.links, modes[settlements.open_rows] == "grid")
    return price_tree(settlements, modes, tree, method)


def price_tree(
    settlements: Settlements, modes: np.ndarray, tree: Tree, method: str
) -> SettlementPlan:
    """Price the modes on a given network. Whoever is meant for the grid but not on it is off it."""
    given, rows = settlements.table, settlements.open_rows
    connected = given["connected"].to_numpy(bool)
    on = connected.copy()
    on[rows] = tree.on
    island = (modes == "grid") & ~on
    modes = np.where(on, "grid", np.where(island, settlements.offgrid_mode, modes))
    supply_usd = np.select([modes == mode for mode in MODES], list(settlements.costs_usd))
    if (unpriced := np.isinf(supply_usd)).any():
        first = unpriced.argmax()
        raise InputError(
            f"{unpriced.sum():,} settlements have a mode for which no cost is given, such as "
            f"{modes[first]} in row {given['row'][first]}. Add that cost, or change the mode."
        )
    fed_from, link_km = np.full(len(given), -1), np.zeros(len(given))
    fed_from[rows[tree.on]] = np.append(rows, -1)[tree.parent[:-1][tree.on]]
    link_km[rows] = tree.km[:-1] * tree.on
    link_usd = link_km * settlements.line_usd_per_km
    link_km[rows] -= settlements.links.tap_km * (tree.parent[:-1] == len(rows))
    chosen = np.array([modes == mode for mode in MODES])
    table = pd.DataFrame(
        {
            "id": given["id"],
            "name": given["name"],
            "mode": modes,
            "connected": connected,
            "island": island,
            "mvmax_km": settlements.mvmax_km,
            "fed_from": fed_from,
            "link_km": link_km,
            "supply_usd": supply_usd,
            "link_usd": link_usd,
            "cost_usd": supply_usd + link_usd,
            "too_small": (modes == "minigrid") & settlements.column("too_small", False),
            "breaks_rule": (chosen & ~settlements.allowed).any(axis=0),
        }
    )
    return SettlementPlan(method, settlements, table, float((supply_usd + link_usd).sum()), tree)
