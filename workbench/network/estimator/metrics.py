"""What drives the cost of a mini-grid network (Ciller and others 2021, section 2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy import ndarray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from workbench import delaunay, graphs
from workbench.network.designer import Designer
from workbench.network.points import Points
from workbench.network.poles import circles, greatest
from workbench.network.rules import kw_per_kva
from workbench.runner import in_threads

_BATCH = 50_000  # consumers
_POWERS = {order: [(p, order - p) for p in range(order, -1, -2)] for order in (2, 4, 6)}
# The paper's table 2. `backbone_km`, `drop_saving_km` and `loaded_km` are ours.
LEVELS = (
    ("mst_km", "backbone_km"),
    ("drop_saving_km", "consumers"),
    ("loaded_km", "mu_20", "mu_02"),
    *(tuple(f"mu_{p}{q}" for p, q in _POWERS[order]) for order in (4, 6)),
    ("rectangle_width_km", "rectangle_area_km2", "rectangle_perimeter_km"),
    ("demand_kwh", "peak_kw"),
    tuple(f"hu_{k}" for k in range(2, 9)),
)
METRICS = tuple(name for level in LEVELS for name in level)


def minigrid_metrics(designer: Designer, rows: Any, system: Any) -> pd.DataFrame:
    """One row of `METRICS` for each value of `system`, from 0. A row may be in several systems.

    Lengths of the spanning tree, which includes the generator, are effective ones. Moments weigh
    each consumer by its peak, in kW and km. On flat ground, moving or turning changes nothing.
    """
    rows, system = np.asarray(rows, np.int64), np.asarray(system, np.int64)
    index = pd.RangeIndex(int(system.max(initial=-1)) + 1, name="system_id")

    def measure(rows: ndarray, system: ndarray, ids: ndarray) -> ndarray:
        return _measure(designer, rows, system, len(ids))

    table = in_batches(measure, rows, system, index.to_numpy(), len(METRICS))
    return pd.DataFrame(table, index, METRICS)


def in_batches(
    work: Callable[[ndarray, ndarray, ndarray], ndarray],
    rows: ndarray,
    system: ndarray,
    chosen: ndarray,
    columns: int,
) -> ndarray:
    """A row of results for each `chosen` system, in batches that bound memory and share the cores.

    `work` gets a batch's rows, their systems numbered from 0, and those systems' own numbers.
    """
    order, sizes = np.argsort(system, kind="stable"), np.bincount(system)
    firsts, results = np.cumsum(sizes) - sizes, np.zeros((len(chosen), columns))
    places = np.flatnonzero(sizes[chosen])
    batch = np.cumsum(sizes[chosen[places]]) // _BATCH

    def run(these: ndarray) -> None:
        ids = chosen[these]
        own = np.repeat(np.arange(len(ids)), sizes[ids])
        members = order[firsts[ids][own] + np.arange(len(own)) - np.searchsorted(own, own)]
        results[these] = work(rows[members], own, ids)

    in_threads(run, [places[batch == k] for k in np.unique(batch)])
    return results


def _measure(designer: Designer, rows: ndarray, system: ndarray, count: int) -> ndarray:
    table, loads = np.zeros((count, len(METRICS))), designer.loads
    within = loads.region[rows] > 0
    if not within.any():
        return table
    sites, no_price = np.full((count, 2), np.nan), np.zeros(count)
    members, generators = loads.in_minigrids(rows, within, system, sites, no_price)
    points, consumers, types = members.points, designer.consumers, designer.types
    label = np.searchsorted(generators.label, points.label)
    mix = np.zeros((len(generators), len(types.names)))
    np.add.at(mix, (label, consumers.type_index[members.rows]), consumers.households[members.rows])
    peak_kw = types.design_kw.max(axis=1)[consumers.type_index[members.rows]] * points.consumers
    found = {
        "consumers": mix.sum(axis=1),
        "demand_kwh": mix @ types.energy_kwh_per_year,
        "peak_kw": (mix @ types.design_kw).max(axis=1),
        **_tree(designer, points.plus(generators), label, peak_kw),
        **moments(points.uv / 1000, peak_kw, label),
        **rectangles(points.uv / 1000, label),
    }
    table[generators.label] = np.column_stack([found[name] for name in METRICS])
    return table


def _tree(
    designer: Designer, points: Points, label: ndarray, peak_kw: ndarray
) -> dict[str, ndarray]:
    """The spanning tree's length, and what MV, service drops and load change of its cost.

    `loaded_km` weighs the tree by the √kW that it carries, since the cost of heavier conductors
    rises more slowly than load does. `points` are the consumers, whose systems are `label` and
    whose expected peaks are `peak_kw`, and then the generators.
    """
    count, size = len(label), len(points)
    pairs = delaunay.neighbours(points.uv, points.label)
    weight_m = designer.ground.weigh(points.xy, points.uv, pairs)[1]
    parent, metres = graphs.rooted(pairs, weight_m, np.where(np.arange(size) < count, np.inf, 0))
    above = np.append(np.where(parent < 0, size, parent), size)
    graph = csr_matrix((np.ones(size + 1), (above, np.arange(size + 1))), (size + 1, size + 1))
    order = breadth_first_order(graph, size, return_predecessors=False)
    place = np.empty(size + 1, np.int64)
    place[order] = np.arange(size + 1)
    own_kw = np.append(peak_kw, np.zeros(size + 1 - count))[order]
    kw = graphs.downstream(np.append(-1, place[above[order[1:]]]), own_kw)[place[:count]]
    parent, metres, km = parent[:count], metres[:count], metres[:count] / 1000
    sketch_km = _with_drops(designer, points.uv, parent, metres) / 1000
    return {
        "mst_km": np.bincount(label, km),
        "backbone_km": _backbone_km(designer, points, label, parent),
        "drop_saving_km": np.bincount(label, km - sketch_km),
        "loaded_km": np.bincount(label, km * np.sqrt(kw)),
    }


def _backbone_km(designer: Designer, points: Points, label: ndarray, parent: ndarray) -> ndarray:
    """The price of each system's transformers and MV, in km of the lightest LV line.

    A system within the reach and the cap on consumers has neither. In any other, neighbours along
    the spanning tree gather into zones that fit within the reach. A spanning tree of MV joins those
    to the generator, shortened by as much as each transformer can leave the centre of its zone.
    """
    count, settings, catalogue = len(label), designer.settings, designer.catalogue
    reach_m, most = designer.loads.reach_m, settings.transformer_max_consumers or np.inf
    wide = greatest(label, np.hypot(*points.uv[:count].T)) > reach_m
    wide |= np.bincount(label, points.consumers[:count]) > most
    if not wide.any():
        return np.zeros(len(wide))
    links = np.column_stack([np.arange(count), parent])[wide[label] & (parent < count)]
    links = links[np.argsort(graphs.distance_m(points.uv, links), kind="stable")]
    zone, centre, radius_m = circles(points.uv, links, reach_m, points.consumers / most)
    system = np.append(label, np.arange(len(wide)))
    sites = np.flatnonzero((zone == np.arange(len(zone))) & wide[system])
    system, centre, steps_up = system[sites], centre[sites], sites >= count
    kva = np.bincount(zone, points.peak_kw)[sites] / kw_per_kva(settings)
    kva[steps_up] = np.bincount(system, kva)[system[steps_up]]
    pairs = delaunay.neighbours(centre, system)
    spare_m = np.where(steps_up, 0, reach_m - radius_m[sites])
    gap_m = np.maximum(graphs.distance_m(centre, pairs) - spare_m[pairs].mean(axis=1), 0)
    tree = graphs.spanning(len(sites), pairs, gap_m)
    mv_km = np.bincount(system[pairs[tree, 0]], gap_m[tree], len(wide)) / 1000
    usd = np.bincount(system, catalogue.transformer_usd(kva), len(wide))
    return (usd + mv_km * catalogue.mv_usd_per_km) / catalogue.lv_usd_per_km


def _with_drops(designer: Designer, uv: ndarray, parent: ndarray, metres: ndarray) -> ndarray:
    """Each link's worth in metres of LV line, once neighbours share poles and take drops."""
    reach_m, count = float(designer.settings.service_max_m), len(parent)
    share = min(1000 * designer.settings.service_usd_per_m / designer.catalogue.lv_usd_per_km, 1)
    links = np.column_stack([np.arange(count), parent])
    flat_m = graphs.distance_m(uv, links)
    near = np.flatnonzero((flat_m <= 2 * reach_m) & (parent < count))
    near = near[np.argsort(flat_m[near], kind="stable")]
    pole, at, radius_m = circles(uv, links[near], reach_m, np.zeros(len(uv)))
    ends = pole[links]
    span_m = graphs.distance_m(at, ends)
    # A pole with no line beyond it can stand back as far as its drops allow.
    last = np.bincount(ends[ends[:, 0] != ends[:, 1], 1], minlength=len(uv)) == 0
    spare_m = np.minimum((reach_m - radius_m) * np.where(last, 1, 0.25), reach_m)[ends[:, 0]]
    drop_m = np.hypot(*(uv[:count] - at[ends[:, 0]]).T)
    worth_m = span_m - (1 - share) * np.minimum(spare_m, span_m) + share * drop_m
    return worth_m * np.where(flat_m > 1, metres / np.maximum(flat_m, 1), 1)


