"""The compiled routers, in the units of `pricing`."""

import math

import numpy as np
from numpy import ndarray

from workbench.terrain.lattice import ROUTING, TILT_X, TILT_Y
from workbench.terrain.pricing import inner, kernel, span

UNSEEN, SEED = 0, 127  # in `came`; any other value is 1 + the move that reached the cell
BUCKETS = 512
MIDPOINT_STEPS = 10  # most offsets tried on each side of a span


@inner
def _between(cells: ndarray, path: ndarray, i: int, j: int) -> float:
    return span(cells, path[i, 0], path[i, 1], path[j, 0], path[j, 1], math.inf)[2]


@inner
def _via(cells: ndarray, path: ndarray, i: int, j: int, x: float, y: float, limit: float) -> float:
    """Routing cost from vertex i through (x, y) to vertex j; above `limit` if it is no use."""
    if not (0.0 < x < cells.shape[1] and 0.0 < y < cells.shape[0]):
        return math.inf
    limit = min(limit, 1e300)
    first = span(cells, path[i, 0], path[i, 1], x, y, limit)[2]
    if first > limit:
        return math.inf
    return first + span(cells, x, y, path[j, 0], path[j, 1], limit - first)[2]


@inner
def _off_edge(place: float) -> float:
    """A bend on a cell's edge could touch a forbidden cell, so it moves a little inside."""
    edge = math.floor(place)
    return min(max(place, edge + 1e-3), edge + 1 - 1e-3)


@inner
def _midpoint(cells: ndarray, path: ndarray, first: int, bends: int, bend: float) -> int:
    """RNM's search (Drouin 2018, 3.3.1.4) on the span at `first`. Returns the line's end.

    The dearest span is bent sideways at 50%, 20% or 80% of its length, until that gains nothing.
    """
    end = first + 2
    for _ in range(bends):
        worst, cost = first, -1.0
        for i in range(first, end - 1):
            each = _between(cells, path, i, i + 1)
            if each > cost:
                worst, cost = i, each
        dx, dy = path[worst + 1, 0] - path[worst, 0], path[worst + 1, 1] - path[worst, 1]
        steps = min(int(math.sqrt(dx * dx + dy * dy)) + 1, MIDPOINT_STEPS)
        best, best_x, best_y = cost - bend - 1e-9, -1.0, -1.0
        for step in range(2 * steps):
            aside = (step // 2 + 1) / steps * (0.5 if step % 2 else -0.5)
            for along in (0.5, 0.2, 0.8):
                x = _off_edge(path[worst, 0] + along * dx - aside * dy)
                y = _off_edge(path[worst, 1] + along * dy + aside * dx)
                each = _via(cells, path, worst, worst + 1, x, y, best)
                if each < best:
                    best, best_x, best_y = each, x, y
        if best_x < 0.0:
            break
        for i in range(end, worst + 1, -1):
            path[i, 0], path[i, 1] = path[i - 1, 0], path[i - 1, 1]
        path[worst + 1, 0], path[worst + 1, 1] = best_x, best_y
        end += 1
    return end


@inner
def _drop_bends(cells: ndarray, path: ndarray, first: int, end: int, bend: float) -> int:
    """Drop bends that save no more than `bend`, every other one in a pass so that work halves."""
    while True:
        kept, i = first, first + 1
        while i < end:
            if i < end - 1:
                bent = _between(cells, path, kept, i) + _between(cells, path, i, i + 1)
                if _between(cells, path, kept, i + 1) <= bent + bend + 1e-9:
                    i += 1
            kept += 1
            path[kept, 0], path[kept, 1] = path[i, 0], path[i, 1]
            i += 1
        if kept + 1 == end:
            return end
        end = kept + 1


@inner
def _straighten(cells: ndarray, path: ndarray, first: int, end: int, bend: float) -> int:
    """Turn a chain of cell centres into long spans whose bends stand where they cost least."""
    end = _drop_bends(cells, path, first, end, 0.25 * bend)
    for reach in (0.93, 0.31):  # odd sizes keep bends off cell edges
        for i in range(first + 1, end - 1):
            best = _between(cells, path, i - 1, i) + _between(cells, path, i, i + 1)
            for _ in range(3):
                before = best
                for dx, dy in ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)):
                    x, y = path[i, 0] + reach * dx, path[i, 1] + reach * dy
                    each = _via(cells, path, i - 1, i + 1, x, y, best)
                    if each < best - 1e-9:
                        best, path[i, 0], path[i, 1] = each, x, y
                if best == before:
                    break
        end = _drop_bends(cells, path, first, end, bend)
    return end


