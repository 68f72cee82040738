"""The national tables: a folder of CSV files, or one workbook with a sheet for each."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from workbench.errors import InputError, Problems, suggest, warn
from workbench.national.case import list_cases
from workbench.national.country import AREAS, DAYS_PER_YEAR, Country
from workbench.study.formats.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_bytes
from workbench.study.formats.tables import Column, label_key, list_rows, read_table, where
from workbench.study.formats.workbooks import read_pages
from workbench.study.inputs.national_columns import OPTIONAL, TABLES
from workbench.study.study import Study

__all__ = ["read_national"]

MOST_REGIONS, MOST_GENERATORS, MOST_YEARS = 1000, 100, 150
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)


def read_national(study: Study) -> Country:
    """Read and check the tables that `national.tables` names."""
    path = study.settings.national.tables
    if path is None:
        raise InputError("national.tables: not set. Name a folder or a workbook of the tables.")
    tables = _Tables(study, path)
    regions, generators = tables.named("regions", "region"), _generators(tables)
    line_types = tables.named("line_types", "line_type")
    years = _years(tables)
    for label, count, most in (
        ("regions", len(regions), MOST_REGIONS),
        ("generators", len(generators), MOST_GENERATORS),
    ):
        if count > most:
            tables.fault(
                label, None, None, f"{count:,} rows, and the limit is {most:,}. Merge some."
            )
    for table, column, target in (
        ("demand", "region", "regions"),
        ("profiles", "region", "regions"),
        ("resources", "region", "regions"),
        ("plants", "region", "regions"),
        ("plants", "generator", "generators"),
        ("corridors", "from_region", "regions"),
        ("corridors", "to_region", "regions"),
        ("corridors", "line_type", "line_types"),
    ):
        tables.link(table, column, target)
    tables.problems.raise_any()

    resources = _resources(tables, generators)
    corridors, lines = _corridors(tables, regions, years)
    country = Country(
        years,
        regions,
        _demand(tables, years),
        generators,
        _output_share(tables, generators, resources),
        resources,
        _plants(tables, generators, resources, years),
        line_types,
        corridors,
        lines,
        _co2_caps(tables, years),
    )
    tables.problems.raise_any()
    targets = {case.full_access_year for case in list_cases(country, study.settings.national)}
    if min(targets) < years[0]:
        raise InputError(
            f"national.full_access_year, national.target_years: {min(targets)} is before the "
            f"first year planned. Give {years[0]} or later."
        )
    if max(targets) > years[-1]:
        warn(f"The target of {max(targets)} is costed only as far as the horizon, {years[-1]}.")
    return country


class _Tables:
    """Every table as read, and the problems found across them."""

    def __init__(self, study: Study, path: Path) -> None:
        self.study, self.path, self.problems = study, path, Problems()
        self.frames: dict[str, pd.DataFrame] = {}
        self.sources = self._find()
        for name, columns in TABLES.items():
            if name in self.sources:
                if name == "profiles":
                    columns = (*columns, *self._profile_columns())
                file, sheet = self.sources[name]
                with self.problems.gather():
                    self.frames[name] = read_table(
                        study, file, columns, sheet=sheet, allow_empty=name in OPTIONAL
                    )
            elif name in OPTIONAL:
                kinds = {c.name: "str" if c.kind == "text" else float for c in columns}
                self.frames[name] = pd.DataFrame(columns=list(kinds)).astype(kinds)
            else:
                needed = ", ".join(column.name for column in columns if column.required)
                what = f"{name}.csv" if path.is_dir() else f"sheet '{name}'"
                self.problems.add(f"{study.label(path)}: no {what}. Add it, with {needed}.")
        self.problems.raise_any()

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.frames[name]

    def _find(self) -> dict[str, tuple[Path, str | None]]:
        label = self.study.label(self.path)
        found: dict[str, tuple[Path, str | None]]
        if self.path.is_dir():
            files = [f for f in sorted(self.path.iterdir()) if f.suffix.lower() in TABLE_SUFFIXES]
            found = {file.name: (file, None) for file in files}
        elif not self.path.exists():
            raise InputError(f"{label}: no such folder or workbook. Correct national.tables.")
        else:
            if self.path.suffix.lower() not in WORKBOOK_SUFFIXES:
                raise InputError(
                    f"{label}: not an .xlsx workbook. national.tables names a folder of tables, "
                    "or a workbook with a sheet for each."
                )
            pages = read_pages(read_bytes(self.path, label), label, most_rows=1)
            found = {page.name: (self.path, page.name) for page in pages}
        sources = {}
        for written, (file, sheet) in found.items():
            name = label_key(sheet or file.stem).replace(" ", "_")
            if name in sources:
                self.problems.add(f"{label}: '{written}' is a second {name} table. Remove one.")
            elif name in TABLES:
                sources[name] = file, sheet
            elif (hint := suggest(name, TABLES)).startswith("Did"):
                warn(f"{label}: '{written}' is not a national table, and is not read. {hint}")
        return sources

    def _profile_columns(self) -> list[Column]:
        generators = self.frames.get("generators", pd.DataFrame({"profile": []}))
        names = set(generators["profile"].dropna()) - {c.name for c in TABLES["profiles"]}
        return [Column(name, "fraction") for name in sorted(names)]

    def where(self, table: str, row: Any = None, column: str | None = None) -> str:
        file, sheet = self.sources.get(table, (self.path, table))
        label = self.study.label(file)
        rest = where(self.study, file, row, column).removeprefix(label)
        return f"{label}, sheet {sheet}{rest}" if sheet else label + rest

    def fault(self, table: str, rows: Any, column: str | None, text: str) -> None:
        """Note a problem with the whole table, or with the rows where `rows` holds."""
        if rows is None:
            self.problems.add(f"{self.where(table, None, column)}: {text}")
        elif len(bad := self[table].index[np.asarray(rows)]):
            more = f" Likewise {list_rows(bad[1:])}." if len(bad) > 1 else ""
            self.problems.add(f"{self.where(table, bad[0], column)}: {text}{more}")

    def once(self, table: str, keys: list[str]) -> None:
        text = f"repeats an earlier row's {' and '.join(keys)}. Keep one."
        self.fault(table, self[table].duplicated(keys), None, text)

    def named(self, table: str, column: str) -> pd.DataFrame:
        self.once(table, [column])
        return self[table].rename(columns={column: "name"}).reset_index(drop=True)

    def link(self, table: str, column: str, target: str) -> None:
        """Replace names by their row numbers in `target`; −1 for a blank."""
        names, given = self[target].iloc[:, 0], self[table][column]
        numbers = {label_key(name): i for i, name in enumerate(names)}
        for name in given.dropna().unique():
            if label_key(name) not in numbers:
                cure = suggest(name, names) if len(names) else "Add it there."
                self.fault(table, given == name, column, f"'{name}' is not in {target}. {cure}")
        found = [numbers.get(label_key(n), -1) if isinstance(n, str) else -1 for n in given]
        self[table][column] = np.array(found, int)


def _generators(tables: _Tables) -> pd.DataFrame:
    table = tables["generators"]
    reserved = table["profile"].isin([column.name for column in TABLES["profiles"]])
    tables.fault("generators", reserved, "profile", "that column has another use. Rename it.")
    generators = tables.named("generators", "generator")
    return generators.assign(
        resource=generators["resource"].fillna(generators["name"]).map(label_key),
        central=generators.pop("scale").isin(["central", "centralised", "centralized"]),
        dispatchable=generators["profile"].isna(),
    )


def _years(tables: _Tables) -> np.ndarray:
    settings, given = tables.study.settings.national, tables["demand"]["year"]
    first = given.min() if settings.first_year is None else settings.first_year
    last = given.max() if settings.last_year is None else settings.last_year
    if not 0 <= last - first < MOST_YEARS:
        raise InputError(
            f"national.first_year, national.last_year: {first} to {last} is no horizon of 1 to "
            f"{MOST_YEARS} years. Set them, or correct the years in {tables.where('demand')}."
        )
    return np.arange(first, last + 1)


def _profile(tables: _Tables, column: str) -> np.ndarray:
    """Hour × region. A region's own rows take the place of those with no region."""
    table, names = tables["profiles"], tables["regions"]["region"]
    shape = np.full((24, len(names)), np.nan)
    first = 1 if table["hour"].min() == 1 and table["hour"].max() == 24 else 0
    for region, rows in table.groupby("region"):
        hours = (rows["hour"] - first).to_numpy()
        if sorted(hours) == list(range(24)):
            regions = slice(None) if region < 0 else slice(region, region + 1)
            shape[hours.astype(int), regions] = rows[[column]]
        else:
            whose = "with no region" if region < 0 else f"of {names.iloc[region]}"
            text = f"the rows {whose} should give each hour from 0 to 23 once."
            tables.fault("profiles", None, "hour", text)
    if (bare := names[~np.isin(np.arange(len(names)), table["region"])]).size and (
        table["region"] >= 0
    ).all():
        text = f"nothing for {bare.iloc[0]}. Add its 24 rows, or 24 rows with no region."
        tables.fault("profiles", None, "region", text)
    return shape


