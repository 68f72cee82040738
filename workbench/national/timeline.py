"""Fewer years and hours than the horizon has, weighted so that they stand for all of them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from workbench.national.country import Country


@dataclass(frozen=True, eq=False)
class Timeline:
    """The modelled years and the blocks of their day.

    A year between two modelled years is a blend of the two. It leans to the later one by the
    share of the growth in required energy that has happened by then, so every year's energy is
    right although growth is not linear. With one year a period, `blend` is the identity.
    """

    years: np.ndarray
    rows: np.ndarray  # of the modelled years among all
    blend: np.ndarray  # all years × modelled years; each row sums to 1
    arrival: np.ndarray  # all years × periods: when a period's new capacity comes on line
    discount: np.ndarray  # all years
    block_starts: np.ndarray  # the last block runs on past midnight to the first

    @property
    def block_hours(self) -> np.ndarray:
        return np.diff(self.block_starts, append=self.block_starts[0] + 24)

    @property
    def weights(self) -> np.ndarray:
        """The discounted years that each modelled year stands for."""
        return self.discount @ self.blend

    def block_means(self, hourly: np.ndarray, axis: int = 0) -> np.ndarray:
        first = self.block_starts[0]
        sums = np.add.reduceat(np.roll(hourly, -first, axis), self.block_starts - first, axis)
        return np.moveaxis(np.moveaxis(sums, axis, -1) / self.block_hours, -1, axis)


def make_timeline(
    country: Country,
    required_mwh: np.ndarray,
    discount_rate: float,
    years_per_period: int,
    block_starts: np.ndarray,
    also: Iterable[int] = (),
) -> Timeline:
    """Model the first year, the end of each period, and `also`."""
    count = len(country.years)
    ends = range(years_per_period - 1, count, years_per_period)
    rows = np.union1d([0, *ends, count - 1], np.flatnonzero(np.isin(country.years, list(also))))
    blend, arrival = np.zeros((2, count, len(rows)))
    blend[0, 0] = arrival[0, 0] = 1
    for k in range(1, len(rows)):
        span = slice(rows[k - 1] + 1, rows[k] + 1)
        growth = np.diff(required_mwh[rows[k - 1] : rows[k] + 1])
        if growth.min() < 0 or growth.sum() <= 1e-9 * required_mwh[rows[k]]:
            growth = np.ones(len(growth))
        arrival[span, k] = growth / growth.sum()
        blend[span, k] = np.cumsum(growth) / growth.sum()
        blend[span, k - 1] = 1 - blend[span, k]
    discount = (1 + discount_rate) ** -np.arange(1.0, count + 1)
    return Timeline(country.years[rows], rows, blend, arrival, discount, block_starts)


def split_day(shapes: np.ndarray, count: int) -> np.ndarray:
    """The first hours of the `count` runs of hours within which `shapes` vary least."""
    return cheapest_runs(covariation(shapes, shapes), count)


def covariation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Σ (a − ā)(b − b̄) over columns and each run of hours, by its start and end in two days."""
    spans = np.arange(49) - np.arange(49)[:, None]
    running = (np.pad(np.vstack([x, x]).cumsum(axis=0), ((1, 0), (0, 0))) for x in (a, b, a * b))
    sum_a, sum_b, products = (x - x[:, None] for x in running)
    return (products - sum_a * sum_b / spans.clip(1)[..., None]).sum(axis=2)


def cheapest_runs(loss: np.ndarray, count: int) -> np.ndarray:
    """The first hours of the `count` runs of least total `loss`, by dynamic programming."""
    loss = np.where(np.tri(49, dtype=bool), np.inf, loss)
    options = []
    for first in range(24):
        best, before = loss[first], []
        for _ in range(count - 1):
            totals = best[:, None] + loss
            best = totals.min(axis=0)
            before.append(totals.argmin(axis=0))
        starts = [first + 24]
        for choice in reversed(before):
            starts.append(choice[starts[-1]])
        options.append((round(best[first + 24], 12), sorted(np.mod(starts, 24))))
    return np.array(min(options)[1])
