"""Turn drawn lines into a radial forest: close gaps, split at junctions, root, and open loops."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy import ndarray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from workbench.graphs import components, spanning, upstream
from workbench.network.existing.grid import ASSUMED, REPAIRED, SAME_PLACE_M, Note, Sections

_SECTION_M = 500.0  # the longest section, and so the step in which upgrades are placed
_YARD_SNAPS = 5  # a substation reaches this many times as far as a line's end
_ACROSS_M = 1e7  # so that a loop is opened where two feeders meet, rather than inside one


class Contacts(NamedTuple):
    """Places where two pieces may be joined. Each array has a row a contact."""

    piece: ndarray  # two columns, as has the next
    along_m: ndarray
    gap_m: ndarray


def join(pieces: pd.DataFrame, snap_m: float) -> tuple[Sections, list[Note]]:
    """Radial networks from single lines and points.

    Parameters
    ----------
    pieces : pandas.DataFrame
        A row a line or substation: `shape`, `name`, `voltage_kv`, the `substation` that a line
        names as its source, a `label` for notes, and whether anything is `described` about it.
    snap_m : float
        The widest gap to close, in metres.

    Returns
    -------
    Sections
        Its `pieces` are the given ones, followed by the lines that close gaps.
    list of Note
    """
    shapes, label = pieces["shape"].to_numpy(), pieces["label"].to_numpy()
    is_point = shapely.get_dimensions(shapes) == 0
    contacts, notes = _contacts(pieces, is_point, snap_m)

    # A cut is a place on a piece. Sections join a piece's cuts, and contacts join two pieces'.
    length_m = shapely.length(shapes)
    steps = np.ceil(length_m / _SECTION_M).astype(int) + 1
    own = np.repeat(np.arange(len(shapes)), steps)
    step = np.arange(len(own)) - (np.cumsum(steps) - steps)[own]
    regular = own + 1j * length_m[own] * (step / np.maximum(steps[own] - 1, 1))
    met = contacts.piece + 1j * contacts.along_m
    cuts = np.unique(np.append(regular, met))
    piece, along_m = cuts.real.astype(int), cuts.imag
    xy = _at(shapes[piece], along_m)
    first = np.flatnonzero(piece[1:] == piece[:-1])
    links = np.searchsorted(cuts, met)
    edges = np.vstack([np.column_stack([first, first + 1]), links])
    metres = np.append(np.diff(along_m)[first], contacts.gap_m)
    cost = metres + 1e-3
    cost[len(first) :] += _ACROSS_M * _differ(pieces, contacts.piece, is_point)
    bridges = shapely.linestrings(xy[links]) if len(links) else np.empty(0, object)
    edge_piece = np.append(piece[first], len(shapes) + np.arange(len(links)))
    ends_m = np.vstack([along_m[edges[: len(first)]], contacts.gap_m[:, None] * [0, 1]])

    roots = np.flatnonzero(is_point[piece])
    drawn_m = np.append(metres[: len(first)], np.zeros(len(links)))
    guessed = _guess_roots(edges, cost, drawn_m, roots, pieces["described"].to_numpy()[piece])
    order, parent, via = _shortest_forest(edges, cost, np.append(roots, guessed), len(cuts))

    # Nodes less than a metre from their parent are merged into it.
    kept = (parent < 0) | (np.append(metres, 0)[via] >= SAME_PLACE_M)
    node = np.full(len(cuts) + 1, -1)
    node[order[kept[order]]] = np.arange(kept.sum())
    for cut in order[~kept[order]].tolist():
        node[cut] = node[parent[cut]]
    spare = np.setdiff1d(np.arange(len(edges)), via)
    spare = spare[np.not_equal(*node[edges[spare]].T)]
    for a, b in edges[spare]:
        said = "A loop, or a tie between two sources, was opened here."
        notes.append(Note(REPAIRED, label[piece[a]], said, *xy[b]))
    # An opened section stays, hanging from one end, since it may still be tapped.
    hanging = spare[(spare < len(first)) & (metres[spare] >= SAME_PLACE_M)]
    cut = np.append(order[kept[order]], edges[hanging, 1])
    edge = np.append(via[order[kept[order]]], hanging)
    above = np.append(parent[order[kept[order]]], edges[hanging, 0])
    ends_m, edge_piece = np.vstack([ends_m, [0, 0]])[edge], np.append(edge_piece, 0)[edge]
    backwards = np.append(edges[:, 1], -1)[edge] != cut
    ends_m[backwards] = ends_m[backwards, ::-1]
    edge_piece = np.where(above < 0, piece[cut], edge_piece)
    return Sections(np.append(shapes, bridges), xy[cut], node[above], edge_piece, *ends_m.T), notes


def _at(shapes: ndarray, along_m: ndarray) -> ndarray:
    points, lines = shapes.copy(), shapely.get_dimensions(shapes) == 1
    points[lines] = shapely.line_interpolate_point(shapes[lines], along_m[lines])
    return shapely.get_coordinates(points)


def _along(shapes: ndarray, points: ndarray) -> ndarray:
    metres, lines = np.zeros(len(shapes)), shapely.get_dimensions(shapes) == 1
    metres[lines] = shapely.line_locate_point(shapes[lines], points[lines])
    return metres


def _differ(pieces: pd.DataFrame, pairs: ndarray, is_point: ndarray) -> ndarray:
    """Which pairs of lines are known to be of different feeders or voltages."""
    codes = [pd.factorize(pieces[column])[0][pairs] for column in ("name", "voltage_kv")]
    apart = [(code >= 0).all(axis=1) & (code[:, 0] != code[:, 1]) for code in codes]
    return (apart[0] | apart[1]) & ~is_point[pairs].any(axis=1)


def _contacts(pieces: pd.DataFrame, is_point: ndarray, snap_m: float) -> tuple[Contacts, list]:
    """Lines that touch are joined. A gap or a crossing is joined only if that links two parts."""
    shapes, label = pieces["shape"].to_numpy(), pieces["label"].to_numpy()
    lines, stations = np.flatnonzero(~is_point), np.flatnonzero(is_point)
    tree, snap_m = shapely.STRtree(shapes[lines]), max(snap_m, SAME_PLACE_M)
    owner = np.tile(lines, 2)
    tips = shapely.get_point(shapes[owner], np.repeat([0, -1], len(lines)))
    tip, touched = tree.query(tips, "dwithin", snap_m)
    station, fed = tree.query(shapes[stations], "dwithin", _YARD_SNAPS * snap_m)
    one, other = lines[tree.query(shapes[lines], "crosses")]
    crossings, pair = shapely.get_parts(
        shapely.intersection(shapes[one], shapes[other]), return_index=True
    )
    by_name = {str(n).casefold(): k for k, n in pieces["name"][is_point].dropna().items()}
    source = pieces["substation"].map(lambda name: by_name.get(str(name).casefold(), -1))
    named = lines[source.to_numpy(int)[lines] >= 0]
    source = source.to_numpy(int)[named]
    found = (
        (owner[tip], lines[touched], tips[tip]),
        (stations[station], lines[fed], shapes[stations[station]]),
        (one[pair], other[pair], shapely.centroid(crossings)),
        (source, named, shapes[source]),
    )
    yard, crossing, remote = 1, 2, 3
    kind = np.repeat(np.arange(4), [len(each[0]) for each in found])
    a, b, points = (np.concatenate(column) for column in zip(*found, strict=True))
    pairs, gap_m = np.column_stack([a, b]), shapely.distance(points, shapes[b])
    differ = _differ(pieces, pairs, is_point)

    touching = (gap_m < SAME_PLACE_M) & (kind <= yard) & (a != b)
    # Substations claim their own feeders first, and count as one, so that no gap ties two.
    rank = np.select([touching, (kind == yard) & (gap_m <= snap_m)], [0, 1], 2 + 2 * kind + differ)
    possible = np.flatnonzero(~(differ & (kind == crossing)))
    merged = np.where(is_point[pairs[possible]], len(shapes), pairs[possible])
    taken = touching.copy()
    taken[possible] |= spanning(len(shapes) + 1, merged, (rank * 1e8 + gap_m)[possible])

    notes = []
    for k in np.flatnonzero(taken & ~touching):
        what, said = REPAIRED, f"A gap of {gap_m[k]:,.0f} m to {label[a[k]]} was closed."
        if kind[k] == crossing:
            said = f"It was joined to {label[a[k]]} where they cross."
        elif kind[k] == remote:
            what = ASSUMED
            said = f"It is fed from {label[a[k]]} by {gap_m[k] / 1000:,.1f} km of straight line."
        notes.append(Note(what, label[b[k]], said, points[k].x, points[k].y))
    along_m = np.column_stack([_along(shapes[side[taken]], points[taken]) for side in (a, b)])
    return Contacts(pairs[taken], along_m, gap_m[taken]), notes


def _shortest_forest(
    edges: ndarray, cost: ndarray, roots: ndarray, count: int
) -> tuple[ndarray, ndarray, ndarray]:
    """The nodes in feeding order, and each one's parent and edge on its way to the nearest root."""
    keys = np.sort(edges, axis=1) @ np.array([count, 1])
    unique, edge = np.unique(keys, return_index=True)
    graph = coo_array((cost[edge], edges[edge].T.astype(np.int32)), (count, count)).tocsr()
    parent = np.maximum(dijkstra(graph, False, roots, True, min_only=True)[1], -1).astype(int)
    nodes = np.arange(count)
    tree = coo_array((np.ones(count), (parent % (count + 1), nodes)), (count + 1, count + 1))
    order = breadth_first_order(tree.tocsr(), count, return_predecessors=False)[1:]
    own = np.minimum(parent, nodes) * count + np.maximum(parent, nodes)
    return (
        order,
        parent,
        np.where(parent < 0, -1, np.append(edge, -1)[np.searchsorted(unique, own)]),
    )


def _guess_roots(
    edges: ndarray, cost: ndarray, drawn_m: ndarray, roots: ndarray, described: ndarray
) -> ndarray:
    """An end for each network with no substation, since lines are mostly drawn from the source.

    It is the end from which the most line runs the way it was drawn. An end of a line with a name
    or a conductor comes first, as utilities describe their trunks better than their spurs.
    """
    count = len(described)
    part = components(edges, count)
    loose = np.setdiff1d(part, part[roots])
    anywhere = np.unique(part, return_index=True)[1]
    order, parent, via = _shortest_forest(edges, cost, anywhere, count)
    place = np.append(np.argsort(order), -1)
    # Moving the root across a section turns that section round.
    against = np.where(np.append(edges[:, 1], -1)[via] == np.arange(count), -1, 1)
    score = upstream(place[parent[order]], (against * np.append(drawn_m, 0)[via])[order])[
        place[:-1]
    ]
    is_end = np.bincount(edges.ravel(), minlength=count) == 1
    best = np.lexsort((-score, ~described, ~is_end, part))
    return best[np.searchsorted(part[best], loose)]
