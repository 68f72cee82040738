"""What goes to the client and what to the annex, in the page and in Word."""

import base64
import io
from pathlib import Path

import docx
import lxml.html
import pandas as pd
import pytest
from nbformat import v4
from PIL import Image
from report_helpers import write_study

from workbench import InputError, load_study
from workbench.report.assumptions import assumptions
from workbench.report.documents import Cover, annex, client_report
from workbench.report.html import render
from workbench.report.notebook_text import read_text
from workbench.report.results import Table
from workbench.report.word import write_word

ODD = "<b>A & B</b> {{ 7 * 7 }} \x07 é"
RECORD = {"inputs": {}, "warnings": [], "skipped": {}, "versions": {"workbench": "0"}}


def picture():
    Image.new("RGB", (40, 20), "red").save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def prose(text, *tags):
    return v4.new_markdown_cell(text, metadata={"tags": list(tags)})


def code(*outputs, tags=()):
    return v4.new_code_cell(outputs=list(outputs), metadata={"tags": list(tags)})


def shown(data, **record):
    return v4.new_output("display_data", data, metadata={"workbench": record} if record else {})


def said(kind, text, **record):
    more = {"recommendation": "", "summary": ""} if kind == "finding" else {}
    return shown({"text/plain": text}, kind=kind, text=text, **more | record)


def pages(study, *cells, tables=None, notes=None):
    notebook = v4.new_notebook(cells=list(cells))
    texts = [read_text(Path("own.ipynb"), notebook, ([] if notes is None else notes).append)]
    assumed = assumptions(study, {"finance", "generation"})
    report = client_report(study, texts, tables or {}, assumed, [], [])
    both = report, annex(study, texts, assumed, RECORD)
    return report, *(render("document.html", **vars(each)) for each in both)


def test_each_cell_goes_where_it_is_marked_and_headings_follow():
    _, page, technical = pages(
        load_study(),
        prose("# Title\nOpening\n## Shared"),
        prose("Derivation", "annex"),
        prose("My own paragraph"),
        prose("## Only checks"),
        code(said("say", "Checked"), tags=["annex"]),
        code(said("say", "Elsewhere", place="annex")),
        prose("A hint", "notebook"),
        prose("## Explore\nMove the slider"),
        prose("## Explore the tariff further\nMy last word"),
    )
    for words in ("Opening", "My own paragraph", "My last word"):
        assert words in page and words not in technical
    for words in ("Derivation", "Only checks", "Checked", "Elsewhere"):
        assert words in technical and words not in page
    assert "Shared" in page and "Shared" in technical
    assert "A hint" not in page + technical and "slider" not in page + technical


def test_plain_outputs_are_kept_and_what_cannot_be_is_named():
    image, notes = base64.b64encode(picture()).decode(), []
    attached = prose("![Site photo](attachment:a.png) ![Gone](gone.png)\n```\n# a comment\n```")
    attached["attachments"] = {"a.png": {"image/png": image}}
    frame = pd.DataFrame({"Village": ["Alero"], "Homes": [12]})
    _, page, _ = pages(
        load_study(),
        attached,
        code(shown({"text/html": frame.to_html()}), shown({"image/png": image})),
        code(shown({"text/markdown": "**Said**"}), shown({"text/plain": "<Axes: >"})),
        code(shown({"text/html": "<script>alert(1)</script><p>Kept</p>"})),
        code(shown({"application/vnd.plotly.v1+json": {}})),
        notes=notes,
    )
    assert page.count("<figure>") == 2 and "<code># a comment" in page
    assert all(part in page for part in ("Site photo", ">Alero<", "<strong>Said", "Kept"))
    assert "alert" not in page and "Axes" not in page
    assert [note.partition(":")[0] for note in notes] == ["own.ipynb, cell 1", "own.ipynb, cell 5"]


def test_a_methods_key_is_given_once():
    words = said("finding", "Building clustering wins, and building clustering is quick.")
    assert pages(load_study(), code(words, words))[1].count("(rem)") == 1


