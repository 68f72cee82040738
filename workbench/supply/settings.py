"""Supply options and their reliability."""

from workbench.settings import InputFile, Section, data


class SupplySettings(Section):
    """Supply options and their reliability."""

    options: InputFile | None = data("Units and assets of each supply option")
