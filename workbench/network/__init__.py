"""Network design: the catalogue, the designer, and the mini-grid cost estimator."""

from workbench.lazy import exports

_HOMES = {
    "Catalogue": "catalogue",
    "Designer": "designer",
    "Estimator": "estimator",
    "NetworkSettings": "settings",
    "Networks": "networks",
    "default_catalogue": "catalogue",
    "fit_estimator": "fitting",
    "minigrid_metrics": "metrics",
}

__all__ = [*_HOMES]
__getattr__ = exports(__name__, _HOMES)
