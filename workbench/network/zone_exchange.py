"""Branch exchange: feed a branch from elsewhere, in its own zone or the next.

The sizing gives a price for voltage on every line. With those prices the gain of each possible
exchange is estimated without sizing anything, and only the most promising are priced in full.
"""

from workbench.jit import NONE, inner
from workbench.network.sizing import PRICE
from workbench.network.zone_state import Search, apart_m, begin, hang, save_zone, settle, stub_m


@inner
def _best_cut(
    s: Search, pole: int, other: int, length_m: float, effective_m: float
) -> tuple[float, int]:
    """The expected gain of a line from `other` to `pole`, and the node whose line is then cut.

    Moving a load P, whose voltage is worth V, round a loop of drop Z per kW changes the priced
    drop by P·Δ(path value) + V·Δ(path drop) + P·V·Z, if conductors stay as they are.
    """
    nodes, margins, limits = s.nodes, s.margins, s.limits
    path_m = nodes[other].path_m + length_m
    if path_m + margins[pole].tail_m > limits.path_m:
        return 0.0, NONE
    # `top` ends the part of the pole's path in which a line may be cut.
    top, site = s.zones[nodes[pole].zone].site, s.zones[nodes[other].zone].site
    loop = margins[pole].path_drop + margins[other].path_drop
    if top == site:  # the loop closes where the two paths meet
        top, b = pole, other
        while top != b:
            if margins[top].depth > margins[b].depth:
                top = nodes[top].parent
            else:
                b = nodes[b].parent
        loop -= 2 * margins[top].path_drop
    # How the priced drop, and the drop itself, compare at the new feed and at the pole.
    dearer = margins[other].path_value - margins[pole].path_value
    lower = margins[other].path_spent - margins[pole].path_spent
    best, cut = s.options[1, PRICE], NONE
    while pole != top and path_m < limits.path_m and apart_m(nodes, site, pole) < limits.reach_m:
        line = margins[pole]
        gain = line.price * (nodes[pole].effective_m - effective_m)
        gain -= line.kw * dearer + line.value * lower
        gain -= line.kw * line.value * (loop + line.drop * length_m)
        if gain > best:
            best, cut = gain, pole
        pole, path_m = nodes[pole].parent, path_m + nodes[pole].length_m
    return (best if cut >= 0 else 0.0), cut


@inner
def _rank(s: Search, pole: int) -> None:
    """Note a pole's most promising new feed, from a neighbour or from its site, as its offer."""
    nodes, offer, site = s.nodes, s.offers[pole], s.zones[s.nodes[pole].zone].site
    offer.key = 0.0
    for k in range(s.first_arc[pole], s.first_arc[pole + 1] + 1):
        if k < s.first_arc[pole + 1]:
            other, length_m, effective_m = s.arcs[k].end, s.arcs[k].length_m, s.arcs[k].effective_m
        else:
            other, length_m = site, apart_m(nodes, site, pole)
            effective_m = length_m * s.poles[pole].multiplier
        if other != nodes[pole].parent and nodes[other].parent != pole:
            gain = _best_cut(s, pole, other, length_m, effective_m)[0]
            if gain > offer.key:
                offer.key, offer.parent = gain, other
                offer.length_m, offer.effective_m = length_m, effective_m


@inner
def exchange(s: Search, zone: int, tries: int) -> None:
    """Price up to `tries` new feeds for the zone's poles, which are `s.members`."""
    nodes, offers, members = s.nodes, s.offers, s.members[: s.counts[0].members]
    for pole in members:
        _rank(s, pole)
    while tries:
        pole = members[0]
        for each in members:
            if offers[each].key > offers[pole].key:
                pole = each
        offer = offers[pole]
        expected, offer.key = offer.key, 0.0
        if expected <= 0:
            break
        parent, length_m, effective_m = offer.parent, offer.length_m, offer.effective_m
        if nodes[pole].zone != zone or parent == nodes[pole].parent:
            continue
        if parent >= len(s.poles):
            length_m, effective_m = stub_m(s, parent, pole)
        gain, cut = _best_cut(s, pole, parent, length_m, effective_m)
        if gain < 0.5 * expected:  # an earlier exchange has spoilt it
            offer.key = gain
            continue
        tries -= 1
        begin(s)
        for each in (zone, nodes[parent].zone):
            save_zone(s, each)
            s.zones[each].refed = True
        while parent != cut:  # the lines between the pole and the cut now run the other way
            node = nodes[pole]
            above, own_m, own_effective_m = node.parent, node.length_m, node.effective_m
            hang(s, pole, parent, length_m, effective_m)
            pole, parent, length_m, effective_m = above, pole, own_m, own_effective_m
        settle(s, 0.0)
