"""The choice of upgrades against brute force."""

from itertools import product

import numpy as np
import pytest

from workbench.network.existing.upgrades import Choices, cheapest_upgrades


def cost(choices, option, regulated, in_series):
    """Infinite unless every node keeps the limit, with few enough regulators on its way."""
    drop, passed = np.zeros(len(option)), np.zeros(len(option))
    for i, above in enumerate(choices.parent[1:], 1):
        drop[i] = choices.drop[i, option[i]] + (0 if regulated[above] else drop[above])
        passed[i] = passed[above] + regulated[i]
    if drop.max() > 1 + 1e-9 or passed.max() > in_series:
        return np.inf
    lines = choices.usd[np.arange(len(option)), option].sum()
    return lines + choices.regulator_usd[np.array(regulated)].sum()


@pytest.mark.parametrize("seed", range(12))
def test_no_mix_of_conductors_and_regulators_is_cheaper(seed):
    random, count, in_series = np.random.default_rng(seed), 6, seed % 3
    parent = np.array([-1, 0, *(random.integers(max(k - 2, 1), k) for k in range(2, count))])
    drop = random.uniform(0.2, 0.7, (count, 1)) * [1, 0.6, 0.3]
    usd = random.uniform(1, 3, (count, 3)).cumsum(axis=1) * [0, 1, 1]
    choices = Choices(parent, drop, usd, np.append(np.inf, random.uniform(2, 9, count - 1)))
    least = min(
        cost(choices, (0, *option), (False, *regulated), in_series)
        for option in product(range(3), repeat=count - 1)
        for regulated in product([False, True], repeat=count - 1)
        if in_series or not any(regulated)
    )
    option, regulated = cheapest_upgrades(choices, in_series)
    option[0] = 0
    assert cost(choices, option, regulated, in_series) == pytest.approx(least)
