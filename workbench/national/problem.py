"""A case laid out as the arrays of its linear programme: what may be built, and at what cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.errors import InputError, suggest
from workbench.finance import FinanceSettings, annuity_factor
from workbench.national.case import Case, greenfield_wait_years, required_share, target_years
from workbench.national.country import DAYS_PER_YEAR, Country
from workbench.national.settings import POLICIES, NationalSettings
from workbench.national.timeline import Timeline, make_timeline

MOST_DECISIONS = 5_000_000
SMALL_DECISIONS = 150  # in one block of one year
SHORT_PERIOD_YEARS = 5
USD_PER_UNIT = 1e6  # of the objective
HOURS_PER_YEAR = 24 * DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Assets:
    """Sites (a generator type in one area of a region) or links (a line type on a corridor).

    Arrays are modelled year × asset. Costs are discounted USD per MW.
    """

    table: pd.DataFrame
    given_mw: np.ndarray  # standing or under construction at the start, and not yet worn out
    arriving_mw: np.ndarray  # given capacity that came on line since the last modelled year
    buildable: np.ndarray
    surviving: np.ndarray  # modelled year × period built × asset
    build_usd: np.ndarray
    salvage_usd: np.ndarray
    fixed_usd: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A part is one area of one region: part = 2 × region + area."""

    country: Country
    case: Case
    settings: NationalSettings
    time: Timeline
    sites: Assets
    links: Assets
    demand_mw: np.ndarray  # modelled year, block, part
    output_share: np.ndarray  # block, site
    group: np.ndarray  # by part: the parts that meet the access policy together
    share: np.ndarray  # modelled year, group
    running_usd: np.ndarray  # modelled year, site: discounted, for one MWh a year
    distribution_usd: np.ndarray  # modelled year, part: likewise, for one MWh used
    co2_cap_t: np.ndarray
    decisions: int  # roughly

    @property
    def hours_per_year(self) -> np.ndarray:
        """The hours that each block stands for."""
        return self.time.block_hours * DAYS_PER_YEAR


