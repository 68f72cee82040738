"""What the designer asks of the terrain, with the routes that it has already been given."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from workbench import graphs
from workbench.network import spans
from workbench.terrain import CostSurface, Reach, Routes, route_many, sweep

NO_WAY_M = 1e9  # the effective length of a line that crosses forbidden ground
MOST_ROUTES_KEPT = 500_000
# A straight span is routed only where it costs this much more than the best ground would.
DOUBTFUL_RATIO, DOUBTFUL_M = 1.5, 20.0  # while choosing between lines
CHOSEN_RATIO, CHOSEN_M = 1.25, 100.0  # once a line is chosen: either is enough
# No route avoids the ground at its own ends, so it is expected to cost this share of that at least.
END_SHARE = 0.7


class Way(NamedTuple):
    length_m: float
    effective_m: float
    xy: ndarray  # every vertex


class Ground:
    """Spans, routes and taps over one surface. No answer depends on what was asked before."""

    def __init__(self, surface: CostSurface | None, grid: Any) -> None:
        self.surface, self.grid = surface, grid
        self.least = 1.0 if surface is None else min(surface.least_multiplier, 1.5)
        self._ways: dict[tuple[float, ...], Way] = {}

    @cached_property
    def reach(self) -> Reach:
        return sweep(self.surface, self.grid)

    @property
    def land(self) -> spans.Land:
        if self.surface is None:
            return spans.Land(np.empty((0, 0, 4), np.float32), 0.0, 0.0, 1.0)
        lattice = self.surface.lattice
        corner = float(lattice.west_m), float(lattice.north_m)
        return spans.Land(self.surface.cells, *corner, float(lattice.cell_m))

    def straight(self, start: ndarray, end: ndarray) -> ndarray:
        """Rows of true length, effective length and routing cost, in metres."""
        metres = np.empty((len(start), 3))
        spans.measure(self.land, np.ascontiguousarray(start), np.ascontiguousarray(end), metres)
        return metres

    def multipliers(self, xy: ndarray) -> ndarray:
        """Effective over true length, where each point stands."""
        if self.surface is None:
            return np.ones(len(xy))
        length, effective, _ = self.straight(xy, xy + 0.01).T
        return np.minimum(effective / length, 100)

    def regions(self, xy: ndarray) -> ndarray:
        """The area, between forbidden zones, in which each point lies; 0 inside such a zone."""
        if self.surface is None or not self.surface.regions.size:
            return np.ones(len(xy), np.int64)
        lattice, regions = self.surface.lattice, self.surface.regions
        found = regions[lattice.index(xy)].astype(np.int64)
        beyond = (found == 0) & ~lattice.contains(xy)
        if beyond.any():
            rim = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1]])
            found[beyond] = np.bincount(rim, rim > 0, 2)[1:].argmax() + 1
        return found

    def ways(self, start: ndarray, end: ndarray) -> list[Way]:
        """The least-cost route between each pair of points. It is the same in both directions."""
        back = start[:, 0] + 1j * start[:, 1] > end[:, 0] + 1j * end[:, 1]
        ends = np.where(back[:, None], np.hstack([end, start]), np.hstack([start, end]))
        ways = self._kept(ends, lambda new: route_many(self.surface, new[:, :2], new[:, 2:]))
        return [w._replace(xy=w.xy[::-1]) if b else w for w, b in zip(ways, back, strict=True)]

    def taps(self, xy: ndarray) -> list[Way]:
        """The least-cost route from the existing grid to each point."""
        return self._kept(xy, self.reach.routes)

    def _kept(self, ends: ndarray, route: Callable[[ndarray], Routes]) -> list[Way]:
        keys, known = list(map(tuple, ends.tolist())), self._ways
        if len(known) > MOST_ROUTES_KEPT:
            known = self._ways = {}
        new = [k for k, key in enumerate(keys) if key not in known]
        if new:
            known.update(zip((keys[k] for k in new), _as_ways(route(ends[new])), strict=True))
        return [known[key] for key in keys]

    def weigh(
        self, xy: ndarray, uv: ndarray, pairs: ndarray, root_m: ndarray | None = None
    ) -> tuple[ndarray, ndarray]:
        """True and effective metres of candidate lines.

        A span over dear ground is routed only if that could bring it into the spanning tree.
        """
        flat = graphs.distance_m(uv, pairs)
        if self.surface is None:
            return flat, flat
        start, end = xy.take(pairs[:, 0], axis=0), xy.take(pairs[:, 1], axis=0)
        length, _, weight = self.straight(start, end).T
        doubtful = np.flatnonzero(weight > DOUBTFUL_RATIO * self.least * flat + DOUBTFUL_M)
        if len(doubtful):
            links = [pairs[doubtful], pairs]
            at_ends = (self.multipliers(start[doubtful]) + self.multipliers(end[doubtful])) / 2
            hoped = np.maximum(self.least * CHOSEN_RATIO, END_SHARE * at_ends)
            weights = [flat[doubtful] * hoped, weight]
            if root_m is not None:
                links, weights = [*links, graphs.root_pairs(len(xy))], [*weights, root_m]
            real = np.arange(sum(map(len, links))) >= len(doubtful)
            apart = graphs.joins(len(xy) + 1, np.concatenate(links), np.concatenate(weights), real)
            rows = doubtful[apart[: len(doubtful)]]
            ways = self.ways(start[rows], end[rows])
            length[rows] = [way.length_m for way in ways]
            weight[rows] = [way.effective_m for way in ways]
        return length, np.minimum(weight, NO_WAY_M)

    def bends(self, start: ndarray, end: ndarray) -> tuple[ndarray, list[Way]]:
        """Which chosen lines are better not straight, and their routes."""
        if self.surface is None:
            return np.empty(0, np.int64), []
        length, _, routing = self.straight(start, end).T
        best = self.least * length
        rows = np.flatnonzero(
            routing > np.minimum(CHOSEN_RATIO * best + DOUBTFUL_M, best + CHOSEN_M)
        )
        return rows, self.ways(start[rows], end[rows])


def _as_ways(routes: Routes) -> list[Way]:
    lengths, effective = routes.length_km * 1000, routes.effective_length_km * 1000
    ends = routes.offsets.tolist()
    vertices = (routes.xy[a:b] for a, b in pairwise(ends))
    return list(map(Way, lengths.tolist(), effective.tolist(), vertices))
