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
    hours_per_block: int,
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
    starts = split_day(_day_shapes(country), round(24 / hours_per_block))
    return Timeline(country.years[rows], rows, blend, arrival, discount, starts)


def _day_shapes(country: Country) -> np.ndarray:
    """What the blocks must follow, hour by hour: demand, and the weather's mean output."""
    demand = country.demand_mw.sum(axis=(0, 2, 3))
    demand = demand / (demand.max() or 1)
    weather = country.output_share[:, :, ~country.generators["dispatchable"].to_numpy()]
    weather = weather.mean(axis=1) / np.sqrt(max(1, weather.shape[2]))
    # Squaring favours the peak, which sets the capacity.
    return np.column_stack([demand**2, weather / 2])


def split_day(shapes: np.ndarray, count: int) -> np.ndarray:
    """The first hours of the `count` runs of hours within which `shapes` vary least.

    Equal blocks would average the evening peak away. The least sum of squares is found exactly,
    by dynamic programming.
    """
    twice, spans = np.vstack([shapes, shapes]), np.arange(49) - np.arange(49)[:, None]
    sums, squares = (np.pad(x.cumsum(axis=0), ((1, 0), (0, 0))) for x in (twice, twice**2))
    scatter = (squares - squares[:, None]).sum(axis=2)
    scatter -= ((sums - sums[:, None]) ** 2).sum(axis=2) / spans.clip(1)
    scatter[spans <= 0] = np.inf
    options = []
    for first in range(24):
        best, before = scatter[first], []
        for _ in range(count - 1):
            totals = best[:, None] + scatter
            best = totals.min(axis=0)
            before.append(totals.argmin(axis=0))
        starts = [first + 24]
        for choice in reversed(before):
            starts.append(choice[starts[-1]])
        options.append((round(best[first + 24], 12), sorted(np.mod(starts, 24))))
    return np.array(min(options)[1])
