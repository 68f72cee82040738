"""Exact choices on a tree: which branches pay, and where a new site should stand."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from workbench.graphs import components, spanning
from workbench.jit import cached


@dataclass(frozen=True, eq=False)
class Forest:
    """`node` lists parents before children. `parent` is a node, or -1; `cost` is the link to it."""

    node: np.ndarray
    parent: np.ndarray
    cost: np.ndarray

    @property
    def parent_place(self) -> np.ndarray:
        """Each entry's parent as a place in `node`; -1 for one that is not listed."""
        place = np.full(max(self.node.max(initial=0), self.parent.max(initial=0)) + 2, -1)
        place[self.node] = np.arange(len(self.node))
        return place[self.parent]


def grow(pairs: np.ndarray, cost: np.ndarray, seeds: np.ndarray) -> Forest:
    """The cheapest forest that hangs the other nodes from the `seeds` (a mask), over `pairs`.

    Seeds are not listed. Nodes that reach no seed form trees of their own. No pair may repeat.
    """
    count = len(seeds)
    wanted = ~seeds[pairs].all(axis=1)
    pairs, cost = pairs[wanted], cost[wanted]
    roots = np.flatnonzero(seeds)
    ends = np.vstack([pairs, np.column_stack([roots, np.full(len(roots), count)])])
    weight = np.append(cost, np.full(len(roots), -1.0))  # the seeds' links come first
    taken = spanning(count + 1, ends, weight)
    tree, part = ends[taken], components(ends[taken], count + 1)
    loose = np.unique(part, return_index=True)[1]
    loose = loose[part[loose] != part[count]]
    ends = np.vstack([tree, np.column_stack([loose, np.full(len(loose), count)])])
    linked = coo_array((np.ones(len(ends)), ends.T), (count + 1, count + 1))
    order, parent = breadth_first_order(linked, count, directed=False)
    link_cost = np.zeros(count + 1)
    link_cost[np.where(parent[tree[:, 0]] == tree[:, 1], *tree.T)] = weight[taken]
    node = order[1:][~seeds[order[1:]]].astype(np.int64)
    return Forest(node, np.where(parent[node] == count, -1, parent[node]), link_cost[node])


def choose(
    parent: np.ndarray, link: np.ndarray, prize: np.ndarray, site: np.ndarray | float = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """The connected parts of a forest that gain most: prizes, less links, less a `site` each.

    Parents come before children. A part starts at a node by paying its `site`, which is infinite
    where none may start. Returns each node's part (the node at its top; -1 if left out) and, for
    a part's top, its gain.
    """
    top, gain = np.full(len(parent), -1), np.zeros(len(parent))
    sites = np.ascontiguousarray(np.broadcast_to(site, len(parent)), float).copy()
    _choose(parent.astype(np.int64), link.astype(float), prize.astype(float), sites, top, gain)
    return top, gain


@cached
def _choose(
    parent: np.ndarray,
    link: np.ndarray,
    inside: np.ndarray,
    site: np.ndarray,
    top: np.ndarray,
    gain: np.ndarray,
) -> None:
    # The best of each subtree when its root is served from above (`inside`), and when it is not.
    outside = np.zeros(len(parent))
    own = inside.copy()
    for node in range(len(parent) - 1, -1, -1):
        apart = max(outside[node], inside[node] - site[node])
        if parent[node] >= 0:
            outside[parent[node]] += apart
            inside[parent[node]] += max(apart, inside[node] - link[node])
    for node in range(len(parent)):
        apart = max(outside[node], inside[node] - site[node])
        above = top[parent[node]] if parent[node] >= 0 else -1
        if above >= 0 and inside[node] - link[node] > apart:
            top[node] = above
            gain[above] += own[node] - link[node]
        elif apart > outside[node]:
            top[node] = node
            gain[node] = own[node] - site[node]
