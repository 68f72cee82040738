"""Split the difference between two plans into separate changes, each with its own cost."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from workbench.graphs import components
from workbench.network import Networks
from workbench.planning.assignment import GRID, MINIGRID, Assignment
from workbench.planning.design_store import fingerprints
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.trees import choose
from workbench.planning.plan import Plan


@dataclass(frozen=True, eq=False)
class Changes:
    """`label` is each record's change, or -1. `extra_usd` adds up to the difference in cost."""

    label: np.ndarray
    extra_usd: np.ndarray


def changes(evaluator: Evaluator, old: Plan, new: Plan) -> Changes:
    """Records change together if they share a mini-grid, or join or leave the grid together.

    Supply costs belong to their consumers. A difference in the grid's network is laid on the
    nearest record that joins or leaves it.
    """
    count = len(old.assignment)
    on_grid = [plan.assignment.mode == GRID for plan in (old, new)]
    switched = on_grid[0] != on_grid[1]
    changed = switched | (_company(old.assignment) != _company(new.assignment))
    pairs = evaluator.ground.neighbours[0]
    links = [pairs[switched[pairs].all(axis=1) & np.equal(*on_grid[0][pairs].T)]]
    for plan in (old, new):
        rows = np.flatnonzero(changed & (plan.assignment.mode == MINIGRID))
        links += [chain_links(rows, plan.assignment.group[rows]), branch_links(plan.grid, switched)]
    part = components(np.vstack(links), count)
    label = np.full(count, -1)
    label[changed] = np.unique(part[changed], return_inverse=True)[1]

    extra_usd = off_network_usd(new) - off_network_usd(old)
    if switched.any():
        tree = KDTree(evaluator.district.consumers.xy[switched])
        extra_usd[switched] += network_usd_near(new.grid, tree) - network_usd_near(old.grid, tree)
    if not changed.any():
        return Changes(label, np.zeros(0))
    # What is left moved with a shared peak or hydro site, and is spread over all the changes.
    extra_usd[changed] += extra_usd[~changed].sum() / changed.sum()
    return Changes(label, np.bincount(label[changed], extra_usd[changed]))


def network_usd_near(
    network: Networks, places: KDTree, nodes: np.ndarray | bool = True
) -> np.ndarray:
    """The yearly cost of the lines and transformers, among `nodes`, nearest to each place."""
    middle = (
        network.xy
        + network.xy[np.where(network.parent < 0, np.arange(len(network)), network.parent)]
    ) / 2
    return np.bincount(places.query(middle)[1], network.annual_usd * nodes, places.n)


def off_network_usd(plan: Plan) -> np.ndarray:
    """Each record's yearly cost, less its share of the grid's network."""
    usd, network = plan.supply_usd.copy(), plan.minigrids.network
    usd[network.rows] += network.consumer_annual_usd()
    return usd


def _company(assignment: Assignment) -> np.ndarray:
    """A number that two records share only if their mini-grids have the same members."""
    rows = assignment.rows(MINIGRID)
    group, company = assignment.group[rows], np.zeros(len(assignment), np.uint64)
    company[rows] = fingerprints(rows, group, len(rows))[group]
    return company


def chain_links(rows: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Pairs that link the rows of each label."""
    _, first, inverse = np.unique(label, return_index=True, return_inverse=True)
    return np.column_stack([rows, rows[first][inverse]])


def branch_links(network: Networks, switched: np.ndarray) -> np.ndarray:
    """Pairs that link the switched records of any branch built mostly for them."""
    served = network.row >= 0
    theirs = network.downstream((served & switched[network.row]).astype(float))
    mostly = theirs > 0.9 * network.downstream(served.astype(float))
    # A branch starts for nothing, and no link into the rest of the network can be paid for.
    top, _ = choose(
        network.parent, np.where(mostly, -1.0, np.inf), mostly, np.where(mostly, 0, np.inf)
    )
    nodes = np.flatnonzero(served & switched[network.row] & (top >= 0))
    return chain_links(network.row[nodes], top[nodes])
