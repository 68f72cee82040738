"""A wind turbine's output as a random variable (Amelin and Hersoug, 2.3 and A.4 to A.6)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_SLICES = 2000


@dataclass(frozen=True, eq=False)
class Wind:
    """A power curve, linear between its points and zero outside them, in Weibull wind.

    P(speed > v) = exp(−(v / α)^shape), with α = mean speed / Γ(1 + 1 / shape).
    """

    speed_m_per_s: np.ndarray
    power_kw: np.ndarray
    mean_m_per_s: float
    shape: float = 2.0

    @property
    def _scale_m_per_s(self) -> float:
        return self.mean_m_per_s / math.gamma(1 + 1 / self.shape)

    def output_kw(self, exceeded: np.ndarray) -> np.ndarray:
        """The output in the wind that is exceeded for this share of the time."""
        speed = self._scale_m_per_s * (-np.log(exceeded)) ** (1 / self.shape)
        return np.interp(speed, self.speed_m_per_s, self.power_kw, left=0, right=0)

    @cached_property
    def states(self) -> tuple[np.ndarray, np.ndarray]:
        """Output and probability of thin slices of speed, and of the calms and storms outside."""
        curve = self.speed_m_per_s
        edges = np.union1d(np.linspace(curve[0], curve[-1], _SLICES + 1), curve)
        share = -np.diff(np.exp(-((edges / self._scale_m_per_s) ** self.shape)))
        kw = np.interp((edges[:-1] + edges[1:]) / 2, curve, self.power_kw)
        levels, level = np.unique(np.append(0, kw), return_inverse=True)
        return levels, np.bincount(level, np.append(max(0, 1 - share.sum()), share))
