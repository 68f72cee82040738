"""Generated roads, which keep to the ridges, and the MV lines that follow some of them."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from workbench.samples.landscape import Landscape, cell_graph

LOOP_SHARE = 0.2  # of the links that a tree does not need, the cheapest are built too


@dataclass(frozen=True, eq=False)
class Roads:
    """Each road joins the two centres in its row of `ends`."""

    ends: np.ndarray
    lines: np.ndarray
    cost: np.ndarray


def make_roads(land: Landscape, centres_xy: np.ndarray) -> Roads:
    """Join neighbouring centres where the ground that is cheapest from each of them meets."""
    cost = 1 + 14 * (1 - land.ridge.clip(0, 1)) + 25 * land.gradient() ** 2
    cost += 15 * land.wetland + 300 * land.near(land.park) + 1e5 * land.near(land.lake)
    cost += 40 * np.pad(np.zeros(np.subtract(cost.shape, 16)), 8, constant_values=1)  # the edge
    graph, sources = cell_graph(cost), land.cells(centres_xy)
    distance, previous, source = dijkstra(graph, False, sources, True, min_only=True)
    number = np.zeros(cost.size, int)
    number[sources] = np.arange(len(sources))
    owner = number[source]

    steps = graph.tocoo()
    border = owner[steps.row] != owner[steps.col]
    a, b = steps.row[border], steps.col[border]
    total = distance[a] + steps.data[border] + distance[b]
    order = np.argsort(total, kind="stable")
    pairs = np.sort(np.column_stack([owner[a], owner[b]])[order], axis=1)
    ends, first = np.unique(pairs, axis=0, return_index=True)
    a, b, total = a[order[first]], b[order[first]], total[order[first]]

    tree = minimum_spanning_tree(_links(ends, total, len(sources))).tocoo()
    needed = set(zip(tree.row.tolist(), tree.col.tolist(), strict=True))
    built = np.array([(i, j) in needed or (j, i) in needed for i, j in ends.tolist()])
    spare = np.flatnonzero(~built & (total < 1e5))
    built[spare[np.argsort(total[spare])][: int(LOOP_SHARE * len(spare))]] = True

    def homeward(cell: int) -> list[int]:
        path = [cell]
        while previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        return path

    lines = []
    for i, j in zip(a[built], b[built], strict=True):
        xy = land.centres(np.array(homeward(i)[::-1] + homeward(j)))
        xy[1:-1] = ndimage.uniform_filter1d(xy, 3, axis=0)[1:-1]
        lines.append(shapely.LineString(xy).simplify(land.cell_m / 3))
    return Roads(ends[built], np.array(lines), total[built])


def make_grid(roads: Roads, substations: np.ndarray, served: np.ndarray) -> np.ndarray:
    """Radial MV lines along the roads, from the nearest substation to each served centre."""
    graph = _links(roads.ends, roads.cost, int(roads.ends.max()) + 1)
    _, previous, _ = dijkstra(graph, False, substations, True, min_only=True)
    fed = set()
    for centre in served.tolist():
        while previous[centre] >= 0 and centre not in fed:
            fed.add(centre)
            centre = int(previous[centre])
    used = [
        (i in fed and previous[i] == j) or (j in fed and previous[j] == i)
        for i, j in roads.ends.tolist()
    ]
    return shapely.simplify(roads.lines[used], 45)  # poles cut the road's corners


def _links(ends: np.ndarray, cost: np.ndarray, count: int) -> sparse.csr_array:
    return sparse.csr_array((cost, tuple(ends.T.astype(np.int32))), shape=(count, count))
