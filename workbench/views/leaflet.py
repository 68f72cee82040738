"""An interactive map that needs no network and stays smooth with a district's buildings.

A browser stalls on thousands of shapes, so a large layer is drawn here, as one picture of the
current view, and drawn again after each pan or zoom. Small line layers go as vectors.
"""

import base64
import io
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise
from typing import Any

import ipyleaflet as leaflet
import ipywidgets as widgets
import numpy as np
import shapely
from matplotlib.colors import to_hex
from PIL import Image, ImageDraw
from pyproj import Transformer
from rasterio.enums import Resampling
from rasterio.transform import from_bounds
from rasterio.warp import reproject

from workbench.terrain import CostSurface
from workbench.terrain.lattice import Bounds
from workbench.views.maps import FLAT_GROUND, ground_image, line_vertices, sample, zone_colours
from workbench.views.tables import NO_MATHS

__all__ = ["OfflineMap"]

_MERCATOR = "EPSG:3857"
_WORLD_M = 40_075_016.686
_VECTOR_VERTICES = 3000  # a line layer with more is drawn as a picture
_OVERDRAW = 0.2  # of the view on each side, so that a short pan shows no gap
_PICK_PX = 12
_GROUND = "Terrain"
_CSS = f"""<style>
.workbench-map .leaflet-container, .workbench-map.leaflet-container {{background: {FLAT_GROUND}}}
.workbench-map .leaflet-div-icon {{background: none; border: none}}
.workbench-key {{padding: 4px 8px !important; max-height: 440px}}
.workbench-key .widget-html, .workbench-key .widget-html-content, .workbench-key .widget-checkbox {{
  font-size: 12px; line-height: 20px !important; height: auto; color: #222; white-space: nowrap}}
</style>"""


@dataclass
class _Layer:
    """Points if it has no `offsets`, else lines. `xy` is in Web Mercator."""

    xy: np.ndarray
    colour: str
    size_px: float
    offsets: np.ndarray | None = None
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @property
    def as_vector(self) -> bool:
        return self.offsets is not None and len(self.xy) <= _VECTOR_VERTICES


