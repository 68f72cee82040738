"""A network's shape: nodes joined by straight spans, before any conductor is chosen."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from workbench import delaunay, graphs
from workbench.network import spans
from workbench.network.forest import CONSUMER, GENERATOR, JUNCTION, TAP
from workbench.network.ground import Ground
from workbench.network.points import Points
from workbench.network.spans import JOINT, Sketch
from workbench.network.zones import Trees


@dataclass(frozen=True, eq=False)
class Layout:
    """A forest with parents before children. `entry` numbers the consumers; it is -1 elsewhere."""

    xy: ndarray
    parent: ndarray
    kind: ndarray
    is_mv: ndarray
    entry: ndarray


class Draft:
    """A forest under construction: the LV trees, in their own order, and whatever is added."""

    def __init__(self, lv: Trees, root_kind: int, ground: Ground) -> None:
        self.ground, self.lv = ground, lv
        self.xy, self.parent, self.weight = lv.points.xy, lv.parent.copy(), lv.weight.copy()
        self.kind = np.where(lv.parent < 0, root_kind, JUNCTION)
        self.is_mv = np.zeros(len(lv.parent), bool)

    def add(
        self,
        xy: ndarray,
        parent: ndarray,
        kind: int,
        is_mv: ndarray | bool,
        weight: ndarray | float,
    ) -> ndarray:
        first, same = len(self.xy), np.ones(len(xy), bool)
        self.xy, self.parent = np.concatenate([self.xy, xy]), np.concatenate([self.parent, parent])
        self.kind = np.concatenate([self.kind, same * kind])
        self.is_mv = np.concatenate([self.is_mv, same & is_mv])
        self.weight = np.concatenate([self.weight, same * weight])
        return np.arange(first, len(self.xy))

    def feed(self, mv_weight: float, tap_m: float, generators: Points | None) -> None:
        """Join the transformers by MV to the existing grid, or else to their generators.

        `tap_m` is the price of a tap's switchgear, in metres of MV.
        """
        ground, sites = self.ground, np.flatnonzero(self.parent < 0)
        points = self.lv.points.take(sites)
        root_m = points.tap_m + tap_m
        if generators is not None:
            points = points.plus(generators)
            root_m = np.where(np.arange(len(points)) < len(sites), np.inf, 0.0)
        parent = np.array([-1])
        if len(points) > 1:
            pairs = delaunay.neighbours(points.uv, points.system)
            weight = ground.weigh(points.xy, points.uv, pairs, root_m)[1]
            parent = graphs.rooted(pairs, weight, root_m)[0]
        # MV passes by a transformer, through a junction, so that each node has one voltage.
        first = len(self.xy)
        up = np.where(parent < 0, -1, first + parent)
        nodes = self.add(points.xy, up, JUNCTION, True, mv_weight)
        self.parent[sites] = nodes[: len(sites)]
        self.is_mv[sites], self.weight[sites] = True, mv_weight
        roots = nodes[parent < 0]
        if generators is not None:
            self.kind[roots], self.is_mv[roots] = GENERATOR, False
            return
        paths = [way.xy for way in ground.taps(self.xy[roots])]
        taps = self.add(np.array([path[0] for path in paths]), self.parent[roots], TAP, False, 0.0)
        self.parent[roots] = taps
        self._bend(roots, paths)

    def finish(
        self,
        xy: ndarray,
        pole: ndarray,
        weight: ndarray,
        most_m: ndarray,
        unit: float,
        path_m: float,
    ) -> Layout:
        """Route the lines, hang the consumers at `xy` on their poles, and shorten the whole.

        `weight` and `most_m` are the yearly price of a metre of each consumer's line, and its
        greatest length. `unit` is the weight of the cheapest LV line, and `path_m` the path limit.
        """
        self._route()
        first = self.add(xy, pole, CONSUMER, False, weight)[0]
        count = len(self.xy)
        # Each new junction takes a line from a given node, so there are fewer than two for each.
        nodes = np.empty(3 * count + 1, JOINT)
        given = nodes[:count]
        (given["x"], given["y"]), given["weight"] = self.xy.T, self.weight
        given["most_m"][:first], given["most_m"][first:] = np.inf, most_m
        given["parent"], given["is_mv"] = self.parent, self.is_mv
        given["free"] = self.kind == JUNCTION
        star = np.empty(np.bincount(self.parent + 1).max() + 4, JOINT)
        order = np.empty(len(nodes), np.int64)
        sketch = Sketch(self.ground.land, nodes, star, float(unit), float(path_m))
        order = order[: spans.shorten(sketch, count, order)]
        place = np.full(order.max() + 2, -1)
        place[order] = np.arange(len(order))
        kind = np.append(self.kind, JUNCTION)[np.minimum(order, count)]
        layout = Layout(
            np.column_stack([nodes["x"][order], nodes["y"][order]]),
            place[nodes["parent"][order]],
            kind,
            nodes["is_mv"][order] > 0,
            np.where(kind == CONSUMER, order - first, -1),
        )
        self._tap_again(layout)
        return layout

    def _route(self) -> None:
        """Lead lines round dear ground, but LV lines only where their zone has path to spare."""
        lines = np.flatnonzero(self.parent >= 0)
        rows, ways = self.ground.bends(self.xy[self.parent[lines]], self.xy[lines])
        if not len(rows):
            return
        lines, bent = lines[rows], np.ones(len(rows), bool)
        lv = np.flatnonzero(~self.is_mv[lines])
        nodes, zone = lines[lv], self.lv.zone[lines[lv]]
        longer_m = np.array([way.length_m for way in ways])[lv] - self.lv.length_m[nodes]
        longer_m[longer_m < 1e-6] = 0  # the search has already priced this route
        fits = np.bincount(zone, longer_m)[zone] <= self.lv.spare_m[zone]
        blocked = np.isinf(self.ground.straight(self.xy[self.parent[nodes]], self.xy[nodes])[:, 2])
        bent[lv] = fits | blocked | (longer_m == 0)
        self._bend(lines[bent], [ways[k].xy for k in np.flatnonzero(bent)])

    def _bend(self, lines: ndarray, paths: list[ndarray]) -> None:
        """Put a junction at each inner vertex of the path that each line is to follow."""
        bends = np.array([len(path) - 2 for path in paths], np.int64)
        if not bends.any():
            return
        xy = np.concatenate([path[1:-1] for path in paths])
        lines, bends = lines[bends > 0], bends[bends > 0]
        ends, owner = np.cumsum(bends), np.repeat(lines, bends)
        parent = len(self.xy) + np.arange(len(xy)) - 1
        parent[ends - bends] = self.parent[lines]
        nodes = self.add(xy, parent, JUNCTION, self.is_mv[owner], self.weight[owner])
        self.parent[lines] = nodes[ends - 1]

    def _tap_again(self, layout: Layout) -> None:
        """Slide each tap along the grid, now that the far end of its first span has settled."""
        taps = np.flatnonzero(layout.kind == TAP)
        if len(taps):
            ends = layout.xy[taps + 1]  # a tap has one line, and its end is listed next
            nearest = self.ground.reach.sources.nearest(ends)
            before, after = (self.ground.straight(at, ends) for at in (layout.xy[taps], nearest))
            better = after[:, 2] < before[:, 2]
            layout.xy[taps[better]] = nearest[better]
