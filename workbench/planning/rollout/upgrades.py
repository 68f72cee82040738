"""Upgrades to the existing grid, each paid for in full by the first lot that needs it."""

from dataclasses import dataclass, replace

import numpy as np

from workbench.planning.plan import Plan
from workbench.planning.rollout.lots import Lots

_MOST_STEPS = 24  # load flows for one order of building


@dataclass(frozen=True, eq=False)
class Upgrades:
    """A plan's upgrades under one order, as listed by `Plan.upgrades`."""

    usd: np.ndarray
    needs: np.ndarray  # whether each lot (rows) must wait for each upgrade (columns)
    share_usd: np.ndarray  # each lot's part of them by its load, which `Lots` holds
    yearly_share: float

    def charged(self, lots: Lots, payer: np.ndarray) -> Lots:
        """The lots with whole upgrades in place of shares. `payer` is -1 for an unbuilt one."""
        if not len(payer):
            return lots
        payer = np.where(payer < 0, self.needs.argmax(axis=0), payer)
        more_usd = np.bincount(payer, self.usd, len(lots)) - self.share_usd
        return replace(
            lots,
            works_usd=lots.works_usd + more_usd,
            works_usd_per_year=lots.works_usd_per_year + more_usd * self.yearly_share,
            reinforcement_usd=np.maximum(lots.reinforcement_usd + more_usd, 0),
        )


def order_upgrades(plan: Plan, lots: Lots, order: np.ndarray) -> Upgrades:
    """Which upgrades each lot needs, when those ahead of it in `order` are built too.

    The lots that strain the grid are added a step at a time, with a load flow after each. A lot
    needs all that its feeders need by its step. So the grid also holds where some lots wait and
    others pass them.
    """
    district, upstream, rows = plan.district, plan.upstream, plan.grid.rows
    yearly_share = district.finance.yearly_share(district.network.life_years)
    by_record = plan.tariff.upgrade_usd
    if upstream is None or by_record is None or not by_record.any():
        nothing = np.zeros((len(lots), 0), bool)
        return Upgrades(np.zeros(0), nothing, np.zeros(len(lots)), yearly_share)
    group, step = np.full(len(lots), -1), np.zeros(len(lots))
    for k, members in enumerate(upstream.strained_groups()):
        group[lots.lot[rows[members]]] = k
    straining = order[group[order] >= 0]
    step[straining] = np.arange(len(straining)) * _MOST_STEPS // len(straining)
    table = plan.upgrades(step[lots.lot])

    system_group = np.zeros(plan.grid.n_systems, int)
    system_group[plan.grid.consumer_system] = group[lots.lot[rows]]
    names, needs = upstream.existing.feeders["name"], np.zeros((len(lots), len(table)), bool)
    for name, own in table.groupby("feeder").indices.items():
        loaded = upstream.loading.passes @ (names == name).to_numpy(float) > 0
        near = np.isin(group, system_group[loaded]) & (group >= 0)
        near = near if near.any() else group >= 0  # a side branch, upgraded for its neighbours
        first = np.minimum(table["year"].to_numpy()[own], step[near].max())
        needs[:, own] = near[:, None] & (step[:, None] >= first)
    return Upgrades(table["investment_usd"].to_numpy(), needs, lots.total(by_record), yearly_share)