class OfflineMap(leaflet.Map):
    """Named layers over a hillshade, with a scale bar and a legend that switches them.

    Coordinates are metres in `crs`. Setting a layer again replaces it and keeps its switch.
    """

    def __init__(
        self, crs: Any, bounds: Bounds, surface: CostSurface | None = None, height_px: int = 520
    ) -> None:
        self._working_crs = crs
        self._to_map = Transformer.from_crs(crs, _MERCATOR, always_xy=True)
        self._to_degrees = Transformer.from_crs(_MERCATOR, 4326, always_xy=True)
        self._named: dict[str, _Layer] = {}
        self._vectors: dict[str, leaflet.Polyline] = {}
        self._keys: dict[str, widgets.HBox] = {}
        self._on_pick: list[Callable[[str, int], None]] = []
        self._held, self._stale = 0, False
        self._lock = threading.RLock()  # an explorer draws on a thread while the user pans
        self._surface: CostSurface | None = None
        self._size_px = (900, height_px)  # until the browser tells its own
        self._ground = leaflet.ImageOverlay(url=_BLANK, pane="ground")
        self._picture = leaflet.ImageOverlay(url=_BLANK)
        super().__init__(
            layers=(self._ground, self._picture),
            panes={"ground": {"zIndex": 250}},
            attribution_control=False,
            scroll_wheel_zoom=True,
            zoom_snap=0.25,
            max_zoom=20,
            layout={"height": f"{height_px}px"},
        )
        self.add_class("workbench-map")
        self._zones = widgets.HTML(_CSS, layout={"margin": "0"})
        self._legend = widgets.VBox()
        for css_class in ("workbench-key", *NO_MATHS.split()):
            self._legend.add_class(css_class)
        self.add(leaflet.WidgetControl(widget=self._legend, position="topright"))
        self.add(leaflet.ScaleControl(position="bottomleft", imperial=False, max_width=140))
        self.look_at(bounds)
        self.ground(surface)
        self.observe(self._moved, "bounds")
        self.on_interaction(self._clicked)

    def look_at(self, bounds: Bounds) -> None:
        """Centre and zoom on (west, south, east, north)."""
        west, south, east, north = self._to_map.transform_bounds(*bounds)
        width, height = self._size_px
        pixel_m = max((east - west) / width, (north - south) / height, 0.5)
        zoom = math.floor(4 * math.log2(_WORLD_M / 256 / pixel_m)) / 4
        middle = np.array([[west + east, south + north]]) / 2
        half = np.multiply(self._size_px, _WORLD_M / 512 / 2**zoom)
        self._view = np.vstack([middle - half, middle + half])
        self.center, self.zoom = self._lat_lon(middle)[0], zoom
        self._stale = True
        self._update()

    def ground(self, surface: CostSurface | None) -> None:
        """Show a surface's hillshade and zones."""
        before, self._surface = self._surface, surface
        if surface is None:
            self._ground.url = _BLANK
        elif before is None or _looks(before) != _looks(surface):
            self._draw_ground(surface)
        self._zones.value = _CSS + "".join(
            f'<div style="margin-left:24px">{_swatch(colour, 12, 12)}{escape(label)}</div>'
            for label, colour in zone_colours(surface).items()
        )
        self._update()

    def points(self, name: str, xy: np.ndarray, colour: str, size_px: float = 4) -> None:
        """Set a layer of dots."""
        self._set(name, _Layer(self._mercator(xy), to_hex(colour), size_px))

    def lines(self, name: str, geometries: Any, colour: str, width_px: float = 1.5) -> None:
        """Set a layer of shapely lines, or of polygons' outlines."""
        xy, offsets, rows = line_vertices(geometries)
        self._set(name, _Layer(self._mercator(xy), to_hex(colour), width_px, offsets, rows))

    def drop(self, name: str) -> None:
        """Take a layer off the map and the legend."""
        self.points(name, np.empty((0, 2)), "black")

    def marker(self, lon_lat: Any, text: str, moved: Callable[[float, float], None]) -> Any:
        """A marker to drag. `moved` gets its longitude and latitude when it is let go."""
        style = (
            "width:24px;height:24px;border-radius:50%;background:#222;color:white;"
            "border:2px solid white;font:bold 13px/24px sans-serif;text-align:center"
        )
        html = f'<div class="{NO_MATHS}" style="{style}">{escape(text)}</div>'
        icon = leaflet.DivIcon(html=html, icon_size=[28, 28])
        marker = leaflet.Marker(location=[lon_lat[1], lon_lat[0]], icon=icon, title=text)
        marker.observe(lambda change: moved(change.new[1], change.new[0]), "location")
        self.add(marker)
        return marker

    def on_pick(self, callback: Callable[[str, int], None]) -> None:
        """Call `callback(layer name, row)` for the point, or else the line, nearest to a click."""
        self._on_pick.append(callback)

    def pick(self, lon: float, lat: float) -> tuple[str, int] | None:
        """The layer and row that a click at a place would choose."""
        place = np.array(self._to_degrees.transform(lon, lat, direction="INVERSE"))
        reach_m = _PICK_PX * _WORLD_M / 256 / 2**self.zoom
        found = []
        for name, layer in self._shown().items():
            if layer.offsets is None:
                away_m = np.hypot(*(layer.xy - place).T)
                found.append((False, away_m.min(), name, int(away_m.argmin())))
            else:
                owner = np.repeat(np.arange(len(layer.rows)), np.diff(layer.offsets))
                shapes = shapely.linestrings(layer.xy, indices=owner)
                away_m = shapely.distance(shapes, shapely.points(place))
                found.append((True, away_m.min(), name, int(layer.rows[away_m.argmin()])))
        near = [each for each in found if each[1] <= reach_m]
        return min(near)[2:] if near else None

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Set several layers and draw once."""
        self._held += 1
        try:
            yield
        finally:
            self._held -= 1
            self._update()

    def _set(self, name: str, layer: _Layer) -> None:
        before = self._named.get(name)
        self._named = self._named | {name: layer}
        self._stale |= any(e and len(e.xy) and not e.as_vector for e in (before, layer))
        if layer.as_vector and name not in self._vectors:
            self._vectors = self._vectors | {name: leaflet.Polyline(fill=False)}
            self.add(self._vectors[name])
        self._update()

    def _shown(self) -> dict[str, _Layer]:
        return {n: layer for n, layer in self._named.items() if len(layer.xy) and self._is_on(n)}

    def _is_on(self, name: str) -> bool:
        return name not in self._keys or self._keys[name].children[0].value

    def _key(self, name: str, swatch: str) -> widgets.HBox:
        """A layer's row in the legend."""
        if name not in self._keys:
            switch = widgets.Checkbox(True, indent=False, layout={"width": "20px", "margin": "0"})
            switch.observe(self._switched, "value")
            label = widgets.HTML(layout={"margin": "0 0 0 4px"})
            self._keys[name] = widgets.HBox([switch, label], layout={"flex": "none"})
        self._keys[name].children[1].value = swatch + escape(name)
        return self._keys[name]

    def _update(self) -> None:
        with self._lock:
            if not self._held:
                self._redraw()

    def _redraw(self) -> None:
        rows = []
        for name, layer in self._named.items():
            if len(layer.xy):
                dots = layer.offsets is None
                width, height = (9, 9) if dots else (12, max(layer.size_px, 2))
                rows.append(self._key(name, _swatch(layer.colour, width, height, dots)))
        if self._surface is not None:
            rows.append(self._key(_GROUND, ""))
        self._legend.children = [*rows, self._zones]
        self._ground.opacity = float(self._is_on(_GROUND))
        shown = self._shown()
        for name, line in self._vectors.items():
            layer = self._named[name]
            with line.hold_sync():
                line.color, line.weight = layer.colour, round(layer.size_px)
                if name in shown and layer.as_vector and layer.offsets is not None:
                    vertices = self._lat_lon(layer.xy)
                    line.locations = [vertices[a:b] for a, b in pairwise(layer.offsets)]
                else:
                    line.locations = []
        if self._stale:
            self._stale = False
            self._draw_picture([layer for layer in shown.values() if not layer.as_vector])

    def _switched(self, _: Any) -> None:
        self._stale = True
        self._update()

    def _moved(self, _: Any) -> None:
        width, height = round(self.right - self.left), round(self.bottom - self.top)
        if not (0 < width < 10_000 and 0 < height < 10_000):
            return  # hidden, or not yet on the page
        lon, lat = [self.west, self.east], [self.south, self.north]
        view = np.column_stack(self._to_degrees.transform(lon, lat, direction="INVERSE"))
        if np.isfinite(view).all() and (view[1] > view[0]).all():
            self._view, self._size_px = view, (width, height)
            self._switched(None)

    def _clicked(self, **event: Any) -> None:
        if event.get("type") == "click" and self._on_pick:
            lat, lon = event["coordinates"]
            if picked := self.pick(lon, lat):
                for callback in self._on_pick:
                    callback(*picked)

    def _draw_picture(self, layers: list[_Layer]) -> None:
        if not layers:
            self._picture.url = _BLANK
            return
        box = self._view + np.outer([-_OVERDRAW, _OVERDRAW], self._view[1] - self._view[0])
        size = np.round(np.multiply(self._size_px, 1 + 2 * _OVERDRAW)).astype(int)
        self._place(self._picture, _paint(layers, box, size), box, format="png", compress_level=1)

    def _draw_ground(self, surface: CostSurface) -> None:
        url, box = ground_picture(surface, self._working_crs)
        with self._ground.hold_sync():
            self._ground.url, self._ground.bounds = url, self._lat_lon(box)

    def _place(self, overlay: Any, image: Image.Image, box: np.ndarray, **encoding: Any) -> None:
        with overlay.hold_sync():
            overlay.url, overlay.bounds = _data_url(image, **encoding), self._lat_lon(box)

    def _mercator(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack(self._to_map.transform(*np.asarray(xy, float).reshape(-1, 2).T))

    def _lat_lon(self, xy: np.ndarray) -> list[list[float]]:
        return np.column_stack(self._to_degrees.transform(*xy.T)[::-1]).round(7).tolist()


def ground_picture(surface: CostSurface, crs: Any) -> tuple[str, np.ndarray]:
    """The hillshade and zones as a data URL, and its two corners in Web Mercator."""
    lattice, cells = sample(surface.lattice, surface.bounds, pixels=2000)
    box = Transformer.from_crs(crs, _MERCATOR, always_xy=True).transform_bounds(*lattice.bounds)
    rows, columns = lattice.shape
    warped = np.zeros((3, rows, columns), np.uint8)
    reproject(
        np.moveaxis(ground_image(surface, lattice, cells, zones=True), -1, 0),
        warped,
        src_transform=lattice.transform,
        src_crs=crs,
        dst_transform=from_bounds(*box, columns, rows),
        dst_crs=_MERCATOR,
        resampling=Resampling.nearest,
    )
    rgb = np.moveaxis(warped, 0, -1).copy()
    rgb[warped[1] == 0] = tuple(bytes.fromhex(FLAT_GROUND[1:]))
    return _data_url(Image.fromarray(rgb), format="jpeg", quality=88), np.reshape(box, (2, 2))


def _paint(layers: list[_Layer], box: np.ndarray, size_px: np.ndarray) -> Image.Image:
    """Lines, then dots. Drawn at twice the size, which the browser smooths as it shrinks it."""
    width, height = (2 * size_px).tolist()
    scale = np.array([width, -height]) / (box[1] - box[0])
    layers = sorted(layers, key=lambda layer: layer.offsets is None)[:255]
    image = Image.new("P", (width, height))
    image.putpalette(bytes(3) + b"".join(bytes.fromhex(layer.colour[1:]) for layer in layers))
    image.info["transparency"] = 0
    pen = ImageDraw.Draw(image)
    for ink, layer in enumerate(layers, 1):
        pixels = (layer.xy - (box[0, 0], box[1, 1])) * scale
        size = max(round(2 * layer.size_px), 1)
        if layer.offsets is None:
            corners = np.round(pixels - size / 2)
            corners = corners[((corners > -size) & (corners < (width, height))).all(axis=1)]
            for x, y in corners.tolist():
                pen.ellipse((x, y, x + size - 1, y + size - 1), fill=ink)
            continue
        start, end = pixels[:-1], pixels[1:]
        seen = ((np.maximum(start, end) >= 0) & (np.minimum(start, end) <= (width, height))).all(1)
        seen[layer.offsets[1:-1] - 1] = False  # from one line's end to the next line's start
        for segment in np.hstack([start, end])[seen].round().tolist():
            pen.line(segment, fill=ink, width=size)
    return image


def _looks(surface: CostSurface) -> tuple[Any, ...]:
    """What the ground's picture depends on. Arrays are shared between variants of a surface."""
    masks = [id(zone.mask) for zone in surface.zones]
    return id(surface.elevation_m), masks, list(zone_colours(surface).values())


def _swatch(colour: str, width: float, height: float, round_: bool = False) -> str:
    shape = f"width:{width}px;height:{height}px;border-radius:{'50%' if round_ else 0}"
    place = f"display:inline-block;vertical-align:middle;margin-right:{18 - width}px"
    return f'<span style="{place};{shape};background:{colour}"></span>'


def _data_url(image: Image.Image, **encoding: Any) -> str:
    buffer = io.BytesIO()
    image.save(buffer, **encoding)
    return f"data:image/{encoding['format']};base64,{base64.b64encode(buffer.getvalue()).decode()}"


_BLANK = _data_url(Image.new("RGBA", (1, 1)), format="png")
