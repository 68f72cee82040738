"""The length of every possible link, worked out only when it is asked for."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from workbench.settlements.geometry import distance_km


class Links:
    """Effective km between settlements, and from each to the existing grid.

    No route is shorter than the straight line, so `floor_km` bounds links that were never routed.
    `given_km` is a distance to a grid that is not drawn; the nearer of the two grids counts.
    """

    def __init__(
        self, xy: np.ndarray, grid: Any, surface: Any = None, given_km: np.ndarray | None = None
    ) -> None:
        self.xy = np.ascontiguousarray(xy, dtype=float).reshape(-1, 2)
        self.surface = surface
        self.count = len(self.xy)
        self._grid = shapely.get_parts(np.asarray([] if grid is None else grid, dtype=object))
        self._routed: dict[int, float] = {}
        drawn_km = np.full(self.count, np.inf)
        self._tap_xy = np.full((self.count, 2), np.nan)
        if self.count and len(self._grid):
            drawn_km, self._tap_xy = (
                self._straight_taps() if surface is None else self._reach.lookup(self.xy)
            )
        self.grid_km = drawn_km if given_km is None else np.fmin(drawn_km, given_km)
        self._drawn = np.isfinite(drawn_km) & (drawn_km <= self.grid_km)
        # The sweep has tried every way there is, so what it misses no chain of links can reach.
        swept = surface is not None and given_km is None
        self.cut_off = np.isinf(self.grid_km) & (swept or np.isinf(self.grid_km).all())

    @cached_property
    def _reach(self) -> Any:
        from workbench.terrain import sweep

        return sweep(self.surface, self._grid)

    def _straight_taps(self) -> tuple[np.ndarray, np.ndarray]:
        points = shapely.points(self.xy)
        nearest = self._grid[shapely.STRtree(self._grid).nearest(points)]
        taps = shapely.get_coordinates(shapely.shortest_line(nearest, points))[::2]
        return np.hypot(*(taps - self.xy).T) / 1000, taps

    def _routes(self, pairs: np.ndarray) -> Any:
        from workbench.terrain import route_many

        return route_many(self.surface, self.xy[pairs.min(axis=1)], self.xy[pairs.max(axis=1)])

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
        return pairs[self.floor_km(pairs) < self.grid_km[pairs].max(axis=1, initial=0)]

    def draw(self, rows: np.ndarray, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Geometry and true km of the link that feeds each row. Parent `count` is the grid."""
        shapes = np.full(len(rows), None, dtype=object)
        length_km = self.grid_km[rows]
        inner = parents < self.count
        tapped = ~inner & self._drawn[rows]
        pairs = np.column_stack([parents[inner], rows[inner]])
        if self.surface is None:
            length_km[inner] = self.floor_km(pairs)
            shapes[inner] = shapely.linestrings(self.xy[pairs])
            ends = np.stack([self._tap_xy[rows[tapped]], self.xy[rows[tapped]]], axis=1)
            shapes[tapped] = shapely.linestrings(ends)
            return shapes, length_km
        if inner.any():
            routes = self._routes(pairs)
            shapes[inner], length_km[inner] = routes.geometries(), routes.length_km
        if tapped.any():
            routes = self._reach.routes(self.xy[rows[tapped]])
            shapes[tapped], length_km[tapped] = routes.geometries(), routes.length_km
        return shapes, length_km
