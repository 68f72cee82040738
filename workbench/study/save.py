"""Save a study, with its overrides and a copy of its inputs, as a folder of its own."""

import os
import posixpath
import re
import secrets
import shutil
from pathlib import Path
from typing import Any, cast

import tomli_w

from workbench.errors import InputError
from workbench.study.formats.file_settings import is_named
from workbench.study.formats.files import split_layer
from workbench.study.study import Study

# What a GIS keeps beside a shapefile or a raster, under the same name.
_SIDECARS = {".shx", ".dbf", ".prj", ".cpg", ".qpj", ".tfw", ".wld", ".hdr", ".aux.xml", ".msk"}
_CORNER = re.compile(r"\[\n +(-?[\d.]+),\n +(-?[\d.]+),\n *\]")  # of an outline: best on one line
_SIDECARS |= {".dat", ".map", ".id", ".ind", ".mid"}  # MapInfo's


def parts_of(path: Path) -> list[Path]:
    """The files that make up one input: a folder's files, or a file and its sidecars."""
    if path.is_dir():
        return sorted(p for p in path.iterdir() if p.is_file() and p.suffix != ".toml")
    if not path.is_file():
        return []
    names = {(start + end).lower() for start in (path.stem, path.name) for end in _SIDECARS}
    if path.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods", ".geojson", ".gpkg"):
        names = {f"{path.stem}.prj".lower()}
    return [path, *sorted(p for p in path.parent.iterdir() if p.name.lower() in names)]


def every_input(study: Study) -> list[Path]:
    """Each file that the study reads, whether study.toml or one of its tables names it."""
    paths = [*study.input_files().values(), *_curves(study).values()]
    return list(dict.fromkeys(part for path in paths for part in parts_of(path)))


def _curves(study: Study) -> dict[str, Path]:
    from workbench.study.inputs.supply import power_curve_files

    try:
        return power_curve_files(study)
    except InputError:  # reported by whatever reads the options
        return {}


def save_study(study: Study, folder: str | Path) -> Path:
    """Write a folder that `workbench report` runs as it stands, and return its study.toml.

    The folder must be new or empty, so nothing is ever overwritten.
    """
    target = Path(folder).expanduser().resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{folder} already exists. Save the study under a new name.")
    places = _places(study)
    if missing := [path for path in places if not path.exists()]:
        raise InputError(*(f"{study.label(p)}: no such file. Correct its path." for p in missing))
    raw = _relocated(dict(study.raw), study, places)
    copies = _copies(study, places)
    if "files" in raw:
        raw["files"] = _file_entries(study, raw["files"], copies)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Not in a temporary folder, whose files only their owner may open on Windows.
    draft = target.parent / f".saving-{secrets.token_hex(3)}"
    draft.mkdir()
    try:
        for place, path in copies.items():
            (draft / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, draft / place)
        text = _CORNER.sub(r"[\1, \2]", tomli_w.dumps(raw))
        (draft / "study.toml").write_text(text, encoding="utf-8")
        if target.exists():
            target.rmdir()
        draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return target / "study.toml"


def _places(study: Study) -> dict[Path, str]:
    """Where each input goes. One from outside the study's folder keeps its name, in inputs/."""
    paths = list(dict.fromkeys(study.input_files().values()))
    places = {path: study.label(path) for path in paths if path.is_relative_to(study.folder)}
    for path in paths:
        copy = 1
        while path not in places:
            place = f"inputs/{path.name}" if copy == 1 else f"inputs/{copy}/{path.name}"
            if place.lower() not in map(str.lower, places.values()):
                places[path] = place
            copy += 1
    return places


def _copies(study: Study, places: dict[Path, str]) -> dict[str, Path]:
    """Each file of the new folder, with the file that it is a copy of."""
    copies: dict[str, Path] = {}
    for path, place in places.items():
        home = place if path.is_dir() else posixpath.dirname(place)
        copies |= {posixpath.normpath(posixpath.join(home, p.name)): p for p in parts_of(path)}
    for name, path in _curves(study).items():
        if Path(name).is_absolute() or not path.is_file():
            continue
        home = posixpath.dirname(places[cast(Path, study.settings.supply.options)])
        place = posixpath.normpath(posixpath.join(home, name.replace("\\", "/")))
        if place.startswith("../") or copies.setdefault(place, path) != path:
            raise InputError(
                f"The power curve {name} cannot be copied with the study. "
                "Put it beside the supply options, under a name of its own."
            )
    return copies


def _file_entries(study: Study, entries: dict[str, Any], copies: dict[str, Path]) -> dict[str, Any]:
    """The `[files]` section, keyed by the copies' paths."""
    layers = {
        f"{place}/{layer}": file / layer
        for file, layer in map(split_layer, study.input_paths().values())
        for place, path in copies.items()
        if layer and path == file
    }
    named = {
        place: [name for name in entries if is_named(study, path, name)]
        for place, path in (copies | layers).items()
    }
    return {place: entries[max(names, key=len)] for place, names in named.items() if names}


def _relocated(raw: Any, study: Study, places: dict[Path, str]) -> Any:
    """Plain TOML values, with each path that names an input pointed at its copy."""
    if isinstance(raw, dict):
        return {str(k): _relocated(v, study, places) for k, v in raw.items() if v is not None}
    if isinstance(raw, list | tuple):
        return [_relocated(item, study, places) for item in raw]
    if isinstance(raw, str | Path) and str(raw):
        given = os.path.expanduser(str(raw).strip().replace("\\", "/"))
        file, layer = split_layer(Path(os.path.normpath(study.folder / given)))
        return "/".join(filter(None, [places[file], layer])) if file in places else str(raw)
    if hasattr(raw, "model_dump"):
        return _relocated(raw.model_dump(exclude_unset=True), study, places)
    return raw.tolist() if hasattr(raw, "tolist") else raw
