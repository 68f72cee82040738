import numpy as np
import pandas as pd
import pytest
from national_helpers import generator, one_town, random_tables, solve, write_study

from workbench.bundle import SAMPLES
from workbench.errors import DataWarning, InputError
from workbench.national import problem
from workbench.samples.rwanda import write_regional_tables
from workbench.study import load_study, read_national

RWANDA = SAMPLES / "illustrative_rwanda"


def test_rwanda_has_the_published_shape_and_capacity():
    country = read_national(load_study())
    assert country.demand_mw.shape == (30, 24, 30, 2)
    assert len(country.generators) == 12
    resources = country.generators["resource"].iloc[country.plants["generator"]].to_numpy()
    mw = country.plants["capacity_mw"].groupby(resources).sum()
    # Drouin, table 11; the imports stand as hydro.
    assert mw["hydro"] + mw["small hydro"] == pytest.approx(83.1 + 15.5)
    assert mw[["methane", "fuel depot", "solar"]].tolist() == pytest.approx([52.8, 29.6, 8.75])


def test_rwanda_s_regional_tables_follow_from_their_assumptions(tmp_path):
    (tmp_path / "district_facts.csv").write_bytes((RWANDA / "district_facts.csv").read_bytes())
    write_regional_tables(tmp_path)
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(RWANDA / path.name))


def test_a_workbook_reads_as_the_folder_does(tmp_path):
    tables = random_tables(0)
    study = write_study(tmp_path, tables)
    with pd.ExcelWriter(tmp_path / "country.xlsx") as book:
        for name, rows in tables.items():
            pd.DataFrame(rows).to_excel(
                book, sheet_name=name.replace("_", " ").title(), index=False
            )
    folder = read_national(study)
    workbook = read_national(study.with_overrides({"national.tables": "country.xlsx"}))
    assert workbook.demand_mw == pytest.approx(folder.demand_mw)
    for name in ("generators", "plants", "resources", "corridors", "lines"):
        pd.testing.assert_frame_equal(getattr(workbook, name), getattr(folder, name))


def test_growth_own_profiles_lengths_and_caps(tmp_path):
    tables = random_tables(0)
    own = pd.DataFrame({"hour": range(24), "region": "b ", "urban": 1, "rural": 1, "sun": 0.5})
    tables["profiles"] = pd.concat([pd.DataFrame(tables["profiles"]), own])
    tables["corridors"].append({"from_region": "C", "to_region": "A"})
    tables["co2_caps"] = [{"year": 2033, "co2_t": 100}, {"year": 2031, "co2_t": 300}]
    country = read_national(write_study(tmp_path, tables))
    gwh = country.demand_mw[:, :, 0, 1].sum(axis=1) * 0.365
    first, last = (row["urban_gwh"] for row in tables["demand"][:2])
    assert gwh == pytest.approx(np.geomspace(first, last, 5))
    assert np.ptp(country.demand_mw[0, :, 1]) > 0 == np.ptp(country.demand_mw[0, :, 1, 0])
    assert country.output_share[0, :, 3].tolist() == [0, 0.5, 0]
    assert country.corridors["length_km"].tolist() == pytest.approx([40, 60, 111.32 * 2 / 3], 1e-3)
    assert country.co2_cap_t.tolist() == [np.inf, 300, 200, 100, 100]


def test_today_s_emissions_follow_the_merit_order(tmp_path):
    kinds = [generator("Oil", variable_usd_per_mwh=9, co2_t_per_mwh=0.5), generator("Hydro")]
    plants = [{"generator": n, "region": "A", "capacity_mw": 8} for n in ("Oil", "Hydro")]
    country = read_national(write_study(tmp_path, one_town(generators=kinds, plants=plants)))
    assert country.co2_today_t(0.8) == pytest.approx((12.5 - 8) * 8760 * 0.5)


def test_all_faults_between_tables_come_at_once(tmp_path):
    tables = random_tables(0)
    tables["plants"] += [
        {"generator": "Genset", "region": "A", "capacity_mw": 1},
        {"generator": "Peat", "region": "B", "capacity_mw": 1},
    ]
    tables["corridors"].append({"from_region": "A", "to_region": "A", "capacity_mw": 3})
    tables["resources"].append({"resource": "peet", "region": "A"})
    tables["demand"] = [*tables["demand"][:4], tables["demand"][0]]
    tables["profiles"]["hour"] = [0, *range(23)]
    with pytest.raises(InputError) as caught:
        read_national(write_study(tmp_path, tables))
    for words in (
        "plants.csv, row 4, column area",
        "plants.csv, row 5, column region",
        "two different regions",
        "which type of line",
        "Did you mean 'peat'?",
        "no row for C",
        "demand.csv, row 6: repeats",
        "each hour from 0 to 23",
    ):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        ({"plants": [{"generator": "Gass", "region": "A", "capacity_mw": 1}]}, {}, "'Gass' is not"),
        ({"generators": [generator(profile="wind")]}, {}, "profiles.csv.*wind"),
        ({"generators": [generator(capacity_factor=80)]}, {}, "capacity_factor"),
        ({"generators": [generator(), generator()]}, {}, "row 3: repeats"),
        ({"profiles": {"hour": range(24), "urban": 0, "rural": 1}}, {}, "every hour is zero"),
        ({}, {"target_years": 2020}, "2020 is before"),
        ({}, {"last_year": 2900}, "national.last_year"),
        ({}, {"tables": "nowhere"}, "no such folder"),
        ({}, {"tables": "study.toml"}, "not an .xlsx workbook"),
        ({}, {"tables": "."}, "no regions.csv"),
    ],
)
def test_bad_tables_are_refused(tmp_path, tables, settings, words):
    with pytest.raises(InputError, match=words):
        read_national(write_study(tmp_path, one_town(**tables), **settings))


def test_doubtful_tables_are_warned_of(tmp_path):
    old = {"generator": "Gas", "region": "A", "capacity_mw": 1, "online_year": 1980}
    study = write_study(tmp_path, one_town(plants=[old], corridor=[{"a": 1}]), last_year=2032)
    with pytest.warns(DataWarning) as caught:
        assert read_national(study).plants.empty
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("worn out", "held level", "Did you mean 'corridors'"))


def test_a_model_above_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(problem, "MOST_DECISIONS", 10)
    with pytest.raises(InputError, match="years_per_period"):
        solve(write_study(tmp_path, one_town()))
