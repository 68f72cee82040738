"""A plan cut into lots: the pieces that are put out to tender and built one after another."""

from dataclasses import dataclass

import numpy as np

from workbench.network import Networks
from workbench.network.networks import CONSUMER
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE
from workbench.planning.methods.castalia import cells
from workbench.planning.plan import Plan


@dataclass(frozen=True, eq=False)
class Lots:
    """Works are paid for before anyone in a lot connects; a connection, when it is made.

    Yearly costs are the plan's own, less the value put on unserved energy, which nobody pays.
    """

    # One value a lot, with each lot after the one that feeds it
    mode: np.ndarray
    feeder: np.ndarray  # -1 where a lot needs no other
    works_usd: np.ndarray
    works_usd_per_year: np.ndarray
    reinforcement_usd: np.ndarray  # the part of the works that strengthens the existing grid
    densifies: np.ndarray  # whether it joins an existing transformer
    live_year: np.ndarray  # of the planned line that it hangs on; 0 if that exists
    # One value a record
    lot: np.ndarray
    connection_usd: np.ndarray  # service drop and meter, or the whole standalone system
    running_usd_per_year: np.ndarray
    served_kwh: np.ndarray
    tier: np.ndarray
    # One value a node
    grid_node_lot: np.ndarray
    minigrid_node_lot: np.ndarray

    def __len__(self) -> int:
        return len(self.mode)

    def total(self, by_record: np.ndarray) -> np.ndarray:
        return np.bincount(self.lot, by_record, len(self))

    @property
    def investment_usd(self) -> np.ndarray:
        return self.works_usd + self.total(self.connection_usd)


def make_lots(plan: Plan, most_consumers: int) -> Lots:
    """A lot is neighbouring transformer zones with their MV, or standalone systems in one cell.

    A mini-grid's plant goes with the lot that holds its generator.
    """
    district, grid, minigrids = plan.district, plan.grid, plan.minigrids
    supply, alone = minigrids.supply, plan.assignment.rows(STANDALONE)
    grid_node_lot, grid_feeder = _network_lots(grid, most_consumers)
    minigrid_node_lot, minigrid_feeder = _network_lots(minigrids.network, most_consumers)
    alone_lot = _standalone_lots(plan, alone, most_consumers)
    sizes = len(grid_feeder), len(minigrid_feeder), alone_lot.max(initial=-1) + 1
    mode = np.repeat([GRID, MINIGRID, STANDALONE], sizes)
    minigrid_node_lot += sizes[0]
    minigrid_feeder[minigrid_feeder >= 0] += sizes[0]

    lot = np.empty(len(district), int)
    connection, running = np.zeros((2, len(district)))
    works, works_yearly = np.zeros((2, len(mode)))
    for network, node_lot in ((grid, grid_node_lot), (minigrids.network, minigrid_node_lot)):
        shared, own = network.kind != CONSUMER, network.consumer_node
        works += np.bincount(node_lot, network.investment_usd * shared, len(mode))
        works_yearly += np.bincount(node_lot, network.annual_usd * shared, len(mode))
        lot[network.rows] = node_lot[own]
        connection[network.rows] = network.investment_usd[own]
        running[network.rows] = network.annual_usd[own]

    rows = grid.rows
    yearly = plan.tariff.yearly_usd(rows)
    reinforcement = np.bincount(lot[rows], plan.tariff.reinforcement_usd(rows), len(mode))
    works += reinforcement
    works_yearly += np.bincount(lot[rows], yearly["reinforcement"], len(mode))
    running[rows] += yearly["grid_energy"] + yearly["management"]

    rows, system = minigrids.network.rows, minigrids.system
    each_usd = district.offgrid.settings.minigrid_management_usd_per_year
    management_usd = each_usd * district.consumers.households[rows]
    share = district.energy_kwh[rows] / np.maximum(supply.demand_kwh[system], 1e-12)
    generators = np.flatnonzero(minigrids.network.parent < 0)
    plant_lot = minigrid_node_lot[generators[np.argsort(minigrids.network.system[generators])]]
    works[plant_lot] += supply.investment_usd
    works_yearly[plant_lot] += (
        supply.generation_usd
        + supply.site_usd
        + supply.management_usd
        - np.bincount(system, management_usd, len(supply))
    )
    running[rows] += supply.fuel_usd[system] * share + management_usd

    lot[alone] = sizes[0] + sizes[1] + alone_lot
    connection[alone] = plan.alone.investment_usd * plan.alone_households
    running[alone] = (plan.alone.annual_cost_usd - plan.alone.unserved_usd) * plan.alone_households
    live_year = np.zeros(len(mode), int)
    np.maximum.at(live_year, lot, np.nan_to_num(plan.live_year).astype(int))
    return Lots(
        mode=mode,
        feeder=np.concatenate([grid_feeder, minigrid_feeder, np.full(sizes[2], -1)]),
        works_usd=works,
        works_usd_per_year=works_yearly,
        reinforcement_usd=reinforcement,
        densifies=np.bincount(lot, plan.densified, len(mode)) > 0,
        live_year=live_year,
        lot=lot,
        connection_usd=connection,
        running_usd_per_year=running,
        served_kwh=district.energy_kwh * plan.served_share,
        tier=plan.service_tier,
        grid_node_lot=grid_node_lot,
        minigrid_node_lot=minigrid_node_lot,
    )


def _network_lots(network: Networks, most_consumers: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's lot and each lot's feeder. From the ends inwards, small branches join up.

    A lot is connected and holds at least one zone, so a shared trunk goes with one of its branches.
    """
    if not len(network):
        return np.zeros(0, int), np.zeros(0, int)
    head = np.where(network.zone >= 0, network.zone, np.arange(len(network)))
    trunk = np.unique(head).tolist()
    parent = network.parent.tolist()
    size = np.bincount(head, network.households, len(network)).tolist()
    branches: dict[int, list[int]] = {}
    joins_parent = set()
    for node in reversed(trunk):
        for branch in sorted(branches.get(node, ()), key=size.__getitem__):
            if 0 in (size[node], size[branch]) or size[node] + size[branch] <= most_consumers:
                size[node] += size[branch]
                joins_parent.add(branch)
        branches.setdefault(parent[node], []).append(node)
    lot = np.full(len(network), -1)
    feeder: list[int] = []
    for node in trunk:
        above = lot[parent[node]] if parent[node] >= 0 else -1
        if node in joins_parent:
            lot[node] = above
        else:
            lot[node] = len(feeder)
            feeder.append(above)
    return lot[head], np.array(feeder, int)


def _standalone_lots(plan: Plan, rows: np.ndarray, most_consumers: int) -> np.ndarray:
    """A crowded cell is cut into equal strips, since records are in order from west to east."""
    if not len(rows):
        return np.zeros(0, int)
    cell = cells(plan.district)[0][rows]
    count = plan.district.consumers.households[rows]
    total = np.bincount(cell, count)[cell]
    strip = np.floor(share_before(cell, count) * np.ceil(total / most_consumers) + 1e-9)
    return np.unique(np.column_stack([cell, strip]), axis=0, return_inverse=True)[1].ravel()


def share_before(group: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each row, the share of its group's weight that lies in earlier rows."""
    order = np.argsort(group, kind="stable")
    totals = np.bincount(group, weight)
    before = np.empty(len(group))
    before[order] = np.cumsum(weight[order]) - weight[order]
    return np.maximum(before - (np.cumsum(totals) - totals)[group], 0) / totals[group]
