"""The peaks that coincidence factors smooth away (Amelin and Hersoug, appendix F).

Each consumer is a respondent drawn at random. In each quarter hour each of its appliances is
either off or at rated power, with the probability that gives the survey's mean.
"""

import numpy as np
import pandas as pd

from workbench.demand.survey import Demand, Survey


class _Category:
    """A category's appliances, with like ones joined, since their binomials add."""

    def __init__(self, survey: Survey, estimate: str, category: str) -> None:
        chosen = ((survey.rows.estimate == estimate) & (survey.rows.category == category)).values
        rows = survey.rows[chosen]
        respondent, names = pd.factorize(rows.respondent)
        quantity, rated_kw = rows.quantity.to_numpy(float), rows.rated_kw.to_numpy(float)
        whole = np.ceil(quantity)  # half an appliance is a whole one, on half as often
        scale = np.divide(
            quantity, whole * rated_kw, np.zeros(len(rows)), where=whole * rated_kw > 0
        )
        chance = np.clip(survey.mean_kw[chosen] * scale[:, None], 0, 1)
        kinds, kind = np.unique(np.column_stack([rated_kw, chance]), axis=0, return_inverse=True)
        self.owned = np.zeros((len(names), len(kinds)))
        np.add.at(self.owned, (respondent, kind), whole)
        self.rated_kw, self.chance = kinds[:, 0], kinds[:, 1:]

    def draw(self, consumers: int, days: int, rng: np.random.Generator) -> np.ndarray:
        """The group's kW on random days, as (days, 96)."""
        respondents = len(self.owned)
        mix = rng.multinomial(consumers, np.full(respondents, 1 / respondents), days)
        appliances = (mix @ self.owned).astype(np.int64)
        kw = np.zeros((days, self.chance.shape[1]))
        for count, rated_kw, chance in zip(appliances.T, self.rated_kw, self.chance, strict=True):
            cells = np.ix_(np.flatnonzero(count), np.flatnonzero(chance))
            kw[cells] += rated_kw * rng.binomial(count[cells[0]], chance[cells[1]])
        return kw


def _peaks(days_kw: np.ndarray) -> dict[str, float]:
    peaks = days_kw.max(axis=1)
    p5, p50, p95 = np.percentile(peaks, [5, 50, 95])
    return {"mean_peak_kw": peaks.mean(), "p5_kw": p5, "p50_kw": p50, "p95_kw": p95}


def group_peaks(demand: Demand, estimate: str, seed: int = 0) -> pd.DataFrame:
    """Draw random days for groups of like consumers, to show how peaks even out with group size.

    Parameters
    ----------
    demand : Demand
        It must hold a survey. Its settings give the sizes of group and the number of days.
    estimate : str
        One of `demand.estimates`.
    seed : int
        The same seed gives the same days.

    Returns
    -------
    DataFrame
        A row for each category and size of group, with the mean and percentiles of the group's
        daily peak in kW. `admd_kw`, the after-diversity maximum demand, is the mean peak per
        consumer. `smooth_kw` is the peak of one consumer's mean curve, which large groups approach.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), appendix F.
    """
    assert demand.survey is not None, "random peaks need a survey"
    smooth_kw = demand.per_consumer(estimate).max(axis=1)
    rows = []
    counts = demand.counts[estimate].loc[smooth_kw.index]
    for name in counts.sort_values(ascending=False, kind="stable").index:
        category = _Category(demand.survey, estimate, name)
        for size in sorted(set(demand.settings.group_sizes)):
            rng = np.random.default_rng([seed, smooth_kw.index.get_loc(name), size])
            peaks = _peaks(category.draw(size, demand.settings.peak_draws, rng))
            rows.append(
                {"category": name, "consumers": size, **peaks}
                | {"admd_kw": peaks["mean_peak_kw"] / size, "smooth_kw": smooth_kw[name]}
            )
    return pd.DataFrame(rows)


def town_peaks(demand: Demand, seed: int = 0) -> pd.DataFrame:
    """Draw random days for the whole town, to show how far its peak exceeds the mean curve's.

    Parameters
    ----------
    demand : Demand
        It must hold a survey.
    seed : int
        The same seed gives the same days.

    Returns
    -------
    DataFrame
        A row for each estimate, with the mean curve's peak (`smooth_kw`) and the mean and
        percentiles of the daily peak, in kW.
    """
    assert demand.survey is not None, "random peaks need a survey"
    rows, days = [], demand.settings.peak_draws
    for estimate in demand.estimates:
        rng = np.random.default_rng(seed)
        kw = np.zeros((days, len(demand.loads[estimate].kw)))
        for name, consumers in demand.counts[estimate].items():
            if consumers:
                whole = int(np.ceil(consumers))
                drawn = _Category(demand.survey, estimate, name).draw(whole, days, rng)
                kw += drawn * (consumers / whole)
        rows.append({"load": estimate, "smooth_kw": demand.loads[estimate].peak_kw, **_peaks(kw)})
    return pd.DataFrame(rows)
