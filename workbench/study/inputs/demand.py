"""Reads the appliance survey, its standard loads and counts, and measured series."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from workbench.demand.load import Load
from workbench.demand.settings import MAX_CONSUMERS
from workbench.demand.survey import EFFICIENT, Demand, Survey
from workbench.errors import InputError, Problems, suggest, warn
from workbench.study.formats.file_settings import under
from workbench.study.formats.table import Limit
from workbench.study.formats.tables import Column, label_key, no_column, read_table, where
from workbench.study.formats.words import words
from workbench.study.inputs import ramp
from workbench.study.inputs.series import read_load_series
from workbench.study.study import Study

__all__ = ["read_demand"]

MAX_WINDOWS = 200_000
_MOST_ROWS = Limit(MAX_WINDOWS, "Give a sample of the respondents.")
_PART_TIME = re.compile(r"\b(days|jours|dias|hours|heures|horas)\b.*\b(per|par|por|a)\b")
_LIKE_WATTS = 15  # kW: few rural appliances draw this much
SOLE_ESTIMATE = "survey"
_WINDOW = ["rated_kw", "coincidence", "start_h", "stop_h", "replaceable_lamp"]


def _window_columns(required: bool) -> list[Column]:
    return [
        Column("rated_kw", required=required, blank=not required, ge=0),
        Column("coincidence", "fraction", required=False, blank=True, fallback="1"),
        Column("start_h", "time", required=required, blank=not required),
        Column("stop_h", "time", required=required, blank=not required),
        Column("replaceable_lamp", "flag", required=False, blank=True, default=False),
    ]


def _optional_text(name: str) -> Column:
    return Column(name, "text", required=False, blank=True, default="")


_SURVEY = [
    Column("category", "text"),
    Column("respondent", "text"),
    _optional_text("estimate"),
    _optional_text("appliance"),
    Column("quantity", ge=0, le=1e6, aliases=("qty",)),
    _optional_text("standard_load"),
    *_window_columns(required=False),
]
_STANDARD = [Column("standard_load", "text"), *_window_columns(required=True)]
_COUNTS = [
    Column("category", "text"),
    _optional_text("estimate"),
    Column("consumers", ge=0, le=MAX_CONSUMERS),
]


def respell(names: pd.Series, known: Iterable[str] = ()) -> pd.Series:
    """One spelling for names that differ only in case or spacing: the known one, else the first."""
    first: dict[str, str] = {}
    for name in (*known, *names):
        first.setdefault(label_key(name), name)
    return names.map(lambda name: first[label_key(name)]).astype(str)


def _under_each(table: pd.DataFrame, estimates: list[str]) -> pd.DataFrame:
    """Repeat the rows that name no estimate under every estimate."""
    return pd.concat(
        table[table.estimate.isin(["", name])].assign(estimate=name) for name in estimates
    )


def _settle_windows(study: Study, path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in coincidence, and decide what a window of no length means."""
    rows = rows.fillna({"coincidence": 1.0})
    if (usual_kw := rows.rated_kw[rows.rated_kw > 0].median()) >= _LIKE_WATTS:
        warn(
            f"{where(study, path, column='rated_kw')}: the typical appliance draws {usual_kw:g} "
            "kW. If these are watts, name the column Rated (W), or set units = "
            f'{{ rated_kw = "W" }} {under(study.label(path))}.'
        )
    same = (rows.start_h == rows.stop_h) & (rows.rated_kw > 0)
    # A spreadsheet shows 24:00 as 00:00.
    all_day = same & (rows.start_h % 24 == 0)
    for mask, meaning in ((all_day, "all day"), (same & ~all_day, "never on")):
        if mask.any():
            warn(
                f"{where(study, path, mask.idxmax(), 'stop_h')}: start and stop are the same in "
                f"{mask.sum()} row(s), read as {meaning}. Write 0 and 24 for all day."
            )
    return rows.assign(start_h=rows.start_h.mask(all_day, 0), stop_h=rows.stop_h.mask(all_day, 24))


