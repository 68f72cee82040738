"""An assignment means what its author meant, whatever the order and type of its input."""

import numpy as np
import pandas as pd
import pytest

from workbench import InputError, load_study
from workbench.planning import Assignment, Evaluator, compare, make_plan
from workbench.samples import write_district
from workbench.study import read_district

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_district(tmp_path_factory.mktemp("district"), 1500)


@pytest.fixture(scope="module")
def evaluator(study):
    return Evaluator(read_district(load_study(study), terrain=False))


@pytest.fixture(scope="module")
def plan(evaluator):
    plan = make_plan(evaluator, "rem")
    assert len(set(plan.assignment.mode)) > 1
    return plan


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, "", "  ", -1])
@pytest.mark.parametrize("holder", [list, lambda v: np.array(v, object), pd.Series])
def test_a_blank_name_is_no_group(blank, holder):
    modes = ["grid", "grid", "minigrid", "minigrid", "minigrid"]
    found = Assignment(modes, holder([blank, blank, "Pawor", "Lokung", "Pawor"]))
    assert found.group.tolist() == [-1, -1, 0, 1, 0]
    with pytest.raises(InputError, match="has no group"):
        Assignment(modes, holder([blank, blank, "Pawor", blank, "Pawor"]))


def test_a_plan_s_own_table_gives_the_plan_back_in_any_order(evaluator, plan):
    table = plan.consumers().sample(frac=1, random_state=0)
    for frame in (table, table.set_index("id"), table.assign(id=table["id"].astype(str))):
        assert Assignment.from_frame(evaluator.district, frame) == plan.assignment


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.iloc[1:], "missing: 1 of them"),
        (lambda t: pd.concat([t, t.iloc[:2]]), "more than once: 2 of them"),
        (lambda t: t.assign(id=["stranger", *t["id"][1:]]), "such as 'stranger'"),
        (lambda t: t.drop(columns="mode"), "no column 'mode'"),
    ],
)
def test_a_table_that_does_not_match_is_refused(evaluator, plan, spoil, message):
    with pytest.raises(InputError, match=message):
        Assignment.from_frame(evaluator.district, spoil(plan.consumers()))


def test_a_series_in_another_order_is_matched_or_refused(evaluator, plan):
    table = plan.consumers()
    table["group"] = table["system_id"].where(table["mode"] == "minigrid")

    def priced(frame):
        return evaluator.evaluate(Assignment(frame["mode"], frame["group"])).assignment

    for wrong in (table, table.sample(frac=1, random_state=0)):
        with pytest.raises(InputError, match="from_frame"):
            priced(wrong)
    right = table.iloc[evaluator.district.input_row]
    for frame in (table.set_index("id"), right, right.reset_index(drop=True)):
        assert priced(frame) == plan.assignment


def test_get_gives_the_default_for_an_infeasible_method(study):
    district = read_district(load_study(study, {"planning.grid_cap_kw": 1}), terrain=False)
    plans = compare(district, ["standalone", "sofreco"])
    assert plans.get("sofreco") is None and plans.get("sofreco", 7) == 7
    assert plans.get("standalone") is plans["standalone"]
