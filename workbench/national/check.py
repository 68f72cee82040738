"""Test a plan against the paper's constraints, one by one.

This shares nothing with the model but the input tables and the timeline. It states each
constraint as the paper does, with none of the model's shortcuts.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from workbench.national.case import greenfield_wait_years
from workbench.national.solution import Solution

_Excess = Iterator[tuple[str, str, np.ndarray]]


def check_solution(solution: Solution) -> pd.DataFrame:
    """Test a plan against each of the paper's constraints, without using the solver's model.

    Parameters
    ----------
    solution : Solution
        The plan to test.

    Returns
    -------
    DataFrame
        Each `constraint`, its `equations` in the paper, and its largest `violation`. That is in MW,
        but in MWh for stored energy and in tonnes an hour for CO₂.

    References
    ----------
    .. [1] Musselman and others (2021), section 2.
    """
    parts = (_balances, _output, _storage, _capacity, _limits, _access)
    rows = [
        (equations, name, float(np.max(excess, initial=0)))
        for part in parts
        for equations, name, excess in part(solution)
    ]
    return pd.DataFrame(rows, columns=["equations", "constraint", "violation"])


def _balances(s: Solution) -> _Excess:
    d, country = s.decisions, s.country
    central = country.generators["central"].to_numpy()
    net = d.output_mw + s.settings.discharge_efficiency * d.discharge_mw - d.charge_mw
    grid = net[..., central].sum(axis=(3, 4))
    grid -= d.central_use_mw.sum(axis=3) / s.settings.distribution_efficiency
    for c, corridor in enumerate(country.corridors.itertuples()):
        kept = (1 - country.line_types["loss_per_km"].to_numpy() * corridor.length_km).clip(0)
        there, back = d.forward_mw[:, :, c], d.backward_mw[:, :, c]
        grid[:, :, corridor.to_region] += (kept * there - back).sum(axis=2)
        grid[:, :, corridor.from_region] += (kept * back - there).sum(axis=2)
    yield "2", "central balance", abs(grid)
    yield "3", "distributed balance", abs(net[..., ~central].sum(axis=4) - d.distributed_use_mw)
    yield "4, 5", "corridor capacity", d.forward_mw + d.backward_mw - d.line_mw[:, None]
    yield "31 to 36", "nothing negative", np.array([-v.min(initial=0) for v in vars(d).values()])


def _output(s: Solution) -> _Excess:
    d, kinds, hours = s.decisions, s.country.generators, s.timeline.block_hours
    capacity = d.capacity_mw[:, None]
    share = s.timeline.block_means(s.country.output_share)[:, :, None]
    yield "6, 9", "output within capacity", d.output_mw - share * capacity
    rise = d.output_mw - np.roll(d.output_mw, 1, axis=1)
    between = capacity * ((hours + np.roll(hours, 1)) / 2)[:, None, None, None]
    firm = kinds["dispatchable"].to_numpy()
    yield "7", "ramp up", (rise - kinds["ramp_up_per_hour"].to_numpy() * between)[..., firm]
    yield "8", "ramp down", (-rise - kinds["ramp_down_per_hour"].to_numpy() * between)[..., firm]


def _storage(s: Solution) -> _Excess:
    d, settings = s.decisions, s.settings
    size_mwh = d.capacity_mw[:, None] * s.country.generators["storage_hours"].to_numpy()
    gain = settings.charge_efficiency * d.charge_mw - d.discharge_mw
    gain *= s.timeline.block_hours[:, None, None, None]
    yield "10, 18", "storage capacity", d.stored_mwh - size_mwh
    yield "11", "charging from own output", d.charge_mw - d.output_mw
    yield "12", "discharge within store", d.discharge_mw - d.stored_mwh
    yield "13", "storage balance", abs(d.stored_mwh - np.roll(d.stored_mwh, 1, axis=1) - gain)
    yield "14", "charging rate", d.charge_mw - size_mwh / settings.charge_hours
    yield "15", "discharging rate", d.discharge_mw - size_mwh / settings.discharge_hours


def _capacity(s: Solution) -> _Excess:
    d, country, years = s.decisions, s.country, s.timeline.years
    kinds = country.generators
    came, expired, lines = (
        d.built_mw.cumsum(0),
        np.zeros_like(d.built_mw),
        d.line_built_mw.cumsum(0),
    )
    each_year = np.tensordot(s.timeline.arrival, d.built_mw, 1)
    for k, year in enumerate(years):
        for g, life in enumerate(kinds["life_years"]):
            expired[k, ..., g] = each_year[country.years + life <= year, ..., g].sum(axis=0)
    if not s.case.greenfield:
        for p in country.plants.itertuples():
            came[years >= p.online_year, p.region, p.area, p.generator] += p.capacity_mw
            expired[years >= p.retire_year, p.region, p.area, p.generator] += p.capacity_mw
        for line in country.lines.itertuples():
            lines[years >= line.online_year, line.corridor, line.line_type] += line.capacity_mw
    retired = came - d.capacity_mw
    yield "16", "retirement by end of life", expired - retired
    yield "17", "capacity follows building", -np.diff(retired, axis=0, prepend=0)
    yield "19", "lines follow building", abs(d.line_mw - lines)
    for name, built, table in (
        ("generators", d.built_mw.sum(axis=(1, 2)), kinds),
        ("lines", d.line_built_mw.sum(axis=1), country.line_types),
    ):
        early = years[:, None] - table["lead_years"].to_numpy() < country.years[0]
        yield "17, 19", f"lead time of {name}", built * early
    yield "21", "central plants in towns", d.capacity_mw[:, :, 0, kinds["central"].to_numpy()]


def _limits(s: Solution) -> _Excess:
    d, country = s.decisions, s.country
    kinds = country.generators
    mean_mw = np.average(d.output_mw, axis=1, weights=s.timeline.block_hours).sum(axis=2)
    horizon_mw = np.tensordot(s.timeline.blend, mean_mw, 1).mean(axis=0)
    potential, reserve = [0.0], [0.0]
    for resource, rows in country.resources.groupby("resource"):
        draws = ((kinds["resource"] == resource) / kinds["efficiency"]).to_numpy()
        most = rows.set_index("region").reindex(country.regions.index)
        most = most[["potential_mw", "reserve_gwh"]].fillna(0).to_numpy().T
        potential.append((d.capacity_mw.sum(axis=2) @ draws - most[0]).max())
        reserve.append((horizon_mw @ draws - most[1] / 8.76 / len(country.years)).max())
    yield "20", "resource potential", np.array(potential)
    yield "22", "fuel reserve", np.array(reserve)
    cap_t = np.minimum(country.co2_cap_t[s.timeline.rows], s.case.co2_cap_t_per_year)
    yield "23", "CO₂ cap", mean_mw.sum(axis=1) @ kinds["co2_t_per_mwh"].to_numpy() - cap_t / 8760


def _access(s: Solution) -> _Excess:
    country, case = s.country, s.case
    use = s.decisions.central_use_mw + s.decisions.distributed_use_mw
    demand = s.timeline.block_means(country.demand_mw[s.timeline.rows], axis=1)
    yield "24", "use within demand", use - demand
    with np.errstate(divide="ignore", invalid="ignore"):
        lasting = use[:-1] * np.where(demand[1:] < demand[:-1], demand[1:] / demand[:-1], 1)
    yield "25", "use never falls", lasting - use[1:]
    today = country.regions["access_share"].to_numpy()
    lacking = today * demand[0].sum(axis=2) - use[0].sum(axis=2)
    yield "26", "today's access", lacking * (not case.greenfield)

    base = country.years[0] - 1
    start = today if "regional" in case.policy else np.full(len(today), country.access_share)
    share = [np.interp(s.timeline.years, [base, case.full_access_year], [f, 1]) for f in start]
    lacking = np.transpose(share)[:, None, :, None] * demand - use
    if case.greenfield:
        lacking = lacking[s.timeline.years > base + greenfield_wait_years(country, s.settings)]
    pooled = {"total": (2, 3), "ur_total": (2,), "regional": (3,), "ur_regional": ()}
    yield "27 to 30", "access policy", lacking.sum(axis=pooled[case.policy])
