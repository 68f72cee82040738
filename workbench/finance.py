"""Discounting: the annuity that every model uses, present values and rates of return."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat, field_validator, model_validator

from workbench.settings import ONSSET, Section, data, setting

__all__ = ["FinanceSettings", "annuity_factor"]


def annuity_factor(discount_rate: float, life_years: float) -> float:
    """The share of an investment to pay at each year's end: r / (1 − (1 + r)^−n).

    Parameters
    ----------
    discount_rate : float
        The real rate r, as a fraction.
    life_years : float
        The years n over which the investment is repaid.

    Returns
    -------
    float
        The yearly payment for each dollar invested.
    """
    if discount_rate == 0:
        return 1 / life_years
    return discount_rate / -math.expm1(-life_years * math.log1p(discount_rate))


def annuity_years(discount_rate: float, factor: ArrayLike) -> np.ndarray:
    """The life, in years, that has a given `annuity_factor`."""
    factor = np.asarray(factor, float)
    if discount_rate == 0:
        return 1 / factor
    return -np.log1p(-np.minimum(discount_rate / factor, 1 - 1e-15)) / math.log1p(discount_rate)


def present_value(flows: np.ndarray, discount_rate: float) -> np.ndarray:
    """The worth in year 0 of flows whose last axis is the years 0, 1, 2 and so on."""
    return flows @ (1 + discount_rate) ** -np.arange(flows.shape[-1], dtype=float)


def internal_rate(flows: np.ndarray) -> float:
    """The discount rate at which yearly flows are worth nothing, or NaN if there is none.

    Replacements can give a project several such rates. This is the one nearest zero.
    """
    roots = np.roots(flows)  # of the flows' polynomial in 1 + r
    rates = roots.real[(roots.imag == 0) & (roots.real > 0)] - 1
    return float(rates[np.abs(rates).argmin()]) if len(rates) else math.nan


class FinanceSettings(Section):
    """The price of time."""

    discount_rate: float = setting(0.08, "Real discount rate", "fraction", ONSSET, ge=0, lt=1)
    maintenance_share: float = setting(
        0.02, "Yearly maintenance, of investment", "fraction", ge=0, lt=1
    )
    usd_per: dict[str, PositiveFloat] = data("USD for one unit of each currency, by its code", {})
    currency: str = data("The currency that reports show; tables keep their USD", "USD")

    @field_validator("currency")
    @classmethod
    def _as_code(cls, code: str) -> str:
        return code.strip().upper()

    @model_validator(mode="after")
    def _has_rate(self) -> "FinanceSettings":
        self.usd_for_one(self.currency)
        return self

    def __hash__(self) -> int:
        """Models cache on these settings, and the table of rates cannot be hashed."""
        return hash((self.discount_rate, self.maintenance_share))

    def usd_for_one(self, code: str) -> float:
        """The US dollars that one unit of a currency buys."""
        rates = {name.upper(): rate for name, rate in self.usd_per.items()} | {"USD": 1.0}
        if code.upper() not in rates:
            raise ValueError(
                f"there is no exchange rate for {code}. Set finance.usd_per.{code} to the "
                f"US dollars that one {code} buys"
            )
        return rates[code.upper()]

    def yearly_share(self, life_years: float) -> float:
        """Annuity plus maintenance, per dollar invested."""
        return annuity_factor(self.discount_rate, life_years) + self.maintenance_share
