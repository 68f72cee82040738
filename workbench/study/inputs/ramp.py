"""RAMP's appliance workbook as a survey: its expected load, with no random draws.

RAMP gives times in minutes and power in watts. An appliance runs for `func_time` minutes somewhere
in its windows, so its coincidence there is func_time / window length, times the share of days on
which it is used.
"""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems, warn
from workbench.study.formats.table import Limit, Table
from workbench.study.formats.tables import (
    Column,
    convert,
    list_rows,
    open_table,
    renamed_headers,
    require_few_rows,
    where,
)
from workbench.study.formats.units import key
from workbench.study.formats.values import as_text
from workbench.study.study import Study

ESTIMATE = "ramp"
_DAY = 1440
_SHARE_OF_WEEK = {0: 5 / 7, 1: 2 / 7, 2: 1.0}
_LAMP = r"(?i)bulb|lamp|light"
_EFFICIENT = r"(?i)(?<![a-z])(?:led|cfl)|tube|fluor"
_REPLACEABLE_KW = 0.025  # an LED or compact lamp draws less, and cannot be bettered


def _optional(
    name: str, default: float | None, le: float | None = None, kind: Any = "number"
) -> Column:
    return Column(name, kind, required=False, default=default, ge=0, le=le)


COLUMNS = (
    Column("user_name", "text"),
    Column("num_users", ge=0),
    Column("name", "text", required=False, default="appliance"),
    _optional("number", 1),
    Column("power", blank=True, unit="W", ge=0),
    Column("func_time", blank=True, default=0, unit="min", ge=0, le=_DAY),
    Column("func_cycle", required=False, default=1, unit="min", ge=0, le=_DAY),
    Column("fixed", "flag", required=False),
    Column("flat", "flag", required=False),
    _optional("num_windows", 3, 3, "integer"),
    _optional("occasional_use", 1, kind="fraction"),
    _optional("wd_we_type", 2, 2, "integer"),
    _optional("user_preference", 0, kind="integer"),
    _optional("pref_index", 0, kind="integer"),
    _optional("fixed_cycle", 0, 3, "integer"),
    *(_optional(f"window_{i}_{end}", None, _DAY) for i in "123" for end in ("start", "end")),
    *(_optional(f"{what}_{i}{j}", 0) for what in "pt" for i in "123" for j in "12"),
    *(
        _optional(f"cw{i}{j}_{end}", 0, _DAY)
        for i in "123"
        for j in "12"
        for end in ("start", "end")
    ),
)
# These spread RAMP's random draws about their mean, or shape single runs.
_RANDOM = (
    "time_fraction_random_variability random_var_w thermal_p_var r_c1 r_c2 r_c3 p_series "
    "continuous_duty_cycle"
).split()


def is_ramp(study: Study, path: Path) -> bool:
    """Whether a survey is in RAMP's layout."""
    headers = renamed_headers(open_table(study, path, COLUMNS[:6], head=True))
    return len({"username", "numusers", "functime", "window1start"} & set(map(key, headers))) >= 2


