"""Move the consumers whose mode a policy rule forbids to the cheapest mode that is left."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from workbench.graphs import spanning
from workbench.planning.assignment import GRID, MINIGRID, STANDALONE, Assignment, renumber
from workbench.planning.district import District
from workbench.settlements.geometry import group_buildings

# Those who move together: neighbours in a village, or farther ones where none may stand alone.
_VILLAGE_GAP_M, _WIDE_GAP_M, _SPAN_M = 100.0, 500.0, 3000.0


class Guide(NamedTuple):
    """Yearly costs that are near enough to choose between modes. Arrays are by record."""

    standalone_usd: np.ndarray
    grid_usd: np.ndarray  # supply and connection
    tap_km: np.ndarray
    region: np.ndarray  # no line joins two regions
    neighbours: tuple[np.ndarray, np.ndarray, np.ndarray]  # pairs, true and effective km
    lv_usd_per_km: float
    mv_usd_per_km: float
    transformer_usd: float


def amend(
    district: District, assignment: Assignment, allowed: np.ndarray, guide: Guide
) -> Assignment:
    """The assignment with every record in a mode that `allowed` leaves it.

    Neighbours who must move, and have the same modes left, move together. They get standalone
    systems, a mini-grid of their own, a place in the mini-grid next door, or the grid.
    """
    rows = np.flatnonzero(~allowed[np.arange(len(assignment)), assignment.mode])
    if not len(rows):
        return assignment
    xy, options = district.consumers.xy[rows], allowed[rows]
    near, far = (group_buildings(xy, gap_m, _SPAN_M) for gap_m in (_VILLAGE_GAP_M, _WIDE_GAP_M))
    place = np.where(options[:, STANDALONE], near, far)
    label = renumber((place * (guide.region.max() + 1) + guide.region[rows]) * 8 + options @ _BITS)
    first, count = np.unique(label, return_index=True)[1], label.max() + 1

    of_record = np.full(len(district), -1)
    of_record[rows] = label
    pairs, _, km = guide.neighbours
    inner = np.flatnonzero((of_record[pairs[:, 0]] >= 0) & np.equal(*of_record[pairs].T))
    inner = inner[spanning(len(district), pairs[inner], km[inner])]
    lv_usd = np.bincount(of_record[pairs[inner, 0]], km[inner], count) * guide.lv_usd_per_km

    usd = np.empty((count, 3))
    usd[:, STANDALONE] = np.bincount(label, guide.standalone_usd[rows])
    usd[:, GRID] = lv_usd + _grid_usd(district, assignment, rows, label, guide)
    usd[:, MINIGRID], host = _minigrid_usd(district, assignment, of_record, guide)
    usd[:, MINIGRID] += lv_usd
    mode = np.where(options[first], np.minimum(usd, 1e300), np.inf).argmin(axis=1)
    group = np.where(host >= 0, host, len(district) + np.arange(count))
    return assignment.moved(rows, mode[label], np.where(mode == MINIGRID, group, -1)[label])


_BITS = np.array([1, 2, 4])


def _grid_usd(
    district: District, assignment: Assignment, rows: np.ndarray, label: np.ndarray, guide: Guide
) -> np.ndarray:
    """Each group's cost on the grid without its own LV, from the nearest line old or new."""
    xy, km = district.consumers.xy, guide.tap_km[rows]
    on_grid = np.setdiff1d(assignment.rows(GRID), rows)
    if len(on_grid):
        km = np.minimum(km, KDTree(xy[on_grid]).query(xy[rows])[0] / 1000)
    link_km = np.full(label.max() + 1, np.inf)
    np.minimum.at(link_km, label, km)
    link_usd = link_km * guide.mv_usd_per_km + guide.transformer_usd
    return np.bincount(label, guide.grid_usd[rows]) + link_usd


def _minigrid_usd(
    district: District, assignment: Assignment, of_record: np.ndarray, guide: Guide
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's cost in a mini-grid without its own LV, and the mini-grid it joins, or -1."""
    rows, count = np.flatnonzero(of_record >= 0), of_record.max() + 1
    counts = district.counts(rows, of_record[rows], count)
    table, diesel = district.offgrid.table, district.offgrid.settings.diesel_usd_per_litre
    usd, host = table.cost(counts, diesel), np.full(count, -1)

    system = np.where((assignment.mode == MINIGRID) & (of_record < 0), assignment.group, -1)
    pairs, _, km = guide.neighbours
    mover, next_door = of_record[pairs].max(axis=1), system[pairs].max(axis=1)
    ties = np.flatnonzero((mover >= 0) & (next_door >= 0))
    if len(ties):
        ties = ties[np.unique(mover[ties], return_index=True)[1]]  # each group's shortest
        members = np.flatnonzero(system >= 0)
        theirs = district.counts(members, system[members], system.max() + 1)[next_door[ties]]
        joined_usd = table.cost(theirs + counts[mover[ties]], diesel) - table.cost(theirs, diesel)
        joined_usd += km[ties] * guide.lv_usd_per_km
        better = joined_usd < usd[mover[ties]]
        usd[mover[ties[better]]] = joined_usd[better]
        host[mover[ties[better]]] = next_door[ties[better]]
    share = district.finance.yearly_share(district.network.life_years)
    return usd + counts.sum(axis=1) * district.network.minigrid_connection_usd * share, host
