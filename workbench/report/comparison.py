"""A sweep's comparison: one page, one table of headline figures, and the main tables stacked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.report.documents import Cover
from workbench.report.files import write_csv
from workbench.report.folder import read_record
from workbench.report.html import render
from workbench.report.results import Block, Table, least_cost
from workbench.study import Study
from workbench.views.money import Currency
from workbench.views.names import method_name
from workbench.views.style import MODE_COLOURS, MODE_LABELS, PALETTE, new_figure, png
from workbench.views.tables import header, readable

# For each main table: its title, the columns that name a row, and the column to compare.
_COMPARED = {
    "methods": ("Building-level plans", ["method"], "annual_cost_usd"),
    "settlement_methods": ("Settlement plans", ["method"], "total_cost_usd"),
    "rollout": ("Roll-out", ["year"], "investment_usd"),
    "routes": ("Routes", ["route", "method"], "effective_length_km"),
    "load_summary": ("Loads", ["load"], "peak_kw"),
    "supply_options": ("Supply options", ["option"], "usd_per_kwh"),
    "national_cases": ("National cases", ["policy", "full_access_year"], "discounted_cost_usd"),
}
_MODES = ("grid", "minigrid", "standalone")
_MAX_DRAWN = 40


@dataclass(frozen=True)
class Outcome:
    values: dict[str, str]
    folder: Path
    error: str

    link_text = "Open its report"

    @property
    def varied(self) -> str:
        return ", ".join(self.values)

    @property
    def label(self) -> str:
        return ", ".join(self.values.values())

    @property
    def link(self) -> str:
        return f"scenarios/{self.folder.name}/report.html"

    def tables(self) -> dict[str, Table]:
        """A failed scenario's folder may hold an older run, which must not be compared."""
        files = {} if self.error else read_record(self.folder)["files"]
        return {
            name: Table(_read(self.folder / "tables" / f"{name}.csv", keys), "")
            for name, (_, keys, _) in _COMPARED.items()
            if f"tables/{name}.csv" in files
        }


def _read(path: Path, keys: list[str]) -> pd.DataFrame:
    names = dict.fromkeys(keys, str)
    frame = pd.read_csv(path, dtype=names, keep_default_na=False, na_values=[""])
    for key in keys:  # undo the guard against formulas, which writing puts back
        frame[key] = frame[key].fillna("").str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)
    return frame


