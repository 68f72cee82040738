"""The cost surface and the routers. Coordinates are metres in the study's working CRS."""

from workbench.terrain.reach import Reach, sweep
from workbench.terrain.routes import Routes, price_lines
from workbench.terrain.routing import route_many
from workbench.terrain.settings import TerrainSettings
from workbench.terrain.surface import CostSurface

__all__ = [
    "CostSurface",
    "Reach",
    "Routes",
    "TerrainSettings",
    "price_lines",
    "route_many",
    "sweep",
]
