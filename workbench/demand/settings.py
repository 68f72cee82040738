"""Load curves from a survey or a meter."""

from workbench.settings import InputFile, Section, data


class DemandSettings(Section):
    """Load curves from a survey or a meter."""

    survey: InputFile | None = data("Appliance survey")
    standard_loads: InputFile | None = data("Loads that survey rows refer to by name")
    consumer_counts: InputFile | None = data("Consumers by category and estimate")
    series: dict[str, InputFile] = data("Measured load series, by name", {})
