"""Where on Earth a layer lies, and the slips that would put it elsewhere."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.coordinates import WGS84, Source, parse_crs
from workbench.study.formats.file_settings import StudyFiles, under
from workbench.study.formats.table import Table
from workbench.study.formats.tables import list_rows


def settle_crs(
    study: StudyFiles, table: Table, source: Source, rows: pd.Index, assume_crs: Any
) -> CRS:
    """The CRS that is set, stated, assumed or plain to see, held against the coordinates."""
    label, setting = table.label, under(table.label)
    bounds = np.abs(source.shapes if source.shapes.ndim == 2 else shapely.bounds(source.shapes))
    x, y = bounds[:, ::2].max(axis=1), bounds[:, 1::2].max(axis=1)
    like_degrees = np.median(x) <= 360 and np.median(y) <= 180
    if table.settings.crs:
        crs = parse_crs(table.settings.crs, f'files."{label}".crs')
    elif source.crs is not None and not source.crs.is_engineering:
        crs = source.crs
    elif like_degrees and source.named_degrees:
        crs = WGS84
    elif assume_crs is not None:
        crs = parse_crs(assume_crs, label)
    elif like_degrees:
        crs = WGS84
        warn(
            f"{label}: states no CRS, so x and y were read as longitude and latitude. If they are "
            f"not, set crs {setting}."
        )
    elif study.crs:
        crs = parse_crs(study.crs, "crs")
        warn(f"{label}: states no CRS, so the study's was taken. For another, set crs {setting}.")
    else:
        raise InputError(
            f"{label}: its coordinate reference system (CRS) is missing, and x = {x[0]:,.0f}, "
            f'y = {y[0]:,.0f} are not degrees. Set it, as crs = "EPSG:32736", {setting}.'
        )
    if crs.is_geographic and not like_degrees:
        raise InputError(
            f"{label}: its CRS is in degrees, but x = {x[0]:,.0f}, y = {y[0]:,.0f} are not. "
            f'Set the true one, as crs = "EPSG:32736", {setting}.'
        )
    if crs.is_geographic and (off := (x > 360) | (y > 90)).any():
        swapped = off.mean() > 0.5 and x.max() <= 90
        cure = f"The axes look swapped: set swap_xy = true {setting}." if swapped else "Correct it."
        raise InputError(
            f"{label}, {list_rows(rows[off], table.row_word)}: latitude beyond 90° or longitude "
            f"beyond 360°. {cure}"
        )
    if not crs.is_geographic and like_degrees and (bounds % 1 != 0).any():
        warn(
            f"{label}: its CRS is projected, but its coordinates look like degrees. If they are, "
            f'set crs = "EPSG:4326" {setting}.'
        )
    return crs


def report_strays(table: Table, points: np.ndarray, rows: pd.Index, crs: CRS) -> None:
    """Name points that lie far from all the rest: a failed GPS fix, a lost sign, swapped axes."""
    if len(points) < 5:
        return
    xy = points * (111 if crs.is_geographic else 1e-3)  # about km
    centre = np.median(xy, axis=0)
    distance = np.hypot(*(xy - centre).T)
    reach = max(20 * np.quantile(distance, 0.9, method="lower"), 200)
    far = distance > reach
    if crs.is_geographic:
        far &= np.abs(np.abs(xy[:, 0] - centre[0]) - 360 * 111) > reach  # across the date line
    swapped = far & (np.hypot(*(xy[:, ::-1] - centre).T) < reach / 2)
    zero = ~xy.any(axis=1)
    zero &= zero.all() or np.hypot(*xy[~zero].T).min() > 200
    problems = Problems()
    for bad, fault in (
        (swapped, "x and y look swapped. Exchange them"),
        (zero, "lies at 0, 0. Give its position or remove it"),
    ):
        if bad.any():
            problems.add(f"{table.label}, {list_rows(rows[bad], table.row_word)}: {fault}.")
    problems.raise_any()
    if far.any():
        warn(
            f"{table.label}, {list_rows(rows[far], table.row_word)}: over "
            f"{distance[far].min():,.0f} km from most of the others. Check the coordinates."
        )


def project(table: Table, shapes: np.ndarray, rows: pd.Index, crs: CRS, to_crs: CRS) -> np.ndarray:
    """Geometries, or the xy of points, in another CRS."""
    cure = f"Check crs and swap_xy {under(table.label)}."
    try:
        transform = Transformer.from_crs(crs, to_crs, always_xy=True).transform
    except ProjError:
        raise InputError(f"{table.label}: its CRS cannot be converted. {cure}") from None
    if shapes.ndim == 2:
        shapes = extent = np.column_stack(transform(*shapes.T.copy()))
    else:
        shapes = shapely.transform(shapes, transform, interleaved=False)
        extent = shapely.bounds(shapes)
    if (lost := ~np.isfinite(extent).all(axis=1)).any():
        raise InputError(
            f"{table.label}, {list_rows(rows[lost], table.row_word)}: too far from the "
            f"study's area to be projected. {cure}"
        )
    return shapes


def in_usual_axes(shapes: np.ndarray, crs: CRS) -> np.ndarray:
    """Longitudes from −180 to 180, and a south-oriented grid's westing before its southing.

    Surveyors in southern Africa call the southing x, which lies in the millions.
    """
    is_xy = shapes.ndim == 2
    bounds = shapes if is_xy else shapely.bounds(shapes)
    x, y = bounds[:, 0], bounds[:, 1]
    if crs.is_geographic and x.min() > 180:
        return shapes - (360, 0) if is_xy else shapely.transform(shapes, lambda xy: xy - (360, 0))
    southward = {axis.direction for axis in crs.axis_info[:2]} == {"west", "south"}
    if southward and np.abs(y).max() < 5e5 and x.min() > 1.5e6:
        return np.fliplr(shapes) if is_xy else shapely.transform(shapes, np.fliplr)
    return shapes


def area_km2(table: Table, shapes: np.ndarray, rows: pd.Index, crs: CRS) -> np.ndarray:
    """Each polygon's true area; NaN for any other shape."""
    if shapes.ndim == 2 or not (shapely.get_dimensions(shapes) == 2).any():
        return np.full(len(shapes), np.nan)
    equal_area = CRS.from_epsg(6933)
    km2 = shapely.area(project(table, shapes, rows, crs, equal_area)) / 1e6
    return np.where(km2 > 0, km2, np.nan)
