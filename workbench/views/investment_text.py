"""The sentences and tables of the chapter on areas, projects and payers, for any study."""

import numpy as np
import pandas as pd

from workbench.planning import MODES, Plan, Portfolio
from workbench.planning.analysis.funding import PAYERS
from workbench.planning.analysis.sites import site_counts
from workbench.planning.units import OUTSIDE
from workbench.views.style import counted, kw, listed, usd

__all__ = [
    "area_rows",
    "describe_areas",
    "describe_emissions",
    "describe_plan",
    "describe_site",
    "describe_terms",
    "funding_finding",
    "layout_caveat",
    "portfolio_finding",
    "site_facts",
    "site_rows",
]

_WHERE = ("on the grid", "on mini-grids", "with a system of their own")
_PLANT = {
    "hydro_kw": "micro-hydro",
    "pv_kwp": "solar panels",
    "battery_kwh": "a battery",
    "genset_kw": "a diesel set",
}
_OUTSIDE_LABEL = "Outside the mapped areas"
_TIERS = (
    "less than lighting",
    "lights and a phone",
    "lights, a television and a fan",
    "a refrigerator and small tools too",
    "heavy appliances too",
    "any household use",
)


def describe_plan(plan: Plan) -> str:
    """What the recommended plan builds and the service that it gives, for the summary."""
    summary = plan.summary()
    works = [
        (summary["mv_km"], f"{kw(summary['mv_km'], 'km')} of medium-voltage line"),
        (summary["lv_km"], f"{kw(summary['lv_km'], 'km')} of low-voltage line and service cable"),
        (summary["minigrids"], counted(summary["minigrids"], "mini-grid")),
        (
            summary["standalone_consumers"],
            counted(summary["standalone_consumers"], "solar home system"),
        ),
    ]
    text = f"The recommended plan builds {listed([words for amount, words in works if amount])}."
    served = [(summary[f"{m}_served_share"], where) for m, where in zip(MODES, _WHERE, strict=True)]
    if shares := [f"{share:.1%} for those {where}" for share, where in served if share >= 0]:
        text += f" The share of demand that it meets is {listed(shares)}."
    homes = np.bincount(plan.service_tier, plan.district.households)
    if homes.any():
        tier = int(homes.argmax())
        who = "All" if homes[tier] == homes.sum() else f"{homes[tier] / homes.sum():.1%} of"
        text += (
            f" {who} households get tier {tier} service, on the World Bank's scale of 0 to 5: "
            f"enough for {_TIERS[tier]}."
        )
    if plan.district.connected is not None:
        already = counted(plan.district.connected.households.sum(), "more consumer")
        text += f" It leaves out {already}, connected already."
    return text


def area_rows(table: pd.DataFrame, level: str, most: int | None = None) -> pd.DataFrame:
    """One level of the table of areas as the report prints it, above a row for the whole plan.

    The `most` units with the largest investment get a row each, and the others share one.
    """
    rows = table[(table["level"] == level) & (table["consumers"] > 0)]
    rows = rows.sort_values("investment_usd", ascending=False, kind="stable")
    inside, outside = rows[rows["area"] != OUTSIDE], rows[rows["area"] == OUTSIDE]
    if most is not None and len(inside) > most + 1:
        others = _together(inside.iloc[most:], f"The other {len(inside) - most:,}")
        inside = pd.concat([inside.iloc[:most], others])
    parts = [inside, outside.assign(area=_OUTSIDE_LABEL), _together(rows, "All")]
    rows = pd.concat(parts[: 2 if len(rows) == 1 else 3], ignore_index=True)
    shown = rows[["area", "households"]].round()
    shown[["Grid", "Mini-grid", "Home system"]] = rows[[f"{m}_consumers" for m in MODES]].round()
    shown["investment_usd"] = rows["investment_usd"]
    shown["per_consumer_usd"] = rows["investment_usd"] / rows["consumers"]
    for name, column in (("half_by_year", "median_year"), ("all_by_year", "last_year")):
        if column in rows:
            shown[name] = rows[column].astype(float)
    return shown


