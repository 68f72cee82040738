"""The cost surface and the routers. Coordinates are metres in the study's working CRS."""

from workbench.lazy import exports
from workbench.terrain.reach import Reach, sweep
from workbench.terrain.routes import Routes, price_lines
from workbench.terrain.routing import route_many
from workbench.terrain.settings import TerrainSettings
from workbench.terrain.surface import CostSurface

_HOMES = dict.fromkeys(["compare_routes", "ground_summary", "vary_zone_penalty"], "comparison")

__all__ = [
    "CostSurface",
    "Reach",
    "Routes",
    "TerrainSettings",
    "price_lines",
    "route_many",
    "sweep",
    *_HOMES,
]
__getattr__ = exports(__name__, _HOMES)
