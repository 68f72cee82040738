"""From the sample study to one of the user's own."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from workbench.bundle import SAMPLES

# Mapped roofs are not households. These are the usual filters, and Columbia's merging distance.
FOOTPRINTS = {"min_area_m2": 8, "min_confidence": 0.7, "merge_m": 20}
SAMPLE_FOLDER = "generated_district/"
_SAMPLE_BUILDINGS = f"{SAMPLE_FOLDER}buildings.csv"


def has_sample_buildings(raw: Mapping[str, Any]) -> bool:
    return raw.get("district", {}).get("buildings") == _SAMPLE_BUILDINGS


def without_sample(raw: Mapping[str, Any]) -> dict[str, Any]:
    """A study's settings less those that it has from the sample. The user's own changes stay."""
    sample = tomllib.loads((SAMPLES / "study.toml").read_text(encoding="utf-8"))
    return {"format": 1} | _less(raw, sample)


def _less(raw: Mapping[str, Any], sample: Mapping[str, Any]) -> dict[str, Any]:
    kept = {}
    for key, value in raw.items():
        theirs = sample.get(key)
        if isinstance(value, dict) and isinstance(theirs, dict):
            value = _less(value, theirs)
        elif isinstance(value, list) and isinstance(theirs, list) and isinstance(theirs[0], dict):
            value = [item for item in value if item not in theirs and not _names_sample(item)]
        if value != theirs and (value or not isinstance(theirs, dict | list)):
            kept[key] = value
    return kept


def _names_sample(item: Any) -> bool:
    return isinstance(item, dict) and str(item.get("path")).startswith(SAMPLE_FOLDER)


def with_one_cause(problems: Sequence[str]) -> list[str]:
    """The problems, with all that come of the sample's layers lying elsewhere told as one."""
    theirs = [p for p in problems if p.startswith(SAMPLE_FOLDER) and "does not overlap" in p]
    if len(theirs) < 2:
        return list(problems)
    cause = (
        "study.toml: your buildings lie far from the sample's layers, which the study still names. "
        "Run `workbench lab` on this folder and press 'Put the sample aside'. Or delete the "
        f"sections [terrain], [[terrain.*]] and [review*], and each line with {SAMPLE_FOLDER}. "
        "`workbench init DIR --empty` starts a study with no sample."
    )
    return [cause, *(problem for problem in problems if problem not in theirs)]
