"""A study: its settings, checked, and the folder that its paths start from."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from workbench.bundle import SAMPLES
from workbench.errors import InputError, suggest
from workbench.settings import Section
from workbench.study.overrides import Overrides, apply_overrides, parse_overrides
from workbench.study.schema import Settings, walk


@dataclass(frozen=True, eq=False)
class Study:
    """`settings` is the checked study; `raw` is what its author wrote, with any overrides."""

    path: Path
    settings: Settings = field(repr=False)
    raw: Mapping[str, Any] = field(repr=False)

    @property
    def folder(self) -> Path:
        return self.path.parent

    def label(self, path: Path) -> str:
        """A file's name for messages and reports: as the study gives it, not this machine."""
        try:
            return Path(os.path.relpath(path, self.folder)).as_posix()
        except ValueError:  # on another Windows drive
            return path.name

    def with_overrides(self, overrides: Overrides) -> "Study":
        """The same study with some settings changed."""
        return _build(self.path, self.raw, parse_overrides(overrides))

    def input_files(self) -> dict[str, Path]:
        """Each file or folder that the study names, by the dotted key that names it."""
        found = {}
        for key, _, value in walk(self.settings):
            items = dict(enumerate(value)) if isinstance(value, tuple) else value
            if isinstance(value, Path):
                found[key] = value
            elif isinstance(items, dict):
                found |= {f"{key}.{k}": v for k, v in items.items() if isinstance(v, Path)}
        return found


def load_study(study: Study | str | Path | None = None, overrides: Overrides = None) -> Study:
    """Read a `study.toml` or its folder; left out, the default study. Opens no data file."""
    if isinstance(study, Study):
        return study.with_overrides(overrides)
    given = Path(study).expanduser() if study else SAMPLES
    given = given / "study.toml" if given.is_dir() else given
    if not given.is_file():
        raise InputError(f"{given}: no such study. Give a study.toml or its folder.")
    try:
        raw = tomllib.loads(given.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{given.name}: not valid TOML. {error}.") from None
    return _build(given.resolve(), raw, parse_overrides(overrides))


def _build(path: Path, raw: Mapping[str, Any], overrides: Mapping[str, Any]) -> Study:
    merged = _drop_unset(apply_overrides(raw, overrides), [])
    try:
        settings = Settings.model_validate(merged, context={"folder": path.parent})
    except ValidationError as error:
        problems = [_explain(detail, path.name, overrides) for detail in error.errors()]
        raise InputError(*dict.fromkeys(problems)) from None
    return Study(path, settings, merged)


def _drop_unset(raw: Any, place: list[Any]) -> Any:
    """Return known keys that were set to None to their defaults."""
    if isinstance(raw, list):
        return [_drop_unset(item, [*place, i]) for i, item in enumerate(raw)]
    if not isinstance(raw, dict):
        return raw
    known = _keys_at(place)
    return {
        key: _drop_unset(value, [*place, key])
        for key, value in raw.items()
        if value is not None or (known and key not in known)
    }


def _keys_at(place: list[Any]) -> list[str]:
    """The keys that the schema allows at a place; none where the names are the user's own."""
    kind: Any = Settings
    for part in place:
        if isinstance(kind, type) and issubclass(kind, Section):
            kind = kind.model_fields[part].annotation if part in kind.model_fields else None
        else:
            kind = next((a for a in get_args(kind) if hasattr(a, "model_fields")), None)
    return list(getattr(kind, "model_fields", ()))


def _explain(detail: Any, file: str, overrides: Mapping[str, Any]) -> str:
    place = list(detail["loc"])
    key = ".".join(map(str, place))
    overridden = any(f"{name}.".startswith(f"{key}.") for name in overrides)
    where = f"{'Override' if overridden else file}, {key}"
    if detail["type"] == "extra_forbidden":
        return f"{where}: no such setting. {suggest(str(place[-1]), _keys_at(place[:-1]))}"
    if detail["type"] == "missing":
        return f"{where}: this setting is missing. Add it."
    if key == "format":
        return f"{where}: this workbench reads format 1, not {detail['input']!r}. Upgrade it."
    message = detail["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(detail["input"], dict) and detail["type"] == "value_error":
        return f"{where}: {message}."
    message = message.replace("Input should", "it should")
    limits = detail.get("ctx", {})
    as_percentage = limits.get("le", limits.get("lt")) == 1
    cure = " Shares and rates are fractions: write 0.08 for 8%." if as_percentage else ""
    return f"{where}: {detail['input']!r} cannot be used; {message}.{cure}"
