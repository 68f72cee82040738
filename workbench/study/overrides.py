"""Dotted changes to a study, as `--set` and a notebook's `overrides` give them."""

import copy
import json
import re
from collections.abc import Iterable, Mapping
from datetime import date, time
from typing import Any

from workbench.errors import InputError
from workbench.study.study_file import MAX_DEPTH, is_too_deep, load_toml

Overrides = Mapping[str, Any] | Iterable[str] | str | None


def parse_value(text: str) -> Any:
    """Read text as a TOML value; a bare word stays text, and `none` unsets."""
    if text.strip().lower() == "none":
        return None
    if text.strip().lower() in ("true", "false"):
        return text.strip().lower() == "true"
    try:
        value = load_toml(f"value = {text}")["value"]
    except ValueError:
        return text.strip()
    # A title such as 2030-01-01 or "1 #draft" is text: no setting takes a date or a comment.
    plain = isinstance(value, str | list | dict) or "#" not in text
    return value if plain and not isinstance(value, date | time) else text.strip()


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Bring any form to a mapping from dotted key to value."""
    if isinstance(overrides, str):
        # `papermill -p` hands over a list or a mapping as text.
        text = overrides.strip()
        try:
            overrides = json.loads(text) if text[:1] in "[{" else [text]
        except (ValueError, RecursionError):
            overrides = [text] if text else []
    if isinstance(overrides, Mapping):
        return dict(overrides)
    if not isinstance(overrides, Iterable | None):
        raise InputError(f"Overrides should be KEY=VALUE texts or a mapping, not {overrides!r}.")
    parsed = {}
    for item in overrides or ():
        key, equals, value = str(item).partition("=")
        if not equals or not key.strip():
            raise InputError(
                f"'{item}' sets nothing. Write KEY=VALUE, as in finance.discount_rate=0.07."
            )
        parsed[key.strip()] = parse_value(value)
    return parsed


def apply_overrides(raw: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `raw` with each dotted key set. A number in a key picks a list's entry."""
    result = copy.deepcopy(dict(raw))
    for key, value in overrides.items():
        parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', key)]
        if parts[:1] == ["files"] and '"' not in key and len(parts) > 3:
            # A shell eats the quotes in files."survey.csv".decimal.
            end = -2 if parts[-2] == "columns" else -1
            parts = ["files", ".".join(parts[1:end]), *parts[end:]]
        if len(parts) > MAX_DEPTH or is_too_deep([value]):
            raise InputError(f"{key[:60]}: nested more than {MAX_DEPTH} deep. No setting is.")
        _set(result, parts or [key], value, key)
    return result


def _set(holder: Any, parts: list[str], value: Any, key: str) -> None:
    part: Any = parts[0]
    if isinstance(holder, list):
        if not part.isdigit() or int(part) >= len(holder):
            raise InputError(
                f"{key}: '{part}' is no entry of a list of {len(holder)}. "
                "Pick one by its number, counting from 0."
            )
        part = int(part)
    elif not isinstance(holder, dict):
        raise InputError(f"{key}: there is no setting '{part}' below a plain value. Drop it.")
    if len(parts) > 1:
        inner = holder[part] if isinstance(holder, list) else holder.setdefault(part, {})
        _set(inner, parts[1:], value, key)
    elif value is None and isinstance(holder, dict):
        holder[part] = None  # kept, so that a misspelt key is still refused
    elif isinstance(value, Mapping) and value and isinstance(holder, dict):
        for name, item in value.items():
            _set(holder, [part, name], item, key)
    else:
        holder[part] = list(value) if isinstance(value, tuple) else value