def _demand(tables: _Tables, years: np.ndarray) -> np.ndarray:
    tables.once("demand", ["region", "year"])
    names = tables["regions"]["region"]
    energy_gwh = np.zeros((len(years), len(names), 2))
    given = dict(list(tables["demand"].sort_values("year").groupby("region")))
    held = []
    for region, name in enumerate(names):
        if region not in given:
            tables.fault("demand", None, "region", f"no row for {name}. Add one, if only of zeros.")
            continue
        known = given[region]["year"].to_numpy()
        if known[0] > years[0] or known[-1] < years[-1]:
            held.append(name)
        for area, label in enumerate(AREAS):
            gwh = given[region][f"{label}_gwh"].to_numpy()
            with np.errstate(divide="ignore", invalid="ignore"):
                steady = np.exp(np.interp(years, known, np.log(gwh)))
            # No rate of growth leads from or to nothing, so those stretches are straight.
            energy_gwh[:, region, area] = np.where(steady > 0, steady, np.interp(years, known, gwh))
    if held:
        warn(
            f"{tables.where('demand')}: the years of {list_rows(held, 'region')} do not span "
            f"{years[0]} to {years[-1]}. Demand is held level beyond them."
        )
    if not energy_gwh.any():
        tables.fault("demand", None, None, "all demand is zero, so there is nothing to plan.")
    shapes = np.stack([_profile(tables, area) for area in AREAS], axis=-1)
    totals = shapes.sum(axis=0)
    for area in np.flatnonzero(((totals == 0) & energy_gwh.any(axis=0)).any(axis=0)).tolist():
        tables.fault("profiles", None, AREAS[area], "every hour is zero. Give the demand's shape.")
    return energy_gwh[:, None] * 1000 / DAYS_PER_YEAR * shapes / np.where(totals > 0, totals, 1)


