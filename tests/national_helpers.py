"""Small countries for the national tests, and the paper's model written out literally."""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from workbench.national import solve_case
from workbench.national.settings import POLICIES
from workbench.study import load_study, read_national

FULL = {"years_per_period": 1, "hours_per_block": 1}
FREE_DISTRIBUTION = {
    "distribution_efficiency": 1,
    "urban_distribution_usd_per_mwh": 0,
    "rural_distribution_usd_per_mwh": 0,
}


def generator(name="Gas", **columns):
    usual = {"scale": "central", "capital_usd_per_kw": 1000, "life_years": 30}
    return {"generator": name, **usual, **columns}


def one_town(years=(2030, 2030), **tables):
    """A flat 10 MW in one town, all of it met today."""
    return {
        "regions": [{"region": "A", "lon": 30, "lat": 0, "access_share": 1}],
        "demand": [
            {"region": "A", "year": year, "urban_gwh": 87.6, "rural_gwh": 0} for year in set(years)
        ],
        "profiles": {"hour": range(24), "urban": 1, "rural": 1},
        "generators": [generator(variable_usd_per_mwh=50)],
        **tables,
    }


def write_study(folder, tables, /, rate=0.0, **settings):
    (folder / "tables").mkdir(exist_ok=True, parents=True)
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / "tables" / f"{name}.csv", index=False)
    (folder / "study.toml").write_text('[national]\ntables = "tables"\n')
    overrides = {f"national.{key}": value for key, value in settings.items()}
    return load_study(folder, {"finance.discount_rate": rate, **overrides})


def solve(study, case=None, country=None):
    country = country or read_national(study)
    return solve_case(country, study.settings.national, study.settings.finance, case)


def random_tables(seed, last_year=2034, access=None):
    """Three regions in which ramps, batteries, lives, lead times and reserves all matter."""
    rng = np.random.default_rng(seed)
    names, hours = ["A", "B", "C"], np.arange(24)

    def about(value):
        return round(value * rng.uniform(0.7, 1.3), 3)

    return {
        "regions": [
            {"region": n, "lon": 30 + i / 3, "lat": i % 2, "access_share": access or about(0.3)}
            for i, n in enumerate(names)
        ],
        "demand": [
            {"region": n, "year": year, "urban_gwh": about(gwh), "rural_gwh": about(gwh / 2)}
            for n in names
            for year, gwh in ((2030, 40), (last_year, 80))
        ],
        "profiles": {
            "hour": hours,
            "urban": rng.uniform(0.5, 1, 24),
            "rural": rng.uniform(0.2, 0.5, 24) + (hours == 19) * 3,
            "sun": (0.9 * np.sin((hours - 6) / 12 * np.pi)).clip(0).round(3),
        },
        "generators": [
            generator(
                "Peat",
                resource="peat",
                capital_usd_per_kw=about(200),
                fuel_usd_per_mwh=about(9),
                efficiency=0.4,
                capacity_factor=0.8,
                ramp_up_per_hour=0.05,
                ramp_down_per_hour=0.1,
                co2_t_per_mwh=1.2,
                lead_years=1,
                life_years=3,
                fixed_usd_per_kw_year=20,
            ),
            generator(
                "Hydro",
                resource="river",
                capital_usd_per_kw=about(400),
                lead_years=2,
                efficiency=0.9,
                capacity_factor=0.6,
                fixed_usd_per_kw_year=5,
            ),
            generator(
                "Genset",
                scale="distributed",
                capital_usd_per_kw=about(300),
                life_years=2,
                fuel_usd_per_mwh=about(300),
                fuel_change_per_year=0.05,
                co2_t_per_mwh=0.8,
            ),
            generator(
                "Roof",
                scale="distributed",
                profile="sun",
                capital_usd_per_kw=about(500),
                capital_change_per_year=-0.1,
                storage_hours=1.5,
                variable_usd_per_mwh=2,
            ),
        ],
        "resources": [
            {"resource": "peat", "region": "A", "reserve_gwh": about(400)},
            {"resource": "river", "region": "C", "potential_mw": about(9), "output_factor": 0.9},
        ],
        "plants": [
            {"generator": "Peat", "region": "A", "capacity_mw": 4},
            {"generator": "Hydro", "region": "C", "capacity_mw": 2, "online_year": 2031},
        ],
        "line_types": [
            {
                "line_type": "low",
                "capital_usd_per_mw_km": 900,
                "loss_per_km": 0.002,
                "lead_years": 1,
            },
            {
                "line_type": "high",
                "capital_usd_per_mw_km": 600,
                "loss_per_km": 5e-4,
                "lead_years": 1,
            },
        ],
        "corridors": [
            {
                "from_region": "B",
                "to_region": "A",
                "length_km": 40,
                "line_type": "low",
                "capacity_mw": 1,
            },
            {"from_region": "B", "to_region": "C", "length_km": 60},
        ],
    }


