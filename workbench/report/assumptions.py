"""The table of assumptions, made from the schema."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.study import Study
from workbench.study.schema import Settings, walk

OWN = "Set by this study"


def assumptions(study: Study, sections: Collection[str]) -> pd.DataFrame:
    """Each setting of `sections` that is a judgement and not data, with its unit and source."""
    defaults = {key: value for key, _, value in walk(Settings())}
    rows = []
    for key, field, value in walk(study.settings):
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        if key.split(".")[0] in sections and extra.get("source") and value not in (None, (), {}):
            source = extra["source"] if value == defaults.get(key, field.default) else OWN
            rows.append((key, field.description, _text(value, study), extra["unit"], source))
    return pd.DataFrame(rows, columns=["setting", "meaning", "value", "unit", "source"])


def _text(value: Any, study: Study) -> str:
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
