"""Every setting of a study. Validation, the reference page and the report all read this."""

import datetime
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from workbench.demand.settings import DemandSettings
from workbench.finance import FinanceSettings
from workbench.national.settings import NationalSettings
from workbench.network.estimator.settings import EstimatorSettings
from workbench.network.settings import NetworkSettings
from workbench.planning.analysis.investment_settings import InvestmentSettings
from workbench.planning.analysis.review_settings import ReviewSettings
from workbench.planning.analysis.uncertainty_settings import UncertaintySettings
from workbench.planning.district_settings import DistrictSettings
from workbench.planning.rollout.settings import RolloutSettings
from workbench.planning.settings import PlanningSettings
from workbench.settings import InputFile, Section, data, setting
from workbench.settlements.settings import SettlementSettings
from workbench.study.formats.file_settings import FileSettings
from workbench.supply.offgrid.settings import GenerationSettings
from workbench.supply.settings import SupplySettings
from workbench.terrain.settings import TerrainSettings


def _date_in_words(value: Any) -> Any:
    """TOML reads 2027-03-01, written with no quotes, as a date."""
    return f"{value.day} {value:%B %Y}" if isinstance(value, datetime.date) else value


class ReportSettings(Section):
    """What stands at the head of the report, and what it calls the study's areas."""

    client: str = data("Whom the report is for", "")
    author: str = data("Who prepared it", "")
    date: Annotated[str, BeforeValidator(_date_in_words)] = data(
        "Its date, as a date or in words; left out, the day of the run", ""
    )
    logo: InputFile | None = data("A PNG or JPEG picture")
    level_names: tuple[str, ...] = data(
        'What a reader calls each of `district.levels`, such as ["sub-county", "parish"]', ()
    )


class Settings(Section):
    """The whole of `study.toml`."""

    format: Literal[1] = data("Version of the study format", 1)
    name: str = data("Title of the report", "Study")
    note: str = data("A remark on the data, printed under the report's title", "")
    crs: str | None = data("Projection to work in; left out, one is chosen to fit the data")
    seed: int = setting(0, "Seed of everything random", ge=0)
    finance: FinanceSettings = FinanceSettings()
    demand: DemandSettings = DemandSettings()
    supply: SupplySettings = SupplySettings()
    terrain: TerrainSettings = TerrainSettings()
    district: DistrictSettings = DistrictSettings()
    generation: GenerationSettings = GenerationSettings()
    network: NetworkSettings = NetworkSettings()
    planning: PlanningSettings = PlanningSettings()
    settlements: SettlementSettings = SettlementSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    review: ReviewSettings = ReviewSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    rollout: RolloutSettings = RolloutSettings()
    investment: InvestmentSettings = InvestmentSettings()
    national: NationalSettings = NationalSettings()
    report: ReportSettings = ReportSettings()
    files: dict[str, FileSettings] = data("How to read a file, by its name", {})


def walk(section: Section, prefix: str = "") -> Iterator[tuple[str, FieldInfo, Any]]:
    """Each setting below `section`: its dotted key, its declaration and its value."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        items = dict(enumerate(value)) if isinstance(value, tuple) else value
        if isinstance(value, Section):
            yield from walk(value, f"{prefix}{name}.")
        elif isinstance(items, dict) and any(isinstance(v, Section) for v in items.values()):
            for key, item in items.items():
                yield from walk(item, f"{prefix}{name}.{key}.")
        else:
            yield prefix + name, field, value