def varied_country(seed, years=(15, 30)):
    """Tables and settings of two or three regions, with a horizon within `years`."""
    rng, hours = np.random.default_rng(seed), np.arange(24)
    uniform = rng.uniform

    def whole(least, most):
        return int(rng.integers(least, most + 1))

    def about(value):
        return round(value * uniform(0.6, 1.4), 3)

    def shape(base, midday):
        peaks = [(1, uniform(18, 21), uniform(1, 2.5)), (uniform(0, 0.5), uniform(6, 8), 1)]
        peaks.append((uniform(0, midday), uniform(11, 15), 3))
        return base + sum(
            top * np.exp(-(((hours - at) / wide) ** 2) / 2) for top, at, wide in peaks
        )

    def kind(name, usd_per_kw, **columns):
        return generator(name, capital_usd_per_kw=about(usd_per_kw), **columns)

    names, span = "ABC"[: whole(2, 3)], whole(*years)
    gwh, access = ({n: uniform(*ends) for n in names} for ends in ((100, 1000), (0.05, 0.6)))
    today_mw = sum(gwh[n] * access[n] for n in names) * 1.7 / 8.76
    growth = {2030: 1, 2029 + span: uniform(1.02, 1.08) ** span}
    tables = {
        "regions": [
            {"region": n, "lon": uniform(30, 32), "lat": uniform(0, 2), "access_share": access[n]}
            for n in names
        ],
        "demand": [
            {
                "region": n,
                "year": year,
                "urban_gwh": about(gwh[n] * f),
                "rural_gwh": about(gwh[n] * f * 0.7),
            }
            for n in names
            for year, f in growth.items()
        ],
        "profiles": {
            "hour": hours,
            "urban": shape(uniform(0.4, 1.5), 1.2),
            "rural": shape(uniform(0.1, 0.5), 0.4),
            "sun": (uniform(0.6, 0.85) * np.sin((hours - uniform(5.5, 6.5)) / 12 * np.pi))
            .clip(0)
            .round(3),
            "wind": 0.35 + uniform(0, 0.2) * np.sin((hours - uniform(0, 24)) / 12 * np.pi),
        },
        "generators": [
            kind("Hydro", 2500, life_years=50, capacity_factor=0.6, lead_years=whole(2, 7)),
            kind(
                "Coal",
                1500,
                fuel_usd_per_mwh=about(55),
                co2_t_per_mwh=0.8,
                lead_years=whole(1, 5),
                ramp_up_per_hour=0.3,
                ramp_down_per_hour=0.3,
            ),
            kind("Farm", 1100, profile=["sun", "wind"][whole(0, 1)], life_years=25, lead_years=1),
            kind(
                "Roof",
                1800,
                scale="distributed",
                profile="sun",
                life_years=whole(12, 25),
                storage_hours=whole(1, 4),
                capital_change_per_year=-uniform(0, 0.04),
            ),
            kind(
                "Genset",
                600,
                scale="distributed",
                life_years=whole(6, 15),
                fuel_usd_per_mwh=about(300),
                co2_t_per_mwh=0.8,
            ),
        ],
        "resources": [
            {"resource": "Hydro", "region": "A", "potential_mw": today_mw * uniform(1.5, 8)},
            {"resource": "Coal", "region": names[-1]},
        ],
        "plants": [
            {"generator": "Hydro", "region": "A", "capacity_mw": today_mw * uniform(0.3, 1.2)},
            {
                "generator": "Coal",
                "region": names[-1],
                "capacity_mw": today_mw * uniform(0.1, 0.8),
                "retire_year": whole(2033, 2055),
            },
        ],
        "line_types": [
            {
                "line_type": "L",
                "capital_usd_per_mw_km": about(1500),
                "loss_per_km": 3e-4,
                "lead_years": whole(1, 3),
            }
        ],
        "corridors": [
            {
                "from_region": a,
                "to_region": b,
                "line_type": "L",
                "capacity_mw": today_mw * uniform(0, 0.4),
            }
            for a, b in pairwise(names)
        ],
    }
    variant = [{}, {"salvage": True}, {"start": "greenfield"}][seed % 3]
    return tables, {"rate": uniform(0.04, 0.12), "policy": POLICIES[whole(0, 3)], **variant}


