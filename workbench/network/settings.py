"""Network design."""

from workbench.settings import Section


class NetworkSettings(Section):
    """Network design."""
