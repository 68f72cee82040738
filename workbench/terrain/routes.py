"""Lines across a surface, and their price."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from workbench.errors import InputError
from workbench.terrain.surface import CostSurface


@dataclass(frozen=True, eq=False)
class Routes:
    """Many lines across a surface, with their prices.

    Attributes
    ----------
    length_km : ndarray
        The true length of each line, up and down hill.
    effective_length_km : ndarray
        The length of line on flat open ground that would cost as much: Σ multiplier × true length
        over the cells crossed. It is infinite for a route that is blocked.
    routing_cost_km : ndarray
        The same with the zones' penalties uncapped. This is what the routers minimise.
    xy, offsets : ndarray
        Route k runs through the points `xy[offsets[k]:offsets[k + 1]]`, in metres.

    References
    ----------
    .. [1] Drouin (2018), equation A13.
    """

    length_km: np.ndarray
    effective_length_km: np.ndarray
    routing_cost_km: np.ndarray
    xy: np.ndarray = field(repr=False)
    offsets: np.ndarray = field(repr=False)

    def __len__(self) -> int:
        return len(self.length_km)

    @property
    def blocked(self) -> np.ndarray:
        """Whether each route crosses forbidden ground."""
        return np.isinf(self.routing_cost_km)

    @property
    def start_xy(self) -> np.ndarray:
        """Each route's first point."""
        return self.xy[self.offsets[:-1]]

    @property
    def end_xy(self) -> np.ndarray:
        """Each route's last point."""
        return self.xy[self.offsets[1:] - 1]

    def geometries(self) -> np.ndarray:
        """A shapely line for each route, from its start to its end."""
        if not len(self):
            return np.empty(0, object)
        owner = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        return shapely.linestrings(self.xy, indices=owner)

    def take(self, rows: Any, flip: Any = False) -> "Routes":
        """The routes at `rows` (numbers, a mask or a slice), reversed where `flip` is set."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        first, counts = self.offsets[rows], self.offsets[rows + 1] - self.offsets[rows]
        offsets = offsets_of(counts)
        step = np.where(np.broadcast_to(flip, len(rows)), -1, 1)
        origin = np.where(step < 0, first + counts - 1, first) - step * offsets[:-1]
        vertices = np.repeat(origin, counts) + np.repeat(step, counts) * np.arange(offsets[-1])
        return Routes(
            self.length_km[rows],
            self.effective_length_km[rows],
            self.routing_cost_km[rows],
            self.xy.take(vertices, axis=0),
            offsets,
        )

    @staticmethod
    def join(parts: Sequence["Routes"]) -> "Routes":
        """Several sets of routes, one after the other."""
        return Routes(
            np.concatenate([part.length_km for part in parts]),
            np.concatenate([part.effective_length_km for part in parts]),
            np.concatenate([part.routing_cost_km for part in parts]),
            np.concatenate([part.xy for part in parts]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        )


def offsets_of(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def as_points(xy: Any) -> np.ndarray:
    points = np.ascontiguousarray(xy, np.float64).reshape(-1, 2)
    if not np.isfinite(points).all():
        raise InputError("A point to route has no finite coordinates. Check the layer's CRS.")
    return points


def priced(surface: CostSurface | None, xy: np.ndarray, offsets: np.ndarray) -> Routes:
    """Price lines as they are drawn. Every router's result goes through here."""
    if surface is None:
        spans = np.append(np.hypot(*np.diff(xy, axis=0).T), 0.0)
        spans[offsets[1:] - 1] = 0  # from one line's end to the next line's start
        km = np.add.reduceat(spans, offsets[:-1]) / 1000
        return Routes(km, km.copy(), km.copy(), xy, offsets)
    from workbench.terrain import pricing

    prices = np.zeros((len(offsets) - 1, 3))
    pricing.price(surface.cells, surface.lattice.to_cells(xy), offsets, prices)
    length, effective, routing = np.multiply(prices.T, surface.cell_m / 1000, order="C")
    effective[np.isinf(routing)] = np.inf
    return Routes(length, effective, routing, xy, offsets)


def straight(surface: CostSurface | None, start: np.ndarray, end: np.ndarray) -> Routes:
    xy = np.hstack([start, end]).reshape(-1, 2)
    return priced(surface, xy, np.arange(0, len(xy) + 1, 2, dtype=np.int64))


def price_lines(surface: CostSurface | None, lines: Any) -> Routes:
    """Price lines as they are drawn, such as those of somebody else's plan.

    Parameters
    ----------
    surface : CostSurface or None
        The ground. With None, and off the surface's edge, it is flat and open.
    lines : array_like of LineString
        Single lines, in the surface's CRS.

    Returns
    -------
    Routes
        The same lines with their true and effective lengths.
    """
    shapes = np.atleast_1d(np.asarray(lines, object))
    if (shapely.get_num_points(shapes) < 2).any():
        raise InputError("Only single lines can be priced. Split multi-part shapes first.")
    xy = as_points(shapely.get_coordinates(shapes))
    return priced(surface, xy, offsets_of(shapely.get_num_points(shapes)))
