"""The state of the zone search: a forest of poles that can be changed, priced and changed back.

Nodes are the poles, and then one site for each zone's transformer or generator. A move of the
search is a trial. `begin` starts one, each record is saved before its first change, and `settle`
prices the zones that were touched and keeps the change only if it pays.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from workbench.jit import NONE, inner
from workbench.network.sizing import DROP, LOSS, PRICE, record, size_lines
from workbench.network.spans import SHORTEST_M, Land, straight

LEAST_GAIN_M = 1.0  # of the lightest LV line, for a trial to stand

# A line that may be built from a pole to the pole `end`.
ARC = record("length_m effective_m", whole="end")
# What is given of a pole.
POLE = record(
    "x y cos sin "  # its place on the map, and the direction of its u axis there
    "multiplier "  # effective over true length, where it stands
    "tap_u tap_v tap_ratio "  # where MV from it would start, and effective over straight length
    "radius_m drop_m "  # what its consumers add to its reach and to its path
    "consumers households household_kw other_kw rms",
    whole="three_phase",
)
# A pole or site, and the LV line from its parent. Its children are `first`, then each one's `next`.
NODE = record(
    "u v length_m effective_m path_m",
    whole="index parent first next zone kept_parent trial",
)
# What the sizing says of a node's line. `value` is the yearly worth of all the allowed drop there.
# The `path_` fields are sums from the site: of drop per kW, of that times value, and times load.
MARGIN = record("kw value price drop path_drop path_value path_spent tail_m", whole="depth")
ZONE = record(
    "consumers kw annual_usd "
    "excess_usd "  # beyond the lightest line and the smallest transformer
    "link_m ground",  # effective MV from the zone that feeds it, and that over the straight length
    whole="index site anchor "  # `anchor` is the pole nearest to the site
    "up first next "  # the MV tree; `up` is -1 at a tap or generator
    "dropped moved refed trial "  # what the present trial has done to it
    "changed merged shifted exchanged",  # the clock when it last changed, and when each was tried
)
# The best feed found so far for a pole.
OFFER = record("key favour length_m effective_m", whole="parent measured")
# `clock` counts the changes that were kept. The last five say how much of an array is in use.
COUNTS = record("", whole="clock trial saved_nodes saved_zones members near lines")


class Limits(NamedTuple):
    reach_m: float
    path_m: float
    consumers: float
    diversity: float  # `network.diversity_factor`
    mv_usd_per_m: float  # a year
    tap_m: float  # a tap's switchgear, in metres of MV


class Search(NamedTuple):
    """All that the search reads and writes. Kernels allocate nothing, so it has work space too."""

    limits: Limits
    land: Land
    options: ndarray  # LV conductors, from `sizing.option_table`
    transformers: ndarray  # kW and yearly USD of each size; none where the sites are given
    first_arc: ndarray  # pole i's candidate lines are arcs[first_arc[i] : first_arc[i + 1]]
    arcs: ndarray  # ARC
    poles: ndarray  # POLE
    nodes: ndarray  # NODE
    margins: ndarray  # MARGIN, one a node
    zones: ndarray  # ZONE
    offers: ndarray  # OFFER, one a pole
    counts: ndarray  # one COUNTS
    saved_nodes: ndarray
    saved_zones: ndarray
    members: ndarray  # the poles that a trial may feed afresh
    near: ndarray  # the zones that they touch
    waiting: ndarray  # poles that are not yet fed, or zones that have been joined to MV
    lines: ndarray  # sizing.LINE: the zone that was last priced
    need: ndarray  # for `sizing.size_lines`


@inner
def apart_m(nodes: ndarray, a: int, b: int) -> float:
    du, dv = nodes[a].u - nodes[b].u, nodes[a].v - nodes[b].v
    return math.sqrt(du * du + dv * dv)


@inner
def stub_m(s: Search, site: int, pole: int) -> tuple[float, float]:
    """True and effective length of a straight line from a site to a pole, over the terrain."""
    length = effective = apart_m(s.nodes, site, pole)
    if len(s.land.cells):
        du, dv = s.nodes[site].u - s.nodes[pole].u, s.nodes[site].v - s.nodes[pole].v
        at = s.poles[pole]
        x, y = at.x + du * at.cos - dv * at.sin, at.y + du * at.sin + dv * at.cos
        length, _, effective = straight(s.land, x, y, at.x, at.y)
    return max(length, SHORTEST_M), effective


@inner
def begin(s: Search) -> None:
    """Start a trial."""
    counts = s.counts[0]
    counts.trial += 1
    counts.saved_nodes = counts.saved_zones = 0


@inner
def save_node(s: Search, node: int) -> None:
    counts = s.counts[0]
    if s.nodes[node].trial != counts.trial:
        s.saved_nodes[counts.saved_nodes] = s.nodes[node]
        counts.saved_nodes += 1
        s.nodes[node].trial = counts.trial


@inner
def save_zone(s: Search, zone: int) -> None:
    counts = s.counts[0]
    if s.zones[zone].trial != counts.trial:
        s.saved_zones[counts.saved_zones] = s.zones[zone]
        counts.saved_zones += 1
        s.zones[zone].trial = counts.trial


@inner
def undo(s: Search) -> None:
    """Put back every record that the trial has changed."""
    for k in range(s.counts[0].saved_nodes):
        s.nodes[s.saved_nodes[k].index] = s.saved_nodes[k]
    for k in range(s.counts[0].saved_zones):
        s.zones[s.saved_zones[k].index] = s.saved_zones[k]


@inner
def hang(s: Search, pole: int, parent: int, length_m: float, effective_m: float) -> None:
    """Feed a pole, and all that hangs from it, from `parent`."""
    nodes, node = s.nodes, s.nodes[pole]
    save_node(s, pole)
    if node.parent >= 0:
        if nodes[node.parent].first == pole:
            save_node(s, node.parent)
            nodes[node.parent].first = node.next
        else:
            before = nodes[node.parent].first
            while nodes[before].next != pole:
                before = nodes[before].next
            save_node(s, before)
            nodes[before].next = node.next
    save_node(s, parent)
    node.parent, node.next, nodes[parent].first = parent, nodes[parent].first, pole
    node.length_m, node.effective_m = length_m, effective_m


@inner
def _walk(s: Search, zone: int) -> int:
    """List a zone in `s.lines`, parents first, with the design load of each line.

    Returns the number of lines, or 0 if the zone breaks a limit.
    """
    lines, nodes, limits, site = s.lines, s.nodes, s.limits, s.zones[zone].site
    root = lines[0]
    root.node, root.parent = site, -1
    root.path_m = root.households = root.household_kw = root.flow_kw = root.heat_usd = 0.0
    i, count, consumers = 0, 1, 0.0
    while i < count:
        child = nodes[lines[i].node].first
        while child >= 0:
            line, node, pole = lines[count], nodes[child], s.poles[child]
            line.node, line.parent, line.three_phase = child, i, pole.three_phase
            line.length_m, line.effective_m = node.length_m, node.effective_m
            line.households, line.household_kw = pole.households, pole.household_kw
            line.flow_kw, line.heat_usd = pole.other_kw, pole.rms
            line.path_m = lines[i].path_m + node.length_m
            if line.path_m + pole.drop_m > limits.path_m:
                return 0
            if apart_m(nodes, site, child) + pole.radius_m > limits.reach_m:
                return 0
            child, count, consumers = node.next, count + 1, consumers + pole.consumers
        i += 1
    if count == 1 or (count > 2 and consumers > limits.consumers):  # one record cannot be split
        return 0
    for i in range(count - 1, -1, -1):
        line = lines[i]
        if i:
            above = lines[line.parent]
            above.households += line.households
            above.household_kw += line.household_kw
            above.flow_kw += line.flow_kw
            above.heat_usd += line.heat_usd
            above.three_phase |= line.three_phase
        diversity = 1 + (limits.diversity - 1) / math.sqrt(max(line.households, 1.0))
        line.flow_kw += line.household_kw * diversity
        line.heat_usd *= line.heat_usd
    return count


@inner
def price(s: Search, zone: int) -> float:
    """Size a zone afresh, in `s.lines`. Returns the yearly cost of its transformer and LV lines.

    The cost is infinite if the zone breaks a limit.
    """
    counts, lines = s.counts[0], s.lines
    counts.lines = _walk(s, zone)
    if not counts.lines:
        return math.inf
    usd = math.inf if len(s.transformers) else 0.0
    for k in range(len(s.transformers)):
        units = max(math.ceil(lines[0].flow_kw / s.transformers[k, 0]), 1)
        usd = min(usd, units * s.transformers[k, 1])
    return usd + size_lines(s.options, counts.lines, lines, s.need)


@inner
def keep(s: Search, zone: int, usd: float) -> None:
    """Bring a zone and its poles up to date with the sizing that `price` has just made of it."""
    lines, nodes, margins, count = s.lines, s.nodes, s.margins, s.counts[0].lines
    own, nearest_m, consumers = s.zones[zone], math.inf, 0.0
    least_usd = s.transformers[0, 1] if len(s.transformers) else 0.0
    for i in range(1, count):
        line = lines[i]
        node, margin = nodes[line.node], margins[line.node]
        above = margins[node.parent]
        node.zone, node.path_m, node.kept_parent = zone, line.path_m, node.parent
        margin.price, margin.drop = s.options[line.choice, PRICE], s.options[line.choice, DROP]
        # Losses rise with the drop, so they count as a further price on it.
        losses = s.options[line.choice, LOSS] * line.heat_usd / (margin.drop * line.flow_kw + 1e-30)
        margin.kw, margin.value, margin.depth = line.flow_kw, line.shadow + losses, above.depth + 1
        drop = margin.drop * line.length_m
        margin.path_drop = above.path_drop + drop
        margin.path_value = above.path_value + drop * margin.value
        margin.path_spent = above.path_spent + drop * margin.kw
        margin.tail_m = s.poles[line.node].drop_m
        consumers += s.poles[line.node].consumers
        least_usd += s.options[1, PRICE] * line.effective_m
        if line.parent == 0 and line.length_m < nearest_m:
            own.anchor, nearest_m = line.node, line.length_m
    margins[own.site].tail_m = 0.0
    for i in range(count - 1, 0, -1):
        above = margins[lines[lines[i].parent].node]
        above.tail_m = max(above.tail_m, margins[lines[i].node].tail_m + lines[i].length_m)
    s.counts[0].clock += 1
    own.consumers, own.kw, own.changed = consumers, lines[0].flow_kw, s.counts[0].clock
    own.annual_usd, own.excess_usd = usd, max(usd - least_usd, 0.0)


@inner
def settle(s: Search, gain_usd: float) -> bool:
    """End a trial. It stands if `gain_usd`, with what its zones now cost less, is worth having."""
    saved, last, last_usd = s.counts[0].saved_zones, NONE, 0.0
    for k in range(saved):
        zone = s.zones[s.saved_zones[k].index]
        if zone.refed and gain_usd > -math.inf:
            gain_usd += zone.annual_usd
            if not zone.dropped:
                last, last_usd = zone.index, price(s, zone.index)
                gain_usd -= last_usd
    if not gain_usd > LEAST_GAIN_M * s.options[1, PRICE]:
        undo(s)
        return False
    for k in range(saved - 1, -1, -1):  # backwards, since the last zone's sizing is still at hand
        zone = s.zones[s.saved_zones[k].index]
        if zone.refed and not zone.dropped:
            keep(s, zone.index, last_usd if zone.index == last else price(s, zone.index))
        zone.refed = zone.moved = False
    return True
