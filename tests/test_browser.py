"""Chapter 04 in a real JupyterLab, driven through headless Chromium on loopback.

Set WORKBENCH_SCREENSHOTS to a folder to keep a picture of each step.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")

ROOT = Path(__file__).resolve().parents[1]
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
QUIET += ["--disable-background-networking", "--disable-component-update"]
PATIENCE_S = 300  # the first run compiles the routers and the planner


@pytest.fixture
def lab(tmp_path):
    """`workbench lab` on a free port, with Jupyter's own token. Gives its address and token."""
    folders = ("RUNTIME_DIR", "CONFIG_DIR", "DATA_DIR")
    environment = os.environ | {f"JUPYTER_{name}": str(tmp_path / name) for name in folders}
    environment |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / "ipython")}
    command = [sys.executable, "-m", "workbench", "lab", str(tmp_path / "lab"), "--no-browser"]
    command += ["--port=0", "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    log = tmp_path / "lab.log"
    with log.open("w") as out:
        server = subprocess.Popen(command, env=environment, stdout=out, stderr=subprocess.STDOUT)
    try:
        deadline = time.monotonic() + PATIENCE_S
        while "is running at" not in log.read_text() or not (
            found := list((tmp_path / "RUNTIME_DIR").glob("jpserver-*-open.html"))
        ):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        info = json.loads(Path(str(found[0]).replace("-open.html", ".json")).read_text())
        assert info["hostname"] in ("localhost", "127.0.0.1") and info["token"]
        yield f"http://127.0.0.1:{info['port']}/", info["token"]
    finally:
        server.terminate()  # JupyterLab then stops its kernels
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


@pytest.fixture
def page():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 1300})
        page.set_default_timeout(PATIENCE_S * 1000)
        yield page
        browser.close()


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=8)
    page.mouse.up()


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_route_explorer_in_jupyterlab(lab, page, tmp_path):
    address, token = lab
    errors, outside = [], []

    def keep_local(route):
        outside.append(route.request.url)
        route.abort()

    def shoot(name):
        if folder := os.environ.get("WORKBENCH_SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{name}.png")

    page.route(re.compile(f"^(?!{re.escape(address)})http"), keep_local)
    page.goto(f"{address}lab/tree/notebooks/04_terrain_routing.ipynb?token={token}")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    # What JupyterLab logs while it starts is its own affair; from here on our code runs.
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda m: errors.append(m.text) if m.type == "error" else None)
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells').then(() => 0)")
    failures = page.evaluate(
        "window.jupyterapp.shell.currentWidget.model.toJSON().cells"
        ".flatMap(cell => cell.outputs ?? []).filter(output => output.output_type == 'error')"
    )
    assert failures == []
    page.set_default_timeout(60_000)

    figures = page.locator(".widget-html-content", has_text="Least cost:")
    figures.scroll_into_view_if_needed()
    page.get_by_role("heading", name="Drag A or B").evaluate("title => title.scrollIntoView()")
    chart = page.locator("img.widget-image")
    playwright.expect(page.locator(".leaflet-control-scale")).to_contain_text("km")
    playwright.expect(page.locator(".workbench-key")).to_contain_text("Lake (forbidden)")

    def changes(name, act):
        before, picture = figures.inner_text(), chart.get_attribute("src")
        act()
        patience = {"timeout": 60_000}
        playwright.expect(figures).not_to_have_text(before, use_inner_text=True, **patience)
        playwright.expect(chart).not_to_have_attribute("src", picture, **patience)
        assert page.locator(".workbench-stale").count() == 0
        shoot(name)

    def slide():
        handle = page.locator(".widget-slider", has_text="Wetlands").locator(".noUi-handle")
        handle.hover()  # waits until the page has stopped moving
        x, y = middle(handle)
        drag(page, (x, y), (x - 100, y))

    def move_end():
        x, y = middle(page.locator(".leaflet-marker-icon[title=B]"))
        drag(page, (x, y), (x - 30, y - 40))

    def draw_zone():
        page.locator(".leaflet-draw-draw-rectangle").click()
        (ax, ay), (bx, by) = (middle(page.locator(f"[title={mark}]")) for mark in "AB")
        x, y = 0.8 * ax + 0.2 * bx, 0.8 * ay + 0.2 * by
        drag(page, (x - 25, y - 70), (x + 25, y + 70))

    shoot("opened")
    changes("control", slide)
    changes("dragged", move_end)
    changes("zone", draw_zone)
    playwright.expect(page.locator(".workbench-key")).to_contain_text("Drawn zone 1 (forbidden)")

    dots = page.locator(".leaflet-overlay-pane img.leaflet-image-layer").last
    before = dots.get_attribute("src")
    page.locator(".leaflet-control-zoom-in").click()
    playwright.expect(dots).not_to_have_attribute("src", before, timeout=60_000)
    shoot("zoomed")

    page.get_by_role("button", name="Save as a study").click()
    page.get_by_text("Saved. Run: workbench report").wait_for()
    assert "Drawn zone 1" in (tmp_path / "lab/notebooks/explored_study/study.toml").read_text()
    assert outside == []
    assert errors == []
