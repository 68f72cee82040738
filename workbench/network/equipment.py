"""Conductors, transformers and fuses for a layout, with its flows, voltages and costs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from workbench import graphs
from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.network import rules, sizing
from workbench.network.forest import GENERATOR, NODES, TAP, TRANSFORMER
from workbench.network.ground import NO_WAY_M, Ground
from workbench.network.layout import Layout
from workbench.network.networks import Networks
from workbench.network.protection import protect
from workbench.network.settings import NetworkSettings
from workbench.network.spans import SHORTEST_M
from workbench.network.standards import Standards

_BLOCK = 1 << 15  # nodes whose hourly flows are held at once
# With no service drops the line runs from door to door, and a consumer's own line is a mere joint.
_AT_THE_DOOR_M = 0.1


class Demand(NamedTuple):
    """The load on a layout. The last two have one value a system, and the others one a node."""

    consumers: ndarray  # at the node itself
    design_kw: ndarray  # at the node itself, in its system's peak hour
    behind: ndarray  # consumers downstream
    flow_kw: ndarray
    energy_kwh: ndarray
    squares: ndarray  # Σ kW² over a year
    three_phase: ndarray
    peak_hour: ndarray
    peak_kw: ndarray


def demand_on(
    parent: ndarray,
    row: ndarray,
    system: ndarray,
    systems: int,
    consumers: Consumers,
    types: ConsumerTypes,
    settings: NetworkSettings,
) -> Demand:
    """Add up the consumers downstream of each node. `row` is a node's consumer, or -1."""
    count, leaves, roots = len(parent), np.flatnonzero(row >= 0), np.flatnonzero(parent < 0)
    own = np.zeros(count)
    own[leaves], kinds = consumers.households[row[leaves]], consumers.type_index[row[leaves]]
    present = np.bincount(kinds, minlength=len(types.names)) > 0
    kinds = (np.cumsum(present) - 1)[kinds]
    counts = np.zeros((count, int(present.sum())))
    counts[leaves, kinds] = own[leaves]
    counts = graphs.downstream(parent, counts)

    curves, household = rules.design_curves(types, settings)[present], types.household[present]
    flow_kw = np.empty(count)
    for first in range(0, count, _BLOCK):
        block = slice(first, first + _BLOCK)
        flow_kw[block] = rules.peak_of(counts[block], curves, household, settings)
    totals = np.zeros((systems, counts.shape[1]))
    totals[system[roots]] = counts[roots]
    factor = np.where(household, rules.diversity(totals @ household, settings)[:, None], 1.0)
    peak_hour = np.round((totals * factor) @ curves, 9).argmax(axis=1)
    design_kw, of_leaf = np.zeros(count), system[leaves]
    design_kw[leaves] = own[leaves] * factor[of_leaf, kinds] * curves[kinds, peak_hour[of_leaf]]
    level = types.level_kw[present]
    return Demand(
        consumers=own,
        design_kw=design_kw,
        behind=counts.sum(axis=1),
        flow_kw=flow_kw,
        energy_kwh=counts @ (365 * level.sum(axis=1)),
        squares=np.einsum("ij,ij->i", counts @ (365 * level @ level.T), counts),
        three_phase=counts @ rules.needs_three_phases(types, settings)[present] > 0,
        peak_hour=peak_hour,
        peak_kw=(totals @ types.design_kw[present]).max(axis=1),
    )


