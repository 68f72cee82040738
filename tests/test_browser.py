"""The start notebook and chapter 04 in a real JupyterLab, driven through headless Chromium."""

import signal
import sys

import pandas as pd
import psutil
import pytest
from browser_helpers import (
    CHROMIUM,
    PATIENCE_S,
    Notebook,
    View,
    chromium,
    drag,
    middle,
    running_lab,
)
from lab_helpers import VILLAGES, write_files

from workbench.cli import main

playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")


@pytest.fixture
def page():
    with chromium() as page:
        yield page


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "lab"


def test_from_files_to_a_saved_scenario_that_runs_to_the_same_cost(page, folder, tmp_path):
    homes, grid = write_files(tmp_path, headers="Nr,Oost,Noord")
    assert main(["init", str(folder), "--empty"]) == 0
    with running_lab(folder, tmp_path) as (server, *address):
        view = View(page, *address)  # `workbench lab` opens the start notebook by itself
        view.run_all()
        page.set_default_timeout(90_000)
        view.upload("district.buildings", homes)
        view.sees("no coordinates among its columns", ".problem")
        page.get_by_label("X or longitude").select_option("Oost")
        page.locator("select[aria-label='X or longitude'] [selected][value=Oost]").wait_for(
            state="attached"
        )
        page.get_by_label("Y or latitude").select_option("Noord")
        view.sees("No problem found")
        view.upload("district.grid", grid)
        view.shoot("files")
        view.press("Make the plan")
        page.set_default_timeout(PATIENCE_S * 1000)
        first_usd = view.cost_usd()
        page.set_default_timeout(90_000)
        assert sum(view.costs()[:-1]) == view.costs()[-1] == round(first_usd)

        page.mouse.click(*view.pixel(*VILLAGES["roadside"]))
        view.sees("Grid is cheapest")
        view.sees("80 households")
        assert sum(view.costs()[:-1]) == pytest.approx(view.costs()[-1])
        # Found and measured in one step, since the panel is redrawn as exact figures arrive.
        total_px = "document.querySelector('.wb-costs .total').getBoundingClientRect().y"
        assert 0 < page.evaluate(total_px) < 870, "the answer is in sight without scrolling"
        view.shoot("village")
        page.locator("[data-mode=minigrid] button").click()
        view.sees("forced to mini-grid. That adds", ".wb-status")
        forced_usd = view.cost_usd()

        view.press("Change")
        view.press("Draw a zone")
        x, y = view.pixel(*VILLAGES["remote"])
        for step in ((-70, -50), (-40, -50), (-40, -20)):
            page.mouse.click(x + step[0], y + step[1])
        view.press("Finish")
        view.sees("2 changes")
        view.press("Undo")
        view.sees("1 change")
        view.press("Compare")
        view.sees("80 consumers from grid to mini-grid")
        view.sees(f"+{round(forced_usd) - round(first_usd):,}", ".wb-compared")
        page.locator("[name=scenario]").press_sequentially("Added mini-grid")
        page.keyboard.press("Enter")
        view.sees("Saved.", ".wb-status")
        view.shoot("saved")
        assert view.cost_usd() == forced_usd > first_usd

        view.press("Assumptions")
        page.locator("[name='generation.demand_factor']").fill("3")
        page.locator(".wb-stale").wait_for()
        assert view.faults == [] and view.raw_outputs() == []
        if sys.platform != "win32":  # Ctrl-C, in the middle of a plan, leaves no kernel
            kernels = psutil.Process(server.pid).children(recursive=True)
            server.send_signal(signal.SIGINT)
            server.wait(60)
            assert kernels and psutil.wait_procs(kernels, 10)[1] == []

    saved, out = folder / "scenarios/added_mini_grid", tmp_path / "out"
    assert main(["plan", str(saved), "--method", "refined", "--out", str(out)]) == 0
    methods = pd.read_csv(out / "tables/methods.csv")
    assert methods["annual_cost_usd"].item() == pytest.approx(forced_usd, rel=1e-12)


@pytest.fixture
def lab(folder, tmp_path):
    with running_lab(folder, tmp_path) as (_, *address):
        yield address


def test_the_route_explorer_in_jupyterlab(lab, page, folder):
    page.set_viewport_size({"width": 1400, "height": 1300})
    notebook = Notebook(page, *lab, "lab/tree/notebooks/04_terrain_routing.ipynb")
    notebook.run_all()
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
        playwright.expect(page.locator(".workbench-stale")).to_have_count(0, **patience)
        notebook.shoot(name)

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

    playwright.expect(figures).to_contain_text("costing $")
    notebook.shoot("opened")
    changes("control", slide)
    changes("dragged", move_end)
    changes("zone", draw_zone)
    playwright.expect(page.locator(".workbench-key")).to_contain_text("Drawn zone 1 (forbidden)")

    dots = page.locator(".leaflet-overlay-pane img.leaflet-image-layer").last
    before = dots.get_attribute("src")
    page.locator(".leaflet-control-zoom-in").click()
    playwright.expect(dots).not_to_have_attribute("src", before, timeout=60_000)
    notebook.shoot("zoomed")

    page.get_by_role("button", name="Save as a study").click()
    page.get_by_text("Saved. Run: workbench report").wait_for()
    assert "Drawn zone 1" in (folder / "notebooks/explored_study/study.toml").read_text()
    assert notebook.faults == []
