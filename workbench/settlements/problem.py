"""The settlements to plan for, with the present cost of each mode."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import shapely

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
        table = table.assign(**{k: v for k, v in absent.items() if k not in table})
        table = table.reset_index(drop=True).astype(dict.fromkeys(COST_COLUMNS, float))
        done, xy = table["connected"].to_numpy(bool), table[["x", "y"]].to_numpy(float)
        table.loc[done, COST_COLUMNS] = 0.0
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
    def open_rows(self) -> np.ndarray:
        """The settlements that are not connected yet."""
        return np.flatnonzero(~self.table["connected"].to_numpy(bool))

    @cached_property
    def offgrid_mode(self) -> np.ndarray:
        """Each settlement's cheaper mode off the grid."""
        cheaper = self.table["minigrid_usd"] < self.table["standalone_usd"]
        return np.where(cheaper, "minigrid", "standalone")

    @cached_property
    def mvmax_km(self) -> np.ndarray:
        """The longest link that each settlement's own saving pays for; negative if it has none."""
        grid, minigrid, standalone = self.table[COST_COLUMNS].to_numpy().T
        return (np.minimum(minigrid, standalone) - grid) / self.line_usd_per_km
