"""What the map shows, packed as arrays that the browser draws by itself."""

from typing import Any

import numpy as np
import shapely
from pyproj import Transformer

from workbench.lab.edits import FACILITIES, LINES, RULES, ZONES, drawn
from workbench.lab.places import Place
from workbench.lab.states import State
from workbench.network.forest import EXISTING_TRANSFORMER, GENERATOR, TRANSFORMER
from workbench.planning.assignment import MODES
from workbench.views.leaflet import ground_picture
from workbench.views.maps import line_vertices, zone_colours
from workbench.views.style import LINE_COLOURS, MODE_COLOURS, MODE_LABELS

Layer = dict[str, Any]
CHOSEN, EDITED = "#d6007f", "#5b21b6"
_MERCATOR = "EPSG:3857"
_MODE_HELP = {
    "grid": "Connected to the national grid by new lines",
    "minigrid": "Supplied by a local plant and its own lines",
    "standalone": "Has a system of its own, with no line",
}


class Packer:
    """Makes layers from coordinates in one CRS."""

    def __init__(self, crs: Any) -> None:
        self._to_map = Transformer.from_crs(crs, _MERCATOR, always_xy=True)

    def metres(self, xy: Any) -> np.ndarray:
        """Web Mercator's."""
        return np.column_stack(self._to_map.transform(*np.reshape(xy, (-1, 2)).T))

    def points(self, title: str, xy: Any, colour: str, size: float = 1.6, **style: Any) -> Layer:
        """`style` may give `help`, a `mark` for the dot, and the least `zoom` that shows it."""
        metres = self.metres(xy)
        origin = metres[0] if len(metres) else np.zeros(2)  # so that 32 bits keep a centimetre
        steps = (metres - origin).astype("<f4").tobytes()
        layer = {"title": title, "kind": "point", "colour": colour, "size": size}
        return layer | {"origin": origin.tolist(), "xy": steps} | style

    def lines(self, title: str, shapes: Any, colour: str, size: float, **style: Any) -> Layer:
        """Lines, or the outlines of polygons."""
        xy, starts, _ = line_vertices(shapes)
        return self._paths(self.points(title, xy, colour, size, **style), starts)

    def spans(self, title: str, ends: np.ndarray, colour: str, size: float, **style: Any) -> Layer:
        """Straight lines, each given by its two ends."""
        layer = self.points(title, ends, colour, size, **style)
        return self._paths(layer, 2 * np.arange(len(ends) + 1))

    def _paths(self, layer: Layer, starts: np.ndarray) -> Layer:
        return layer | {"kind": "line", "starts": starts.astype("<u4").tobytes()}


def ground(state: State) -> dict[str, Any]:
    """All that no decision changes: terrain, roads, areas and the names of places."""
    district, pack = state.plan.district, Packer(state.plan.district.crs)
    layers = [pack.lines("Roads", district.roads, "#c9ab73", 1.1)]
    if district.cells is not None:
        outlines = shapely.simplify(district.cells.geometry.to_numpy(), 10)
        layers.append(pack.lines("Areas", outlines, "#8c8c8c", 0.7, help="Administrative units"))
    named = state.places.labels()
    spots = pack.metres([xy for _, xy in named]).round().tolist()
    picture = None
    if district.surface is not None:
        url, box = ground_picture(district.surface, district.crs)
        picture = {"url": url, "box": box.tolist(), "zones": zone_colours(district.surface)}
    return {
        "layers": _filled(layers),
        "names": [[name, *spot] for (name, _), spot in zip(named, spots, strict=True)],
        "picture": picture,
        "box": box_of(pack.metres(district.consumers.xy)),
    }


def box_of(metres: np.ndarray) -> list[list[float]]:
    return [metres.min(axis=0).tolist(), metres.max(axis=0).tolist()]