def _together(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Several units as one row. The year by which half are connected cannot be had from theirs."""
    sums = ["households", "consumers", "investment_usd", *(f"{m}_consumers" for m in MODES)]
    row = rows[sums].agg(["sum"]).assign(area=name)
    if "last_year" in rows:
        row["last_year"] = rows["last_year"].astype(float).max(skipna=False)
    return row


def describe_areas(table: pd.DataFrame) -> str:
    """Where the money goes, at the largest level that has more than one unit."""
    inside = table[(table["area"] != OUTSIDE) & (table["consumers"] > 0)]
    split = [rows for _, rows in inside.groupby("level", sort=False) if len(rows) > 1]
    if not split:
        return "The study's consumers lie in one area, so the plan is not broken down further."
    rows = split[0]
    most = rows.loc[rows["investment_usd"].idxmax()]
    each = rows.set_index("area")["investment_per_consumer_usd"]
    text = (
        f"Of {counted(len(rows), 'area')}, {most['area']} takes the most: "
        f"{usd(most['investment_usd'])} for {counted(most['consumers'], 'consumer')}. The "
        f"investment for each consumer runs from {usd(each.min())} in {each.idxmin()} to "
        f"{usd(each.max())} in {each.idxmax()}."
    )
    if len(outside := table[(table["area"] == OUTSIDE) & (table["consumers"] > 0)]):
        count = counted(outside["consumers"].iloc[0], "consumer")
        text += f" The {count} outside the mapped areas are planned for too."
    return text


def describe_terms(portfolio: Portfolio) -> str:
    """The terms on which each mini-grid is appraised, and what its measures mean."""
    terms = portfolio.terms
    return (
        f"Each mini-grid is taken as a business over {portfolio.settings.project_years} years, "
        f"before tax. It sells at {usd(terms.minigrid_tariff_usd_per_kwh)} a kWh and charges "
        f"{usd(terms.connection_fee_usd)} to connect, and {terms.first_year_share:.0%} of its "
        "consumers join in the first year. Its viability gap is the grant that would "
        f"give a developer a return of {100 * portfolio.developer_rate:.3g}% a year above "
        "inflation, and its break-even tariff the price that would do so with no grant. The "
        "levelised cost is all that it spends, over the energy that it sells."
    )


def _rate(irr: float) -> str:
    return "none" if np.isnan(irr) else f"{irr:.1%}".replace("-", "−")


def portfolio_finding(portfolio: Portfolio, modelled: bool = False) -> tuple[str, str]:
    """Whether the mini-grids can be financed, and which of them to tender first.

    `modelled` homes were drawn from a map of population, so their sites cannot yet be tendered.
    """
    sites, total = portfolio.sites, portfolio.total.iloc[0]
    paying = sites["viability_gap_usd"] < 0.5
    near, reach_km = sites["grid_could_reach"], portfolio.settings.grid_reach_km
    text = f"The plan has {counted(len(sites), 'mini-grid')}, at {usd(total['investment_usd'])}. "
    if paying.all():
        text += "At this tariff none needs a grant."
    else:
        short = sites[~paying]
        which = f"{len(short):,} of them" if paying.any() else "each"
        prices = short["break_even_usd_per_kwh"].agg(["min", "max"]).map(usd).unique()
        text += (
            f"To attract a developer, {which} would need a grant, "
            f"{usd(short['viability_gap_usd'].sum())} in all, or a tariff of "
            f"{' to '.join(prices)} a kWh."
        )
    far = sites[~near]
    first = "The homes are modelled, so survey before any tender, starting at {}. "
    first = first if modelled else "Offer developers {} first. "
    advice = first.format(listed(list(far["name"][:3]))) if len(far) else ""
    if near.any():
        advice += (
            f"For the {counted(near.sum(), 'site')} within {reach_km:g} km of the grid, agree "
            "beforehand on compensation if it arrives."
        )
    return text, advice.strip()


def site_rows(portfolio: Portfolio, most: int) -> pd.DataFrame:
    """The best sites as the report prints them, above a row for the whole portfolio."""
    sites = portfolio.sites
    total = portfolio.total.assign(
        name=f"All {counted(len(sites), 'site')}",
        viability_gap_usd=sites["viability_gap_usd"].sum(),
    )
    best = sites.head(most).assign(near=sites["grid_could_reach"].map({True: "yes", False: "no"}))
    rows = pd.concat([best, total.iloc[: len(sites) - 1]], ignore_index=True)
    titles = {
        "name": "Site",
        "consumers": "consumers",
        "investment_usd": "investment_usd",
        "lcoe_usd_per_kwh": "levelised_cost_usd_per_kwh",
        "break_even_usd_per_kwh": "Break-even tariff (USD/kWh)",
        "npv_usd": "net_present_value_usd",
        "irr": "Rate of return (%)",
        "viability_gap_usd": "viability_gap_usd",
        "near": "Grid near",
    }
    return rows.assign(irr=(100 * rows["irr"]).round(1))[list(titles)].rename(columns=titles)


def layout_caveat(modelled: bool) -> str:
    """The caption of a site's figure. `modelled` homes were drawn from a map of population."""
    if modelled:
        return "The homes are modelled from population, so this layout is only an illustration."
    return "The layout is for planning, and needs a survey before it is built."


def funding_finding(funding: pd.DataFrame) -> str:
    """The investment by payer, from the table that `who_pays` gives."""
    total = funding.drop(columns="mode").sum()
    names = ("households' connection fees", "the utility", "private developers", "grants")
    parts = sorted(zip((total[f"{p}_usd"] for p in PAYERS), names, strict=True), reverse=True)
    if not total["investment_usd"]:
        return "The plan needs no investment."
    shares = [
        f"{usd(amount)} ({amount / total['investment_usd']:.0%}) from {name}"
        for amount, name in parts
        if amount >= 0.5
    ]
    text = f"At the tariffs assumed, the investment would come as {listed(shares)}."
    short = funding[funding["support_usd_per_year"] >= 0.5]
    if len(short):
        kinds = ("the grid", "some mini-grids", "solar home systems")
        where = listed([kinds[MODES.index(mode)] for mode in short["mode"]])
        text += (
            f" Sales would then still fall {usd(total['support_usd_per_year'])} a year short of "
            f"keeping {where} running."
        )
    return text


def describe_emissions(table: pd.DataFrame, method: str, grid_kg_per_kwh: float) -> str:
    """One method's row of the table that `emissions` gives, against the range of the others."""
    own, every = table.set_index("method").loc[method], table["co2_t_per_year"]
    return (
        f"Once built, the recommended plan emits {kw(own['co2_t_per_year'], 'tonnes')} of CO₂ a "
        f"year: {own['diesel_co2_t_per_year']:,.0f} from diesel, and "
        f"{own['grid_co2_t_per_year']:,.0f} from the grid's power stations at an assumed "
        f"{grid_kg_per_kwh:g} kg a kWh. The plans compared emit from {every.min():,.0f} to "
        f"{every.max():,.0f} tonnes. The kerosene that electricity replaces is not counted."
    )


def describe_site(portfolio: Portfolio, site: pd.Series) -> str:
    """Where a row of the portfolio's `sites` lies, whom it serves and how near the grid is."""
    plan = portfolio.plan
    counts = pd.Series(site_counts(plan, site["system_id"]), plan.district.types.names)
    homes = plan.district.types.household
    customers = [counted(counts[homes].sum(), "household")] * bool(counts[homes].sum())
    others = counts[~homes & (counts > 0)].sort_values(ascending=False)
    customers += [counted(n, str(name).replace("_", " ")) for name, n in others[:6].items()]
    customers += [counted(others[6:].sum(), "other")] * (len(others) > 6)
    place = (
        f"{site['area']}. " if site["area"] and not site["name"].startswith(site["area"]) else ""
    )
    plant = plan.minigrids.supply.take([site["system_id"] - plan.grid.n_systems])
    parts = [words for size, words in _PLANT.items() if getattr(plant, size)[0] > 0]
    text = (
        f"{place}Rank {site['rank']} of {len(portfolio.sites):,}. It serves {listed(customers)} "
        f"from {listed(parts or ['its plant'])}, at latitude {site['latitude']:.4f}, "
        f"longitude {site['longitude']:.4f}."
    )
    if site["grid_distance_km"] >= 0:
        text += f" The grid, existing or planned, is {site['grid_distance_km']:.1f} km away"
        text += ", and could soon reach it." if site["grid_could_reach"] else "."
    return text


def site_facts(portfolio: Portfolio, site: pd.Series) -> pd.DataFrame:
    """A site's service and finance, as two lists side by side."""
    plan = portfolio.plan
    plant = plan.minigrids.supply.take([site["system_id"] - plan.grid.n_systems])
    service = {
        "Customers": f"{site['consumers']:,.0f}",
        "Peak load": kw(plant.peak_kw[0]),
        "Energy served": f"{plant.served_kwh[0]:,.0f} kWh a year",
        "Share of demand met": f"{plant.served_share[0]:.1%}",
        "Diesel": f"{plant.fuel_litres[0]:,.0f} litres a year",
        "CO₂": f"{kw(site['co2_t_per_year'], 'tonnes')} a year",
    }
    finance = {
        "Investment": usd(site["investment_usd"]),
        "Levelised cost": f"{usd(site['lcoe_usd_per_kwh'])} a kWh",
        "Net present value": usd(site["npv_usd"]),
        "Internal rate of return": _rate(site["irr"]),
        "Viability gap": usd(site["viability_gap_usd"]),
        "Break-even tariff": f"{usd(site['break_even_usd_per_kwh'])} a kWh",
    }
    rows = [(*left, *right) for left, right in zip(service.items(), finance.items(), strict=True)]
    return pd.DataFrame(rows, columns=["Service", " ", "Finance", "  "])
