"""The report's first two pages: the plan, what to do first, the risks, and what is assumed."""

import re
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from workbench.planning.assignment import MODES
from workbench.report.assumptions import OWN, keys_written
from workbench.report.results import Block, Table, Text, least_cost, prices_only_lines
from workbench.study import Study
from workbench.views.money import Currency
from workbench.views.style import MODE_COLOURS, MODE_LABELS, counted, kw, listed

_TITLES = {"result": "Main findings", "first": "What to do first", "risk": "Main risks"}
_MOST_RESULTS = 4
_MATTERS = 0.05  # of the plan's cost, over an input's range


class _Input(NamedTuple):
    words: str
    default: str  # with each {key} standing for that setting's value
    keys: tuple[str, ...]  # the starts of the keys that replace our default


def _single(words: str, key: str, unit: str) -> _Input:
    return _Input(words, f"{{{key}}} {unit}", (key,))


# By their names in the tornado, or else by names that it lacks.
_INPUTS = {
    "Demand": _Input(
        "What each consumer will use",
        "Standard tiers, not a survey",
        ("generation.demand_factor", "district.types", "district.type_rules"),
    ),
    "Discount rate": _single("The discount rate", "finance.discount_rate", "above inflation"),
    "Line cost": _Input(
        "The cost of lines",
        "Our price list",
        ("network.conductors", *(f"network.{v}v_{k}" for v in "ml" for k in ("price", "usd"))),
    ),
    "Diesel price": _single("Diesel", "generation.diesel_usd_per_litre", "a litre"),
    "PV price": _single("Solar panels", "generation.pv_usd_per_kwp", "a kWp"),
    "Battery price": _single("Batteries", "generation.battery_usd_per_kwh", "a kWh"),
    "Grid outages": _single("The grid's reliability", "planning.feeder_availability", "of hours"),
    "Home systems": _Input(
        "Solar home systems",
        "Our price list",
        ("generation.kits", "generation.home_system_usd", "generation.home_system_price"),
    ),
    "Grid energy": _single("Energy for the grid", "planning.grid_usd_per_kwh", "a kWh"),
    "Tariffs": _Input(
        "Tariffs",
        "{rollout.grid_tariff_usd_per_kwh} a kWh on the grid, "
        "{rollout.minigrid_tariff_usd_per_kwh} on mini-grids",
        tuple(f"rollout.{mode}_tariff" for mode in MODES),
    ),
    "Sunshine": _Input(
        "Sunshine",
        "A generated year",
        ("district.solar", "generation.monthly_insolation", "generation.default_clearness"),
    ),
}


def summary(
    study: Study,
    texts: list[Text],
    chapters: dict[str, list[Block]],
    tables: dict[str, Table],
    assumed: pd.DataFrame,
    warnings: list[str],
) -> list[Block]:
    """The summary's blocks. `chapters` holds the blocks of the client's chapters, by number."""
    currency = Currency.of(study.settings.finance)
    blocks = _key_figures(tables, currency)
    blocks += [b for t in texts for b in t.blocks if _is_for_summary(b)]
    findings = _findings(chapters, has_plan="methods" in tables)
    for part, title in _TITLES.items():
        if these := [finding for finding in findings if finding["summary"] == part]:
            blocks += [_heading(title), *these]
    blocks.append(_heading("What still rests on our defaults"))
    blocks += _defaults(study, tables, assumed)
    if warnings:
        text = f"Appendix A has {counted(len(warnings), 'warning')} about the data."
        blocks.append({"kind": "caution", "text": text})
    return blocks


def _is_for_summary(block: Block) -> bool:
    return block["place"] == "summary" and block["kind"] != "warning"


def _heading(text: str) -> Block:
    return {"kind": "heading", "level": 3, "text": text, "number": ""}


def _findings(chapters: dict[str, list[Block]], has_plan: bool) -> list[Block]:
    """Those that the chapters mark for the summary, and then those of chapters that mark none.

    Beside a plan there is room only for such a chapter's first, and only while results are few.
    """
    marked, others = [], []
    for number, blocks in chapters.items():
        own = [b | {"kind": "point", "chapter": number} for b in blocks if b["kind"] == "finding"]
        marked += [finding for finding in own if finding["summary"]]
        if not any(finding["summary"] for finding in own):
            others += [f | {"summary": "result"} for f in (own[:1] if has_plan else own)]
    room = max(_MOST_RESULTS - sum(finding["summary"] == "result" for finding in marked), 0)
    return marked + (others[:room] if has_plan else others)


