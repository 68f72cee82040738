"""How to read one file, where the file itself does not say."""

from workbench.settings import Section


class FileSettings(Section):
    """How to read one file, where the file itself does not say."""
