import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from planning_helpers import hamlets

from workbench.errors import InputError
from workbench.planning import compare
from workbench.planning.rollout import roll_out
from workbench.study import load_study, read_district
from workbench.study.inputs.rollout import read_rollout
from workbench.views.rollout_explorer import RolloutExplorer


@pytest.fixture
def study(tmp_path):
    lon, lat = (hamlets(0, [(2e3, 2e3), (6e3, 3e3)], size=30, farms=10) / 111e3 + (30, -2)).T
    pd.DataFrame({"lon": lon, "lat": lat}).to_csv(tmp_path / "homes.csv", index=False)
    box = shapely.box(29.9, -2.1, 30.2, -1.8)
    gpd.GeoDataFrame({"Spending": [12]}, geometry=[box], crs=4326).to_file(tmp_path / "areas.gpkg")
    (tmp_path / "study.toml").write_text(f"""
        format = 1
        district.buildings = "homes.csv"
        generation.monthly_insolation = {[5] * 12}
        rollout = {{ areas = "areas.gpkg", first_year = 2030, method = "standalone" }}
    """)
    return load_study(tmp_path)


def test_areas_need_a_column_and_must_overlap(study):
    areas = read_rollout(study)
    assert list(areas["spending_usd_per_month"]) == [12]
    with pytest.raises(InputError, match=r"areas\.gpkg"):
        read_rollout(study, (0, 0, 1, 1))
    areas[["geometry"]].to_file(study.folder / "bare.gpkg")
    with pytest.raises(InputError, match="neither"):
        read_rollout(study.with_overrides(["rollout.areas=bare.gpkg"]))


def test_the_explorer_slides_through_years_and_saves_its_state(study, tmp_path):
    plans = compare(read_district(study), ["standalone"])
    explorer = RolloutExplorer(study, plans)
    assert explorer.error is None
    assert "end of 2030" in explorer.caption.value
    explorer.year.value = explorer.year.max
    assert "70 connections" in explorer.caption.value

    explorer.budget.value = 1e6
    explorer.controls["rollout.order"].value = "castalia"
    assert (explorer.error, explorer.year.max) == (None, 2034)
    saved = load_study(explorer.save(tmp_path / "saved"))
    again = roll_out(plans.best, saved.settings.rollout, read_rollout(saved))
    pd.testing.assert_frame_equal(again.chosen.table(), explorer.rollout.chosen.table())

    explorer.budget.value = 1
    assert "budget" in str(explorer.error)
    explorer.budget.value = 0
    assert explorer.error is None
    assert np.isfinite(explorer.rollout.chosen.consumer_year).all()
