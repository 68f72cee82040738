"""Drag a route's ends or draw a zone, and see the line routed again."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import ipyleaflet as leaflet
import ipywidgets as widgets
import numpy as np
import shapely
from pyproj import Transformer

from workbench.errors import InputError
from workbench.study import Study
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.inputs.terrain import read_terrain, update_terrain
from workbench.terrain.comparison import Terrain, compare_routes
from workbench.views.explorer import Explorer
from workbench.views.leaflet import OfflineMap
from workbench.views.maps import bounds_of
from workbench.views.style import new_figure, usd
from workbench.views.terrain import ROUTER_COLOURS, ROUTER_LABELS, draw_profiles, km, short

__all__ = ["RouteExplorer"]

_SLIDERS = 6  # zones with a slider of their own
_LABEL = {"description_width": "initial"}


class RouteExplorer(Explorer):
    """The three routers on a map. `routes` holds the figures that are shown."""

    def __init__(self, study: Study, terrain: Terrain | None = None) -> None:
        super().__init__(study, "Drag A or B, or draw a zone with the tools at the map's left")
        terrain = terrain or read_terrain(study)
        if terrain is None or not terrain.ends:
            raise InputError("There is no ground to route over. Add terrain.elevation or a zone.")
        self._terrain = terrain
        surface = terrain.surface
        to_degrees = Transformer.from_crs(surface.crs, 4326, always_xy=True).transform
        self._routes = [route.model_dump() for route in study.settings.terrain.routes] or [
            {"name": name, "start": to_degrees(*start), "end": to_degrees(*end)}
            for name, (start, end) in terrain.ends.items()
        ]
        self._outlines: list[list[list[float]]] = []
        self._placing = False

        names = [(short(route["name"], 50), i) for i, route in enumerate(self._routes)]
        self.route = widgets.Dropdown(options=names, description="Route", style=_LABEL)
        self.route.observe(self._place_markers, "value")
        self.control(self.route)
        self.choice("terrain.model", "Penalty model", ["rnm", "arctangent", "onsset"])
        zones = [(i, z) for i, z in enumerate(study.settings.terrain.zones) if not z.forbidden]
        for i, zone in zones[:_SLIDERS]:
            self.slider(f"terrain.zones.{i}.penalty", f"Penalty: {short(zone.name, 20)}", 0, 100, 1)
        self.drawn_as = widgets.Dropdown(
            options=[("Forbidden", None), ("Penalty 10", 10), ("Penalty 100", 100)],
            description="Drawn zones",
            style=_LABEL,
        )
        self.drawn_as.observe(lambda _: self._set_zones(), "value")
        undo = widgets.Button(description="Remove last zone")
        undo.on_click(self._remove_zone)
        self.control(widgets.HBox([self.drawn_as, undo]))

        self.map = OfflineMap(surface.crs, bounds_of(*terrain.ends.values(), margin=0.1), surface)
        dots = shapely.get_dimensions(terrain.grid) == 0
        with self.map.batch():
            self.map.points("Consumers", terrain.places_xy, "#777777", 2)
            self.map.lines("Existing grid", terrain.grid, "black", 2)
            self.map.points("Grid points", shapely.get_coordinates(terrain.grid[dots]), "black", 9)
        self.markers = {
            end: self.map.marker(self._routes[0][end], letter, partial(self._move, end))
            for end, letter in (("start", "A"), ("end", "B"))
        }
        shape = {"shapeOptions": {"color": "#222222", "weight": 2}}
        self._pen = leaflet.DrawControl(
            polygon=shape, rectangle=shape, polyline={}, circlemarker={}, edit=False, remove=False
        )
        self._pen.on_draw(self._drawn)
        self.map.add(self._pen)
        self.refresh()

    def add_zone(self, outline: list[list[float]]) -> None:
        """Add a zone by the longitude and latitude of its corners, as drawing one does."""
        self._outlines.append(np.round(outline, 6).tolist())
        self._set_zones()

    def render(self, study: Study) -> Iterator[Any]:
        self._terrain = update_terrain(study, self._terrain) or self._terrain
        surface, ends = self._terrain.surface, self._terrain.ends
        name = list(ends)[self.route.value]
        self.routes = routes = compare_routes(surface, {name: ends[name]}, split=False)
        with self.map.batch():
            self.map.ground(surface)
            for method, line in zip(routes["method"], routes.geometry, strict=True):
                width_px = 4 if method == "least_cost" else 2
                self.map.lines(ROUTER_LABELS[method], [line], ROUTER_COLOURS[method], width_px)
        yield self.map
        usd_per_km = read_catalogue(study).mv_usd_per_km
        yield "\n".join(
            f"{ROUTER_LABELS[row.method]}: {km(row.length_km)} long, "
            + (
                f"costing {usd(row.effective_length_km * usd_per_km)}, or as much as "
                f"{km(row.effective_length_km)} on flat open ground"
                if np.isfinite(row.effective_length_km)
                else "but it crosses a forbidden zone"
            )
            for row in routes.itertuples()
        )
        yield f"Prices are those of the lightest MV line: {usd(usd_per_km)} for a flat kilometre."
        if study.settings.terrain.elevation:
            figure, ax = new_figure(height_in=1.7)
            # Fixed margins, since fitting them would take longer than the routing.
            figure.set_layout_engine(None)
            ax.set_position((0.1, 0.25, 0.88, 0.71))
            draw_profiles(ax, surface, routes)
            yield figure

    def _move(self, end: str, lon: float, lat: float) -> None:
        if not self._placing:
            self._routes[self.route.value][end] = (round(lon, 6), round(lat, 6))
            self.change({"terrain.routes": [dict(route) for route in self._routes]})

    def _place_markers(self, _: Any) -> None:
        self._placing = True
        for end, marker in self.markers.items():
            marker.location = list(self._routes[self.route.value][end][::-1])
        self._placing = False

    def _drawn(self, _: Any, action: str, geo_json: dict[str, Any]) -> None:
        if action == "created":
            self._pen.clear()  # the ground shows the zone from now on
            self.add_zone(geo_json["geometry"]["coordinates"][0][:-1])

    def _remove_zone(self, _: Any) -> None:
        self._outlines = self._outlines[:-1]
        self._set_zones()

    def _set_zones(self) -> None:
        zones = [dict(zone) for zone in self.base.raw.get("terrain", {}).get("zones", [])]
        for i, zone in enumerate(zones):
            if (key := f"terrain.zones.{i}.penalty") in self.overrides:
                zone["penalty"] = self.overrides[key]
        taken = {zone["name"] for zone in zones}
        names = (name for n in count(1) if (name := f"Drawn zone {n}") not in taken)
        penalty = self.drawn_as.value
        kind = {"forbidden": True} if penalty is None else {"penalty": penalty}
        zones += [{"name": next(names), "outline": outline} | kind for outline in self._outlines]
        self.change({"terrain.zones": zones})
