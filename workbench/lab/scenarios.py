"""Saved scenarios. Each is a study in a folder of its own, with its headline figures beside it."""

import json
import re
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.errors import InputError
from workbench.lab.states import State
from workbench.planning.saved import decisions, stamp
from workbench.report.comparison import Outcome, write_comparison
from workbench.report.files import write_csv
from workbench.report.results import Table
from workbench.study import Study, save_study

RECORD = "scenario.json"
PAGE_FOLDER = "_comparison"  # no scenario's folder starts with an underscore
_FIGURES = ("annual_cost_usd", "investment_usd", "grid_consumers", "minigrid_consumers")


@dataclass(frozen=True)
class Scenario(Outcome):
    """`values` holds its name and its changes, and `summary` what `Plan.summary` gave."""

    summary: dict[str, Any]
    saved: str

    link_text = "Open its study"

    @property
    def name(self) -> str:
        return self.values["Name"]

    @property
    def changes(self) -> str:
        return self.values.get("Changes", "")

    @property
    def label(self) -> str:
        return self.name

    @property
    def varied(self) -> str:
        return "scenario"

    @property
    def link(self) -> str:
        return f"../{self.folder.name}/study.toml"

    def tables(self) -> dict[str, Table]:
        return {"methods": Table(pd.DataFrame([self.summary]), "")}


def folder_for(home: Path, name: str) -> Path:
    """A new folder under `home`, with a name that every file system takes."""
    word = re.sub(r"[\W_]+", "_", name.casefold()).strip("_")[:60]
    if not word:
        raise InputError("Give the scenario a name with a letter or a digit in it.")
    word += "_" * bool(re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", word))  # Windows' devices
    if (home / word).exists():
        raise InputError(f"There is a scenario named '{name}' already. Choose another name.")
    return home / word


def save_scenario(state: State, folder: Path, name: str, changes: list[str]) -> Path:
    """Write a study that runs to this state's cost, and return its study.toml."""
    plan = state.plan
    with tempfile.TemporaryDirectory(prefix="workbench-") as scratch:
        write_csv(decisions(plan), path := Path(scratch, "decisions.csv"))
        saved = {"annual_cost_usd": plan.annual_cost_usd, "stamp": stamp(plan.district)}
        study = state.study.with_overrides({"planning.saved": {"path": str(path), **saved}})
        written = save_study(study, folder)
    record = {
        "format": 1,
        "name": name,
        "changes": changes,
        "saved": datetime.now().astimezone().isoformat(timespec="milliseconds"),
        "summary": json.loads(pd.Series(state.summary).to_json(double_precision=15)),
    }
    text = json.dumps(record, indent=1, ensure_ascii=False)
    written.with_name(RECORD).write_text(text, encoding="utf-8")
    return written


def list_scenarios(home: Path) -> list[Scenario]:
    """The scenarios under a folder, oldest first. One whose record is damaged has an `error`."""
    found = []
    for path in sorted(home.glob(f"*/{RECORD}")):
        try:
            record = json.loads(path.read_text(encoding="utf-8-sig"))
            values = {
                "Name": str(record["name"]),
                "Changes": "; ".join(record["changes"]) or "None",
            }
            summary = record["summary"] | {k: float(record["summary"][k]) for k in _FIGURES}
            found.append(Scenario(values, path.parent, "", summary, str(record["saved"])))
        except (OSError, ValueError, KeyError, TypeError):
            error = f"Its {RECORD} cannot be read. Open it, and save it under a new name."
            found.append(Scenario({"Name": path.parent.name}, path.parent, error, {}, ""))
    return sorted(found, key=lambda scenario: scenario.saved)


def write_page(home: Path, study: Study) -> Path:
    """One page that sets the saved scenarios side by side, as a sweep's does."""
    scenarios: list[Any] = [each for each in list_scenarios(home) if not each.error]
    if not scenarios:
        raise InputError("No scenario has been saved yet. Save one or more, then make the page.")
    write_comparison(home / PAGE_FOLDER, study, scenarios, {})
    return home / PAGE_FOLDER / "comparison.html"
