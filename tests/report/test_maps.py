"""map.html in Chromium with the network off, plan.kmz, and the styles inside plan.gpkg."""

import shutil
import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from workbench.report.documents import Cover
from workbench.report.files import write_layers
from workbench.report.kmz import write_kmz
from workbench.report.map_layers import read_map
from workbench.report.qgis import add_styles
from workbench.report.web_map import write_web_map
from workbench.views.money import Currency

ODD = "Pâbo </script><img src=x onerror=alert(1)> & $[name] ]]>"
KML = {"k": "http://www.opengis.net/kml/2.2"}
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three buildings in a row, of which the middle one is in the middle of the map."""
    home, x, y = tmp_path_factory.mktemp("maps"), 450_000, 380_000

    def layer(shapes, **columns):
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=32636)

    consumers = layer(
        shapely.points([(x - 2000, y), (x, y), (x + 2000, y)]),
        id=["a", ODD, "c"],
        mode=["grid", "minigrid", "standalone"],
        households=1,
        investment_usd=[100, 200, 300],
    )
    lines = layer([shapely.LineString([(x - 2000, y), (x - 2000, y + 500)])], level=["mv"])
    write_layers({"consumers": consumers, "lines": lines}, home / "plan.gpkg")
    boxes = [shapely.box(x + west, y - 900, x + west + 3000, y + 900) for west in (-2500, 500)]
    units = layer(boxes, level="ward", area=[ODD, "East"], households=[2, 1])
    write_layers({"areas": units}, home / "areas.gpkg")
    add_styles(home / "plan.gpkg")
    layers = read_map(home, Currency("UGX", 4000))
    write_web_map(home / "map.html", Cover(ODD, "", "", "", "today", None), layers, modelled=True)
    write_kmz(home / "plan.kmz", ODD, layers)
    return home


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")
def test_the_map_works_with_the_network_off(folder):
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page, faults, asked = browser.new_context(offline=True).new_page(), [], []
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: asked.append(request.url))
        page.goto((folder / "map.html").as_uri())
        details = playwright.expect(page.locator("#details"))
        painted = """[...document.querySelectorAll("canvas")].some(
            c => c.getContext("2d").getImageData(0, 0, 256, 256).data.some(Boolean))"""
        assert page.evaluate(painted) and "not real positions" in page.inner_text("aside")

        page.click("#map")
        for words in ("Mini-grid", ODD, "UGX)800,000"):
            details.to_contain_text(words)
        page.get_by_label("Mini-grid").uncheck()
        page.click("#map", position={"x": 463, "y": 358})
        details.to_contain_text("Households")

        page.fill("#search", "pabo")
        playwright.expect(page.locator("#found button")).to_contain_text(ODD)
        page.fill("#search", "EAST")
        page.press("#search", "Enter")
        details.to_contain_text("East")
        zoom, centre = page.evaluate("[map.getZoom(), map.getCenter().lng]")
        east = gpd.read_file(folder / "areas.gpkg").centroid.to_crs(4326).x[1]
        assert centre == pytest.approx(east, abs=1e-4)
        page.mouse.move(800, 400)
        page.mouse.down()
        page.mouse.move(700, 400, steps=3)
        assert page.evaluate("map.getCenter().lng") > centre
        page.mouse.up()
        page.click(".leaflet-control-zoom-in")
        page.wait_for_function("zoom => map.getZoom() === zoom + 1", arg=zoom)
        assert page.locator("img").count() == 0
        browser.close()
    assert not faults and asked == [(folder / "map.html").as_uri()]


def test_the_kmz_has_each_building_in_place_and_text_as_text(folder):
    with zipfile.ZipFile(folder / "plan.kmz") as archive:
        root = ElementTree.fromstring(archive.read("doc.kml"))
        assert {href.text for href in root.iterfind(".//k:href", KML)} <= set(archive.namelist())
    points = [p.text.split(",") for p in root.iterfind(".//k:Point/k:coordinates", KML)]
    expected = gpd.read_file(folder / "plan.gpkg", layer="consumers").to_crs(4326).get_coordinates()
    assert np.array(sorted(points), float) == pytest.approx(expected.to_numpy(), abs=1e-6)
    assert ODD in [name.text for name in root.iterfind(".//k:Placemark/k:name", KML)]
    balloons = "".join(each.text for each in root.iterfind(".//k:description", KML))
    assert "&lt;img" in balloons and "<img" not in balloons and "$[" not in balloons


def test_each_layer_has_a_default_style_that_covers_its_values(folder):
    path = folder / "plan.gpkg"
    styles = pd.DataFrame(pyogrio.read_dataframe(path, layer="layer_styles"))
    assert sorted(styles["f_table_name"]) == ["consumers", "lines"] and styles["useAsDefault"].all()
    for name, qml in zip(styles["f_table_name"], styles["styleQML"], strict=True):
        renderer = ElementTree.fromstring(qml).find("renderer-v2")
        symbols = {c.get("value"): c.get("symbol") for c in renderer.iter("category")}
        assert set(gpd.read_file(path, layer=name)[renderer.get("attr")]) <= set(symbols)
        assert set(symbols.values()) == {symbol.get("name") for symbol in renderer.iter("symbol")}
