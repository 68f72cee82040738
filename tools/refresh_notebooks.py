"""Run chapters on the default study and store the text that nbval compares.

    python tools/refresh_notebooks.py            every chapter
    python tools/refresh_notebooks.py 02 05      some
    python tools/refresh_notebooks.py 02 --figures /tmp/figures

Images, widget state and timings are left out, so that a diff shows only changed figures.
"""

import argparse
import base64
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
UNCOMPARED = ("image/png", "image/jpeg", "application/vnd.jupyter.widget-view+json")


def save_figures(notebook: nbformat.NotebookNode, folder: Path, number: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    images = [o.data["image/png"] for o in outputs if "image/png" in o.get("data", {})]
    for i, image in enumerate(images, 1):
        (folder / f"{number}_{i:02}.png").write_bytes(base64.b64decode(image))


def strip(notebook: nbformat.NotebookNode) -> list[str]:
    """Keep only what is compared. Returns the outputs that would differ on another machine."""
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    notebook.nbformat_minor = 5
    unsteady = []
    for i, cell in enumerate(notebook.cells):
        cell.id = f"cell-{i}"
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        for output in cell.get("outputs", []):
            if "data" in output:
                output.data = {k: v for k, v in output.data.items() if k not in UNCOMPARED}
                output.metadata = {}
            text = output.get("text") or "".join(map(str, output.get("data", {}).values()))
            local = (str(ROOT), sys.prefix, tempfile.gettempdir() + "/", " at 0x")
            if output.get("name") == "stderr" or any(part in text for part in local):
                unsteady.append(f"cell {i}: {text[:400]}")
    return unsteady


def refresh(path: Path, figures: Path | None = None) -> list[str]:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=None,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    ).execute()
    if figures:
        save_figures(notebook, figures, path.name[:2])
    unsteady = strip(notebook)
    if not unsteady:
        nbformat.write(notebook, path)
    return unsteady


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("chapters", nargs="*", help="numbers, such as 02")
    parser.add_argument("--figures", type=Path, help="also save the figures in this folder")
    arguments = parser.parse_args()
    failed = False
    for number in arguments.chapters or [""]:
        paths = sorted((ROOT / "notebooks").glob(f"{number}*.ipynb"))
        if not paths:
            parser.error(f"no notebook starts with '{number}'")
        for path in paths:
            unsteady = refresh(path, arguments.figures)
            failed |= bool(unsteady)
            outcome = "not stored: it prints a warning, path or address" if unsteady else "stored"
            print(f"{path.name}: {outcome}", *unsteady, sep="\n  ")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
