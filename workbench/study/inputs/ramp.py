"""RAMP's appliance workbook as a survey: its expected load, with no random draws.

RAMP gives times in minutes and power in watts. An appliance runs for `func_time` minutes somewhere
in its windows, so its coincidence there is func_time / window length, times the share of days on
which it is used.
"""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.tables import Column, list_rows, read_table, table_columns, where
from workbench.study.formats.units import key
from workbench.study.formats.values import parse_numbers
from workbench.study.study import Study

ESTIMATE = "ramp"
_DAY = 1440
_SHARE_OF_WEEK = {0: 5 / 7, 1: 2 / 7, 2: 1.0}
_LAMP = r"(?i)bulb|lamp|light"
_EFFICIENT = r"(?i)(?<![a-z])(?:led|cfl)|tube|fluor"
_REPLACEABLE_KW = 0.025  # an LED or compact lamp draws less, and cannot be bettered


def _optional(name: str, default: float, le: float | None = None, kind: Any = "number") -> Column:
    return Column(name, kind, required=False, default=default, ge=0, le=le)


COLUMNS = (
    Column("user_name", "text"),
    Column("num_users", ge=0),
    Column("name", "text", required=False, default="appliance"),
    Column("number", blank=True, default=0, ge=0),
    Column("power", "text", blank=True, unit="W"),
    Column("func_time", blank=True, default=0, unit="min", ge=0, le=_DAY),
    Column("fixed", "flag", required=False),
    Column("flat", "flag", required=False),
    _optional("num_windows", 3, 3, "integer"),
    _optional("occasional_use", 1, kind="fraction"),
    _optional("wd_we_type", 2, 2, "integer"),
    _optional("user_preference", 0, kind="integer"),
    _optional("pref_index", 0, kind="integer"),
    _optional("fixed_cycle", 0, 3, "integer"),
    *(_optional(f"window_{i}_{end}", 0, _DAY) for i in "123" for end in ("start", "end")),
    *(_optional(f"{what}_{i}{j}", 0) for what in "pt" for i in "123" for j in "12"),
    *(
        _optional(f"cw{i}{j}_{end}", 0, _DAY)
        for i in "123"
        for j in "12"
        for end in ("start", "end")
    ),
)


def is_ramp(study: Study, path: Path) -> bool:
    """Whether a survey is in RAMP's layout."""
    return (
        len(
            {"username", "numusers", "functime", "window1start"}
            & set(map(key, table_columns(study, path)))
        )
        >= 2
    )


def read_ramp(study: Study, path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Survey rows, by workbook row, and consumer counts. Each RAMP user is a category.

    With `fixed = no`, RAMP switches on between one and all of a user's n like appliances at a
    time. We take the middle, (n + 1) / 2; with `fixed = yes` or `flat = yes`, all n.
    """
    table = read_table(study, path, COLUMNS)
    problems = Problems()
    records, rows = [], []
    for row, appliance in table.iterrows():
        with problems.gather():
            for record in _survey_rows(study, path, row, appliance):
                records.append(record)
                rows.append(row)
    users = table.groupby("user_name", sort=False)["num_users"]
    for name in users.nunique().loc[lambda distinct: distinct > 1].index:
        problems.add(
            f"{study.label(path)}, {list_rows(table.index[table['user_name'] == name])}: "
            f"num_users differs between the rows of '{name}'. Give one count."
        )
    problems.raise_any()
    if (apart := ~table["fixed"] & ~table["flat"] & (table["number"] > 1)).any():
        warn(
            f"{study.label(path)}, {list_rows(table.index[apart])}: fixed = no was read as "
            "(n + 1) / 2 of n appliances on together, the middle of what RAMP draws."
        )
    survey = pd.DataFrame(records, index=rows)
    survey.insert(1, "respondent", survey["category"])
    survey.insert(2, "estimate", ESTIMATE)
    survey.insert(5, "standard_load", pd.Series(np.nan, survey.index, "str"))
    names = survey["appliance"].str
    old_lamp = names.contains(_LAMP) & ~names.contains(_EFFICIENT)
    survey["replaceable_lamp"] = old_lamp & (survey["rated_kw"] >= _REPLACEABLE_KW)
    counts = table.drop_duplicates("user_name")
    return survey, pd.DataFrame(
        {"category": counts["user_name"], "estimate": ESTIMATE, "consumers": counts["num_users"]}
    )


def _watts(place: str, cell: Any) -> float:
    """A rating, or the mean of one for each day of the year."""
    if pd.isna(cell):
        return 0.0
    try:
        watts = float(np.mean(np.asarray(json.loads(cell), float)))
    except (ValueError, TypeError):
        watts = parse_numbers(
            pd.Series([cell], dtype="str"), unit_scale=Column("power_w").scale_from
        ).values[0]
    if not 0 <= watts < np.inf:
        raise InputError(f"{place}: '{cell[:40]}' is not a power. Give watts, as a plain number.")
    return watts


def _minutes(start: float, end: float) -> np.ndarray:
    minute = np.arange(_DAY)
    return (
        (minute >= start) & (minute < end) if start <= end else (minute >= start) | (minute < end)
    )


def _survey_rows(study: Study, path: Path, row: Any, a: pd.Series) -> list[dict[str, Any]]:
    rated = _watts(where(study, path, row, "power"), a["power"])
    may_run = np.zeros(_DAY, bool)
    for i in range(1, a["num_windows"] + 1):
        may_run |= _minutes(a[f"window_{i}_start"], a[f"window_{i}_end"])
    if a["func_time"] > may_run.sum():
        raise InputError(
            f"{where(study, path, row, 'func_time')}: {a['func_time']:g} minutes do not fit into "
            f"windows of {may_run.sum()}. Shorten it, or widen the windows, in minutes from "
            f"midnight."
        )
    watts = np.full(_DAY, rated)
    for i in range(a["fixed_cycle"], 0, -1):  # the first cycle wins where their windows overlap
        power, time = (np.array([a[f"{what}_{i}1"], a[f"{what}_{i}2"]]) for what in "pt")
        if time.sum() and not a["flat"]:
            windows = [_minutes(a[f"cw{i}{j}_start"], a[f"cw{i}{j}_end"]) for j in "12"]
            applies = (windows[0] | windows[1]) | (i == a["fixed_cycle"])
            watts[applies] = power @ time / time.sum()
            rated = max(rated, power.max())
    share = a["occasional_use"] * _SHARE_OF_WEEK[a["wd_we_type"]]
    if a["pref_index"]:
        share /= max(a["user_preference"], 1)
    if not a["flat"]:
        share *= a["func_time"] / max(may_run.sum(), 1)
        if not a["fixed"] and a["number"] > 1:
            share *= (a["number"] + 1) / (2 * a["number"])
    coincidence = may_run * share * watts / (rated or 1)
    edges = [0, *(np.flatnonzero(np.diff(coincidence)) + 1), _DAY]
    spans = [(start, stop) for start, stop in pairwise(edges) if coincidence[start]]
    return [
        {
            "category": a["user_name"],
            "appliance": a["name"],
            "quantity": a["number"],
            "rated_kw": rated / 1000,
            "coincidence": coincidence[start],
            "start_h": start / 60,
            "stop_h": stop / 60,
        }
        for start, stop in spans or [(0, _DAY)]  # a user with no load still counts
    ]
