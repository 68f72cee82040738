"""report.html: findings first, then contents, the chapters, the data and the assumptions."""

import base64
from collections import Counter
from datetime import date
from html import escape
from typing import Any

import pandas as pd

from workbench.report import html
from workbench.report.assumptions import OWN
from workbench.report.markdown import to_html
from workbench.report.results import Table, Text, least_cost
from workbench.study import Study
from workbench.views.style import MODE_COLOURS, MODE_LABELS, usd
from workbench.views.tables import Readable

# On the first page the plan and its review come before the studies that support them.
_SUMMARY_ORDER = (3, 7, 8, 5, 4, 6, 1, 2, 9)
_APPENDICES = {"A": "About the data", "B": "Assumptions and their sources"}
_WARNINGS_SHOWN = 200


def byline(record: dict[str, Any]) -> str:
    today = date.today()
    return (
        f"{today.day} {today:%B %Y} · Electrification workbench {record['versions']['workbench']}"
    )


def report_page(
    study: Study,
    texts: list[Text],
    tables: dict[str, Table],
    assumed: pd.DataFrame,
    record: dict[str, Any],
) -> str:
    name, note = study.settings.name, study.settings.note
    parts = [
        html.masthead("Electrification planning report", name, byline(record), note),
        _summary(texts, tables, len(record["warnings"])),
        _contents(texts, record["skipped"]),
        *map(_chapter, texts),
        _section("A", _APPENDICES["A"], _about_data(record)),
        _section("B", _APPENDICES["B"], _assumptions(assumed), "appendix"),
    ]
    return html.document(name, "\n".join(parts))


def _section(number: object, title: str, body: str, style: str = "chapter") -> str:
    return (
        f'<section class="{style}" id="part-{number}">'
        f'<h2><span class="number">{number}</span>{escape(title)}</h2>\n{body}</section>'
    )


def _summary(texts: list[Text], tables: dict[str, Table], warnings: int) -> str:
    rows = []
    for text in sorted(texts, key=lambda text: _SUMMARY_ORDER.index(text.number)):
        if findings := text.of_kind("finding"):
            said = (
                html.paragraph(f["text"]) + _recommendation(f["recommendation"]) for f in findings
            )
            rows.append(
                f'<div class="topic"><h3><a href="#part-{text.number}">{escape(text.title)}</a>'
                f"<small>Chapter {text.number}</small></h3><div>{''.join(said)}</div></div>"
            )
    if warnings:
        counted = f"{warnings} warnings" if warnings > 1 else "warning"
        rows.append(
            f'<p class="caution">Read these with the {counted} '
            'about the data in <a href="#part-A">appendix A</a>.</p>'
        )
    return (
        '<section class="summary"><h2>Findings and recommendations</h2>'
        f"{_key_figures(tables)}{''.join(rows)}</section>"
    )


def _recommendation(text: str) -> str:
    return f'<p class="advice"><b>Recommendation.</b> {escape(text)}</p>' if text else ""


def _key_figures(tables: dict[str, Table]) -> str:
    best = least_cost(tables, "methods", "annual_cost_usd")
    if best is None:
        return ""
    counts = {mode: best.get(f"{mode}_consumers", 0) for mode in ("grid", "minigrid", "standalone")}
    total = sum(counts.values())
    line_km = best["mv_km"] + best["lv_km"]
    figures = {
        "consumers in the least-cost plan": f"{total:,.0f}",
        "to build": usd(best["investment_usd"]),
        "a year, all costs counted": usd(best["annual_cost_usd"]),
        "of new MV and LV line": f"{line_km:,.0f} km" if line_km >= 10 else f"{line_km:.2g} km",
    }
    tiles = "".join(f"<div><b>{value}</b>{label}</div>" for label, value in figures.items())
    bar = key = ""
    for mode, count in counts.items():
        colour = f"background:{MODE_COLOURS[mode]}"
        bar += f'<i style="flex:{count:.0f};{colour}"></i>' if count else ""
        key += (
            f'<span><i style="{colour}"></i>{MODE_LABELS[mode]}: {count:,.0f} '
            f"({count / (total or 1):.0%})</span>"
        )
    return f'<div class="tiles">{tiles}</div><div class="bar">{bar}</div><p class="key">{key}</p>'


def _sections(text: Text) -> list[dict[str, Any]]:
    return [block for block in text.of_kind("heading") if block["level"] <= 2]


def _inline(markdown: str) -> str:
    return to_html(markdown).strip().removeprefix("<p>").removesuffix("</p>")


