"""The reliability chapter's computed sentences. A pair is a finding and its recommendation."""

from dataclasses import dataclass

import pandas as pd

from workbench.supply.options import SupplyOptions
from workbench.supply.settings import LineSettings, SupplySettings
from workbench.views.style import kw, usd

__all__ = [
    "choose_case",
    "describe_choice",
    "describe_fleets",
    "describe_lines",
    "describe_option",
    "describe_outages",
    "describe_trial",
]

_MOST_NAMED = 6


@dataclass(frozen=True)
class Case:
    """Whose figures a section shows. `lead`, `tag` and `prefix` mark prose, captions and tables."""

    supply: SupplyOptions
    lead: str = ""
    tag: str = ""
    prefix: str = ""

    @property
    def settings(self) -> SupplySettings:
        return self.supply.settings


def choose_case(section: str, own: SupplyOptions, example: SupplyOptions | None) -> Case | None:
    """The study's own case, or else the worked example, marked so that it cannot pass for one."""
    if getattr(own.settings, section) is not None:
        return Case(own)
    if example is None:
        return None
    lead = (
        f"The study does not set supply.{section}, so this is a worked example and not a finding: "
        f"Kasulu, Tanzania, with its own loads, 1997 prices and a {example.discount_rate:.0%} "
        "discount rate. "
    )
    return Case(example, lead, "Worked example, Kasulu 1997. ", "example_")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share == 0 or share >= 1e-6 else "under 0.0001%"


def over(period_h: float) -> str:
    return "a year" if period_h == 8760 else f"over the series' {period_h:,.0f} hours"


def describe_option(row: pd.Series) -> str:
    """LOLP, hours, energy and cost of one row of the options table."""
    cost = f" It costs {usd(row.usd_per_kwh)} a kWh." if row.usd_per_kwh > 0 else ""
    exact = row.method == "convolution" and row.lole_h < 100
    decimals = 0 if row.lole_h % 1 == 0 else 6 if exact else 1
    return (
        f"Option {row.option} has a loss-of-load probability of {percent(row.lolp)}: "
        f"{row.lole_h:,.{decimals}f} h of lost load (LOLE) and "
        f"{row.unserved_mwh:,.2f} MWh unserved {over(row.period_h)}.{cost}"
    )


def describe_choice(options: pd.DataFrame, lolp_target: float) -> tuple[str, str]:
    """The cheapest option within the target for each load."""
    target = f"the target of a shortfall in at most {percent(lolp_target)} of hours (LOLP)"
    within = options[options.lolp.round(12) <= lolp_target]
    if len(options) == 1 or within.empty:
        text = describe_option(options.loc[options.lolp.idxmin()])
        if within.empty:
            return f"No option meets {target}. {text}", "Add capacity, or raise its availability."
        return f"{text} That meets {target}.", ""
    lead = f"{len(within)} of {len(options)} options meet{'s' * (len(within) == 1)} {target}."
    priced = within[within.usd_per_kwh > 0]
    if priced.empty:
        return f"{lead} {describe_option(options.loc[options.lolp.idxmin()])}", ""
    best = priced.loc[priced.groupby("load", sort=False).usd_per_kwh.idxmin()]
    parts = [
        f"{row.option} for the {row.load} load "
        f"({usd(row.usd_per_kwh)} a kWh, LOLP {percent(row.lolp)})"
        for row in best.iloc[:_MOST_NAMED].itertuples()
    ]
    text = f"{lead} The cheapest of them is {'; '.join(parts)}."
    if len(priced) < len(within):
        text += " Options with no cost given are not ranked."
    if unmet := [load for load in options.load.unique() if load not in set(within.load)]:
        text += f" None meets it for these loads: {', '.join(unmet)}."
    *others, last = best.option.iloc[:_MOST_NAMED]
    names = f"{', '.join(others)} or {last}" if others else last
    which = ", according to the load thought likeliest" if len(best) > 1 else ""
    return text, f"Take option {names} forward to detailed design{which}."


