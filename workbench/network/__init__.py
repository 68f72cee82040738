"""Network design: the catalogue, the designer, and the mini-grid cost estimator."""

from workbench.lazy import exports

_HOMES = {
    "Appraisal": "appraisal",
    "Candidates": "appraisal",
    "Catalogue": "catalogue",
    "Designer": "designer",
    "Estimator": "estimator",
    "NetworkSettings": "settings",
    "Networks": "networks",
    "appraise": "appraisal",
    "default_catalogue": "catalogue",
    "fit_estimator": "fitting",
    "minigrid_metrics": "metrics",
}

__all__ = [*_HOMES]
__getattr__ = exports(__name__, _HOMES)
