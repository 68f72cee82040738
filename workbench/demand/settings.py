"""Load curves from a survey or a meter."""

from typing import Annotated

from pydantic import Field

from workbench.settings import KASULU, InputFile, Section, data, setting

MAX_CONSUMERS = 10**8
_LAMPS = f"{KASULU}, table H.1"


class LampSettings(Section):
    """Efficient lamps: what they save on the load curve, and what they cost their owner."""

    factor: float = setting(
        0.25, "Efficient lamps' power, of those replaced", "fraction", f"{KASULU}, H", ge=0, le=1
    )
    replaced_share: float = setting(
        1.0, "Replaceable lamps that are replaced", "fraction", f"{KASULU}, 3.4", ge=0, le=1
    )
    bulb_usd: float = setting(0.47, "Price of an incandescent bulb", "USD", _LAMPS, ge=0)
    bulb_life_h: float = setting(1000, "Life of an incandescent bulb", "h", _LAMPS, gt=0)
    bulb_w: float = setting(60, "Power of an incandescent bulb", "W", _LAMPS, gt=0)
    efficient_usd: float = setting(22, "Price of an efficient lamp", "USD", _LAMPS, ge=0)
    efficient_life_h: float = setting(8000, "Life of an efficient lamp", "h", _LAMPS, gt=0)
    efficient_w: float = setting(11, "Power of an efficient lamp", "W", _LAMPS, gt=0)


class DemandSettings(Section):
    """Load curves from a survey or a meter."""

    survey: InputFile | None = data("Appliance survey, or a RAMP workbook")
    standard_loads: InputFile | None = data("Loads that survey rows refer to by name")
    consumer_counts: InputFile | None = data("Consumers by category and estimate")
    counts: dict[str, dict[str, Annotated[float, Field(ge=0, le=MAX_CONSUMERS)]]] = data(
        "Consumers by estimate, then category, in place of the file's", {}
    )
    series: dict[str, InputFile] = data("Measured load series, by name", {})
    lamps: LampSettings = LampSettings()
    peak_draws: int = setting(400, "Random days drawn for each group", "days", ge=20, le=20_000)
    group_sizes: tuple[Annotated[int, Field(ge=1, le=MAX_CONSUMERS)], ...] = setting(
        (1, 2, 5, 10, 20, 50, 200),
        "Group sizes for the after-diversity maximum demand",
        "consumers",
        min_length=1,
        max_length=30,
    )
