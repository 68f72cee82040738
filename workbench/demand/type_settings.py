"""A consumer type."""

from workbench.settings import Section


class TypeSettings(Section):
    """A consumer type."""
