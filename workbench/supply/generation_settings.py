"""Off-grid generation."""

from workbench.settings import Section


class GenerationSettings(Section):
    """Off-grid generation."""
