"""What was released stays: the public surface, and files in each stored format."""

import ast
import inspect
import os
import runpy
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pytest

from workbench import load_study
from workbench.network import Estimator

RELEASED = Path(__file__).parent / "released"
record = SimpleNamespace(**runpy.run_path(str(RELEASED.parents[1] / "tools/record_release.py")))


def test_nothing_public_has_been_removed_renamed_or_moved():
    recorded = record.recorded_surface()
    assert len(recorded) > 2500 and record.broken(recorded, record.surface()) == []


def test_a_call_may_come_to_need_fewer_arguments_but_no_others():
    then = ["f(0: a)", "f needs (a b)"]
    assert record.broken(then, {"f(0: a)", "f needs (a)"}) == []
    assert record.broken(then, {"f(1: a)", "f needs (c a b)"}) == sorted(then)


@pytest.mark.parametrize("job", record.jobs()[1:])
def test_a_released_notebook_s_imports_and_calls_still_fit(job):
    cells = record.code_cells(RELEASED / "notebooks" / f"{job}.json")
    nodes = list(ast.walk(ast.parse("\n".join(source for source, _ in cells))))
    names, checked = {}, 0
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("workbench"):
            exec(ast.unparse(node), names)
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        first, *rest = ast.unparse(call.func).split(".")
        if first not in names or len(rest) != isinstance(names[first], ModuleType):
            continue
        function = getattr(names[first], rest[0]) if rest else names[first]
        keywords = {keyword.arg: None for keyword in call.keywords}
        if None not in keywords and not any(isinstance(a, ast.Starred) for a in call.args):
            inspect.signature(function).bind(*call.args, **keywords)
            checked += 1
    assert checked > 5


@pytest.mark.parametrize("job", record.jobs())
def test_released_programs_run_unchanged_and_keep_their_columns(job, tmp_path):
    if job[:2] not in ("pl", "01") and not os.environ.get("WORKBENCH_FULL_TESTS"):
        pytest.skip("as slow as a whole report; set WORKBENCH_FULL_TESTS=1")
    today = record.outputs(job, tmp_path)
    recorded = {t: c for t, c in record.recorded_outputs().items() if t.startswith(f"{job} ")}
    lost = {table: columns - today.get(table, set()) for table, columns in recorded.items()}
    assert recorded and {table: columns for table, columns in lost.items() if columns} == {}


def test_a_study_of_format_1_opens_with_its_meaning():
    study = load_study(RELEASED / "format_1")
    settings = study.settings
    assert settings.finance.discount_rate == 0.08 and settings.district.consumer_type == "tier2"
    assert [zone.forbidden for zone in settings.terrain.zones] == [True, False, False]
    assert study.label(settings.district.buildings[0]) == "generated_district/buildings.csv"


def test_an_estimator_of_format_1_opens_whole():
    text = (RELEASED / "format_1" / "estimator.json").read_text()
    assert Estimator.from_json(text).to_json() == text.rstrip()
