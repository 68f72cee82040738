"""KML and KMZ: the placemarks of a folder and of all the folders in it.

GDAL makes each subfolder a layer of its own and each draped picture a polygon, so the file is read
here. Overlays, tours and styles are no features.
"""

import html
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from workbench.errors import InputError, suggest, warn
from workbench.study.formats.file_settings import FileSettings, under
from workbench.study.formats.files import members, read_bytes, require_memory
from workbench.study.formats.markup import parse_xml
from workbench.study.formats.text import decode

_MEMORY_PER_BYTE = 12
_CONTAINERS = ("Document", "Folder")
# ArcGIS and others write a feature's attributes as a table in its description.
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.I)
Folders = tuple[str, ...]


def read_kml(path: Path, label: str, settings: FileSettings) -> gpd.GeoDataFrame:
    """Each placemark's `Name`, `description`, own data and `folder`, in longitude and latitude."""
    found = [item for root in _documents(path, label, settings) for item in _walk(root, ())]
    if settings.layer:
        wanted = f"/{settings.layer.casefold()}/"
        names = {name for folders, _ in found for name in folders if name}
        found = [item for item in found if wanted in f"/{'/'.join(item[0])}/".casefold()]
        if not found and settings.layer.casefold() != path.stem.casefold():
            raise InputError(
                f"{label}: no layer '{settings.layer}'. {suggest(settings.layer, names)}"
            )
    links = [(e.findtext(".//href") or "").strip() for _, e in found if e.tag == "NetworkLink"]
    inside = path.suffix.lower() == ".kmz"
    if links := [link for link in links if "://" in link or not (inside and link.endswith(".kml"))]:
        warn(
            f"{label}: links to {', '.join(links[:3])}, which is not read. If it holds features, "
            "save them in Google Earth, and name that file."
        )
    marks = [(folders, element) for folders, element in found if element.tag == "Placemark"]
    # The outermost name is the document's, which says nothing of one feature.
    rows = [_attributes(mark) | {"folder": "/".join(filter(None, f[1:]))} for f, mark in marks]
    shapes = [_shape(mark) for _, mark in marks]
    frame = pd.DataFrame(rows).drop(columns="geometry", errors="ignore")
    frame = frame.loc[:, (frame.fillna("") != "").any()]
    return gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(shapes, frame.index), crs=4326)


def _documents(path: Path, label: str, settings: FileSettings) -> Iterator[Element]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            parts = [i for name, i in members(archive).items() if name.suffix.lower() == ".kml"]
            require_memory(label, _MEMORY_PER_BYTE * sum(part.file_size for part in parts))
            contents = [archive.read(part) for part in parts]
    else:
        contents = [read_bytes(path, label)]
        require_memory(label, _MEMORY_PER_BYTE * len(contents[0]))
    for content in contents:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?i:(iso-8859-\d|windows-125\d))\b", content)
        encoding = settings.encoding or (declared[1].decode() if declared else None)
        text = decode(content, label, f"Set its encoding {under(label)}.", encoding)
        try:
            yield parse_xml(text)
        except ValueError as error:
            raise InputError(
                f"{label}: cannot be read as a KML layer ({error}). Export it again, best as a "
                "GeoPackage."
            ) from None


def _walk(element: Element, folders: Folders) -> Iterator[tuple[Folders, Element]]:
    for child in element:
        if child.tag in _CONTAINERS:
            above = folders or ("",) * (child.tag == "Folder")
            yield from _walk(child, (*above, (child.findtext("name") or "").strip()))
        else:
            yield folders, child


def _attributes(mark: Element) -> dict[str, str]:
    description = mark.findtext("description") or ""
    own = {name.strip(): html.unescape(text) for name, text in _TABLE_ROW.findall(description)}
    own |= {data.get("name", ""): data.findtext("value") or "" for data in mark.iter("Data")}
    own |= {data.get("name", ""): data.text or "" for data in mark.iter("SimpleData")}
    given = {"Name": mark.findtext("name") or "", "description": description}
    taken = {name.casefold() for name in own}
    given = {name: text for name, text in given.items() if name.casefold() not in taken}
    return given | {name: "" if text == "<Null>" else text for name, text in own.items() if name}


def _shape(holder: Element) -> Any:
    """A placemark's geometry; None where it has none that can be read."""
    try:
        parts = list(_parts(holder))
    except (ValueError, IndexError, shapely.errors.ShapelyError):
        return None
    kinds = {part.geom_type for part in parts}
    if len(parts) < 2:
        return parts[0] if parts else None
    if kinds - {"Point"}:  # a point beside an outline or a line only places its label
        parts = [part for part in parts if part.geom_type != "Point"]
    join = {"Point": shapely.multipoints, "LineString": shapely.multilinestrings}
    join["Polygon"] = shapely.multipolygons
    alike = len({part.geom_type for part in parts}) == 1
    return join[parts[0].geom_type](parts) if alike else shapely.geometrycollections(parts)


def _parts(holder: Element) -> Iterator[Any]:
    for element in holder:
        if element.tag == "Point":
            yield shapely.Point(_xy(element)[0])
        elif element.tag in ("LineString", "LinearRing"):
            yield shapely.LineString(_xy(element))
        elif element.tag == "Polygon":
            holes = [_xy(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
            yield shapely.Polygon(_xy(element.findall("outerBoundaryIs/LinearRing")[0]), holes)
        elif element.tag == "Track":
            steps = [(step.text or "").split()[:2] for step in element.findall("coord")]
            yield shapely.LineString(np.array([step for step in steps if step], float))
        elif element.tag == "Model":
            place = [element.findtext(f"Location/{axis}", "") for axis in ("longitude", "latitude")]
            yield shapely.Point(np.array(place, float))
        elif element.tag in ("MultiGeometry", "MultiTrack"):
            yield from _parts(element)


def _xy(element: Element) -> np.ndarray:
    text = " ".join((element.findtext("coordinates") or "").split())
    corners = text.replace(", ", ",").replace(" ,", ",").split()
    return np.array([corner.split(",")[:2] for corner in corners], float).reshape(len(corners), 2)
