"""The mini-grid network cost estimator."""

from workbench.settings import Section


class EstimatorSettings(Section):
    """The mini-grid network cost estimator."""