def describe_outages(supply: SupplyOptions) -> str:
    """The simulation of the option in focus."""
    focus, settings = supply.focus, supply.settings.simulation
    run, period = supply.run(focus), over(supply.loads[focus.load].period_h)
    lead = f"In {run.years:,} simulated years, option {focus.name}"
    if run.lole_h.mean == 0:
        return f"{lead} never loses load."
    _, low_mwh, high_mwh = (kwh / 1000 for kwh in run.unserved_kwh)
    interval = f"{settings.confidence:.0%} confidence"
    totals = (
        f"With {interval} its LOLE is {run.lole_h.low:,.2f} to {run.lole_h.high:,.2f} h, and "
        f"{low_mwh:,.2f} to {high_mwh:,.2f} MWh go unserved."
    )
    if run.outages.mean == 0:
        return f"{lead} is short all the time. {totals}"
    count, length = run.outages, run.outage_length_h
    text = (
        f"{lead} has {count.mean:,.2f} outages ({count.low:,.2f} to {count.high:,.2f}) {period}, "
        f"lasting {length.mean:,.2f} h on average ({length.low:,.2f} to {length.high:,.2f}). "
        + totals
    )
    if any(unit.mean_repair_h is None and 0 < unit.availability < 1 for unit in focus.units):
        text += f" Repairs are assumed to take {settings.mean_repair_h:g} h where no time is given."
    return text


def describe_trial(trial: pd.DataFrame) -> str:
    """What PV and a battery change."""
    base, pv, both = (row for _, row in trial.iterrows())
    array, battery = kw(pv.added_pv_kwp, "kWp"), kw(both.added_battery_kwh, "kWh")
    text = (
        f"Option {base.option} is short for {base.lole_h:,.1f} h "
        f"{over(base.period_h)}. With {array} of PV that is {pv.lole_h:,.1f} h, and with a "
        f"battery of {battery} as well, {both.lole_h:,.1f} h."
    )
    if base.lole_h == 0:
        text = (
            f"Option {base.option} loses no load as it is, so {array} of PV and a battery of "
            f"{battery} can change only its cost."
        )
    if base.usd_per_kwh > 0:
        text += (
            f" A kWh then costs {usd(pv.usd_per_kwh)} and {usd(both.usd_per_kwh)}, against "
            f"{usd(base.usd_per_kwh)}, at the study's PV and battery prices."
        )
    return text


def describe_fleets(fleets: pd.DataFrame, supply: SupplyOptions) -> str:
    """The cheapest fleet within the target."""
    settings, focus = supply.settings, supply.focus
    if fleets.empty:
        peak_kw = supply.loads[focus.load].peak_kw
        return (
            f"The catalogue's gensets do not suit a peak of {kw(peak_kw)}, "
            "so no fleet was searched. List others in supply.gensets."
        )
    base = "with no network costs"
    if supply.options:
        base = f"each with the existing plant and the assets of option {focus.name}"
    text = f"{len(fleets):,} genset fleets were tried on the {focus.load} load, {base}. "
    within = fleets[fleets.on_frontier & (fleets.lolp.round(12) <= settings.lolp_target)]
    if within.empty:
        best = fleets.loc[fleets.lolp.idxmin()]
        text += f"None reaches an LOLP of {percent(settings.lolp_target)}. The nearest is"
    else:
        best = within.iloc[0]
        text += f"The cheapest within an LOLP of {percent(settings.lolp_target)} is"
    price = f"{usd(best.usd_per_kwh)} a kWh and " if best.usd_per_kwh > 0 else ""
    text += f" {best.fleet}, at {price}an LOLP of {percent(best.lolp)}."
    if supply.options and price and not supply.assess(focus).row["annual_cost_usd"]:
        text += f" Option {focus.name} gives no costs, so that price counts its energy as free."
    if "gensets" not in settings.model_fields_set:
        text += " The gensets' prices are Tanzania's of 1997. Replace them before buying."
    return text


def describe_lines(lines: pd.DataFrame, line: LineSettings) -> str:
    """The line chosen for each load."""
    chosen = lines[lines.chosen].set_index("load").line.reindex(lines.load.unique())
    chosen = chosen.fillna("none of those on offer")
    parts = [
        f"{name} for {'every load' if len(loads) == len(chosen) > 1 else ', '.join(loads.index)}"
        for name, loads in chosen.groupby(chosen, sort=False)
    ]
    return (
        f"Over {line.length_km:g} km, with losses at {usd(line.loss_usd_per_kwh)} a kWh and a drop "
        f"of at most {percent(line.max_drop)}, the best line is {'; '.join(parts)}."
    )