def test_the_summary_says_which_defaults_matter():
    methods = {"method": ["rem"], "annual_cost_usd": [100], "investment_usd": [900]}
    tornado = {"input": ["Demand", "Diesel price", "PV price"], "swing_usd_per_year": [60, 30, 1]}
    tables = {
        "methods": Table(pd.DataFrame(methods | {"grid_consumers": [3]}), ""),
        "uncertainty_tornado": Table(pd.DataFrame(tornado), ""),
    }
    study = load_study(None, {"generation.diesel_usd_per_litre": 2})
    findings = said("finding", "Minor"), said("finding", "Floods", summary="risk")
    summary = pages(study, code(*findings), tables=tables)[1].split("<nav>")[0]
    assert "matter most for what each consumer will use." in summary and "Diesel" not in summary
    words = " ".join(lxml.html.fromstring(summary).xpath("//td/text()"))
    assert "not a survey Yes: 60% Solar panels $1,400 a kWp Little: 1%" in words
    assert "Batteries $300 a kWh Not tested" in words and "Tariffs" not in words
    assert "Main risks" in summary and "Floods" in summary and "Minor" not in summary


def test_word_has_real_headings_tables_and_captions_and_text_stays_text(tmp_path):
    folder = write_study(tmp_path, '[report]\nlogo = "logo.png"\ndate = 2027-03-01')
    (folder / "logo.png").write_bytes(picture())
    study = load_study(folder, {"name": ODD, "report.client": ODD, "report.author": "Ada"})
    cells = {"headers": ["Name", "Homes"], "rows": [[ODD, "12"]], "numeric": [False, True]}
    image = {"image/png": base64.b64encode(picture()).decode()}
    report, page, _ = pages(
        study,
        prose(
            "# Plan\n## Costs\n**Bold** $x$ and $$a^2$$\n\n- one\n\n1. two\n\n|a|b|\n|-|-|\n|1|2|"
        ),
        code(shown({"text/plain": ""}, kind="table", caption=ODD, more="", **cells)),
        code(shown(image, kind="figure", caption="Map")),
        code(said("sheet", "Site A", place="sheet"), said("say", "Its bill", place="sheet")),
    )
    assert "<b>A &" not in page and "{{ 7 * 7 }}" in page and 'class="logo"' in page
    write_word(tmp_path / "report.docx", report)
    word, plain = docx.Document(tmp_path / "report.docx"), ODD.replace("\x07", " ")
    lines = [(paragraph.style.name, paragraph.text) for paragraph in word.paragraphs]
    expected = [
        ("Title", plain),
        ("Remark", f"For {plain} · By Ada · 1 March 2027"),
        ("Heading 1", "1  Plan"),
        ("Heading 2", "1.1  Costs"),
        ("List Bullet", "one"),
        ("List", "1.\ttwo"),
        ("Caption", f"Table 1.1  {plain}"),
        ("Caption", "Figure 1.1  Map"),
        ("Heading 1", "S1  Site A"),
        ("Normal", "Its bill"),
    ]
    assert [line for line in lines if line in expected] == expected
    assert [[cell.text for cell in t.rows[1].cells] for t in word.tables] == [
        ["1", "2"],
        [plain, "12"],
    ]
    assert len(word.inline_shapes) == 3  # the logo, a formula and the figure


def test_a_logo_that_is_no_picture_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"report\.logo: survey\.csv is not a picture"):
        Cover.of(load_study(write_study(tmp_path, '[report]\nlogo = "survey.csv"')))


@pytest.mark.parametrize("grid_usd", [0, 50])
def test_a_settlement_summary_gives_a_total_only_if_supply_is_priced(grid_usd):
    plan = {"mode": ["grid", "standalone"], "connected": False, "supply_usd": [grid_usd, 70]}
    methods = {"method": ["exact"], "line_km": [12], "total_cost_usd": [900]}
    frames = {"settlement_plan": plan, "settlement_methods": methods}
    tables = {name: Table(pd.DataFrame(columns), "") for name, columns in frames.items()}
    page = pages(load_study(), prose("Words"), tables=tables)[1]
    assert "12 km" in page and "Grid: 1 (50%)" in page
    assert ("$900" in page) == ("Solar home system: 1" in page) == bool(grid_usd)
    assert ("Off grid: 1" in page) != bool(grid_usd)
