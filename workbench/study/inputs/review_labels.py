"""A submitted plan's columns, and the mode that each of its labels stands for."""

import re
from pathlib import Path

import pandas as pd

from workbench.errors import InputError, Problems, suggest
from workbench.study.formats.tables import label_key, list_rows, where
from workbench.study.formats.text import split_layer
from workbench.study.formats.units import key
from workbench.study.study import Study

_MODE_HEADERS = ("mode", "technology", "system")
_SYSTEM_HEADERS = ("systemid", "minigridid")
_ONSSET_HEADER = re.compile(r"finalelecc|minimumoverallcode")  # a shapefile keeps ten letters
_WORDS = {
    "grid": ("grid", "gridextension", "ongrid", "maingrid", "nationalgrid"),
    "minigrid": ("minigrid", "microgrid"),
    "standalone": ("standalone", "solarhomesystem", "shs"),
    "unserved": ("unserved", "unelectrified"),
}
_ONSSET = {"1": "grid", "3": "standalone", "99": "unserved"} | dict.fromkeys("567", "minigrid")
_DOUBTFUL = {
    "2": "is standalone diesel in some versions of OnSSET and grid extension in others",
    "4": "is a diesel mini-grid in some versions of OnSSET, but not in all",
}
_MOST_LISTED = 12


def find_columns(study: Study, path: Path, headers: list[str]) -> tuple[str, str | None]:
    """The headers of the mode and of the system, as the file writes them."""
    settings, problems = study.settings.review, Problems()
    by_key = {key(header): header for header in reversed(headers)}

    def named(name: str, wanted: str) -> str | None:
        cut = wanted[:10] if split_layer(path)[0].suffix.lower() in (".shp", ".zip") else wanted
        found = by_key.get(key(wanted)) or by_key.get(key(cut))
        if found is None:
            problems.add(
                f"{study.label(path)}: has no column '{wanted}' (review.{name}). "
                f"{suggest(wanted, headers)}"
            )
        return found

    if settings.mode_column:
        mode = named("mode_column", settings.mode_column)
    else:
        years = sorted((k for k in by_key if k.startswith("finalelecc")), reverse=True)
        mode = next((by_key[k] for k in ("mode", *years, *_MODE_HEADERS) if k in by_key), None)
        if mode is None:
            problems.add(
                f"{study.label(path)}: none of its columns ({', '.join(headers[:15])}) is called "
                "mode. Set review.mode_column."
            )
    if settings.system_column:
        system = named("system_column", settings.system_column)
    else:
        system = next((by_key[k] for k in _SYSTEM_HEADERS if k in by_key), None)
    problems.raise_any()
    assert mode is not None
    return mode, system


def is_onsset(header: str) -> bool:
    return bool(_ONSSET_HEADER.match(key(header)))


def plain(label: str) -> str:
    """Equal for labels that differ only in case or spacing, and for 3 and 3.0."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", label_key(label))


def read_modes(study: Study, path: Path, labels: pd.Series, header: str) -> pd.Series:
    """Each row's mode, or NaN for a blank. `review.modes` comes before what we would assume."""
    own = {plain(label): mode for label, mode in study.settings.review.modes.items()}
    words = {word: mode for mode, spellings in _WORDS.items() for word in spellings}
    codes = _ONSSET if is_onsset(header) else {}
    found = {
        text: own.get(plain(text)) or codes.get(plain(text)) or words.get(key(text))
        for text in labels.dropna().unique()
    }
    unknown = [text for text, mode in found.items() if mode is None]
    problems = []
    for text in unknown[:_MOST_LISTED]:
        doubt = _DOUBTFUL.get(plain(text)) if codes else None
        shown = plain(text) if codes else text
        problems.append(
            f"{study.label(path)}, {list_rows(labels.index[labels == text].unique())}, column "
            f"{header}: '{shown}' {doubt or 'is no mode that we know'}. Say what it means under "
            f'[review.modes], as "{shown}" = "grid", "minigrid", "standalone" or "unserved".'
        )
    if len(unknown) > _MOST_LISTED:
        problems.append(
            f"{where(study, path, column=header)}: {len(unknown) - _MOST_LISTED:,} more labels are "
            "unknown. Check review.mode_column."
        )
    if not found:
        problems.append(f"{where(study, path, column=header)}: is empty. Check review.mode_column.")
    if problems:
        raise InputError(*problems)
    return labels.map(found).astype(object)