def _headlines(tables: dict[str, Table]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    if (best := least_cost(tables, "methods", "annual_cost_usd")) is not None:
        columns = ["annual_cost_usd", "investment_usd", *(f"{mode}_consumers" for mode in _MODES)]
        columns += [name for name in ("served_share", "access_households") if name in best]
        row |= {"cheapest_method": best["method"], **best[columns]}
    if (best := least_cost(tables, "settlement_methods", "total_cost_usd")) is not None:
        row["settlement_cost_usd"] = best["total_cost_usd"]
        row["grid_settlements"] = best["grid_settlements"]
    if "rollout" in tables:
        row["rollout_investment_usd"] = tables["rollout"].frame["investment_usd"].sum()
    if "routes" in tables:
        routes = tables["routes"].frame.query("method == 'least_cost'")
        row["routes_effective_length_km"] = routes["effective_length_km"].sum()
    if "load_summary" in tables:
        row["highest_peak_kw"] = tables["load_summary"].frame["peak_kw"].max()
    if (best := least_cost(tables, "supply_options", "usd_per_kwh")) is not None:
        row["cheapest_option"] = best["option"]
        row |= {"option_cost_usd_per_kwh": best["usd_per_kwh"], "option_lolp": best["lolp"]}
    if (best := least_cost(tables, "national_cases", "discounted_cost_usd")) is not None:
        row["cheapest_national_case_usd"] = best["discounted_cost_usd"]
    return row


def write_comparison(
    folder: Path, study: Study, outcomes: list[Outcome], record: dict[str, Any]
) -> None:
    tables = [outcome.tables() for outcome in outcomes]
    cases = pd.DataFrame([{"scenario": i, **o.values} for i, o in enumerate(outcomes, 1)])
    headlines = pd.DataFrame([_headlines(each) for each in tables], index=cases.index)
    states = pd.DataFrame(
        {
            "status": ["failed" if o.error else "done" for o in outcomes],
            "report": ["" if o.error else o.link for o in outcomes],
            "error": [o.error for o in outcomes],
        }
    )
    summary = pd.concat([cases, states[["status"]], headlines, states.iloc[:, 1:]], axis=1)
    write_csv(summary, folder / "tables" / "comparison.csv")
    record["scenarios"] = pd.concat([cases, states], axis=1).to_dict("records")

    currency = Currency.of(study.settings.finance)
    blocks: list[Block] = []

    def show(frame: pd.DataFrame, caption: str) -> None:
        number = 2 + sum(block["kind"] == "table" for block in blocks)
        cells = vars(readable(frame, currency))
        blocks.append({"kind": "table", "number": number, "caption": caption, **cells})

    if len(headlines.columns):
        frame = pd.concat([cases[["scenario"]], headlines], axis=1)
        show(frame, "Headline figures of each scenario")
        blocks.append({"kind": "say", "text": record.get("noise", "")})
        blocks += _charts(_converted(headlines, currency), outcomes, currency)
    for table, (title, keys, value) in _COMPARED.items():
        if frames := {i: each[table].frame for i, each in enumerate(tables, 1) if table in each}:
            stacked = pd.concat(frames, names=["scenario", None]).reset_index(0)
            write_csv(cases.merge(stacked, on="scenario"), folder / "tables" / f"{table}.csv")
            blocks.append({"kind": "heading", "text": title})
            wide = _side_by_side(_converted(stacked, currency), keys, value)
            show(wide, f"{header(value).replace('USD', currency.code)}, by scenario")
    page = render(
        "comparison.html",
        kind="Comparison of scenarios",
        cover=Cover.of(study),
        keys=list(cases.columns[1:]),
        outcomes=outcomes,
        blocks=blocks,
    )
    (folder / "comparison.html").write_text(page, encoding="utf-8")


def _converted(frame: pd.DataFrame, currency: Currency) -> pd.DataFrame:
    money = frame.filter(like="usd").select_dtypes("number")
    return frame.assign(**money * currency.per_usd)


def _side_by_side(stacked: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    names = stacked[keys].astype(str)
    if "method" in keys:
        names["method"] = [method_name(key, capital=True) for key in names["method"]]
    rows = names.apply(", ".join, axis=1, result_type="reduce")
    wide = stacked.groupby([rows.to_numpy(), "scenario"], sort=False)[value].first().unstack()
    wide = wide.reindex(rows.unique()).rename(columns="Scenario {}".format)
    return wide.rename_axis(", ".join(map(header, keys)))


def _charts(headlines: pd.DataFrame, outcomes: list[Outcome], currency: Currency) -> list[Block]:
    """A chart for each cost or load that differs between scenarios, with the mode mix."""
    shown = headlines.dropna(how="all").iloc[:_MAX_DRAWN]
    labels = [f"{i + 1}: {outcomes[i].label}"[:40] for i in shown.index]
    with_unit = [c for c in shown.select_dtypes("number") if header(c).endswith(")")]
    charts = []
    for i, column in enumerate((c for c in with_unit if shown[c].nunique() > 1), 1):
        mix = column == "annual_cost_usd"
        height_in = 0.9 + 0.22 * len(shown)
        figure, axes = new_figure(1, 1 + mix, height_in, sharey=True, squeeze=False)
        ax = axes[0, 0]
        ax.barh(labels, shown[column].where(shown[column].abs() < float("inf")), color=PALETTE[6])
        title = header(column).replace("USD", currency.code)
        ax.set(xlabel=title, ylabel="Scenario")
        ax.locator_params(axis="x", nbins=4)
        ax.invert_yaxis()
        if mix:
            counts = shown[[f"{mode}_consumers" for mode in _MODES]].fillna(0).to_numpy()
            for j, mode in enumerate(_MODES):
                style = {"color": MODE_COLOURS[mode], "label": MODE_LABELS[mode]}
                axes[0, 1].barh(labels, counts[:, j], left=counts[:, :j].sum(axis=1), **style)
            axes[0, 1].set(xlabel="Consumers")
            figure.legend(loc="outside upper right", ncols=3)
        caption = f"{title} by {outcomes[0].varied}"
        if len(shown) == _MAX_DRAWN < len(headlines):
            caption += f"; the first {_MAX_DRAWN} scenarios"
        charts.append({"kind": "figure", "number": i, "caption": caption, "png": png(figure, 170)})
    return charts
