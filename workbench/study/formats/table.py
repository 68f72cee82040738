"""A table that has been found in a file, before its cells are parsed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from workbench.errors import InputError
from workbench.study.formats.account import ColumnReading, FileReading, enter
from workbench.study.formats.file_settings import FileSettings
from workbench.study.formats.values import as_text, decimal_marks
from workbench.study.formats.words import first_few, key

LISTED = 5  # rows that a message names one by one


class Limit(NamedTuple):
    """The most rows that a file may have, and what to do about more."""

    rows: int
    cure: str

    def enforce(self, label: str, rows: int, spare: int = 0) -> None:
        """Refuse a file with too many. `spare` allows for titles, where lines were counted."""
        if rows - spare > self.rows:
            raise InputError(f"{label}: its rows are over the limit of {self.rows:,}. {self.cure}")


def list_rows(rows: Iterable[Any], word: str = "row") -> str:
    """'row 4', or 'rows 4, 9, 12, 13, 20 and 31 more'."""
    rows = list(rows)
    return f"{word}{'s' * (len(rows) > 1)} {first_few(rows, LISTED)}"


@dataclass(frozen=True, eq=False)
class Table:
    """A file's data rows, by the number that the user sees, with one column for each header.

    `preamble` is the text above the header, and `usd_per` the study's exchange rates. `merged`
    has the place and the rows of each cell that a workbook merges down a column.
    """

    label: str
    settings: FileSettings
    headers: list[str]
    cells: pd.DataFrame
    preamble: str = ""
    delimiter: str = ""
    row_word: str = "row"
    sheet: str = ""
    usd_per: Mapping[str, float] = field(default_factory=dict)
    merged: Sequence[tuple[int, list[Any]]] = ()
    accounted: bool = True

    @cached_property
    def decimal(self) -> str | None:
        """The file's decimal mark, where its setting, its cells or its delimiter tell."""
        if self.settings.decimal:
            return self.settings.decimal
        marks = set().union(*(decimal_marks(self.cells[column]) for column in self.cells))
        if len(marks) == 1:
            return marks.pop()
        if marks or self.delimiter != ",":
            return None
        # Some programs quote decimal commas in a comma file, so "1,234" stays in doubt.
        quoted = any(
            as_text(self.cells[c]).str.fullmatch("-?[0-9]+,[0-9]+").any() for c in self.cells
        )
        return None if quoted else "."

    def where(self, row: Any = None, column: str | None = None) -> str:
        """The start of a message: 'survey.csv, row 7, column quantity'."""
        place = [self.label, row is not None and f"{self.row_word} {row}"]
        return ", ".join(part for part in [*place, column and f"column {column}"] if part)

    def mapping(self, name: str) -> str | None:
        """The header that the study gives for one of our columns; '' to leave it unread."""
        return {key(ours): theirs for ours, theirs in self.settings.columns.items()}.get(key(name))

    def places(self, header: str) -> list[int]:
        """Where a header stands: as it is written or, failing that, in any case and spacing.

        One with no name goes by its number, as 'column 2'.
        """
        exact = [place for place, own in enumerate(self.headers) if own == header]
        numbered = [p for p in range(len(self.headers)) if key(header) == f"column{p + 1}"]
        alike = [place for place, own in enumerate(self.headers) if key(own) == key(header)]
        return exact or alike or numbered

    def account_for(self, columns: Sequence[ColumnReading]) -> None:
        """Tell `workbench check` how some columns were read."""
        if self.accounted:
            enter(
                FileReading(self.label, self.sheet, len(self.cells), (*self.headers,), (*columns,))
            )


def from_frame(frame: pd.DataFrame, label: str, settings: FileSettings, row_word: str) -> Table:
    """A table whose columns already have names and types, such as a layer's attributes."""
    cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    for column in cells:
        if not pd.api.types.is_numeric_dtype(cells[column]):
            cells[column] = as_text(cells[column]).str.strip().str.normalize("NFC")
    return Table(label, settings, [str(name) for name in frame], cells, row_word=row_word)
