"""Plans that were designed once, priced again under other draws, trimmed and combined."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.graphs import find
from workbench.jit import cached
from workbench.planning.analysis.sharing import AnyPlan
from workbench.planning.analysis.uncertainty_prices import Prices, typical_plant
from workbench.planning.assignment import GRID, MINIGRID, MODES, STANDALONE, Assignment
from workbench.planning.plan import Plan
from workbench.settlements.plan import SettlementPlan

_TINY = 1e-9


class Offer(NamedTuple):
    """A way to supply every site: its cost, its mode, and the first site of its system."""

    usd: np.ndarray
    mode: np.ndarray
    system: np.ndarray

    @property
    def assignment(self) -> Assignment:
        return Assignment(self.mode, np.where(self.mode == MINIGRID, self.system, -1))


@dataclass(frozen=True, eq=False)
class Design:
    """A plan's networks as one forest, with costs that can be scaled to any `Prices`.

    By node, parents first: `parent`, and the columns of `node_usd`, which are line and equipment
    for each point of their index, and what no price changes. By site: `mode`. For the sites `fed`
    by a network: their `node`, the `weight` by which they share its cost, their cost of `supply`
    for each point of its index, and `plant`, which is a place in `Prices.plant` or -1 for the grid.
    """

    parent: np.ndarray
    node_usd: np.ndarray
    mode: np.ndarray
    fed: np.ndarray
    node: np.ndarray
    weight: np.ndarray
    supply: np.ndarray
    plant: np.ndarray

    @classmethod
    def of(cls, plan: AnyPlan, prices: Prices, burden: np.ndarray | None = None) -> "Design":
        """From a plan, and the prices under which it was designed.

        The members of a mini-grid share its plant by their `burden` on it, or else by energy.
        """
        if isinstance(plan, Plan):
            parts = _of_buildings(plan, prices, burden)
        else:
            parts = _of_settlements(plan)
        parent, node_usd, fed, node, weight, supply_usd, plant = parts
        node_usd /= [prices.line, prices.equipment, 1]
        supply = supply_usd / _supply_index(prices, fed, plant)
        return cls(parent, node_usd, mode_codes(plan), fed, node, weight, supply, plant)

    def offer(
        self, prices: Prices, trim: bool = False, grid_toll: np.ndarray | None = None
    ) -> Offer:
        """The plan under other prices.

        With `trim`, a branch is left unbuilt where its consumers would cost less on their own.
        `grid_toll` is added to each site's cost on the grid.
        """
        sites, fed = np.arange(len(self.mode)), self.fed
        mode = self.mode.copy()
        if trim:
            mode[:] = np.where(prices.usd[MINIGRID] < prices.usd[STANDALONE], MINIGRID, STANDALONE)
        usd, system = prices.usd[mode, sites], sites.copy()
        supply_usd = self.supply * _supply_index(prices, fed, self.plant)
        if grid_toll is not None:
            supply_usd += grid_toll[fed] * (self.plant < 0)
        gain_usd = usd[fed] - supply_usd if trim else np.full(len(fed), np.inf)
        node_usd = self.node_usd @ [prices.line, prices.equipment, 1]
        share_usd, first = _build(self.parent, node_usd, self.node, self.weight, gain_usd)
        built = first >= 0
        rows = fed[built]
        usd[rows], mode[rows] = (supply_usd + share_usd)[built], self.mode[rows]
        system[rows] = fed[first[built]]
        return Offer(usd, mode, system)


def mode_codes(plan: AnyPlan) -> np.ndarray:
    """Each site's place in `MODES`."""
    if isinstance(plan, Plan):
        return plan.assignment.mode
    modes = plan.modes
    return np.select([modes == mode for mode in MODES], range(len(MODES))).astype(np.int8)


def combined(offers: Iterable[Offer]) -> Offer:
    """The cheapest offer, with each part of another that costs less than what it replaces.

    A part is a set of whole systems in both offers, so nothing that is shared is cut in two.
    """
    best, *others = sorted(offers, key=lambda offer: offer.usd.sum())
    for other in others:
        part = parts_of(best.system, other.system)
        better = (np.bincount(part, other.usd - best.usd) < -_TINY)[part]
        best = Offer(*(np.where(better, new, old) for new, old in zip(other, best, strict=True)))
    return best


def regret_by_site(kept: Offer, best: Offer) -> np.ndarray:
    """What `kept` costs above `best`, laid on the sites whose mode differs.

    Those on one network share its regret in proportion to how much their own costs differ.
    """
    part, extra_usd = parts_of(kept.system, best.system), kept.usd - best.usd
    weight = (np.maximum(extra_usd, 0) + _TINY) * (kept.mode != best.mode)
    part_usd = np.maximum(np.bincount(part, extra_usd), 0)
    return weight * (part_usd / np.maximum(np.bincount(part, weight), _TINY))[part]


