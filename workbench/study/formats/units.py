"""Column names and units, however they are spelt."""

import re
import unicodedata
from functools import lru_cache

# Each unit's quantity, and its size in that quantity's usual unit.
_SIZES: dict[str, dict[str, float]] = {
    "power": {"w": 1e-3, "watt": 1e-3, "watts": 1e-3, "kw": 1, "mw": 1e3, "gw": 1e6}
    | {"kilowatts": 1, "megawatts": 1e3},
    "energy": {"wh": 1e-3, "kwh": 1, "mwh": 1e3, "gwh": 1e6},
    "apparent power": {"va": 1e-3, "kva": 1, "mva": 1e3},
    "peak power": {"wp": 1e-3, "kwp": 1, "mwp": 1e3},
    "voltage": {"v": 1e-3, "kv": 1},
    "length": {"m": 1e-3, "metres": 1e-3, "meters": 1e-3, "km": 1},
    "time": {"min": 1 / 60, "minutes": 1 / 60, "h": 1, "hr": 1, "hrs": 1, "hours": 1},
    "years": {"years": 1, "yr": 1, "yrs": 1},
    "money": {"usd": 1, "kusd": 1e3, "musd": 1e6},
    "share": {"pct": 0.01, "percent": 0.01},
}
UNITS = {name: (kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def words(name: str) -> list[str]:
    """Lower-case words with no accents: 'Cost (US$/kWh)' gives cost, usd, per, kwh."""
    return list(_words(name))


@lru_cache(maxsize=8192)
def _words(name: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKD", name).casefold()
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub(r"(us ?)?\$", " usd ", text).replace("%", " pct ").replace("/", " per ")
    return tuple(re.findall(r"[^\W_]+", text))


def key(name: str) -> str:
    """What is left of a name without its letter case, accents, spaces and punctuation."""
    return "".join(words(name))


def split_bracket(header: str) -> tuple[str, str]:
    """'Power (W)' gives 'Power' and 'W'."""
    found = _BRACKET.search(header)
    return (header[: found.start()], found[1]) if found else (header, "")


def split_unit(name: str) -> tuple[str, str]:
    """The key of a name without the unit that ends it, and that unit or ''."""
    parts = words(name)
    if parts and parts[-1] in UNITS and parts[-2:-1] != ["per"]:
        stem = parts[:-2] if parts[-2:-1] == ["in"] else parts[:-1]
        return "".join(stem), parts[-1]
    return "".join(parts), ""


def conversion(unit: str, to: str) -> float | None:
    """The factor from one unit to another; None unless both measure the same quantity."""
    if unit in UNITS and to in UNITS and UNITS[unit][0] == UNITS[to][0]:
        return UNITS[unit][1] / UNITS[to][1]
    return None


def rate_conversion(unit: str, to: str) -> float | None:
    """The same, for keys that may also be rates, such as usdpermwh to usdperkwh."""
    ours, theirs = to.split("per"), unit.split("per")
    if len(ours) != len(theirs) or not to:
        return None
    factor = 1.0
    for i, (a, b) in enumerate(zip(theirs, ours, strict=True)):
        step = 1.0 if a == b or {a, b} == {"yr", "year"} else conversion(a, b)
        if step is None:
            return None
        factor = factor / step if i else factor * step
    return factor
