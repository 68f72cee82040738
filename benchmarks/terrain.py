"""Speed and memory of the cost surface, the routers and the route explorer.

python benchmarks/terrain.py
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage

from workbench.terrain import CostSurface, route_many, sweep

CELL_M = 30


def hills(cells: int) -> CostSurface:
    """Generated: hills with cliffs, penalised wetlands and forbidden lakes."""
    rng = np.random.default_rng(0)

    def noise(order: int) -> np.ndarray:
        coarse = rng.normal(size=(cells // 20, cells // 20))
        return ndimage.zoom(coarse, 20, order=order, output=np.float32)

    wet = noise(1)
    zones = {"wetlands": (wet > 1, 10), "lakes": (wet < -1.6, np.inf)}
    return CostSurface.from_elevation(1500 + 70 * noise(3), zones=zones)


def open_cell_near_middle(surface: CostSurface) -> tuple[int, int]:
    row = surface.lattice.shape[0] // 2
    return row, row + int(np.argmax(surface.routing[row, row:] < 2))


def sweep_from_middle(surface: CostSurface) -> float:
    """Returns the share of cells that were reached."""
    centre = surface.lattice.to_metres(np.array(open_cell_near_middle(surface)[::-1]) + 0.5)
    return float(np.isfinite(sweep(surface, shapely.points(centre)).routing_cost_km).mean())


def spans(surface: CostSurface, count: int, low: float, high: float) -> tuple[np.ndarray, ...]:
    """Pairs that lie `low` to `high` cells apart."""
    rng = np.random.default_rng(1)
    start = rng.uniform(high * CELL_M, surface.bounds[2] - high * CELL_M, (count, 2))
    step = CELL_M * rng.uniform(low, high, count) * np.exp(2j * np.pi * rng.random(count))
    return start, start + np.column_stack([step.real, step.imag])


def timed(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def show(name: str, seconds: tuple[float, float], note: str = "") -> None:
    print(f"{name:<58}{seconds[0]:7.2f} s wall{seconds[1]:7.2f} s CPU  {note}", flush=True)


def peak_gb_at_4000() -> float:
    surface = hills(4000)
    assert sweep_from_middle(surface) > 0.9
    route_many(surface, *spans(surface, 2000, 1, 100))
    status = Path("/proc/self/status")
    if status.exists():  # Linux carries ru_maxrss over from the parent
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def routers() -> None:
    from skimage.graph import MCP_Geometric

    small = hills(200)
    sweep_from_middle(small), route_many(small, *spans(small, 10, 1, 20))  # compile or load
    surface = hills(2000)
    show("Multipliers of 2,000 x 2,000 cells", timed(lambda: surface.cells))
    costs, source = surface.routing.astype(float), open_cell_near_middle(surface)
    peer = timed(lambda: MCP_Geometric(costs).find_costs([source]))
    ours = timed(lambda: sweep_from_middle(surface))
    show("scikit-image's MCP_Geometric, 8 directions", peer)
    ratios = f"{peer[0] / ours[0]:.1f} times as fast ({peer[1] / ours[1]:.1f} by CPU)"
    show("Sweep of the same cells, 16 directions", ours, ratios)
    for name, pairs, method in (
        ("10,000 routes of 1 to 100 cells", (10_000, 1, 100), "least_cost"),
        ("10,000 routes of 100 cells each", (10_000, 100, 100), "least_cost"),
        ("120,000 spans of up to 5 cells", (120_000, 0, 5), "least_cost"),
        ("120,000 spans of up to 5 cells", (120_000, 0, 5), "straight"),
    ):
        ends = spans(surface, *pairs)
        seconds = timed(lambda ends=ends, method=method: route_many(surface, *ends, method))
        show(f"{name}, {method}", seconds)


def explorer() -> None:
    from workbench.study import load_study
    from workbench.views.terrain_explorer import RouteExplorer

    view = RouteExplorer(load_study())
    end, slider = view.markers["end"], view.controls["terrain.zones.1.penalty"]
    lat, lon = np.mean([marker.location for marker in view.markers.values()], axis=0)

    def drag(_: int) -> None:
        end.location = [end.location[0] + 0.001, end.location[1]]

    def slide(i: int) -> None:
        slider.value = 20 + i

    def draw(i: int) -> None:
        view.add_zone((lon + 0.004 * i, lat) + 0.002 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))

    for name, act in (("drag an end", drag), ("move a penalty", slide), ("draw a zone", draw)):
        seconds = np.median([timed(lambda act=act, i=i: act(i)) for i in range(5)], axis=0)
        assert view.error is None, view.error
        show(f"Route explorer, default study: {name}", tuple(seconds))


def large_map() -> None:
    from workbench.views.leaflet import OfflineMap

    bounds = (500_000, 9_750_000, 540_000, 9_780_000)
    xy = np.random.default_rng(0).uniform(bounds[:2], bounds[2:], (40_000, 2))
    view = OfflineMap("EPSG:32736", bounds)
    view.points("Buildings", xy, "blue")
    view.lines("Lines", shapely.linestrings(np.stack([xy, xy + 60], axis=1)), "black")
    show("Map of 40,000 buildings and lines: redraw a view", timed(lambda: view.look_at(bounds)))


def main() -> None:
    routers()
    large_map()
    explorer()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        peak_gb = pool.submit(peak_gb_at_4000).result()
    print(f"{'4,000 x 4,000 cells: surface, sweep and routes':<58}{peak_gb:7.2f} GB")


if __name__ == "__main__":
    main()
