"""What `map.html` and `plan.kmz` show, read from the GeoPackages that the chapters wrote."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from workbench.planning.units import locate
from workbench.report.results import prices_only_lines
from workbench.views.money import Currency
from workbench.views.names import level_names
from workbench.views.style import (
    LINE_COLOURS,
    MODE_COLOURS,
    MODE_LABELS,
    SOURCE_LABELS,
    UPGRADE_COLOUR,
)
from workbench.views.tables import readable

_CONSUMER = "id type households service_tier served_share investment_usd annual_cost_usd".split()
_AREA = (
    "households grid_consumers minigrid_consumers standalone_consumers already_connected "
    "investment_usd annual_cost_usd first_year last_year"
).split()
_SITE = (
    "rank area consumers technology investment_usd lcoe_usd_per_kwh viability_gap_usd "
    "grid_could_reach"
).split()
_LINE = "name feeder status voltage_kv conductor length_km loading_pct upgrade".split()
_OUTLINE_TOLERANCE_M = 10


@dataclass(frozen=True, eq=False)
class MapLayer:
    """Shapes in longitude and latitude, with a row of `details` each, as text.

    `kind` is "area", "line" or "point", and `size` a width or radius in pixels. A layer with
    `names` can be searched. One that is `close` is drawn only when zoomed in.
    """

    title: str
    kind: str
    colour: str
    size: float
    shapes: np.ndarray
    details: pd.DataFrame
    names: list[str] | None = None
    close: bool = False


def read_map(folder: Path, currency: Currency, levels: Sequence[str] = ()) -> list[MapLayer]:
    """The layers from the bottom up; none if the run made no plan that has a place on Earth.

    `levels` holds what a reader calls each level of administration.
    """
    plan, places = _read(folder / "plan.gpkg"), _read(folder / "areas.gpkg")
    make = _Maker(currency)
    if "consumers" in plan:
        years = _read(folder / "rollout.gpkg", "consumers").get("consumers")
        layers = [*_ground(make, places, levels), *_buildings(make, plan, places, years)]
    else:
        layers = list(_settlements(make, _read(folder / "settlements.gpkg")))
    return [layer for layer in layers if layer is not None]


def _read(path: Path, only: str | None = None) -> dict[str, gpd.GeoDataFrame]:
    listed = pyogrio.list_layers(path) if path.exists() else []
    names = [
        name for name, shape in listed if shape and name not in ("structures", "poles", "fuses")
    ]
    layers = {name: gpd.read_file(path, layer=name) for name in names if only in (None, name)}
    return {name: layer for name, layer in layers.items() if len(layer) and layer.crs}


@dataclass(frozen=True)
class _Maker:
    currency: Currency

    def __call__(
        self,
        title: str,
        rows: gpd.GeoDataFrame | None,
        style: tuple[str, str, float],
        columns: list[str],
        named_by: str | None = None,
        close: bool = False,
    ) -> MapLayer | None:
        if rows is None:
            return None
        dimensions = ("point", "line", "area").index(style[0])
        rows = rows.explode() if dimensions == 0 else rows
        rows = rows[(shapely.get_dimensions(rows.geometry.values) == dimensions) & ~rows.is_empty]
        if not len(rows):
            return None
        known = [name for name in columns if name in rows and _has_values(rows[name])]
        cells = readable(pd.DataFrame(rows[known]).reset_index(drop=True), self.currency)
        details = pd.DataFrame(cells.rows or None, pd.RangeIndex(len(rows)), cells.headers)
        names = list(rows[named_by].astype(str)) if named_by else None
        shapes = rows.geometry.to_crs(4326).to_numpy()
        return MapLayer(title, *style, shapes, details, names, close)


def _has_values(column: pd.Series) -> bool:
    return bool((column.dropna() != "").any())


def _ground(
    make: _Maker, places: dict[str, gpd.GeoDataFrame], given: Sequence[str]
) -> Iterator[MapLayer | None]:
    yield make("Roads", places.get("roads"), ("line", "#d9c9a8", 1.2), [])
    if "areas" in places:
        areas = places["areas"].assign(geometry=places["areas"].simplify(_OUTLINE_TOLERANCE_M))
        levels = level_names(list(areas["level"].unique()), given)
        for depth, (level, name) in enumerate(levels.items()):
            title, units = name[:1].upper() + name[1:], areas[areas["level"] == level]
            width = 0.6 + 0.7 * (len(levels) - depth - 1)
            yield make(title, units, ("area", "#9a9a9a", width), _AREA, "area")


def _buildings(
    make: _Maker,
    plan: dict[str, gpd.GeoDataFrame],
    places: dict[str, gpd.GeoDataFrame],
    years: gpd.GeoDataFrame | None,
) -> Iterator[MapLayer | None]:
    consumers, lines, sources = plan["consumers"], plan.get("lines"), plan.get("sources")
    if years is not None and years["mode"].equals(consumers["mode"]):  # the same plan
        consumers = consumers.assign(connection_year=years["year"])
    if "areas" in places:
        areas = places["areas"]
        smallest = areas[areas["level"] == areas["level"].iloc[-1]]
        row = locate(smallest, shapely.get_coordinates(consumers.geometry.values))
        consumers = consumers.assign(area=np.array([*smallest["area"], None])[row])
    if (consumers["households"] == 1).all():
        consumers = consumers.drop(columns="households")
    grey = ("point", MODE_COLOURS["unserved"], 1.5)
    yield make("Already connected", plan.get("already_connected"), grey, ["id", "type"])
    if lines is not None:
        low = lines[lines["level"] == "lv"]
        yield make("New low-voltage line", low, ("line", LINE_COLOURS["lv"], 1), _LINE, close=True)
    for mode in ("standalone", "minigrid", "grid"):
        own, style = consumers[consumers["mode"] == mode], ("point", MODE_COLOURS[mode], 1.5)
        yield make(MODE_LABELS[mode], own, style, ["area", *_CONSUMER, "connection_year"])
    existing = plan.get("existing_lines", places.get("existing_grid"))
    yield make("Existing or committed grid", existing, ("line", "#111111", 2.2), _LINE)
    works = ["feeder", "item", "investment_usd"]
    yield make(
        "Existing line to reinforce", plan.get("upgrades"), ("line", UPGRADE_COLOUR, 3), works
    )
    yield make("Other reinforcement", plan.get("upgrades"), ("point", UPGRADE_COLOUR, 4), works)
    yield make("Substations", places.get("substations"), ("point", "#111111", 4), [])
    if lines is not None:
        medium = lines[lines["level"] == "mv"]
        yield make("New medium-voltage line", medium, ("line", LINE_COLOURS["mv"], 1.6), _LINE)
    if sources is not None:
        sources = sources.assign(kind=sources["kind"].replace(SOURCE_LABELS))
        style, shown = ("point", "#6a3d9a", 3), ["kind", "capacity_kva", "flow_kw"]
        yield make("Transformers and plants", sources, style, shown, close=True)
    yield make("Mini-grid sites", places.get("minigrids"), ("point", "#005a40", 4), _SITE, "name")


def _settlements(make: _Maker, plan: dict[str, gpd.GeoDataFrame]) -> Iterator[MapLayer | None]:
    if (points := plan.get("exact_settlements")) is None:
        return
    yield make("Existing grid", plan.get("existing_grid"), ("line", "#111111", 2.2), [])
    yield make("Grid connection points", plan.get("existing_grid"), ("point", "#111111", 4), [])
    yield make(
        "New medium-voltage line", plan.get("exact_lines"), ("line", LINE_COLOURS["mv"], 1.6), _LINE
    )
    shown = ["population", "households", "cost_usd", "mvmax_km"]
    name = "name" if points["name"].fillna("").astype(bool).any() else "id"
    served = points["connected"].astype(bool)
    grey = ("point", MODE_COLOURS["unserved"], 3)
    yield make("Already connected", points[served], grey, shown, name)
    labels = MODE_LABELS | ({"standalone": "Off grid"} if prices_only_lines(points) else {})
    for mode, own in points[~served].groupby("mode"):
        yield make(labels[mode], own, ("point", MODE_COLOURS[mode], 3), shown, name)
