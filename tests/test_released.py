"""What was released stays: the public surface, and files in each stored format."""

import runpy
from pathlib import Path

from workbench import load_study
from workbench.network import Estimator

RELEASED = Path(__file__).parent / "released"


def test_nothing_public_has_been_removed_renamed_or_moved():
    tool = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "record_release.py"))
    recorded = set((RELEASED / "surface.txt").read_text().splitlines())
    assert len(recorded) > 500 and recorded - tool["surface"]() == set()


def test_a_study_of_format_1_opens_with_its_meaning():
    study = load_study(RELEASED / "format_1")
    settings = study.settings
    assert settings.finance.discount_rate == 0.08 and settings.district.consumer_type == "tier2"
    assert [zone.forbidden for zone in settings.terrain.zones] == [True, False, False]
    assert study.label(settings.district.buildings[0]) == "generated_district/buildings.csv"


def test_an_estimator_of_format_1_opens_whole():
    text = (RELEASED / "format_1" / "estimator.json").read_text()
    assert Estimator.from_json(text).to_json() == text.rstrip()
