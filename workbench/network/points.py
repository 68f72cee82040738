"""Consumers as the designer sees them: in an order, and on axes, that only their layout sets."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.network.ground import Ground
from workbench.network.rules import design_curves, needs_three_phases
from workbench.network.settings import NetworkSettings

MOST_PULLS = 12


class Taps(NamedTuple):
    """Each consumer's effective length to the existing grid, and where that way meets it."""

    km: ndarray
    xy: ndarray


@dataclass(frozen=True, eq=False)
class Points:
    """Consumers or poles, in an order that depends only on their layout."""

    xy: ndarray
    uv: ndarray  # on the system's own axes, to the millimetre, so that turning it changes nothing
    system: ndarray  # no line joins two systems
    label: ndarray  # no LV line joins two labels
    axis: ndarray  # the direction of the u axis on the map, as a complex number
    tap_uv: ndarray  # where MV to it would start: on the existing grid, or at the generator
    tap_ratio: ndarray  # the effective length from there, over the straight one
    consumers: ndarray
    households: ndarray
    household_kw: ndarray  # the sum of its households' design peaks, after diversity
    other_kw: ndarray  # and of its other consumers'
    rms: ndarray  # square root of the yearly price of Σ kW²
    three_phase: ndarray
    radius_m: ndarray  # of a pole: how far its consumers stand from it
    drop_m: ndarray  # and its longest service drop

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def peak_kw(self) -> ndarray:
        return self.household_kw + self.other_kw

    @property
    def tap_m(self) -> ndarray:
        """The effective length of MV from the source."""
        return np.round(self.tap_ratio * np.hypot(*(self.uv - self.tap_uv).T), 3)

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

    def take(self, these: ndarray) -> "Members":
        return Members(self.entries[these], self.rows[these], self.points.take(these))


class Loads:
    """Each record's place and load. `peak_kw` is its design peak after diversity."""

    def __init__(
        self, consumers: Consumers, types: ConsumerTypes, settings: NetworkSettings, ground: Ground
    ) -> None:
        kinds, households = consumers.type_index, consumers.households
        self.ground, self.type_index = ground, kinds
        self.xy = np.ascontiguousarray(consumers.xy, float).reshape(-1, 2)
        self.consumers, self.households = households * 1.0, households * types.household[kinds]
        self.peak_kw = design_curves(types, settings).max(axis=1)[kinds] * households
        self.three_phase = needs_three_phases(types, settings)[kinds]
        self.reach_m = min(settings.lv_reach_m, settings.lv_path_m)
        self.rms = np.sqrt(365 * (types.level_kw**2).sum(axis=1))[kinds] * households
        self.energy_kwh = np.maximum(types.energy_kwh_per_year[kinds] * households, 1e-9)
        self.region = ground.regions(self.xy)

    def on_grid(
        self, rows: ndarray, within: ndarray, label: ndarray, taps: Taps, price: float
    ) -> Members:
        """Those of `rows` that are `within`, for a grid whose losses cost `price`."""
        entries = np.flatnonzero(within)
        origin, axis = self._district_axes
        uv = _turned(self.xy[rows[entries]], origin, axis)
        order = self._order(rows[entries], uv, label[entries])
        entries, rows = entries[order], rows[entries[order]]
        flat_m = np.hypot(*(self.xy[rows] - taps.xy[rows]).T)
        ratio = np.round((taps.km[rows] * 1000 + 1) / (flat_m + 1), 6)
        points = replace(
            self._points(rows, uv[order], label[entries], axis, price),
            system=self.region[rows],
            tap_uv=_turned(taps.xy[rows], origin, axis),
            tap_ratio=ratio,
        )
        return Members(entries, rows, points)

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
        axis = _axes(self.xy[rows], label, sites)
        uv = _turned(self.xy[rows], sites[label], axis[label])
        order = self._order(rows, uv, label)
        entries, rows, uv = entries[order], rows[order], uv[order]
        points = self._points(rows, uv, label, axis[label], price[label])
        live, first = np.unique(label, return_index=True)
        like, none = points.take(first), np.zeros(len(live))
        loads = dict.fromkeys(("consumers", "households", "household_kw", "other_kw", "rms"), none)
        generators = replace(like, xy=sites[live], uv=like.tap_uv, three_phase=none > 0, **loads)
        return Members(entries, rows, points), generators

    def _points(self, rows: ndarray, uv: ndarray, label: ndarray, axis: Any, price: Any) -> Points:
        """Consumers whose source is at the origin of their axes."""
        none, is_household = np.zeros(len(rows)), self.households[rows] > 0
        return Points(
            xy=self.xy[rows],
            uv=uv,
            system=label,
            label=label,
            axis=axis + none,
            tap_uv=np.zeros_like(uv),
            tap_ratio=none + 1,
            consumers=self.consumers[rows],
            households=self.households[rows],
            household_kw=self.peak_kw[rows] * is_household,
            other_kw=self.peak_kw[rows] * ~is_household,
            rms=self.rms[rows] * np.sqrt(price),
            three_phase=self.three_phase[rows],
            radius_m=none,
            drop_m=none,
        )

    def _sites(self, members: ndarray, label: ndarray, given: ndarray) -> tuple[ndarray, ndarray]:
        """Each generator's place, and which members a line from it can reach.

        A site on forbidden ground, or a centre on the wrong side of it, moves towards the nearest
        member until it is clear. Where a barrier parts the members, the most demand is served.
        """
        xy, energy, region = self.xy[members], self.energy_kwh[members], self.region[members]
        total = np.maximum(np.bincount(label, energy, len(given)), 1e-300)
        centre = [np.bincount(label, energy * xy[:, k], len(given)) / total for k in (0, 1)]
        fixed = np.isfinite(given).all(axis=1)
        free = _within_reach(xy, label, np.column_stack(centre), self.reach_m - 2)
        sites = np.where(fixed[:, None], given, free)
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


def _within_reach(xy: ndarray, label: ndarray, centres: ndarray, reach_m: float) -> ndarray:
    """Move each centre towards its farthest point until all are within reach, if they can be."""
    moved, rows = centres.copy(), np.arange(len(xy))
    for _ in range(MOST_PULLS):
        offset = xy[rows] - moved[label[rows]]
        metres, most = np.hypot(*offset.T), np.zeros(len(centres))
        np.maximum.at(most, label[rows], metres)
        going = (most > reach_m) & (most <= 2 * reach_m)
        moved[most > 2 * reach_m] = centres[most > 2 * reach_m]
        if not going.any():
            return moved
        far = np.flatnonzero((metres == most[label[rows]]) & going[label[rows]])
        moved[label[rows[far]]] += offset[far] * (1 - 0.99 * reach_m / metres[far, None])
        rows = rows[going[label[rows]]]
    return np.where(going[:, None], centres, moved)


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
