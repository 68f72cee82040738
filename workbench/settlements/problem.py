"""The settlements to plan for, with the present cost of each mode."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import shapely

from workbench.errors import InputError
from workbench.finance import annuity_factor
from workbench.settlements.links import Links
from workbench.settlements.settings import SettlementSettings
from workbench.terrain import CostSurface

if TYPE_CHECKING:
    from workbench.settlements.costing import Communities

MODES = ("grid", "minigrid", "standalone")
COST_COLUMNS = [f"{mode}_usd" for mode in MODES]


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
    """

    table: pd.DataFrame = field(repr=False)
    line_usd_per_km: float
    links: Links = field(repr=False)
    basis: Literal["costs", "mvmax", "population", "buildings"] = "costs"
    crs: Any = field(default=None, repr=False)
    settings: SettlementSettings = field(default=SettlementSettings(), repr=False)
    communities: "Communities | None" = field(default=None, repr=False)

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
    def offgrid_mode(self) -> np.ndarray:
        """Each settlement's cheaper mode off the grid."""
        _, minigrid, standalone = self.costs_usd
        return np.where(minigrid < standalone, "minigrid", "standalone")

    @cached_property
    def mvmax_km(self) -> np.ndarray:
        """The longest link that each settlement's own saving pays for; negative if it has none."""
        grid, minigrid, standalone = self.costs_usd
        return (np.minimum(minigrid, standalone) - grid) / self.line_usd_per_km
