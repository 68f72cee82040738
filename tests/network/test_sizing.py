import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from workbench import delaunay, graphs
from workbench.network import NetworkSettings, default_catalogue, sizing

SETTINGS = NetworkSettings()
CATALOGUE = default_catalogue(SETTINGS)
OPTIONS = sizing.option_table(CATALOGUE, np.arange(6), SETTINGS, 0.1)


def test_a_linear_drop_of_ten_per_cent_is_about_eleven_in_an_ac_flow():
    assert sizing.linear_limit(0.1127, 0) == pytest.approx(0.1, abs=1e-4)


def test_drop_and_loss_follow_the_thesis():
    # B.5 and B.6: 30 kW over 500 m of three-phase 50 mm² at 400 V and a power factor of 0.9.
    option = OPTIONS[OPTIONS[:, sizing.CONDUCTOR] == 3][0]
    tangent = np.tan(np.arccos(0.9))
    drop = (option[sizing.R_PU] + option[sizing.X_PU] * tangent) * 30 * 500
    assert drop == pytest.approx(30e3 / 400 * 0.5 * (0.641 + 0.09 * tangent) / 400)
    loss_w = (30e3 / 0.9 / 400) ** 2 * 0.641 * 0.5
    assert option[sizing.LOSS] * 30**2 * 500 == pytest.approx(loss_w / 1000)


def test_conductors_are_close_to_the_best_of_all_choices():
    choices = np.array(list(itertools.product(range(1, 8), repeat=5)))
    table, gaps = OPTIONS[choices], []
    three = table[..., sizing.THREE_PHASE] == choices
    for seed in range(60):
        random = np.random.default_rng(seed)
        parent = np.array([-1, 0, *(random.integers(1, k) for k in range(2, 6))])
        metres, kw = random.uniform(50, 400, 6), graphs.downstream(parent, random.uniform(0, 5, 6))
        heat = 500 * kw**2
        paths = graphs.upstream(parent, np.eye(6))[1:, 1:]
        usd = (table[..., sizing.PRICE] + table[..., sizing.LOSS] * heat[1:]) @ metres[1:]
        valid = ((table[..., sizing.DROP] * (metres * kw)[1:]) @ paths.T <= 1).all(axis=1)
        valid &= (table[..., sizing.MOST_KW] >= kw[1:]).all(axis=1)
        valid &= (three[:, parent[2:] - 1] >= three[:, 1:]).all(axis=1)
        ours = sizing.choose(OPTIONS, parent, metres, metres, kw, heat, np.zeros(6))[1:]
        (row,) = np.flatnonzero((choices == ours).all(axis=1))
        assert valid[row]
        gaps.append(usd[row] / usd[valid].min() - 1)
    assert np.mean(gaps) < 0.01 and max(gaps) < 0.1


def test_one_line_is_priced_as_the_designer_would():
    lv = sizing.line_usd((OPTIONS, OPTIONS, 0.0), False, 10.0, 1.5, 2.0)
    assert lv == pytest.approx(0.1 * 2 * CATALOGUE.conductors["usd_per_km"][2])  # 35 mm²: 8.5%


def test_neighbours_are_delaunay_edges_and_hold_the_spanning_tree():
    xy = np.random.default_rng(0).uniform(0, 5000, (600, 2))
    label = np.arange(600) % 2
    pairs = delaunay.neighbours(xy, label)
    assert (label[pairs[:, 0]] == label[pairs[:, 1]]).all()
    ours = {tuple(sorted(pair // 2)) for pair in pairs if pair[0] % 2 == 0}
    corners = np.sort(Delaunay(xy[::2]).simplices)
    theirs = {edge for each in corners for edge in itertools.combinations(each, 2)}
    assert ours <= theirs and len(ours) > 0.98 * len(theirs)


@pytest.mark.parametrize("scale", [(1, 1), (1, 0), (0, 1), (0, 0), (1e4, 1)])
def test_spanning_trees_of_lattices_lines_and_duplicates(scale):
    xy = np.random.default_rng(1).integers(0, 12, (300, 2)) * 10.0 * scale
    pairs = delaunay.neighbours(xy, np.zeros(300, int))
    metres = graphs.distance_m(xy, pairs)
    taken = graphs.spanning(300, pairs, metres)
    assert taken.sum() == 299
    expected = minimum_spanning_tree(cdist(xy, xy) + 1).sum() - 299
    assert metres[taken].sum() == pytest.approx(expected, abs=0.01)
