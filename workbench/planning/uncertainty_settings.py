"""Ranges of uncertain inputs."""

from workbench.settings import Section


class UncertaintySettings(Section):
    """Ranges of uncertain inputs."""
