from .comparison import compare_routes, ground_summary, vary_zone_penalty
from .reach import Reach, sweep
from .routes import Routes, price_lines
from .routing import route_many
from .settings import TerrainSettings
from .surface import CostSurface

__all__ = [
    "CostSurface",
    "Reach",
    "Routes",
    "TerrainSettings",
    "compare_routes",
    "ground_summary",
    "price_lines",
    "route_many",
    "sweep",
    "vary_zone_penalty",
]
