"""The conductors and transformers that a design may use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from workbench.errors import InputError, Problems
from workbench.network.settings import NetworkSettings

CONDUCTOR_COLUMNS = (
    "name",
    "level",
    "voltage_kv",
    "phases",
    "r_ohm_per_km",
    "x_ohm_per_km",
    "current_a",
    "usd_per_km",
)
# Phases, mm², Ω/km and A of aluminium bundles: our assumption.
_BUNDLES = (
    (1, 16, 1.91, 80),
    (3, 16, 1.91, 80),
    (3, 35, 0.868, 130),
    (3, 50, 0.641, 160),
    (3, 70, 0.443, 200),
    (3, 95, 0.320, 245),
)
_BUNDLE_X_OHM_PER_KM = 0.09
# kV, mm², r, x and the 1997 price are from Amelin and Hersoug's table B.3. Each rating is that of
# the next smaller conductor in Drouin's table 14.
_OVERHEAD = (
    (11, 50, 0.543, 0.372, 190, 15_000),
    (11, 100, 0.273, 0.350, 300, 17_000),
    (33, 50, 0.543, 0.372, 190, 16_000),
    (33, 100, 0.273, 0.350, 300, 20_000),
)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """`conductors` has `CONDUCTOR_COLUMNS`, its last row being the service drop.

    `transformers` has `capacity_kva` and `price_usd`. Prices include the study's factors.
    """

    conductors: pd.DataFrame
    transformers: pd.DataFrame

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """Every column, and each conductor's `capacity_kva`."""
        found = {name: self.conductors[name].to_numpy() for name in CONDUCTOR_COLUMNS}
        volts = found["voltage_kv"] * np.sqrt(found["phases"])
        found["capacity_kva"] = volts * found["current_a"]
        found["transformers"] = self.transformers.to_numpy(float).copy(order="C")
        return found

    @cached_property
    def lv_usd_per_km(self) -> float:
        """Price of the cheapest LV line."""
        return float(self.arrays["usd_per_km"][self.arrays["level"] == "lv"].min())

    @cached_property
    def mv_usd_per_km(self) -> float:
        """Price of the cheapest MV line."""
        return float(self.arrays["usd_per_km"][self.arrays["level"] == "mv"].min())

    @cached_property
    def has_three_phase_lv(self) -> bool:
        return bool((self.arrays["phases"][self.arrays["level"] == "lv"] == 3).any())

    def choose_transformers(self, kva: Any) -> tuple[np.ndarray, np.ndarray]:
        """The row and the number of like units that carry `kva` most cheaply."""
        size, price = self.arrays["transformers"].T
        units = np.maximum(np.ceil(np.asarray(kva, float)[..., None] / size), 1)
        row = (units * price).argmin(axis=-1)
        return row, np.take_along_axis(units, row[..., None], -1)[..., 0]

    def transformer_usd(self, kva: Any) -> np.ndarray:
        row, units = self.choose_transformers(kva)
        return units * self.arrays["transformers"][row, 1]

    def mv_rows(self, voltage_kv: float | None, cheapest: bool) -> np.ndarray:
        """The MV conductors of one voltage: as given, else the cheapest's or the highest."""
        rows = np.flatnonzero(self.arrays["level"] == "mv")
        kv, price = self.arrays["voltage_kv"][rows], self.arrays["usd_per_km"][rows]
        if voltage_kv is None:
            voltage_kv = kv[price == price.min()].max() if cheapest else kv.max()
        if voltage_kv not in kv:
            offered = ", ".join(f"{each:g}" for each in np.unique(kv))
            raise InputError(
                f"network.{'minigrid' if cheapest else 'grid'}_mv_kv: the catalogue has no MV "
                f"conductor of {voltage_kv:g} kV. Choose from {offered}, or list one in "
                "network.conductors."
            )
        return rows[kv == voltage_kv]


def default_catalogue(settings: NetworkSettings) -> Catalogue:
    """The built-in conductors and transformers, at the prices in `settings`."""
    return make_catalogue(settings, default_conductors(settings), default_transformers(settings))


def default_conductors(settings: NetworkSettings) -> pd.DataFrame:
    """An LV price is linear in the aluminium of all cores, between the two given prices."""
    rows = []
    for phases, mm2, r_ohm, amps in _BUNDLES:
        aluminium = ((phases + 1) * mm2 - 2 * 16) / (4 * 50 - 2 * 16)
        share = 1 - (1 - settings.lv_lightest_price_share) * (1 - aluminium)
        name, kv = (
            (f"Three-phase {mm2} mm²", 0.4) if phases == 3 else (f"Single-phase {mm2} mm²", 0.23)
        )
        price = share * settings.lv_usd_per_km
        rows.append((name, "lv", kv, phases, r_ohm, _BUNDLE_X_OHM_PER_KM, amps, price))
    for kv, mm2, r_ohm, x_ohm, amps, listed in _OVERHEAD:
        price = listed / 16_000 * settings.mv_usd_per_km
        rows.append((f"{kv} kV ACSR {mm2} mm²", "mv", kv, 3, r_ohm, x_ohm, amps, price))
    return pd.DataFrame(rows, columns=CONDUCTOR_COLUMNS)


def default_transformers(settings: NetworkSettings) -> pd.DataFrame:
    kva = np.array(settings.transformer_sizes_kva, float)
    price = settings.transformer_usd * (kva / 75) ** settings.transformer_price_exponent
    return pd.DataFrame({"capacity_kva": kva, "price_usd": price})


def make_catalogue(
    settings: NetworkSettings, conductors: pd.DataFrame, transformers: pd.DataFrame
) -> Catalogue:
    """Apply the price factors, and add the service drop: the cheapest LV cable without poles."""
    lines = conductors[list(CONDUCTOR_COLUMNS)].astype(dict.fromkeys(CONDUCTOR_COLUMNS[2:], float))
    factor = np.where(lines["level"] == "mv", settings.mv_price_factor, settings.lv_price_factor)
    lines = lines.assign(usd_per_km=lines["usd_per_km"] * factor)
    lines = lines.sort_values(["level", "usd_per_km", "phases", "r_ohm_per_km", "name"])
    service = lines[:1].assign(
        name="Service drop", level="service", usd_per_km=1000.0 * settings.service_usd_per_m
    )
    units = transformers[["capacity_kva", "price_usd"]].astype(float)
    units = units.assign(price_usd=units["price_usd"] * settings.transformer_price_factor)
    catalogue = Catalogue(
        pd.concat([lines, service], ignore_index=True).astype({"phases": int}),
        units.sort_values(["capacity_kva", "price_usd"], ignore_index=True),
    )
    problems = Problems()
    for voltage_kv, cheapest in ((settings.grid_mv_kv, False), (settings.minigrid_mv_kv, True)):
        with problems.gather():
            catalogue.mv_rows(voltage_kv, cheapest)
    problems.raise_any()
    return catalogue
