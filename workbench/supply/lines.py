"""One line, and a town's network in round figures (Amelin and Hersoug, appendix B)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from workbench.demand.load import HOURS_PER_YEAR, Load
from workbench.supply.settings import DistributionSettings, LineSettings


def design_line(
    line: LineSettings, loads: Mapping[str, Load], power_factor: float, discount_rate: float
) -> pd.DataFrame:
    """Compare line types for one line, and choose the cheapest that keeps the voltage.

    Losses are S² R / U² (B.6), averaged over the load curve. Over T years they cost γ + … + γ^T
    times their cost at today's load, with γ = (1 + growth)² / (1 + rate) (B.7, B.8). The voltage
    drop is taken at the last year's peak.

    Parameters
    ----------
    line : LineSettings
        The study's `[supply.line]`: the length, the line types and the limit on the drop.
    loads : mapping of str to Load
        The loads at the far end, by name.
    power_factor : float
        The loads' cos φ.
    discount_rate : float
        A fraction per year.

    Returns
    -------
    DataFrame
        A row for each load and line type, with its losses, `present_cost_usd` and `chosen`.
        `linear_drop_pct` is P (R + X tan φ) / U² (B.5). The choice rests on `drop_pct`, which
        solves the AC flow and is 100 where the line cannot carry the load at all.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), appendix B.
    """
    types = pd.DataFrame([kind.model_dump() for kind in line.types])
    r, x = (
        types[column].to_numpy() * line.length_km / (1000 * types.voltage_kv.to_numpy() ** 2)
        for column in ("r_ohm_per_km", "x_ohm_per_km")
    )  # per unit, for each kVA
    gamma = (1 + line.growth) ** 2 / (1 + discount_rate)
    worth_years = (gamma ** np.arange(1, line.years + 1)).sum()
    tables = []
    for name, load in loads.items():
        peak_kva = load.peak_kw * (1 + line.growth) ** line.years / power_factor
        linear = peak_kva * (r * power_factor + x * (1 - power_factor**2) ** 0.5)
        # The far end's voltage v solves v⁴ − (1 − 2 linear) v² + S² (r² + x²) = 0.
        half = 0.5 - linear
        root = half**2 - peak_kva**2 * (r**2 + x**2)
        far = np.sqrt(np.where((root >= 0) & (half > 0), half + np.sqrt(np.abs(root)), 0))
        loss_kwh = np.mean((load.kw / power_factor) ** 2) * r * HOURS_PER_YEAR
        table = pd.DataFrame(
            {
                "load": name,
                "line": types.name,
                "linear_drop_pct": 100 * linear,
                "drop_pct": 100 * (1 - far),
                "loss_kwh_per_year": loss_kwh,
                "investment_usd": types.usd_per_km * line.length_km,
                "losses_usd": loss_kwh * line.loss_usd_per_kwh * worth_years,
            }
        )
        table["present_cost_usd"] = table.investment_usd + table.losses_usd
        allowed = table.present_cost_usd[1 - far <= line.max_drop]
        tables.append(table.assign(chosen=table.index.isin(allowed.nsmallest(1).index)))
    return pd.concat(tables, ignore_index=True)


def estimate_distribution(settings: DistributionSettings) -> pd.DataFrame:
    """Estimate the cost of a town's network from quantities and unit prices.

    Each substation is the cheapest on offer that is large enough.

    Parameters
    ----------
    settings : DistributionSettings
        The study's `[supply.distribution]`, with the quantities of each case.

    Returns
    -------
    DataFrame
        A row for each case, with the cost in USD of substations, MV lines, LV lines and
        connections, and their sum, `investment_usd`.

    References
    ----------
    .. [1] Amelin and Hersoug (1997), appendix B.2.
    """
    rows = []
    for name, case in settings.cases.items():
        lv_km = case.mv_km * settings.lv_per_mv if case.lv_km is None else case.lv_km
        parts = {
            "substations_usd": sum(
                min(usd for kva, usd in settings.substation_prices if kva >= needed_kva)
                for needed_kva in case.substations_kva
            ),
            "mv_usd": case.mv_km * settings.mv_usd_per_km,
            "lv_usd": lv_km * settings.lv_usd_per_km,
            "connections_usd": case.single_phase * settings.single_phase_usd
            + case.three_phase * settings.three_phase_usd,
        }
        rows.append({"case": name, **parts, "investment_usd": sum(parts.values())})
    return pd.DataFrame(rows)