def lay_out(
    country: Country,
    case: Case,
    settings: NationalSettings,
    finance: FinanceSettings,
    years_per_period: int,
    block_starts: np.ndarray,
) -> Problem:
    """Everything that the model needs for one case."""
    if case.policy not in POLICIES:
        raise InputError(f"No access policy '{case.policy}'. {suggest(case.policy, POLICIES)}")
    if case.full_access_year < country.years[0]:
        raise InputError(
            f"national.full_access_year, national.target_years: {case.full_access_year} is before "
            f"the first year planned. Give {country.years[0]} or later."
        )
    national = required_share(country, case, settings, country.access_share)[:, 0]
    # Cases share their modelled years, so that their costs compare fairly.
    targets = {case.full_access_year, settings.full_access_year or 0}
    targets |= set(target_years(country, settings))
    time = make_timeline(
        country,
        national * country.demand_mw.sum(axis=(1, 2, 3)),
        finance.discount_rate,
        years_per_period,
        block_starts,
        targets | _turning_years(country, case, settings, years_per_period),
    )
    sites, links = _site_table(country, case), _link_table(country, case)
    decisions = len(time.years) * len(time.block_starts)
    decisions *= len(sites) + 2 * len(links) + 8 * len(country.regions)
    if decisions > MOST_DECISIONS:
        raise InputError(
            f"The national model would have about {decisions:,} decisions, and the limit is "
            f"{MOST_DECISIONS:,}. Raise national.years_per_period or national.hours_per_block."
        )

    parts = np.arange(2 * len(country.regions))
    group = {"total": 0 * parts, "ur_total": parts % 2, "regional": parts // 2}.get(
        case.policy, parts
    )
    today = np.full(group.max() + 1, country.access_share)
    if case.policy.endswith("regional"):
        today[group] = country.regions["access_share"].to_numpy()[parts // 2]

    elapsed = np.arange(len(country.years))[:, None]
    fuel = (sites["fuel_usd_per_mwh"] / sites["efficiency"]).to_numpy()
    fuel = fuel * (1 + sites["fuel_change_per_year"].to_numpy()) ** elapsed
    running = (fuel + sites["variable_usd_per_mwh"].to_numpy()) * sites["scale"].to_numpy()
    tariffs = [settings.rural_distribution_usd_per_mwh, settings.urban_distribution_usd_per_mwh]
    distribution = np.array(tariffs)[parts % 2] / settings.distribution_efficiency
    demand = country.demand_mw[time.rows].reshape(len(time.rows), 24, -1)
    rate, salvage = finance.discount_rate, settings.salvage
    plants, lines = (t[:0] if case.greenfield else t for t in (country.plants, country.lines))
    return Problem(
        country,
        case,
        settings,
        time,
        _assets(sites, plants, ["region", "area", "generator"], country, time, rate, salvage),
        _assets(links, lines, ["corridor", "line_type"], country, time, rate, salvage),
        time.block_means(demand, axis=1),
        time.block_means(country.output_share[:, sites["region"], sites["generator"]]),
        group,
        required_share(country, case, settings, today)[time.rows],
        time.blend.T @ (time.discount[:, None] * running),
        np.outer(time.weights, distribution),
        country.co2_cap_t[time.rows].clip(max=case.co2_cap_t_per_year),
        decisions,
    )


def is_small(country: Country) -> bool:
    """Whether the country solves quickly even with many years and blocks."""
    each_block = len(country.regions) * (len(country.generators) + 8) + 2 * len(country.corridors)
    return each_block <= SMALL_DECISIONS


def _turning_years(
    country: Country, case: Case, settings: NationalSettings, years_per_period: int
) -> set[int]:
    """The years around the ends of lead times: a blend across one uses what is not yet built."""
    elapsed: set[int] = set()
    if is_small(country):
        leads = {*country.generators["lead_years"], *country.line_types["lead_years"]}
        elapsed = leads | {lead - 1 for lead in leads}
    elif years_per_period > SHORT_PERIOD_YEARS:
        # Each year is dear in a large model, so it gets only the last without its slowest plant.
        elapsed = {country.generators["lead_years"].max() - 1}
    if case.greenfield:
        elapsed.add(greenfield_wait_years(country, settings))
    return {int(country.years[0] + n) for n in elapsed}


def _site_table(country: Country, case: Case) -> pd.DataFrame:
    """Each place where a generator type may stand. Central ones stand in the urban area (21)."""
    places = pd.MultiIndex.from_product(
        [range(len(country.regions)), range(2), range(len(country.generators))],
        names=["region", "area", "generator"],
    ).to_frame(index=False)
    sites = places.join(country.generators, on="generator")
    limits = country.resources.reset_index(names="limit")[["resource", "region", "limit"]]
    sites = sites.merge(limits, how="left", on=["resource", "region"])
    found = sites["limit"].notna() | ~sites["resource"].isin(limits["resource"])
    sites = sites[found & (~sites["central"] | (sites["area"] == 1))].reset_index(drop=True)
    scale = np.where(sites["central"], case.central_cost_scale, case.distributed_cost_scale)
    return sites.assign(
        part=2 * sites["region"] + sites["area"],
        limit=sites["limit"].fillna(-1).astype(int),
        scale=scale,
        capital=1000 * scale * sites["capital_usd_per_kw"],
        fixed=1000 * scale * sites["fixed_usd_per_kw_year"],
        wears_out=True,
        offered=True,
    )


def _link_table(country: Country, case: Case) -> pd.DataFrame:
    """Each line type on each corridor, but for types that stand nowhere and that none would buy."""
    kinds = country.line_types
    traits = ["capital_usd_per_mw_km", "capital_change_per_year", "fixed_usd_per_mw_km_year"]
    faults = kinds[[*traits, "loss_per_km", "lead_years"]].assign(life=-kinds["life_years"])
    worse = (faults.to_numpy()[:, None] >= faults.to_numpy()).all(axis=2)
    beaten = (worse & ~worse.T).any(axis=1)
    links = country.corridors.reset_index(names="corridor").merge(
        kinds.assign(offered=~beaten).reset_index(names="line_type"), how="cross"
    )
    keys = ["corridor", "line_type"]
    standing = pd.MultiIndex.from_frame(links[keys]).isin(
        pd.MultiIndex.from_frame(country.lines[keys])
    )
    links = links[links["offered"] | (standing & (not case.greenfield))].reset_index(drop=True)
    return links.assign(
        capital=links["length_km"] * links["capital_usd_per_mw_km"],
        fixed=links["length_km"] * links["fixed_usd_per_mw_km_year"],
        delivered=(1 - links["length_km"] * links["loss_per_km"]).clip(lower=0),
        wears_out=False,
    )


def _assets(
    table: pd.DataFrame,
    given: pd.DataFrame,
    keys: list[str],
    country: Country,
    time: Timeline,
    rate: float,
    salvage: bool,
) -> Assets:
    given = given.merge(table[keys].reset_index(names="asset"), on=keys)
    years = time.years[:, None]
    online = given["online_year"].to_numpy() <= years
    alive = years < given["retire_year"].to_numpy() if "retire_year" in given else True
    arrived, standing = np.zeros((2, len(years), len(table)))
    for total, counted in ((arrived, online), (standing, online & alive)):
        mw = counted * given["capacity_mw"].to_numpy(float)
        np.add.at(total.T, given["asset"].to_numpy(), mw.T)

    # Capacity that arrives in year t is paid for when work starts, `lead` years before.
    lead, life = table["lead_years"].to_numpy(int), table["life_years"].to_numpy(int)
    elapsed = np.arange(len(country.years))[:, None]
    started = (elapsed - lead).clip(0)
    price = table["capital"].to_numpy(float) * time.discount[started]
    price *= (1 + table["capital_change_per_year"].to_numpy(float)) ** started
    # Salvage is the part of the asset's annuity that falls after the horizon.
    present = np.array([0, *(1 / annuity_factor(rate, n + 1) for n in range(life.max(initial=0)))])
    unused = 1 - present[np.minimum(len(elapsed) - elapsed, life)] / present[life]
    ends = np.where(table["wears_out"].to_numpy(bool), elapsed + life, len(elapsed))
    surviving = np.einsum("tj,kta->kja", time.arrival, time.rows[:, None, None] < ends)
    surviving *= np.tri(len(years))[:, :, None]
    # A life that ends between modelled years is stretched or cut short by the blend. So a plant
    # is paid for by the discounted years that it serves in the model.
    remaining = np.append(time.discount[::-1].cumsum()[::-1], 0)
    true_years = time.arrival.T @ (remaining[elapsed] - remaining[ends.clip(max=len(elapsed))])
    paid = np.tensordot(time.weights, surviving, 1) / true_years
    return Assets(
        table,
        given_mw=standing,
        arriving_mw=np.diff(arrived, axis=0, prepend=0),
        buildable=(time.rows[:, None] >= lead) & table["offered"].to_numpy(bool),
        surviving=surviving,
        build_usd=time.arrival.T @ price * paid,
        salvage_usd=time.arrival.T @ (price * unused) * paid * salvage,
        fixed_usd=np.outer(time.weights, table["fixed"].to_numpy(float)),
    )
