"""Routes between pairs of points: straight, by RNM's midpoint search, or at least cost."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from workbench.errors import InputError, suggest
from workbench.runner import cores, in_threads
from workbench.terrain.routes import Routes, as_points, priced, straight
from workbench.terrain.surface import CostSurface

METHODS = ("straight", "midpoint", "least_cost")
_CELLS_PER_THREAD = 2000  # of route length; less is not worth a thread's start
_MOST_THREADS = 8  # each holds search arrays as large as the surface


def route_many(
    surface: CostSurface | None, start_xy: Any, end_xy: Any, method: str = "least_cost"
) -> Routes:
    """Find a route between each pair of points.

    A pair gets the same route whichever way round it is given, and on any number of cores.

    Parameters
    ----------
    surface : CostSurface or None
        The ground. With None, and off the surface's edge, it is flat and open.
    start_xy, end_xy : array_like, shape (n, 2)
        The ends, in metres in the surface's CRS. Either may be a single point.
    method : str
        `straight` draws one span. `midpoint` bends spans sideways, as the Reference Network Model
        does. `least_cost` searches the cells by A* and straightens the path.

    Returns
    -------
    Routes
        Where there is no way, as from a forbidden cell or an island, the route is the straight
        line and is marked `blocked`.

    References
    ----------
    .. [1] Drouin (2018), section 3.3.1.4.
    """
    if method not in METHODS:
        raise InputError(f"There is no router '{method}'. {suggest(method, METHODS)}")
    start, end = np.broadcast_arrays(as_points(start_xy), as_points(end_xy))
    flip = np.where(start[:, 0] == end[:, 0], start[:, 1] > end[:, 1], start[:, 0] > end[:, 0])
    low, high = np.where(flip[:, None], end, start), np.where(flip[:, None], start, end)
    if surface is None or method == "straight" or not len(start):
        return replace(straight(surface, low, high), xy=np.hstack([start, end]).reshape(-1, 2))
    from workbench.terrain import kernels

    end_cells = np.full((len(low), 2), -1, np.int64)
    if method == "least_cost":
        end_cells = _joined_cells(surface, low, high)
    settings = surface.settings
    given = (
        surface.cells,
        *move_table(settings.directions),
        surface.least_multiplier,
        settings.bend_m / surface.cell_m,
        settings.midpoint_bends,
    )

    def write(ends: np.ndarray, rows: np.ndarray, path: np.ndarray, offsets: np.ndarray) -> int:
        return kernels.route(*given, ends, end_cells[rows], *search_arrays(surface), path, offsets)

    return draw_lines(surface, low, high, write).take(slice(None), flip)


def draw_lines(
    surface: CostSurface, start: np.ndarray, end: np.ndarray, write: Callable[..., int]
) -> Routes:
    """Share the pairs out among the cores, let a kernel `write` their lines, and price them."""
    lattice = surface.lattice
    ends = np.stack([lattice.to_cells(start), lattice.to_cells(end)], axis=1)
    cells = np.abs(ends[:, 1] - ends[:, 0]).sum() + len(ends)
    threads = max(1, min(cores(), _MOST_THREADS, len(ends), int(cells // _CELLS_PER_THREAD)))
    shares = [np.arange(first, len(ends), threads) for first in range(threads)]

    def work(rows: np.ndarray) -> list[Routes]:
        # Room for the longest way there can be. Pages that are never written cost no memory.
        path = np.empty((surface.gradient.size + 8 * len(rows) + 4096, 2))
        parts = []
        while len(rows):
            offsets = np.zeros(len(rows) + 1, np.int64)
            done = write(ends[rows], rows, path, offsets)
            offsets = offsets[: done + 1]
            xy = lattice.to_metres(path[: offsets[-1]])
            xy[offsets[:-1]], xy[offsets[1:] - 1] = start[rows[:done]], end[rows[:done]]
            parts.append(priced(surface, xy, offsets))
            rows = rows[done:]
        return parts

    if threads == 1:
        return Routes.join(work(shares[0]))
    found = Routes.join([part for parts in in_threads(work, shares) for part in parts])
    return found.take(np.argsort(np.concatenate(shares)))


def search_arrays(surface: CostSurface) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`cost`, `came` and `links` for one search at a time."""
    from workbench.terrain.kernels import BUCKETS

    size = surface.gradient.size
    return np.empty(size), np.zeros(size, np.int8), np.empty((size + BUCKETS + 1, 2), np.int32)


@cache
def move_table(directions: int) -> tuple[np.ndarray, np.ndarray]:
    """The moves between cell centres, with every cell that each crosses or touches.

    `moves[m, 0]` is the move's rows, columns and count of cells; `moves[m, k]` is its kth cell.
    `weights[m]` is its length, its unit vector, then its length within each cell.
    """
    reach = {8: 1, 16: 2, 32: 3}[directions]
    span = range(-reach, reach + 1)
    steps = [(down, east) for down in span for east in span if math.gcd(down, east) == 1]
    moves, weights = np.zeros((len(steps), 9, 3), np.int64), np.zeros((len(steps), 11))
    for m, (down, east) in enumerate(steps):
        length, count = math.hypot(down, east), 0
        for row in range(min(down, 0), max(down, 0) + 1):
            for column in range(min(east, 0), max(east, 0) + 1):
                enter, leave = 0.0, 1.0
                for place, step in ((row, down), (column, east)):
                    if step:
                        a, b = (place - 0.5) / step, (place + 0.5) / step
                        enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
                if leave >= enter:
                    count += 1
                    moves[m, count, :2] = row, column
                    # A corner has no length, but must still block the move if it is forbidden.
                    weights[m, count + 2] = max((leave - enter) * length, 1e-30)
        moves[m, 0] = down, east, count
        weights[m, :3] = length, east / length, down / length
    return moves, weights


def _joined_cells(surface: CostSurface, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The cell of each end, or -1 where no way joins them, which a search would be slow to find."""
    lattice = surface.lattice
    cells = np.stack(
        [np.ravel_multi_index(lattice.index(xy), lattice.shape) for xy in (start, end)], axis=1
    ).astype(np.int64)
    if surface.regions.size:
        region = surface.regions.ravel()[cells]
        cells[(region[:, 0] != region[:, 1]) | (region[:, 0] == 0)] = -1
    return cells
