"""Write one building-level plan, with no notebook."""

from functools import partial
from pathlib import Path

from workbench.planning import MODES, areas, emissions, minigrid_portfolio, rule_costs, who_pays
from workbench.planning.country import plan_in_parts
from workbench.planning.methods.comparison import check_method, make_plan
from workbench.planning.plan import Plan
from workbench.report.assumptions import assumptions
from workbench.report.files import write_csv, write_layers
from workbench.report.qgis import add_styles
from workbench.report.results import Table
from workbench.report.workbook import write_workbook
from workbench.runner import Failure, run_tasks
from workbench.study import Study
from workbench.study.inputs.district import read_district, with_terrain
from workbench.study.inputs.terrain import read_surface

_SECTIONS = {"seed", "finance", "district", "terrain", "generation", "network", "planning"}
_TERMS = ("minigrid_tariff_usd_per_kwh", "connection_fee_usd", "first_year_share", "fill_in_years")
_CAPTIONS = {
    "methods": "The plan's totals",
    "plan_costs": "Yearly cost by component and mode",
    "systems": "Each system: grid extensions, mini-grids, then standalone systems",
    "bill_of_quantities": "The bill of quantities",
    "service": "The service that each mode gives",
    "feeders": "The load on each existing feeder",
    "rules": "What each policy rule costs",
    "areas": "What each area gets",
    "minigrid_portfolio": "The mini-grids as projects, best first",
    "cash_flows": "Each mini-grid's cash flows, in real terms",
    "funding": "Who pays for the investment",
    "emissions": "Yearly CO₂",
}
# Each home system is a row, and thousands of them would take longer to write than to plan.
_MOST_ROWS = {"systems": 2000, "cash_flows": 10_000}


def write_plan(
    study: Study, plan: Plan, warnings: list[str], folder: Path, scheduler: str | None = None
) -> None:
    """`plan.gpkg`, the plan's tables under `tables/`, and the same tables in `results.xlsx`."""
    settings, replan = study.settings, None
    if len(plan.district) > settings.planning.part_records:
        surface = partial(read_surface, study)
        replan = partial(
            plan_in_parts, method=plan.method, read_surface=surface, scheduler=scheduler
        )
    portfolio = minigrid_portfolio(plan, settings.investment, settings.rollout)
    frames = {
        **plan.tables(),
        "rules": rule_costs(plan, replan),
        "areas": areas(plan),
        "minigrid_portfolio": portfolio.sites,
        "cash_flows": portfolio.cash_flows,
        "funding": who_pays(portfolio),
        "emissions": emissions([plan], settings.investment),
    }
    tables = {name: Table(frame, _CAPTIONS.get(name, "")) for name, frame in frames.items()}
    for name, table in tables.items():
        write_csv(table.frame, folder / "tables" / f"{name}.csv")
    used = {*_SECTIONS, "investment", *(f"rollout.{name}" for name in _TERMS)}
    used |= {f"rollout.{mode}_tariff_usd_per_kwh" for mode in MODES}
    assumed = assumptions(study, used)
    write_workbook(
        folder / "results.xlsx", settings.name, tables, [], warnings, assumed, _MOST_ROWS
    )
    write_layers(plan.layers(), folder / "plan.gpkg")
    add_styles(folder / "plan.gpkg")


def plan_study(study: Study, method: str, scheduler: str | None = None) -> Plan:
    """A district is planned whole, and a country in parts."""
    check_method(method)
    district = read_district(study, terrain=False)
    if len(district) > district.planning.part_records and district.decisions is None:
        return plan_in_parts(district, method, partial(read_surface, study), scheduler)
    district = with_terrain(study, district)
    if scheduler is None:
        return make_plan(district, method)
    (plan,) = run_tasks(partial(make_plan, method=method), [district], scheduler)
    if isinstance(plan, Failure):
        raise plan.error
    return plan
