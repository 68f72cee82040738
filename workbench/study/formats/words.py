"""The words of a name, whatever its letter case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# Signs that carry a meaning, and the words that they stand for. The first that fits counts.
_SIGNS = {
    r"us ?¢": "uscents",
    r"gh ?[₵¢]|₵": "ghs",
    r"\br\$": "brl",
    r"\bn\$": "nad",
    r"\bca?\$(?!/)": "cad",
    r"\bau?\$": "aud",
    r"\$ ?us\b|(?:us ?)?\$": "usd",
    r"\bf\.? ?cfa\b": "fcfa",
    "€": "eur",
    "£": "gbp",
    "₦": "ngn",
    "₹": "inr",
    "₱": "php",
    "৳": "bdt",
    "¥": "yuan",
    "¢": "cents",
    "%": "pct",
    "ω": "ohm",
    r"° ?c\b": "degc",
    r"° ?f\b": "degf",
    "/": "per",
}
_LONGEST = 1000  # characters that count
_SIGN = re.compile("|".join(f"({sign})" for sign in _SIGNS))
_MEANINGS = list(_SIGNS.values())
_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def words(name: str) -> list[str]:
    """Lower-case words with no accents: 'Cost (US$/kWh)' gives cost, usd, per, kwh."""
    return list(_words(name))


@lru_cache(maxsize=8192)
def _words(name: str) -> tuple[str, ...]:
    # Keyboards offer an ordinal in place of a degree.
    text = re.sub(r"(?<![^\W\d])º", "°", name[:_LONGEST])
    text = unicodedata.normalize("NFKD", text).casefold()
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = _SIGN.sub(lambda sign: f" {_MEANINGS[(sign.lastindex or 1) - 1]} ", text)
    return tuple(re.findall(r"[^\W_]+", text))


def key(name: str) -> str:
    """What is left of a name without its letter case, accents, spaces and punctuation."""
    return "".join(_words(name))


def split_bracket(header: str) -> tuple[str, str]:
    """'Power (W)' gives 'Power' and 'W'."""
    found = _BRACKET.search(header) if len(header) < 500 else None
    return (header[: found.start()], found[1]) if found else (header, "")


def first_few(items: Iterable[object], most: int, between: str = ", ") -> str:
    """A list for a message, as in 'a, b, c and 31 more'."""
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return between.join(map(str, every[:most])) + more