def _check_rows(study: Study, path: Path, survey: pd.DataFrame, standard: list[str]) -> None:
    problems = Problems()
    named, found = survey.standard_load != "", survey.attrs.get("found", {})
    for row, name in survey.standard_load[named & ~survey.standard_load.isin(standard)].items():
        cure = suggest(name, standard) if standard else "Name their file in demand.standard_loads."
        problems.add(f"{where(study, path, row, 'standard_load')}: no load '{name}'. {cure}")
    for column in ("rated_kw", "start_h", "stop_h"):
        rows = survey.index[~named & (survey.quantity > 0) & survey[column].isna()]
        if len(rows) and column not in found:
            problems.add(no_column(study, path, column, survey))
            continue
        for row in rows:
            place = where(study, path, row, found[column])
            problems.add(f"{place}: no value. Give one, or name a standard_load.")
    problems.raise_any()
    for header in survey.attrs.get("unused", ()):
        if _PART_TIME.search(" ".join(words(header))) and "coincidence" not in found:
            warn(
                f"{study.label(path)}: column '{header}' is not used, so each appliance runs "
                "throughout its times, every day. Give the share that it runs as coincidence."
            )
    both = named & survey[_WINDOW[:4]].notna().any(axis=1)
    if both.any():
        warn(
            f"{where(study, path, both.idxmax(), 'standard_load')}: {both.sum()} row(s) name a "
            "standard load and give a power or times too. The standard load is used."
        )


def _windows(survey: pd.DataFrame, standard: pd.DataFrame | None) -> pd.DataFrame:
    """The survey with each standard load spelt out."""
    survey = survey.reset_index(drop=True).rename_axis("item").reset_index()
    named = survey.standard_load != ""
    parts = [survey[~named].fillna(dict.fromkeys(_WINDOW[:4], 0.0))]
    if standard is not None:
        spelt = survey[named].drop(columns=_WINDOW[:4])
        spelt = spelt.merge(standard, on="standard_load", suffixes=("_row", ""))
        parts.append(
            spelt.assign(replaceable_lamp=spelt.replaceable_lamp | spelt.replaceable_lamp_row)
        )
    return pd.concat(parts).sort_values("item", kind="stable")


def _count(
    study: Study, path: Path, listed: pd.DataFrame | None, rows: pd.DataFrame
) -> pd.DataFrame:
    """Consumers by category and estimate, held against what the survey covers."""
    respondents = rows.groupby(["category", "estimate"], sort=False).respondent.nunique()
    shape = {"index": rows.category.unique(), "columns": rows.estimate.unique()}
    given = {
        (category, estimate): (f"demand.counts.{estimate}.{category}", consumers)
        for estimate, changes in study.settings.demand.counts.items()
        for category, consumers in changes.items()
    }
    problems, counts = Problems(), respondents * 0.0
    entries = list(given.items())
    if listed is None:
        counts = respondents.astype(float)
    else:
        for row in listed.index[listed.duplicated(["category", "estimate"])]:
            problems.add(f"{where(study, path, row, 'category')}: counted twice. Keep one row.")
        for row, category, estimate, n in listed[
            ["category", "estimate", "consumers"]
        ].itertuples():
            entries.append(((category, estimate), (where(study, path, row, "category"), n)))
            counts[(category, estimate)] = n
    for (category, estimate), (place, consumers) in entries:
        if estimate not in shape["columns"]:
            cure = suggest(estimate, shape["columns"])
            problems.add(f"{place}: the survey has no estimate '{estimate}'. {cure}")
        elif consumers and (category, estimate) not in respondents.index:
            cure = "Survey one, or count none."
            if category not in shape["index"]:
                cure = suggest(category, shape["index"])
            problems.add(f"{place}: the survey has no '{category}' under '{estimate}'. {cure}")
    problems.raise_any()
    counted = {key for key, _ in entries}
    missing = [f"{pair[0]} ({pair[1]})" for pair in respondents.index if pair not in counted]
    if missing and listed is None:
        warn("The study has no demand.consumer_counts, so each respondent counts as one consumer.")
    elif missing:
        warn(f"{study.label(path)} has no count for {', '.join(missing)}; they add no load.")
    return counts.unstack().reindex(**shape).fillna(0.0)


