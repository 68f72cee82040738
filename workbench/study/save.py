"""Save a study, with its overrides and a copy of its inputs, as a folder of its own."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import tomli_w

from workbench.errors import InputError
from workbench.study.study import Study

# What a GIS keeps beside a shapefile or a raster, under the same name.
_SIDECARS = {".shx", ".dbf", ".prj", ".cpg", ".qpj", ".tfw", ".wld", ".hdr", ".aux.xml", ".msk"}


def parts_of(path: Path) -> list[Path]:
    """The files that make up one input: a folder's files, or a file and its sidecars."""
    if path.is_dir():
        return sorted(p for p in path.iterdir() if p.is_file() and p.suffix != ".toml")
    if not path.is_file():
        return []
    names = {(start + end).lower() for start in (path.stem, path.name) for end in _SIDECARS}
    if path.suffix.lower() in (".csv", ".xlsx", ".geojson", ".gpkg"):
        names = {f"{path.stem}.prj".lower()}
    return [path, *sorted(p for p in path.parent.iterdir() if p.name.lower() in names)]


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
    if "files" in raw:
        renamed = {study.label(path): place for path, place in places.items()}
        raw["files"] = {renamed.get(name, name): how for name, how in raw["files"].items()}
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=target.parent) as scratch:
        draft = Path(scratch) / "study"
        draft.mkdir()
        for path, place in places.items():
            home = draft / place if path.is_dir() else (draft / place).parent
            home.mkdir(parents=True, exist_ok=True)
            for part in parts_of(path):
                shutil.copyfile(part, home / part.name)
        (draft / "study.toml").write_text(tomli_w.dumps(raw), encoding="utf-8")
        if target.exists():
            target.rmdir()
        draft.rename(target)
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


def _relocated(raw: Any, study: Study, places: dict[Path, str]) -> Any:
    """Plain TOML values, with each path that names an input pointed at its copy."""
    if isinstance(raw, dict):
        return {str(k): _relocated(v, study, places) for k, v in raw.items() if v is not None}
    if isinstance(raw, list | tuple):
        return [_relocated(item, study, places) for item in raw]
    if isinstance(raw, str | Path) and str(raw):
        given = os.path.expanduser(str(raw).strip().replace("\\", "/"))
        return places.get(Path(os.path.normpath(study.folder / given)), str(raw))
    if hasattr(raw, "model_dump"):
        return _relocated(raw.model_dump(exclude_unset=True), study, places)
    return raw.tolist() if hasattr(raw, "tolist") else raw
