"""Abdul-Salam and Phimister's Monte Carlo experiment (their sections 3 and 4)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import pdist

from workbench.settlements.methods import METHODS, plan_settlements
from workbench.settlements.problem import COST_COLUMNS, Settlements
from workbench.settlements.settings import ExperimentSettings

FACTORS = ("dispersion", "remoteness")
_QUARTERS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")
# Mean absolute percentage errors in the paper's tables 3 and 4: overall, then by each factor.
_PAPER_COST_PCT = (0.7, 0.3, 0.6, 0.8, 1.0, 0.4, 0.5, 0.7, 1.1)
_PAPER_GRID_PCT = (25.2, 14.1, 24.6, 26.0, 32.8, 14.9, 22.0, 28.5, 32.1)


@dataclass(frozen=True, eq=False)
class Experiment:
    """`trials` has `dispersion_km`, `remoteness_km`, and `METHOD_usd` and `METHOD_settlements`."""

    trials: pd.DataFrame

    def error_pct(self, method: str, measure: str = "usd") -> pd.Series:
        """Each trial's absolute error against `exact`, as a percentage (equation 12)."""
        rule, best = self.trials[f"{method}_{measure}"], self.trials[f"exact_{measure}"]
        return 100 * (rule - best).abs().round(2) / best.clip(lower=1)

    def cost_table(self, method: str = "parshall") -> pd.DataFrame:
        """The paper's table 3: a rule's cost against the optimum's."""
        return self._table(method, "usd", ("exact_cheaper", "rule_cheaper"), 1, _PAPER_COST_PCT)

    def grid_table(self, method: str = "parshall") -> pd.DataFrame:
        """The paper's table 4: how many settlements a rule connects, against the optimum."""
        return self._table(method, "settlements", ("exact_more", "rule_more"), -1, _PAPER_GRID_PCT)

    def _groups(self) -> Iterator[tuple[str, np.ndarray]]:
        count = len(self.trials)
        yield "All trials", np.ones(count, bool)
        for factor in FACTORS:
            quarter = self.trials[f"{factor}_km"].to_numpy().argsort().argsort() * 4 // count
            for number, name in enumerate(_QUARTERS):
                yield f"{factor.capitalize()}, {name}", quarter == number

    def _table(
        self, method: str, unit: str, sides: tuple[str, str], sign: int, paper: tuple[float, ...]
    ) -> pd.DataFrame:
        rule, best = self.trials[f"{method}_{unit}"], self.trials[f"exact_{unit}"]
        error, percent = (sign * (rule - best)).round(2), self.error_pct(method, unit)
        suffix = "_usd" if unit == "usd" else ""
        table = pd.DataFrame(
            {
                "trials": name,
                f"{sides[0]}_share": (error[rows] > 0).mean(),
                f"{sides[1]}_share": (error[rows] < 0).mean(),
                "equal_share": (error[rows] == 0).mean(),
                f"mean_error{suffix}": error[rows].abs().mean(),
                "mean_error_pct": percent[rows].mean(),
                f"largest_error{suffix}": error[rows].abs().max(),
                "largest_error_pct": percent[rows].max(),
                f"exact_std_{unit}": best[rows].std(),
                f"rule_std_{unit}": rule[rows].std(),
            }
            for name, rows in self._groups()
        )
        return table.assign(published_mean_error_pct=paper) if method == "parshall" else table


def run_experiment(settings: ExperimentSettings, seed: int = 0) -> Experiment:
    """Plan random regions with every method. More trials only add to those of a shorter run."""
    generator, rows = np.random.default_rng(seed), []
    for _ in range(settings.trials):
        region = random_region(settings, generator)
        row = {
            "dispersion_km": 2 * pdist(region.xy).sum() / 1000,  # equation 14
            "remoteness_km": region.links.grid_km.sum(),  # equation 13
        }
        for name, plan in plan_settlements(region, METHODS).items():
            row[f"{name}_usd"] = plan.total_cost_usd
            row[f"{name}_settlements"] = plan.grid_settlements
        rows.append(row)
    return Experiment(pd.DataFrame(rows))


def random_region(settings: ExperimentSettings, generator: np.random.Generator) -> Settlements:
    """Settlements and one source, placed evenly in a square of random size.

    Each cost is log-normal with the given median m and mean μ, so σ² = 2·ln(μ / m). A settlement's
    costs share one factor, its size. Wind, which the paper finds prohibitive, is left out.
    """
    count = settings.settlements
    side_m = 1000 * generator.uniform(settings.smallest_side_km, settings.largest_side_km)
    xy = generator.uniform(0, side_m, (count + 1, 2))
    mean, median = (
        np.array(
            [getattr(settings, f"{mode}_{kind}_usd") for mode in ("grid", "minigrid", "solar")]
        )
        for kind in ("mean", "median")
    )
    size, own = generator.normal(size=(count, 1)), generator.normal(size=(count, 3))
    normal = np.sqrt(settings.correlation) * size + np.sqrt(1 - settings.correlation) * own
    costs = median * np.exp(np.sqrt(2 * np.log(mean / median)) * normal)
    table = pd.DataFrame(np.hstack([xy[1:], costs]), columns=["x", "y", *COST_COLUMNS])
    return Settlements.from_table(table, settings.line_usd_per_km, shapely.points(xy[:1]))
