"""The planning view in Chromium at 1440 × 900: the sample's start, and a day's work on Gulu.

    python benchmarks/lab.py [sample] [gulu]

Set WORKBENCH_SCREENSHOTS to a folder to keep a picture of each step. docs/lab.png is
sample_2_village.png.
"""

import os
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import pyogrio
from browser_helpers import View, chromium, drag, middle, running_lab
from measure import GULU

from workbench import DataWarning, load_study
from workbench.planning import make_plan
from workbench.study import read_district
from workbench.study.init import init_study

FILES = {
    "district.buildings": "points_clipped.*",
    "district.grid": "substations.*",
    "terrain.roads": "roads.*",
    "terrain.elevation": "Elevation.tif",
    "district.solar": "solarPV*",
}


def seconds(act: Callable[[], Any], then: Callable[[], Any]) -> float:
    start = time.perf_counter()
    act()
    then()
    return time.perf_counter() - start


def appears(view: View, text: str, where: str) -> Callable[[], Any]:
    """A wait that looks at every frame, where Playwright's own backs off to half a second."""
    test = "([text, where]) => document.querySelector(where)?.textContent.includes(text)"
    return lambda: view.page.wait_for_function(test, arg=[text, where])


def sample(view: View, folder: Path) -> None:
    first_s = seconds(view.run_all, appears(view, "is ready", ".wb-status"))
    print(f"Sample, from Run All to its plan, with nothing cached: {first_s:.1f} s")
    view.shoot("sample_1_plan")
    view.page.locator(".wb-search").fill("Village 12")
    view.page.keyboard.press("Enter")
    view.sees("Village 12", ".wb h3")
    view.page.wait_for_function("!document.querySelector('.wb-options').textContent.includes('≈')")
    view.shoot("sample_2_village")


def gulu(view: View, folder: Path) -> None:
    page = view.page
    view.run_all()
    view.press("Files")
    for role, pattern in FILES.items():
        if role == "district.solar":
            page.get_by_text("More layers").click()
        view.upload(role, *GULU.glob(pattern))
    page.get_by_text("More layers").click()
    page.get_by_label("These are roofs").uncheck()  # so that all 39,645 are planned
    view.sees("Checking the files", ".wb-status")
    view.sees("No problem found")
    view.shoot("gulu_0_files")
    first_s = seconds(lambda: view.press("Make the plan"), appears(view, "is ready", ".wb-status"))
    print(f"Gulu, from its checked files to its plan: {first_s:.1f} s")
    view.sees("39,645 consumers")
    view.shoot("gulu_1_plan")
    clicks, forcings = [], []
    for number in (1, 10, 30, 100, 200):
        name = f"Village {number}"
        lon, lat = view.named(name)
        view.on_map("(map, _, at) => { map.setView(at, 15, {animate: false}) }", [lat, lon])
        spot = view.pixel(*nearest_building(lon, lat))
        page.wait_for_timeout(500)
        answered = appears(view, name, ".wb h3")
        clicks.append(seconds(lambda spot=spot: page.mouse.click(*spot), answered))
        # At once, before the background has tried this mode.
        force = page.locator("[data-mode=minigrid] button")
        forced = appears(view, f"{name}, forced to mini-grid. ", ".wb-status")
        forcings.append(seconds(lambda force=force: force.dispatch_event("click"), forced))
    for what, times in (("A click", clicks), ("Forcing a village", forcings)):
        each = ", ".join(f"{time_s:.2f}" for time_s in times)
        print(
            f"{what}: median {statistics.median(times):.2f} s ({each}; the largest village first)"
        )
    page.wait_for_function("!document.querySelector('.wb-options').textContent.includes('≈')")
    view.shoot("gulu_2_forced")

    view.press("Compare")
    view.press("Zoom to them")
    view.shoot("gulu_3_compared")
    shown_usd = view.cost_usd()
    page.locator("[name=scenario]").fill("Five villages")
    save_s = seconds(lambda: view.press("Save"), appears(view, "Saved.", ".wb-status"))
    saved = make_plan(read_district(load_study(folder / "scenarios/five_villages")))
    print(
        f"Saving: {save_s:.1f} s. Shown ${shown_usd:,.2f}; run anew ${saved.annual_cost_usd:,.2f}"
    )

    view.press("Assumptions")
    page.locator("[name='generation.demand_factor']").fill("0.5")
    view.sees("faded", ".wb-status")
    start = time.perf_counter()
    before = view.on_map("(map) => [map.getCenter().lng, map.getZoom()]")
    x, y = middle(page.locator(".wb-leaflet"))
    drag(page, (x, y), (x + 120, y + 40))
    page.locator(".leaflet-control-zoom-in").click()
    page.wait_for_function(
        "(zoom) => document.querySelector('.wb').planMap.map.getZoom() > zoom", arg=before[1]
    )
    moved_s, busy = time.perf_counter() - start, page.locator(".wb-stale").count()
    assert busy and view.on_map("(map) => map.getCenter().lng") != before[0]
    view.shoot("gulu_4_replanning")
    view.cost_usd()
    whole_s = time.perf_counter() - start
    print(f"A drag and a zoom took {moved_s:.1f} s during a whole re-plan of {whole_s:.1f} s")
    view.shoot("gulu_5_replanned")


def nearest_building(lon: float, lat: float) -> tuple[float, float]:
    points = pyogrio.read_dataframe(GULU / "points_clipped.shp").to_crs(4326).get_coordinates()
    return tuple(points.iloc[((points - np.array([lon, lat])) ** 2).sum(axis=1).argmin()])


def main() -> None:
    warnings.simplefilter("ignore", DataWarning)
    for name in sys.argv[1:] or ["sample", "gulu"]:
        if name == "gulu" and not GULU.is_dir():
            print("Gulu: skipped, as ../shared/studies is absent")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, name)
            os.environ["WORKBENCH_CACHE"] = str(Path(scratch, "cache"))
            if name == "gulu":
                init_study(folder, empty=True)
            with running_lab(folder, Path(scratch)) as (_, *address), chromium() as page:
                view = View(page, *address)
                page.set_default_timeout(240_000)
                {"sample": sample, "gulu": gulu}[name](view, folder)
                assert view.faults == [] and view.raw_outputs() == [], view.faults


if __name__ == "__main__":
    main()