def _resources(tables: _Tables, generators: pd.DataFrame) -> pd.DataFrame:
    table = tables["resources"]
    table["resource"] = table["resource"].map(label_key).astype("str")
    tables.once("resources", ["resource", "region"])
    used = set(generators["resource"])
    for name in sorted(set(table["resource"]) - used):
        text = f"no generator uses '{name}'. {suggest(name, used)}"
        tables.fault("resources", table["resource"] == name, "resource", text)
    return table.fillna({"potential_mw": np.inf, "reserve_gwh": np.inf}).reset_index(drop=True)


def _output_share(tables: _Tables, generators: pd.DataFrame, resources: pd.DataFrame) -> np.ndarray:
    share = np.ones((24, len(tables["regions"]), len(generators)))
    for i, kind in enumerate(generators.itertuples()):
        share[:, :, i] = kind.capacity_factor
        if not kind.dispatchable:
            share[:, :, i] *= _profile(tables, kind.profile)
        found = resources[resources["resource"] == kind.resource]
        share[:, found["region"], i] *= found["output_factor"].to_numpy()
    return share


def _plants(
    tables: _Tables, generators: pd.DataFrame, resources: pd.DataFrame, years: np.ndarray
) -> pd.DataFrame:
    table = tables["plants"]
    kinds = generators.iloc[table["generator"]].set_axis(table.index)
    unsaid = ~kinds["central"] & table["area"].isna()
    tables.fault("plants", unsaid, "area", "a distributed plant serves one area. Say which.")
    places = pd.MultiIndex.from_arrays([kinds["resource"], table["region"]])
    listed = pd.MultiIndex.from_frame(resources[["resource", "region"]])
    lost = kinds["resource"].isin(resources["resource"]) & ~places.isin(listed)
    text = "resources lists this plant's resource, but not in its region. Add that row."
    tables.fault("plants", lost, "region", text)
    # A plant of unknown age has its whole life ahead of it, as in the paper's equation 16.
    retire = table["retire_year"].fillna(
        table["online_year"].fillna(years[0]) + kinds["life_years"]
    )
    early = retire <= table["online_year"]
    tables.fault("plants", early, "retire_year", "should be after online_year.")
    if len(gone := table.index[(retire <= years[0]) & ~early]):
        warn(
            f"{tables.where('plants')}, {list_rows(gone)}: worn out by {years[0]}, and so never "
            "run. Give a later retire_year to keep them."
        )
    plants = table.assign(
        area=(kinds["central"] | (table["area"] == "urban")).astype(int),
        online_year=table["online_year"].fillna(years[0] - 1),
        retire_year=retire,
    )[retire > years[0]]
    drawn_mw = (plants["capacity_mw"] / kinds["efficiency"]).groupby(
        [kinds["resource"], table["region"]]
    )
    over = drawn_mw.sum().reindex(listed).to_numpy() > resources["potential_mw"] * (1 + 1e-9)
    if over.any():
        warn(
            f"{tables.where('resources')}, {list_rows(tables['resources'].index[over])}: the "
            "potential, which includes what is built, is below the plants listed. The rest retires."
        )
    return plants.reset_index(drop=True)


