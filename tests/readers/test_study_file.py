import re
import runpy
from pathlib import Path

import nbformat
import pytest

from workbench import InputError, load_study
from workbench.bundle import NOTEBOOKS
from workbench.study import check_study
from workbench.study.init import init_study
from workbench.study.inputs.settlement_files import read_settlement_file
from workbench.study.overrides import parse_overrides
from workbench.study.reference import headings

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

ROOT = Path(__file__).parents[2]


def write(folder, content, name="study.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    text = 'name\xa0= "Léona \\"2\\""\r\n[demand]\r\nsurvey = "data\\new\\Users\\t.csv"\r\n'
    text += '[files."a.csv"]\r\nswap_xy = True\r\ndelimiter = "\\t"\r\n'
    settings = load_study(write(tmp_path, text.encode(encoding))).settings
    assert settings.name == 'Léona "2"'
    assert settings.demand.survey == tmp_path / "data/new/Users/t.csv"
    assert settings.files["a.csv"].swap_xy
    assert settings.files["a.csv"].delimiter == "\t"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 1\nname = “Gulu”", "line 2.*curly quotes"),
        ("[finance]\ndiscount_rate = 0,08", "decimal point"),
        ("[finance]\ndiscount_rate = 8%", "0.08 for 8%"),
        ("[finance]\ndiscount_rate = 8", "0.08 for 8%"),
        ("[finance]\ndiscount_rate = false", "should be a number"),
        ("name = Gulu town", "straight quotes"),
        ("seed = 1\nseed = 2", "twice"),
        ("discount_rate = 0.1", r"belongs under \[finance\]"),
        ("[finance]\ndiscount = 0.1", "Did you mean 'discount_rate'"),
        ('[files.a.csv]\ndecimal = ","', r'in quotes: \[files."a.csv"\]'),
        ('[files."a.csv"]\nencoding = "klingon"', "such as utf-8"),
        ("format = 2", "reads format 1"),
    ],
)
def test_mistakes_get_their_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path, text))


def test_overrides_keep_text_as_text():
    given = ["a=1e-3", "b=False", "c=2030-01-01", "d=1 #draft", r"e=C:\data\x.csv", "f=none"]
    assert list(parse_overrides(given).values()) == [
        1e-3,
        False,
        "2030-01-01",
        "1 #draft",
        r"C:\data\x.csv",
        None,
    ]


def test_check_lists_faults_of_settings_and_files_together(tmp_path):
    write(tmp_path, "category,respondent,quantity,rated_kw\nhome,a,two,1\n", "survey.csv")
    write(
        tmp_path,
        '[finance]\ndiscount_rate = 8\n[demand]\nsurvey = "survey.csv"\n'
        'series = { town = "Survey.CSV" }\n[[terrain.zones]]\nname = "no path"\n'
        '[files."servey.csv"]\ndecimal = ","\n',
    )
    result = check_study(tmp_path)
    assert len(result.problems) == 4
    for part in ("discount_rate", "zones.0", "row 2, column quantity", "mean 'survey.csv'"):
        assert part in str(result)
    assert "servey.csv" in result.warnings[0]


def test_buildings_with_no_crs_hide_no_other_fault(tmp_path):
    write(tmp_path, "x,y,households\n500000,9800000,many\n", "b.csv")
    write(tmp_path, "lon,lat\n30,south\n", "g.csv")
    result = check_study(write(tmp_path, '[district]\nbuildings = "b.csv"\ngrid = "g.csv"'))
    assert len(result.problems) == 3
    for part in ("(CRS) is missing", "column households", "g.csv, row 2"):
        assert part in str(result)


def test_check_of_no_study_is_a_problem_too(tmp_path):
    assert "no such study" in check_study(tmp_path).problems[0]
    assert "names no data" in check_study(write(tmp_path, "")).warnings[0]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("init") / "new study"
    init_study(folder)
    return folder


def test_a_new_study_passes_check_and_has_the_notebooks(fresh):
    assert not check_study(fresh).problems
    for original in NOTEBOOKS.glob("*.ipynb"):
        cells = nbformat.read(fresh / "notebooks" / original.name, 4).cells
        assert any('study = ".."' in cell.source for cell in cells)


def test_the_templates_are_valid_inputs(fresh):
    study = {
        "demand": {n: f"{n}.xlsx" for n in ("survey", "standard_loads", "consumer_counts")},
        "demand.series.meter": "load_series.xlsx",
        "supply.options": "supply_options.xlsx",
        "district.buildings": "buildings.xlsx",
        "network": {n: f"{n}.xlsx" for n in ("conductors", "transformers")},
        "district.grid": "grid.xlsx",
    }
    result = check_study(write(fresh / "templates", ""), study)
    assert not result.problems
    assert len(result.checked) == 9
    path = fresh / "templates/settlements.xlsx"
    assert read_settlement_file(load_study(fresh), path, "EPSG:32735")[1] == "population"


def test_each_remark_in_a_new_study_holds_the_true_default(fresh):
    text = (fresh / "study.toml").read_text("utf-8")
    opened, count = re.subn(r"(?m)^# (\w+ = (?!\.\.\.).*  # )", r"\1", text)
    assert count > 30
    assert (
        load_study(write(fresh, opened, "open.toml") / "open.toml").settings
        == load_study(fresh).settings
    )


def test_init_overwrites_nothing(tmp_path):
    written, kept = init_study(write(tmp_path, "mine"))
    assert kept == [tmp_path / "study.toml"]
    assert kept[0].read_text() == "mine"
    assert all(path.is_file() for path in written)
    with pytest.raises(InputError, match="cannot be written"):
        init_study(kept[0])


def test_the_settings_page_is_current():
    page = runpy.run_path(str(ROOT / "tools/settings_page.py"))["page"]()
    assert (ROOT / "docs/settings.md").read_text("utf-8") == page, "run tools/settings_page.py"


def test_every_setting_says_what_it_means():
    assert [(h.title, e.key) for h in headings() for e in h.entries if not e.doc] == []


@pytest.mark.parametrize("value", ["x", [1, "x"]])
def test_a_faulty_entry_of_an_overridden_list_is_not_blamed_on_the_file(value):
    with pytest.raises(InputError, match=r"^Override, rollout\.budget_usd_per_year"):
        load_study(None, {"rollout.budget_usd_per_year": value})
