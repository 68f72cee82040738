"""Which feeder would supply each village: the nearest, unless it is worth going to another."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from workbench.network import Designer
from workbench.network.existing.grid import SAME_PLACE_M, ExistingGrid
from workbench.network.rules import design_load_kw
from workbench.planning.district import District
from workbench.planning.ground import centres
from workbench.planning.tariff import feeder_terms
from workbench.settlements.geometry import group_buildings

_VILLAGE_GAP_M, _VILLAGE_SPAN_M = 150.0, 2000.0
_FARTHEST_M = 30_000.0  # that a village looks for another feeder


@dataclass(frozen=True, eq=False)
class FeederChoice:
    """Arrays are by record. `shapes` gives what may be tapped of each feeder in range."""

    section: np.ndarray
    feeder: np.ndarray
    redirected: np.ndarray  # its village is better off on another feeder than the nearest
    detour_usd: np.ndarray  # its yearly share of the longer line that this takes
    shapes: dict[int, np.ndarray]


def villages(district: District) -> np.ndarray:
    """A label for each record, shared by the buildings of one village."""
    return group_buildings(district.consumers.xy, _VILLAGE_GAP_M, _VILLAGE_SPAN_M)


def choose_feeders(
    district: District, designer: Designer, standalone_usd: np.ndarray
) -> FeederChoice | None:
    """Each record's likely feeder, or None where all feeders are alike.

    A village turns to a farther feeder if its better supply pays for the longer line, or if the
    nearest has no spare capacity left. Those with the most to lose claim that capacity first.
    These are estimates: the evaluator designs both ways and keeps the cheaper.
    """
    existing = district.existing
    if existing is None or not len(district.taps):
        return None
    capped = existing.feeders["spare_kw"].notna().to_numpy()
    if district.planning.existing_grid.upgrades:
        capped = capped & ~existing.feeders["is_substation"].to_numpy()
    if not (capped.any() or existing.nodes[["availability", "usd_per_kwh"]].notna().any(axis=None)):
        return None
    xy, label = district.consumers.xy, villages(district)
    section = existing.sections.locate(designer.reach.lookup(xy)[1])[0]
    middles = centres(xy, label, district.energy_kwh)
    nodes, feeders, section_of, km = _ways(district, existing, middles)
    kind = district.consumers.type_index
    mv_usd = district.catalogue.mv_usd_per_km * designer.yearly_share
    rows, feeder_of = np.arange(len(district)), existing.arrays["feeder"]
    live, price = feeder_terms(district.planning, existing, section_of)
    outage_usd = district.energy_kwh * district.offgrid.unserved_usd_per_kwh[kind]
    kwh, dark_usd = (np.bincount(label, v)[:, None] for v in (district.energy_kwh, outage_usd))
    usd = km * mv_usd + live * price * kwh + (1 - live) * dark_usd

    redirected, detour_usd = np.zeros(len(rows), bool), np.zeros(len(rows))
    if len(feeders) > 1:
        kw = design_load_kw(district.counts(rows, label, len(km)), district.types, district.network)
        gain_usd = np.bincount(label, standalone_usd)[:, None] - usd
        spare_kw = np.where(capped, existing.feeders["spare_kw"], np.inf)
        nearest = km.argmin(axis=1)
        best = _claimed(gain_usd, kw, spare_kw, existing, section_of)
        best = np.where(best < 0, nearest, best)
        own = np.arange(len(km))
        # A tie, as between a substation and the line that leaves it, is no reason to move.
        same = np.isclose(km[own, best], km[own, nearest], atol=0.001)
        redirected = ~same[label]
        section = np.where(redirected, section_of[own, best][label], section)
        extra_usd = (km[own, best] - km[own, nearest]) * mv_usd / np.bincount(label)
        detour_usd = extra_usd[label]
    pieces, piece = existing.sections.pieces, existing.sections.piece
    shapes = {k: pieces[np.unique(piece[nodes[feeder_of[nodes] == k]])] for k in feeders.tolist()}
    return FeederChoice(section, feeder_of[section], redirected, detour_usd, shapes)


def _ways(
    district: District, existing: ExistingGrid, middles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The nodes that may be tapped, their feeders, and each village's node and km to each."""
    sections, feeder_of = existing.sections, existing.arrays["feeder"]
    tree = shapely.STRtree(shapely.get_parts(district.taps))
    halfway = (sections.start_m + sections.end_m) / 2
    points, lines = shapely.points(sections.xy), sections.parent >= 0
    points[lines] = shapely.line_interpolate_point(
        sections.pieces[sections.piece[lines]], halfway[lines]
    )
    nodes = np.unique(tree.query(points, "dwithin", SAME_PLACE_M)[0])
    at = shapely.get_coordinates(points)
    nodes = nodes[KDTree(middles).query(at[nodes])[0] < _FARTHEST_M]
    feeders = np.unique(feeder_of[nodes])
    section, km = (
        np.zeros((len(middles), len(feeders)), int),
        np.zeros((len(middles), len(feeders))),
    )
    for k, feeder in enumerate(feeders):
        own = nodes[feeder_of[nodes] == feeder]
        section[:, k] = near = own[KDTree(at[own]).query(middles)[1]]
        km[:, k] = (
            shapely.distance(sections.pieces[sections.piece[near]], shapely.points(middles)) / 1000
        )
    return nodes, feeders, section, km


def _claimed(
    gain_usd: np.ndarray,
    kw: np.ndarray,
    spare_kw: np.ndarray,
    existing: ExistingGrid,
    section: np.ndarray,
) -> np.ndarray:
    """Each village's column of `gain_usd`: the best with room for it, or -1 if none gains."""
    best, passes = np.full(len(kw), -1), existing.passes
    first, second = np.maximum(-np.sort(-gain_usd, axis=1)[:, :2], 0).T
    paying = np.flatnonzero(first > 0)
    for village in paying[np.argsort(((second - first) / (kw + 1e-9))[paying], kind="stable")]:
        for k in np.argsort(-gain_usd[village], kind="stable")[: (gain_usd[village] > 0).sum()]:
            node = section[village, k]
            passed = passes.indices[passes.indptr[node] : passes.indptr[node + 1]]
            if (spare_kw[passed] >= kw[village]).all():
                spare_kw[passed] -= kw[village]
                best[village] = k
                break
    return best
