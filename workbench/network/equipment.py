"""Conductors and transformers for a layout, with its flows, voltages and costs."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy import ndarray

from workbench import graphs
from workbench.demand.consumers import Consumers, ConsumerTypes
from workbench.network import sizing
from workbench.network.catalogue import Catalogue
from workbench.network.ground import Ground
from workbench.network.layout import Layout
from workbench.network.networks import GENERATOR, SHORTEST_M, TRANSFORMER, Networks
from workbench.network.settings import NetworkSettings

_BLOCK = 1 << 15  # nodes whose hourly flows are held at once
_NAMES = [column.name for column in fields(Networks)]
_NODE_FIELDS = _NAMES[_NAMES.index("xy") : _NAMES.index("rows")]


@dataclass(frozen=True, eq=False)
class Rules:
    """What one kind of supply, grid or mini-grid, is built from."""

    catalogue: Catalogue
    settings: NetworkSettings
    yearly_share: float
    lv: ndarray  # tables of options
    mv: ndarray
    connection_usd: float

    @property
    def kw_per_kva(self) -> float:
        """What a transformer may carry, leaving room for the LV losses."""
        return self.settings.power_factor * (1 - self.settings.lv_drop_limit)

    @property
    def transformers(self) -> ndarray:
        """The kW and yearly USD of each size."""
        return self.catalogue.arrays["transformers"] * (self.kw_per_kva, self.yearly_share)


def equip(
    layout: Layout,
    system: ndarray,
    rows: ndarray,
    loss_usd_per_kwh: ndarray,
    consumers: Consumers,
    types: ConsumerTypes,
    rules: Rules,
    ground: Ground,
) -> Networks:
    """Size and price a layout. `system` is each node's, and `loss_usd_per_kwh` each system's.

    A line that crosses forbidden ground is left with an infinite effective length.
    """
    parent, is_mv, settings = layout.parent, layout.is_mv, rules.settings
    count, has_line = len(parent), parent >= 0
    leaves = np.flatnonzero(layout.entry >= 0)
    consumer_node = np.full(len(rows), -1)
    consumer_node[layout.entry[leaves]] = leaves
    row, households = np.full(count, -1), np.zeros(count)
    row[leaves] = rows[layout.entry[leaves]]
    households[leaves], kinds = consumers.households[row[leaves]], consumers.type_index[row[leaves]]

    present = np.bincount(kinds, minlength=len(types.names)) > 0
    counts = np.zeros((count, int(present.sum())))
    counts[leaves, (np.cumsum(present) - 1)[kinds]] = households[leaves]
    counts = graphs.downstream(parent, counts)
    design, level = types.design_kw[present], types.level_kw[present]
    flow_kw = np.empty(count)
    for first in range(0, count, _BLOCK):
        flow_kw[first : first + _BLOCK] = (design.T @ counts[first : first + _BLOCK].T).max(axis=0)
    squares = np.einsum("ij,ij->i", counts @ (365 * level @ level.T), counts)
    roots = np.flatnonzero(~has_line)
    peak_hour, peak_kw = np.zeros(len(loss_usd_per_kwh), np.int64), np.zeros(len(loss_usd_per_kwh))
    peak_hour[system[roots]] = np.round(counts[roots] @ design, 9).argmax(axis=1)
    peak_kw[system[roots]] = flow_kw[roots]

    metres = ground.straight(layout.xy[np.where(has_line, parent, np.arange(count))], layout.xy)
    blocked = np.isinf(metres[:, 2]) & has_line
    length_m, effective_m = (np.clip(metres[:, k], SHORTEST_M, 1e9) * has_line for k in (0, 1))
    service = (row >= 0) & (length_m <= settings.service_max_m)
    lines = length_m, effective_m, flow_kw, squares * loss_usd_per_kwh[system], service
    choice = sizing.choose(rules.lv, np.where(is_mv, -1, parent), *lines)
    if is_mv.any():
        mv_choice = sizing.choose(rules.mv, np.where(is_mv, parent, -1), *lines)
        choice = np.where(is_mv, len(rules.lv) + mv_choice, choice)
    options = np.concatenate([rules.lv, rules.mv]).T

    given, state = np.zeros((count, 4)), np.ones((count, 3))
    given[leaves, 0] = households[leaves] * types.design_kw[kinds, peak_hour[system[leaves]]]
    given[:, 1] = given[:, 0] * math.tan(math.acos(settings.power_factor))
    given[:, 2] = options[sizing.R_PU][choice] * length_m
    given[:, 3] = options[sizing.X_PU][choice] * length_m
    sizing.power_flow(parent, layout.kind == TRANSFORMER, given, state)
    sent_kva = np.hypot(state[:, 1], state[:, 2])

    steps_up = np.zeros(count, bool)
    steps_up[parent[is_mv]] = True
    sites = np.flatnonzero((layout.kind == TRANSFORMER) | steps_up & (layout.kind == GENERATOR))
    units, transformers = np.zeros(count, np.int64), np.zeros((2, count))
    if len(sites):
        need_kva = np.maximum(flow_kw[sites] / rules.kw_per_kva, sent_kva[sites])
        size, units[sites] = rules.catalogue.choose_transformers(need_kva)
        transformers[:, sites] = rules.catalogue.arrays["transformers"][size].T * units[sites]

    loss_kwh = options[sizing.LOSS][choice] * length_m * squares
    drop = 1 - state[:, 0]
    limit = np.where(is_mv, settings.mv_drop_limit, settings.lv_drop_limit)
    # Only a load beyond tens of thousands of parallel circuits can fail here.
    sound = (drop < limit + 0.002) & (flow_kw * has_line <= options[sizing.MOST_KW][choice])
    return Networks(
        rules.catalogue,
        settings.power_factor,
        rules.yearly_share,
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
        flow_kw=flow_kw,
        energy_kwh=counts @ (365 * level.sum(axis=1)),
        households=households,
        loss_kwh=loss_kwh,
        voltage_drop_pct=100 * drop,
        source_kva=sent_kva * ~has_line,
        transformer_kva=transformers[0],
        transformer_units=units,
        line_usd=options[sizing.PRICE][choice] / rules.yearly_share * effective_m,
        transformer_usd=transformers[1],
        connection_usd=households * rules.connection_usd,
        loss_usd=loss_kwh * loss_usd_per_kwh[system],
        rows=rows,
        consumer_node=consumer_node,
        design_kw=np.append(given[:, 0], 0.0)[consumer_node],
        feasible=np.bincount(system, ~sound, len(peak_kw)) == 0,
        peak_hour=peak_hour,
        peak_kw=peak_kw,
    )


def combine(parts: list[Networks], chosen: ndarray, system: ndarray) -> Networks:
    """Each system from the part that is `chosen` for it. `system` is that of each consumer."""
    columns: dict[str, list[ndarray]] = {name: [] for name in _NODE_FIELDS}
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
