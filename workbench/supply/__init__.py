"""Supply: the reliability and cost of options, and the sizing of off-grid generation."""

from importlib import import_module
from typing import Any

# Loaded on first use: reading a study's settings should not wait for numba.
_MODULES = {
    "Item": "units",
    "Option": "units",
    "SupplyOptions": "options",
    "convolve": "convolution",
    "design_line": "lines",
    "estimate_distribution": "lines",
    "genset_fleets": "trials",
    "household_pv_costs": "household_pv",
    "hydro_kw": "hydro",
    "reservoir_kwh": "hydro",
    "reservoir_sizes": "hydro",
    "simulate": "simulation",
    "solar_trial": "trials",
}

__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
