"""Roll-out."""

from workbench.settings import Section


class RolloutSettings(Section):
    """Roll-out."""
