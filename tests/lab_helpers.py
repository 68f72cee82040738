"""A generated district in which the right modes are plain to see."""

import json
import re
from html import unescape

import numpy as np

# By the line, two kilometres from it, and far from it; with some lone farms between.
VILLAGES = {"roadside": (32.502, 3.0), "near": (32.52, 3.012), "remote": (32.62, 3.0)}
SIZES = {"roadside": 80, "near": 60, "remote": 70}
FARMS = [(32.54 + 0.012 * k, 2.98 + 0.007 * (k % 3)) for k in range(6)]
ODD_IDS = {0: "=1+1", 1: "007", 3: "-é 2"}


def write_files(folder, headers="id,lon,lat"):
    """Homes on a 25 m mesh, which no merging joins, and an MV line."""
    points = list(FARMS)
    for name, centre in VILLAGES.items():
        mesh = np.array([(k % 10 - 5, k // 10 - 3) for k in range(SIZES[name])])
        points += (centre + mesh * 0.000225).tolist()
    rows = [f"{ODD_IDS.get(k, f'h{k}')},{lon:.6f},{lat:.6f}" for k, (lon, lat) in enumerate(points)]
    (homes := folder / "homes.csv").write_text("\n".join([headers, *rows]), "utf-8")
    line = {"type": "LineString", "coordinates": [[32.5, 2.98], [32.5, 3.02]]}
    layer = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": line}]}
    (grid := folder / "grid.geojson").write_text(json.dumps(layer))
    return homes, grid


def write_study(folder, extra=""):
    folder.mkdir(exist_ok=True)
    write_files(folder)
    text = '[district]\nbuildings = "homes.csv"\ngrid = "grid.geojson"\n'
    (folder / "study.toml").write_text(text + extra)
    return folder


def act(view, do, arg="", buffers=(), **more):
    """Send what the browser would, and return the status line once all work is done."""
    view._act({"do": do, "arg": arg, **more}, list(buffers))
    while not all(lane.wait(0) for lane in view._desk.lanes):
        for lane in view._desk.lanes:
            lane.wait()
    return view.widget.status["text"]


def panel(view):
    return unescape(re.sub(r"\s+", " ", re.sub("<[^>]*>", " ", view.widget.parts["panel"])))


def shown_costs(view):
    amounts = re.findall("<data>(.*?)</data>", view.widget.parts["panel"])
    return [float(amount.replace(",", "")) for amount in amounts]
