"""The one projection that a study is worked in, and whether its layers meet there."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Proj, Transformer

from workbench.errors import InputError, warn
from workbench.study.formats.file_settings import file_settings, under
from workbench.study.formats.footprints import stream_footprints
from workbench.study.formats.layers import WGS84, parse_crs, read_layer, read_xy
from workbench.study.formats.text import require_file, split_layer
from workbench.study.inputs.buildings import record_limit
from workbench.study.inputs.settlement_files import settlement_limit
from workbench.study.study import Study

Bounds = tuple[float, float, float, float]

_GOOD_SCALE = 0.002  # lengths true to 0.2%, which a UTM zone keeps to about 1° past its edge
_POOR_SCALE = 0.01
_NEAR_M = 50_000
_EXTENTS: dict[tuple[object, ...], tuple[CRS, Bounds]] = {}


def working_crs(study: Study) -> CRS:
    """The study's `crs`, else one in metres that fits its buildings, settlements or elevation.

    The data's own projection is kept where it is true to scale; then comes the UTM zone of the
    centre, and then a transverse Mercator on the centre, for a study that spans zones.
    """
    if not study.settings.crs:
        return fit_crs(*_anchor(study))
    crs = parse_crs(study.settings.crs, f"{study.path.name}, crs")
    if not _in_metres(crs):
        raise InputError(
            f"{study.path.name}, crs: {crs.name} is not a projection in metres. Remove the setting "
            'to have one chosen; a file\'s own CRS goes under [files."NAME"].'
        )
    try:
        degrees = _anchor(study)[1]
    except InputError:
        return crs  # the layer's own reader reports it
    if not _north_up(crs):
        return fit_crs(crs, degrees)
    error = _scale_error(crs, degrees)
    if error > _POOR_SCALE:
        warn(
            f"{study.path.name}, crs: {crs.name} distorts lengths here by {min(error, 9.99):.1%}. "
            "Remove the setting to have a better projection chosen."
        )
    return crs


def centre(study: Study) -> tuple[float, float] | None:
    """The longitude and latitude of the study's main data, if it has any that can be read."""
    try:
        west, south, east, north = _anchor(study)[1]
    except InputError:
        return None
    return ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2


@lru_cache(maxsize=16)
def fit_crs(own: CRS, degrees: Bounds) -> CRS:
    """A projection in metres for an extent in longitude and latitude."""
    if _in_metres(own) and _north_up(own) and _scale_error(own, degrees) <= _GOOD_SCALE:
        return own.to_2d()
    west, south, east, north = degrees
    lon, lat = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    utm = CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6))
    if _scale_error(utm, degrees) <= _GOOD_SCALE:
        return utm
    return CRS.from_proj4(
        f"+proj=tmerc +lon_0={lon:.1f} +k=0.9996 +x_0=500000 +y_0={0 if lat >= 0 else 10_000_000} "
        "+datum=WGS84 +units=m"
    )