def _corridors(
    tables: _Tables, regions: pd.DataFrame, years: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, ends = tables["corridors"], ["from_region", "to_region"]
    if table.empty and len(regions) > 1:
        warn(f"{tables.study.label(tables.path)}: no corridors, so no region can supply another.")
    if len(table) and tables["line_types"].empty:
        tables.fault("corridors", None, None, "corridors need a line_types table. Add it.")
    loop = table["from_region"] == table["to_region"]
    tables.fault("corridors", loop, "to_region", "a corridor joins two different regions.")
    untyped = (table["capacity_mw"] > 0) & (table["line_type"] < 0)
    tables.fault("corridors", untyped, "line_type", "say which type of line has this capacity.")
    table[ends] = np.sort(table[ends].to_numpy(), axis=1)
    pairs = table.groupby(ends, sort=False)
    differs = pairs["length_km"].transform("nunique") > 1
    tables.fault("corridors", differs, "length_km", "this corridor has two lengths. Give one.")
    corridors = pairs["length_km"].first().reset_index()
    a, b = (regions[["lon", "lat"]].to_numpy()[corridors[end]].T for end in ends)
    direct_km = Geod(ellps="WGS84").inv(*a, *b)[2] / 1000
    corridors["length_km"] = corridors["length_km"].fillna(pd.Series(direct_km))
    lines = table.assign(
        corridor=pairs.ngroup(), online_year=table["online_year"].fillna(years[0] - 1)
    )[table["capacity_mw"] > 0]
    return corridors, lines[["corridor", "line_type", "capacity_mw", "online_year"]]


def _co2_caps(tables: _Tables, years: np.ndarray) -> np.ndarray:
    """No cap before the first year listed; then straight lines between years, then level."""
    tables.once("co2_caps", ["year"])
    caps = tables["co2_caps"].sort_values("year")
    if caps.empty:
        return np.full(len(years), np.inf)
    return np.interp(years, caps["year"], caps["co2_t"], left=np.inf)
