"""`workbench lab` on loopback, and headless Chromium to drive it.

Set WORKBENCH_SCREENSHOTS to a folder to keep a picture of each step.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from workbench.runner import kill_tree

ROOT = Path(__file__).resolve().parents[1]
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
QUIET += ["--disable-background-networking", "--disable-component-update"]
PATIENCE_S = 600  # the first run compiles the routers and the planner


@contextmanager
def running_lab(folder, scratch):
    """`workbench lab` on a free port, with Jupyter's own token. Gives its process and address."""
    folders = ("RUNTIME_DIR", "CONFIG_DIR", "DATA_DIR")
    environment = os.environ | {f"JUPYTER_{name}": str(scratch / name) for name in folders}
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment |= {"PYTHONPATH": path, "IPYTHONDIR": str(scratch / "ipython")}
    command = [sys.executable, "-m", "workbench", "lab", str(folder), "--no-browser"]
    command += ["--port=0", "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    settings = scratch / "CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    log = scratch / "lab.log"
    with log.open("w") as out:
        streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": subprocess.STDOUT}
        server = subprocess.Popen(command, env=environment, **streams)
    try:
        deadline = time.monotonic() + PATIENCE_S
        while "is running at" not in log.read_text() or not (
            found := list((scratch / "RUNTIME_DIR").glob("jpserver-*-open.html"))
        ):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        info = json.loads(Path(str(found[0]).replace("-open.html", ".json")).read_text())
        assert info["hostname"] in ("localhost", "127.0.0.1") and info["token"]
        yield server, f"http://127.0.0.1:{info['port']}/", info["token"]
    finally:
        server.terminate()  # JupyterLab then stops its kernels
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            kill_tree(server.pid)


@contextmanager
def chromium(width=1440, height=900):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        try:
            page = browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(PATIENCE_S * 1000)
            yield page
        finally:
            browser.close()


class Notebook:
    """An open notebook. `faults` gathers script errors, and requests that would leave loopback."""

    def __init__(self, page, address, token, place=""):
        self.page, self.faults = page, []
        page.route(re.compile(f"^(?!{re.escape(address)})http"), self._keep_local)
        page.goto(f"{address}{place}?token={token}")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.status == 'idle'")
        # What JupyterLab logs while it starts is its own affair; from here on our code runs.
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda m: self.faults.append(m.text) if m.type == "error" else None)

    def _keep_local(self, route):
        self.faults.append(route.request.url)
        route.abort()

    def run_all(self):
        run = "window.jupyterapp.commands.execute('notebook:run-all-cells').then(() => 0)"
        self.page.evaluate(run)
        assert self.raw_outputs() == []

    def raw_outputs(self):
        """Tracebacks and raw warnings."""
        return self.page.evaluate(
            "window.jupyterapp.shell.currentWidget.model.toJSON().cells"
            ".flatMap(cell => cell.outputs ?? [])"
            ".filter(output => output.output_type == 'error' || output.name == 'stderr')"
        )

    def shoot(self, name):
        if folder := os.environ.get("WORKBENCH_SCREENSHOTS"):
            self.page.wait_for_timeout(400)
            self.page.screenshot(path=Path(folder) / f"{name}.png")


class View(Notebook):
    """The planning view, as a user's hands and eyes meet it."""

    def press(self, name):
        self.page.locator(".wb").get_by_role("button", name=name, exact=True).click()

    def sees(self, text, where=".wb"):
        self.page.locator(where, has_text=text).wait_for()

    def cost_usd(self):
        """The yearly cost at the head, once it is there and no longer stale."""
        figure = self.page.locator(".wb:not(.wb-stale) [data-figure=annual_cost_usd]")
        return float(figure.get_attribute("data-value"))

    def upload(self, role, *paths):
        with self.page.expect_file_chooser() as chooser:
            self.page.locator(f"[data-role='{role}'] button").click()
        chooser.value.set_files(paths)
        name = f"[data-role='{role}'] option:checked"
        self.page.locator(name, has_text="data/").wait_for(state="attached")

    def on_map(self, script, *given):
        """The result of a JavaScript function of the Leaflet map, and of the object round it."""
        call = f"(root, given) => ({script})(root.planMap.map, root.planMap, ...given)"
        return self.page.locator(".wb").evaluate(call, list(given))

    def pixel(self, lon, lat):
        x, y = self.on_map(
            "(map, _, lon, lat) => Object.values(map.latLngToContainerPoint([lat, lon]))", lon, lat
        )
        box = self.page.locator(".wb-leaflet").bounding_box()
        return box["x"] + x, box["y"] + y

    def named(self, name):
        """The longitude and latitude of a name on the map."""
        find = "(_, plan, name) => plan.names.find((each) => each.name == name).at"
        at = self.on_map(find, name)
        return at["lng"], at["lat"]

    def costs(self):
        """The panel's cost rows as numbers; the last is their total."""
        cells = self.page.locator(".wb-costs data").all_inner_texts()
        return [float(cell.replace(",", "")) for cell in cells]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=8)
    page.mouse.up()


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
