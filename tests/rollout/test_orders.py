from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from workbench.planning.rollout.forecast import escalate
from workbench.planning.rollout.orders import by_score, per_dollar, score
from workbench.planning.rollout.places import can_pay_share
from workbench.planning.rollout.settings import SofrecoWeights


def follows_feeders(order, feeder):
    place = np.argsort(order)
    return all(above < 0 or place[above] < place[lot] for lot, above in enumerate(feeder))


@pytest.mark.parametrize("seed", range(30))
def test_per_dollar_is_the_best_of_all_orders(seed):
    rng = np.random.default_rng(seed)
    feeder = np.array([rng.integers(-1, lot) for lot in range(6)])
    connections, usd = rng.integers(1, 9, 6).astype(float), rng.integers(0, 9, 6).astype(float)

    def wait(order):
        return connections[list(order)] @ usd[list(order)].cumsum()

    found = per_dollar(connections, usd, feeder)
    assert sorted(found) == list(range(6))
    assert follows_feeders(found, feeder)
    assert wait(found) == min(wait(o) for o in permutations(range(6)) if follows_feeders(o, feeder))


def test_a_high_score_brings_its_feeders_forward():
    order = by_score(np.array([0.1, 0.2, 0.9, 0.5]), np.array([-1, 0, 1, -1]))
    assert list(order) == [0, 1, 2, 3]


def test_a_score_is_the_weighted_mean_of_ranks():
    lots = pd.DataFrame(
        {
            "social_facilities": [0, 5],
            "grid_km": [1, 9],
            "priority": [0, 0],
            "usd_per_connection": [np.nan, np.nan],
            "unserved_share": [1, 1],
        }
    )
    assert score(lots, SofrecoWeights()) == pytest.approx([0.5, 0.5])
    assert score(lots, SofrecoWeights(social=6)) == pytest.approx([0.375, 0.625])


def test_escalation_reproduces_drouins_table_18():
    yearly = np.array([68.62, 193.01, 192.81, 188.99, 147.02, 78.39])
    escalated = escalate(yearly, 0.05)
    assert yearly.sum() == pytest.approx(868.84)
    assert escalated == pytest.approx([68.62, 202.66, 212.57, 218.78, 178.70, 100.05], abs=0.005)
    assert escalated.sum() == pytest.approx(981.38, abs=0.005)


def test_affordability_matches_a_drawn_population():
    spending = np.sort(50 * np.exp(np.random.default_rng(0).normal(0, 0.8, 200_000)))
    gini = 1 - 2 * (spending.cumsum() / spending.sum()).mean()
    shares = np.array([0.1, 0.25])
    expected = [(spending * share > 4).mean() for share in shares]
    assert can_pay_share(4, np.full(2, 50), shares, gini) == pytest.approx(expected, abs=0.005)
    assert list(can_pay_share(6, np.full(2, 50), shares, 0)) == [0, 1]
