"""The rules of practice as plain functions: design loads, and a quick estimate for a place."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from workbench.demand.consumers import ConsumerTypes
from workbench.network.catalogue import Catalogue
from workbench.network.settings import NetworkSettings

# For each rule, the `[network]` settings under which it never binds.
WIDE: dict[str, dict[str, Any]] = {
    "Reach and path": {"lv_reach_m": 1e9, "lv_path_m": 1e9},
    "Consumers on a transformer": {"transformer_max_consumers": None},
    "Design load": {"household_design_kw": 0.0, "diversity_factor": 1.0},
    "Three-phase supply": {"three_phase_kw": 1e9},
    "Protection": {"fault_fuse_ratio": 0.0, "fuse_usd": 0.0},
    "Switchgear at taps": {"tap_usd": 0.0},
}
NO_RULES: dict[str, Any] = {key: value for rule in WIDE.values() for key, value in rule.items()}

PATH_OVER_REACH = 1.3  # the least that an LV line winds on its way to a zone's edge
ZONE_AREA = 2.0  # of a zone among others, over its reach squared: the square inside its circle
MV_PER_ZONE = 0.8  # MV between neighbouring transformers, over the side of a zone


def diversity(households: Any, settings: NetworkSettings) -> ndarray:
    """The peak of a group of households over the sum of their peaks after diversity.

    This is Rusck's form, 1 + (d - 1) / √n, where d is `network.diversity_factor`.

    Parameters
    ----------
    households : array_like
        The number n of households in each group. Less than one counts as one.
    settings : NetworkSettings

    Returns
    -------
    ndarray
        A factor that is d for a lone household and falls towards 1.
    """
    return 1 + (settings.diversity_factor - 1) / np.sqrt(np.maximum(households, 1.0))


def design_curves(types: ConsumerTypes, settings: NetworkSettings) -> ndarray:
    """Each type's hourly load after diversity that networks are sized for, in kW.

    A household's curve is scaled up until its peak is `network.household_design_kw`. A type with
    a higher peak, and any type that is not a household, keeps its own curve of the design year.
    """
    peak_kw = types.design_kw.max(axis=1, keepdims=True)
    shape = np.divide(types.design_kw, peak_kw, np.ones(types.design_kw.shape), where=peak_kw > 0)
    raised = types.household[:, None] & (peak_kw < settings.household_design_kw)
    return np.where(raised, shape * settings.household_design_kw, types.design_kw)


def design_load_kw(counts: Any, types: ConsumerTypes, settings: NetworkSettings) -> ndarray:
    """The load that a line or transformer is sized for, given the consumers behind it.

    For n like households it is n·p·(1 + (d - 1) / √n), where p is the greater of their own peak
    and `network.household_design_kw`. Other consumers are added hour by hour, without diversity,
    so a mill that works by day adds little to an evening peak.

    Parameters
    ----------
    counts : array_like
        The consumers of each type in each group, with the types on the last axis.
    types : ConsumerTypes
    settings : NetworkSettings

    Returns
    -------
    ndarray
        The design load of each group, in kW.
    """
    return peak_of(counts, design_curves(types, settings), types.household, settings)


def peak_of(counts: Any, curves: ndarray, household: ndarray, settings: NetworkSettings) -> ndarray:
    """`design_load_kw`, for the types that have these `design_curves`."""
    counts = np.asarray(counts, float)
    households = counts @ household
    factor = diversity(households, settings)
    scaled = counts * np.where(household, factor[..., None], 1.0)
    hourly_kw = np.tensordot(curves.T, scaled, (1, -1))
    return np.maximum(hourly_kw.max(axis=0), households * factor * settings.household_design_kw)


def needs_three_phases(types: ConsumerTypes, settings: NetworkSettings) -> ndarray:
    """Whether each type is so large a load that it must have a three-phase supply."""
    return types.design_kw.max(axis=1) >= settings.three_phase_kw


def kw_per_kva(settings: NetworkSettings) -> float:
    """The design load that a transformer may carry per kVA, leaving room for the LV losses."""
    return settings.power_factor * (1 - settings.lv_drop_limit)


def source_ohm(
    kva: ndarray, design_kw: ndarray, catalogue: Catalogue, settings: NetworkSettings
) -> ndarray:
    """The impedance in Ω of one phase of an LV source, z·U² / S.

    z is `network.transformer_impedance`, U the voltage between phases and S the rating `kva`. A
    generator, whose `kva` is 0, counts as a transformer that just carries its `design_kw`.
    """
    listed = catalogue.arrays
    squared_kv = 3 * listed["voltage_kv"][0] ** 2 / listed["phases"][0]
    kva = np.where(kva > 0, kva, np.maximum(design_kw / kw_per_kva(settings), 1.0))
    return settings.transformer_impedance * 1000 * squared_kv / kva


def zone_radius_m(settings: NetworkSettings) -> float:
    """How far from its source an LV network can spread, under both the reach and path limits."""
    return min(settings.lv_reach_m, settings.lv_path_m / PATH_OVER_REACH)


class PlaceEstimate(NamedTuple):
    """What `estimate_place` expects to be built. Prices are investments, not yearly costs."""

    zones: ndarray  # LV networks, each with its transformer; not a whole number
    transformer_usd: ndarray  # all of those transformers
    mv_km: ndarray  # between them, without the link to the grid
    needs_backbone: ndarray  # as a mini-grid, it is too wide or too large for one LV network
    step_up_usd: ndarray  # the generator's transformer, where there is a backbone


def estimate_place(
    consumers: Any,
    design_kw: Any,
    area_km2: Any,
    catalogue: Catalogue,
    settings: NetworkSettings,
) -> PlaceEstimate:
    """Estimate the transformers and inner MV of places, without designing them.

    A place that fits in one circle of `zone_radius_m` is one zone. A larger one is tiled with
    zones, but has no more zones than consumers. Its transformers share the load equally.

    Parameters
    ----------
    consumers : array_like
        The number of consumers in each place.
    design_kw : array_like
        Each place's load from `design_load_kw`, in kW.
    area_km2 : array_like
        The area over which each place's consumers are spread, in km².
    catalogue : Catalogue
    settings : NetworkSettings

    Returns
    -------
    PlaceEstimate
        On the grid, a place needs `transformer_usd`, `mv_km` and a share of `network.tap_usd`. As
        a mini-grid it needs the first two and `step_up_usd`, but only where `needs_backbone`.
    """
    consumers, design_kw = np.maximum(consumers, 1.0), np.asarray(design_kw, float)
    area_km2, radius_km = np.asarray(area_km2, float), zone_radius_m(settings) / 1000
    tiles = np.maximum(area_km2 / (ZONE_AREA * radius_km**2), 2)
    zones = np.where(area_km2 <= np.pi * radius_km**2, 1.0, tiles)
    if settings.transformer_max_consumers is not None:
        zones = np.maximum(zones, np.ceil(consumers / settings.transformer_max_consumers))
    zones = np.minimum(zones, consumers)
    # A zone's households are fewer than the place's, and so are less diverse.
    less_diverse = diversity(consumers / zones, settings) / diversity(consumers, settings)
    kva = design_kw / kw_per_kva(settings)
    return PlaceEstimate(
        zones,
        zones * catalogue.transformer_usd(kva * less_diverse / zones),
        MV_PER_ZONE * (zones - 1) * np.sqrt(area_km2 / zones),
        zones > 1,
        catalogue.transformer_usd(kva) * (zones > 1),
    )
