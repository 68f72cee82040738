"""Sofreco's rule (Drouin, 4.1.2.2): the grid for each concentration of homes, wherever it lies."""

import numpy as np

from workbench.graphs import components
from workbench.planning.assignment import GRID, STANDALONE, Assignment
from workbench.planning.evaluator import Evaluator


def sofreco(evaluator: Evaluator) -> Assignment:
    """Concentrations large enough to fill a transformer zone go on the grid.

    Sofreco drew its zones by eye. Here a concentration is a set of homes with no gap wider than
    `sofreco_gap_m`, which the designer then cuts into zones. Sofreco expected the scattered homes
    to be resettled; they get standalone systems, so that the plan serves the same people as others.
    """
    district, settings = evaluator.district, evaluator.district.planning
    if not evaluator.has_grid:
        return all_grid(evaluator)  # the evaluator says why that cannot be built
    pairs, length_km, _ = evaluator.ground.neighbours
    label = components(pairs[length_km * 1000 <= settings.sofreco_gap_m], len(district))
    size = np.bincount(label, district.consumers.households)
    return Assignment(np.where(size[label] >= settings.sofreco_min_consumers, GRID, STANDALONE))


def all_grid(evaluator: Evaluator) -> Assignment:
    return Assignment(np.full(len(evaluator.district), GRID))
