"""Discounting: the one annuity that every model uses."""

import math

from pydantic import PositiveFloat, field_validator, model_validator

from workbench.settings import ONSSET, Section, data, setting

__all__ = ["FinanceSettings", "annuity_factor"]


def annuity_factor(discount_rate: float, life_years: float) -> float:
    """The share of an investment to pay at each year's end: r / (1 − (1 + r)^−n)."""
    if discount_rate == 0:
        return 1 / life_years
    return discount_rate / -math.expm1(-life_years * math.log1p(discount_rate))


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
