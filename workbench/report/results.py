"""What a run's chapters produced, gathered from their notebooks and the run's private folder."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.errors import InputError
from workbench.report.files import append_rows

# One piece of a document. Its `kind` says which other keys it has.
Block = dict[str, Any]


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    caption: str


@dataclass(frozen=True)
class Text:
    """A chapter as its readers see it. Each block but a heading has a `place`.

    That is "report", "annex", "summary" or "sheet".
    """

    title: str
    blocks: list[Block]

    def of_kind(self, kind: str) -> list[Block]:
        return [block for block in self.blocks if block["kind"] == kind]

    def placed(self, place: str) -> list[Block]:
        """The blocks of one place, under those headings that have any of them below."""
        kept: list[Block] = []
        for block in reversed(self.blocks):
            if block["kind"] == "heading":
                if kept and kept[-1].get("level", 9) > block["level"]:
                    kept.append(block)
            elif block["place"] == place and block["kind"] != "warning":
                kept.append(block)
        return kept[::-1]


def read_tables(run: Path) -> dict[str, Table]:
    """The chapters' tables in order, with appended rows joined to their tables."""
    saved = [pickle.loads(path.read_bytes()) for path in sorted(run.glob("table-*.pickle"))]
    tables: dict[str, Table] = {}
    owners: dict[str, tuple[str, str]] = {}
    for chapter, name, frame, caption, append in sorted(saved, key=lambda each: each[-1]):
        # Windows takes two names that differ only in case for one file.
        owner = owners.setdefault(name.lower(), (chapter, name))
        if append and name in tables:
            tables[name] = Table(append_rows(tables[name].frame, frame), tables[name].caption)
        elif owner == (chapter, name):
            tables[name] = Table(frame, caption)
        else:
            raise InputError(
                f"{owner[0]} and {chapter} both write the table '{name}'. Give one of the tables "
                "another name, or take one of the notebooks out of the folder."
            )
    return tables


def data_warnings(texts: list[Text]) -> list[str]:
    return list(dict.fromkeys(block["text"] for text in texts for block in text.of_kind("warning")))


def least_cost(tables: dict[str, Table], name: str, cost: str) -> pd.Series | None:
    """The cheapest row of a table.

    The review's plans may serve fewer people, so they are left out.
    """
    if name not in tables:
        return None
    frame = tables[name].frame
    if "method" in frame:
        frame = frame[~frame["method"].isin(["submitted", "best_by_unit"])]
    frame = frame[frame[cost].notna()]
    return frame.loc[frame[cost].idxmin()] if len(frame) else None


def prices_only_lines(settlements: pd.DataFrame) -> bool:
    """Whether a settlement plan was made from MVmax alone, and so has no off-grid mode or total."""
    new = settlements[(settlements["mode"] == "grid") & ~settlements["connected"].astype(bool)]
    return len(new) > 0 and not new["supply_usd"].any()
