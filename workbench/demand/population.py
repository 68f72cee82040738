"""Counts of people in cells, cut by outlines and turned into homes with modelled positions."""

from dataclasses import dataclass, fields

import numpy as np
import shapely

PLOT_M2 = 1000.0  # our assumption: the ground that a home takes in a village given as a point
_LARGEST_CELL_M = 1100.0  # points farther apart than this are places, not the cells of a grid
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


@dataclass(frozen=True, eq=False)
class Cells:
    """Patches of ground, each with its households spread evenly over it. Lengths are in metres.

    Most are parallelograms, which need no geometry: `xy` is the centre, and `sides` (n, 2, 2) holds
    the two edges as vectors. Any other has its polygon in `shape`.
    """

    xy: np.ndarray
    sides: np.ndarray
    shape: np.ndarray
    households: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)

    @classmethod
    def whole(cls, xy: np.ndarray, sides: np.ndarray, households: np.ndarray) -> "Cells":
        return cls(xy, sides, np.full(len(xy), None), households)

    @classmethod
    def of_polygons(cls, shapes: np.ndarray, households: np.ndarray) -> "Cells":
        xy = shapely.get_coordinates(shapely.point_on_surface(shapes))
        return cls(xy, np.zeros((len(xy), 2, 2)), shapes, households)

    @classmethod
    def joined(cls, parts: "list[Cells]") -> "Cells":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(*(getattr(self, f.name)[rows] for f in fields(self)))

    def polygons(self) -> np.ndarray:
        shapes, plain = self.shape.copy(), shapely.is_missing(self.shape)
        shapes[plain] = shapely.polygons(self.xy[plain, None] + _CORNERS @ self.sides[plain])
        return shapes


def clip(cells: Cells, outline: shapely.Geometry, keep_all: bool = False) -> Cells:
    """The parts of the cells that lie inside an outline.

    A cell that the outline cuts keeps the share of its households that it keeps of its area, so
    nobody is lost or made. With `keep_all`, it keeps them all, on the ground that is left.
    """
    if outline.is_empty or not len(cells):
        return cells.take(np.empty(0, int))
    shapely.prepare(outline)
    half = np.abs(cells.sides).sum(axis=1) / 2
    west, south, east, north = outline.bounds
    plain = shapely.is_missing(cells.shape)
    in_box = ((cells.xy + half >= (west, south)) & (cells.xy - half <= (east, north))).all(axis=1)
    near = np.flatnonzero(in_box & plain)
    reach_m = 1.1 * np.hypot(*half[near].T).max(initial=1)
    edge = outline.boundary.simplify(0.02 * reach_m).buffer(reach_m)
    shapely.prepare(edge)
    at_edge = shapely.intersects_xy(edge, *cells.xy[near].T)
    inner = near[~at_edge & shapely.intersects_xy(outline, *cells.xy[near].T)]

    rest = np.concatenate([near[at_edge], np.flatnonzero(~plain)])
    shapes = cells.take(rest).polygons()
    covered = shapely.covers(outline, shapes)
    cut = ~covered & shapely.intersects(outline, shapes)
    pieces = shapely.intersection(shapes[cut], outline)
    share = shapely.area(pieces) / shapely.area(shapes[cut])
    households = cells.households[rest[cut]] * (1 if keep_all else share)
    parts = Cells.of_polygons(pieces[share > 1e-9], households[share > 1e-9])
    return Cells.joined([cells.take(np.concatenate([inner, rest[covered]])), parts])


def divide(cells: Cells, areas: np.ndarray) -> tuple[Cells, np.ndarray]:
    """The cells cut along areas that do not overlap, and each one's area; `len(areas)` for none."""
    if not len(areas):
        return cells, np.zeros(len(cells), np.int64)
    around = shapely.box(*shapely.total_bounds(areas)).buffer(1e7, cap_style="square")
    drawn = ~shapely.is_missing(cells.shape)
    plain, polygons = cells.take(np.flatnonzero(~drawn)), cells.take(np.flatnonzero(drawn))
    plain, tree = plain.take(np.argsort(plain.xy[:, 0])), shapely.STRtree(polygons.shape)
    x, reach_m, parts = plain.xy[:, 0].copy(), np.abs(plain.sides).max(initial=0), []
    for area in (*areas, around - shapely.union_all(areas)):
        west, _, east, _ = area.bounds
        strip = np.arange(*np.searchsorted(x, (west - reach_m, east + reach_m)))
        parts.append(clip(Cells.joined([plain.take(strip), polygons.take(tree.query(area))]), area))
    return Cells.joined(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def grid_step(xy: np.ndarray) -> np.ndarray | None:
    """The spacing in x and y of points that are the centres of a grid's cells; else None."""
    steps = []
    for axis in xy.T:
        gaps = np.diff(np.unique(axis))
        if not 0 < len(gaps) < len(axis) - 1:  # a grid's points share rows and columns
            return None
        step = np.median(gaps[gaps < 1.1 * gaps.min()])
        if np.mean(np.abs(gaps / step - np.round(gaps / step)) < 0.1) < 0.9:
            return None
        steps.append(step)
    return np.array(steps) if max(steps) < 2.5 * min(steps) else None


def around_points(xy: np.ndarray, households: np.ndarray, sides: np.ndarray | None) -> Cells:
    """Points as the cells of their grid or, if they have none, as villages of a usual density."""
    if sides is None or not 10 <= np.median(np.hypot(*sides[:, 0].T)) <= _LARGEST_CELL_M:
        sides = np.sqrt(np.maximum(households, 0.01) * PLOT_M2)[:, None, None] * np.eye(2)
    return Cells.whole(xy, sides, households)


def spread(cells: Cells, homes: np.ndarray, seed: int) -> np.ndarray:
    """Place homes at random inside their cells, so that a plan pays for the wiring between them.

    Parameters
    ----------
    cells : Cells
        The ground. The order of the cells does not change the result.
    homes : ndarray
        The whole number of homes in each cell.
    seed : int
        Seed of the positions.

    Returns
    -------
    ndarray
        Each home's modelled position, in metres.
    """
    order = np.lexsort((homes, *cells.xy.T[::-1]))
    cell = np.repeat(order, homes[order].astype(np.int64))
    draws = np.random.default_rng(seed).random((len(cell), 3))
    xy = cells.xy[cell] + np.einsum("ni,nij->nj", draws[:, :2] - 0.5, cells.sides[cell])
    drawn = ~shapely.is_missing(cells.shape)[cell]
    if drawn.any():
        used, which = np.unique(cell[drawn], return_inverse=True)
        xy[drawn] = _inside(cells.shape[used], which, draws[drawn])
    return xy


def _inside(shapes: np.ndarray, which: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """An even random point in each `shapes[which]`: a triangle by area, then a spot in that."""
    meshes = shapely.constrained_delaunay_triangles(shapely.normalize(shapes))
    triangles, owner = shapely.get_parts(meshes, return_index=True)
    area = shapely.area(triangles)
    reached = np.cumsum(area / np.bincount(owner, area)[owner])  # each shape adds up to 1
    picked = np.searchsorted(reached, which + draws[:, 2])
    picked = picked.clip(np.searchsorted(owner, which), np.searchsorted(owner, which, "right") - 1)
    a, b, c = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[picked, :3].transpose(1, 0, 2)
    u, v = np.where(draws[:, :2].sum(axis=1) > 1, 1 - draws[:, :2].T, draws[:, :2].T)
    return a + u[:, None] * (b - a) + v[:, None] * (c - a)
