from .convolution import convolve
from .household_pv import household_pv_costs
from .hydro import hydro_kw, reservoir_kwh, reservoir_sizes
from .lines import design_line, estimate_distribution
from .options import SupplyOptions
from .simulation import simulate
from .trials import genset_fleets, solar_trial
from .units import Item, Option

__all__ = [
    "Item",
    "Option",
    "SupplyOptions",
    "convolve",
    "design_line",
    "estimate_distribution",
    "genset_fleets",
    "household_pv_costs",
    "hydro_kw",
    "reservoir_kwh",
    "reservoir_sizes",
    "simulate",
    "solar_trial",
]
