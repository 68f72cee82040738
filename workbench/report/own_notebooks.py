"""A consultant's own notebooks. They are code, so they run only when the command names them."""

import json
import re
from pathlib import Path
from typing import Any

import nbformat

from workbench.bundle import NOTEBOOKS
from workbench.errors import InputError
from workbench.report.notebook_text import stays_in_notebook
from workbench.study import Study

START = "00_start"  # sets a study up, and is no chapter
_STUDY_PARAMETER = re.compile(r'^study = (None|"\.\.")', re.MULTILINE)


def notebooks_in(folder: Path) -> dict[str, Path]:
    """The chapters in a folder, by name."""
    paths = sorted(path for path in folder.glob("*.ipynb") if path.is_file())
    return {path.stem: path for path in paths if path.stem != START and path.name[0] != "."}


def read_notebook(path: Path) -> nbformat.NotebookNode:
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        if all(isinstance(cell.source, str) for cell in notebook.cells):
            return notebook
    except (ValueError, AttributeError, TypeError, KeyError, nbformat.ValidationError):
        pass
    raise InputError(
        f"{path} is not a notebook that can be read. Open it in JupyterLab and save it again, or "
        "take it out of the folder."
    )


def find_own(folder: Path, out: Path) -> Path:
    """The folder that `--notebooks` names, or the `notebooks` folder inside it."""
    given, folder = folder, folder.expanduser().resolve()
    if not notebooks_in(folder) and notebooks_in(folder / "notebooks"):
        folder /= "notebooks"
    if not notebooks_in(folder):
        fault = "holds no notebook" if folder.is_dir() else "is not a folder"
        raise InputError(f"--notebooks: {given} {fault}. Give the folder of your .ipynb files.")
    if folder.is_relative_to(out.expanduser().resolve()):
        raise InputError(
            f"--notebooks: {given} lies inside the report's folder, which each run replaces. "
            "Copy the notebooks elsewhere, or choose another --out."
        )
    for path in notebooks_in(folder).values():
        read_notebook(path)
    return folder


def unused_edits(study: Study) -> list[str]:
    """What to tell a user whose study's folder holds notebooks that differ from ours."""
    notices = []
    for folder in (study.folder / "notebooks", study.folder):
        edited = [path.name for path in notebooks_in(folder).values() if _is_edited(path)]
        if edited:
            notices.append(
                f"{folder} holds notebooks that differ from the workbench's own, and these are not "
                f'run: {", ".join(edited)}. To use them, add --notebooks "{folder}"'
            )
    return notices


def hidden_edits(path: Path) -> list[str]:
    """What to tell a user who has written in a cell that no document shows."""
    ours = {source for source, _ in _cells(NOTEBOOKS / path.name)}
    return [
        f"{path.name}, cell {number}: your text stays out of the report, because the cell is "
        "tagged notebook or explore, or is headed Explore. To show it, give it a cell of its own."
        for number, cell in enumerate(read_notebook(path).cells, 1)
        if cell.cell_type == "markdown"
        and stays_in_notebook(cell)
        and cell.source.strip() not in ours
        and (ours or not {"notebook", "explore"} & set(cell.metadata.get("tags", ())))
    ]


def _is_edited(path: Path) -> bool:
    return _cells(path) != _cells(NOTEBOOKS / path.name)


def _cells(path: Path) -> list[tuple[str, Any]]:
    """What each cell says, and its tags. Running a notebook, or copying it, changes neither."""
    try:
        cells = json.loads(path.read_bytes())["cells"]
        found = [("".join(c["source"]).strip(), c["metadata"].get("tags", [])) for c in cells]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []
    return [
        (_STUDY_PARAMETER.sub("study = None", source), tags) for source, tags in found if source
    ]
