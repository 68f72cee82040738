"""How far a cluster of consumers spreads, and whether one LV network can serve it.

A cluster's extent is its farthest point in each of eight directions. The extent of two clusters
together is then the greater of theirs, direction by direction.
"""

import math
from typing import NamedTuple

import numpy as np

from workbench.graphs import find, flatten
from workbench.jit import cached
from workbench.network.rules import ZONE_AREA, zone_radius_m
from workbench.network.settings import NetworkSettings

_ANGLES = np.arange(8) * np.pi / 4


class ZoneLimits(NamedTuple):
    """The most that one transformer, or one generator without MV, can serve."""

    radius_m: float
    consumers: float


def zone_limits(settings: NetworkSettings) -> ZoneLimits:
    most = settings.transformer_max_consumers
    return ZoneLimits(float(zone_radius_m(settings)), math.inf if most is None else float(most))


def extents(xy: np.ndarray, label: np.ndarray, count: int) -> np.ndarray:
    """The extent of each of `count` clusters, in metres. `label` is each point's cluster."""
    found = np.full((count, len(_ANGLES)), -np.inf)
    _stretch(found, label.astype(np.int64), xy @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)]))
    return found


@cached
def _stretch(found: np.ndarray, label: np.ndarray, along: np.ndarray) -> None:
    for k in range(len(label)):
        widen(found[label[k]], along[k])


@cached
def widen(one: np.ndarray, other: np.ndarray) -> None:
    """Stretch the extent `one`, in place, to hold `other`."""
    for k in range(len(one)):
        one[k] = max(one[k], other[k])


@cached
def spread_m(one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The length of two extents together, and their area in m², taken as an ellipse."""
    length_m, width_m = 0.0, math.inf
    for k in range(4):
        across_m = max(one[k], other[k]) + max(one[k + 4], other[k + 4])
        length_m, width_m = max(length_m, across_m), min(width_m, across_m)
    return length_m, math.pi / 4 * length_m * width_m


@cached
def zones_needed(limits: ZoneLimits, one: np.ndarray, other: np.ndarray, consumers: float) -> float:
    """About how many LV networks two extents need together: 1, or from 2 up if one will not do."""
    length_m, area_m2 = spread_m(one, other)
    zones = max(length_m / (2 * limits.radius_m), consumers / limits.consumers)
    return 1.0 if zones <= 1 else max(zones, area_m2 / (ZONE_AREA * limits.radius_m**2), 2.0)


@cached
def gather(
    pairs: np.ndarray,
    leader: np.ndarray,
    extent: np.ndarray,
    consumers: np.ndarray,
    fed: np.ndarray,
    limits: ZoneLimits,
) -> None:
    """Join clusters over `pairs`, in order and in place, while one LV network can serve them.

    Two clusters that are both `fed`, each from its own source, stay apart.
    """
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        if a == b or (fed[a] and fed[b]):
            continue
        if zones_needed(limits, extent[a], extent[b], consumers[a] + consumers[b]) == 1:
            leader[b] = a
            widen(extent[a], extent[b])
            consumers[a] += consumers[b]
            fed[a] |= fed[b]
    flatten(leader)
