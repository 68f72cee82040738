"""Gathering neighbours into sets that stay small."""

import numpy as np
from numpy import ndarray

from workbench.graphs import find
from workbench.jit import kernel


@kernel
def gather(pairs: ndarray, sums: ndarray, limits: ndarray, leader: ndarray, circles: bool) -> None:
    """Join sets along `pairs`, in order, while they stay small. A set's leader is its first point.

    A row of `sums` is a circle (x, y, radius) whose radius may reach `limits[0]`, or else a load
    and a length whose product may. In that case `limits[1 + k]` is the length of pair k.
    """
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        if a == b:
            continue
        if (sums[a, 2] < sums[b, 2]) if circles else a > b:
            a, b = b, a
        if circles:
            dx, dy = sums[b, 0] - sums[a, 0], sums[b, 1] - sums[a, 1]
            gap = np.sqrt(dx * dx + dy * dy)
            size = z = max(sums[a, 2], (gap + sums[a, 2] + sums[b, 2]) / 2)
            shift = (z - sums[a, 2]) / (gap + 1e-12)
            x, y = sums[a, 0] + shift * dx, sums[a, 1] + shift * dy
        else:
            x, y, z = sums[a, 0] + sums[b, 0], sums[a, 1] + sums[b, 1] + limits[1 + k], 0.0
            size = x * y
        if size <= limits[0]:
            if a > b:
                a, b = b, a
            leader[b] = a
            sums[a, 0], sums[a, 1], sums[a, 2] = x, y, z
    for k in range(len(leader)):
        leader[k] = leader[leader[k]]