def _read_survey(study: Study, path: Path) -> tuple[Survey, pd.DataFrame]:
    settings, problems = study.settings.demand, Problems()
    standard = listed = None
    with problems.gather():
        if ramp.is_ramp(study, path):
            survey, listed = ramp.read_ramp(study, path)
            survey["standard_load"] = ""
        else:
            survey = read_table(study, path, _SURVEY, most=_MOST_ROWS)
    if settings.standard_loads:
        with problems.gather():
            standard = read_table(study, settings.standard_loads, _STANDARD)
            standard = _settle_windows(study, settings.standard_loads, standard)
            standard["standard_load"] = respell(standard.standard_load)
    if settings.consumer_counts:
        with problems.gather():
            listed = read_table(study, settings.consumer_counts, _COUNTS)
    problems.raise_any()

    names = [] if standard is None else list(standard.standard_load.unique())
    survey["standard_load"] = respell(survey.standard_load, names)
    for column in ("category", "respondent", "estimate"):
        survey[column] = respell(survey[column])
    with problems.gather():
        _check_rows(study, path, survey, names)
    estimates = [name for name in survey.estimate.unique() if name]
    if listed is not None:
        listed["category"] = respell(listed.category, survey.category)
        listed["estimate"] = respell(listed.estimate, estimates)
    # A survey with no estimates of its own takes those of the counts.
    if not estimates or (survey.estimate == "").any():
        counted = [] if listed is None else [name for name in listed.estimate if name]
        estimates = list(dict.fromkeys(estimates + counted))
    estimates = estimates or [SOLE_ESTIMATE]
    survey = _under_each(_settle_windows(study, path, survey), estimates)
    if listed is not None:
        unknown = [name for name in listed.estimate.unique() if name and name not in estimates]
        listed = pd.concat([_under_each(listed, estimates), listed[listed.estimate.isin(unknown)]])
    with problems.gather():
        counts = _count(study, settings.consumer_counts or path, listed, survey)
    size = len(survey)
    if standard is not None:
        size = survey.standard_load.map(standard.standard_load.value_counts()).fillna(1).sum()
    if size > MAX_WINDOWS:
        problems.add(
            f"demand.survey: {size:,.0f} windows of use, and the most is {MAX_WINDOWS:,}. "
            "Give a sample of the respondents."
        )
    problems.raise_any()
    return Survey.from_windows(_windows(survey, standard)), counts


def read_demand(study: Study) -> Demand:
    """The study's survey and measured series, checked."""
    settings, problems = study.settings.demand, Problems()
    survey, counts, series = None, pd.DataFrame(), {}
    if settings.survey:
        with problems.gather():
            survey, counts = _read_survey(study, settings.survey)
    elif settings.consumer_counts or settings.standard_loads or settings.counts:
        problems.add("demand.survey: missing, though counts or standard loads are given. Add it.")
    elif not settings.series:
        raise InputError("The study has no load. Set demand.survey or demand.series.")
    for name, path in settings.series.items():
        with problems.gather():
            read = read_load_series(study, path)
            series[name] = Load(read.kw, read.step_h, measured=True)
    names = pd.Series([*counts.columns, *(c + EFFICIENT for c in counts.columns), *series])
    for name in names[names.duplicated()]:
        problems.add(f"demand: two loads are named '{name}'. Rename the series or the estimate.")
    problems.raise_any()
    return Demand(survey, counts, series, settings)
