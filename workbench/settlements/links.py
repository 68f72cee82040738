"""The length of every possible link, worked out only when it is asked for."""

from copy import copy
from typing import Any

import numpy as np

from workbench.graphs import distance_km
from workbench.terrain import CostSurface, Reach, Routes, route_many, sweep

_BATCH = 20_000  # routes held at once


class Links:
    """Effective km between settlements, and from each to the existing grid.

    No route is shorter than the straight line, so `floor_km` bounds links that were never routed.
    `given_km` is a distance to a grid that is not drawn; the nearer of the two grids counts.
    `reach` is the sweep from `grid`, if it has been made already. `tap_km` is the length of line
    that costs as much as a tap's switchgear, and `hookup_km` is that plus `grid_km`.
    """

    def __init__(
        self,
        xy: np.ndarray,
        grid: Any,
        surface: CostSurface | None = None,
        given_km: np.ndarray | None = None,
        reach: Reach | None = None,
    ) -> None:
        self.xy = np.ascontiguousarray(xy, dtype=float).reshape(-1, 2)
        self.surface = surface
        self.count = len(self.xy)
        self.grid = np.asarray([] if grid is None else grid, dtype=object)
        self._routed: dict[int, float] = {}
        self._reach = sweep(surface, self.grid) if reach is None else reach
        drawn_km = np.full(self.count, np.inf)
        for start in range(0, self.count if len(self.grid) else 0, _BATCH):
            part = slice(start, start + _BATCH)
            drawn_km[part] = self._reach.routes(self.xy[part]).effective_length_km
        self.grid_km = drawn_km if given_km is None else np.fmin(drawn_km, given_km)
        self.tap_km, self.hookup_km = np.zeros(self.count), self.grid_km
        self._drawn = np.isfinite(drawn_km) & (drawn_km <= self.grid_km)
        # The sweep has tried every way there is, so what it misses no chain of links can reach.
        swept = surface is not None and given_km is None
        self.cut_off = np.isinf(self.grid_km) & (swept or np.isinf(self.grid_km).all())

    def with_taps(self, tap_km: np.ndarray | float) -> "Links":
        """The same routes, with another price on each settlement's tap."""
        links = copy(self)
        links.tap_km, links.hookup_km = np.full(self.count, tap_km), self.grid_km + tap_km
        return links

    def _routes(self, pairs: np.ndarray) -> Routes:
        return route_many(self.surface, self.xy[pairs[:, 0]], self.xy[pairs[:, 1]])

    def floor_km(self, pairs: np.ndarray) -> np.ndarray:
        return distance_km(self.xy, pairs)

    def km(self, pairs: np.ndarray) -> np.ndarray:
        """Effective length of each link; infinite where no route exists."""
        if self.surface is None:
            return self.floor_km(pairs)
        keys = (pairs.min(axis=1) * self.count + pairs.max(axis=1)).tolist()
        if new := sorted(set(keys).difference(self._routed)):
            ends = np.column_stack(np.divmod(new, self.count))
            found = self.floor_km(ends)
            open_ = self.cut_off[ends[:, 0]] == self.cut_off[ends[:, 1]]
            found[~open_] = np.inf
            if open_.any():
                routed_km = self._routes(ends[open_]).effective_length_km
                found[open_] = np.maximum(routed_km, found[open_])
            self._routed.update(zip(new, found.tolist(), strict=True))
        return np.array([self._routed[key] for key in keys], dtype=float)

    def useful(self, pairs: np.ndarray) -> np.ndarray:
        """The pairs that might beat a link to the grid for at least one of their ends."""
        return pairs[self.floor_km(pairs) < self.hookup_km[pairs].max(axis=1, initial=0)]

    def draw(self, rows: np.ndarray, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Geometry and true km of the link that feeds each row. Parent `count` is the grid."""
        shapes = np.full(len(rows), None, dtype=object)
        length_km = self.grid_km[rows]
        inner = parents < self.count
        tapped = ~inner & self._drawn[rows]
        pairs = np.column_stack([parents[inner], rows[inner]])
        if inner.any():
            routes = self._routes(pairs)
            shapes[inner], length_km[inner] = routes.geometries(), routes.length_km
        if tapped.any():
            routes = self._reach.routes(self.xy[rows[tapped]])
            shapes[tapped], length_km[tapped] = routes.geometries(), routes.length_km
        return shapes, length_km