def equip(
    layout: Layout,
    system: ndarray,
    rows: ndarray,
    loss_usd_per_kwh: ndarray,
    consumers: Consumers,
    types: ConsumerTypes,
    standards: Standards,
    ground: Ground,
    existing_kva: ndarray | None = None,
) -> Networks:
    """Size, protect and price a layout.

    `system` is each node's. `loss_usd_per_kwh` is each system's, and so is `existing_kva`, the
    rating of the existing transformer at its root. A line that crosses forbidden ground is left
    with an infinite effective length.
    """
    parent, is_mv, settings = layout.parent, layout.is_mv, standards.settings
    count, has_line, catalogue = len(parent), parent >= 0, standards.catalogue
    leaves = np.flatnonzero(layout.entry >= 0)
    consumer_node, row = np.full(len(rows), -1), np.append(rows, -1)[layout.entry]
    consumer_node[layout.entry[leaves]] = leaves
    load = demand_on(parent, row, system, len(loss_usd_per_kwh), consumers, types, settings)

    metres = ground.straight(layout.xy[np.where(has_line, parent, np.arange(count))], layout.xy)
    blocked = np.isinf(metres[:, 2]) & has_line
    least_m = np.where((row >= 0) & (not standards.has_drops), _AT_THE_DOOR_M, SHORTEST_M)
    length_m, effective_m = (np.clip(metres[:, k], least_m, NO_WAY_M) * has_line for k in (0, 1))
    lv_parent, lines = np.where(is_mv, -1, parent), (length_m, effective_m, load.flow_kw)
    heat_usd = load.squares * loss_usd_per_kwh[system]
    service = (row >= 0) & (length_m <= settings.service_max_m)
    three_phase = load.three_phase & catalogue.has_three_phase_lv
    choice = sizing.choose(standards.lv, lv_parent, *lines, heat_usd, service, three_phase)

    sites, need_kva = layout.kind == TRANSFORMER, load.flow_kw / rules.kw_per_kva(settings)
    least_units = np.ceil(load.behind / (settings.transformer_max_consumers or math.inf) - 1e-9)
    units, kva, transformer_usd = _transformers(standards, sites, need_kva, least_units)
    if existing_kva is not None:
        kva[~has_line] = existing_kva[system[~has_line]]
    source_ohm = rules.source_ohm(kva, load.flow_kw, catalogue, settings)
    choice, fault_a, fuse_a, protected = protect(
        standards.lv,
        standards.loops,
        lv_parent,
        choice,
        *lines,
        source_ohm,
        float(settings.fault_fuse_ratio),
    )
    if is_mv.any():
        mv = sizing.choose(standards.mv, np.where(is_mv, parent, -1), *lines, heat_usd, service)
        choice = np.where(is_mv, len(standards.lv) + mv, choice)
    options = np.concatenate([standards.lv, standards.mv]).T

    given, state = np.zeros((count, 4)), np.ones((count, 3))
    given[:, 0] = load.design_kw
    given[:, 1] = load.design_kw * math.tan(math.acos(settings.power_factor))
    given[:, 2] = options[sizing.R_PU][choice] * length_m
    given[:, 3] = options[sizing.X_PU][choice] * length_m
    sizing.power_flow(parent, sites, given, state)
    drop, sent_kva = 1 - state[:, 0], np.hypot(state[:, 1], state[:, 2])

    steps_up = np.zeros(count, bool)
    steps_up[parent[is_mv]] = True
    steps_up &= layout.kind == GENERATOR
    if steps_up.any():  # sized last, since it carries the losses of MV too
        more = _transformers(standards, steps_up, np.maximum(need_kva, sent_kva), np.ones(count))
        units, kva, transformer_usd = units + more[0], kva + more[1], transformer_usd + more[2]

    # Only a load beyond tens of thousands of parallel circuits can fail these.
    sound = drop < np.where(is_mv, settings.mv_drop_limit, settings.lv_drop_limit) + 0.002
    sound &= protected & (load.flow_kw * has_line <= options[sizing.MOST_KW][choice])
    sound &= ~_too_far(layout.xy, lv_parent, length_m, settings) | (row < 0)
    loss_kwh = options[sizing.LOSS][choice] * length_m * load.squares
    return Networks(
        catalogue,
        settings.power_factor,
        standards.yearly_share,
        xy=layout.xy,
        parent=parent,
        kind=layout.kind,
        system=system,
        row=row,
        conductor=np.where(has_line, options[sizing.CONDUCTOR][choice], -1).astype(np.int64),
        circuits=options[sizing.CIRCUITS][choice].astype(np.int64) * has_line,
        is_mv=is_mv,
        length_km=length_m / 1000,
        effective_length_km=np.where(blocked, np.inf, effective_m / 1000),
        flow_kw=load.flow_kw,
        energy_kwh=load.energy_kwh,
        households=load.consumers,
        loss_kwh=loss_kwh,
        voltage_drop_pct=100 * drop,
        source_kva=sent_kva * ~has_line,
        transformer_kva=kva,
        transformer_units=units,
        line_usd=options[sizing.PRICE][choice] / standards.yearly_share * effective_m,
        transformer_usd=transformer_usd,
        connection_usd=load.consumers * standards.connection_usd,
        loss_usd=loss_kwh * loss_usd_per_kwh[system],
        rows=rows,
        consumer_node=consumer_node,
        design_kw=np.append(load.design_kw, 0.0)[consumer_node],
        feasible=np.bincount(system, ~sound, len(loss_usd_per_kwh)) == 0,
        peak_hour=load.peak_hour,
        peak_kw=load.peak_kw,
        tap_usd=(layout.kind == TAP) * float(standards.tap_usd),
        fuse_usd=((fuse_a > 0) & (lv_parent[lv_parent] >= 0)) * float(settings.fuse_usd),
        fuse_a=fuse_a,
        end_fault_a=fault_a,
        settings=settings,
    )


