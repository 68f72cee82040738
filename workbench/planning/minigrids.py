"""A plan's mini-grids, each with its plant and its network."""

from dataclasses import dataclass

import numpy as np

from workbench.network import Networks
from workbench.planning.assignment import MINIGRID, Assignment
from workbench.planning.district import District
from workbench.supply.offgrid.costs import Supply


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


def small_minigrid_rows(district: District, assignment: Assignment) -> np.ndarray:
    """The records in mini-grids of fewer than `planning.minigrid_min_consumers` consumers."""
    rows = assignment.rows(MINIGRID)
    group = assignment.group[rows]
    size = np.bincount(group, district.consumers.households[rows])
    return rows[size[group] < district.planning.minigrid_min_consumers - 1e-9]


def members_of(rows: np.ndarray, label: np.ndarray) -> list[np.ndarray]:
    """The rows that bear each label."""
    return np.split(rows[np.argsort(label, kind="stable")], np.cumsum(np.bincount(label))[:-1])
