"""The methods' own estimates of the rules of practice, against the rules themselves."""

import numpy as np
import pytest
import shapely
from planning_helpers import TIER3, district_of, hamlets, offgrid

from workbench.graphs import components
from workbench.network.rules import design_curves, design_load_kw
from workbench.network.settings import NetworkSettings
from workbench.planning import Evaluator, compare
from workbench.planning.methods import clustering
from workbench.planning.methods.extents import ZoneLimits, extents, zones_needed
from workbench.planning.methods.offgrid_moves import lv_forest
from workbench.planning.methods.rem import offgrid_clusters


def radius_m(xy):
    return shapely.minimum_bounding_radius(shapely.multipoints(xy))


@pytest.mark.parametrize("seed", range(30))
def test_one_zone_is_enough_about_where_the_smallest_circle_is_within_reach(seed):
    random = np.random.default_rng(seed)
    xy = random.normal(size=(40, 2)) * random.uniform(50, 400, 2)
    one, other = extents(xy, np.arange(40) % 2, 2)
    # A set's width is at most its circle's, and in four directions at least 0.8 of it (Jung).
    assert zones_needed(ZoneLimits(radius_m(xy) + 1e-6, np.inf), one, other, 40.0) == 1
    assert zones_needed(ZoneLimits(0.79 * radius_m(xy), np.inf), one, other, 40.0) >= 2
    assert zones_needed(ZoneLimits(1e9, 10.0), one, other, 40.0) == 4


def test_the_merges_size_lines_for_the_designer_s_load():
    types, settings = offgrid().types, NetworkSettings()
    loads = clustering.DesignLoads(design_curves(types, settings), types.household, 3.0)
    counts = np.random.default_rng(0).integers(0, 30, (20, 4)).astype(float)
    found = [clustering.design_kw(loads, row) for row in counts]
    assert found == pytest.approx(design_load_kw(counts, types, settings))


def test_no_proposed_lv_tree_outgrows_a_transformer():
    xy = np.random.default_rng(0).uniform(0, 4000, (900, 2))
    network = NetworkSettings(transformer_max_consumers=30)
    evaluator = Evaluator(district_of(xy, network=network))
    forest = lv_forest(evaluator, np.ones(len(xy), bool))
    links = np.column_stack([forest.node, forest.parent])[forest.parent >= 0]
    tree, xy = components(links, len(xy)), evaluator.district.consumers.xy
    assert np.bincount(tree).max() <= 30 < len(xy) / (tree.max() + 1) * 3
    assert max(radius_m(xy[tree == k]) for k in np.unique(tree)) < network.lv_reach_m / 0.79


def test_two_villages_share_a_plant_only_where_lv_may_join_them():
    xy = hamlets(0, [(500, 500), (1100, 500)], size=30, spread_m=30)

    def clusters(**rules):
        district = district_of(xy, grid=(), network=NetworkSettings(**rules))
        return len(np.unique(offgrid_clusters(Evaluator(district))))

    assert clusters() == 1
    assert clusters(lv_reach_m=250) == 2


@pytest.mark.parametrize("method", ["mvmax", "rem", "refined"])
def test_a_dear_tap_keeps_a_hamlet_beside_the_line_off_the_grid(method):
    xy = hamlets(0, [(200, 500)], size=12, spread_m=20)

    def on_grid(tap_usd):
        district = district_of(xy, TIER3, network=NetworkSettings(tap_usd=tap_usd))
        return compare(district, [method])[method].summary()["grid_consumers"]

    assert (on_grid(0), on_grid(1e6)) == (12, 0)
