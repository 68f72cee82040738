import numpy as np
import pytest
from terrain_helpers import lon_lat, write_raster, write_study

from workbench.planning import make_plan
from workbench.planning.analysis.terrain_cost import cost_of_ignoring_terrain
from workbench.study import read_district
from workbench.views.terrain_text import blind_plan_finding


@pytest.mark.filterwarnings("ignore::workbench.errors.DataWarning")
def test_on_a_plateau_lines_overrun_by_the_altitude_penalty(tmp_path):
    homes = np.random.default_rng(0).uniform(600, 1200, (30, 2))
    for name, places in (("homes.csv", homes), ("grid.csv", [(100, 100)])):
        rows = ["{},{}".format(*lon_lat(*place)) for place in places]
        (tmp_path / name).write_text("\n".join(["lon,lat", *rows]))
    terrain = {"elevation": write_raster(tmp_path / "a.tif", np.full((60, 60), 1500, "int16"))}
    study = write_study(tmp_path, terrain, district={"buildings": "homes.csv", "grid": "grid.csv"})
    cases = cost_of_ignoring_terrain(make_plan(read_district(study), "all_grid"))
    flat = make_plan(read_district(study, terrain=False), "all_grid")
    budget_usd, built_usd = cases["investment_usd"][:2]
    assert budget_usd == pytest.approx(flat.investment_usd)
    covers_ground = (flat.grid.xy != flat.grid.xy[flat.grid.parent]).any(axis=1)
    lines_usd = flat.grid.line_usd[covers_ground].sum()
    assert built_usd - budget_usd == pytest.approx(0.025 * lines_usd, rel=1e-4)
    assert "further investment" in blind_plan_finding(cases)[0]


@pytest.mark.filterwarnings("ignore::workbench.errors.DataWarning")
def test_a_flat_layout_that_enters_a_forbidden_zone_cannot_stand(tmp_path):
    for name, places in (("homes.csv", [(300, 300), (900, 900)]), ("grid.csv", [(100, 100)])):
        rows = ["{},{}".format(*lon_lat(*place)) for place in places]
        (tmp_path / name).write_text("\n".join(["lon,lat", *rows]))
    outline = [list(lon_lat(*xy)) for xy in [(800, 800), (1000, 800), (1000, 1000), (800, 1000)]]
    terrain = {"zones": [{"name": "Park", "outline": outline, "forbidden": True}]}
    study = write_study(tmp_path, terrain, district={"buildings": "homes.csv", "grid": "grid.csv"})
    cases = cost_of_ignoring_terrain(make_plan(read_district(study), "all_grid"))
    finding, advice = blind_plan_finding(cases)
    assert "cut 1 consumer off" in finding and "enters forbidden zones" in advice
