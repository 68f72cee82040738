"""Money as readers see it. Models work in USD; prose, tables and axes show `finance.currency`."""

import math
from dataclasses import dataclass

from workbench.finance import FinanceSettings

_WORDS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


@dataclass(frozen=True)
class Currency:
    """A currency's code, and how much of it one US dollar buys."""

    code: str = "USD"
    per_usd: float = 1.0

    @classmethod
    def of(cls, finance: FinanceSettings) -> "Currency":
        return cls(finance.currency, 1 / finance.usd_for_one(finance.currency))

    def text(self, amount_usd: float) -> str:
        """An amount as prose gives it: $0.214, $48,300, $1.25 million, UGX 4.63 billion."""
        if not math.isfinite(amount_usd):
            return "n/a"
        size = abs(amount_usd) * self.per_usd
        for scale, word in _WORDS:
            if size >= 0.9995 * scale:
                size /= scale
                text = f"{size:,.{2 if size < 9.995 else 1 if size < 99.95 else 0}f} {word}"
                break
        else:
            # A plan is not known to the last dollar, and prose should not suggest that it is.
            size = float(f"{size:.3g}") if size >= 10_000 else size
            text = f"{size:,.{0 if size >= 100 or size < 5e-4 else 2 if size >= 1 else 3}f}"
        sign = "−" if amount_usd < 0 and text != "0" else ""
        return f"{sign}${text}" if self.code == "USD" else f"{sign}{self.code}\u00a0{text}"


USD = Currency()
_shown = USD


def shown_currency() -> Currency:
    """The currency of the chapter that was last opened in this session."""
    return _shown


def show_currency(currency: Currency) -> None:
    global _shown
    _shown = currency
