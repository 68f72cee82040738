"""Who gets what in a plan: the share of demand that is served, and the tier of service."""

from typing import Any

import numpy as np
import pandas as pd

from workbench.planning.assignment import MODES
from workbench.planning.priced import Priced


def service_table(plan: Priced) -> pd.DataFrame:
    """A row for each mode and tier that has consumers. `served_share` is of their yearly demand."""
    district = plan.district
    records = pd.DataFrame(
        {
            "mode": plan.assignment.mode,
            "service_tier": plan.service_tier,
            "households": district.households,
            "consumers": district.consumers.households,
            "demand_kwh_per_year": district.energy_kwh,
            "served_kwh_per_year": district.energy_kwh * plan.served_share,
        }
    )
    table = records.groupby(["mode", "service_tier"], as_index=False).sum()
    share = table["served_kwh_per_year"] / table["demand_kwh_per_year"]
    table.insert(3, "served_share", share.fillna(1.0))
    return table.assign(mode=np.array(MODES, object)[table["mode"]])


def service_summary(plan: Priced) -> dict[str, Any]:
    """The plan's service in a few figures. Those of a mode with nobody in it are NaN."""
    district, tier = plan.district, plan.service_tier
    homes, demand_kwh = district.households, district.energy_kwh

    def served_share(rows: Any) -> float:
        total_kwh = demand_kwh[rows].sum()
        return (
            float(demand_kwh[rows] @ plan.served_share[rows] / total_kwh) if total_kwh else np.nan
        )

    summary = {
        "served_share": served_share(slice(None)),
        "households": homes.sum(),
        "access_households": homes[tier >= district.offgrid.settings.access_tier].sum(),
    }
    for code, mode in enumerate(MODES):
        rows = plan.assignment.rows(code)
        by_tier = np.bincount(tier[rows], homes[rows], 1)
        summary[f"{mode}_served_share"] = served_share(rows)
        summary[f"{mode}_usual_tier"] = by_tier.argmax() if by_tier.any() else np.nan
    return summary


def shortfalls(plan: Priced) -> pd.Series:
    """The consumers who get less than the service floor, counted by the reason."""
    households, minigrids = plan.district.consumers.households, plan.minigrids
    floor = plan.district.offgrid.settings.min_served_share
    weak = plan.served_share[plan.grid.rows] < floor - 1e-9
    reasons = [
        np.where(weak, "their grid feeder is out too often", ""),
        minigrids.supply.shortfall[minigrids.system],
        plan.alone.shortfall,
    ]
    counts = [households[plan.grid.rows], households[minigrids.network.rows], plan.alone_households]
    by_reason = pd.Series(np.concatenate(counts)).groupby(np.concatenate(reasons)).sum()
    return by_reason.drop("", errors="ignore")
