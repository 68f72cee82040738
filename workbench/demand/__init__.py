"""Load curves: from an appliance survey, a meter or the access tiers."""

from workbench.demand.diversity import group_peaks, town_peaks
from workbench.demand.lamps import lamp_break_even_usd_per_kwh
from workbench.demand.load import Load
from workbench.demand.survey import Demand

__all__ = ["Demand", "Load", "group_peaks", "lamp_break_even_usd_per_kwh", "town_peaks"]
