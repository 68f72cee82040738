"""The report's first two pages: the plan, what to do first, the risks, and what is assumed."""

from collections.abc import Iterator

import pandas as pd

from workbench.planning.assignment import MODES
from workbench.report.assumptions import OWN, keys_written
from workbench.report.results import Block, Table, Text, least_cost
from workbench.study import Study
from workbench.views.money import Currency
from workbench.views.style import MODE_COLOURS, MODE_LABELS, counted, listed

_TITLES = {"result": "Main findings", "first": "What to do first", "risk": "Main risks"}
_MATTERS = 0.05  # of the plan's cost, over an input's range

# Inputs by their names in the tornado, with the starts of the keys that replace our default.
_INPUTS = {
    "Demand": (
        "what each consumer will use",
        ("generation.demand_factor", "district.types", "district.type_rules"),
    ),
    "Diesel price": ("the price of diesel", ("generation.diesel_usd_per_litre",)),
    "PV price": ("the price of solar panels", ("generation.pv_usd_per_kwp",)),
    "Battery price": ("the price of batteries", ("generation.battery_usd_per_kwh",)),
    "Line cost": (
        "the cost of lines",
        ("network.conductors", "network.mv_price", "network.lv_price"),
    ),
    "Grid outages": ("the grid's outages", ("planning.feeder_availability",)),
    "Discount rate": ("the discount rate", ("finance.discount_rate",)),
    "Home systems": (
        "the price of solar home systems",
        ("generation.kits", "generation.home_system_usd", "generation.home_system_price"),
    ),
    "Grid energy": ("the cost of grid energy", ("planning.grid_usd_per_kwh",)),
    "Tariffs": ("tariffs", tuple(f"rollout.{mode}_tariff" for mode in MODES)),
    "Sunshine": ("sunshine", ("district.solar", "generation.monthly_insolation")),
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
    findings = list(_findings(chapters, most=1 if "methods" in tables else None))
    for part, title in _TITLES.items():
        if these := [finding for finding in findings if finding["summary"] == part]:
            blocks += [_heading(title), *these]
    blocks.append(_heading("What still rests on our defaults"))
    blocks += [{"kind": "say", "text": text} for text in _defaults(study, tables, assumed)]
    if warnings:
        text = f"Appendix A has {counted(len(warnings), 'warning')} about the data."
        blocks.append({"kind": "caution", "text": text})
    return blocks


def _is_for_summary(block: Block) -> bool:
    return block["place"] == "summary" and block["kind"] != "warning"


def _heading(text: str) -> Block:
    return {"kind": "heading", "level": 3, "text": text, "number": ""}


def _findings(chapters: dict[str, list[Block]], most: int | None) -> Iterator[Block]:
    """Those that a chapter marks for the summary, or else its first `most` as results."""
    for number, blocks in chapters.items():
        own = [b | {"kind": "point", "chapter": number} for b in blocks if b["kind"] == "finding"]
        marked = [finding for finding in own if finding["summary"]]
        yield from marked or [finding | {"summary": "result"} for finding in own[:most]]


def _key_figures(tables: dict[str, Table], currency: Currency) -> list[Block]:
    best = least_cost(tables, "methods", "annual_cost_usd")
    if best is None:
        return []
    counts = {mode: best.get(f"{mode}_consumers", 0) for mode in MODES}
    total = sum(counts.values())
    figures = {
        "consumers to connect": f"{total:,.0f}",
        "to build": currency.text(best["investment_usd"]),
        "for each consumer": currency.text(best["investment_usd"] / (total or 1)),
        "a year, all costs counted": currency.text(best["annual_cost_usd"]),
    }
    shares = [
        (MODE_COLOURS[mode], round(n), f"{MODE_LABELS[mode]}: {n:,.0f} ({n / (total or 1):.0%})")
        for mode, n in counts.items()
    ]
    return [{"kind": "tiles", "figures": figures, "shares": shares}]


def _defaults(study: Study, tables: dict[str, Table], assumed: pd.DataFrame) -> Iterator[str]:
    """Which inputs the study has not set, and how far each of them could move the plan's cost."""
    own = assumed["source"] == OWN
    count = (
        f"Of the {len(assumed):,} assumptions in the annex, this study sets {own.sum() or 'none'}. "
        "The rest are our defaults, and are not local figures."
    )
    if "methods" not in tables and "settlement_methods" not in tables:
        yield count
        return
    given = [*assumed["setting"][own], *keys_written(study.raw)]
    ours = [
        name for name, (_, keys) in _INPUTS.items() if not any(k.startswith(keys) for k in given)
    ]
    swings = _swings(tables)
    large = [name for name in swings if name in ours and swings[name] >= _MATTERS]
    small = [name for name in swings if name in ours and name not in large]
    untested = [name for name in ours if name not in swings]
    sentences = [count]
    if large:
        effects = [f"{_INPUTS[name][0]} ({swings[name]:.0%})" for name in large]
        sentences.append(
            "These defaults matter, and should be replaced first. From the low to the high end of "
            f"its likely range, each moves the plan's cost by the share shown: {listed(effects)}."
        )
    if small:
        sentences.append(f"These move it by under {_MATTERS:.0%} each: {_words(small)}.")
    if untested:
        sentences.append(f"These are defaults whose effect was not tested: {_words(untested)}.")
    yield " ".join(sentences)


def _words(names: list[str]) -> str:
    return listed([_INPUTS[name][0] for name in names])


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
