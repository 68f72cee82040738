"""Supply: the reliability and cost of options, and the sizing of off-grid generation."""

from workbench.lazy import exports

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
__getattr__ = exports(__name__, _MODULES)
