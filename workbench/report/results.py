"""What a run's chapters produced, gathered from their notebooks and the run's private folder."""

import pickle
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from workbench.report.files import append_rows


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    caption: str


@dataclass(frozen=True)
class Text:
    """A chapter as its reader sees it: `blocks` are the records of `Chapter`, and its markdown."""

    number: int
    title: str
    blocks: list[dict[str, Any]]

    def of_kind(self, kind: str) -> list[dict[str, Any]]:
        return [block for block in self.blocks if block["kind"] == kind]


def read_text(name: str, notebook: Any) -> Text:
    title, blocks = "", []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            source = cell.source.strip()
            if "explore" in cell.metadata.get("tags", ()) or re.match(r"#+ Explore\b", source):
                continue
            if not title and source.startswith("# "):
                title, _, source = source[2:].partition("\n")
            for part in re.split(r"^(#{1,4} .*)$", source, flags=re.MULTILINE):
                if heading := re.fullmatch(r"(#{1,4}) (.*)", part):
                    blocks.append({"kind": "heading", "level": len(heading[1]), "text": heading[2]})
                elif part.strip():
                    blocks.append({"kind": "markdown", "text": part})
        for output in cell.get("outputs", ()):
            record = output.get("metadata", {}).get("workbench")
            if record and record["kind"] != "caption":
                blocks.append({**record, "png": output.data.get("image/png")})
            elif output.get("name") == "stdout":
                blocks.append({"kind": "say", "text": output.text})
    return Text(int(name[:2]), title.strip() or name, _without_empty_sections(blocks))


def _without_empty_sections(blocks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    kept: list[dict[str, Any]] = []
    for block in reversed(blocks):
        below = next((b for b in reversed(kept) if b["kind"] != "warning"), {"level": 0})
        if block["kind"] != "heading" or below.get("level", 9) > block["level"]:
            kept.append(block)
    return kept[::-1]


def read_tables(run: Path) -> dict[str, Table]:
    """The chapters' tables in order, with appended rows joined to their tables."""
    saved = [pickle.loads(path.read_bytes()) for path in sorted(run.glob("table-*.pickle"))]
    tables: dict[str, Table] = {}
    owners: dict[str, str] = {}
    for number, name, frame, caption, append in sorted(saved, key=lambda each: each[-1]):
        if append and name in tables:
            tables[name] = Table(append_rows(tables[name].frame, frame), tables[name].caption)
        elif owners.setdefault(name, number) == number:
            tables[name] = Table(frame, caption)
        else:
            raise ValueError(f"Chapters {owners[name]} and {number} both write the table '{name}'")
    return tables


def data_warnings(texts: list[Text]) -> list[str]:
    return list(dict.fromkeys(block["text"] for text in texts for block in text.of_kind("warning")))


def least_cost(tables: dict[str, Table], name: str, cost: str) -> pd.Series | None:
    """The cheapest row of a table. A submitted plan may serve fewer people, so it is left out."""
    if name not in tables:
        return None
    frame = tables[name].frame
    frame = frame[(frame.get("method") != "submitted") & frame[cost].notna()]
    return frame.loc[frame[cost].idxmin()] if len(frame) else None
