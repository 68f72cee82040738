"""The report and its annex as numbered sections of blocks, for the page and for Word alike."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from workbench.errors import InputError
from workbench.report.assumptions import OWN
from workbench.report.notebook_text import as_png
from workbench.report.results import Block, Table, Text
from workbench.report.summary import summary
from workbench.study import Study
from workbench.views.names import METHOD_NAMES
from workbench.views.style import listed

_WARNINGS_IN_REPORT, _WARNINGS_IN_ANNEX = 10, 200


@dataclass(frozen=True)
class Cover:
    """What stands at the head of every document of a study."""

    title: str
    note: str
    client: str
    author: str
    date: str
    logo: bytes | None

    @classmethod
    def of(cls, study: Study) -> "Cover":
        own, today, logo = study.settings.report, date.today(), None
        if own.logo is not None:
            try:
                logo = as_png(own.logo.read_bytes())
            except (OSError, ValueError):
                fault = "is not a picture that can be read" if own.logo.exists() else "is missing"
                raise InputError(
                    f"{study.path.name}, report.logo: {study.label(own.logo)} {fault}. Give a PNG "
                    "or JPEG file, by its path from the study's folder."
                ) from None
        day = own.date or f"{today.day} {today:%B %Y}"
        return cls(study.settings.name, study.settings.note, own.client, own.author, day, logo)

    @property
    def line(self) -> str:
        parts = self.client and f"For {self.client}", self.author and f"By {self.author}", self.date
        return " · ".join(filter(None, parts))


@dataclass(frozen=True)
class Section:
    number: str
    title: str
    blocks: list[Block]

    @property
    def headings(self) -> list[Block]:
        """Those that the contents list."""
        return [b for b in self.blocks if b["kind"] == "heading" and b["number"]]


@dataclass(frozen=True)
class Document:
    kind: str
    cover: Cover
    sections: list[Section]
    summary: list[Block] = field(default_factory=list)
    sheets: list[Section] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # below the contents


def client_report(
    study: Study,
    texts: list[Text],
    tables: dict[str, Table],
    assumed: pd.DataFrame,
    warnings: list[str],
    files: list[str],
) -> Document:
    """What the client reads: the summary, their chapters, and a sheet for each leading site."""
    shown = [text for text in texts if text.placed("report")]
    sections = [_numbered(str(i), t.title, t.placed("report")) for i, t in enumerate(shown, 1)]
    lead = summary(study, texts, {s.number: s.blocks for s in sections}, tables, assumed, warnings)
    _add_method_keys(sections)  # after the summary has copied its findings, which need no key
    if warnings:
        intro = "These points limit the plan. The settings that they name are for the analyst."
        blocks = [{"kind": "say", "text": intro}]
        blocks += _warnings(warnings, _WARNINGS_IN_REPORT, "The annex")
        sections.append(_numbered("A", "About the data", blocks))
    sheets: list[Section] = []
    for block in (b for text in texts for b in text.blocks if b["place"] == "sheet"):
        if block["kind"] == "sheet":
            sheets.append(Section(f"S{len(sheets) + 1}", block["text"], []))
        elif block["kind"] != "warning":
            sheets[-1].blocks.append(block)
    beside = {
        "annex.html": "the methods, their checks and every assumption",
        "map.html": "a map to explore, which needs no internet",
        "plan.kmz": "the plan for Google Earth",
        "plan.gpkg": "the plan for a GIS",
        "results.xlsx": "the tables in full",
    }
    others = [f"{name} ({what})" for name, what in beside.items() if name in files]
    remarks = [f"With this report come {listed(others)}."] if others else []
    kind = "Electrification planning report"
    return Document(kind, Cover.of(study), sections, lead, sheets, remarks)


def annex(
    study: Study, texts: list[Text], assumed: pd.DataFrame, record: dict[str, Any]
) -> Document:
    """What a technical reader checks: methods, demonstrations, the data and every assumption."""
    shown = [text for text in texts if text.placed("annex")]
    sections = [_numbered(str(i), t.title, t.placed("annex")) for i, t in enumerate(shown, 1)]
    _add_method_keys(sections)
    files = [[name, digest[:16]] for name, digest in record["inputs"].items()]
    data = [
        _heading("Warnings"),
        *_warnings(record["warnings"], _WARNINGS_IN_ANNEX, "run.json"),
        _heading("Input files"),
        {
            "kind": "table",
            "caption": "The study's input files. A changed file has another hash.",
            "headers": ["File", "Start of its SHA-256 hash"],
            "rows": files,
            "numeric": [False, False],
        },
    ]
    sections.append(_numbered("A", "About the data", data))
    sections.append(_numbered("B", "Assumptions and their sources", _assumptions(assumed)))
    remarks = [f"Notebook {name} is left out: {why}." for name, why in record["skipped"].items()]
    remarks.append(f"Made with the electrification workbench {record['versions']['workbench']}.")
    return Document("Technical annex", Cover.of(study), sections, remarks=remarks)


def _heading(text: str) -> Block:
    return {"kind": "heading", "level": 3, "text": text}


def _numbered(number: str, title: str, blocks: list[Block]) -> Section:
    counts: Counter[str] = Counter()
    numbered = []
    for block in blocks:
        kind, own = block["kind"], ""
        if kind in ("figure", "table", "assumptions") or block.get("level") == 2:
            counted = "table" if kind == "assumptions" else kind
            counts[counted] += 1
            own = f"{number}.{counts[counted]}"
        numbered.append(block | {"number": own})
    return Section(number, title, numbered)


def _add_method_keys(sections: list[Section]) -> None:
    """Put each method's key in brackets where a document first names the method."""
    keys = {name.lower(): key for key, name in METHOD_NAMES.items() if key != "submitted"}
    names = re.compile(rf"\b({'|'.join(map(re.escape, keys))})\b(\*\*)?", re.IGNORECASE)

    def keyed(match: re.Match[str]) -> str:
        key = keys.pop(match[1].lower(), None)
        said = key is None or match.string[match.end() :].replace("`", "").startswith(f" ({key})")
        return match[0] if said else f"{match[0]} ({key})"

    for block in (block for section in sections for block in section.blocks):
        if block["kind"] in ("say", "finding", "markdown"):
            block["text"] = names.sub(keyed, block["text"])
        elif block["kind"] == "table":
            block["rows"] = [[names.sub(keyed, cell) for cell in row] for row in block["rows"]]


