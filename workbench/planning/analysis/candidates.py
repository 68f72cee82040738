"""A district's candidate mini-grids: its off-grid clusters, whatever the grid could offer."""

import numpy as np

from workbench.network.estimator.appraisal import Candidates
from workbench.planning.district import District
from workbench.planning.evaluator import Evaluator
from workbench.planning.methods.rem import offgrid_clusters


def candidate_minigrids(source: District | Evaluator, least_consumers: int = 5) -> Candidates:
    """The clusters of at least `least_consumers`, numbered from the largest.

    Losses are priced at the cost of energy in a mini-grid of the candidates' mean mix.
    """
    evaluator = source if isinstance(source, Evaluator) else Evaluator(source)
    district, cluster = evaluator.district, offgrid_clusters(evaluator)
    size = np.bincount(cluster, district.consumers.households)
    rows = np.flatnonzero(size[cluster] >= least_consumers)
    system = np.argsort(np.argsort(-size, kind="stable"))[cluster[rows]]
    price = 0.0
    if len(rows):
        mix = district.counts(rows, np.zeros_like(rows), 1) / (system.max() + 1)
        price = float(district.offgrid.size(mix).energy_usd_per_kwh[0])
    return Candidates(evaluator.designer, rows, system, price)