def _key_figures(tables: dict[str, Table], currency: Currency) -> list[Block]:
    labels = MODE_LABELS
    if (best := least_cost(tables, "methods", "annual_cost_usd")) is not None:
        counts = {mode: best.get(f"{mode}_consumers", 0) for mode in MODES}
        total = sum(counts.values())
        figures = {
            "consumers to connect": f"{total:,.0f}",
            "to build": currency.text(best["investment_usd"]),
            "for each consumer": currency.text(best["investment_usd"] / (total or 1)),
            "a year, with capital and outages": currency.text(best["annual_cost_usd"]),
        }
    elif "settlement_plan" in tables:
        plan = tables["settlement_plan"].frame.query("not connected")
        counts = {mode: (plan["mode"] == mode).sum() for mode in MODES}
        total, methods = len(plan), tables["settlement_methods"].frame.set_index("method")
        figures = {
            "settlements to serve": f"{total:,}",
            "of new medium-voltage line": kw(methods["line_km"]["exact"], "km"),
            "in all, at present value": currency.text(methods["total_cost_usd"]["exact"]),
        }
        if prices_only_lines(plan):
            figures.popitem()
            counts = {"grid": counts["grid"], "standalone": total - counts["grid"]}
            labels = labels | {"standalone": "Off grid"}
    else:
        return []
    shares = [
        (MODE_COLOURS[mode], round(n), f"{labels[mode]}: {n:,.0f} ({n / (total or 1):.0%})")
        for mode, n in counts.items()
    ]
    return [{"kind": "tiles", "figures": figures, "shares": shares}]


def _defaults(study: Study, tables: dict[str, Table], assumed: pd.DataFrame) -> Iterator[Block]:
    """Which inputs the study has not set, and how far each of them could move the plan's cost."""
    own = assumed["source"] == OWN
    text = (
        f"Of the {len(assumed):,} assumptions in the annex, this study sets {own.sum() or 'none'}. "
        "The rest are our defaults, and are not local figures."
    )
    given = [*assumed["setting"][own], *keys_written(study.raw)]
    if "methods" not in tables:  # a settlement plan has a price of lines of its own
        given = [key.replace("settlements.mv_usd", "network.mv_usd") for key in given]
    ours = [
        name
        for name, each in _INPUTS.items()
        if not any(key.startswith(each.keys) for key in given)
        and any(key.startswith(each.keys) for key in assumed["setting"])
    ]
    if not ours or not tables.keys() & {"methods", "settlement_methods"}:
        yield {"kind": "say", "text": text}
        return
    swings = _swings(tables)
    ours.sort(key=lambda name: -swings.get(name, -1))
    if large := [_INPUTS[name].words.lower() for name in ours if swings.get(name, 0) >= _MATTERS]:
        text += f" Local figures matter most for {listed(large[:3])}."
    yield {"kind": "say", "text": text}

    def matters(name: str) -> str:
        if name == "Tariffs":
            return "For who pays, not for the plan"
        if name not in swings:
            share = _cost_shares(tables).get(name, 0)
            return "Not tested" + f", but {share:.0%} of the cost" * bool(share >= _MATTERS)
        size = f"{swings[name]:.0%}" if swings[name] >= 0.01 else "under 1%"
        return f"{'Yes' if swings[name] >= _MATTERS else 'Little'}: {size}"

    rows = [[_INPUTS[n].words, _filled(_INPUTS[n].default, study), matters(n)] for n in ours]
    note = "A tested input shows how far the plan's cost moves over its likely range."
    yield {
        "kind": "table",
        "caption": "",
        "headers": ["Input", "Our default", "Does it matter?"],
        "rows": rows,
        "numeric": [False] * 3,
        "more": note * bool(swings),
    }


def _filled(template: str, study: Study) -> str:
    def value(match: re.Match[str]) -> str:
        number = attrgetter(match[1])(study.settings)
        if "usd" in match[1]:
            return Currency.of(study.settings.finance).text(number)
        return f"{100 * number:.3g}%"

    return re.sub(r"\{(.+?)\}", value, template)


def _cost_shares(tables: dict[str, Table]) -> dict[str, float]:
    """How much of the plan's yearly cost rests on the prices that the tornado leaves out."""
    if "plan_costs" not in tables:
        return {}
    costs = tables["plan_costs"].frame.set_index("component")
    shares = costs / (costs["total_usd_per_year"].sum() or 1)
    return {
        "Home systems": shares["standalone_usd_per_year"].get("generation", 0),
        "Grid energy": shares["total_usd_per_year"].get("grid_energy", 0),
    }


def _swings(tables: dict[str, Table]) -> dict[str, float]:
    """Each tested input's swing, as a share of the plan's cost, largest first."""
    if "uncertainty_tornado" not in tables:
        return {}
    tornado = tables["uncertainty_tornado"].frame
    yearly = "swing_usd_per_year" in tornado
    name, cost = (
        ("methods", "annual_cost_usd") if yearly else ("settlement_methods", "total_cost_usd")
    )
    swing_usd = tornado.set_index("input").filter(like="swing_usd").iloc[:, 0].dropna()
    best = least_cost(tables, name, cost)
    if best is None or not best[cost]:
        return {}
    return (swing_usd / best[cost]).sort_values(ascending=False).to_dict()