def read_ramp(study: Study, path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Survey rows, by workbook row, and consumer counts. Each RAMP user is a category.

    With `fixed = no`, RAMP switches on between one and all of a user's n like appliances at a
    time. We take the middle, (n + 1) / 2; with `fixed = yes` or `flat = yes`, all n.
    """
    require_few_rows(study, path, Limit(10_000, "Join like appliances or users."))
    table = convert(_with_mean_power(open_table(study, path, COLUMNS)), COLUMNS, ignored=_RANDOM)
    if table.empty:
        raise InputError(f"{study.label(path)}: no rows below the header. Fill it in.")
    problems = Problems()
    records, rows = [], []
    for row, appliance in table.iterrows():
        with problems.gather():
            for record in _survey_rows(study, path, row, appliance):
                records.append(record)
                rows.append(row)
    for column in ("num_users", "user_preference"):
        distinct = table.groupby("user_name", sort=False)[column].nunique()
        for name in distinct.index[distinct > 1]:
            problems.add(
                f"{study.label(path)}, {list_rows(table.index[table['user_name'] == name])}: "
                f"{column} differs between the rows of '{name}'. Give one count."
            )
    problems.raise_any()
    _doubt(study.label(path), table)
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


def _doubt(label: str, table: pd.DataFrame) -> None:
    """Say where RAMP's own rules give what a reader of the workbook may not expect."""
    length = [table[f"window_{i}_end"] - table[f"window_{i}_start"] for i in (1, 2, 3)]
    extra = np.any([(length[i].abs() > 0) & (table["num_windows"] <= i) for i in range(3)], axis=0)
    for rows, said in (
        (
            table["power"].isna() & (table["fixed_cycle"] == 0) & (table["func_time"] > 0),
            "has no power, and so adds no load",
        ),
        (extra, "has more windows than num_windows. As in RAMP, all of them are used"),
        (
            table["pref_index"] > table["user_preference"],
            "pref_index is above user_preference, so as in RAMP the appliance is never used",
        ),
    ):
        if rows.any():
            warn(f"{label}, {list_rows(table.index[rows])}: {said}.")
    if 0 < table[[f"window_{i}_end" for i in "123"]].max(axis=None) <= 24:
        warn(f"{label}: every window ends by 00:24. RAMP's times are minutes, and not hours.")


def _with_mean_power(table: Table) -> Table:
    """A power may be a list with a value for each day of the year, of which the mean is taken."""
    cells, problems = table.cells.copy(), Problems()
    for place in table.places(table.mapping("power") or "power"):
        text = as_text(cells[place])
        cells[place] = cells[place].astype(object)
        for row, days in text[text.str.startswith(("[", "{"))].items():
            cells.at[row, place] = watts = _mean_of_days(days)
            if not np.isfinite(watts):
                problems.add(
                    f"{table.where(row, 'power')}: '{days[:40]}' is not a power. Give watts, as a "
                    "plain number, or as a list or a range with a number for each of 366 days."
                )
    problems.raise_any()
    return replace(table, cells=cells)


def _mean_of_days(text: str) -> float:
    """NaN unless each day has a power, alone or after a time stamp."""
    try:
        days = json.loads(text)
        if isinstance(days, dict):  # as pandas writes a table: by column, and then by row
            last = [*days.values()][-1]
            days = list((last if isinstance(last, dict) else days).values())
        watts = np.array([d[-1] if isinstance(d, list) and len(d) < 3 else d for d in days], float)
    except (ValueError, TypeError, IndexError, RecursionError, OverflowError):
        return np.nan
    return float(watts.mean()) if watts.ndim == 1 and len(watts) and watts.min() >= 0 else np.nan


def _minutes(start: float, end: float) -> np.ndarray:
    minute = np.arange(_DAY)
    return (
        (minute >= start) & (minute < end) if start <= end else (minute >= start) | (minute < end)
    )


def _survey_rows(study: Study, path: Path, row: Any, a: pd.Series) -> list[dict[str, Any]]:
    rated = np.nan_to_num(a["power"])
    windows = [(a[f"window_{i}_start"], a[f"window_{i}_end"]) for i in "123"]
    if np.isnan(windows[0]).all():
        windows[0] = 0, _DAY
    if np.isnan(windows).sum(axis=1).tolist().count(1):
        raise InputError(f"{where(study, path, row)}: a window lacks its start or its end. Add it.")
    may_run = np.any([_minutes(*window) for window in windows], axis=0)
    if a["func_time"] > may_run.sum():
        raise InputError(
            f"{where(study, path, row, 'func_time')}: {a['func_time']:g} minutes do not fit into "
            f"windows of {may_run.sum()}. Shorten it, or widen the windows, in minutes from "
            f"midnight."
        )
    watts, in_cycle = np.full(_DAY, rated), np.zeros(_DAY, bool)
    for i in range(a["fixed_cycle"], 0, -1):  # the first cycle wins where their windows overlap
        power, time = (np.array([a[f"{what}_{i}1"], a[f"{what}_{i}2"]]) for what in "pt")
        if time.sum() and not a["flat"]:
            own = [_minutes(a[f"cw{i}{j}_start"], a[f"cw{i}{j}_end"]) for j in "12"]
            in_cycle |= own[0] | own[1]
            watts[own[0] | own[1] | (i == a["fixed_cycle"])] = power @ time / time.sum()
            rated = max(rated, power.max())
    if (may_run & in_cycle).any():  # RAMP draws again if a run falls outside its cycles' windows
        may_run &= in_cycle
    share = a["occasional_use"] * _SHARE_OF_WEEK[a["wd_we_type"]] * (a["func_time"] > 0)
    if a["pref_index"]:
        share *= (a["pref_index"] <= a["user_preference"]) / max(a["user_preference"], 1)
    if not a["flat"]:
        share *= min(max(a["func_time"], a["func_cycle"]) / max(may_run.sum(), 1), 1)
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
