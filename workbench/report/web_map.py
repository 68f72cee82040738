"""map.html: the plan in one file that needs no network."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup
from xstatic.pkg import leaflet

from workbench.report.documents import Cover
from workbench.report.html import render
from workbench.report.map_layers import MapLayer
from workbench.views.maps import line_vertices

_STEPS_PER_DEGREE = 1_000_000


def write_web_map(path: Path, cover: Cover, layers: list[MapLayer], modelled: bool = False) -> None:
    """`modelled` homes were drawn from a map of population, and the page then says so."""
    script, style = (
        (Path(leaflet.BASE_DIR) / name).read_text(encoding="utf-8")
        for name in ("leaflet.js", "leaflet.css")
    )
    page = render(
        "map.html",
        cover=cover,
        modelled=modelled,
        leaflet_script=Markup(re.sub(r"//# sourceMappingURL=.*", "", script)),
        leaflet_style=Markup(re.sub(r"url\(images/.*?\)", "none", style)),
        data={"steps": _STEPS_PER_DEGREE, "layers": [_packed(layer) for layer in layers]},
    )
    path.write_text(page, encoding="utf-8")


def _packed(layer: MapLayer) -> dict[str, Any]:
    """A layer in few bytes: each vertex as a step from the last, and each detail's text once.

    A path is a point, a line or a ring. `owner` gives each path's feature.
    """
    if layer.kind == "point":
        xy = shapely.get_coordinates(layer.shapes)
        starts, owner = np.arange(len(xy) + 1), np.arange(len(xy))
    else:
        xy, starts, owner = line_vertices(layer.shapes)
    whole = np.rint(xy * _STEPS_PER_DEGREE).astype(np.int64)
    details = []
    for title, column in layer.details.items():
        codes, texts = pd.factorize(column)
        details.append({"title": title, "texts": list(texts), "codes": codes.tolist()})
    return {
        **{
            key: getattr(layer, key)
            for key in ("title", "kind", "colour", "size", "names", "close")
        },
        "steps": np.diff(whole, axis=0, prepend=0).ravel().tolist(),
        "lengths": np.diff(starts).tolist(),
        "ownerSteps": np.diff(owner, prepend=0).tolist(),
        "details": details,
    }
