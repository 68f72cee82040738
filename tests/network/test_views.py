import pandas as pd
from planning_helpers import TIER3, district_of
from pyproj import Transformer

from workbench.network import appraise
from workbench.planning import candidate_minigrids
from workbench.samples import write_district
from workbench.study import load_study, read_district
from workbench.views.network import design_figure, examples
from workbench.views.network_explorer import NetworkExplorer
from workbench.views.network_text import NO_WIRING, describe_candidates, network_finding


def test_the_explorer_redesigns_and_its_state_can_be_saved(tmp_path):
    study = load_study(write_district(tmp_path / "district", 300))
    district = read_district(study)
    explorer = NetworkExplorer(study, district)
    assert explorer.error is None and explorer.networks.voltage_drop_pct.max() > 2
    explorer.controls["network.lv_drop_limit"].value = 0.02
    assert explorer.error is None and explorer.networks.consumer_drop_pct.max() <= 2.01

    candidates = explorer.appraisal.candidates
    xy = district.consumers.xy[candidates.rows[candidates.system == 1][0]]
    place = Transformer.from_crs(district.crs, 4326, always_xy=True).transform(*xy)
    explorer._picked(*explorer.map.pick(*place))
    assert explorer.candidate.value == 1

    explorer.save(tmp_path / "saved")
    saved = load_study(tmp_path / "saved")
    again = appraise(candidate_minigrids(read_district(saved)), saved.settings.estimator)
    pd.testing.assert_frame_equal(again.table, explorer.appraisal.table)
    assert len(design_figure(again, examples(again)).axes) in (4, 6)


def test_a_study_with_no_candidate_says_so(tmp_path):
    study = load_study(write_district(tmp_path, 300), {"estimator.least_consumers": 10_000})
    explorer = NetworkExplorer(study)
    assert explorer.error is None and not examples(explorer.appraisal)
    assert "No off-grid cluster" in describe_candidates(explorer.appraisal)
    assert {"designed_usd", "estimated_usd", "mst_only_usd"} <= set(explorer.appraisal.table)


def test_a_village_given_as_one_record_is_said_to_have_no_wiring():
    village = district_of([(9000, 0)], TIER3, households=80)
    appraisal = appraise(candidate_minigrids(village), load_study().settings.estimator)
    assert "This candidate has 80." in describe_candidates(appraisal)
    assert network_finding(appraisal).endswith(f"has no MV backbone. {NO_WIRING}")
