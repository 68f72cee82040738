"""A file's bytes, however it is packed. Sizes are counted before anything is held in memory."""

import bz2
import gzip
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from workbench.errors import InputError, suggest

MAX_FILE_BYTES = 2_000_000_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_HOLDS_LAYERS = (".gpkg", ".zip", ".kml", ".kmz", ".gpx", ".gdb", *WORKBOOK_SUFFIXES)
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_PACKINGS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 9)}
ZIP_MARK, XLS_MARK = _WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CHUNK = 1 << 22
# What reading a table takes at its peak, roughly.
_MEMORY_PER_BYTE, _MEMORY_PER_CELL = 5, 24


def split_layer(path: Path) -> tuple[Path, str | None]:
    """The file and the layer or sheet in it that a path such as data.gpkg/roads names."""
    for file in path.parents:
        if file.suffix.lower() in _HOLDS_LAYERS and (_is_gdb(file) or not os.path.isdir(file)):
            return file, path.relative_to(file).as_posix()
    return path, None


def _is_gdb(path: Path) -> bool:
    """A file geodatabase is a folder, but is one input."""
    return path.suffix.lower() == ".gdb"


def require_file(path: Path, label: str) -> None:
    """Refuse a path that is no file, and offer the nearest name beside it."""
    if os.path.isdir(path):
        if _is_gdb(path):
            return
        raise InputError(f"{label}: this is a folder. Name a file in it.")
    try:
        if path.is_file():
            return
        beside = {p.name.lower(): p.name for p in path.parent.iterdir()}
    except (OSError, ValueError):
        beside = {}
    near = re.match("Did you mean '(.*)'", suggest(path.name, beside))
    hint = f"Did you mean '{beside[near[1]]}'?" if near else "Paths start from the study's folder."
    raise InputError(f"{label}: no such file. {hint}")


def members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """An archive's files, without those that macOS adds."""
    return {
        PurePosixPath(info.filename.replace("\\", "/")): info
        for info in archive.infolist()
        if not info.is_dir() and not re.search(r"(^|/)(__MACOSX|\._)", info.filename)
    }


def named(names: list[PurePosixPath], wanted: str | None) -> list[PurePosixPath]:
    """Those that a user's name means, with or without its folder and suffix."""
    forms = {name: (name.stem, name.name, str(name)) for name in names}
    return [name for name in names if (wanted or "").casefold() in map(str.casefold, forms[name])]


def choose_one(label: str, names: list[Any], word: str = "layers") -> InputError:
    """The refusal of a file that holds several things."""
    short = [getattr(name, "name", name) for name in names]
    shown = short if len(set(short)) == len(short) else [str(name) for name in names]
    return InputError(
        f"{label}: holds the {word} {', '.join(shown[:30])}. "
        f'Name one after the file, as "{label}/{shown[0]}".'
    )


def tables_in(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    """The tables in an archive. A .txt beside other tables is taken for their notes."""
    names = [n for n in members(archive) if n.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES]
    return [name for name in names if name.suffix.lower() != ".txt"] or names


@contextmanager
def unpacked(path: Path, label: str, member: str | None = None) -> Iterator[IO[bytes]]:
    """A stream of a file's content: gzip, bzip2 and xz are undone, and a .zip gives its table."""
    require_file(path, label)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            start = stream.read(8)
            stream.seek(0)
            if path.suffix.lower() == ".zip" and start.startswith(b"PK"):
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(_table_in(archive, label, member)))
            for mark, unpack in _PACKINGS.items():
                if start.startswith(mark):
                    stream = stack.enter_context(unpack(stream))
            yield stream
    except DAMAGED as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or has a password"
        raise InputError(
            f"{label}: cannot be opened ({cause}). Close it in other programs, or save it again."
        ) from None


def _table_in(archive: zipfile.ZipFile, label: str, member: str | None) -> zipfile.ZipInfo:
    tables = tables_in(archive)
    if not tables and not named(list(members(archive)), member):
        raise InputError(f"{label}: holds no CSV file or workbook. Check that it is the right one.")
    chosen = named(list(members(archive)), member) if member else tables
    if len(chosen) != 1:
        raise choose_one(label.removesuffix(f"/{member}"), tables, "tables")
    return members(archive)[chosen[0]]


def _chunks(path: Path, label: str, member: str | None) -> Iterator[bytes]:
    """A file's content piece by piece, which is refused once it passes the limit."""
    size = path.stat().st_size
    with unpacked(path, label, member) as stream:
        size = 0 if size <= MAX_FILE_BYTES else size
        while size <= MAX_FILE_BYTES and (chunk := stream.read(_CHUNK)):
            size += len(chunk)
            yield chunk
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{label}: larger than the {MAX_FILE_BYTES / 1e9:g} GB that one table may be. "
            "Split it, drop unused columns or save it as Parquet."
        )


def count_rows(path: Path, label: str, member: str | None = None, most: float = np.inf) -> int:
    """The lines of a text file that hold something; 0 for a workbook. Counting stops at `most`."""
    require_file(path, label)
    lines, in_line = 0, False
    for chunk in _chunks(path, label, member):
        if lines > most or (not lines and chunk.startswith(_WORKBOOK_MARKS)):
            break
        solid = np.frombuffer(chunk.translate(None, b',;\t|" \0'), np.uint8)
        if len(solid):
            ends = (solid == 10) | (solid == 13)
            lines += int(np.count_nonzero(ends[1:] > ends[:-1])) + bool(in_line and ends[0])
            in_line = not ends[-1]
    return lines + in_line


def memory_bytes() -> int:
    """The most memory that this process may have."""
    import psutil

    most = psutil.virtual_memory().total
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limit = resource.getrlimit(kind)[0]
            most = min(most, limit) if limit > 0 else most
    return int(most)


def require_memory(label: str, needed_bytes: float) -> None:
    """Refuse a file that would not fit, since running out of memory ends in a crash."""
    if needed_bytes > 1e8 and needed_bytes > 0.75 * (most := memory_bytes()):
        raise InputError(
            f"{label}: too large to read, as it needs about {needed_bytes / 1e9:.1f} GB of memory "
            f"and there are {most / 1e9:.1f} GB in all. Cut it to the study's area and to the "
            "columns that are used."
        )


def read_bytes(path: Path, label: str, member: str | None = None, head: bool = False) -> bytes:
    """A file's content, unpacked. With `head`, a long text file gives only its first lines."""
    with unpacked(path, label, member) as stream:
        content = stream.read(_CHUNK)
    if len(content) < _CHUNK:
        return content
    text = not content.startswith(_WORKBOOK_MARKS)
    if head and text:
        end = content.rfind(b"\n") + 1 or _CHUNK
        return content[: end + (end % 2 if b"\0" in content[:100] else 0)]  # UTF-16 has pairs
    size = sum(map(len, _chunks(path, label, member)))
    require_memory(label, _MEMORY_PER_BYTE * size)
    with unpacked(path, label, member) as stream:
        content = stream.read()
    if text:
        cells = sum(content.count(mark) for mark in b",;\t\n")
        require_memory(label, _MEMORY_PER_BYTE * size + _MEMORY_PER_CELL * cells)
    return content
