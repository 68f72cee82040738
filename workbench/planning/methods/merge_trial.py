"""The fitted estimator in place of REM's centre-to-centre line, and how often each is right.

Drouin (3.4) proposes the test: take pairs of clusters, and see how often an approximation makes
the same decision to merge as full designs of the two and of their union.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.graphs import components
from workbench.network.estimator.fitting import design_costs, fit_estimator, least_candidates
from workbench.network.estimator.metrics import minigrid_metrics
from workbench.network.estimator.model import Estimator
from workbench.network.estimator.settings import EstimatorSettings
from workbench.network.rules import design_load_kw
from workbench.planning.assignment import renumber
from workbench.planning.evaluator import Evaluator
from workbench.planning.ground import centres
from workbench.planning.methods import clustering
from workbench.planning.methods.extents import extents
from workbench.planning.methods.marginal import minigrid_model
from workbench.planning.methods.rem import cluster_ties, offgrid_clusters
from workbench.planning.minigrids import members_of

LEAST_CONSUMERS = 5  # the estimator is for mini-grids; smaller clusters merge by the line


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Neighbouring clusters, what merging them saves in supply, and the line's price for it."""

    ends: np.ndarray
    members: list[np.ndarray]
    saving_usd: np.ndarray
    line_usd: np.ndarray

    def take(self, rows: np.ndarray) -> "_Pairs":
        return _Pairs(self.ends[rows], self.members, self.saving_usd[rows], self.line_usd[rows])

    def sets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows and labels of each pair's union and then each cluster; and each pair's clusters."""
        used, place = np.unique(self.ends, return_inverse=True)
        unions = [np.append(self.members[a], self.members[b]) for a, b in self.ends]
        return *_stacked([*unions, *(self.members[k] for k in used)]), place + len(unions)


class MergeTrial:
    """Clusters a district by the estimator. `estimator` is None where too few clusters form."""

    def __init__(self, evaluator: Evaluator, settings: EstimatorSettings | None = None) -> None:
        self.evaluator, settings = evaluator, settings or EstimatorSettings()
        self.model = minigrid_model(evaluator, hydro=False)
        self.start = offgrid_clusters(evaluator, apart_from=LEAST_CONSUMERS)
        self.met: list[tuple[_Pairs, np.ndarray]] = []
        # Fitted on the fragments and on what the line makes of them, to span the sizes to come.
        sets = [*self._members(self.start), *self._members(offgrid_clusters(evaluator))]
        households = evaluator.district.consumers.households
        sets = [rows for rows in sets if households[rows].sum() >= LEAST_CONSUMERS]
        self.estimator: Estimator | None = None
        if len(sets) >= least_candidates(settings):
            price = self.model.energy_usd_per_kwh
            fit = fit_estimator(evaluator.designer, *_stacked(sets), price, settings)
            self.estimator = fit.estimator

    def clusters(self) -> np.ndarray:
        """Each record's cluster. In each round the pairs that gain most merge, once a cluster."""
        label, fresh, self.met = self.start, np.ones(self.start.max() + 1, bool), []
        while self.estimator is not None and len((pairs := self._pairs(label, fresh)).ends):
            rows, system, place = pairs.sets()
            metrics = minigrid_metrics(self.evaluator.designer, rows, system)
            found = self.estimator.estimate(metrics, warn_outside=False)
            # A union unlike any that was fitted keeps the line's price.
            known = found["in_range"].to_numpy()[: len(place)]
            extra_usd = _extra(found["estimated_usd"].to_numpy(), place)
            extra_usd = np.where(known, extra_usd, pairs.line_usd)
            self.met.append((pairs, extra_usd))
            gain_usd, taken, chosen = pairs.saving_usd - extra_usd, np.zeros(len(fresh), bool), []
            for k in np.argsort(-gain_usd, kind="stable")[: (gain_usd > 0).sum()]:
                if not taken[pairs.ends[k]].any():
                    taken[pairs.ends[k]] = True
                    chosen.append(k)
            joined = components(pairs.ends[chosen], len(fresh))
            label, fresh = joined[label], np.bincount(joined, taken) > 0
        return renumber(label)

    def decisions(self, most: int, seed: int) -> pd.DataFrame:
        """For up to `most` of the pairs that `clusters` met: the saving and each extra cost."""
        total = sum(len(pairs.ends) for pairs, _ in self.met)
        drawn, tables = np.random.default_rng(seed).permutation(total) < most, []
        for pairs, estimated_usd in self.met:
            own, drawn = np.flatnonzero(drawn[: len(estimated_usd)]), drawn[len(estimated_usd) :]
            if len(own):
                sample, price = pairs.take(own), self.model.energy_usd_per_kwh
                rows, system, place = sample.sets()
                every = np.arange(system.max() + 1)
                usd = design_costs(self.evaluator.designer, rows, system, price, every)["usd"]
                designed_usd = _extra(usd.to_numpy(), place)
                columns = sample.saving_usd, designed_usd, sample.line_usd, estimated_usd[own]
                tables.append(np.column_stack(columns))
        names = ["saving_usd", "designed_usd", "line_usd", "estimator_usd"]
        return pd.DataFrame(np.vstack([np.empty((0, 4)), *tables]), columns=names)

    def _members(self, label: np.ndarray) -> list[np.ndarray]:
        return members_of(np.arange(len(label)), label)

    def _pairs(self, label: np.ndarray, fresh: np.ndarray) -> _Pairs:
        evaluator, district = self.evaluator, self.evaluator.district
        middles = centres(district.consumers.xy, label, district.energy_kwh)
        lines = evaluator.designer.line_arrays(self.model.energy_usd_per_kwh, grid=False)
        ties, gap_km = cluster_ties(evaluator, label, middles, lines)
        counts = district.counts(np.arange(len(label)), label, len(fresh))
        spare_usd = np.bincount(label, evaluator.standalone_usd - self.model.consumer_usd)
        large = counts.sum(axis=1) >= LEAST_CONSUMERS
        ends = ties.pairs
        affordable = gap_km * evaluator.lv_usd_per_km <= spare_usd[ends].min(axis=1)
        rows = np.flatnonzero(large[ends].all(axis=1) & fresh[ends].any(axis=1) & affordable)
        ends, table = ends[rows], district.offgrid.table
        diesel = evaluator.diesel_usd_per_litre.mean()
        saving_usd = table.cost(counts, diesel)[ends].sum(axis=1)
        saving_usd -= table.cost(counts[ends].sum(axis=1), diesel)
        kw = design_load_kw(counts, district.types, district.network)[ends].min(axis=1)
        factor = district.planning.rem_pair_factor
        line_usd = [
            min(
                clustering.tie_usd(ties, load, ties.length_km[k], ties.effective_km[k]),
                factor * clustering.tie_usd(ties, load, gap_km[k], gap_km[k]),
            )
            for k, load in zip(rows, kw, strict=True)
        ]
        extent, heads = extents(district.consumers.xy, label, len(fresh)), counts.sum(axis=1)
        mv_usd = [
            clustering.added_backbone_usd(ties, extent[a], extent[b], heads[a], heads[b])
            for a, b in ends
        ]
        return _Pairs(ends, self._members(label), saving_usd, np.maximum(line_usd, mv_usd))