def _warnings(warnings: list[str], most: int, rest: str) -> list[Block]:
    if not warnings:
        return [{"kind": "say", "text": "Reading the data gave no warning."}]
    blocks: list[Block] = [{"kind": "bullets", "items": warnings[:most]}]
    if len(warnings) > most:
        blocks.append({"kind": "say", "text": f"{rest} lists the other {len(warnings) - most:,}."})
    return blocks


def _assumptions(assumed: pd.DataFrame) -> list[Block]:
    # A long citation is given once, below the tables.
    cited = [source for source in assumed["source"].unique() if len(source) > 26]
    marks = {source: f"[{i}]" for i, source in enumerate(cited, 1)}
    intro = (
        "Each figure in the report rests on the values below. Those in bold were set for this "
        "study; the rest are defaults, to be replaced by local figures where these are known. "
        "The grey name is the one to use in the study's file."
    )
    blocks: list[Block] = [{"kind": "say", "text": intro}]
    names = assumed["setting"].str.extract(r"^(\w+)\.", expand=False).fillna("general")
    shown = assumed.assign(own=assumed["source"] == OWN, source=assumed["source"].replace(marks))
    for section, rows in shown.fillna("").groupby(names, sort=False):
        caption = str(section).capitalize()
        blocks.append({"kind": "assumptions", "caption": caption, "rows": rows.to_dict("records")})
    if cited:
        sources = [f"{mark} {source}" for source, mark in marks.items()]
        blocks += [_heading("Sources"), {"kind": "bullets", "items": sources, "style": "sources"}]
    return blocks
