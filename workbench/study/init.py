"""A new study: commented settings, sample inputs, spreadsheet templates and the notebooks."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from workbench.bundle import NOTEBOOKS, SAMPLES
from workbench.errors import InputError
from workbench.study.own import FOOTPRINTS
from workbench.study.reference import Heading, headings
from workbench.study.study import load_study
from workbench.study.templates import templates

_OPENING = """\
# Paths start from this file's folder, and templates/ has a workbook to fill in for each table.
# `workbench check .` lists whatever is wrong. A line that starts with # shows a setting and its
# default: remove the # to change it.
"""
_ON_SAMPLE = """\
# This study runs as it stands, on sample inputs. For your own district, choose your buildings in
# `workbench lab .`, which puts the sample aside, or start from `workbench init DIR --empty`.
"""
_ON_EMPTY = (
    "# Choose your files in `workbench lab .`, or name them under [district] and [terrain].\n"
)
_ON_FOOTPRINTS = """\
# A mapped roof is not a household. Small and doubtful roofs are left out, and huts that stand
# together make one home. If each of your records is a home already, set all three to 0.
[district.footprints]
"""
_PER_FILE = """\
# Where a file does not say how it should be read, the message names the setting to put here.
# [files."meter.csv"]
# decimal = ","
# day_first = true
"""


def init_study(folder: str | Path, empty: bool = False) -> tuple[list[Path], list[Path]]:
    """Fill a folder, and return the files written and those that were there and were kept.

    An `empty` study has no sample inputs, and is set for mapped roofs of the user's own.
    """
    home = Path(os.path.expanduser(folder))
    written, kept = [], []
    for name, content in _files(home.resolve().name, empty):
        target = home / name
        if os.path.lexists(target):
            kept.append(target)
            continue
        try:
            _create(target, content)
        except OSError as error:
            raise InputError(
                f"{target}: cannot be written ({error.strerror}). Choose another folder."
            ) from None
        written.append(target)
    return written, kept


def _create(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    file = target.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        target.unlink()  # half a file would be kept by the next run
        raise


def _files(title: str, empty: bool) -> Iterator[tuple[Path, bytes]]:
    inputs = [] if empty else list(load_study().input_files().values())
    # Whole folders, since tables name further files and a README credits the data.
    for folder in dict.fromkeys(path if path.is_dir() else path.parent for path in inputs):
        for path in sorted(folder.iterdir()):
            if path.is_file() and path.suffix != ".toml":
                content = path.read_bytes()
                if path.suffix == ".csv":  # without the mark, Excel misreads UTF-8
                    content = codecs.BOM_UTF8 + content.removeprefix(codecs.BOM_UTF8)
                yield path.relative_to(SAMPLES.resolve()), content
    for name, content in templates():
        yield Path("templates", name), content
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        # A kernel starts beside its notebook, one folder below this study.
        content = path.read_bytes().replace(b'"study = None', rb'"study = \"..\"', 1)
        yield Path("notebooks", path.name), content
    sample = _commented(_ON_SAMPLE, (SAMPLES / "study.toml").read_text(encoding="utf-8"))
    yield Path("study.toml"), (empty_study(title) if empty else sample).encode()


def empty_study(name: str) -> str:
    """The text of a study that names no file yet."""
    footprints = "\n".join(f"{key} = {value}" for key, value in FOOTPRINTS.items())
    head = f"format = 1\nname = {json.dumps(name or 'Study', ensure_ascii=False)}"
    return _commented(_ON_EMPTY, f"{head}\n\n[district]\n\n{_ON_FOOTPRINTS}{footprints}")


def _commented(lead: str, text: str) -> str:
    """A study, with each setting that it leaves out as a remark in its section."""
    unused = {h.title: h for h in headings() if re.fullmatch(r"(\[\w+\])?", h.title) and h.entries}
    blocks = []
    for block in re.split(r"\n\n(?=(?:#.*\n)*\[)", re.sub(r"\A(#.*\n)+", "", text).strip()):
        title = re.search(r"^\[\S*\]", block, re.MULTILINE)
        heading = unused.pop(title[0] if title else "", None)
        blocks.append(block + (_remarks(heading, block) if heading else ""))
    blocks += [f"# {h.doc}\n{h.title}{_remarks(h, '')}" for h in unused.values()]
    return "\n\n".join([lead + _OPENING.strip(), *blocks, _PER_FILE])


def _remarks(heading: Heading, block: str) -> str:
    lines = []
    for entry in heading.entries:
        if not re.search(rf"^{entry.key} *=", block, re.MULTILINE):
            unit = f" ({entry.unit})" if entry.unit else ""
            lines.append(f"\n# {entry.key} = {entry.default or '...'}  # {entry.doc}{unit}")
    return "".join(lines)