def merge_agreement(
    evaluator: Evaluator, settings: EstimatorSettings | None = None, pairs: int = 300, seed: int = 0
) -> pd.DataFrame:
    """How often the line and the estimator decide a merge as the full designer does.

    `regret_usd_per_year` is what the wrong decisions of each would cost. The table is empty where
    the district has too few clusters to fit an estimator.
    """
    trial = MergeTrial(evaluator, settings)
    trial.clusters()
    table = trial.decisions(pairs, seed)
    gain_usd = table["saving_usd"] - table["designed_usd"]
    rows = []
    for name, column in (("Centre-to-centre line", "line_usd"), ("Estimator", "estimator_usd")):
        wrong = (table["saving_usd"] > table[column]) != (gain_usd > 0)
        rows.append((name, len(table), 1 - wrong.mean(), gain_usd[wrong].abs().sum()))
    columns = ["approximation", "pairs", "agreement_share", "regret_usd_per_year"]
    return pd.DataFrame(rows if len(table) else [], columns=columns)


def _extra(usd: np.ndarray, place: np.ndarray) -> np.ndarray:
    return usd[: len(place)] - usd[place].sum(axis=1)


def _stacked(sets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate(sets), np.repeat(np.arange(len(sets)), [len(rows) for rows in sets])