@cached
def parts_of(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A label shared by the sites that a system of either of two offers links."""
    leader = one.copy()
    for site in range(len(one)):
        if other[site] != site:
            leader[find(leader, site)] = find(leader, other[site])
    for site in range(len(one)):
        leader[site] = find(leader, site)
    return leader


@cached
def _build(
    parent: np.ndarray, usd: np.ndarray, node: np.ndarray, weight: np.ndarray, gain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Keep the branches of a forest whose sites `gain` more than their nodes cost in `usd`.

    From the leaves up, a node is worth its sites' gain and its worthwhile branches, less its own
    cost. From the roots down, each kept node's cost is shared by `weight` among the sites below.
    Returns each site's share, and the first site of its tree, or -1 where it is left out.
    """
    worth, below = -usd, np.zeros(len(parent))
    for k in range(len(node)):
        worth[node[k]] += gain[k]
        below[node[k]] += weight[k]
    for i in range(len(parent) - 1, -1, -1):
        if worth[i] > 0 and parent[i] >= 0:
            worth[parent[i]] += worth[i]
            below[parent[i]] += below[i]
    root, rate = np.full(len(parent), -1), np.zeros(len(parent))
    for i in range(len(parent)):
        if worth[i] > 0 and parent[i] < 0:
            root[i], rate[i] = i, usd[i] / below[i]
        elif worth[i] > 0:
            root[i], rate[i] = root[parent[i]], rate[parent[i]] + usd[i] / below[i]
    share, first, first_of = np.zeros(len(node)), np.full(len(node), -1), np.full(len(parent), -1)
    for k in range(len(node)):
        tree = root[node[k]]
        if tree >= 0:
            if first_of[tree] < 0:
                first_of[tree] = k
            share[k], first[k] = rate[node[k]] * weight[k], first_of[tree]
    return share, first


def _supply_index(prices: Prices, fed: np.ndarray, plant: np.ndarray) -> np.ndarray:
    typical = np.exp(np.interp(plant, np.arange(len(prices.plant)), np.log(prices.plant)))
    return np.where(plant < 0, np.maximum(prices.usd[GRID, fed], _TINY), typical)


def _of_buildings(plan: Plan, prices: Prices, burden: np.ndarray | None) -> tuple[np.ndarray, ...]:
    district, minigrids = plan.district, plan.minigrids
    grid, local = networks = plan.grid, minigrids.network
    line_usd = np.concatenate([n.line_usd * n.yearly_share * ~n.is_service for n in networks])
    built_usd = np.concatenate([n.annual_usd - n.loss_usd for n in networks])
    node_usd = np.column_stack([line_usd, built_usd - line_usd, np.zeros(len(line_usd))])
    fed = np.concatenate([grid.rows, local.rows])
    node = np.concatenate([grid.consumer_node, len(grid) + local.consumer_node])
    # Losses follow the energy that is supplied.
    supply_usd = np.concatenate([n.consumer_share(n.loss_usd) for n in networks])
    supply_usd[: len(grid.rows)] += plan.supply_usd[grid.rows]

    # A mini-grid pays for its site whoever is left on it, and for management by the head.
    supply, system = minigrids.supply, minigrids.system
    heads = district.consumers.households[local.rows]
    all_heads = np.bincount(system, heads, len(supply))
    each_usd = district.offgrid.settings.minigrid_management_usd_per_year
    plant_usd = supply.annual_cost_usd - supply.site_usd - supply.management_usd
    load = np.maximum(district.energy_kwh if burden is None else burden, _TINY)[local.rows]
    supply_usd[len(grid.rows) :] += plant_usd[system] * load / np.bincount(system, load)[system]
    np.add.at(node_usd[:, 2], node[len(grid.rows) :], each_usd * heads)
    roots = np.flatnonzero(local.parent < 0)
    site_usd = np.column_stack([supply.site_usd, supply.management_usd - each_usd * all_heads])
    node_usd[len(grid) + roots, 1:] += site_usd[local.system[roots]]

    parent = np.append(grid.parent, np.where(local.parent < 0, -1, len(grid) + local.parent))
    plant = np.append(np.full(len(grid.rows), -1.0), typical_plant(plan, prices.demand)[system])
    weight = np.maximum(district.energy_kwh[fed], _TINY)
    return parent, node_usd, fed, node, weight, supply_usd, plant


def _of_settlements(plan: SettlementPlan) -> tuple[np.ndarray, ...]:
    order, table = plan.tree.order[1:], plan.table
    fed, node = plan.settlements.open_rows[order], np.arange(len(order))
    node_of = np.full(len(plan.tree.parent), -1)
    node_of[order] = node
    node_usd = np.outer(table["link_usd"].to_numpy()[fed], [1.0, 0, 0])
    supply_usd = table["supply_usd"].to_numpy()[fed]
    weight, plant = np.maximum(supply_usd, _TINY), np.full(len(fed), -1.0)
    return node_of[plan.tree.parent[order]], node_usd, fed, node, weight, supply_usd, plant
