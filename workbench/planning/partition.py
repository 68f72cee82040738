"""Cut a country into parts along its emptiest ground, and foresee the MV that will cross them."""

from dataclasses import replace

import numpy as np
import shapely

from workbench.delaunay import neighbour_pairs
from workbench.demand.consumers import Consumers
from workbench.graphs import distance_km, find, flatten
from workbench.jit import cached
from workbench.planning.assignment import GRID, STANDALONE, Assignment
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import centres, squares
from workbench.planning.methods.grid_moves import Regrowth
from workbench.planning.methods.marginal import minigrid_model
from workbench.planning.methods.offgrid_moves import minigrid_prize
from workbench.planning.methods.trees import choose, grow
from workbench.terrain import sweep

_PATCH_M = 150.0  # buildings are gathered into patches of this side, to keep this step light
_BLOCKS_IN_A_PART = 4


class Patches:
    """The inhabited squares of a fine mesh, with `label` giving each record's."""

    def __init__(self, xy: np.ndarray) -> None:
        self.label = squares(xy, _PATCH_M)
        self.xy = centres(xy, self.label, np.ones(len(xy)))
        self.records = np.bincount(self.label)
        self.pairs = neighbour_pairs(self.xy)
        self.km = distance_km(self.xy, self.pairs)

    def blocks(self, part_records: int) -> np.ndarray:
        """Each record's block. The narrowest gaps close first, so seams follow the widest."""
        leader = np.arange(len(self.xy))
        pairs = self.pairs[np.argsort(self.km, kind="stable")]
        _join_up_to(pairs, leader, self.records.copy(), part_records // _BLOCKS_IN_A_PART)
        return leader[self.label]

    def feeders(self, taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The patches in feeding order on the shortest tree from the grid, and each one's parent.

        A parent is a place in that order, or -1 for the grid.
        """
        count = len(self.xy)
        to_grid = np.column_stack([np.arange(count), np.full(count, count)])
        km = np.append(self.km, sweep(None, taps).lookup(self.xy)[0])
        forest = grow(np.vstack([self.pairs, to_grid]), km, np.arange(count + 1) == count)
        return forest.node, forest.parent_place

    def catchments(self, taps: np.ndarray) -> np.ndarray:
        """A label for each record, shared by all that would hang from one tap."""
        order, parent = self.feeders(taps)
        top, _ = choose(
            parent, np.zeros(len(parent)), np.ones(len(parent)), np.where(parent < 0, 0, np.inf)
        )
        return top[np.argsort(order)][self.label]


@cached
def _join_up_to(pairs: np.ndarray, leader: np.ndarray, size: np.ndarray, most: int) -> None:
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        if a != b and size[a] + size[b] <= most:
            leader[b] = a
            size[a] += size[b]
    flatten(leader)


def bundle(xy: np.ndarray, block: np.ndarray, part_records: int) -> np.ndarray:
    """Each record's part, from 0: compact bundles of whole blocks, of about equal size."""
    block = np.unique(block, return_inverse=True)[1]
    middles, size = centres(xy, block, np.ones(len(xy))), np.bincount(block)
    part, todo, made = np.zeros(len(size), np.int64), [np.arange(len(size))], 0
    while todo:
        blocks = todo.pop()
        pieces = -(-size[blocks].sum() // part_records)
        if pieces == 1 or len(blocks) == 1:
            part[blocks], made = made, made + 1
            continue
        along = middles[blocks, np.ptp(middles[blocks], axis=0).argmax()]
        blocks = blocks[np.argsort(along, kind="stable")]
        running = np.cumsum(size[blocks])
        cut = np.abs(running[:-1] - running[-1] * (pieces // 2) / pieces).argmin() + 1
        todo += [blocks[cut:], blocks[:cut]]
    return part[block]


def likely_on_grid(district: District, patches: Patches) -> np.ndarray:
    """Which records a quick plan of whole patches, on flat ground, puts on the grid."""
    consumers, types = district.consumers, len(district.types.names)
    kinds, record = np.unique(patches.label * types + consumers.type_index, return_inverse=True)
    gathered = Consumers(
        np.arange(len(kinds)),
        patches.xy[kinds // types],
        kinds % types,
        np.bincount(record, consumers.households),
        np.zeros(len(kinds), np.int64),
    )
    coarse = replace(district, consumers=gathered, surface=None, input_row=gathered.id)
    evaluator = Evaluator(coarse)
    model, nobody = minigrid_model(evaluator, hydro=False), np.zeros(len(coarse))
    regrowth = Regrowth(
        evaluator,
        Assignment(np.full(len(coarse), STANDALONE)),
        evaluator.grid_network(np.empty(0, np.int64)),
        nobody,
        minigrid_prize(evaluator, model, 0.0),
        model.site_usd,
        0.0,
    )
    return (regrowth.propose().mode == GRID)[np.argsort(coarse.input_row)][record]


def trunk_ends(district: District, on_grid: np.ndarray, part: np.ndarray) -> list[np.ndarray]:
    """For each part, the points at which new MV from other parts is expected to reach it."""
    ends: list[list] = [[] for _ in range(part.max() + 1)]
    if on_grid.any():
        xy = district.consumers.xy[on_grid]
        patches = Patches(xy)
        order, parent = patches.feeders(district.taps)
        first = np.unique(patches.label, return_index=True)[1][order]
        own = part[on_grid][first]
        for child in np.flatnonzero((parent >= 0) & (own != own[parent])):
            ends[own[child]].append(xy[first[parent[child]]])
    return [shapely.points(np.reshape(points, (-1, 2))) for points in ends]
