"""The square cells of a surface, and which of them a shape covers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

ROUTING, PRICING, TILT_X, TILT_Y = range(4)  # the last axis of CostSurface.cells
Bounds = tuple[float, float, float, float]  # west, south, east, north


@dataclass(frozen=True)
class Lattice:
    """North-up square cells. Row 0 is the northernmost."""

    west_m: float
    north_m: float
    cell_m: float
    shape: tuple[int, int]

    @property
    def bounds(self) -> Bounds:
        height_m, width_m = (count * self.cell_m for count in self.shape)
        return self.west_m, self.north_m - height_m, self.west_m + width_m, self.north_m

    @property
    def transform(self) -> Any:
        from rasterio.transform import Affine

        return Affine(self.cell_m, 0, self.west_m, 0, -self.cell_m, self.north_m)

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        """Metres to fractional (column, row)."""
        return (xy - (self.west_m, self.north_m)) / (self.cell_m, -self.cell_m)

    def to_metres(self, column_row: np.ndarray) -> np.ndarray:
        return column_row * (self.cell_m, -self.cell_m) + (self.west_m, self.north_m)

    def contains(self, xy: np.ndarray) -> np.ndarray:
        place = self.to_cells(xy)
        inside = (place >= 0) & (place <= self.shape[::-1])
        return inside[:, 0] & inside[:, 1]

    def index(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row and column of the cell at, or nearest to, each point."""
        place = np.clip(self.to_cells(xy), 0, np.subtract(self.shape[::-1], 1)).astype(np.intp)
        return place[:, 1], place[:, 0]

    def window(self, bounds: Bounds) -> tuple[int, int, int, int]:
        """First row, first column, and one past the last of each, of the cells over `bounds`."""
        (left, bottom), (right, top) = self.to_cells(np.reshape(bounds, (2, 2)))
        row, column = math.floor(top + 1e-6), math.floor(left + 1e-6)
        last_row, last_column = math.ceil(bottom - 1e-6), math.ceil(right - 1e-6)
        return row, column, max(last_row, row + 1), max(last_column, column + 1)

    def window_within(self, bounds: Bounds) -> tuple[int, int, int, int]:
        """`window`, cut to this lattice, and of one cell at least."""
        rows, columns = self.shape
        row, column, end_row, end_column = self.window(bounds)
        row, column = min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)
        end_row, end_column = max(end_row, row + 1), max(end_column, column + 1)
        return row, column, min(end_row, rows), min(end_column, columns)

    def part(self, row: int, column: int, end_row: int, end_column: int) -> "Lattice":
        """The cells of a window, which may reach beyond this lattice."""
        west_m, north_m = self.west_m + column * self.cell_m, self.north_m - row * self.cell_m
        return Lattice(west_m, north_m, self.cell_m, (end_row - row, end_column - column))

    def padded(self, cells: int) -> "Lattice":
        return self.part(-cells, -cells, self.shape[0] + cells, self.shape[1] + cells)

    def burn(self, geometries: Any, touched: bool = True) -> np.ndarray:
        """The cells that the shapes touch, or else those whose centres they cover."""
        from rasterio.features import rasterize

        shapes = np.atleast_1d(np.asarray(geometries, object))
        shapes = shapes[shapely.intersects(shapely.envelope(shapes), shapely.box(*self.bounds))]
        if not len(shapes):
            return np.zeros(self.shape, bool)
        burnt = rasterize(
            shapes, self.shape, transform=self.transform, all_touched=touched, dtype="uint8"
        )
        return burnt.view(bool)

    def zone_cells(self, geometries: Any, forbidden: bool) -> np.ndarray:
        """The cells of a zone: all that it touches if forbidden, else those mostly in it."""
        touched = self.burn(geometries)
        return touched if forbidden else keep_thin(self.burn(geometries, False), touched)


def keep_thin(filled: np.ndarray, touched: np.ndarray) -> np.ndarray:
    """`filled`, plus the touched cells where a zone is too thin to fill any.

    Counting every touched cell would widen each zone by a cell; counting none would break a river.
    """
    from scipy import ndimage

    def grow(mask: np.ndarray) -> np.ndarray:
        return ndimage.maximum_filter(mask, 3)

    def shrink(mask: np.ndarray) -> np.ndarray:
        return ndimage.minimum_filter(mask, 3)

    cells = filled | (touched & ~grow(grow(shrink(filled))))
    return cells | (touched & shrink(grow(cells)))


def widen(cells: np.ndarray, by_cells: float) -> np.ndarray:
    """Add each cell whose centre is within `by_cells` of a marked one's."""
    from scipy import ndimage

    if by_cells < 1 or not cells.any():
        return cells
    if by_cells > 3:
        return ndimage.distance_transform_edt(~cells) <= by_cells
    steps = np.arange(-int(by_cells), int(by_cells) + 1)
    return ndimage.binary_dilation(cells, np.hypot(*np.meshgrid(steps, steps)) <= by_cells)


def seal_corners(cells: np.ndarray) -> np.ndarray:
    """Join cells that meet only at a corner, so that no line passes between them for nothing."""
    a, b, c, d = cells[:-1, :-1], cells[:-1, 1:], cells[1:, :-1], cells[1:, 1:]
    sealed = cells.copy()
    sealed[:-1, 1:] |= a & d & ~c
    sealed[:-1, :-1] |= b & c & ~d
    return sealed
