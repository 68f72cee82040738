"""The settlements to plan for, with the present cost of each mode."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely

from workbench.errors import InputError
from workbench.finance import annuity_factor
from workbench.settlements.costing import Communities
from workbench.settlements.limits import Limits
from workbench.settlements.links import Links
from workbench.settlements.settings import SettlementSettings
from workbench.terrain import CostSurface

MODES = ("grid", "minigrid", "standalone")
COST_COLUMNS = [f"{mode}_usd" for mode in MODES]
ALLOWED_COLUMNS = [f"{mode}_allowed" for mode in MODES]
NEVER_KM = -1e9  # the MVmax of a settlement that may not have the grid


def line_present_usd(usd: float, usd_per_year: float, discount_rate: float, years: int) -> float:
    """Equation 1 of Abdul-Salam and Phimister: price + Σ upkeep / (1 + r)^(t − 1), t = 1..T."""
    return usd + usd_per_year * (1 + discount_rate) / annuity_factor(discount_rate, years)


@dataclass(frozen=True, eq=False)
class Settlements:
    """One row of `table` a settlement, in the order of the input.

    Its columns are `id`, `name`, `row` (in the file), `x`, `y`, `population`, `connected`, and
    the present costs `grid_usd` (without the link), `minigrid_usd` and `standalone_usd`. A mode
    that is not on offer costs infinity. A `connected` settlement is a source and costs nothing.
    `links` covers the others, in the same order. `basis` says where the costs came from.

    The table may also have these columns. `grid_allowed`, `minigrid_allowed` and
    `standalone_allowed` are false where a policy rule forbids the mode. `too_small` is true where a
    mini-grid would have too few consumers. `peak_kw` is the load that counts against `grid_cap_kw`
    and against the spare capacity of `feeders`.
    """

    table: pd.DataFrame = field(repr=False)
    line_usd_per_km: float
    links: Links = field(repr=False)
    basis: Literal["costs", "mvmax", "population", "buildings"] = "costs"
    crs: Any = field(default=None, repr=False)
    settings: SettlementSettings = field(default=SettlementSettings(), repr=False)
    communities: Communities | None = field(default=None, repr=False)
    feeders: Limits | None = field(default=None, repr=False)
    grid_cap_kw: float | None = field(default=None, repr=False)

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        line_usd_per_km: float,
        grid: Any = None,
        surface: CostSurface | None = None,
        **others: Any,
    ) -> "Settlements":
        """From `x`, `y` in metres, `grid_usd` and an off-grid cost; other columns are optional.

        The existing grid is `grid` (shapely geometries), a `grid_km` column, the `connected`
        settlements, or any of them together.
        """
        number = np.arange(1, len(table) + 1)
        absent = {"id": number, "name": "", "row": number, "population": np.nan, "connected": False}
        absent |= dict.fromkeys(COST_COLUMNS[1:], np.inf)
        columns: dict[str, Any] = absent | {name: table[name].to_numpy() for name in table}
        done = np.broadcast_to(columns["connected"], len(table)).astype(bool)
        columns |= {name: np.where(done, 0.0, columns[name]) for name in COST_COLUMNS}
        table = pd.DataFrame(columns | {"connected": done})
        xy = np.column_stack([columns["x"], columns["y"]]).astype(float)
        grid_usd, minigrid_usd, standalone_usd = (columns[name] for name in COST_COLUMNS)
        needed = np.column_stack([xy, grid_usd, np.minimum(minigrid_usd, standalone_usd)])
        if not (np.isfinite(needed).all() and 0 < line_usd_per_km < np.inf):
            raise InputError(
                "Each settlement needs a finite x, y, grid_usd and off-grid cost, and line must "
                "cost more than nothing. Give a mode that is not on offer an infinite cost."
            )
        drawn = np.asarray([] if grid is None else grid, dtype=object)
        given_km = table["grid_km"].to_numpy(float)[~done] if "grid_km" in table else None
        links = Links(xy[~done], np.append(drawn, shapely.points(xy[done])), surface, given_km)
        return cls(table, line_usd_per_km, links, **others)

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: np.ndarray) -> "Settlements":
        """Only some of the settlements, at the same costs and under the same limits."""
        drawn = self.links.grid[: len(self.links.grid) - self.table["connected"].sum()]
        part = self.from_table(self.table.iloc[rows], 1.0, drawn, self.links.surface)
        tap_km = np.zeros(len(self))
        tap_km[self.open_rows] = self.links.tap_km
        links = part.links.with_taps(tap_km[rows][part.open_rows])
        feeders = self.feeders and self.feeders.take(rows)
        return replace(self, table=part.table, links=links, communities=None, feeders=feeders)

    def column(self, name: str, default: Any) -> np.ndarray:
        """An optional column of `table`."""
        return self.table[name].to_numpy() if name in self.table else np.full(len(self), default)

    @property
    def xy(self) -> np.ndarray:
        return self.table[["x", "y"]].to_numpy(float)

    @cached_property
    def costs_usd(self) -> np.ndarray:
        """One row a mode."""
        return np.array([self.table[name].to_numpy(float) for name in COST_COLUMNS])

    @cached_property
    def open_rows(self) -> np.ndarray:
        """The settlements that are not connected yet."""
        return np.flatnonzero(~self.table["connected"].to_numpy(bool))

    @cached_property
    def allowed(self) -> np.ndarray:
        """Whether the policy rules allow each mode (rows) in each settlement (columns)."""
        return np.array([self.column(name, True) for name in ALLOWED_COLUMNS]) | (
            self.table["connected"].to_numpy(bool)
        )

    @cached_property
    def choices_usd(self) -> np.ndarray:
        """`costs_usd`, but infinite for a mode that no method may choose.

        A mini-grid may be under the least size only where standalone systems are ruled out.
        """
        usd = np.where(self.allowed, self.costs_usd, np.inf)
        usd[1, self.column("too_small", False) & np.isfinite(usd[2])] = np.inf
        return usd

    @cached_property
    def held_to_grid(self) -> np.ndarray:
        """A mask of the settlements that have no other mode left."""
        return np.isinf(self.choices_usd[1:]).all(axis=0)

    @cached_property
    def _offgrid_usd(self) -> np.ndarray:
        return np.where(self.held_to_grid, self.costs_usd[1:], self.choices_usd[1:])

    @cached_property
    def offgrid_mode(self) -> np.ndarray:
        """Each settlement's cheaper mode off the grid, of those that it may have."""
        minigrid, standalone = self._offgrid_usd
        return np.where(minigrid < standalone, "minigrid", "standalone")

    @cached_property
    def mvmax_km(self) -> np.ndarray:
        """The longest link that each settlement's own saving pays for; negative if it has none."""
        return (self._offgrid_usd.min(axis=0) - self.costs_usd[0]) / self.line_usd_per_km

    @cached_property
    def budget_km(self) -> np.ndarray:
        """The MVmax by which methods decide for the `open_rows`, so that they obey the rules."""
        rows, own_link_km = self.open_rows, np.nan_to_num(self.links.hookup_km, posinf=0) + 1
        km = self.mvmax_km[rows]
        km = np.where(self.held_to_grid[rows], np.maximum(km, own_link_km), km)
        return np.where(self.allowed[0, rows], km, NEVER_KM)

    @cached_property
    def peak_kw(self) -> np.ndarray:
        """The peak load of each of the `open_rows`; 0 where it is not known."""
        return np.nan_to_num(self.column("peak_kw", 0.0)[self.open_rows])

    @cached_property
    def limits(self) -> Limits:
        """The feeders' spare capacity and the grid's cap, for the `open_rows`."""
        feeders = self.feeders or Limits.none(len(self))
        return feeders.take(self.open_rows).with_cap(self.grid_cap_kw)
