"""The linear programme of Musselman and others (2021), section 2. Numbers are their equations.

It has the paper's optimum in fewer rows. Retirement and distributed use are slacks. A site's
output is split into what is used at once and what is stored, which makes (11) hold by itself.
Rows that other rows imply are masked. Power is in MW and cost in millions of USD.
"""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Constraint, LinearExpression, Model, Variable

from workbench.national.problem import HOURS_PER_YEAR, USD_PER_UNIT, Assets, Problem

YEAR, BLOCK = "year", "block"


def build_model(problem: Problem, shortfall: bool = False) -> tuple[Model, dict[str, np.ndarray]]:
    """The model, and each constraint's row numbers by year, block and item (−1 where masked).

    With `shortfall`, supply may fall short, and the least shortfall is sought in place of cost.
    """
    builder = _Builder(problem)
    builder.generation()
    builder.storage()
    builder.transmission()
    builder.balances(shortfall)
    builder.limits()
    builder.access()
    return builder.finish(shortfall), builder.row_labels


def incidence(owner: Any, count: int, weight: Any = 1.0) -> np.ndarray:
    """count × items, with `weight` where the item belongs to the row."""
    return (np.arange(count)[:, None] == np.asarray(owner)) * np.asarray(weight, float)


class _Builder:
    def __init__(self, problem: Problem) -> None:
        self.p, self.model = problem, Model()
        self.sites, self.links = problem.sites.table, problem.links.table
        self.years, self.blocks, self.parts = problem.demand_mw.shape
        self.hours = problem.hours_per_year[:, None]
        self.row_labels: dict[str, np.ndarray] = {}
        self.costs: list[tuple[Variable, np.ndarray]] = []
        # What feeds each region's grid, and each part off it: (variable, row × item weights).
        self.on_grid: list[tuple[Variable, np.ndarray]] = []
        self.off_grid: list[tuple[Variable, np.ndarray]] = []
        self.output: list[tuple[Variable, np.ndarray]] = []  # and the site of each item

    def variable(
        self, name: str, dims: tuple[str, ...], mask: Any, usd: Any = 0.0, **bounds: Any
    ) -> Variable:
        shape = (self.years, self.blocks)[: len(dims) - 1] + np.shape(mask)[-1:]
        bounds = {"lower": 0.0, "upper": np.inf, **bounds, "mask": mask}
        arrays: Any = {key: _labelled(np.broadcast_to(v, shape), dims) for key, v in bounds.items()}
        variable = self.model.add_variables(name=name, **arrays)
        self.costs.append((variable, np.broadcast_to(usd, shape) / USD_PER_UNIT))
        return variable

    def rows(
        self, name: str, terms: list[tuple[Any, Any]], sign: str, rhs: Any = 0.0, mask: Any = True
    ) -> None:
        """Σ weight × variable, for each place where `mask` holds.

        A term's arrays have the rows' axes and a last one to sum over. Joining them here is
        several times quicker than aligning labelled expressions one by one.
        """
        shape = np.broadcast_shapes(*(np.broadcast(*term).shape[:-1] for term in terms))
        keep = np.broadcast_to(mask, shape)
        if not keep.any():
            return
        weights, labels = (
            np.hstack(
                [np.broadcast_to(t[i], (*shape, np.broadcast(*t).shape[-1]))[keep] for t in terms]
            )
            for i in (0, 1)
        )
        dims, bound = [f"{name}_row"], np.broadcast_to(rhs, shape)[keep].astype(float)
        data = _terms(weights, labels, dims, sign=np.full(len(bound), sign), rhs=bound)
        added = self.model.add_constraints(Constraint(data, self.model, name), name=name)
        self.row_labels[name] = np.full(shape, -1)
        self.row_labels[name][keep] = added.labels.to_numpy()

    def capacity(self, name: str, assets: Assets) -> Variable:
        """Capacity follows building and lead time; a site retires by the end of its life."""
        dims, retires = (YEAR, name), assets.table["wears_out"].to_numpy()
        usd = assets.build_usd - assets.salvage_usd
        built = self.variable(f"{name}_built", dims, assets.buildable, usd)
        capacity = self.variable(f"{name}_mw", dims, np.ones_like(retires), assets.fixed_usd)
        terms = [_each(1, capacity), _each(-1, _year_before(capacity)), _each(-1, built)]
        self.rows(f"{name}_growth", terms, "<=" if retires.all() else "=", assets.arriving_mw)  # 17
        worn = assets.given_mw < assets.arriving_mw.cumsum(axis=0) - 1e-12
        worn |= (assets.surviving < np.tri(self.years)[:, :, None] - 1e-12).any(axis=1)
        alive = (-assets.surviving.transpose(0, 2, 1), _labels(built).T)
        self.rows(f"{name}_life", [_each(1, capacity), alive], "<=", assets.given_mw, worn)  # 16
        return capacity

    def generation(self) -> None:
        p, sites = self.p, self.sites
        self.site_mw = _labels(self.capacity("site", p.sites))[:, None]
        possible = (p.sites.buildable | (p.sites.given_mw > 0))[:, None]
        self.can_run = possible & (p.output_share > 0)
        self.running_usd = p.running_usd[:, None] * self.hours
        self.direct = self.variable("direct", (YEAR, BLOCK, "site"), self.can_run, self.running_usd)
        self.output.append((self.direct, np.arange(len(sites))))
        self.feed(self.direct, sites, 1.0)

    def feed(self, variable: Variable, sites: Any, weight: float) -> None:
        central = sites["central"].to_numpy()
        self.on_grid.append(
            (variable, incidence(sites["region"], self.parts // 2, weight * central))
        )
        self.off_grid.append((variable, incidence(sites["part"], self.parts, weight * ~central)))

    def storage(self) -> None:
        p, s = self.p, self.p.settings
        stores = self.sites["storage_hours"].to_numpy() > 0
        charge = np.full(self.can_run.shape, -1)
        if stores.any():
            sites, dims = self.sites[stores], (YEAR, BLOCK, "store")
            size_h, mw = sites["storage_hours"].to_numpy(), self.site_mw[..., stores]  # 18
            sunny = self.can_run[..., stores]
            ever = sunny.any(axis=1, keepdims=True)
            into = self.variable("charge", dims, sunny, self.running_usd[..., stores])
            # The level is the discharge plus a spare that is not negative, which is (12).
            out, spare = (self.variable(name, dims, ever) for name in ("discharge", "spare"))
            charge[..., stores] = _labels(into)
            self.output.append((into, np.flatnonzero(stores)))
            self.feed(out, sites, s.discharge_efficiency)

            hours = p.time.block_hours[:, None]
            level = [_each(1, out), _each(1, spare)]
            change = level + [(-w, np.roll(labels, 1, axis=1)) for w, labels in level]
            flows = [_each(-s.charge_efficiency * hours, into), _each(hours, out)]
            self.rows("energy", flows + change * (self.blocks > 1), "=", mask=ever)  # 13
            # The level cannot rise in the dark.
            self.rows("full", [*level, _each(-size_h, mw)], "<=", mask=sunny)  # 10
            binds = sunny & (size_h / s.charge_hours < p.output_share[:, stores])
            terms = [_each(1, into), _each(-size_h / s.charge_hours, mw)]
            self.rows("charging", terms, "<=", mask=binds)  # 14
            terms = [_each(1, out), _each(-size_h / s.discharge_hours, mw)]
            gained_h = s.charge_efficiency * hours * p.output_share[:, stores]
            most = np.minimum(size_h, (size_h + gained_h) / (hours + 1))  # by (10), (12), (13)
            self.rows(
                "discharging", terms, "<=", mask=ever & (size_h / s.discharge_hours < most)
            )  # 15

        output = [_each(1, self.direct), _each(1, charge)]
        terms = [*output, _each(-p.output_share, self.site_mw)]
        self.rows("available", terms, "<=", mask=self.can_run)  # 6, 9
        before = [(-w, np.roll(labels, 1, axis=1)) for w, labels in output]
        gap_h = (p.time.block_hours + np.roll(p.time.block_hours, 1))[:, None] / 2
        for name, sign in (("ramp_up", 1), ("ramp_down", -1)):  # 7, 8
            reach = self.sites[f"{name}_per_hour"].to_numpy() * gap_h
            binds = self.can_run & (reach < p.output_share) & self.sites["dispatchable"].to_numpy()
            terms = [(sign * w, labels) for w, labels in output + before]
            terms.append(_each(-reach, self.site_mw))
            self.rows(name, terms, "<=", mask=binds & (self.blocks > 1))

    def transmission(self) -> None:
        if self.links.empty:
            return
        assets, regions = self.p.links, self.parts // 2
        link_mw = _labels(self.capacity("link", assets))[:, None]  # 19
        possible = (assets.buildable | (assets.given_mw > 0))[:, None]
        terms = [_each(-1, link_mw)]
        for name, a, b in (("forward", "from", "to"), ("backward", "to", "from")):  # 5
            flow = self.variable(name, (YEAR, BLOCK, "link"), possible)
            arrives = incidence(self.links[f"{b}_region"], regions, self.links["delivered"])
            self.on_grid.append((flow, arrives - incidence(self.links[f"{a}_region"], regions)))
            terms.append(_each(1, flow))
        self.rows("corridor", terms, "<=", mask=possible)  # 4

    def balances(self, shortfall: bool) -> None:
        p, dims = self.p, (YEAR, BLOCK, "part")
        everywhere, parts = np.ones(self.parts, bool), np.arange(self.parts)
        # A share that is 1, or that binds one part alone, is a bound and needs no row.
        share = p.share[:, None, p.group]
        bounded = (share == 1) | (p.case.policy == "ur_regional")
        least = p.demand_mw * share * bounded
        self.use = self.variable("use", dims, everywhere, lower=least, upper=p.demand_mw)  # 24, 30
        usd = p.distribution_usd[:, None] * self.hours
        central = self.variable("central_use", dims, everywhere, usd)
        drawn = incidence(parts // 2, self.parts // 2, -1 / p.settings.distribution_efficiency)
        grid = [_sum(weights, variable) for variable, weights in [*self.on_grid, (central, drawn)]]
        self.rows("grid", grid, "=")  # 2
        local = [_sum(weights, variable) for variable, weights in self.off_grid]
        if shortfall:
            local.append(_each(1, self.variable("shortfall", dims, everywhere)))
        self.rows("local", [*local, _each(1, central), _each(-1, self.use)], "=")  # 3

    def limits(self) -> None:
        p, sites, limits = self.p, self.sites, self.p.country.resources
        rate = sites["co2_t_per_mwh"].to_numpy() * self.hours / HOURS_PER_YEAR
        terms = [(rate[:, at].ravel(), _labels(v).reshape(self.years, -1)) for v, at in self.output]
        cap = p.co2_cap_t / HOURS_PER_YEAR
        self.rows("co2", terms, "<=", cap, np.isfinite(cap))  # 23

        if limits.empty:
            return
        drawn = incidence(sites["limit"], len(limits), 1 / sites["efficiency"])
        potential = limits["potential_mw"].to_numpy(float)
        terms = [_sum(drawn, self.site_mw[:, 0])]
        self.rows("potential", terms, "<=", potential, np.isfinite(potential))  # 20

        # In MW of fuel, as a mean over the horizon.
        horizon_h = len(p.country.years) * HOURS_PER_YEAR
        hours = p.time.blend.sum(axis=0)[:, None, None, None] * self.hours[:, None] / horizon_h
        reserve = limits["reserve_gwh"].to_numpy(float) * 1000 / horizon_h
        terms = []
        for variable, at in self.output:
            weights, labels = _sum(drawn[:, at], variable)
            by_limit = np.moveaxis(weights * hours, 2, 0), np.moveaxis(labels, 2, 0)
            terms.append(
                (by_limit[0].reshape(len(limits), -1), by_limit[1].reshape(len(limits), -1))
            )
        self.rows("reserve", terms, "<=", reserve, np.isfinite(reserve))  # 22

    def access(self) -> None:
        p, demand = self.p, self.p.demand_mw
        members = incidence(p.group, p.share.shape[1])
        share = p.share[:, None]
        binds = (share > 0) & (share < 1) & (p.case.policy != "ur_regional")
        least = share * (demand @ members.T)
        self.rows("access", [_sum(members, self.use)], ">=", least, binds)  # 27 to 29

        regions = incidence(np.arange(self.parts) // 2, self.parts // 2)
        least = p.country.regions["access_share"].to_numpy() * (demand[0] @ regions.T)
        terms = [_sum(regions, _labels(self.use)[0])]
        self.rows("today", terms, ">=", least, not p.case.greenfield)  # 26

        # Where demand itself falls, use may fall with it.
        kept = np.divide(demand[1:], demand[:-1], np.ones_like(demand[1:]), where=demand[:-1] > 0)
        terms = [_each(1, _labels(self.use)[1:]), _each(-kept.clip(max=1), _labels(self.use)[:-1])]
        self.rows("lasting", terms, ">=", mask=p.share[1:, None, p.group] < 1)  # 25

    def finish(self, shortfall: bool) -> Model:
        costs = self.costs  # 1
        if shortfall:
            # Lighter in later years, so that a limit fails when it must and no sooner.
            years = self.p.time.blend.sum(axis=0) * np.linspace(1, 0.9, self.years)
            variable = self.model.variables["shortfall"]
            weights = years[:, None, None] * self.hours / HOURS_PER_YEAR
            costs = [(variable, np.broadcast_to(weights, variable.shape))]
        weights = np.concatenate([usd.ravel() for _, usd in costs])
        labels = np.concatenate([_labels(variable).ravel() for variable, _ in costs])
        terms = _terms(weights[labels >= 0], labels[labels >= 0], [])
        self.model.add_objective(LinearExpression(terms, self.model))
        return self.model


def _labelled(values: np.ndarray, dims: tuple[str, ...]) -> xr.DataArray:
    return xr.DataArray(values, [np.arange(size) for size in values.shape], dims)


def _terms(weights: np.ndarray, labels: np.ndarray, dims: list[str], **sides: Any) -> xr.Dataset:
    terms = {"coeffs": weights.astype(float), "vars": np.where(weights == 0, -1, labels)}
    data = {name: ([*dims, "_term"], values) for name, values in terms.items()}
    data |= {name: (dims, values) for name, values in sides.items()}
    return xr.Dataset(data, {dim: np.arange(len(labels)) for dim in dims})


def _labels(variable: Any) -> np.ndarray:
    """A variable's numbers in the model; −1 where it is masked."""
    return variable if isinstance(variable, np.ndarray) else variable.labels.to_numpy()


def _year_before(variable: Variable) -> np.ndarray:
    return np.pad(_labels(variable)[:-1], ((1, 0), (0, 0)), constant_values=-1)


def _each(weight: Any, variable: Any) -> tuple[np.ndarray, np.ndarray]:
    """The term weight × variable, one for each row."""
    return np.asarray(weight)[..., None], _labels(variable)[..., None]


def _sum(weights: np.ndarray, variable: Any) -> tuple[np.ndarray, np.ndarray]:
    """The term Σᵢ weights[row, i] × variable[…, i], without its zeros."""
    width = max(1, (weights != 0).sum(axis=1).max(initial=0))
    items = np.argsort(weights == 0, axis=1, kind="stable")[:, :width]
    return np.take_along_axis(weights, items, axis=1), _labels(variable)[..., items]
