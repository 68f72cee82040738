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
    """The feeders that each village could tap, and the best of them while all have room."""

    district: District
    existing: ExistingGrid
    shapes: dict[int, np.ndarray]  # what may be tapped of each feeder in range
    # By record
    village: np.ndarray
    section: np.ndarray
    redirected: np.ndarray  # its village is better off on another feeder than the nearest
    detour_usd: np.ndarray  # its yearly share of the longer line that this takes
    standalone_usd: np.ndarray
    # A row a village and a column a feeder
    way: np.ndarray  # the nearest section
    line_usd: np.ndarray  # a year

    @property
    def feeder(self) -> np.ndarray:
        return self.existing.arrays["feeder"][self.section]

    def with_room(self, rows: np.ndarray) -> np.ndarray:
        """Each record's feeder, when those at `rows` must share the spare capacity.

        The villages with the most to lose claim it first. One that finds no room goes farther, or
        pays to enlarge a substation, if it is then still better off than with home systems.
        """
        district, existing, feeder = self.district, self.existing, self.feeder[rows]
        if self.way.shape[1] < 2:
            return feeder
        used, own = np.unique(self.village[rows], return_inverse=True)
        way, rules = self.way[used], district.network
        kw = design_load_kw(district.counts(rows, own, len(used)), district.types, rules)
        gain_usd = np.bincount(own, self.standalone_usd[rows])[:, None] - self.line_usd[used]
        gain_usd -= _supply_usd(district, existing, rows, own, way)

        prices, passes = district.planning.existing_grid, existing.passes
        share = district.finance.yearly_share(rules.life_years)
        growing = existing.feeders["is_substation"].to_numpy() & prices.upgrades
        start_usd = np.where(growing, prices.substation_usd * share, np.inf)
        usd_per_kw = prices.substation_usd_per_kva / rules.power_factor * share
        spare_kw = existing.feeders["spare_kw"].fillna(np.inf).to_numpy().copy()

        ranked, chosen = np.argsort(-gain_usd, axis=1, kind="stable"), np.full(len(used), -1)
        first, second = np.maximum(np.take_along_axis(gain_usd, ranked[:, :2], 1), 0).T
        queue = np.argsort((second - first) / (kw + 1e-9), kind="stable")
        for village in queue[first[queue] > 0]:
            best_usd, taken = 0.0, np.empty(0, int)
            for k in ranked[village]:
                if (usd := gain_usd[village, k]) <= best_usd:
                    break
                node = way[village, k]
                passed = passes.indices[passes.indptr[node] : passes.indptr[node + 1]]
                short = passed[spare_kw[passed] < kw[village]]
                usd -= start_usd[short[spare_kw[short] >= 0]].sum()
                if (usd := usd - usd_per_kw * kw[village] * len(short)) > best_usd:
                    best_usd, taken, chosen[village] = usd, passed, node
            spare_kw[taken] -= kw[village]
        return np.where(chosen[own] < 0, feeder, existing.arrays["feeder"][chosen[own]])


def villages(district: District) -> np.ndarray:
    """A label for each record, shared by the buildings of one village."""
    return group_buildings(district.consumers.xy, _VILLAGE_GAP_M, _VILLAGE_SPAN_M)


def choose_feeders(
    district: District, designer: Designer, standalone_usd: np.ndarray
) -> FeederChoice | None:
    """Each record's likely feeder, or None where all feeders are alike.

    A village turns to a farther feeder if its better supply pays for the longer line. That is an
    estimate: the evaluator designs both ways and keeps the cheaper.
    """
    existing = district.existing
    if existing is None or not len(district.taps):
        return None
    if not (existing.has_terms or existing.feeders["spare_kw"].notna().any()):
        return None
    xy, label, rows = district.consumers.xy, villages(district), np.arange(len(district))
    section = existing.sections.locate(designer.reach.lookup(xy)[1])[0]
    nodes, feeders, way, km = _ways(district, existing, centres(xy, label, district.energy_kwh))
    line_usd = km * district.catalogue.mv_usd_per_km * designer.yearly_share
    redirected, detour_usd = np.zeros(len(rows), bool), np.zeros(len(rows))
    if len(feeders) > 1:
        own, nearest = np.arange(len(km)), km.argmin(axis=1)
        usd = line_usd + _supply_usd(district, existing, rows, label, way)
        best = usd.argmin(axis=1)
        # A tie, as between a substation and the line that leaves it, is no reason to move.
        redirected = (km[own, best] > km[own, nearest] + 0.001)[label]
        section = np.where(redirected, way[own, best][label], section)
        detour_usd = ((line_usd[own, best] - line_usd[own, nearest]) / np.bincount(label))[label]
    pieces, piece = existing.sections.pieces, existing.sections.piece
    feeder_of = existing.arrays["feeder"][nodes]
    shapes = {k: pieces[np.unique(piece[nodes[feeder_of == k]])] for k in feeders.tolist()}
    by_record = label, section, redirected, detour_usd, standalone_usd
    return FeederChoice(district, existing, shapes, *by_record, way, line_usd)


def _supply_usd(
    district: District, existing: ExistingGrid, rows: np.ndarray, label: np.ndarray, way: np.ndarray
) -> np.ndarray:
    """The yearly energy and outages of each label's records (rows), on each feeder (columns)."""
    live, price = feeder_terms(district.planning, existing, way)
    kwh, kind = district.energy_kwh[rows], district.consumers.type_index[rows]
    dark_usd = np.bincount(label, kwh * district.offgrid.unserved_usd_per_kwh[kind])
    return live * price * np.bincount(label, kwh)[:, None] + (1 - live) * dark_usd[:, None]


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
    km = np.zeros((len(middles), len(feeders)))
    section, places = np.zeros(km.shape, int), shapely.points(middles)
    for k, feeder in enumerate(feeders):
        own = nodes[feeder_of[nodes] == feeder]
        section[:, k] = near = own[KDTree(at[own]).query(middles)[1]]
        km[:, k] = shapely.distance(sections.pieces[sections.piece[near]], places) / 1000
    return nodes, feeders, section, km
