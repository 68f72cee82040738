"""Candidate links, and the shortest network through a chosen set of settlements.

Everything is in km of line. Settlements are numbered from 0, and the existing grid comes last.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import KDTree

from workbench.delaunay import neighbour_pairs
from workbench.graphs import joins, unique_pairs
from workbench.settlements.links import Links
from workbench.settlements.omitted import Nesting, OmittedLinks

_NEIGHBOURS = 7
_ROUTING_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Tree:
    """`order` lists the grid, then each settlement that it feeds, after its parent."""

    order: np.ndarray
    parent: np.ndarray
    km: np.ndarray  # of the link that feeds each node

    @classmethod
    def of(cls, count: int, edges: np.ndarray, km: np.ndarray) -> "Tree":
        graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count + 1, count + 1))
        order, parent = breadth_first_order(graph.tocsr(), count, directed=False)
        fed = np.where(parent[edges[:, 0]] == edges[:, 1], edges[:, 0], edges[:, 1])
        feed_km = np.zeros(count + 1)
        feed_km[fed] = km
        return cls(order.astype(np.int64), parent.astype(np.int64), feed_km)

    @property
    def on(self) -> np.ndarray:
        return self.parent[:-1] >= 0

    @property
    def pairs(self) -> np.ndarray:
        """The links between settlements."""
        rows = np.flatnonzero(self.on & (self.parent[:-1] < len(self.on)))
        return np.column_stack([self.parent[rows], rows])

    @cached_property
    def tapped_at(self) -> np.ndarray:
        """For each settlement on the network, the one by whose link its branch leaves the grid."""
        count = len(self.on)
        top = np.where(self.on & (self.parent[:-1] < count), self.parent[:-1], np.arange(count))
        while (top[top] != top).any():
            top = top[top]
        return top

    def keeping(self, wanted: np.ndarray) -> "Tree":
        """The links that reach some of the settlements."""
        kept = np.append(wanted & self.on, True)
        while not kept[above := self.parent[:-1][kept[:-1]]].all():
            kept[above] = True
        return Tree(self.order[kept[self.order]], np.where(kept, self.parent, -1), self.km * kept)

    @property
    def line_km(self) -> float:
        return float(self.km[self.order].sum())


class Graph:
    """The links considered so far, and what each settlement gains from the grid.

    A plan's `loss` is its cost above that of giving everyone their cheapest mode with no line.
    """

    def __init__(self, links: Links, mvmax_km: np.ndarray, pairs: np.ndarray) -> None:
        self.links, self.count = links, links.count
        # Neither cap changes the optimum; both keep the numbers of one size.
        self.prize = np.where(links.cut_off, 0, np.minimum(mvmax_km, links.hookup_km + 1))
        never = np.maximum(self.prize, 0).sum() + 1
        self.prize = np.maximum(self.prize, -never)
        self.grid_km = np.minimum(links.hookup_km, never)
        self.pairs = unique_pairs(pairs, self.count)
        self.km = links.km(self.pairs)

    @classmethod
    def of_neighbours(cls, links: Links, mvmax_km: np.ndarray) -> "Graph":
        pairs = [neighbour_pairs(links.xy)]
        if links.surface is None and links.count > 1:
            k = min(_NEIGHBOURS + 1, links.count)
            nearest = KDTree(links.xy).query(links.xy, k)[1].ravel()
            pairs.append(np.column_stack([np.repeat(np.arange(links.count), k), nearest]))
        return cls(links, mvmax_km, links.useful(np.vstack(pairs)))

    def with_pairs(self, pairs: np.ndarray) -> "Graph":
        wider = Graph.__new__(Graph)
        wider.links, wider.count = self.links, self.count
        wider.prize, wider.grid_km = self.prize, self.grid_km
        wider.pairs = unique_pairs(np.vstack([self.pairs, pairs]), self.count)
        wider.km = self.links.km(wider.pairs)
        return wider

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Links in either direction, those to the grid included, shortest first."""
        return _by_length(self.pairs, self.km, np.arange(self.count), self.grid_km, self.count)

    @cached_property
    def arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each settlement's links start in the list, their other ends and their lengths."""
        edges, km = self.edges
        heads, tails, km = edges.ravel(), edges[:, ::-1].ravel(), np.repeat(km, 2)
        order = np.argsort(heads, kind="stable")[: len(heads) - self.count]
        return np.searchsorted(heads[order], np.arange(self.count + 1)), tails[order], km[order]

    def loss(self, tree: Tree) -> float:
        return tree.line_km + np.maximum(self.prize, 0).sum() - self.prize[tree.on].sum()


def _by_length(
    pairs: np.ndarray, km: np.ndarray, rows: np.ndarray, grid_km: np.ndarray, grid: int
) -> tuple[np.ndarray, np.ndarray]:
    edges = np.vstack([np.column_stack([rows, np.full(len(rows), grid)]), pairs])
    km = np.concatenate([grid_km, km])
    order = np.argsort(km, kind="stable")[: np.isfinite(km).sum()]
    return edges[order], km[order]


def spanning(edges: np.ndarray, on: np.ndarray) -> np.ndarray:
    """Kruskal's algorithm: the rows of `edges` that join the settlements `on` and the grid."""
    among = np.append(on, True)[edges].all(axis=1)
    return np.flatnonzero(among & joins(len(on) + 1, edges, None, among))


def shortest_network(links: Links, on: np.ndarray, hints: np.ndarray | None = None) -> Tree:
    """The shortest tree from the grid through `on`. Whoever cannot be reached is left out.

    Straight links need only the Delaunay edges. Over terrain, any other link that might shorten
    the tree is routed too, for a limited number of rounds. `hints` are links known to be good.
    """
    on = on & ~links.cut_off
    rows = np.flatnonzero(on)
    pairs = links.useful(rows[neighbour_pairs(links.xy[rows])])
    routed = links.surface is not None and len(rows) > 2
    if routed:
        edges, _ = _by_length(
            pairs, links.floor_km(pairs), rows, links.hookup_km[rows], links.count
        )
        pairs = edges[spanning(edges, on)]
        pairs = pairs[pairs[:, 1] < links.count]
        omitted = OmittedLinks(links.xy[rows])
    if hints is not None:
        pairs = np.vstack([pairs, hints[on[hints].all(axis=1)]])
    local = np.append(np.cumsum(on) - 1, len(rows))
    for _ in range(_ROUTING_ROUNDS):
        edges, km = _by_length(pairs, links.km(pairs), rows, links.hookup_km[rows], links.count)
        taken = spanning(edges, on)
        if not routed:
            break
        # A link helps only if it is shorter than the longest link on the path between its ends.
        nesting = Nesting.of(len(rows) + 1, local[edges[taken]], -km[taken], -1e9)
        new, _ = omitted.overloaded(local[pairs], np.zeros(len(rows)), nesting, most=2)
        if not len(new):
            break
        pairs = np.vstack([pairs, rows[new]])
    return Tree.of(links.count, edges[taken], km[taken])
