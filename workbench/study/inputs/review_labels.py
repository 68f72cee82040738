"""A submitted plan's columns, and the mode that each of its labels stands for."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, suggest, warn
from workbench.study.formats.tables import label_key, list_rows, where
from workbench.study.formats.text import split_layer
from workbench.study.formats.words import key, words
from workbench.study.study import Study

_MODE_HEADERS = ("mode", "technology", "system", "technologie", "tecnologia", "modo", "solution")
_SYSTEM_HEADERS = ("systemid", "minigridid")
# A shapefile keeps ten letters of a name, and numbers the names that then collide.
_ONSSET_HEADER = re.compile(r"finalelecc|finalele\d+$|minimumoverallcode|minimumo(ve|\d+)$")
_SHAPEFILE_NAME = 10
_WORDS = {
    "grid": ("grid", "gridextension", "ongrid", "maingrid", "nationalgrid", "reseau", "rede"),
    "minigrid": ("minigrid", "microgrid", "minireseau", "minirede"),
    "standalone": ("standalone", "solarhomesystem", "shs", "kitsolaire", "kitsolar"),
    "unserved": ("unserved", "unelectrified", "nondesservi"),
    "connected": (
        "connected",
        "alreadyconnected",
        "connectedoffgrid",
        "existinggrid",
        "existingminigrid",
    ),
}
_ONSSET = {"1": "grid", "3": "standalone", "99": "unserved"} | dict.fromkeys("567", "minigrid")
_DOUBTFUL = {
    "2": "is standalone diesel in some versions of OnSSET and grid extension in others",
    "4": "is a diesel mini-grid in some versions of OnSSET, but not in all",
}
_MOST_LISTED = 12
_BUILT = re.compile(r"\b(exist\w*|already|deja|operational|commissioned|electrified|connected)\b")
_NOT_BUILT = re.compile(
    r"\b(not|non|no|nao|to|be|by|new|near|from|of|grid connected|exten\w*|densif\w*)\b"
)
_OFF_GRID = re.compile(r"mini|micro|sola[ri]|shs|kit|standalone|offgrid|isol|horsreseau")


def find_columns(study: Study, path: Path, headers: list[str]) -> tuple[str, str | None]:
    """The headers of the mode and of the system, as the file writes them."""
    settings, problems = study.settings.review, Problems()
    by_key = {key(header): header for header in reversed(headers)}

    def named(name: str, wanted: str) -> str | None:
        shapefile = split_layer(path)[0].suffix.lower() in (".shp", ".zip")
        found = by_key.get(key(wanted))
        if found is None and shapefile:
            found = by_key.get(key(wanted[:_SHAPEFILE_NAME]))
            if found and len(alike := _cut_alike(found, headers)) > 1:
                problems.add(
                    f"{study.label(path)}: '{wanted}' (review.{name}) could be any of its columns "
                    f"{', '.join(alike)}, since a shapefile cuts long names. Give one of those."
                )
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
        if mode is not None and key(mode) == "finalelecc":
            mode = _cut_alike(mode, headers)[-1]  # OnSSET writes its years in rising order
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


def _cut_alike(header: str, headers: list[str]) -> list[str]:
    """A shapefile's column and those whose names were cut to the same, in the order written."""
    numbered = re.compile(re.escape(header[:8]) + r"(_\d|\d\d)", re.IGNORECASE)
    return [header, *(other for other in headers if other != header and numbered.fullmatch(other))]


def is_off_grid(label: str) -> bool:
    """Whether the supply that a label speaks of is something other than the grid."""
    return bool(_OFF_GRID.search(key(label)))


def bought_twice(file: str, rows: pd.DataFrame, feature: np.ndarray, noun: str) -> tuple[str, ...]:
    """Warn of each label that sounds as if it were built already, but is priced as new.

    `feature` is the row of each building or settlement that is priced, or -1.
    """
    cautions = []
    for label, count in rows["label"].iloc[feature[feature >= 0]].value_counts().items():
        text = " ".join(words(str(label)))
        if _BUILT.search(text) and not _NOT_BUILT.search(text):
            cautions.append(
                f"The label '{label}' sounds like supply that exists already, but its {count:,} "
                f"{noun} are priced as a new build."
            )
            warn(
                f'{file}: {cautions[-1]} If it does exist, set "{label}" = "connected" under '
                "[review.modes]."
            )
    return tuple(cautions)


def is_onsset(header: str) -> bool:
    return bool(_ONSSET_HEADER.match(key(header)))


def plain(label: str) -> str:
    """Equal for labels that differ only in case or spacing, and for 3 and 3.0."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", label_key(label))


def read_modes(study: Study, path: Path, labels: pd.Series, header: str) -> pd.Series:
    """Each row's mode, or NaN for a blank. `review.modes` comes before what we would assume."""
    own = {plain(label): mode for label, mode in study.settings.review.modes.items()}
    known = {word: mode for mode, spellings in _WORDS.items() for word in spellings}
    codes = _ONSSET if is_onsset(header) else {}
    found = {
        text: own.get(plain(text)) or codes.get(plain(text)) or known.get(key(text))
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
            f'[review.modes], as "{shown}" = "grid", "minigrid", "standalone", "unserved" or '
            '"connected".'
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
