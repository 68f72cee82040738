"""The zoning beside an exact optimum, and beside Columbia's two-level design."""

import numpy as np
import pytest
import zoning_peers as peers
from network_helpers import villages

from workbench import load_study
from workbench.study import read_district

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")


def test_the_exact_model_solves_a_case_that_can_be_worked_on_paper():
    homes = np.array([(1000.0, 0), (1400, 0)])
    places = np.vstack([homes, (0, 0)])
    zones = [(0, [0]), (1, [1]), (0, [0, 1]), (1, [0, 1])]
    assert peers.least_usd(homes, places, zones, peers.COLUMBIA) == pytest.approx(25_700, abs=0.1)


def test_zones_of_small_cases_are_near_the_exact_optimum():
    gaps = np.array([peers.zoning_gaps(seed, 9, [None, 3][seed % 2], side=2) for seed in range(6)])
    zones, finished = gaps.T
    assert zones.min() > -1e-4 and zones.mean() < 0.02 and finished.mean() < 0.02


@pytest.mark.parametrize("span_m", [50, 2000, 8000])
def test_generated_villages_cost_less_than_by_merging(span_m):
    xy = villages(span_m, 200, span_m)[0] * (0.3 if span_m == 50 else 1)
    ours = peers.against_columbia(xy)
    assert ours.investment_usd.sum() < peers.merged_usd(xy, peers.COLUMBIA)
    assert ours.lv_reach_m.max() <= 500


def test_gulus_patches_cost_less_than_columbias_designs(shared):
    xy = read_district(load_study(shared / "studies/gulu"), terrain=False).consumers.xy
    for centre, their_usd in peers.COLUMBIA_USD.items():
        patch = peers.patch(xy, centre)
        assert peers.merged_usd(patch, peers.COLUMBIA) == pytest.approx(their_usd, rel=1e-4)
        assert peers.against_columbia(patch).investment_usd.sum() < 0.9 * their_usd
    densest = peers.patch(
        xy, (426_400, 311_400)
    )  # one transformer serves it, so only LV can differ
    ours_usd = peers.against_columbia(densest).investment_usd.sum()
    assert ours_usd < peers.merged_usd(densest, peers.COLUMBIA)
