"""The panel's words on a place: who is there, costs that add up, and why it has its mode."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from workbench.lab.edits import BY_HAND
from workbench.lab.places import SCOPES, Place
from workbench.lab.states import State
from workbench.planning.analysis.why import Lever, Option
from workbench.planning.assignment import GRID, MINIGRID, MODES, STANDALONE
from workbench.views.cost_rows import cost_rows
from workbench.views.money import Currency
from workbench.views.style import MODE_COLOURS, MODE_LABELS, counted, kw, listed

MOST_EXPLAINED = 4000  # records; a larger place would take seconds to design in each mode
_SUPPLY = ("the grid", "a mini-grid", "a home system each")
_OBSTACLES = {
    "no_grid": "The study has no grid to extend",
    "no_way": "No line can reach them",
    "cap": "Over the cap on the grid's load",
}


@dataclass(eq=False)
class Answer:
    """What is known of a place so far. Slow parts arrive after the first showing."""

    state: State
    place: Place
    row: int
    options: list[Option] = field(default_factory=list)
    present_usd: float = 0.0
    whole_usd: dict[int, float | str] = field(default_factory=dict)  # or why it cannot be had
    demand: dict[int, Lever | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        why, rows = self.state.why, self.place.rows
        self.mode = why.main_mode(rows)
        self.mixed = len(np.unique(self.state.plan.assignment.mode[rows])) > 1
        if len(rows) <= MOST_EXPLAINED:
            self.options, self.present_usd = why.options(rows), why.present_usd(rows)

    @property
    def others(self) -> list[Option]:
        """The options that would change something, cheapest first."""
        found = [o for o in self.options if not o.obstacle and (self.mixed or o.mode != self.mode)]
        return sorted(found, key=lambda option: option.usd)

    @property
    def rivals(self) -> list[Option]:
        return [option for option in self.others if option.mode != self.mode]

    def extra_usd(self, option: Option) -> float:
        """What an option adds to the plan: as it was tried, or until then as it is estimated."""
        exact = self.whole_usd.get(option.mode)
        return exact if isinstance(exact, float) else option.usd - self.present_usd

    def gap_usd(self, option: Option) -> float:
        """How much dearer an option is than giving everyone the place's main mode."""
        exact, main = self.whole_usd.get(option.mode), self.whole_usd.get(self.mode, 0.0)
        if isinstance(exact, float) and isinstance(main, float):
            return exact - main
        main_usd = self.options[self.mode].usd
        return option.usd - (main_usd if np.isfinite(main_usd) else self.present_usd)


def overview(state: State) -> dict[str, Any]:
    """What the panel shows while no place is chosen."""
    currency = Currency.of(state.study.settings.finance)
    costs = cost_rows(state.shares.sum(), currency)
    return {"place": None, "currency": currency.code, "costs": costs, "notes": state.notes}


def describe(answer: Answer) -> dict[str, Any]:
    state, place = answer.state, answer.place
    plan, rows, currency = state.plan, place.rows, Currency.of(state.study.settings.finance)
    usd, kwh = plan.consumer_annual_usd[rows].sum(), plan.district.energy_kwh[rows].sum()
    investment_usd = plan.consumer_investment_usd[rows].sum()
    heads = plan.district.consumers.households[rows].sum()
    totals = f"Investment {currency.text(investment_usd)}"
    totals += f", or {currency.text(investment_usd / heads)} each." if heads > 1 else "."
    totals += f" {currency.text(usd / kwh)} for each kWh of demand." if kwh else ""
    return {
        "place": place,
        "scopes": {scope: SCOPES[scope] for scope in state.places.scopes(plan, answer.row)},
        "currency": currency.code,
        "who": _who(state, place),
        "modes": _modes(state, rows),
        "design": _design(state, place),
        "reason": _reason(answer, currency),
        "options": [_option(answer, option, currency) for option in answer.options],
        "tips": [text for o in answer.rivals if (text := _tip(answer, o, currency))],
        "costs": cost_rows(state.shares.iloc[rows].sum(), currency),
        "totals": totals,
    }


