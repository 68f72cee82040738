"""Fractions of households to whole ones, with the total and the pattern on the map kept."""

import numpy as np

NEIGHBOURS = 16  # places that follow one another on the curve, and may trade households


def curve_order(xy: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Rows by group, then along a Z-shaped curve that keeps neighbouring places together."""
    if not len(xy):
        return np.empty(0, np.int64)
    metres = (xy - xy.min(axis=0)).astype(np.uint64)
    code = np.zeros(len(xy), np.uint64)
    for bit in range(int(metres.max()).bit_length()):
        code |= (metres[:, 0] >> bit & 1) << 2 * bit | (metres[:, 1] >> bit & 1) << 2 * bit + 1
    return np.lexsort((xy[:, 1], xy[:, 0], code, group))


def running_sum(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The cumulative sum, started again for each group. Rows are sorted by `group`."""
    total = np.cumsum(values)
    return total - (total - values)[np.searchsorted(group, group)]


def whole_numbers(
    amount: np.ndarray, xy: np.ndarray, group: np.ndarray, priority: np.ndarray | None = None
) -> np.ndarray:
    """Round each amount up or down so that totals hold in every group and neighbourhood.

    Places are walked along a space-filling curve, and it is the running total that is rounded. A
    thinly settled area therefore keeps its few households, which plain rounding would lose.

    Parameters
    ----------
    amount : ndarray
        Households at each place, not negative.
    xy : ndarray
        The places, in metres, with shape (n, 2).
    group : ndarray
        A whole number for each place, such as its census area.
    priority : ndarray, optional
        If given, neighbours with the largest fraction are rounded up first, and among equals those
        of highest priority.

    Returns
    -------
    ndarray
        Whole numbers as floats. Each group's total is within a half of that of `amount`.
    """
    order = curve_order(xy, group)
    amount, group = amount[order], group[order]
    whole = np.floor(amount + 1e-9)
    fraction = np.maximum(amount - whole, 0)
    first = np.searchsorted(group, group)
    place = np.arange(len(order))
    reached = np.floor(running_sum(fraction, group) + 0.5 + 1e-7)
    extra = reached - np.where(place == first, 0, np.roll(reached, 1))
    if priority is not None:
        block = place - (place - first) % NEIGHBOURS  # named by its first place
        rank = np.empty(len(order), np.int64)
        rank[np.lexsort((-priority[order], -fraction.round(9), block))] = place
        extra = rank - block < np.bincount(block, extra)[block]
    result = np.empty(len(order))
    result[order] = whole + extra
    return result
