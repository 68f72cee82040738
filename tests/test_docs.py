"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from workbench.cli import main
from workbench.samples import write_district

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGH = ROOT / "docs" / "walkthrough.md"

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_python(page):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    return names


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p != WALKTHROUGH], ids=lambda p: p.name
)
def test_a_page_s_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run_python(page)) > 1


def test_the_walkthrough_leads_from_files_to_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    init, _, check, report = (shlex.split(block)[1:] for block in blocks(WALKTHROUGH, "sh"))
    assert not main(init)
    own = write_district(tmp_path / "own", 300).parent
    for name in ("buildings.csv", "elevation.tif", "lake.geojson"):
        shutil.copy(own / name, "my_study")
    shutil.copy(own / "grid.geojson", "my_study/mv_lines.geojson")
    Path("my_study/study.toml").write_text(blocks(WALKTHROUGH, "toml")[0])
    assert not main(check)
    run_python(WALKTHROUGH)
    assert "castalia" in capsys.readouterr().out
    assert not main(report)
    assert "Eastern district" in Path("my_report/report.html").read_text(encoding="utf-8")
    assert {"results.xlsx", "plan.gpkg", "run.json"} < {p.name for p in Path("my_report").iterdir()}


@pytest.fixture
def api(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    return import_module("api_pages")


def test_the_api_reference_is_current(api):
    stale = [p.name for p, text in api.pages().items() if p.read_text(encoding="utf-8") != text]
    assert stale == [], "run python tools/api_pages.py"


def test_every_public_function_and_class_has_a_docstring(api):
    named = [(name, value) for _, name, value in api.public_names() if callable(value)]
    assert [n for n, value in named if hasattr(value, "__code__") and not api.own_doc(value)] == []
    assert [n for n, value in named if isinstance(value, type) and not api.own_doc(value)] == []


def test_a_docstring_s_sections_become_lists(api):
    doc = "Power [1]_.\n\nParameters\n----------\na, b : float\n    In\n    m.\nc\n\n"
    doc += "References\n----------\n.. [1] Drouin\n   (2018)."
    assert api.markdown(doc) == (
        "Power [1].\n\n*Parameters*\n\n- `a, b` (float): In m.\n- `c`\n\n"
        "*References*\n\n1. Drouin (2018)."
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_a_page_and_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists():
            broken.append(link)
        elif anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            if anchor not in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ]:
                broken.append(link)
    assert broken == []