@kernel
def search(
    cells: ndarray,
    moves: ndarray,
    weights: ndarray,
    least: float,
    seeds: ndarray,
    goal: int,
    cost: ndarray,
    came: ndarray,
    links: ndarray,
) -> tuple[int, int, int, int]:
    """Find the least cost from the seeds to every cell (Dijkstra), or to one goal (A*).

    The queue is Dial's: linked buckets of cost, and one more for all that lies beyond them.
    A cell is queued again if it improves, so order within a bucket does not affect the result.
    Cells are numbered row by row, and costs are in cell widths.

    Parameters
    ----------
    cells : ndarray
        `CostSurface.cells`.
    moves, weights : ndarray
        The moves between cells, from `routing.move_table`.
    least : float
        The lowest multiplier, which bounds the cost still to come.
    seeds : ndarray
        The cells to start from, whose `cost` is already set.
    goal : int
        The cell to reach, or -1 for all.
    cost, came : ndarray
        Filled with each cell's cost and the move that reached it. `came` must start as UNSEEN.
    links : ndarray
        Working space for the queue, from `routing.search_arrays`.

    Returns
    -------
    top, left, bottom, right : int
        The first and last row and column that were expanded.
    """
    rows, columns = cells.shape[0], cells.shape[1]
    ring = rows * columns
    beyond = ring + BUCKETS
    goal_row, goal_column = goal // columns, goal % columns
    pull, per_cost = (least, 4.0) if goal >= 0 else (0.0, 1.0)
    for head in range(ring, beyond + 1):
        links[head, 0] = links[head, 1] = head
    for u in seeds:
        came[u] = SEED
        _append(links, beyond, np.int64(u))
    top, left, bottom, right = rows, columns, 0, 0
    while links[beyond, 0] != beyond:
        base = math.inf
        for spreading in range(2):  # find the cheapest that waits, then fill the buckets from it
            u = np.int64(links[beyond, 0])
            while u != beyond:
                following = np.int64(links[u, 0])
                key = cost[u] + _ahead(pull, u // columns - goal_row, u % columns - goal_column)
                if not spreading:
                    base = min(base, key)
                elif (key - base) * per_cost < BUCKETS:
                    _unlink(links, u)
                    _append(links, ring + int((key - base) * per_cost), u)
                u = following
        for bucket in range(BUCKETS):
            if goal >= 0 and came[goal] != UNSEEN and base + bucket / per_cost >= cost[goal]:
                return top, left, bottom, right
            while links[ring + bucket, 0] != ring + bucket:
                u = np.int64(links[ring + bucket, 0])
                _unlink(links, u)
                row = u // columns
                column, here = u - row * columns, cost[u]
                top, bottom = min(top, row), max(bottom, row)
                left, right = min(left, column), max(right, column)
                for m in range(len(moves)):
                    r, c = row + moves[m, 0, 0], column + moves[m, 0, 1]
                    if np.uint64(r) >= np.uint64(rows) or np.uint64(c) >= np.uint64(columns):
                        continue
                    v = np.uint64(r * columns + c)
                    known = cost[v] if came[v] != UNSEEN else math.inf
                    if known <= here + least * weights[m, 0]:
                        continue
                    total = here
                    for k in range(1, moves[m, 0, 2] + 1):
                        i, j = np.uint64(row + moves[m, k, 0]), np.uint64(column + moves[m, k, 1])
                        rise = cells[i, j, TILT_X] * weights[m, 1]
                        rise += cells[i, j, TILT_Y] * weights[m, 2]
                        total += weights[m, k + 2] * cells[i, j, ROUTING] * math.sqrt(1 + rise**2)
                    if total < known:
                        if known < math.inf and links[v, 0] >= 0:
                            _unlink(links, np.int64(v))
                        cost[v], came[v] = total, m + 1
                        key = (
                            total + _ahead(pull, r - goal_row, c - goal_column) - base
                        ) * per_cost
                        _append(links, ring + max(int(min(key, BUCKETS)), bucket), np.int64(v))
    return top, left, bottom, right


@inner
def _ahead(pull: float, rows: int, columns: int) -> float:
    return pull * math.sqrt(rows * rows + columns * columns) if pull else 0.0


@inner
def _append(links: ndarray, head: int, u: int) -> None:
    last = links[np.uint64(head), 1]
    links[np.uint64(u), 0], links[np.uint64(u), 1] = head, last
    links[np.uint64(last), 0] = links[np.uint64(head), 1] = u


@inner
def _unlink(links: ndarray, u: int) -> None:
    after, before = links[np.uint64(u), 0], links[np.uint64(u), 1]
    links[np.uint64(before), 0], links[np.uint64(after), 1] = after, before
    links[np.uint64(u), 0] = -1


@inner
def _parent(moves: ndarray, came: ndarray, columns: int, u: int) -> int:
    return u - moves[came[u] - 1, 0, 0] * columns - moves[came[u] - 1, 0, 1]


@inner
def _trace(moves: ndarray, came: ndarray, columns: int, u: int, path: ndarray, end: int) -> int:
    """Write the centres from cell `u` back to its seed at `end`, and return the new end."""
    while True:
        path[end, 0], path[end, 1] = u % columns + 0.5, u // columns + 0.5
        end += 1
        if came[u] == SEED:
            return end
        u = _parent(moves, came, columns, u)


@kernel
def route(
    cells: ndarray,
    moves: ndarray,
    weights: ndarray,
    least: float,
    bend: float,
    bends: int,
    ends: ndarray,
    end_cells: ndarray,
    cost: ndarray,
    came: ndarray,
    links: ndarray,
    path: ndarray,
    offsets: ndarray,
) -> int:
    """Write the cheapest route that is found between each pair of ends.

    A route is the midpoint search's, unless the straightened path of `search` beats it.

    Parameters
    ----------
    cells, moves, weights, least, cost, came, links
        As for `search`.
    bend : float
        What a bend must save, in cell widths.
    bends : int
        The most bends that the midpoint search may add.
    ends : ndarray, shape (n, 2, 2)
        Each route's start and end, as fractional (column, row).
    end_cells : ndarray, shape (n, 2)
        The cells of those ends, or -1 to skip `search`.
    path, offsets : ndarray
        Filled so that route k is `path[offsets[k]:offsets[k + 1]]`.

    Returns
    -------
    int
        The number of routes that `path` had room for.
    """
    rows, columns = cells.shape[0], cells.shape[1]
    for k in range(len(ends)):
        first = offsets[k]
        if first + rows * columns + bends + 4 > len(path):
            return k
        for i in range(2):
            path[first + i, 0], path[first + i, 1] = ends[k, i, 0], ends[k, i, 1]
        offsets[k + 1] = first + 2
        dx, dy = ends[k, 1, 0] - ends[k, 0, 0], ends[k, 1, 1] - ends[k, 0, 1]
        straight = _between(cells, path, first, first + 1)
        if 0 <= straight - least * math.sqrt(dx * dx + dy * dy) <= bend:
            continue  # no bend could pay for itself
        offsets[k + 1] = second = _midpoint(cells, path, first, bends, bend)
        goal, seed = end_cells[k, 0], end_cells[k, 1]
        if goal < 0 or goal == seed:
            continue
        cost[seed] = 0.0
        top, left, bottom, right = search(
            cells, moves, weights, least, end_cells[k, 1:], goal, cost, came, links
        )
        end = _trace(moves, came, columns, goal, path, second + 1) + 1
        for row in range(max(top - 3, 0), min(bottom + 4, rows)):
            for column in range(max(left - 3, 0), min(right + 4, columns)):
                came[np.uint64(row * columns + column)] = UNSEEN
        path[second, 0], path[second, 1] = ends[k, 0, 0], ends[k, 0, 1]
        path[end - 1, 0], path[end - 1, 1] = ends[k, 1, 0], ends[k, 1, 1]
        end = _straighten(cells, path, second, end, bend)
        gain = 0.0
        for i in range(first, end - 1):
            if i != second - 1:
                gain += _between(cells, path, i, i + 1) * (1.0 if i < second else -1.0)
        if gain > (bend if second == first + 2 else 0.0) + 1e-9:
            for i in range(end - second):
                path[first + i, 0], path[first + i, 1] = path[second + i, 0], path[second + i, 1]
            offsets[k + 1] = first + end - second
    return len(ends)


@kernel
def climb(
    cells: ndarray,
    moves: ndarray,
    came: ndarray,
    wanted: ndarray,
    root: ndarray,
    effective: ndarray,
    stack: ndarray,
) -> None:
    """For the wanted cells of a sweep, fill in `root` (1 + the seed) and the effective length."""
    columns = cells.shape[1]
    for u in wanted:
        depth = 0
        while root[u] == 0 and came[u] != SEED:
            stack[depth] = u
            depth += 1
            u = _parent(moves, came, columns, u)
        if came[u] == SEED:
            root[u] = u + 1
        for i in range(depth - 1, -1, -1):
            v = np.int64(stack[i])
            x, y = u % columns + 0.5, u // columns + 0.5
            step = span(cells, x, y, v % columns + 0.5, v // columns + 0.5, math.inf)[1]
            root[v], effective[v] = root[u], effective[u] + step
            u = v


@kernel
def follow(
    cells: ndarray,
    moves: ndarray,
    came: ndarray,
    bend: float,
    ends: ndarray,
    wanted: ndarray,
    path: ndarray,
    offsets: ndarray,
) -> int:
    """Write the straightened way of a sweep from each point to its tap, as `route` does."""
    for k in range(len(ends)):
        first = offsets[k]
        if first + len(came) + 2 > len(path):
            return k
        end = _trace(moves, came, cells.shape[1], wanted[k], path, first + 1) + 1
        path[first, 0], path[first, 1] = ends[k, 0, 0], ends[k, 0, 1]
        path[end - 1, 0], path[end - 1, 1] = ends[k, 1, 0], ends[k, 1, 1]
        offsets[k + 1] = _straighten(cells, path, first, end, bend)
    return len(ends)
