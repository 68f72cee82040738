import numpy as np
import pytest

from workbench.settlements import run_experiment
from workbench.settlements.experiment import random_region
from workbench.settlements.problem import COST_COLUMNS
from workbench.settlements.settings import ExperimentSettings


@pytest.fixture(scope="module")
def experiment():
    return run_experiment(ExperimentSettings(trials=40), seed=0)


def test_costs_have_the_papers_means_and_medians():
    settings, generator = ExperimentSettings(settlements=500), np.random.default_rng(0)
    costs = np.vstack([random_region(settings, generator).table[COST_COLUMNS] for _ in range(100)])
    assert costs.mean(axis=0) == pytest.approx([2.93e6, 3.44e6, 8.86e6], rel=0.03)
    assert np.median(costs, axis=0) == pytest.approx([1.43e6, 1.81e6, 5.04e6], rel=0.03)


def test_a_seed_repeats_and_more_trials_only_add(experiment):
    short = run_experiment(ExperimentSettings(trials=4), seed=0)
    assert short.trials.equals(experiment.trials[:4])
    assert not short.trials.equals(run_experiment(ExperimentSettings(trials=4), seed=1).trials)


def test_tables_agree_with_the_trials(experiment):
    trials, cost, grid = experiment.trials, experiment.cost_table(), experiment.grid_table()
    error = trials["parshall_usd"] - trials["exact_usd"]
    assert cost["mean_error_usd"][0] == pytest.approx(error.mean())
    assert cost["mean_error_pct"][0] == pytest.approx(100 * (error / trials["exact_usd"]).mean())
    remotest = trials["remoteness_km"].nlargest(10).index
    assert cost["largest_error_usd"].iloc[-1] == pytest.approx(error[remotest].max())
    # As in the paper, the rule is never cheaper and never connects more.
    assert not cost["rule_cheaper_share"].any()
    assert not grid["rule_more_share"].any()
    assert (grid["exact_more_share"] + grid["equal_share"]).tolist() == pytest.approx([1] * 9)
