import pytest

from workbench import load_study
from workbench.bundle import SAMPLES
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.report import contents, summary
from workbench.report.assumptions import OWN, assumptions, note_reads, settings_read
from workbench.settings import Section
from workbench.study import read_settlements
from workbench.study.schema import Settings, walk


@pytest.fixture
def noting(monkeypatch):
    """Undoes the hook when the test ends."""
    monkeypatch.setattr(Section, "__getattribute__", object.__getattribute__)
    return note_reads


def test_checking_and_listing_settings_is_not_reading_them(noting, tmp_path):
    study = load_study()
    noting(study, tmp_path)
    study.input_files()
    changed = study.with_overrides({"supply.line.length_km": 3})
    assert settings_read(tmp_path) == set()
    assert changed.settings.supply.line.length_km == 3
    assert settings_read(tmp_path) == {"supply.line.length_km"}


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
def test_a_study_of_settlements_lists_the_other_sections_that_price_it(noting, tmp_path):
    (tmp_path / "villages.csv").write_text("lon,lat,households\n30,-2,80\n30.1,-2.1,200\n")
    grid = (SAMPLES / "generated_district" / "grid.geojson").as_posix()
    (tmp_path / "study.toml").write_text(f"[settlements]\npath = 'villages.csv'\ngrid = '{grid}'\n")
    study = load_study(tmp_path)
    noting(study, tmp_path)
    read_settlements(study)
    listed = assumptions(study, {"settlements", *settings_read(tmp_path)})["setting"]
    sections = set(listed.str.split(".").str[0])
    assert {"settlements", "network", "planning"} <= sections
    assert sections.isdisjoint({"national", "rollout", "estimator"})


def test_a_default_that_the_study_writes_out_is_its_own():
    sources = [
        assumptions(load_study(None, changes), {"finance"}).set_index("setting")["source"]
        for changes in ({}, {"finance.maintenance_share": 0.02})
    ]
    assert [each["finance.maintenance_share"] == OWN for each in sources] == [False, True]


def test_a_study_of_settlements_lists_no_section_of_a_district_unread():
    study = load_study(SAMPLES / "stylised")
    sections = contents.assumed_sections(study, contents.choose(study)[0])
    assert "settlements" in sections and sections.isdisjoint({"generation", "network"})


def test_the_summary_knows_its_inputs_by_real_keys_and_names():
    keys = [key for key, _, _ in walk(Settings())]
    for start in (start for each in summary._INPUTS.values() for start in each.keys):
        assert any(key.startswith(start) for key in keys), start
    assert set(INPUTS.values()) <= set(summary._INPUTS)
