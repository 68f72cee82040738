"""Building-level methods."""

from workbench.settings import Section


class PlanningSettings(Section):
    """Building-level methods."""
