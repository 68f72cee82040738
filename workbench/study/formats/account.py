"""An account of which column of each file was read as what, and in which unit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from workbench.study.formats.words import first_few


@dataclass(frozen=True)
class ColumnReading:
    """One column that a reader looked for.

    Attributes
    ----------
    name
        Our name for it, which is its key in the file's `columns` and `units` settings.
    header
        The file's header; None if the file has no such column.
    unit, file_unit, factor
        Our unit, the one that the file's values were taken to be in, and the factor between them.
    assumed
        Whether the file left that unit unsaid.
    default
        What stands in where the file has no such column, in words.
    units
        Some units that the `units` setting takes for this column.
    """

    name: str
    header: str | None
    unit: str = ""
    file_unit: str = ""
    factor: float = 1.0
    assumed: bool = False
    required: bool = True
    default: str = ""
    units: tuple[str, ...] = ()

    def __str__(self) -> str:
        unit = f", in {self.file_unit}" if self.file_unit else ""
        unit += " (assumed)" * (self.assumed and bool(unit))
        if self.factor != 1:
            unit += f", times {self.factor:.6g}" + f" to give {self.unit}" * bool(self.unit)
        return f"'{self.header}' as {self.name}{unit}"


@dataclass(frozen=True)
class FileReading:
    """One table or layer. `file` is its key under `[files]`."""

    file: str
    sheet: str
    rows: int
    headers: tuple[str, ...]
    columns: tuple[ColumnReading, ...]

    @property
    def unused(self) -> tuple[str, ...]:
        """The headers that were not read."""
        used = {column.header for column in self.columns}
        return tuple(header for header in self.headers if header and header not in used)

    def __str__(self) -> str:
        sheet = f", sheet {self.sheet}" if self.sheet else ""
        read = [column for column in self.columns if column.header is not None]
        plain = [c for c in read if c.header == c.name and c.factor == 1]
        lines = [f"{self.file}{sheet}: {self.rows:,} row{'s' * (self.rows != 1)}"]
        lines += [str(column) for column in read if column not in plain]
        for title, items in (
            ("as named", [c.name + f" ({c.unit})" * bool(c.unit) for c in plain]),
            ("by default", [f"{c.name} = {c.default}" for c in self.columns if _stands_in(c)]),
            ("not used", self.unused),
        ):
            if items:
                lines.append(f"{title}: {first_few(items, 20)}")
        return "\n    ".join(lines)


def _stands_in(column: ColumnReading) -> bool:
    return column.header is None and bool(column.default)


_OPEN: ContextVar[dict[tuple[str, str], FileReading] | None] = ContextVar("account", default=None)


@contextmanager
def keep_account() -> Iterator[dict[tuple[str, str], FileReading]]:
    """Gather the readings made inside, by file and sheet. One that is refused is kept too."""
    readings: dict[tuple[str, str], FileReading] = {}
    token = _OPEN.set(readings)
    try:
        yield readings
    finally:
        _OPEN.reset(token)


def enter(reading: FileReading) -> None:
    """Add to the open account, if there is one. A file may be read in several passes."""
    readings = _OPEN.get()
    if readings is None:
        return
    place = reading.file, reading.sheet
    before: Sequence[ColumnReading] = readings[place].columns if place in readings else ()
    columns = {column.name: column for column in (*before, *reading.columns)}
    readings[place] = replace(reading, columns=tuple(columns.values()))
