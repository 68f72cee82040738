"""The default report, and the client's maps of a plan with 40,000 buildings.

python benchmarks/report.py           the report, once its code is compiled
python benchmarks/report.py --cold    first with nothing compiled, as after an install
python benchmarks/report.py --maps    map.html and plan.kmz for Gulu
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from measure import GULU, command


def report(folder: Path, cold: bool) -> None:
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")} if cold else None
    for state in ("first run", "second run") if cold else ("compiled",):
        run = command("report", "--out", folder / "report", env=env)
        megabytes = (folder / "report/report.html").stat().st_size / 1e6
        print(f"Default report, {state}: {run}, {megabytes:.1f} MB", flush=True)


def maps(folder: Path) -> None:
    from workbench import load_study
    from workbench.report.documents import Cover
    from workbench.report.kmz import write_kmz
    from workbench.report.map_layers import read_map
    from workbench.report.web_map import write_web_map
    from workbench.views.money import USD

    # With everyone on the grid a plan has the most lines, and so the largest map.
    command("plan", GULU, "--method", "all_grid", "--out", folder)
    start = time.perf_counter()
    layers = read_map(folder, USD)
    write_web_map(folder / "map.html", Cover.of(load_study(GULU)), layers)
    write_kmz(folder / "plan.kmz", "Gulu", layers)
    sizes = (f"{n} {(folder / n).stat().st_size / 1e6:.1f} MB" for n in ("map.html", "plan.kmz"))
    print(f"Gulu, all on the grid: {', '.join(sizes)}, in {time.perf_counter() - start:.1f} s")
    browse(folder / "map.html")


def browse(path: Path) -> None:
    """How long Chromium, with no GPU and no network, works to open the map and to move it."""
    from playwright.sync_api import sync_playwright

    steps = {
        "open": "0",
        "pan": "map.panBy([300, 0], {animate: false})",
        "zoom in": "map.setZoom(map.getZoom() + 1, {animate: false})",
        "zoom to the streets": "map.setZoom(15, {animate: false})",
        "click": "map.fire('click', {latlng: map.getCenter()})",
    }
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        page = browser.new_context(offline=True).new_page()
        tools, before_s = page.context.new_cdp_session(page), 0.0
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.goto(path.as_uri())
        for name, script in steps.items():
            page.evaluate(f"() => {{ {script}; }}")
            page.wait_for_timeout(500)
            metrics = tools.send("Performance.getMetrics")["metrics"]
            busy_s = next(each["value"] for each in metrics if each["name"] == "TaskDuration")
            print(f"  {name}: {busy_s - before_s:.2f} s of the page's CPU")
            before_s = busy_s
        browser.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        if "--maps" in sys.argv:
            maps(Path(name))
        else:
            report(Path(name), "--cold" in sys.argv)


if __name__ == "__main__":
    main()
