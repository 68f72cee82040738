"""Write study.toml on a user's behalf, and keep the remarks that they have made in it."""

import tomllib
from collections.abc import Mapping, MutableMapping
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError

from workbench.bundle import NOTEBOOKS
from workbench.report.files import replacing


def write_study(path: Path, raw: Mapping[str, Any], start: str | None = None) -> None:
    """Make the file say `raw`, by the fewest changes to its own text or else to `start`.

    Where its own text is given up, the file is first kept under another name.
    """
    old = path.read_bytes() if path.exists() else None
    try:
        document = tomlkit.parse(start or (old or b"").decode("utf-8-sig"))
        _bring_to(document, raw)
        text = tomlkit.dumps(document)
        faithful = _filled(tomllib.loads(text)) == _filled(raw)
    except (TOMLKitError, ValueError):  # the study's own reader forgives more than TOML does
        faithful = False
    if old is not None and (start or not faithful):
        names = (path.with_name(f"study.before-{n}.toml") for n in count(1))
        next(name for name in names if not name.exists()).write_bytes(old)
    with replacing(path) as draft:
        draft.write_text(text if faithful else tomli_w.dumps(raw), encoding="utf-8", newline="")


def point_at_study(folder: Path) -> None:
    """Once a folder has a study, have its copies of the chapters open that, and not the sample."""
    for ours in NOTEBOOKS.glob("*.ipynb"):
        path = folder / "notebooks" / ours.name
        # The start notebook is open, and finds the study by itself.
        if path.is_file() and not path.samefile(ours) and not ours.name.startswith("00"):
            content = path.read_bytes()
            if (pointed := content.replace(b'"study = None', rb'"study = \"..\"', 1)) != content:
                with replacing(path) as draft:
                    draft.write_bytes(pointed)


def _bring_to(table: MutableMapping[str, Any], raw: Mapping[str, Any]) -> None:
    for key in [key for key in table if key not in raw]:
        if isinstance(table[key], dict):
            _bring_to(table[key], {})  # its heading and remarks stay
        else:
            del table[key]
    for key, value in raw.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _bring_to(table[key], value)
        elif table.get(key) != value:
            table[key] = value


def _filled(raw: Any) -> Any:
    """Without its empty sections, which set nothing."""
    if not isinstance(raw, Mapping):
        return raw
    return {key: kept for key, value in raw.items() if (kept := _filled(value)) != {}}
