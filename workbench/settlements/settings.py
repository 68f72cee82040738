"""Settlement-level plans."""

from workbench.settings import Section


class SettlementSettings(Section):
    """Settlement-level plans."""