def plan_layers(state: State) -> list[Layer]:
    """The plan from the bottom up, with the edits that were made by hand on top."""
    plan, district = state.plan, state.plan.district
    pack, networks, xy = (
        Packer(district.crs),
        (plan.grid, plan.minigrids.network),
        district.consumers.xy,
    )

    def spans(mv: bool) -> np.ndarray:
        parts = [(n, np.flatnonzero((n.is_mv == mv) & (n.parent >= 0))) for n in networks]
        return np.concatenate([np.stack([n.xy[n.parent[k]], n.xy[k]], axis=1) for n, k in parts])

    def nodes(kind: int) -> np.ndarray:
        return np.concatenate([network.xy[network.kind == kind] for network in networks])

    served = xy[:0] if district.connected is None else district.connected.xy
    old = nodes(EXISTING_TRANSFORMER)
    old = old if district.existing is None else district.existing.transformer_xy
    lv, mv = "Low voltage, from a transformer or plant", "Medium voltage, up to a transformer"
    layers = [
        pack.points("Already connected", served, MODE_COLOURS["unserved"]),
        pack.spans("New LV lines", spans(False), LINE_COLOURS["lv"], 1, zoom=14, help=lv),
        *(
            pack.points(MODE_LABELS[m], xy[plan.assignment.mode == k], MODE_COLOURS[m], help=text)
            for k, (m, text) in reversed(list(enumerate(_MODE_HELP.items())))
        ),
        pack.lines("Existing grid", district.grid, "#111111", 2.4, help="And planned lines"),
        pack.spans("New MV lines", spans(True), LINE_COLOURS["mv"], 1.3, help=mv),
        pack.points(
            "Schools, clinics, other loads",
            xy[district.households == 0],
            "#333",
            3,
            mark="ring",
            zoom=14,
        ),
        pack.points("Existing transformers", old, "#111111", 4, mark="triangle", zoom=13),
        pack.points(
            "New transformers", nodes(TRANSFORMER), LINE_COLOURS["mv"], 4, mark="triangle", zoom=13
        ),
        pack.points("Mini-grid plants", nodes(GENERATOR), "#005a40", 4.5, mark="diamond"),
        pack.points("Substations", district.substation_xy, "#111111", 4.5, mark="square"),
    ]
    edits, degrees = list(drawn(state.study)), Packer(4326)
    shapes = {
        key: [e.shape for e in edits if e.key == key] for key in (RULES, ZONES, LINES, FACILITIES)
    }
    loads = shapely.get_coordinates(shapes[FACILITIES])
    layers += [
        degrees.lines("Forced by hand", shapes[RULES], EDITED, 1.6, dashed=True),
        degrees.lines("Drawn zones", shapes[ZONES], "#b3261e", 2, dashed=True),
        degrees.lines("Drawn lines", shapes[LINES], EDITED, 3),
        degrees.points("Added loads", loads, EDITED, 6, mark="ring"),
    ]
    return _filled(layers)


def chosen(state: State, place: Place) -> list[Layer]:
    pack = Packer(state.plan.district.crs)
    if len(place.rows) == 1:
        return [pack.points("", place.xy, CHOSEN, 8, mark="ring")]
    return [pack.lines("", [place.outline.buffer(12, quad_segs=2)], CHOSEN, 2.5)]


def changes(state: State, earlier: np.ndarray) -> list[Layer]:
    """Those whose mode is not their `earlier` one, over a veil that fades the rest."""
    district, mode = state.plan.district, state.plan.assignment.mode
    pack, xy = Packer(district.crs), district.consumers.xy[mode != earlier]
    now = mode[mode != earlier]
    layers = [
        pack.points(f"Changed to {MODE_LABELS[m].lower()}", xy[now == k], MODE_COLOURS[m], 2.4)
        for k, m in enumerate(MODES)
    ]
    return [{"kind": "veil", "title": ""}, *_filled(layers)] if len(xy) else []


def _filled(layers: list[Layer]) -> list[Layer]:
    return [layer for layer in layers if layer["xy"]]
