"""A load through time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

HOURS_PER_YEAR = 8760


@dataclass(frozen=True, eq=False)
class Load:
    """A load through time: a survey's typical day, or a measured series.

    Attributes
    ----------
    kw : ndarray
        The mean power in each step from midnight on, in kW.
    step_h : float
        The length of a step, in hours.
    measured : bool
        True for a series, and False for a typical day that stands for a year.
    """

    kw: np.ndarray
    step_h: float
    measured: bool = False

    @property
    def peak_kw(self) -> float:
        """The highest step's power."""
        return float(self.kw.max())

    @property
    def mean_kw(self) -> float:
        """The mean power."""
        return float(self.kw.mean())

    @property
    def energy_kwh_per_day(self) -> float:
        """The energy of an average day."""
        return 24 * self.mean_kw

    @property
    def load_factor(self) -> float:
        """Mean over peak; 0 for a load that draws nothing."""
        return self.mean_kw / self.peak_kw if self.peak_kw else 0.0

    @property
    def period_h(self) -> float:
        """The hours that totals refer to: a series' own length, or a year of typical days."""
        return len(self.kw) * self.step_h if self.measured else HOURS_PER_YEAR

    @property
    def hour_of_day(self) -> np.ndarray:
        """The clock time at which each step begins."""
        return np.round(np.arange(len(self.kw)) * self.step_h, 6) % 24

    @property
    def mean_day_kw(self) -> np.ndarray:
        """The mean load in each of the 24 hours; NaN in hours that a series never covers."""
        hour = self.hour_of_day.astype(int)
        steps = np.bincount(hour, minlength=24)
        return np.bincount(hour, self.kw, 24) / np.where(steps, steps, np.nan)

    @cached_property
    def duration_kw(self) -> np.ndarray:
        """The load duration curve: the steps from highest to lowest (Amelin and Hersoug, A.1)."""
        return np.sort(self.kw)[::-1]
