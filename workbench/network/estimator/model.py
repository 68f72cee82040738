"""A fitted estimator of mini-grids' yearly network cost, which can be saved as JSON."""

from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, model_validator
from scipy.special import stdtrit

from workbench.errors import InputError, warn
from workbench.network.estimator.metrics import METRICS
from workbench.network.rules import NO_RULES
from workbench.settings import Section

if TYPE_CHECKING:
    from workbench.network.designer import Designer

# The range of these, among the candidates of a fit, is the range that it is trusted in.
RANGED = {
    "mst_km": "spanning tree (km)",
    "consumers": "number of consumers",
    "demand_kwh": "demand (kWh a year)",
    "peak_kw": "peak (kW)",
}
RATIO_MARGIN = 1.5  # an estimate stays this near to the costs per km that designs have shown
_SHORT_KM = 0.01  # added to a length before dividing by it
# The rules of practice that bear on a mini-grid. Taps do not.
_RULES = [name for name in NO_RULES if name != "tap_usd"]


class Trial(Section):
    """One level of the hierarchical regression."""

    level: int
    added: tuple[str, ...]
    adjusted_r2: float
    gain: float
    p_value: float
    kept: bool


class Model(Section):
    """Yearly USD = coefficients · (1, *terms), for trees of at least `from_km`."""

    from_km: float = Field(ge=0)
    terms: tuple[str, ...]
    coefficients: tuple[float, ...]
    spread: tuple[tuple[float, ...], ...]
    error: float = Field(ge=0)  # relative, with each design left out in turn
    designs: int = Field(ge=1)
    candidates: int = Field(ge=1)
    usd_per_km: tuple[float, float]  # the least and most among its designs
    trials: tuple[Trial, ...] = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if unknown := set(self.terms) - set(METRICS):
            raise ValueError(f"unknown metric '{min(unknown)}'")
        sizes = {len(self.coefficients), len(self.spread), *map(len, self.spread)}
        if sizes != {len(self.terms) + 1}:
            raise ValueError("there must be one coefficient for the constant and one for each term")
        return self

    def predict(self, metrics: pd.DataFrame, confidence: float) -> np.ndarray:
        """Columns of the estimate, and the two ends of its prediction interval."""
        x = np.column_stack([np.ones(len(metrics)), metrics[list(self.terms)]])
        km = metrics["mst_km"].to_numpy() + _SHORT_KM
        least, most = self.usd_per_km
        usd = np.clip(x @ self.coefficients, km * least / RATIO_MARGIN, km * most * RATIO_MARGIN)
        unsure = np.maximum(np.einsum("ij,ij->i", x @ np.array(self.spread), x), 0)
        student = stdtrit(max(self.designs - len(self.coefficients), 1), (1 + confidence) / 2)
        half = student * self.error * np.sqrt(usd**2 + unsure)
        return np.column_stack([usd, np.maximum(usd - half, 0), usd + half])


class Estimator(Section):
    """One linear model a band of spanning-tree length, and one of length alone to compare with.

    The cost is that of lines, service drops, transformers and losses, without connections.
    """

    format: Literal[1] = 1
    bands: tuple[Model, ...] = Field(min_length=1)
    length_only: Model
    confidence: float = Field(gt=0, lt=1)
    ranges: dict[str, tuple[float, float]]
    basis: dict[str, float]  # the prices and limits that the designs were made with

    @model_validator(mode="after")
    def _whole(self) -> Self:
        starts = [band.from_km for band in self.bands]
        if starts[0] != 0 or starts != sorted(starts):
            raise ValueError("bands must rise in length, from 0 km")
        if set(self.ranges) != set(RANGED):
            raise ValueError(f"ranges must be those of {', '.join(RANGED)}")
        return self

    def estimate(self, metrics: pd.DataFrame, warn_outside: bool = True) -> pd.DataFrame:
        """Yearly network cost for each row of `minigrid_metrics`, with its prediction interval."""
        starts = [band.from_km for band in self.bands]
        band = np.searchsorted(starts, metrics["mst_km"], "right") - 1
        usd = np.zeros((len(metrics), 4))
        for k in np.unique(band):
            usd[band == k, :3] = self.bands[k].predict(metrics[band == k], self.confidence)
        usd[:, 3] = self.length_only.predict(metrics, self.confidence)[:, 0]
        usd[metrics["consumers"] == 0] = 0
        in_range = np.ones(len(metrics), bool)
        for name, (low, high) in self.ranges.items():
            inside = metrics[name].between(low * (1 - 1e-6), high * (1 + 1e-6)).to_numpy()
            in_range &= inside
            if warn_outside and not inside.all():
                warn(
                    f"The {RANGED[name]} of {(~inside).sum():,} of {len(inside):,} mini-grids is "
                    f"outside the range that the estimator was fitted on, {low:,.4g} to "
                    f"{high:,.6g}. Design those in full, or fit it again."
                )
        columns = ["estimated_usd", "low_usd", "high_usd", "mst_only_usd"]
        return pd.DataFrame(usd, metrics.index, columns).assign(band=band + 1, in_range=in_range)

    def check_basis(self, designer: "Designer") -> None:
        """Warn where a study's prices or limits are not those that the estimator learnt from."""
        if not set(_RULES) <= set(self.basis):
            warn(
                "The estimator was fitted under other rules, with no limit on reach, no design "
                "load and no protection. Its estimates are too low for networks that keep those "
                "rules: leave estimator.saved out, to fit it again."
            )
        for name, value in basis_of(designer).items():
            if not np.isclose(self.basis.get(name, value), value, rtol=0.02):
                warn(
                    f"The estimator was fitted with {name} = {self.basis[name]:,.5g}, and this "
                    f"study has {value:,.5g}. Its estimates keep the old figure: fit it again."
                )

    def to_json(self) -> str:
        return self.model_dump_json(indent=1)

    @classmethod
    def from_json(cls, text: str | bytes, place: str = "The estimator") -> Self:
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            raise InputError(
                f"{place}: not a saved estimator ({key + ': ' if key else ''}{first['msg']}). "
                "Use the estimator.json of a report, unchanged."
            ) from None


def basis_of(designer: "Designer") -> dict[str, float]:
    catalogue, settings = designer.catalogue, designer.settings
    return {
        "lv_usd_per_km": catalogue.lv_usd_per_km,
        "mv_usd_per_km": catalogue.mv_usd_per_km,
        "transformer_usd": float(catalogue.transformer_usd(75)),
        "yearly_share": designer.yearly_share,
        **settings.model_dump(include={"service_usd_per_m", "service_max_m", "lv_drop_limit"}),
        **{name: getattr(settings, name) or 0 for name in _RULES},
    }


def usd_per_km(metrics: pd.DataFrame, usd: np.ndarray) -> tuple[float, float]:
    ratio = usd / (metrics["mst_km"].to_numpy() + _SHORT_KM)
    return float(ratio.min()), float(ratio.max())
