"""Who pays for a plan's investment."""

import numpy as np
import pandas as pd

from workbench.finance import annuity_factor, annuity_years
from workbench.planning.analysis.portfolio import Portfolio
from workbench.planning.assignment import MODES

PAYERS = ("households", "utility", "developers", "grants")
_RUNNING = ["network_losses", "grid_energy", "fuel", "management"]


def who_pays(portfolio: Portfolio) -> pd.DataFrame:
    """A plan's investment, split among households, the utility, private developers and grants.

    Households pay the connection fee. The utility, for the grid, and developers, for mini-grids and
    home systems, invest as much as sales can repay after running costs. Grants pay the rest, which
    for a mini-grid is its viability gap.

    Parameters
    ----------
    portfolio : Portfolio
        From `minigrid_portfolio`. It holds the plan, the tariffs and the developer's rate.

    Returns
    -------
    pandas.DataFrame
        A row for each mode in the plan. The four payers' columns add up to `investment_usd`.
        `support_usd_per_year` is what sales still leave unpaid when no capital has to be repaid.
    """
    plan, terms = portfolio.plan, portfolio.terms
    finance, costs = plan.district.finance, plan.costs()
    rows = []
    for mode, systems in plan.systems().groupby("mode", sort=False):
        investment_usd, consumers = systems["investment_usd"].sum(), systems["consumers"].sum()
        if mode == "minigrid":
            rows.append({"mode": mode, "consumers": consumers} | _minigrids(portfolio))
            continue
        yearly = costs[f"{mode}_usd_per_year"]
        running_usd = yearly[_RUNNING].sum() + finance.maintenance_share * investment_usd
        annuity_usd = yearly.sum() - yearly["unserved_energy"] - running_usd
        lost_kwh = systems.filter(regex="^unserved_.*_kwh_per_year").to_numpy().sum()
        served_kwh = systems["demand_kwh_per_year"].sum() - lost_kwh
        margin_usd = served_kwh * getattr(terms, f"{mode}_tariff_usd_per_kwh") - running_usd
        on_grid = mode == "grid"
        fees_usd = min(terms.connection_fee_usd * consumers * on_grid, investment_usd)
        repaid_usd = 0.0
        if investment_usd > 0:
            life_years = float(annuity_years(finance.discount_rate, annuity_usd / investment_usd))
            rate = finance.discount_rate if on_grid else portfolio.developer_rate
            repaid_usd = max(margin_usd, 0) / annuity_factor(rate, life_years)
            repaid_usd = min(repaid_usd, investment_usd - fees_usd)
        rows.append(
            {
                "mode": mode,
                "consumers": consumers,
                "investment_usd": investment_usd,
                "households_usd": fees_usd,
                "utility_usd" if on_grid else "developers_usd": repaid_usd,
                "grants_usd": investment_usd - fees_usd - repaid_usd,
                "support_usd_per_year": max(-margin_usd, 0),
            }
        )
    money = ["investment_usd", *(f"{payer}_usd" for payer in PAYERS), "support_usd_per_year"]
    table = pd.DataFrame(rows, columns=["mode", "consumers", *money]).fillna(0.0)
    return table.sort_values("mode", key=lambda modes: modes.map(MODES.index), ignore_index=True)


def _minigrids(portfolio: Portfolio) -> dict[str, float]:
    """Site by site, since one that pays its way does not support another."""
    sites, terms = portfolio.sites, portfolio.terms
    investment_usd, gap_usd = sites["investment_usd"], sites["viability_gap_usd"]
    fees_usd = np.minimum(terms.connection_fee_usd * sites["consumers"], investment_usd)
    grants_usd = np.minimum(gap_usd, investment_usd - fees_usd)
    yearly_share = annuity_factor(portfolio.developer_rate, portfolio.settings.project_years)
    return {
        "investment_usd": investment_usd.sum(),
        "households_usd": fees_usd.sum(),
        "developers_usd": (investment_usd - fees_usd - grants_usd).sum(),
        "grants_usd": grants_usd.sum(),
        "support_usd_per_year": (gap_usd - grants_usd).sum() * yearly_share,
    }
