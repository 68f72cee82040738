"""Small studies and systems for the demand and supply tests."""

import itertools

import numpy as np

from workbench.bundle import SAMPLES
from workbench.study import load_study

KASULU = SAMPLES / "kasulu"
SURVEY = "category,respondent,estimate,quantity,rated_kw,coincidence,start_h,stop_h\n"
COUNTS = "category,estimate,consumers\n"
_KEYS = {
    "survey": "demand.survey",
    "counts": "demand.consumer_counts",
    "standard": "demand.standard_loads",
    "options": "supply.options",
    "meter": "demand.series.meter",
}


def write_study(folder, overrides=None, **tables):
    """A study whose tables are given as text."""
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    lines = [f'{_KEYS[name]} = "{name}.csv"' for name in tables if name in _KEYS]
    (folder / "study.toml").write_text("\n".join(["format = 1", *lines]))
    return load_study(folder, overrides)


def enumerate_states(units, load_kw):
    """LOLP, unserved kWh a day and each unit's kWh a day, by dispatching every state."""
    lolp, unserved, energy = 0.0, 0.0, np.zeros(len(units))
    for state in itertools.product((False, True), repeat=len(units)):
        chance = np.prod(
            [
                u.availability if up else 1 - u.availability
                for u, up in zip(units, state, strict=True)
            ]
        )
        left = np.array(load_kw, float)
        for k, (unit, up) in enumerate(zip(units, state, strict=True)):
            given = np.minimum(left, unit.capacity_kw * up)
            energy[k] += 24 * chance * given.mean()
            left = left - given
        lolp += chance * (left > 1e-9).mean()
        unserved += 24 * chance * left.mean()
    return lolp, unserved, energy
