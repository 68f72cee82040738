"""The compiled price of a line, which the routers and the network designer share.

Places are fractional (column, row), and lengths and costs are in cell widths. `cells` is
`CostSurface.cells`.
"""

import math

from numpy import ndarray

from workbench.jit import compiled
from workbench.terrain.lattice import PRICING, ROUTING, TILT_X, TILT_Y

CORNER = 1e-6  # a line this near to a cell's corner touches all four cells there

kernel = compiled(cache=True, error_model="numpy")
# Called only by other kernels, so the wrapper that Python would need is not compiled.
inner = compiled(error_model="numpy", no_cpython_wrapper=True)


@inner
def span(
    cells: ndarray, x0: float, y0: float, x1: float, y1: float, limit: float
) -> tuple[float, float, float]:
    """Price a straight span. Every price of a line over terrain comes from here.

    Each cell is a tilted plane, and the span is cut exactly at cell edges. Off the raster lies
    flat open ground.

    Parameters
    ----------
    cells : ndarray
        `CostSurface.cells`.
    x0, y0, x1, y1 : float
        The span's ends, as fractional columns and rows.
    limit : float
        The walk stops early once the routing cost passes this.

    Returns
    -------
    length, effective, routing : float
        The true length, the effective length and the routing cost, in cell widths.
    """
    rows, columns = cells.shape[0], cells.shape[1]
    run = math.sqrt((x1 - x0) * (x1 - x0) + (y1 - y0) * (y1 - y0))
    if run == 0.0:
        return 0.0, 0.0, 0.0
    ux, uy = (x1 - x0) / run, (y1 - y0) / run
    at, stop = 0.0, run
    for start, unit, size in ((x0, ux, columns), (y0, uy, rows)):
        if unit != 0.0:
            a, b = -start / unit, (size - start) / unit
            at, stop = max(at, min(a, b)), min(stop, max(a, b))
        elif start < 0.0 or start > size:
            stop = 0.0
    if stop <= at:
        return run, run, run
    length = effective = routing = run - (stop - at)
    column = min(max(int(x0 + ux * at), 0), columns - 1)
    row = min(max(int(y0 + uy * at), 0), rows - 1)
    step_x, step_y = (1 if ux > 0.0 else -1), (1 if uy > 0.0 else -1)
    next_x = (column + (ux > 0.0) - x0) / ux if ux != 0.0 else math.inf
    next_y = (row + (uy > 0.0) - y0) / uy if uy != 0.0 else math.inf
    every_x, every_y = abs(1.0 / ux), abs(1.0 / uy)
    while routing <= limit:
        leave = min(min(next_x, next_y), stop)
        rise = cells[row, column, TILT_X] * ux + cells[row, column, TILT_Y] * uy
        # Never zero, so that a forbidden cell that is only touched still counts.
        piece = max(leave - at, 1e-300) * math.sqrt(1.0 + rise * rise)
        length += piece
        effective += piece * cells[row, column, PRICING]
        routing += piece * cells[row, column, ROUTING]
        if leave >= stop:
            break
        at = leave
        if abs(next_x - next_y) < CORNER:
            r, c = min(max(row + step_y, 0), rows - 1), min(max(column + step_x, 0), columns - 1)
            if cells[r, column, ROUTING] + cells[row, c, ROUTING] == math.inf:
                routing = math.inf
        if next_x < next_y:
            column += step_x
            next_x += every_x
        else:
            row += step_y
            next_y += every_y
        if column < 0 or column >= columns or row < 0 or row >= rows:
            break
    return length, effective, routing


@kernel
def price(cells: ndarray, path: ndarray, offsets: ndarray, prices: ndarray) -> None:
    """Add each line's true length, effective length and routing cost to its row of `prices`."""
    for k in range(len(offsets) - 1):
        for i in range(offsets[k], offsets[k + 1] - 1):
            a, b, c = span(cells, path[i, 0], path[i, 1], path[i + 1, 0], path[i + 1, 1], math.inf)
            prices[k, 0] += a
            prices[k, 1] += b
            prices[k, 2] += c
