"""The cost of reaching the existing grid from everywhere, found in one sweep."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from workbench.terrain.routes import Routes, as_points, priced, straight
from workbench.terrain.routing import draw_lines, move_table, search_arrays
from workbench.terrain.surface import CostSurface


class Sources:
    """Points and lines that may be tapped, as segments; a point is a segment of no length."""

    def __init__(self, geometries: Any) -> None:
        parts = np.atleast_1d(np.asarray([] if geometries is None else geometries, object))
        parts = shapely.get_parts(shapely.get_parts(parts))
        areas = shapely.get_dimensions(parts) == 2
        parts = np.concatenate([parts[~areas], shapely.get_rings(parts[areas])])
        xy, owner = shapely.get_coordinates(parts, return_index=True)
        xy = as_points(xy)
        joined = np.flatnonzero(owner[:-1] == owner[1:])
        alone = np.flatnonzero(np.bincount(owner)[owner] == 1)
        self.start = xy[np.concatenate([joined, alone])]
        self.end = xy[np.concatenate([joined + 1, alone])]
        self.shapes = shapely.linestrings(np.stack([self.start, self.end], axis=1))
        single = (self.start == self.end).all(axis=1)
        self.shapes[single] = shapely.points(self.start[single])
        self.tree = shapely.STRtree(self.shapes)

    def nearest(self, xy: np.ndarray) -> np.ndarray:
        """The nearest point of any source to each point, as the crow flies."""
        rows = self.tree.nearest(shapely.points(xy))
        start, along = self.start[rows], self.end[rows] - self.start[rows]
        share = ((xy - start) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300)
        return start + np.clip(share, 0, 1)[:, None] * along


@dataclass(frozen=True, eq=False)
class Reach:
    """The cheapest way from anywhere to a set of sources, such as the grid. `sweep` makes one.

    `routing_cost_km` is the cost at each cell's centre, and is infinite where there is no way.
    """

    surface: CostSurface | None
    sources: Sources = field(repr=False)
    routing_cost_km: np.ndarray = field(repr=False)  # at each cell's centre
    came: np.ndarray = field(repr=False)  # the search's last move into each cell
    seeds: np.ndarray = field(repr=False)  # the cells that it began from, in rising order
    taps: Routes = field(repr=False)  # from a source to each seed's centre

    def lookup(self, xy: Any) -> tuple[np.ndarray, np.ndarray]:
        """Estimate quickly what it takes to reach each point from the sources.

        The answer is the better of the straight line and the way from cell to cell. `routes`
        straightens that way, which as a rule saves a few per cent more.

        Parameters
        ----------
        xy : array_like, shape (n, 2)
            Points, in metres.

        Returns
        -------
        effective_km : ndarray, shape (n,)
            The effective length of each way.
        tap_xy : ndarray, shape (n, 2)
            Where each way leaves a source.
        """
        points = as_points(xy)
        direct = self._direct(points)
        effective_km, tap_xy = direct.effective_length_km, direct.start_xy
        rows, cells = self._swept(points)
        if len(rows) and self.surface is not None:
            seed, way_km = self._climb(self.surface, cells)
            last = straight(self.surface, _centres(self.surface, cells), points[rows])
            cost_km = self.routing_cost_km.ravel()[cells] + last.routing_cost_km
            better = cost_km < direct.routing_cost_km[rows]
            way_km += self.taps.effective_length_km[seed] + last.effective_length_km
            effective_km[rows[better]] = way_km[better]
            tap_xy[rows[better]] = self.taps.start_xy[seed[better]]
        return effective_km, tap_xy

    def routes(self, xy: Any) -> Routes:
        """The straightened route from a tap on a source to each point of `xy`, in metres."""
        points = as_points(xy)
        direct = self._direct(points)
        rows, cells = self._swept(points)
        surface = self.surface
        if surface is None or not len(rows):
            return direct
        from workbench.terrain import kernels

        moves, _ = move_table(surface.settings.directions)
        bend_m = surface.settings.bend_m
        given = (surface.cells, moves, self.came, bend_m / surface.cell_m)

        def write(ends: np.ndarray, part: np.ndarray, path: np.ndarray, offsets: np.ndarray) -> int:
            return kernels.follow(*given, ends, cells[part], path, offsets)

        tap_xy = self.taps.start_xy[self._climb(surface, cells)[0]]
        swept = draw_lines(surface, points[rows], tap_xy, write).take(slice(None), flip=True)
        # The first span is free to meet its source at a right angle.
        moved = swept.xy.copy()
        moved[swept.offsets[:-1]] = self.sources.nearest(moved[swept.offsets[:-1] + 1])
        options = Routes.join([direct, swept, priced(surface, moved, swept.offsets)])
        cost_km = options.routing_cost_km + (np.diff(options.offsets) > 2) * bend_m / 1000
        choice = np.arange(len(points))
        for first in (len(points), len(points) + len(rows)):
            other = first + np.arange(len(rows))
            choice[rows] = np.where(cost_km[other] < cost_km[choice[rows]], other, choice[rows])
        return options.take(choice)

    def _direct(self, points: np.ndarray) -> Routes:
        if len(self.sources.shapes):
            return straight(self.surface, self.sources.nearest(points), points)
        never = np.full(len(points), np.inf)
        nowhere = straight(None, points, points)
        return replace(nowhere, effective_length_km=never, routing_cost_km=never.copy())

    def _swept(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points whose nearest cell the sweep reached, and those cells."""
        if self.surface is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        lattice = self.surface.lattice
        cells = np.ravel_multi_index(lattice.index(points), lattice.shape).astype(np.int64)
        rows = np.flatnonzero(self.came[cells])
        return rows, cells[rows]

    def _climb(self, surface: CostSurface, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's seed, as a row of `taps`, and the effective length from that seed in km."""
        from workbench.terrain import kernels

        size = len(self.came)
        root, effective = np.zeros(size, np.int32), np.zeros(size)
        moves, _ = move_table(surface.settings.directions)
        stack = np.empty(size, np.int32)
        kernels.climb(surface.cells, moves, self.came, cells, root, effective, stack)
        seed = np.searchsorted(self.seeds, root[cells] - 1)
        return seed, effective[cells] * surface.cell_m / 1000


def sweep(surface: CostSurface | None, geometries: Any) -> Reach:
    """Find the cheapest way to the sources from every cell, by one run of Dijkstra's search.

    Parameters
    ----------
    surface : CostSurface or None
        The ground. With None, and off the surface's edge, it is flat and open.
    geometries : array_like of shapely geometries
        The sources, in the surface's CRS. A line may be tapped anywhere along it.

    Returns
    -------
    Reach
        Ask it for the cost or the route to any point.
    """
    sources = Sources(geometries)
    if surface is None or not len(sources.shapes):
        none = np.empty((0, 2))
        return Reach(None, sources, none, none, none, straight(None, none, none))
    from workbench.terrain import kernels

    seeds, taps = _seeds(surface, sources)
    cost, came, links = search_arrays(surface)
    cost.fill(np.inf)
    cost[seeds] = taps.routing_cost_km * 1000 / surface.cell_m
    moves, weights = move_table(surface.settings.directions)
    least = surface.least_multiplier
    kernels.search(surface.cells, moves, weights, least, seeds, -1, cost, came, links)
    cost *= surface.cell_m / 1000
    return Reach(surface, sources, cost.reshape(surface.lattice.shape), came, seeds, taps)


def _centres(surface: CostSurface, cells: np.ndarray) -> np.ndarray:
    row, column = np.divmod(cells, surface.lattice.shape[1])
    return surface.lattice.to_metres(np.column_stack([column, row]) + 0.5)


def _seeds(surface: CostSurface, sources: Sources) -> tuple[np.ndarray, Routes]:
    """The cells where the search starts, and the cheapest line from a source to each."""
    lattice = surface.lattice
    box = shapely.box(*lattice.bounds)
    inside = shapely.intersection(sources.shapes[sources.tree.query(box)], box)
    on_source = shapely.get_coordinates(shapely.segmentize(inside, lattice.cell_m / 2))
    crossed = np.ravel_multi_index(lattice.index(on_source), lattice.shape)
    once = np.unique(crossed)
    # The nearest point of a source may lie behind a barrier, so points in the cell are tried too.
    cells, tap_xy = [crossed, once], [on_source, sources.nearest(_centres(surface, once))]
    beyond = sources.shapes[~(lattice.contains(sources.start) & lattice.contains(sources.end))]
    if len(beyond):
        rim = np.ones(lattice.shape, bool)
        rim[1:-1, 1:-1] = False
        cells.append(np.flatnonzero(rim))
        tap_xy.append(Sources(beyond).nearest(_centres(surface, cells[-1])))
    cell = np.concatenate(cells).astype(np.int64)
    taps = straight(surface, np.concatenate(tap_xy), _centres(surface, cell))
    order = np.lexsort((taps.routing_cost_km, cell))
    best = order[np.unique(cell[order], return_index=True)[1]]
    best = best[
        ~taps.blocked[best] & np.isfinite(surface.routing[np.divmod(cell[best], lattice.shape[1])])
    ]
    return cell[best], taps.take(best)
