"""The figures at the view's head, its sliders, and the differences between two plans."""

import re
from typing import Any, NamedTuple

import numpy as np

from workbench.lab.edits import drawn, setting
from workbench.lab.states import State
from workbench.planning.assignment import MODES
from workbench.study import Study
from workbench.study.schema import walk
from workbench.views.money import Currency
from workbench.views.style import MODE_COLOURS, MODE_LABELS, counted


class Slider(NamedTuple):
    label: str
    low: float
    high: float
    step: float
    help: str


SLIDERS = {
    "generation.demand_factor": Slider(
        "Demand (times the forecast)", 0.25, 4, 0.05, "More demand pays for longer lines."
    ),
    "planning.grid_usd_per_kwh": Slider(
        "Grid energy (USD/kWh)",
        0.02,
        0.5,
        0.01,
        "Its long-run cost to the utility, not the tariff.",
    ),
    "planning.feeder_availability": Slider(
        "Grid availability",
        0.5,
        1,
        0.01,
        "The share of the time that a feeder is live, unless its file says.",
    ),
    "generation.diesel_usd_per_litre": Slider(
        "Diesel (USD/litre)", 0.5, 3, 0.05, "At the depot. Transport is added."
    ),
    "finance.discount_rate": Slider(
        "Discount rate",
        0,
        0.25,
        0.005,
        "0.08 is 8% a year. A high rate tells against long-lived lines.",
    ),
    "planning.minigrid_min_consumers": Slider(
        "Smallest mini-grid (consumers)", 0, 200, 1, "No operator will run a smaller one."
    ),
}
_SECTIONS = ("finance.", "district.", "terrain.", "generation.", "network.", "planning.")
_COST = "Investments as yearly payments, with energy, upkeep and a price on power cuts"
_INVESTMENT = "All that is built, at today's prices"
_SHORT = MODE_LABELS | {"standalone": "Home system"}
# The rows of a comparison: a key of `Plan.summary`, its label, its format and its help.
_COMPARED = (
    ("annual_cost_usd", "Yearly cost, {}", ",.0f", _COST),
    ("investment_usd", "Investment, {}", ",.0f", _INVESTMENT),
    *((f"{m}_consumers", _SHORT[m], ",.0f", "Consumers who get this mode") for m in MODES),
    ("served_share", "Demand served", ".1%", "The share of the year's demand that is met"),
    ("access_households", "Homes with access", ",.0f", "Those at the tier that counts as access"),
    ("minigrids", "Mini-grid sites", ",.0f", "The number of mini-grids"),
    ("mv_km", "New MV, km", ",.1f", "Medium-voltage lines"),
    ("lv_km", "New LV, km", ",.1f", "Low-voltage lines, with service drops"),
)


def headline(state: State) -> list[dict[str, Any]]:
    money = Currency.of(state.study.settings.finance).text

    def figure(key: str, label: str, text: str, colour: str = "") -> dict[str, Any]:
        value = state.summary[key]
        shown = f"{value:,.0f}" if colour else money(value)
        said = {"label": label, "help": text, "colour": colour}
        return said | {"key": key, "value": value, "text": shown}

    return [
        figure("annual_cost_usd", "a year", _COST),
        figure("investment_usd", "investment", _INVESTMENT),
        *(
            figure(f"{m}_consumers", _SHORT[m].lower(), "Consumers who get this mode", colour)
            for m, colour in MODE_COLOURS.items()
            if m in MODES
        ),
    ]


def sliders(study: Study) -> list[dict[str, Any]]:
    """Each slider at the study's own value, to which its range stretches."""
    found = []
    for key, slider in SLIDERS.items():
        value = setting(study, key)
        limits = {"low": min(slider.low, value), "high": max(slider.high, value)}
        found.append(slider._asdict() | limits | {"key": key, "value": f"{value:g}"})
    return found


def other_settings(study: Study) -> dict[str, str]:
    """Each plain setting that bears on a plan, with its meaning and its value."""
    return {key: f"{text} (now {value})" for key, (value, text) in _plain_settings(study).items()}


def _plain_settings(study: Study) -> dict[str, tuple[Any, str]]:
    found = {}
    for key, field, value in walk(study.settings):
        about: Any = field.json_schema_extra or {}
        plain = isinstance(value, int | float | str | None) and not re.search(r"\.\d+\.", key)
        assumed = about.get("source") or key == "district.consumer_type"
        if plain and assumed and key.startswith(_SECTIONS):
            found[key] = value, ", ".join(filter(None, [field.description, about.get("unit")]))
    return found


def changes_from(base: Study, study: Study) -> list[str]:
    """What a study has been given in the view, in words."""
    had = {each.label for each in drawn(base)}
    was, names = _plain_settings(base), {key: slider.label for key, slider in SLIDERS.items()}
    now = {key: value for key, (value, _) in _plain_settings(study).items()}
    moved = [key for key, (value, _) in was.items() if now.get(key, value) != value]
    said = [f"{names.get(key, key)}: {now[key]}" for key in moved]
    return said + [each.label for each in drawn(study) if each.label not in had]


def differences(then: State, now: State) -> list[dict[str, str]]:
    """The rows of a comparison. Each difference is that of the two figures as they are printed."""
    currency, rows = Currency.of(now.study.settings.finance), []
    for key, label, form, text in _COMPARED:
        scale = currency.per_usd if key.endswith("_usd") else 1
        places = 3 if "%" in form else int(form[-2])
        old, new = (round(float(state.summary[key]) * scale, places) for state in (then, now))
        change = (
            f"{new - old:+{form}}".replace("-", "−").replace("%", " pts") if new != old else "–"
        )
        shown = {"then": f"{old:{form}}", "now": f"{new:{form}}", "change": change}
        rows.append({"label": label.format(currency.code), "help": text, **shown})
    return rows


def moves(state: State, earlier: np.ndarray) -> list[tuple[str, str]]:
    """A colour and a sentence for each kind of move between modes, the commonest first."""
    mode, heads = state.plan.assignment.mode, state.plan.district.consumers.households
    counts = np.bincount((earlier + 1) * len(MODES) + mode, heads * (mode != earlier))
    found = []
    for slot in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        was, now = slot // len(MODES) - 1, MODES[slot % len(MODES)]
        source = "added, and given" if was < 0 else f"from {_SHORT[MODES[was]].lower()} to"
        who = counted(counts[slot], "consumer")
        found.append((MODE_COLOURS[now], f"{who} {source} {_SHORT[now].lower()}"))
    return found