def _who(state: State, place: Place) -> str:
    district, rows = state.plan.district, place.rows
    types, consumers = district.types, district.consumers
    count = pd.Series(consumers.households[rows]).groupby(consumers.type_index[rows]).sum()
    homes = count[types.household[count.index]]
    parts = []
    if len(homes):
        usual = types.names[homes.idxmax()].replace("tier", "tier ")
        parts.append(f"{counted(homes.sum(), 'household')} ({'mostly ' * (len(homes) > 1)}{usual})")
    others = count.drop(homes.index).sort_values(ascending=False)
    for kind, number in others[:3].items():
        name = types.names[kind].replace("_", " ")
        parts.append(name if name[-1].isdigit() else counted(number, name.removesuffix("s")))
    if len(others) > 3:
        parts.append(counted(others[3:].sum(), "other load"))
    within = f" in {place.within}" if place.within else ""
    demand = f"{district.energy_kwh[rows].sum():,.0f} kWh a year"
    peak = kw(district.load_kw(rows).max())
    return f"{listed(parts)}{within}. Demand is {demand}, with a peak of {peak}."


def _modes(state: State, rows: np.ndarray) -> list[dict[str, str]]:
    plan, district, found = state.plan, state.plan.district, []
    for code, mode in enumerate(MODES):
        if len(own := rows[plan.assignment.mode[rows] == code]):
            heads = district.consumers.households[own]
            served = np.average(plan.served_share[own], weights=district.energy_kwh[own] + 1e-9)
            tier = np.bincount(plan.service_tier[own], heads).argmax()
            who = "" if len(own) == len(rows) else f" for {heads.sum():,.0f}"
            text = f"{MODE_LABELS[mode]}{who}: {served:.0%} served, tier {tier}."
            found.append({"colour": MODE_COLOURS[mode], "text": text})
    return found


def _design(state: State, place: Place) -> str:
    """What is built, where the place is one system."""
    plan, row = state.plan, place.rows[0]
    mode, system = plan.assignment.mode[row], plan.consumer_system[row]
    if mode == STANDALONE and len(place.rows) == 1:
        return _plant(state.evaluator.alone, row)
    if place.scope != "system":
        return ""
    network = plan.grid if mode == GRID else plan.minigrids.network
    system -= 0 if mode == GRID else plan.grid.n_systems
    own = network.system == system
    mv_km, lv_km = (network.length_km[own & (network.is_mv == mv)].sum() for mv in (True, False))
    parts = [f"{mv_km:,.1f} km of MV"] * bool(mv_km) + [f"{lv_km:,.1f} km of LV"]
    units = network.transformer_units[own].sum()
    lines = f"Network: {listed(parts + [counted(units, 'transformer')] * bool(units))}."
    return lines if mode == GRID else f"{_plant(plan.minigrids.supply, system)} {lines}"


def _plant(supply: Any, k: int) -> str:
    if supply.kit[k]:
        return f"Kit: {supply.kit[k]}."
    sizes = (
        (supply.pv_kwp, "kWp of solar panels"),
        (supply.battery_kwh, "kWh of battery"),
        (supply.genset_kw, "kW of diesel"),
        (supply.hydro_kw, "kW of hydro"),
    )
    parts = [kw(size[k], unit) for size, unit in sizes if size[k] > 0]
    return f"Plant: {listed(parts)}." if parts else ""


