"""Scaling the map's households to a census, and choosing those that are connected already."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from workbench.demand.rounding import NEIGHBOURS, curve_order, running_sum, whole_numbers

DISAGREEMENT = 2  # the factor by which the census and the map may differ before it is flagged


@dataclass(frozen=True, eq=False)
class Census:
    """Counts by area. The arrays have one entry more than `shapes`, for all the ground left over.

    A census that is a single total has no shapes, so its one entry is the whole district.
    `households` are those in the year of the count. NaN stands for whatever was not counted.
    """

    shapes: np.ndarray
    names: np.ndarray
    households: np.ndarray
    connected_share: np.ndarray
    growth_factor: float = 1.0

    def locate(self, xy: np.ndarray) -> np.ndarray:
        """The entry that each place belongs to. On a shared border the first area wins."""
        area = np.full(len(xy), len(self.shapes))
        if len(self.shapes):
            inside, rows = shapely.STRtree(shapely.points(xy)).query(self.shapes, "intersects")
            np.minimum.at(area, rows, inside)
        return area

    def total(self, area: np.ndarray, households: np.ndarray) -> np.ndarray:
        """Households summed by entry."""
        return np.bincount(area, households, len(self.names)).astype(float)

    def counted(self, mapped: np.ndarray) -> np.ndarray:
        """Each entry's households in the year of the count: the census's, or else the map's."""
        return np.where(np.isnan(self.households), mapped, self.households)


def calibrate(
    census: Census,
    area: np.ndarray,
    xy: np.ndarray,
    households: np.ndarray,
    fixed: np.ndarray | None = None,
    roof_m2: np.ndarray | None = None,
) -> np.ndarray:
    """Scale the map's households to each area's count in the target year, in whole households.

    Every place in an area is scaled by the same factor, and then rounded with the area's total
    kept. Among neighbours, the largest roofs gain a household first and the smallest lose theirs.

    Parameters
    ----------
    census : Census
        The counts. An area with none keeps the map's, with the census's growth.
    area : ndarray
        Each place's entry in the census.
    xy : ndarray
        The places, in metres.
    households : ndarray
        The map's households at each place.
    fixed : ndarray, optional
        Places known to be customers. They stay as they are, if their area has others to scale.
    roof_m2 : ndarray, optional
        Each place's roof area.

    Returns
    -------
    ndarray
        Households at each place, which may be 0. Each area with any place is met to one household.
    """
    target = census.counted(census.total(area, households)) * census.growth_factor
    fixed = np.zeros(len(area), bool) if fixed is None else fixed
    fixed = fixed & (census.total(area, households * ~fixed) > 0)[area]
    free = census.total(area, households * ~fixed)
    wanted = np.maximum(target - census.total(area, households * fixed), 0)
    factor = np.divide(wanted, free, out=np.zeros(len(free)), where=free > 0)
    rows, result = np.flatnonzero(~fixed), households.astype(float)
    priority = None if roof_m2 is None else np.nan_to_num(roof_m2[rows])
    result[rows] = whole_numbers((households * factor[area])[rows], xy[rows], area[rows], priority)
    return result


def connect_first(
    group: np.ndarray, order: np.ndarray, households: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Choose records in `order` until each group has its `wanted` connected households.

    A record is connected whole or not at all. One that would overshoot is passed over for a
    smaller one, and a last one is taken only if that comes nearer. Returns True for those chosen.
    """
    chosen, wanted = np.zeros(len(group), bool), wanted.astype(float)
    left = order[np.argsort(group[order], kind="stable")]
    while len(left := left[households[left] <= wanted[group[left]] + 0.5]):
        fits = running_sum(households[left], group[left]) <= wanted[group[left]] + 0.5 + 1e-6
        chosen[left[fits]] = True
        wanted -= np.bincount(group[left[fits]], households[left[fits]], len(wanted))
        left = left[~fits]
    left = order[~chosen[order] & (households[order] < 2 * wanted[group[order]] - 1e-6)]
    left = left[np.argsort(households[left], kind="stable")]
    chosen[left[np.unique(group[left], return_index=True)[1]]] = True
    return chosen


def connect_by_share(
    xy: np.ndarray, households: np.ndarray, share: np.ndarray, distance_m: np.ndarray
) -> np.ndarray:
    """Choose the connected records, where each has its own share or chance of being so.

    Many records with one share are taken for an area, in which those nearest the supply come
    first. Otherwise each run of neighbours gets the connections that its shares add up to, and the
    likeliest take them. Returns True for those chosen.
    """
    _, value, alike = np.unique(share, return_inverse=True, return_counts=True)
    group = np.where((alike[value] > NEIGHBOURS) | np.isin(share, (0, 1)), value, -1)
    loose = np.flatnonzero(group < 0)
    loose = loose[curve_order(xy[loose], group[loose])]
    group[loose] = len(alike) + np.arange(len(loose)) // NEIGHBOURS
    reached = np.floor(np.cumsum(np.bincount(group, households * share)) + 0.5)
    order = np.lexsort((distance_m, -share))
    return connect_first(group, order, households, np.diff(reached, prepend=0))


def compare(
    census: Census, mapped: np.ndarray, planned: np.ndarray, connected: np.ndarray
) -> pd.DataFrame:
    """A row for each area that has households on the map or in the census."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = census.households / mapped
    table = pd.DataFrame(
        {
            "area": census.names,
            "census_households": census.households,
            "mapped_households": mapped,
            "census_over_map": ratio,
            "households": planned,
            "connected_households": connected,
            "flagged": (ratio > DISAGREEMENT) | (ratio < 1 / DISAGREEMENT),
        }
    )
    return table[(mapped > 0) | (census.households >= 0.5)]
