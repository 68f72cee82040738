"""The schema in words, for the settings page and the remarks in a new study."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from workbench.study.schema import Settings

_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text", Path: "path"}
_LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


@dataclass(frozen=True)
class Entry:
    """One setting. `default` is TOML, or '' where there is none."""

    key: str
    doc: str
    kind: str
    default: str
    required: bool
    unit: str
    source: str


@dataclass(frozen=True)
class Heading:
    """A section as it is written in TOML, with its settings."""

    title: str
    doc: str
    entries: tuple[Entry, ...]


def headings(
    model: type[BaseModel] = Settings, key: str = "", listed: bool = False, doc: str = ""
) -> Iterator[Heading]:
    """Every section of a study, parents first."""
    entries, below = [], []
    for name, field in model.model_fields.items():
        kind = _bare(field.annotation)
        inner = next((a for a in (kind, *map(_bare, get_args(kind))) if _is_section(a)), None)
        if inner is None:
            entries.append(_entry(field.alias or name, field))
            continue
        origin = get_origin(kind)
        place = f"{key}.{name}".lstrip(".") + ('."NAME"' if origin is dict else "")
        below.append(headings(inner, place, origin in (tuple, list), field.description or ""))
    title = f"[[{key}]]" if listed else f"[{key}]" if key else ""
    own = (model.__doc__ or "").strip().split("\n")[0]
    yield Heading(title, f"{doc.rstrip('.')}." if doc else own, tuple(entries))
    for section in below:
        yield from section


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _bare(kind: Any) -> Any:
    """A type without its annotations, and without None."""
    if get_origin(kind) is Annotated:
        return _bare(get_args(kind)[0])
    others = [a for a in get_args(kind) if a is not NoneType]
    if get_origin(kind) in (Union, UnionType) and len(others) == 1:
        return _bare(others[0])
    return kind


def _describe(kind: Any) -> str:
    kind = _bare(kind)
    origin, parts = get_origin(kind), [a for a in get_args(kind) if a is not NoneType]
    if origin is Literal:
        return " or ".join(f"`{_toml(part)}`" for part in parts)
    if origin in (Union, UnionType):
        return " or ".join(map(_describe, parts))
    if origin is dict:
        return f"table of {_describe(parts[1])}"
    if origin in (tuple, list):
        count = "" if parts[-1] is ... or origin is list else f"{len(parts)} × "
        return f"list of {count}{_describe(parts[0])}"
    return _TYPES.get(kind, "value")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{json.dumps(str(k))} = {_toml(v)}" for k, v in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _entry(key: str, field: FieldInfo) -> Entry:
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    limits = [
        f"{sign} {getattr(rule, name):,.10g}"
        for name, sign in _LIMITS.items()
        for rule in field.metadata
        if getattr(rule, name, None) is not None
    ]
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return Entry(
        key,
        field.description or "",
        ", ".join([_describe(field.annotation), *limits]),
        "" if default in (None, (), {}, "") else _toml(default),
        field.is_required(),
        str(extra.get("unit", "")),
        str(extra.get("source", "")),
    )