def _transformers(
    standards: Standards, sites: ndarray, need_kva: ndarray, least_units: ndarray
) -> tuple[ndarray, ndarray, ndarray]:
    """The number, the kVA and the price of the transformers at each node that is in `sites`."""
    units, totals = np.zeros(len(sites), np.int64), np.zeros((2, len(sites)))
    if sites.any():
        banks = np.maximum(least_units[sites], 1)
        size, each = standards.catalogue.choose_transformers(need_kva[sites] / banks)
        units[sites] = each * banks
        totals[:, sites] = standards.catalogue.arrays["transformers"][size].T * units[sites]
    return units, totals[0], totals[1]


def _too_far(
    xy: ndarray, lv_parent: ndarray, length_m: ndarray, settings: NetworkSettings
) -> ndarray:
    """Which nodes are beyond the reach or the path limit, as they have been laid out."""
    steps = np.column_stack([xy - xy[lv_parent], length_m]) * (lv_parent >= 0)[:, None]
    east, north, path_m = graphs.upstream(lv_parent, steps).T
    return (np.hypot(east, north) > settings.lv_reach_m) | (path_m > settings.lv_path_m)


def combine(parts: list[Networks], chosen: ndarray, system: ndarray) -> Networks:
    """Each system from the part that is `chosen` for it. `system` is that of each consumer."""
    columns: dict[str, list[ndarray]] = {name: [] for name in ("xy", *NODES)}
    consumer_node, design_kw = np.full(len(system), -1), np.zeros(len(system))
    feasible, offset = parts[0].feasible.copy(), 0
    peak_hour, peak_kw = parts[0].peak_hour.copy(), parts[0].peak_kw.copy()
    for k, part in enumerate(parts):
        systems = chosen == k
        kept, members = systems[part.system], systems[system]
        place = np.append(offset + np.cumsum(kept) - 1, -1)
        for name, column in columns.items():
            values = getattr(part, name)[kept]
            column.append(place[values] if name == "parent" else values)
        consumer_node[members] = place[part.consumer_node[members]]
        design_kw[members], feasible[systems] = part.design_kw[members], part.feasible[systems]
        peak_hour[systems], peak_kw[systems] = part.peak_hour[systems], part.peak_kw[systems]
        offset += int(kept.sum())
    joined: dict = {name: np.concatenate(column) for name, column in columns.items()}
    joined |= {"feasible": feasible, "peak_hour": peak_hour, "peak_kw": peak_kw}
    return replace(parts[0], consumer_node=consumer_node, design_kw=design_kw, **joined)