def moments(xy: ndarray, weight: ndarray, label: ndarray) -> dict[str, ndarray]:
    """Even central moments on the principal axes (equation 2), and the rotation moments.

    With c_pq = Σ w·z^p·z̄^q, Hu's invariants (4 to 9) and Flusser's (10) are products of c_20,
    c_30 and c_12. The seventh is Hu's own; the paper's equation 9 is misprinted.
    """

    def total(values: ndarray) -> ndarray:
        weighed = weight * values
        return np.bincount(label, weighed.real) + 1j * np.bincount(label, weighed.imag)

    z = xy[:, 0] + 1j * xy[:, 1]
    z = z - (total(z) / np.maximum(np.bincount(label, weight), 1e-300))[label]
    c20, c30, c12 = total(z * z), total(z * z * z), total(z * z.conj() ** 2)
    z = z * np.exp(-0.5j * np.angle(c20))[label]
    x2, y2 = z.real**2, z.imag**2
    xs, ys = (
        (weight, weight * x2, weight * x2**2, weight * x2**2 * x2),
        (1, y2, y2**2, y2**2 * y2),
    )
    even = (each for order in _POWERS.values() for each in order)
    return {
        **{f"mu_{p}{q}": np.bincount(label, xs[p // 2] * ys[q // 2]) for p, q in even},
        "hu_2": np.abs(c20) ** 2,
        "hu_3": np.abs(c30) ** 2,
        "hu_4": np.abs(c12) ** 2,
        "hu_5": (c30 * c12**3).real,
        "hu_6": (c20 * c12**2).real,
        "hu_7": (c30 * c12**3).imag,
        "hu_8": (c20 * c12**2).imag / 2,
    }


def rectangles(xy: ndarray, label: ndarray) -> dict[str, ndarray]:
    """The shorter side, area and perimeter of the least rectangle round each sorted label."""
    twice = np.repeat(np.arange(len(label)), 1 + (np.diff(label, prepend=-1) > 0))
    boxes = shapely.oriented_envelope(shapely.linestrings(xy[twice], indices=label[twice]))
    area = shapely.area(boxes)
    half = shapely.length(boxes) / np.where(shapely.get_dimensions(boxes) == 2, 2, 1)
    return {
        "rectangle_width_km": (half - np.sqrt(np.maximum(half**2 - 4 * area, 0))) / 2,
        "rectangle_area_km2": area,
        "rectangle_perimeter_km": 2 * half,
    }
