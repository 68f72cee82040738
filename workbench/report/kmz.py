"""plan.kmz: the map's layers for Google Earth."""

import io
import zipfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image, ImageDraw

from workbench.report.html import render
from workbench.report.map_layers import MapLayer
from workbench.views.maps import line_vertices


def write_kmz(path: Path, title: str, layers: list[MapLayer]) -> None:
    folders = [
        {
            "layer": layer,
            "colour": f"ff{layer.colour[5:7]}{layer.colour[3:5]}{layer.colour[1:3]}",
            "marks": _placemarks(layer),
        }
        for layer in reversed(layers)
    ]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", render("plan.kml", title=title, folders=folders))
        archive.writestr("dot.png", _dot())


def _placemarks(layer: MapLayer) -> Iterator[tuple[str, str, list[str]]]:
    """Each one's name, the HTML of its balloon, and the coordinates of its paths."""
    if layer.kind == "point":
        xy = shapely.get_coordinates(layer.shapes)
        starts, owner = np.arange(len(xy) + 1), np.arange(len(xy))
    else:
        xy, starts, owner = line_vertices(layer.shapes)
    vertices = [f"{x:.6f},{y:.6f}" for x, y in xy.tolist()]
    paths: dict[int, list[str]] = {}
    for feature, start, end in zip(owner.tolist(), starts, starts[1:], strict=False):
        paths.setdefault(feature, []).append(" ".join(vertices[start:end]))
    if layer.kind == "line" and layer.close:  # a placemark for each service drop would swamp it
        yield layer.title, _text(layer.title), [path for own in paths.values() for path in own]
        return
    titles, rows = list(map(_text, layer.details.columns)), layer.details.to_numpy().tolist()
    for feature, own in paths.items():
        name = layer.names[feature] if layer.names else ""
        facts = (f"{t}: {_text(cell)}" for t, cell in zip(titles, rows[feature], strict=True))
        yield name, "<br>".join([f"<b>{_text(name or layer.title)}</b>", *facts]), own


def _text(words: Any) -> str:
    """Google Earth reads a balloon as HTML, and fills in anything of the form $[name]."""
    return escape(str(words)).replace("$[", "&#36;[")


def _dot() -> bytes:
    """A white disc, which each style tints. Google's own icons would need the network."""
    image = Image.new("RGBA", (32, 32), (255, 255, 255, 0))
    ImageDraw.Draw(image).ellipse((2, 2, 29, 29), fill="white", outline="#444444")
    image.save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()