def require_overlap(
    study: Study,
    path: Path,
    layer: gpd.GeoDataFrame | gpd.GeoSeries,
    bounds: Sequence[float],
    other: str = "the buildings",
    margin_m: float = _NEAR_M,
) -> None:
    """Refuse a layer that lies over `margin_m` from `bounds`, which are in the layer's CRS."""
    area = shapely.box(*bounds)
    near_m = min(margin_m, _NEAR_M)
    if not len(layer) or (gap := area.distance(shapely.box(*layer.total_bounds))) <= near_m:
        return
    label = study.label(path)
    setting = under(label)
    own = layer.attrs.get("file_crs", WGS84)
    stored = layer.geometry.iloc[:: max(len(layer) // 1000, 1)].to_crs(own)
    x, y = shapely.get_coordinates(stored.to_numpy()).T
    swapped = np.column_stack(Transformer.from_crs(own, layer.crs, always_xy=True).transform(y, x))
    swapped = swapped[np.isfinite(swapped).all(axis=1)]
    swapped_gap = area.distance(shapely.multipoints(swapped)) if len(swapped) else np.inf
    cure = f"The axes of one look swapped. If it is this one, set swap_xy = true {setting}."
    if gap <= margin_m:
        if swapped_gap <= near_m:
            warn(f"{label}: lies {gap / 1000:,.0f} km from {other}. {cure}")
        return
    if swapped_gap > margin_m:
        cure = f"Check that both are of this area; if a CRS is wrong, set crs {setting}."
    raise InputError(
        f"{label}: does not overlap {other}; it lies {gap / 1000:,.0f} km away. {cure}"
    )


def _in_metres(crs: CRS) -> bool:
    return crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


def _north_up(crs: CRS) -> bool:
    """South Africa's grids count westwards and southwards, which would turn every map round."""
    return not {axis.direction for axis in crs.axis_info[:2]} & {"west", "south"} or (
        crs.axis_info[0].direction == crs.axis_info[1].direction  # a polar grid
    )


def _scale_error(crs: CRS, degrees: Bounds) -> float:
    """The largest error in length over an extent, measured against the ellipsoid."""
    west, south, east, north = degrees
    lon, lat = (a.ravel() for a in np.meshgrid(np.linspace(west, east, 3), (south, north)))
    project = Proj(crs)
    x, y = project(lon, lat)
    errors = []
    for bearing in (0, 90):
        ends = WGS84.get_geod().fwd(lon, lat, np.full(6, bearing), np.full(6, 100))  # type: ignore[union-attr]
        x2, y2 = project(*ends[:2])
        with np.errstate(invalid="ignore"):
            errors.append(np.abs(np.hypot(x2 - x, y2 - y) / 100 - 1))
    return float(np.nan_to_num(np.max(errors), nan=np.inf))


def _anchor(study: Study) -> tuple[CRS, Bounds]:
    """The CRS of the study's main data, and its extent in degrees."""
    settings = study.settings
    files = study.input_paths()
    assumed = getattr(settings.settlements, "crs", None)
    if settings.district.sources and settings.district.boundary:
        extents = _layer_extent(study, settings.district.boundary, allow_empty=False)
    elif settings.district.sources:
        extents = [
            _raster_extent(study, path) if _is_raster(path) else _extent(study, path, None, True)
            for path in settings.district.sources
        ]
    elif "settlements.path" in files:
        extents = [_extent(study, files["settlements.path"], assumed)]
    elif settings.terrain.elevation:
        extents = [_raster_extent(study, path) for path in settings.terrain.elevation]
    elif settings.terrain.routes:
        ends = [end for route in settings.terrain.routes for end in (route.start, route.end)]
        extents = [(WGS84, (*end, *end)) for end in ends]
    elif not (extents := _ground_extents(study)):
        raise InputError(
            f"{study.path.name}: no buildings, settlements or elevation place the study. "
            'Name one of them, or set crs, as crs = "EPSG:32736".'
        )
    boxes = np.array([box for _, box in extents])
    return extents[0][0], (*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())


def _ground_extents(study: Study) -> list[tuple[CRS, Bounds]]:
    """Where the roads and zones lie, for a study that has nothing else."""
    terrain = study.settings.terrain
    extents = [(WGS84, (*corner, *corner)) for zone in terrain.zones for corner in zone.outline]
    for path in filter(None, [terrain.roads, *(zone.path for zone in terrain.zones)]):
        extents += [_raster_extent(study, path)] if _is_raster(path) else _layer_extent(study, path)
    return extents


def _is_raster(path: Path) -> bool:
    from workbench.study.formats.rasters import is_raster

    return is_raster(path)


def _layer_extent(study: Study, path: Path, allow_empty: bool = True) -> list[tuple[CRS, Bounds]]:
    with warnings.catch_warnings(action="ignore"):  # given when the layer is read for use
        layer = read_layer(study, path, allow_empty=allow_empty)
    to_degrees = Transformer.from_crs(layer.crs, WGS84, always_xy=True)
    return [(layer.crs, to_degrees.transform_bounds(*layer.total_bounds))] if len(layer) else []


def _extent(
    study: Study, path: Path, assumed: str | None, buildings: bool = False
) -> tuple[CRS, Bounds]:
    """Remembered by the file's state, since every reader asks and buildings can be many."""
    file = split_layer(path)[0]
    require_file(file, study.label(file))
    parts = [p for p in (file, file.with_suffix(".prj")) if p.exists()]
    state = (
        *((p, p.stat().st_mtime_ns, p.stat().st_size) for p in parts),
        file_settings(study, path).model_dump_json(),
        assumed,
        study.settings.crs,
    )
    if state not in _EXTENTS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # given when the layer is read for use
            if buildings and (
                streamed := stream_footprints(study, path, None, record_limit(study))
            ):
                layer = read_layer(
                    study, path, kind="points", opened=(streamed.table, streamed.source)
                )
                xy, crs = shapely.get_coordinates(layer.geometry.to_numpy()), layer.crs
            else:
                xy, crs = read_xy(
                    study, path, assumed, None if buildings else settlement_limit(study)
                )
        xy = xy[[*xy.argmin(axis=0), *xy.argmax(axis=0), *range(0, len(xy), len(xy) // 500 + 1)]]
        lon, lat = Transformer.from_crs(crs, WGS84, always_xy=True).transform(*xy.T)
        if not np.isfinite([lon, lat]).all():
            label = study.label(path)
            raise InputError(
                f"{label}: lies outside its CRS. Check crs and swap_xy {under(label)}."
            )
        if np.ptp(lon) > 180:
            lon = lon % 360  # across the date line
        _EXTENTS[state] = crs, (lon.min(), lat.min(), lon.max(), lat.max())
    return _EXTENTS[state]


def _raster_extent(study: Study, path: Path) -> tuple[CRS, Bounds]:
    from workbench.study.formats.rasters import open_tiles

    with warnings.catch_warnings(action="ignore"):  # given when the raster is read for use
        (tile,) = open_tiles(study, [path])
    west, south, east, north = tile.bounds(WGS84)
    return tile.crs, (west, south, east + 360 * (east < west), north)
