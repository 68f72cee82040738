"""From a run's executed notebooks to the files that the client receives."""

from pathlib import Path
from typing import Any

from workbench.report import contents
from workbench.report.assumptions import assumptions, settings_read
from workbench.report.documents import Cover, annex, client_report
from workbench.report.execute import write_notebook
from workbench.report.files import write_csv
from workbench.report.html import render
from workbench.report.kmz import write_kmz
from workbench.report.map_layers import read_map
from workbench.report.notebook_text import read_text
from workbench.report.results import data_warnings, read_tables
from workbench.report.web_map import write_web_map
from workbench.report.word import write_word
from workbench.report.workbook import write_workbook
from workbench.study import Study
from workbench.views.money import Currency


def deliver(
    study: Study,
    chapters: list[contents.Entry],
    executed: dict[str, Any],
    run: Path,
    folder: Path,
    record: dict[str, Any],
) -> None:
    """Write the documents, maps and tables in `folder`, and add what they say to `record`.

    `executed` holds the notebooks by name, and `run` is the private folder that they wrote to.
    """
    texts = [
        read_text(entry.path, executed[entry.name], record["notes"].append)
        for entry in contents.in_reading_order(chapters)
    ]
    tables, warnings = read_tables(run), data_warnings(texts)
    assumed = assumptions(study, contents.assumed_sections(study, chapters) | settings_read(run))
    record["warnings"] = warnings
    record["findings"] = [block["text"] for text in texts for block in text.of_kind("finding")]
    for name, notebook in executed.items():
        write_notebook(notebook, folder / "notebooks" / f"{name}.ipynb")
    for name, table in tables.items():
        write_csv(table.frame, folder / "tables" / f"{name}.csv")
    write_workbook(folder / "results.xlsx", study.settings.name, tables, texts, warnings, assumed)
    currency = Currency.of(study.settings.finance)
    if layers := read_map(folder, currency, study.settings.report.level_names):
        modelled = bool(study.settings.district.population)
        write_web_map(folder / "map.html", Cover.of(study), layers, modelled)
        write_kmz(folder / "plan.kmz", study.settings.name, layers)
    page = render("document.html", **vars(annex(study, texts, assumed, record)))
    (folder / "annex.html").write_text(page, encoding="utf-8")
    files = [path.name for path in folder.iterdir()]
    report = client_report(study, texts, tables, assumed, warnings, files)
    (folder / "report.html").write_text(render("document.html", **vars(report)), encoding="utf-8")
    write_word(folder / "report.docx", report)
