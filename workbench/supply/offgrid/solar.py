"""Hourly PV output, from measured irradiance or from a place and its monthly insolation."""

import numpy as np
import pandas as pd

from workbench.errors import InputError
from workbench.supply.offgrid.settings import GenerationSettings

_CLEAREST = 0.8  # the share of sunlight above the atmosphere that a cloudless day lets through
_DULLEST = 0.05


def pv_from_irradiance(
    times: pd.DatetimeIndex,
    ghi: np.ndarray,
    lon: float,
    lat: float,
    settings: GenerationSettings,
    dni: np.ndarray | None = None,
    dhi: np.ndarray | None = None,
    air_c: np.ndarray | None = None,
    wind_m_per_s: np.ndarray | None = None,
) -> np.ndarray:
    """DC output in kW per kWp of a fixed array that faces the equator.

    `times` carry a time zone and mark the middle of each step; irradiance is in W/m². The chain
    is pvlib's: Erbs where beam or diffuse is missing, Hay and Davies, Faiman, then PVWatts.
    """
    from pvlib import irradiance

    zenith, azimuth = _sun(times, lon, lat)
    ghi = np.maximum(np.asarray(ghi, float), 0)
    day = times.day_of_year.to_numpy()
    if dni is None or dhi is None:
        parts = irradiance.erbs(ghi, zenith, day)
        dni, dhi = parts["dni"], parts["dhi"]
    tilt = max(abs(lat), 10) if settings.pv_tilt_deg is None else settings.pv_tilt_deg
    on_array = irradiance.get_total_irradiance(
        tilt,
        180 if lat >= 0 else 0,
        zenith,
        azimuth,
        np.maximum(np.asarray(dni, float), 0),
        ghi,
        np.maximum(np.asarray(dhi, float), 0),
        dni_extra=irradiance.get_extra_radiation(day),
        model="haydavies",
    )["poa_global"]
    return pv_from_plane(on_array, settings, air_c, wind_m_per_s)


def pv_from_plane(
    on_array_w_per_m2: np.ndarray,
    settings: GenerationSettings,
    air_c: np.ndarray | None = None,
    wind_m_per_s: np.ndarray | None = None,
) -> np.ndarray:
    """DC output in kW per kWp, from the sunlight on the array's own plane."""
    from pvlib import pvsystem, temperature

    on_array = np.asarray(on_array_w_per_m2, float)
    cell_c = temperature.faiman(
        on_array,
        settings.air_c if air_c is None else np.asarray(air_c, float),
        1.0 if wind_m_per_s is None else np.asarray(wind_m_per_s, float),
    )
    kw = pvsystem.pvwatts_dc(on_array, cell_c, 1 - settings.pv_losses, -settings.pv_loss_per_c)
    return np.maximum(np.nan_to_num(kw), 0)


def generate_irradiance(
    lon: float, lat: float, settings: GenerationSettings, seed: int
) -> pd.Series:
    """A year of hourly sunlight on level ground in W/m², in local time, with cloudy spells.

    Each day's clearness is a beta variable, tied to the day before by a first-order Gaussian
    process. Each month is then scaled to its insolation.
    """
    from pvlib import clearsky, irradiance
    from scipy.special import betaincinv, ndtr

    offset_h = round(lon / 15) if settings.utc_offset_h is None else settings.utc_offset_h
    local = pd.date_range("2023-01-01 00:30", periods=8760, freq="h", tz="UTC")
    times = local - pd.Timedelta(hours=offset_h)
    zenith, _ = _sun(times, lon, lat)
    above = irradiance.get_extra_radiation(local.day_of_year.to_numpy())
    above_kwh = (above * np.maximum(np.cos(np.radians(zenith)), 0)).reshape(365, 24).sum(1) / 1e3
    month = local.month.to_numpy()[::24] - 1
    month_above_kwh = np.bincount(month, above_kwh)
    month_kwh = _month_totals(month_above_kwh, np.bincount(month), lat, settings)

    clearness = (month_kwh / np.maximum(month_above_kwh, 1e-9))[month]
    if settings.cloud_spread > 0:
        noise = np.random.default_rng(seed).standard_normal(365)
        tie = settings.cloud_persistence
        for day in range(1, 365):
            noise[day] = tie * noise[day - 1] + np.sqrt(1 - tie**2) * noise[day]
        span = _CLEAREST - _DULLEST
        mean = np.clip((clearness - _DULLEST) / span, 0.02, 0.98)
        variance = (settings.cloud_spread * np.maximum(clearness, _DULLEST) / span) ** 2
        tightness = np.maximum(mean * (1 - mean) / variance - 1, 2)
        clearness = _DULLEST + span * betaincinv(
            mean * tightness, (1 - mean) * tightness, ndtr(noise)
        )
    day_kwh = clearness * above_kwh
    day_kwh *= (month_kwh / np.maximum(np.bincount(month, day_kwh), 1e-9))[month]
    clear = clearsky.haurwitz(pd.Series(zenith))["ghi"].to_numpy().reshape(365, 24)
    ghi = clear * (1e3 * day_kwh / np.maximum(clear.sum(1), 1e-9))[:, None]
    return pd.Series(ghi.ravel(), times)


def generate_solar_year(
    lon: float, lat: float, settings: GenerationSettings, seed: int
) -> np.ndarray:
    """8,760 hours of PV output in kW per kWp, from local midnight on 1 January."""
    ghi = generate_irradiance(lon, lat, settings, seed)
    return pv_from_irradiance(pd.DatetimeIndex(ghi.index), ghi.to_numpy(), lon, lat, settings)


def _month_totals(
    above_kwh: np.ndarray, days: np.ndarray, lat: float, settings: GenerationSettings
) -> np.ndarray:
    if settings.monthly_insolation is None:
        return settings.default_clearness * above_kwh
    given = np.array(settings.monthly_insolation)
    most = _CLEAREST * above_kwh / days
    if problems := [
        f"generation.monthly_insolation, month {m + 1}: {given[m]:g} kWh/m²/day is more than a "
        f"cloudless sky gives at latitude {lat:.1f}° ({most[m]:.1f}). Give daily means on level "
        "ground, from January to December."
        for m in np.flatnonzero(given > most + 0.05)
    ]:
        raise InputError(*problems)
    return given * days


def _sun(times: pd.DatetimeIndex, lon: float, lat: float) -> tuple[np.ndarray, np.ndarray]:
    from pvlib import solarposition

    position = solarposition.ephemeris(times, lat, lon)
    return position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
