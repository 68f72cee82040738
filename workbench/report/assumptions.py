"""The table of assumptions, made from the schema."""

import os
import re
import sys
import traceback
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic.fields import FieldInfo

from workbench.settings import Section
from workbench.study import Study
from workbench.study.schema import Settings, walk

OWN = "Set by this study"
# These go through every setting, to check it or to list it, and so rely on none.
_BOOKKEEPERS = {"workbench.study.schema", "workbench.study.study"}


def note_reads(study: Study, run: Path) -> None:
    """From here on, write down in the folder `run` each setting that this process reads.

    A report's kernels call this, so that no assumption behind a figure can go unlisted.
    """
    unread: dict[int, list[str]] = {}
    for key, field, _ in walk(study.settings):
        unread.setdefault(id(field), []).append(key)
    log = run / f"read-{os.getpid()}.txt"

    def read(section: Section, name: str) -> Any:
        field = id(type(section).__pydantic_fields__.get(name))
        if field in unread:
            callers = (
                frame.f_globals.get("__name__")
                for frame, _ in traceback.walk_stack(sys._getframe())
            )
            if _BOOKKEEPERS.isdisjoint(callers):
                with log.open("a", encoding="utf-8") as file:
                    file.writelines(f"{key}\n" for key in unread.pop(field, ()))
        return object.__getattribute__(section, name)

    Section.__getattribute__ = read  # type: ignore[assignment, method-assign]


def settings_read(run: Path) -> set[str]:
    """The dotted keys that the kernels of a run have noted."""
    logs = run.glob("read-*.txt")
    return {key for log in logs for key in log.read_text(encoding="utf-8").splitlines()}


def assumptions(study: Study, sections: Collection[str]) -> pd.DataFrame:
    """The settings that are judgements and not data, with their units and sources.

    `sections` holds the names of whole sections, and the dotted keys of single settings.
    """
    defaults = {key: value for key, _, value in walk(Settings())}
    given = set(keys_written(study.raw))
    # A catalogue's entries share a row for each of their settings.
    groups: dict[str, list[tuple[str, FieldInfo, Any]]] = {}
    for key, field, value in walk(study.settings):
        if key in sections or key.split(".")[0] in sections:
            groups.setdefault(re.sub(r"\.\d+\.", ".*.", key), []).append((key, field, value))
    rows = []
    for name, group in groups.items():
        field = group[0][1]
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        values = [value for _, _, value in group]
        names_entries = name.endswith(".*.name") and any(
            other.startswith(name.removesuffix("name")) and _source(each[0][1])
            for other, each in groups.items()
        )
        if not (_source(field) or names_entries) or all(v in (None, (), {}) for v in values):
            continue
        own = any(k in given or v != defaults.get(k, field.default) for k, _, v in group)
        text = "; ".join(_text(value, study) for value in values)
        rows.append((name, field.description, text, extra["unit"], OWN if own else _source(field)))
    return pd.DataFrame(rows, columns=["setting", "meaning", "value", "unit", "source"])


def keys_written(raw: object, prefix: str = "") -> list[str]:
    """The dotted keys that a study's file writes out, even if their values are our defaults."""
    if not isinstance(raw, Mapping):
        return [prefix.rstrip(".")] if raw is not None else []
    return [key for name, value in raw.items() for key in keys_written(value, f"{prefix}{name}.")]


def _source(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra.get("source", "")) if isinstance(extra, dict) else ""


def _text(value: Any, study: Study) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}" if abs(value) >= 10_000 else f"{value:.6g}"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item, study)}" for key, item in value.items())
    if isinstance(value, tuple | list):
        between = "; " if value and isinstance(value[0], tuple) else ", "
        return between.join(_text(item, study) for item in value)
    return study.label(value) if isinstance(value, Path) else str(value)
