"""What it costs to supply whole places (cells or settlements) in each way."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from workbench.network import Networks
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment
from workbench.planning.evaluator import Evaluator


@dataclass(frozen=True, eq=False)
class Places:
    """`label` is each record's place, from 0. The rest are by place, in USD a year."""

    label: np.ndarray
    standalone_usd: np.ndarray
    minigrid_usd: np.ndarray  # infinite where it is too small, or could not beat standalone systems
    peak_kw: np.ndarray

    def __len__(self) -> int:
        return len(self.peak_kw)

    @property
    def offgrid_usd(self) -> np.ndarray:
        return np.minimum(self.standalone_usd, self.minigrid_usd)

    def assignment(self, on_grid: np.ndarray | bool) -> Assignment:
        """The places of a mask on the grid, and each of the others in its cheapest mode."""
        offgrid = np.where(self.minigrid_usd < self.standalone_usd, MINIGRID, STANDALONE)
        mode = np.where(on_grid, GRID, offgrid)[self.label]
        return Assignment(mode, np.where(mode == MINIGRID, self.label, -1))


def price_places(evaluator: Evaluator, label: np.ndarray) -> Places:
    """Each place as standalone systems, and as one mini-grid with its real design."""
    standalone_usd = np.bincount(label, evaluator.standalone_usd)
    district = evaluator.district
    floor_usd = district.offgrid.settings.site_management_usd_per_year
    size = np.bincount(label, district.consumers.households)
    large = size >= district.planning.minigrid_min_consumers - 1e-9
    hopeful = np.flatnonzero(large & (standalone_usd > floor_usd))
    rows = np.flatnonzero(np.isin(label, hopeful))
    minigrids = evaluator.minigrids(rows, np.searchsorted(hopeful, label[rows]), rivals=False)
    # Those whom no line can reach get their own system, as they will in the plan.
    network = minigrids.network
    stranded_usd = evaluator.standalone_usd[rows] * network.unreachable
    minigrid_usd = np.full(len(standalone_usd), np.inf)
    minigrid_usd[hopeful] = (
        minigrids.supply.annual_cost_usd
        + network.by_system(network.annual_usd)
        + np.bincount(minigrids.system, stranded_usd, len(hopeful))
    )
    return Places(label, standalone_usd, minigrid_usd, np.bincount(label, evaluator.peak_kw))


def internal_grid_usd(evaluator: Evaluator, label: np.ndarray) -> np.ndarray:
    """Each place's yearly cost on the grid, less the MV that brings the grid to it."""
    network = evaluator.grid_network(np.arange(len(label)), label)
    place = _node_places(network, label)
    upstream = place[network.parent]
    # The line into a place's first transformer is external; the transformer is not.
    external = network.is_mv & ((place != upstream) | (upstream < 0))
    transformer_usd = network.transformer_usd * evaluator.designer.yearly_share
    node_usd = np.where(external, transformer_usd, network.annual_usd)
    supply_usd = np.where(network.unreachable, evaluator.standalone_usd, evaluator.grid_supply_usd)
    own = place >= 0
    count = label.max() + 1
    return np.bincount(label, supply_usd) + np.bincount(place[own], node_usd[own], count)


def _node_places(network: Networks, label: np.ndarray) -> np.ndarray:
    """The place that each node serves; -1 for a tap, or a junction that serves several."""
    served = network.row >= 0
    of_node = np.where(served, label[network.row], 0).astype(float)
    heads = np.maximum(network.downstream(served.astype(float)), 1)
    mean = network.downstream(of_node) / heads
    single = np.isclose(network.downstream(of_node**2) / heads, mean**2, rtol=1e-13, atol=1e-9)
    place = np.where(single & (network.parent >= 0), np.round(mean), -1).astype(int)
    lv = served & (network.zone >= 0)
    place[network.zone[lv]] = label[network.row[lv]]
    return place


def scarcity_price(evaluator: Evaluator, grid_rows: Callable[[float], np.ndarray]) -> float:
    """The lowest price on peak load, in USD per kW and year, at which a rule keeps to the cap.

    `grid_rows` gives whom the rule puts on the grid at a price. Infinite if no price will do.
    """

    def over_cap(price: float) -> bool:
        return evaluator.over_cap(evaluator.policy.on_grid(grid_rows(price)))

    if evaluator.district.planning.grid_cap_kw is None or not over_cap(0.0):
        return 0.0
    low, high = 0.0, 1000.0
    while over_cap(high):
        if high > 1e9:
            return np.inf
        low, high = high, high * 4
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if over_cap(middle) else (low, middle)
    return high


def within_cap(
    evaluator: Evaluator, places: Places, on_grid: Callable[[float], np.ndarray]
) -> Assignment:
    """The assignment of a rule that picks places for the grid, at its `scarcity_price`."""
    price = scarcity_price(evaluator, lambda price: np.flatnonzero(on_grid(price)[places.label]))
    return places.assignment(on_grid(price) if price < np.inf else False)
