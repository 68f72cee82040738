"""The table of assumptions, made from the schema."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic.fields import FieldInfo

from workbench.study import Study
from workbench.study.schema import Settings, walk

OWN = "Set by this study"


def assumptions(study: Study, sections: Collection[str]) -> pd.DataFrame:
    """Each setting of `sections` that is a judgement and not data, with its unit and source."""
    defaults = {key: value for key, _, value in walk(Settings())}
    # A catalogue's entries share a row for each of their settings.
    groups: dict[str, list[tuple[str, FieldInfo, Any]]] = {}
    for key, field, value in walk(study.settings):
        if key.split(".")[0] in sections:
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
        own = any(value != defaults.get(key, field.default) for key, _, value in group)
        text = "; ".join(_text(value, study) for value in values)
        rows.append((name, field.description, text, extra["unit"], OWN if own else _source(field)))
    return pd.DataFrame(rows, columns=["setting", "meaning", "value", "unit", "source"])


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
