"""Each consumer's yearly cost, item by item, so that the items of any group add up to its cost."""

import numpy as np
import pandas as pd

from workbench.network import Networks
from workbench.planning.assignment import STANDALONE
from workbench.planning.plan import Plan
from workbench.supply.offgrid.systems import EQUIPMENT

_BY_ENERGY = {name: name for name in (*EQUIPMENT, "fuel")} | {"unserved": "unserved_energy"}
_BY_HEAD = {"site": "sites", "management": "management"}


def cost_shares(plan: Plan) -> pd.DataFrame:
    """A row for each of `district.consumers` and a column for each item, in USD a year.

    A row adds up to `plan.consumer_annual_usd`. Those whom a line or a plant serves share it by
    energy, and a mini-grid's site and management are shared by head.
    """
    district, minigrids = plan.district, plan.minigrids
    columns: dict[str, np.ndarray] = {}

    def add(name: str, rows: np.ndarray, usd: np.ndarray) -> None:
        columns.setdefault(name, np.zeros(len(district)))[rows] += usd

    rows, system, alone = minigrids.network.rows, minigrids.system, plan.assignment.rows(STANDALONE)
    for name, usd in plan.tariff.yearly_usd(plan.grid.rows).items():
        add(name, plan.grid.rows, usd)
    for items, basis in (
        (_BY_ENERGY, district.energy_kwh),
        (_BY_HEAD, district.consumers.households),
    ):
        weight = np.maximum(basis[rows], 1e-12)
        share = weight / np.bincount(system, weight)[system]
        for field, name in items.items():
            add(name, rows, getattr(minigrids.supply, f"{field}_usd")[system] * share)
            add(name, alone, getattr(plan.alone, f"{field}_usd") * plan.alone_households)
    for network in (plan.grid, minigrids.network):
        for name, usd in _network_items(network).items() if len(network) else ():
            add(name, network.rows, network.consumer_share(usd))
    return pd.DataFrame(columns)


def _network_items(network: Networks) -> dict[str, np.ndarray]:
    invested = {
        "mv_lines": network.line_usd * network.is_mv,
        "lv_lines": network.line_usd * ~network.is_mv,
        "transformers": network.transformer_usd,
        "switchgear": network.tap_usd + network.fuse_usd,
        "connections": network.connection_usd,
    }
    yearly = {name: usd * network.yearly_share for name, usd in invested.items()}
    return yearly | {"network_losses": network.loss_usd}
