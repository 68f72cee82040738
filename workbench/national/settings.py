"""National expansion."""

from workbench.settings import InputFile, Section, data


class NationalSettings(Section):
    """National expansion."""

    tables: InputFile | None = data("Folder or workbook of the national tables")
