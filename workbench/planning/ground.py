"""Where consumers stand among each other and the terrain. No price changes any of it."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from workbench.delaunay import neighbour_pairs
from workbench.planning.district import District
from workbench.terrain import CostSurface, route_many

# A span is routed only where the ground makes it this much dearer than its length.
_WORTH_ROUTING = 1.6
# No LV line is longer, so longer spans keep the price of the straight line.
_LONGEST_ROUTED_KM = 1.5
LONGEST_ROUTED_MV_KM = 4.0


class Ground:
    def __init__(self, district: District) -> None:
        self.xy, self.surface = district.consumers.xy, district.surface
        self._hubs, self._sites = district.diesel_hubs, district.hydro_sites

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return neighbour_spans(self.surface, self.xy, _LONGEST_ROUTED_KM)

    @cached_property
    def hub_km(self) -> np.ndarray:
        """Each consumer's distance from the nearest diesel hub."""
        if not len(self._hubs):
            return np.zeros(len(self.xy))
        return KDTree(shapely.get_coordinates(self._hubs)).query(self.xy)[0] / 1000

    @cached_property
    def site_xy(self) -> np.ndarray:
        sites = self._sites
        return np.empty((0, 2)) if sites is None else shapely.get_coordinates(sites.geometry.values)

    def sites_within(self, reach_km: float) -> np.ndarray:
        """Rows (consumer, hydro site) for each site within reach of each consumer."""
        near = KDTree(self.xy).sparse_distance_matrix(
            KDTree(self.site_xy), reach_km * 1000, output_type="ndarray"
        )
        # Farthest first, so that an assignment by consumer leaves each with its nearest.
        near = near[np.lexsort((near["j"], near["i"], -near["v"]))]
        return np.column_stack([near["i"], near["j"]]).astype(np.int64)


def neighbour_spans(
    surface: CostSurface | None, xy: np.ndarray, longest_routed_km: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Delaunay pairs that a line can join, cheapest first, with true and effective km."""
    pairs = neighbour_pairs(xy)
    length_km, effective_km = span_km(surface, xy[pairs.T], longest_routed_km)
    order = np.argsort(effective_km, kind="stable")[: np.isfinite(effective_km).sum()]
    return pairs[order], length_km[order], effective_km[order]


def span_km(
    surface: CostSurface | None, ends: Any, longest_routed_km: float
) -> tuple[np.ndarray, np.ndarray]:
    """True and effective length from each start to each end, routed where that may matter."""
    start, end = ends
    spans = route_many(surface, start, end, "straight")
    length_km, effective_km = spans.length_km.copy(), spans.effective_length_km.copy()
    if surface is not None:
        bendable = (length_km * 1000 > 2 * surface.cell_m) | np.isinf(effective_km)
        dear = effective_km > _WORTH_ROUTING * length_km
        rows = np.flatnonzero(dear & bendable & (length_km <= longest_routed_km))
        routed = route_many(surface, start[rows], end[rows])
        length_km[rows], effective_km[rows] = routed.length_km, routed.effective_length_km
    return length_km, effective_km


def centres(xy: np.ndarray, label: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted centre of the points that bear each label."""
    weight = np.maximum(weight, 1e-9)
    sums = np.column_stack([np.bincount(label, weight * axis) for axis in xy.T])
    return sums / np.maximum(np.bincount(label, weight), 1e-300)[:, None]


def central_members(xy: np.ndarray, label: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each label's point nearest to its centre. Unlike the centre, it cannot lie in a lake."""
    offset = np.hypot(*(xy - centres(xy, label, weight)[label]).T)
    order = np.lexsort((offset, label))
    return xy[order[np.unique(label[order], return_index=True)[1]]]


def squares(xy: np.ndarray, side_m: float) -> np.ndarray:
    """Each point's square of the projection's own mesh, numbered among the inhabited ones."""
    corner = (xy // side_m).astype(np.int64)
    column, row = (corner - corner.min(axis=0)).T
    return np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