def _contents(texts: list[Text], skipped: dict[str, str]) -> str:
    def link(number: object, title: str) -> str:
        return f'<a href="#part-{number}"><span class="number">{number}</span>{title}</a>'

    items = [
        f"<li>{link(text.number, escape(text.title))}<div>"
        + "".join(
            link(f"{text.number}.{i}", _inline(block["text"]))
            for i, block in enumerate(_sections(text), 1)
        )
        + "</div></li>"
        for text in texts
    ]
    items += [f"<li>{link(letter, title)}</li>" for letter, title in _APPENDICES.items()]
    left_out = [f"Chapter {int(name[:2])} is left out: {why}." for name, why in skipped.items()]
    return (
        f'<nav><h2>Contents</h2><ul class="contents">{"".join(items)}</ul>'
        f"{html.bullets(left_out, 'skipped') if left_out else ''}</nav>"
    )


def _chapter(text: Text) -> str:
    counts: Counter[str] = Counter()

    def next_number(kind: str) -> str:
        counts[kind] += 1
        return f"{text.number}.{counts[kind]}"

    parts = []
    for block in text.blocks:
        match block["kind"]:
            case "heading" if block["level"] <= 2:
                number = next_number("section")
                label = f'<span class="number">{number}</span>{_inline(block["text"])}'
                parts.append(f'<h3 id="part-{number}">{label}</h3>')
            case "heading":
                parts.append(f"<h4>{_inline(block['text'])}</h4>")
            case "markdown":
                parts.append(to_html(block["text"]))
            case "say":
                parts.append(html.paragraph(block["text"]))
            case "finding":
                parts.append(
                    f"<aside><p><b>Finding.</b> {escape(block['text'])}</p>"
                    f"{_recommendation(block['recommendation'])}</aside>"
                )
            case "figure":
                label = f"Figure {next_number('figure')}"
                parts.append(html.figure(base64.b64decode(block["png"]), label, block["caption"]))
            case "table":
                cells = Readable(block["headers"], block["rows"], block["numeric"])
                label = f"Table {next_number('table')}"
                parts.append(html.table(cells, label, block["caption"], block["more"]))
    return _section(text.number, text.title, "\n".join(parts))


def _about_data(record: dict[str, Any]) -> str:
    warnings = record["warnings"]
    parts = ["<h3>Warnings</h3>"]
    if warnings:
        parts += [html.bullets(warnings[:_WARNINGS_SHOWN], "warnings")]
    else:
        parts += [html.paragraph("Reading the data gave no warning.")]
    if len(warnings) > _WARNINGS_SHOWN:
        parts += [html.paragraph(f"run.json lists all {len(warnings):,}.")]
    rows = [[name, digest[:16]] for name, digest in record["inputs"].items()]
    files = Readable(["File", "Start of its SHA-256 hash"], rows, [False, False])
    caption = "The study's input files. A changed file has another hash."
    return "".join([*parts, "<h3>Input files</h3>", html.table(files, "Table A.1", caption)])


def _assumptions(assumed: pd.DataFrame) -> str:
    # A long citation is given once, below the tables.
    cited = [source for source in assumed["source"].unique() if len(source) > 26]
    parts = [
        html.paragraph(
            "Each figure in this report rests on the values below. Those in bold were set for this "
            "study; the rest are defaults, to be replaced by local figures where these are known. "
            "The grey name is the one to use in the study's file."
        )
    ]
    names = assumed["setting"].str.extract(r"^(\w+)\.", expand=False).fillna("general")
    for i, (section, rows) in enumerate(assumed.groupby(names, sort=False), 1):
        body = "".join(
            f"<tr{' class=own' * (source == OWN)}><td>{escape(meaning or '')} "
            f"<small>{escape(key)}</small></td><td>{escape(value)}</td><td>{escape(unit)}</td>"
            f"<td>{f'[{cited.index(source) + 1}]' if source in cited else escape(source)}</td></tr>"
            for key, meaning, value, unit, source in rows.itertuples(index=False)
        )
        parts.append(
            f'<div class="table"><p class="caption"><b>Table B.{i}</b> '
            f'{str(section).capitalize()}</p><table class="assumptions"><thead><tr>'
            "<th>Assumption</th><th>Value</th><th>Unit</th><th>Source</th></tr></thead>"
            f"<tbody>{body}</tbody></table></div>"
        )
    if cited:
        sources = [f"[{i}] {source}" for i, source in enumerate(cited, 1)]
        parts += ["<h3>Sources</h3>", html.bullets(sources, "sources")]
    return "\n".join(parts)
