import pytest
from readers_helpers import study_with, write_workbook

from workbench import InputError
from workbench.study import read_demand
from workbench.study.inputs.ramp import is_ramp, read_ramp

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")

LAMP = {
    "user_name": "homes",
    "num_users": 10,
    "name": "bulb",
    "number": 3,
    "power": 40,
    "num_windows": 2,
    "func_time": 120,
    "fixed": "yes",
    "window_1_start": 1140,
    "window_1_end": 1320,
    "window_2_start": 300,
    "window_2_end": 360,
}


def workbook(folder, *appliances):
    header = list({key: None for appliance in appliances for key in appliance})
    rows = [[appliance.get(key) for key in header] for appliance in appliances]
    write_workbook(folder / "r.xlsx", {"Sheet1": [header, *rows]})
    return study_with(folder, "r.xlsx", None, {"demand.survey": "r.xlsx"})


@pytest.mark.parametrize(
    ("change", "wh_per_day"),
    [
        ({}, 3 * 40 * 2),
        ({"fixed": "no"}, 2 * 40 * 2),
        ({"fixed": "no", "flat": "yes"}, 3 * 40 * 4),
        ({"occasional_use": 0.5, "wd_we_type": 0}, 240 * 0.5 * 5 / 7),
        ({"user_preference": 3, "pref_index": 1}, 80),
        ({"power": "[20, 40, 90]"}, 3 * 50 * 2),
        ({"fixed_cycle": 1, "p_11": 200, "t_11": 10, "p_12": 20, "t_12": 20}, 3 * 80 * 2),
        ({"func_time": 0}, 0),
    ],
)
def test_daily_energy_worked_on_paper(tmp_path, change, wh_per_day):
    survey, _ = read_ramp(*workbook(tmp_path, LAMP | change))
    kw = survey.quantity * survey.rated_kw * survey.coincidence
    assert 1000 * (kw * (survey.stop_h - survey.start_h)).sum() == pytest.approx(wh_per_day)
    assert survey.coincidence.max() <= 1


def test_a_workbook_serves_as_the_survey(tmp_path):
    study, path = workbook(tmp_path, LAMP, LAMP | {"user_name": "shop", "num_users": 2})
    assert is_ramp(study, path)
    load = read_demand(study).loads["ramp"]
    assert load.energy_kwh_per_day == pytest.approx(12 * 0.24)
    assert load.mean_day_kw.nonzero()[0].tolist() == [5, 19, 20, 21]


def test_faults_are_named_together(tmp_path):
    with pytest.raises(InputError) as caught:
        read_ramp(*workbook(tmp_path, LAMP | {"func_time": 300}, LAMP | {"num_users": 4}))
    assert "row 2, column func_time" in caught.value.problems[0]
    assert "num_users differs" in caught.value.problems[1]
