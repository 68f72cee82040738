"""Reads a study's conductors and transformers."""

from pathlib import Path

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.network.catalogue import (
    Catalogue,
    default_conductors,
    default_transformers,
    make_catalogue,
)
from workbench.study.formats.tables import Column, read_table, where
from workbench.study.study import Study

MOST_ROWS = 100
CONDUCTORS = (
    Column("name", "text", aliases=("conductor",)),
    Column("level", "text", choices=("lv", "mv")),
    Column("voltage_kv", gt=0, le=150),
    Column("phases", "integer", required=False, default=3, ge=1, le=3),
    Column("r_ohm_per_km", gt=0, le=100),
    Column("x_ohm_per_km", ge=0, le=100),
    Column("current_a", gt=0, le=100_000, aliases=("rating_a", "ampacity_a")),
    Column("usd_per_km", gt=0, le=1e8, aliases=("price_usd_per_km", "cost_usd_per_km")),
)
TRANSFORMERS = (
    Column("capacity_kva", gt=0, le=1e6, aliases=("size_kva", "kva")),
    Column("price_usd", ge=0, le=1e9, aliases=("cost_usd",)),
)


def read_catalogue(study: Study) -> Catalogue:
    """The study's own tables where it has them, else the built-in ones.

    A table that lists only LV, or only MV, keeps the built-in conductors of the other level.
    """
    settings, problems = study.settings.network, Problems()
    conductors, transformers = default_conductors(settings), default_transformers(settings)
    if settings.conductors:
        with problems.gather():
            own = _read_conductors(study, settings.conductors)
            kept = conductors[~conductors["level"].isin(own["level"])]
            if len(kept):
                warn(
                    f"{where(study, settings.conductors)}: no {kept['level'].iloc[0].upper()} "
                    "conductor is listed, so the built-in ones are used."
                )
            conductors = pd.concat([own, kept])
    if settings.transformers:
        with problems.gather():
            transformers = _read(study, settings.transformers, TRANSFORMERS)
    problems.raise_any()
    return make_catalogue(settings, conductors, transformers)


def _read(study: Study, path: Path, columns: tuple[Column, ...]) -> pd.DataFrame:
    table = read_table(study, path, columns)
    if len(table) > MOST_ROWS:
        raise InputError(
            f"{where(study, path)}: {len(table):,} rows, and a catalogue may have {MOST_ROWS}. "
            "Keep the sizes that would be bought."
        )
    return table


def _read_conductors(study: Study, path: Path) -> pd.DataFrame:
    table, problems = _read(study, path, CONDUCTORS), Problems()
    is_lv, kv = table["level"] == "lv", table["voltage_kv"]
    to_neutral = kv / np.sqrt(table["phases"])
    usual = to_neutral[is_lv & (kv <= 1)].quantile(0.5, "lower")
    faults = (
        ("name", table["name"].duplicated(), "this name is already used. Give each row its own."),
        ("phases", table["phases"] == 2, "a line has 1 or 3 phases."),
        ("phases", ~is_lv & (table["phases"] == 1), "MV lines must have 3 phases."),
        ("voltage_kv", is_lv & (kv > 1), "LV is at most 1 kV. Give kV, such as 0.4, not volts."),
        ("voltage_kv", ~is_lv & (kv <= 1), "MV is above 1 kV. Change the voltage or the level."),
        (
            "voltage_kv",
            is_lv & (kv <= 1) & (table["phases"] != 2) & ((to_neutral / usual - 1).abs() > 0.06),
            "all LV lines must share one supply. Give the voltage line to line for three phases "
            "(0.4) and line to neutral for one (0.23).",
        ),
    )
    for column, wrong, message in faults:
        problems.add(
            *(f"{where(study, path, row, column)}: {message}" for row in table.index[wrong])
        )
    problems.raise_any()
    return table
