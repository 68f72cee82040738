"""Tables and sentences about mini-grid networks and the estimator, true for any study."""

from collections.abc import Mapping

import pandas as pd

from workbench.network.estimator.appraisal import TOLERANCE, Appraisal
from workbench.network.estimator.fitting import least_candidates
from workbench.network.estimator.model import Estimator
from workbench.network.networks import Networks
from workbench.views.style import counted, usd

__all__ = [
    "describe_candidates",
    "describe_fit",
    "design_table",
    "estimator_finding",
    "level_table",
    "model_table",
    "network_finding",
]

NO_WIRING = "Where one record stands for several consumers, the lines between them are not costed."
_TERMS = {
    "mst_km": "Spanning tree (km)",
    "backbone_km": "Transformers and MV (km of LV line)",
    "drop_saving_km": "Line saved by service drops (km)",
    "consumers": "Consumers",
    "loaded_km": "Tree by root of load (km·√kW)",
    "rectangle_width_km": "Rectangle's width (km)",
    "rectangle_area_km2": "Rectangle's area (km²)",
    "rectangle_perimeter_km": "Rectangle's perimeter (km)",
    "demand_kwh": "Demand (kWh/year)",
    "peak_kw": "Peak (kW)",
}


def _label(term: str) -> str:
    if term.startswith("mu_"):
        power = "²⁴⁶"[(int(term[3]) + int(term[4])) // 2 - 1]
        return f"Central moment {term[3]},{term[4]} (kW·km{power})"
    return _TERMS.get(term, f"Rotation moment {term[-1]}")


def _range(values: pd.Series, form: str) -> str:
    return " to ".join(dict.fromkeys(format(each, form) for each in (values.min(), values.max())))


def describe_candidates(appraisal: Appraisal) -> str:
    """How many candidate mini-grids the study has, and how large they are."""
    table, least = appraisal.table, appraisal.settings.least_consumers
    if table.empty:
        return (
            f"No off-grid cluster in this study has {least} or more consumers: solar home systems "
            "are cheaper, or the buildings too few. There is no mini-grid network to design."
        )
    lead = (
        f"Leaving the grid aside, the study has {counted(len(table), 'off-grid cluster')} of "
        f"{least} or more consumers."
    )
    sizes, total = _range(table["consumers"], ",.0f"), table["consumers"].sum()
    losses = f"losses are priced at {usd(appraisal.candidates.loss_usd_per_kwh)} a kWh"
    if len(table) == 1:
        return f"{lead} This candidate has {sizes}. Its {losses}, its cost of generation."
    return (
        f"{lead} These candidates have {sizes} consumers each, {total:,.0f} in all. Their "
        f"{losses}, the cost of generation in an average one."
    )


def design_table(designs: Mapping[int, Networks]) -> pd.DataFrame:
    """One row for each design. Its investment includes connections, and its drop is as drawn."""
    table = pd.concat([networks.systems() for networks in designs.values()])
    table["max_drop_pct"] = [each.design_drop_pct[~each.is_mv].max() for each in designs.values()]
    columns = ["consumers", "peak_kw", "mv_km", "lv_km", "service_km", "max_drop_pct"]
    table = table.set_axis(pd.Index(list(designs), name="system_id"))
    return table[[*columns, "loss_kwh", "investment_usd", "design_peak_kw"]]


def network_finding(appraisal: Appraisal) -> str:
    """What the candidate mini-grids' networks cost for each consumer."""
    table = appraisal.table.query("designed_usd > 0")
    each, with_mv = table["designed_usd"] / table["consumers"], int(table["has_mv"].sum())
    candidates = appraisal.candidates
    grouped = candidates.designer.consumers.households[candidates.rows].max() > 1
    caveat = f" {NO_WIRING}" if grouped else ""
    if len(table) == 1:
        return (
            f"The candidate mini-grid's network costs {usd(each.iloc[0])} a year for each "
            f"consumer, without connections. It has {'an' if with_mv else 'no'} MV backbone."
            + caveat
        )
    costs = " to ".join(dict.fromkeys([usd(each.min()), usd(each.max())]))
    mean_usd = table["designed_usd"].sum() / table["consumers"].sum()
    mv = f"{with_mv:,} of the {len(table):,}" if with_mv else f"none of the {len(table):,}"
    return (
        f"A candidate mini-grid's network costs {costs} a year for each consumer, "
        f"{usd(mean_usd)} on average, without connections. An MV backbone is built in {mv} "
        f"designed.{caveat}"
    )


def describe_fit(appraisal: Appraisal) -> str:
    """How the estimator was fitted, or why none was."""
    table, estimator = appraisal.table, appraisal.estimator
    if table.empty:
        return "With no candidate, there is nothing to estimate."
    if estimator is None:
        return (
            f"The method needs at least {least_candidates(appraisal.settings)} candidates, and "
            f"this study has {len(table):,}. No estimator was fitted: every candidate was designed "
            "in full, and the design stands as its estimate."
        )
    fitted, checked = int(table["fitted"].sum()), len(appraisal.errors())
    bands = f"{len(estimator.bands)} band{'s' * (len(estimator.bands) != 1)}"
    if not fitted:
        return (
            f"The estimator was fitted on another region, in {bands}, and is used as it was saved. "
            f"{checked:,} candidates were designed in full to check it."
        )
    return (
        f"The estimator was fitted, in {bands}, to full designs of {fitted:,} of the "
        f"{len(table):,} candidates. Another {checked:,} were designed only to check it."
    )


def model_table(estimator: Estimator) -> pd.DataFrame:
    """Each band's terms, and what one unit of each adds to the yearly cost."""
    rows, ends = [], [band.from_km for band in estimator.bands[1:]]
    for band, end in zip(estimator.bands, [*ends, None], strict=True):
        name = f"{band.from_km:,.2f} to {end:,.2f} km" if end else f"From {band.from_km:,.2f} km"
        terms = zip(["Constant", *map(_label, band.terms)], band.coefficients, strict=True)
        rows += [(name if ends else "All", band.designs, *term) for term in terms]
    return pd.DataFrame(rows, columns=["band", "designs", "metric", "yearly_cost_of_a_unit_usd"])


def level_table(estimator: Estimator) -> pd.DataFrame:
    """Every level that was tried in every band."""
    return pd.DataFrame(
        {"band": number, **trial.model_dump(), "added": "; ".join(map(_label, trial.added))}
        for number, band in enumerate(estimator.bands, 1)
        for trial in band.trials
    )


def estimator_finding(appraisal: Appraisal) -> tuple[str, str]:
    """The finding, and what to do about it."""
    assert appraisal.estimator is not None
    ours, length = appraisal.accuracy()["share_within_a_fifth"]
    table = appraisal.table.loc[appraisal.errors().index]
    total = table[["estimated_usd", "designed_usd"]].sum()
    text = (
        f"The estimator is within {TOLERANCE:.0%} of the full design for {ours:.1%} of the "
        f"{len(table):,} mini-grids that it had not seen; by length alone, {length:.1%} are. It "
        f"puts their networks at {usd(total['estimated_usd'])} a year, against "
        f"{usd(total['designed_usd'])} designed. Its {appraisal.estimator.confidence:.0%} "
        f"interval holds {appraisal.coverage:.0%} of them."
    )
    if ours >= 0.9:
        return text, "Use the estimator to screen sites, and design in full those to be tendered."
    return text, "Design these mini-grids in full: the estimator is too rough for this region."
