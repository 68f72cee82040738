"""Hydro power and reservoirs (Amelin and Hersoug, 2.1, 3.6 and appendix G)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from workbench.demand.load import Load
from workbench.supply.settings import HydroSite

_WATER_KN_PER_M3 = 9.81


def hydro_kw(head_m: float, flow_m3_per_s: float, efficiency: float) -> float:
    """The electric power of falling water, P = η ρ g Q H.

    Parameters
    ----------
    head_m : float
        The height of the fall H, in m.
    flow_m3_per_s : float
        The flow Q, in m³/s.
    efficiency : float
        The plant's efficiency η, as a fraction.

    Returns
    -------
    float
        Power in kW.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), equation 2.1.
    """
    return efficiency * _WATER_KN_PER_M3 * flow_m3_per_s * head_m


def reservoir_kwh(head_m: float, volume_m3: float, efficiency: float) -> float:
    """The electric energy that a reservoir holds, E = η ρ g V H.

    Parameters
    ----------
    head_m : float
        The height of the fall H, in m.
    volume_m3 : float
        The usable volume V, in m³.
    efficiency : float
        The plant's efficiency η, as a fraction.

    Returns
    -------
    float
        Energy in kWh.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), equation G.2.
    """
    return hydro_kw(head_m, volume_m3, efficiency) / 3600


def storage_needed_kwh(load: Load, river_kw: float, dry_season_days: float) -> float:
    """The deepest draw on a reservoir that is full when the dry season begins.

    This is the largest Σ (load − river) Δt over any stretch no longer than the season. It is
    3.6's seasonal deficit where the river falls short of the mean load, and the daily swing where
    it falls short only of the peak.
    """
    season = max(1, round(dry_season_days * 24 / load.step_h))
    deficit_kwh = np.resize(load.kw - river_kw, len(load.kw) + season) * load.step_h
    drawn_kwh = pd.Series(np.append(0, deficit_kwh.cumsum()))
    return float((drawn_kwh - drawn_kwh.rolling(season + 1, min_periods=1).min()).max())


def reservoir_sizes(site: HydroSite, loads: Mapping[str, Load], efficiency: float) -> pd.DataFrame:
    """Size the reservoir that lets a hydro site alone carry each load through the dry season.

    Parameters
    ----------
    site : HydroSite
        The study's `[supply.hydro]`.
    loads : mapping of str to Load
        The loads, by name.
    efficiency : float
        The plant's efficiency, as a fraction.

    Returns
    -------
    DataFrame
        A row for each load, with `peak_kw`, `river_kw`, `needed_kwh`, `needed_m3`, and
        `fits_site`, which says whether the site's own reservoir is large enough.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), section 3.6 and appendix G.
    """
    river_kw = hydro_kw(site.head_m, site.flow_m3_per_s, efficiency)
    needed = [storage_needed_kwh(load, river_kw, site.dry_season_days) for load in loads.values()]
    table = pd.DataFrame(
        {
            "load": list(loads),
            "peak_kw": [load.peak_kw for load in loads.values()],
            "river_kw": river_kw,
            "needed_kwh": needed,
            "needed_m3": np.array(needed) / reservoir_kwh(site.head_m, 1, efficiency),
        }
    )
    return table.assign(fits_site=table.needed_m3 <= site.reservoir_m3)
