"""Read the decisions that a saved scenario keeps."""

import pandas as pd

from workbench.errors import warn
from workbench.planning.assignment import MODES
from workbench.planning.district import District
from workbench.planning.saved import stamp
from workbench.study.formats.tables import Column, read_table
from workbench.study.study import Study

DECISION_COLUMNS = (
    Column("id", "text"),
    Column("mode", "text", choices=MODES),
    Column("group", "integer", ge=-1),
)


def read_decisions(study: Study) -> pd.DataFrame | None:
    """The table at `planning.saved.path`, if the study has one."""
    path = study.settings.planning.saved.path
    if path is None:
        return None
    table = read_table(study, path, DECISION_COLUMNS)
    # An id that a spreadsheet would run as a formula is written with an apostrophe before it.
    return table.assign(id=table["id"].str.replace(r"^'(?=\s*[=+\-@])", "", regex=True))


def doubt_decisions(study: Study, district: District) -> None:
    """Say so if the saved decisions no longer apply."""
    if district.decisions is not None and district.planning.saved.stamp != stamp(district):
        warn(
            f"{study.path.name}, planning.saved: the study has changed since this scenario was "
            "saved, so the whole district is planned afresh. Its rules, zones and lines still hold."
        )
