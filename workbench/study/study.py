"""A study: its settings, checked, and the folder that its paths start from."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from workbench.bundle import SAMPLES
from workbench.errors import InputError, Problems, suggest
from workbench.settings import Section
from workbench.study import vocabulary
from workbench.study.formats.columns import Column
from workbench.study.formats.file_settings import FileSettings
from workbench.study.formats.files import split_layer
from workbench.study.overrides import Overrides, apply_overrides, parse_overrides
from workbench.study.schema import Settings, walk
from workbench.study.study_file import read_study_file

_SHAPES = {
    "path_type": "it should be a file's name, in quotes",
    "tuple_type": "it should be a list in square brackets, or sections in [[double brackets]]",
    "model_type": "it should be a section with settings of its own",
    "dict_type": "it should be a section with names of your own",
    "float_parsing": "it should be a plain number with a decimal point",
    "int_parsing": "it should be a plain whole number",
}


@dataclass(frozen=True, eq=False)
class Study:
    """A study's checked settings, and the folder that its paths start from.

    `load_study` makes one. It holds no data: give it to a reader such as `read_district`.

    Attributes
    ----------
    path : Path
        The `study.toml`.
    settings : Settings
        Every setting with its default filled in, as in `study.settings.finance.discount_rate`.
    raw : mapping
        Only what the study's author wrote, with any overrides.
    """

    path: Path
    settings: Settings = field(repr=False)
    raw: Mapping[str, Any] = field(repr=False)

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def files(self) -> Mapping[str, FileSettings]:
        """How to read each file, by its name."""
        return self.settings.files

    @property
    def crs(self) -> str | None:
        """The projection that the study sets, if any."""
        return self.settings.crs

    @property
    def usd_per(self) -> Mapping[str, float]:
        """US dollars for one unit of each currency, by its code."""
        return self.settings.finance.usd_per

    def describe(self, column: Column) -> Column:
        """A column with the names that offices give it, and its usual range."""
        return vocabulary.describe(column)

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
        return {key: split_layer(path)[0] for key, path in self.input_paths().items()}

    def input_paths(self) -> dict[str, Path]:
        """The same as they are written, which may go on to name a layer in the file."""
        found = {}
        for key, _, value in walk(self.settings):
            items = dict(enumerate(value)) if isinstance(value, tuple) else value
            if isinstance(value, Path):
                found[key] = value
            elif isinstance(items, dict):
                found |= {f"{key}.{k}": v for k, v in items.items() if isinstance(v, Path)}
        return found


def load_study(study: Study | str | Path | None = None, overrides: Overrides = None) -> Study:
    """Read and check a study's settings. No data file is opened.

    Parameters
    ----------
    study : str, Path or Study, optional
        A `study.toml` or its folder. Left out, the default study that comes with the package.
    overrides : mapping or str, optional
        Settings to change, by dotted key, as in `{"finance.discount_rate": 0.08}`.

    Raises
    ------
    InputError
        With every faulty setting and its cure.
    """
    if isinstance(study, Study):
        return study.with_overrides(overrides)
    path = _find(study)
    return _build(path, read_study_file(path), parse_overrides(overrides))


def load_valid_part(
    study: Study | str | Path | None, overrides: Overrides, problems: Problems
) -> Study:
    """The study without its faulty settings, which go to `problems`, so that a check can go on."""
    path = study.path if isinstance(study, Study) else _find(study)
    changes = parse_overrides(overrides)
    raw = _merge(study.raw if isinstance(study, Study) else read_study_file(path), changes)
    with problems.gather():
        return _build(path, raw, changes, merged=True)
    while True:
        try:
            return Study(path, Settings.model_validate(raw, context={"folder": path.parent}), raw)
        except ValidationError as error:
            if not _remove(raw, error.errors()[0]["loc"]):
                raise InputError(*problems.found) from None


def _remove(holder: Any, place: Sequence[Any]) -> bool:
    """Delete the deepest entry that exists along `place`."""
    known = range(len(holder)) if isinstance(holder, list) else holder
    if not place or not isinstance(holder, dict | list) or place[0] not in known:
        return False
    if not _remove(holder[place[0]], place[1:]):
        del holder[place[0]]
    return True


def _find(study: str | Path | None) -> Path:
    given = Path(os.path.expanduser(study)) if study else SAMPLES
    if os.path.isdir(given):
        # Notepad adds .txt, and Explorer hides it.
        beside = {path.name.lower(): path for path in given.iterdir()}
        given = beside.get("study.toml") or beside.get("study.toml.txt") or given / "study.toml"
    if not os.path.isfile(given):
        raise InputError(f"{given}: no such study. Give a study.toml or its folder.")
    return given.resolve()


def _merge(raw: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = _drop_unset(apply_overrides(raw, overrides), [])
    if merged.get("format") == "1":
        merged["format"] = 1
    return merged


def _build(
    path: Path, raw: Mapping[str, Any], overrides: Mapping[str, Any], merged: bool = False
) -> Study:
    raw = raw if merged else _merge(raw, overrides)
    try:
        settings = Settings.model_validate(raw, context={"folder": path.parent})
    except ValidationError as error:
        problems = [_explain(detail, path.name, overrides) for detail in error.errors()]
        raise InputError(*dict.fromkeys(problems)) from None
    if flags := list(_flags_for_numbers(raw, settings, "")):
        raise InputError(
            *(f"{path.name}, {k}: it should be a number, not true or false." for k in flags)
        )
    return Study(path, settings, raw)


def _flags_for_numbers(raw: Any, checked: Any, key: str) -> Iterator[str]:
    """Keys where pydantic has taken true for 1."""
    if isinstance(raw, dict):
        for name, item in raw.items():
            inner = (
                checked.get(name)
                if isinstance(checked, dict)
                else getattr(checked, str(name), None)
            )
            yield from _flags_for_numbers(item, inner, f"{key}.{name}".lstrip("."))
    elif isinstance(raw, list) and isinstance(checked, tuple):
        for i, (item, inner) in enumerate(zip(raw, checked, strict=False)):
            yield from _flags_for_numbers(item, inner, f"{key}.{i}")
    elif isinstance(raw, bool) and type(checked) in (int, float):
        yield key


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


def _nearest_key(place: list[Any]) -> str:
    """A key is often right but under the wrong heading, since TOML's sections have no end."""
    name = str(place[-1])
    if (
        place[0] == "files"
        and isinstance(place[-1], str)
        and name.lower() in ("csv", "xlsx", "shp")
    ):
        return f'Put the name in quotes: [files."{place[1]}.{name}"].'
    hint = suggest(name, _keys_at(place[:-1]))
    homes = [f"under [{section}]" for section in _keys_at([]) if name in _keys_at([section])]
    homes += ["above the first heading"] * (name in _keys_at([]) and not _keys_at([name]))
    if homes and place[0] != "files":
        return f"It belongs {' or '.join(homes)}. {hint if hint.startswith('Did') else ''}".strip()
    return hint


def _explain(detail: Any, file: str, overrides: Mapping[str, Any]) -> str:
    place = list(detail["loc"])
    key = ".".join(map(str, place))
    overridden = any(f"{name}.".startswith(f"{key}.") for name in overrides)
    overridden |= key.rstrip("0123456789").removesuffix(".") in overrides  # an entry of its list
    where = f"{'Override' if overridden else file}, {key}"
    if detail["type"] == "extra_forbidden":
        return f"{where}: no such setting. {_nearest_key(place)}"
    if detail["type"] == "missing":
        return f"{where}: this setting is missing. Add it."
    if key == "format":
        return f"{where}: this workbench reads format 1, not {detail['input']!r}. Upgrade it."
    message = detail["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(detail["input"], dict) and detail["type"] == "value_error":
        return f"{where}: {message}."
    message = _SHAPES.get(detail["type"], message.replace("Input should", "it should"))
    limits = detail.get("ctx", {})
    as_percentage = limits.get("le", limits.get("lt")) == 1
    cure = " Shares and rates are fractions: write 0.08 for 8%." if as_percentage else ""
    return f"{where}: {detail['input']!r} cannot be used; {message}.{cure}"
