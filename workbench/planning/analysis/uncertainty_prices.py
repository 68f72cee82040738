"""What each kind of supply costs in a draw, apart from any plan.

Sizing plant is what takes time. So it is done for a few dozen cases, and the other draws are
interpolated between those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.planning.assignment import GRID, MODES, STANDALONE
from workbench.planning.evaluator import Evaluator
from workbench.planning.plan import Plan
from workbench.settlements.problem import Settlements

Factors = Mapping[str, float]

# Six mini-grids stand for all: three sizes, and the middle size with three offers of hydro.
_CONSUMERS = np.array([30.0, 150.0, 750.0])
_HYDRO_OVER_MEAN_LOAD = np.array([0.6, 1.5, 4.0])


@dataclass(frozen=True, eq=False)
class Prices:
    """The costs of one case.

    `usd` has a row a mode and a column a site, and holds the cost of supply without any network.
    A building has no mini-grid of its own, so there `plant` gives the cost of energy in six
    typical mini-grids. `line` and `equipment` are indices of the two parts of a network's cost.
    """

    usd: np.ndarray
    plant: np.ndarray
    line: float
    equipment: float
    demand: float

    @classmethod
    def of(cls, places: Evaluator | Settlements, factors: Factors) -> "Prices":
        """By sizing. `places` are already under the `factors`."""
        demand = factors.get("demand", 1.0)
        if isinstance(places, Settlements):
            return cls(places.costs_usd, np.ones(1), places.line_usd_per_km, 1.0, demand)
        usd = np.full((len(MODES), len(places.district)), np.inf)
        usd[GRID], usd[STANDALONE] = places.grid_supply_usd, places.standalone_usd
        share = places.designer.yearly_share
        return cls(usd, _typical_plant_usd(places, demand), places.mv_usd_per_km, share, demand)

    def take(self, rows: np.ndarray) -> "Prices":
        return replace(self, usd=self.usd[:, rows])

    @property
    def vector(self) -> np.ndarray:
        return np.concatenate([[self.line, self.equipment], self.plant, self.usd.ravel()])


def _typical_plant_usd(evaluator: Evaluator, demand: float) -> np.ndarray:
    district = evaluator.district
    rows = np.arange(len(district))
    mix = district.counts(rows, np.zeros_like(rows), 1)[0]
    mix /= max(mix.sum(), 1e-12)
    consumers, hydro_kw = _CONSUMERS, np.zeros(len(_CONSUMERS))
    if len(evaluator.site_kw):
        mean_kw = _CONSUMERS[1] * mix @ district.types.energy_kwh_per_year / 8760 / demand
        consumers = np.append(consumers, np.full(3, _CONSUMERS[1]))
        hydro_kw = np.append(hydro_kw, _HYDRO_OVER_MEAN_LOAD * mean_kw)
    diesel = evaluator.diesel_usd_per_litre.mean()
    supply = district.offgrid.size(np.outer(consumers, mix), diesel, hydro_kw)
    return np.maximum(supply.annual_cost_usd - supply.site_usd - supply.management_usd, 1e-9)


def typical_plant(plan: Plan, demand: float) -> np.ndarray:
    """Where each of a plan's mini-grids lies among the six typical ones, from 0 to 5."""
    minigrids, district = plan.minigrids, plan.district
    count, hydro = len(minigrids.supply), minigrids.hydro_site >= 0
    households = district.consumers.households[minigrids.network.rows]
    consumers = np.maximum(np.bincount(minigrids.system, households, count), 1e-9)
    place = np.interp(np.log(consumers), np.log(_CONSUMERS), [0, 1, 2])
    if district.hydro_sites is not None and hydro.any():
        offer_kw = district.hydro_sites["capacity_kw"].to_numpy(float)[minigrids.hydro_site[hydro]]
        mean_kw = np.maximum(minigrids.supply.demand_kwh[hydro] / 8760 / demand, 1e-9)
        ratio = np.log(offer_kw / mean_kw)
        place[hydro] = np.interp(ratio, np.log(_HYDRO_OVER_MEAN_LOAD), [3, 4, 5])
    return place


class PriceModel:
    """Prices under any factors, interpolated between cases that were sized.

    The logarithm of each price is a Gaussian process in the logarithms of the factors: a
    quadratic, a smooth remainder, and a term for each level of demand. That last term follows the
    jumps from one size of home system to the next, so a draw must use a level that was sized.

    Parameters
    ----------
    cases : sequence of mapping
        The factors of each sized case. The first is the study's own forecast.
    changes : sequence of ndarray
        For each case, `change(prices, base)`.
    base : Prices
        Under the study's own forecast.
    growth : mapping
        A network's cost over that under the forecast, at some factors on demand.
    """

    def __init__(
        self,
        cases: Sequence[Factors],
        changes: Sequence[np.ndarray],
        base: Prices,
        growth: Mapping[float, float],
    ) -> None:
        self.base, self._vector = base, base.vector
        self._growth = np.array(sorted(({1.0: 1.0} | dict(growth)).items())).T
        logs = _logs(cases)
        self._spread = np.maximum(np.ptp(logs, axis=0), 1e-9)
        self._cases = logs / self._spread
        # Most sites change alike, and each kind is kept once.
        mark = sum(np.sin(k + 1.0) * one.astype(float) for k, one in enumerate(changes))
        _, first, self._kind = np.unique(mark, return_index=True, return_inverse=True)
        gram = self._kernel(self._cases) + 1e-8 * np.eye(len(cases))
        self._weights = np.linalg.solve(gram, np.array([one[first] for one in changes], float))

    def __call__(self, factors: Factors) -> Prices:
        log_ratio = self._kernel(_logs([factors]) / self._spread)[0] @ self._weights
        vector, base = self._vector * np.exp(log_ratio)[self._kind], self.base
        plant, usd = np.split(vector[2:], [len(base.plant)])
        demand = factors.get("demand", 1.0)
        return self.grown(Prices(usd.reshape(base.usd.shape), plant, vector[0], vector[1], demand))

    def grown(self, prices: Prices) -> Prices:
        """With the heavier conductors and transformers that more demand needs."""
        factor = float(np.interp(prices.demand, *self._growth))
        return replace(prices, line=prices.line * factor, equipment=prices.equipment * factor)

    def _kernel(self, points: np.ndarray) -> np.ndarray:
        product = points @ self._cases.T
        apart = points[:, None] - self._cases
        smooth = np.exp(-(apart**2).sum(axis=2))
        same_demand = np.abs(apart[:, :, 0]) < 1e-9
        return 10 * (1 + product) + product**2 + 0.02 * smooth + 0.3 * same_demand


def change(prices: Prices, base: Prices) -> np.ndarray:
    """The logarithm of each price over its value under the forecast; 0 where there is no ratio."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(prices.vector / base.vector), False, 0, 0, 0).astype(np.float32)


def _logs(cases: Sequence[Factors]) -> np.ndarray:
    return np.log([[case.get(name, 1.0) for name in INPUTS] for case in cases])


def in_levels(factors: pd.Series, ends: tuple[float, float], levels: int) -> pd.Series:
    """Each factor moved to the middle of its slice, of `levels` equal slices of the range."""
    low, high = ends
    width = (high - low) / levels
    return (
        low + width * (np.minimum((factors - low) // width, levels - 1) + 0.5) if width else factors
    )
