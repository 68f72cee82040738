"""What slope and altitude add to a cell's multiplier, under each penalty model."""

from collections.abc import Sequence

import numpy as np

from workbench.terrain.settings import OnssetSettings, TerrainSettings


def steepest_gradient(elevation_m: np.ndarray, cell_m: float) -> np.ndarray:
    """Each cell's steepest rise or fall to its eight neighbours, m/m; 0 with no elevation."""
    steepest = np.zeros(elevation_m.shape, np.float32)
    whole, head, tail = slice(None), slice(None, -1), slice(1, None)
    for here, there, cells in (
        ((whole, head), (whole, tail), 1.0),
        ((head, whole), (tail, whole), 1.0),
        ((head, head), (tail, tail), 2**0.5),
        ((head, tail), (tail, head), 2**0.5),
    ):
        gradient = np.abs(elevation_m[here] - elevation_m[there]) / np.float32(cells * cell_m)
        np.fmax(steepest[here], gradient, out=steepest[here])
        np.fmax(steepest[there], gradient, out=steepest[there])
    return steepest


def tilt(elevation_m: np.ndarray, cell_m: float, axis: int) -> np.ndarray:
    """Each cell's gradient along an axis: the mean of those to its neighbours with elevation."""
    edge = np.float32(np.nan)
    steps = np.moveaxis(np.diff(elevation_m, axis=axis, prepend=edge, append=edge), axis, 0)
    before, after = steps[:-1], steps[1:]
    # fmin and fmax skip a missing side, so their mean is then the other side.
    mean = (np.fmin(before, after) + np.fmax(before, after)) / np.float32(2 * cell_m)
    mean[np.isnan(mean)] = 0
    return np.moveaxis(mean, 0, axis)


def ground_multiplier(
    gradient: np.ndarray, elevation_m: np.ndarray, settings: TerrainSettings
) -> np.ndarray:
    """The multiplier for slope and altitude alone. A NaN elevation has no altitude penalty.

    `rnm`: 0.5·K + 0.5, with K = (1 + 2·gradient) × altitude factor, or 20 on a cliff
    (Drouin 2018, A14 and A15). `arctangent`: the same with K = max(1, B1). `onsset`: 1 plus the
    weighted slope and elevation classes of its table 3.
    """
    if settings.model == "onsset":
        onsset = settings.onsset
        slope = _classes_below_best(np.degrees(np.arctan(gradient)), onsset.slope_limits_deg)
        height = _classes_below_best(elevation_m, onsset.elevation_limits_m)
        return 1 + _per_class(onsset) * (
            onsset.slope_weight * slope + onsset.elevation_weight * height
        )
    if settings.model == "arctangent":
        curve = settings.arctangent
        degrees = np.degrees(np.arctan(gradient))
        k = np.maximum(curve.a * np.arctan(curve.b * degrees + curve.c) + curve.d, 1)
    else:
        band = _classes_below_best(elevation_m, settings.altitude_limits_m).astype(np.intp)
        altitude = np.array(settings.altitude_factors, np.float32)[band]
        k = (1 + settings.slope_factor * gradient) * altitude
        k[gradient > settings.cliff_gradient] = settings.cliff_factor
    return settings.terrain_share * k + (1 - settings.terrain_share)


def onsset_land_penalty(
    suitability: np.ndarray, road_km: np.ndarray, substation_km: np.ndarray, onsset: OnssetSettings
) -> np.ndarray:
    """What land cover and remoteness add under OnSSET's classes. A NaN distance adds nothing."""
    return _per_class(onsset) * (
        onsset.land_cover_weight * (5 - suitability.astype(np.float32))
        + onsset.road_weight * _classes_below_best(road_km, onsset.road_limits_km)
        + onsset.substation_weight * _classes_below_best(substation_km, onsset.substation_limits_km)
    )


def _per_class(onsset: OnssetSettings) -> float:
    return (onsset.worst_multiplier - 1) / 4


def _classes_below_best(values: np.ndarray, limits: Sequence[float]) -> np.ndarray:
    passed = np.zeros(values.shape, np.float32)
    for limit in limits:
        passed += values > limit
    return passed