class _Programme:
    def __init__(self):
        self.index = defaultdict(lambda: len(self.index))
        self.cost, self.entries, self.bounds = defaultdict(float), [], []

    def at_most(self, bound, *terms):
        self.entries += [(weight, len(self.bounds), self.index[key]) for weight, key in terms]
        self.bounds.append(bound)

    def equal(self, bound, *terms):
        self.at_most(bound, *terms)
        self.at_most(-bound, *((-weight, key) for weight, key in terms))

    def least_cost(self):
        weights, rows, columns = zip(*self.entries, strict=True)
        cost = np.array([self.cost[key] for key in self.index]) / 1e6
        result = linprog(cost, sparse.coo_array((weights, (rows, columns))), self.bounds)
        assert result.status == 0
        return result.fun * 1e6


def paper_optimum(country, case, s, rate):
    """Equations 1 to 36 as printed, with one variable for each symbol and no shortcuts."""
    lp, d, first = _Programme(), country.demand_mw, country.years[0]
    T, H, V, R = range(len(country.years)), range(24), range(len(country.regions)), (0, 1)
    G, L = list(country.generators.itertuples()), list(country.line_types.itertuples())
    C = list(country.corridors.itertuples())
    plants, lines = (t[:0] if case.greenfield else t for t in (country.plants, country.lines))
    discount = [(1 + rate) ** -(t + 1) for t in T]

    for v, r, g in product(V, R, G):
        at = (v, r, g.Index)
        own = plants[(plants[["region", "area", "generator"]] == list(at)).all(axis=1)]
        scale = case.central_cost_scale if g.central else case.distributed_cost_scale
        for t in T:
            z, usd = ("z", at, t), discount[t] * scale
            price = 1000 * g.capital_usd_per_kw * (1 + g.capital_change_per_year) ** t
            lp.cost["z+", at, t], lp.cost[z] = usd * price, usd * 1000 * g.fixed_usd_per_kw_year
            given = own["capacity_mw"][own["online_year"].clip(lower=first) == first + t].sum()
            terms = [(1, z), (1, ("z-", at, t))] + [(-1, ("z", at, t - 1))] * (t > 0)
            lp.equal(given, *terms, *[(-1, ("z+", at, t - g.lead_years))] * (t >= g.lead_years))
            lp.at_most(
                -own["capacity_mw"][own["retire_year"] <= first + t].sum(),
                *((1, ("z+", at, u)) for u in range(t - g.life_years - g.lead_years + 1)),
                *((-1, ("z-", at, u)) for u in range(t + 1)),
            )
            if g.central and r == 0:
                lp.at_most(0, (1, z))
            fuel = g.fuel_usd_per_mwh / g.efficiency * (1 + g.fuel_change_per_year) ** t
            for h in H:
                p, before = ("p", at, t, h), ("p", at, t, (h - 1) % 24)
                lp.cost[p] = usd * 365 * (g.variable_usd_per_mwh + fuel)
                lp.at_most(0, (1, p), (-country.output_share[h, v, g.Index], z))
                if g.dispatchable:
                    lp.at_most(0, (1, p), (-1, before), (-g.ramp_up_per_hour, z))
                    lp.at_most(0, (-1, p), (1, before), (-g.ramp_down_per_hour, z))
                if g.storage_hours:
                    held, into, out = ((name, v, r, t, h) for name in ("s", "s+", "s-"))
                    lp.at_most(0, (1, held), (-g.storage_hours, z))
                    lp.at_most(0, (1, into), (-1, p))
                    lp.at_most(0, (1, out), (-1, held))
                    last = ("s", v, r, t, (h - 1) % 24)
                    lp.equal(0, (1, held), (-1, last), (-s.charge_efficiency, into), (1, out))
                    lp.at_most(0, (1, into), (-g.storage_hours / s.charge_hours, z))
                    lp.at_most(0, (1, out), (-g.storage_hours / s.discharge_hours, z))

    for c, i, t in product(C, L, T):
        at = (c.Index, i.Index)
        own = lines[(lines[["corridor", "line_type"]] == list(at)).all(axis=1)]
        lp.cost["y+", at, t] = discount[t] * c.length_km * i.capital_usd_per_mw_km
        lp.cost["y", at, t] = discount[t] * c.length_km * i.fixed_usd_per_mw_km_year
        built = ((-1, ("y+", at, u)) for u in range(t - i.lead_years + 1))
        lp.equal(own["capacity_mw"].sum(), (1, ("y", at, t)), *built)
        a, b = c.from_region, c.to_region
        for h in H:
            flows = [(1, ("f", *ends, i.Index, t, h)) for ends in ((a, b), (b, a))]
            lp.at_most(0, *flows, (-1, ("y", at, t)))

    def use(sign, parts, t, h):
        return [(sign, (kind, v, r, t, h)) for v, r in parts for kind in ("uC", "uD")]

    today = country.regions["access_share"]
    groups = {
        "total": [list(product(V, R))],
        "ur_total": [[(v, r) for v in V] for r in R],
        "regional": [[(v, r) for r in R] for v in V],
        "ur_regional": [[part] for part in product(V, R)],
    }[case.policy]
    tariff = (s.rural_distribution_usd_per_mwh, s.urban_distribution_usd_per_mwh)
    for t, h in product(T, H):
        for v in V:
            terms = [(1, ("p", (v, 1, g.Index), t, h)) for g in G if g.central]
            for c, i in product(C, L):
                if v in (c.from_region, c.to_region):
                    other = c.from_region + c.to_region - v
                    terms.append((1 - i.loss_per_km * c.length_km, ("f", other, v, i.Index, t, h)))
                    terms.append((-1, ("f", v, other, i.Index, t, h)))
            lp.equal(0, *terms, *((-1 / s.distribution_efficiency, ("uC", v, r, t, h)) for r in R))
            for r in R:
                k = (v, r, t, h)
                lp.cost["uC", *k] = discount[t] * 365 * tariff[r] / s.distribution_efficiency
                terms = [(1, ("p", (v, r, g.Index), t, h)) for g in G if not g.central]
                terms += [(s.discharge_efficiency, ("s-", *k)), (-1, ("s+", *k)), (-1, ("uD", *k))]
                lp.equal(0, *terms)
                lp.at_most(d[t, h, v, r], *use(1, [(v, r)], t, h))
                if t:
                    lp.at_most(0, *use(1, [(v, r)], t - 1, h), *use(-1, [(v, r)], t, h))
            if t == 0 and not case.greenfield:
                lp.at_most(-today[v] * d[0, h, v].sum(), *use(-1, [(v, 0), (v, 1)], 0, h))
        for parts in groups if t or not case.greenfield else ():
            start = today[parts[0][0]] if "regional" in case.policy else country.access_share
            share = min(1, start + (1 - start) * (t + 1) / (case.full_access_year - first + 1))
            lp.at_most(-share * sum(d[t, h, v, r] for v, r in parts), *use(-1, parts, t, h))

    def drawn(resource):
        return [(r, g) for r in R for g in G if g.resource == resource]

    listed = country.resources.set_index(["resource", "region"])
    for resource, v in product(set(country.resources["resource"]), V):
        row = listed.loc[resource, v] if (resource, v) in listed.index else defaultdict(float)
        for t in T if np.isfinite(row["potential_mw"]) else ():
            terms = ((1 / g.efficiency, ("z", (v, r, g.Index), t)) for r, g in drawn(resource))
            lp.at_most(row["potential_mw"], *terms)
        if np.isfinite(row["reserve_gwh"]):
            places = product(drawn(resource), T, H)
            terms = ((365 / g.efficiency, ("p", (v, r, g.Index), t, h)) for (r, g), t, h in places)
            lp.at_most(1000 * row["reserve_gwh"], *terms)
    for t in T if np.isfinite(case.co2_cap_t_per_year) else ():
        places = product(V, R, G, H)
        terms = ((365 * g.co2_t_per_mwh, ("p", (v, r, g.Index), t, h)) for v, r, g, h in places)
        lp.at_most(case.co2_cap_t_per_year, *terms)
    return lp.least_cost()
