"""Consumers as the designer sees them: in an order, and on axes, that only their layout sets."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy import ndarray

from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.network.ground import Ground


@dataclass(frozen=True, eq=False)
class Points:
    """Consumers or poles, in an order that depends only on their layout."""

    xy: ndarray
    uv: ndarray  # on the system's own axes, to the millimetre, so that turning it changes nothing
    system: ndarray  # no line joins two systems
    label: ndarray  # no LV line joins two labels
    peak_kw: ndarray
    rms: ndarray  # square root of the yearly price of Σ kW²
    tap_m: ndarray  # effective length to the source

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, rows: ndarray) -> "Points":
        return Points(*(getattr(self, column.name)[rows] for column in fields(self)))

    def plus(self, other: "Points") -> "Points":
        names = [column.name for column in fields(self)]
        return Points(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass(frozen=True, eq=False)
class Members:
    """The consumers of one design."""

    entries: ndarray  # their places in the list that was asked for
    rows: ndarray
    points: Points
    axis: ndarray  # the direction of each one's u axis, as a complex number


class Loads:
    """Each consumer's place and load."""

    def __init__(self, consumers: Consumers, types: ConsumerTypes, ground: Ground) -> None:
        kinds, households = consumers.type_index, consumers.households
        self.ground, self.type_index = ground, kinds
        self.xy = np.ascontiguousarray(consumers.xy, float).reshape(-1, 2)
        self.peak_kw = types.design_kw.max(axis=1)[kinds] * households
        self.rms = np.sqrt(365 * (types.level_kw**2).sum(axis=1))[kinds] * households
        self.energy_kwh = np.maximum(types.energy_kwh_per_year[kinds] * households, 1e-9)
        self.region = ground.regions(self.xy)

    def on_grid(
        self, rows: ndarray, within: ndarray, label: ndarray, tap_km: ndarray, price: float
    ) -> Members:
        """Those of `rows` that are `within`, for a grid whose losses cost `price`."""
        entries = np.flatnonzero(within)
        origin, axis = self._district_axes
        uv = _turned(self.xy[rows[entries]], origin, axis)
        order = self._order(rows[entries], uv, label[entries])
        entries, rows = entries[order], rows[entries[order]]
        loads = self.peak_kw[rows], self.rms[rows] * np.sqrt(price)
        labels, tap_m = (self.region[rows], label[entries]), np.round(tap_km[rows] * 1000, 3)
        return Members(
            entries, rows, Points(self.xy[rows], uv[order], *labels, *loads, tap_m), axis
        )

    def in_minigrids(
        self, rows: ndarray, within: ndarray, system: ndarray, sites: ndarray, price: ndarray
    ) -> tuple[Members, Points]:
        """Those of `rows` that their generator can reach, and the generators that have any."""
        entries = np.flatnonzero(within)
        # Sorted first, so that sums do not depend on the order of rows even in their last digit.
        entries = entries[self._order(rows[entries], self.xy[rows[entries]], system[entries])]
        sites, reached = self._sites(rows[entries], system[entries], sites)
        entries = entries[reached]
        rows, label = rows[entries], system[entries]
        axis = _axes(self.xy[rows], label, sites)[label]
        uv = _turned(self.xy[rows], sites[label], axis)
        order = self._order(rows, uv, label)
        entries, rows, uv = entries[order], rows[order], uv[order]
        loads = self.peak_kw[rows], self.rms[rows] * np.sqrt(price[label])
        points = Points(self.xy[rows], uv, label, label, *loads, np.hypot(*uv.T))
        live = np.flatnonzero(np.bincount(label))
        none = np.zeros(len(live))
        generators = Points(sites[live], np.zeros((len(live), 2)), live, live, none, none, none)
        return Members(entries, rows, points, axis), generators

    def _sites(self, members: ndarray, label: ndarray, given: ndarray) -> tuple[ndarray, ndarray]:
        """Each generator's place, and which members a line from it can reach.

        A site on forbidden ground, or a centre on the wrong side of it, moves towards the nearest
        member until it is clear. Where a barrier parts the members, the most demand is served.
        """
        xy, energy, region = self.xy[members], self.energy_kwh[members], self.region[members]
        total = np.maximum(np.bincount(label, energy, len(given)), 1e-300)
        centre = [np.bincount(label, energy * xy[:, k], len(given)) / total for k in (0, 1)]
        fixed = np.isfinite(given).all(axis=1)
        sites = np.where(fixed[:, None], given, np.column_stack(centre))
        own = self.ground.regions(sites)
        reached = region == own[label]
        for each in np.unique(label[~reached]):
            if fixed[each] and own[each] and reached[label == each].any():
                continue
            these = slice(*np.searchsorted(label, [each, each + 1]))
            served = np.bincount(region[these], energy[these]).argmax()
            reached[these] = region[these] == served
            if own[each] == served or (fixed[each] and own[each]):
                continue
            near = xy[these][reached[these]]
            target = near[np.hypot(*(near - sites[each]).T).argmin()]
            steps = np.linspace(sites[each], target, int(np.hypot(*(target - sites[each])) / 5) + 2)
            first = (self.ground.regions(steps) == served).argmax()
            sites[each] = steps[min(first + 1, len(steps) - 1)]
            if self.ground.regions(sites[each, None])[0] != served:
                sites[each] = steps[first]
        return sites, reached

    @cached_property
    def _district_axes(self) -> tuple[ndarray, ndarray]:
        # The same for every subset, so that a change in one place breaks no tie elsewhere.
        xy = self.xy[np.lexsort(self.xy.T)]
        origin = xy.mean(axis=0, keepdims=True)
        return origin, _axes(xy, np.zeros(len(xy), np.int64), origin)

    def _order(self, members: ndarray, at: ndarray, label: ndarray) -> ndarray:
        kinds = self.type_index[members]
        load = self.energy_kwh[members] + 1j * kinds
        place = np.ascontiguousarray(at).view(complex)[:, 0]
        return np.lexsort((load, place, label))


def _axes(xy: ndarray, label: ndarray, origin: ndarray) -> ndarray:
    """For each of the sorted labels, the direction from its origin to its farthest point."""
    offset = (xy - origin[label]).view(complex)[:, 0]
    far = np.round(np.abs(offset), 4)
    most = np.zeros(len(origin))
    np.maximum.at(most, label, far)
    rows = np.flatnonzero((far == most[label]) & (far > 0))
    axis = np.ones(len(origin), complex)
    axis[label[rows]] = offset[rows] / np.abs(offset[rows])
    return axis


def _turned(xy: ndarray, origin: ndarray, axis: ndarray) -> ndarray:
    turned = (xy - origin).view(complex)[:, 0] * axis.conj()
    return np.round(turned[:, None].view(float), 3)
