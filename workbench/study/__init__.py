"""The study's schema and readers: the only code that reads users' files."""

from workbench.lazy import exports
from workbench.study.study import Study, load_study

# Loaded on first use, so that a chapter waits only for the libraries that it needs.
_READERS = {
    "check_study": "check",
    "read_demand": "demand",
    "read_district": "district",
    "read_estimator": "estimator",
    "read_national": "national",
    "read_review": "review",
    "read_rollout": "rollout",
    "read_settlements": "settlements",
    "read_supply": "supply",
    "read_surface": "terrain",
    "read_terrain": "terrain",
    "reprice": "district",
    "reprice_settlements": "settlements",
    "save_study": "save",
    "stress_test": "uncertainty",
}

__all__ = ["Study", "load_study", *_READERS]
__getattr__ = exports(__name__, _READERS)
