"""Overhead MV conductors as utilities name them, and the catalogue at a feeder's own voltage."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from workbench.network.catalogue import Catalogue

# Ω·mm²/km at 20 °C, with an allowance for stranding.
_RESISTIVITY = {"acsr": 28.7, "aaac": 33.3, "copper": 18.1}
_ALLOY, _COPPER = {"aaac", "almelec", "aster", "alloy"}, {"cu", "copper", "cuivre", "cobre"}
# The aluminium, in mm² and rounded, of the conductors that are known by a code name.
_CODE_NAMES = {
    "acsr": {"squirrel": 21, "gopher": 26, "weasel": 32, "fox": 37, "ferret": 42, "rabbit": 53}
    | {"mink": 63, "horse": 73, "raccoon": 79, "racoon": 79, "dog": 105, "hare": 105}
    | {"wolf": 158, "lynx": 183, "panther": 212},
    "aaac": {"fir": 48, "hazel": 60, "pine": 72, "willow": 90, "oak": 119, "mulberry": 151},
}


def resistance_ohm_per_km(text: str) -> float:
    """The resistance of a conductor such as "AAAC 100", "50 mm²" or "Rabbit"; NaN if unknown."""
    text = re.sub(r"[\d.]+\s*kv|mm\s*[2²]|\b[13]\s*[x×*]\s*(?=\d)", " ", text.casefold())
    words = set(re.findall(r"[a-z]+", text))
    for metal, sizes in _CODE_NAMES.items():
        for word in sorted(words & sizes.keys()):
            return _RESISTIVITY[metal] / sizes[word]
    size = re.search(r"\d+(?:[.,]\d+)?", text)
    mm2 = float(size[0].replace(",", ".")) if size else 0.0
    if not 10 <= mm2 <= 1000 or words & {"awg", "kcmil", "mcm"}:
        return np.nan
    return _RESISTIVITY["aaac" if words & _ALLOY else "copper" if words & _COPPER else "acsr"] / mm2


def usual_reactance_and_rating(r_ohm_per_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ω/km and A of a line of this resistance, on curves through the two built-in conductors."""
    size = 0.543 / np.maximum(r_ohm_per_km, 0.01)
    return 0.372 - 0.032 * np.log(size), 190 * size**0.66


def with_voltages(catalogue: Catalogue, voltages_kv: Iterable[float]) -> Catalogue:
    """The catalogue with MV conductors at each of these voltages, listed before the service drop.

    A voltage that it lacks, such as 22 kV, takes the lines and prices of the next higher one.
    """
    table = catalogue.conductors
    mv = table[table["level"] == "mv"]
    listed, added = np.unique(mv["voltage_kv"]), []
    for kv in sorted(set(voltages_kv) - set(listed)):
        like = mv[
            mv["voltage_kv"] == listed[min(int(np.searchsorted(listed, kv)), len(listed) - 1)]
        ]
        added.append(like.assign(voltage_kv=kv, name=like["name"] + f" at {kv:g} kV"))
    if not added:
        return catalogue
    conductors = pd.concat([table[:-1], *added, table[-1:]], ignore_index=True)
    return Catalogue(conductors, catalogue.transformers)
