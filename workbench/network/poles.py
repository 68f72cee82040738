"""Poles for consumers: neighbours that fit in a circle of one service drop share a pole."""

import math
from dataclasses import replace

import numpy as np
from numpy import ndarray

from workbench import delaunay, graphs
from workbench.graphs import find, flatten
from workbench.jit import kernel
from workbench.network.ground import Ground
from workbench.network.points import Members, Points
from workbench.network.settings import NetworkSettings
from workbench.network.spans import SHORTEST_M


def place_poles(
    members: Members, may_drop: ndarray, settings: NetworkSettings, ground: Ground
) -> tuple[Points, ndarray]:
    """Poles within a service drop of every consumer, and the number of each consumer's pole.

    A consumer for which `may_drop` is false gets a pole of its own, at its door.
    """
    consumers, count = members.points, len(members.points)
    drop_m = min(settings.service_max_m, settings.lv_reach_m / 2, settings.lv_path_m / 2)
    pairs = delaunay.neighbours(consumers.uv, consumers.label)
    gap_m = graphs.distance_m(consumers.uv, pairs)
    near = np.flatnonzero((gap_m <= 2 * drop_m) & may_drop[pairs].all(axis=1))
    near = near[np.argsort(gap_m[near], kind="stable")]
    most = settings.transformer_max_consumers or math.inf
    leader, uv, _ = circles(consumers.uv, pairs[near], 0.97 * drop_m, consumers.consumers / most)
    shift = (uv - consumers.uv[leader]).view(complex)[:, 0] * consumers.axis
    xy = consumers.xy[leader] + shift[:, None].view(float)
    radius_m = length_m = np.hypot(*(uv - consumers.uv).T)
    if ground.surface is not None:
        length_m, _, routing_m = ground.straight(xy, consumers.xy).T
        spoilt = np.bincount(leader, (length_m > drop_m) | np.isinf(routing_m), count)[leader] > 0
        xy[spoilt], uv[spoilt] = consumers.xy[spoilt], consumers.uv[spoilt]
        leader[spoilt], radius_m[spoilt], length_m[spoilt] = np.flatnonzero(spoilt), 0, 0
    leads = leader == np.arange(count)
    pole, first = (np.cumsum(leads) - 1)[leader], np.flatnonzero(leads)
    sums = ("consumers", "households", "household_kw", "other_kw", "rms")
    poles = replace(
        consumers.take(first),
        xy=xy[first],
        uv=uv[first],
        radius_m=greatest(pole, radius_m),
        drop_m=greatest(pole, np.maximum(length_m, SHORTEST_M)),
        **{name: np.bincount(pole, getattr(consumers, name)) for name in sums},
    )
    return poles, pole


def greatest(label: ndarray, values: ndarray) -> ndarray:
    """The greatest of the values that bear each label, or 0 if that is more."""
    most = np.zeros(label.max(initial=-1) + 1)
    np.maximum.at(most, label, values)
    return most


def circles(uv: ndarray, pairs: ndarray, radius_m: float, size: ndarray) -> tuple[ndarray, ...]:
    """Gather points along `pairs`, in order, into sets that fit in a circle of `radius_m`.

    The `size` of a set's points may add up to 1. Returns, for each point, the first point of its
    set and the centre and radius of its circle.
    """
    leader, centre = np.arange(len(uv)), np.array(uv, float, order="C")
    radius = np.zeros(len(uv))
    _gather(pairs, float(radius_m), leader, centre, radius, np.array(size, float))
    return leader, centre[leader], radius[leader]


@kernel
def _gather(
    pairs: ndarray, most_m: float, leader: ndarray, centre: ndarray, radius: ndarray, size: ndarray
) -> None:
    for k in range(len(pairs)):
        a, b = find(leader, pairs[k, 0]), find(leader, pairs[k, 1])
        if radius[a] < radius[b]:
            a, b = b, a
        du, dv = centre[b, 0] - centre[a, 0], centre[b, 1] - centre[a, 1]
        gap = math.sqrt(du * du + dv * dv)
        joint = max(radius[a], (gap + radius[a] + radius[b]) / 2)  # the circle round both circles
        if a != b and joint <= most_m and size[a] + size[b] <= 1:
            shift, first = (joint - radius[a]) / (gap + 1e-12), min(a, b)
            centre[first, 0], centre[first, 1] = (
                centre[a, 0] + shift * du,
                centre[a, 1] + shift * dv,
            )
            radius[first], size[first], leader[max(a, b)] = joint, size[a] + size[b], first
    flatten(leader)
