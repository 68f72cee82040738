"""A submitted plan."""

from workbench.settings import InputFile, Section, data


class ReviewSettings(Section):
    """A submitted plan."""

    plan: InputFile | None = data("The submitted plan")
    mode_column: str | None = data("The column that holds each mode")