def _reason(answer: Answer, currency: Currency) -> str:
    state, rows = answer.state, answer.place.rows
    policy, planning = state.evaluator.policy, state.plan.district.planning
    rules = [rule for k, rule in enumerate(policy.rules) if policy.bound[rows, k].mean() > 0.5]
    if not answer.options:
        return "This is too large to weigh as one place. Choose a village in it."
    if any(rule.name.startswith(BY_HAND) for rule in rules):
        return "You forced this mode. Remove the rule under Change to free it."
    if rules:
        said = (
            f"'{r.name}' allows only {' or '.join(MODE_LABELS[m].lower() for m in r.modes)}"
            for r in rules
        )
        return f"The rule {listed(list(said))}."
    rivals = [o for o in answer.rivals if not isinstance(answer.whole_usd.get(o.mode), str)]
    if not rivals:
        return "No other mode can be had here."
    best = min(rivals, key=answer.extra_usd)
    exact, extra_usd = answer.whole_usd.get(best.mode), answer.extra_usd(best)
    supply, about = _SUPPLY[best.mode], "" if isinstance(exact, float) else "about "
    supply = supply.removesuffix(" each") if len(rows) == 1 else supply
    amount = f"{about}{currency.text(abs(extra_usd))} a year"
    if extra_usd >= 0:
        lead = f"{MODE_LABELS[MODES[answer.mode]]} is cheapest{' for most' * answer.mixed}"
        return f"{lead}. The next best, {supply}, adds {amount}."
    if policy.bound[rows].any():
        return f"A rule holds some of them to their mode. Without it, {supply} would save {amount}."
    heads = state.plan.district.consumers.households[rows].sum()
    if best.mode == MINIGRID and heads < planning.minigrid_min_consumers:
        least = planning.minigrid_min_consumers
        return f"A mini-grid would save {amount}, but none is planned for under {least} consumers."
    return f"The search is not exact, and missed that {supply} would save {amount}."


def _option(answer: Answer, option: Option, currency: Currency) -> dict[str, Any]:
    mode, exact = MODES[option.mode], answer.whole_usd.get(option.mode)
    now = option.mode == answer.mode and not answer.mixed
    obstacle = exact if isinstance(exact, str) else _OBSTACLES.get(option.obstacle, "")
    places = 2 * (answer.present_usd * currency.per_usd < 10)

    def number(usd: float, sign: str = "") -> str:
        return f"{usd * currency.per_usd:{sign},.{places}f}".replace("-", "−")

    change = "as planned" if now else f"≈ {number(option.usd - answer.present_usd, '+')}"
    return {
        "mode": mode,
        "label": MODE_LABELS[mode],
        "colour": MODE_COLOURS[mode],
        "now": now,
        "obstacle": obstacle,
        "own": number(option.usd),
        "change": number(exact, "+") if isinstance(exact, float) else change,
    }


def _tip(answer: Answer, option: Option, currency: Currency) -> str:
    """What would have to change for another mode to be as cheap, each change taken alone."""
    gap_usd = answer.gap_usd(option)
    held = not answer.state.evaluator.policy.allowed[answer.place.rows, option.mode].any()
    if gap_usd <= 0 or held or isinstance(answer.whole_usd.get(option.mode), str):
        return ""
    levers = answer.state.why.levers(
        answer.place.rows, answer.options[answer.mode], option, gap_usd
    )
    if demand := answer.demand.get(option.mode):
        levers.insert(0, demand)
    if not levers:
        known = option.mode in answer.demand
        return f"No likely change of demand or prices tips it to {_SUPPLY[option.mode]}." * known
    said = []
    for lever in levers:
        if lever.name == "demand":
            said.append(f"demand were {lever.then:.1f} times the forecast")
        elif lever.name == "grid_price":
            then, now = (currency.text(usd) for usd in (lever.then, lever.now))
            said.append(f"grid energy cost {then} a kWh (now {now})")
        elif lever.name == "distance":
            said.append(f"an MV line passed within {lever.then:.1f} km (now {lever.now:.1f})")
        else:
            said.append(f"off-grid equipment cost {max(1 - lever.then, 0.01):.0%} less")
    return (
        f"It would tip to {_SUPPLY[option.mode].removesuffix(' each')} if {', or if '.join(said)}."
    )
