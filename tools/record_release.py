"""Add today's public surface to the record that later versions must keep.

python tools/record_release.py
"""

import inspect
import io
import json
import pkgutil
import re
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path

import workbench
from workbench import cli, moved
from workbench.study.reference import headings

ROOT = Path(__file__).resolve().parents[1]
RECORD = ROOT / "tests" / "released" / "surface.txt"


def _arguments(name: str, function: object) -> Iterator[str]:
    """Each argument with its place, which a caller may rely on unless it is keyword-only."""
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(p for p in parameters if p.name != "self"):
        at = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({at}{parameter.name})"


def _names() -> Iterator[str]:
    packages = [m.name for m in pkgutil.iter_modules(workbench.__path__, "workbench.")]
    views = pkgutil.iter_modules(import_module("workbench.views").__path__, "workbench.views.")
    inner = ["workbench.planning.rollout", "workbench.samples.minigrids", *moved.HOMES]
    for module_name in ["workbench", *packages, *inner, *(m.name for m in views)]:
        if module_name.endswith("__main__"):
            continue
        module = import_module(module_name)
        for name in getattr(module, "__all__", ()):
            value, full = getattr(module, name), f"{module_name}.{name}"
            yield full
            if inspect.isfunction(value):
                yield from _arguments(full, value)


def surface() -> set[str]:
    lines = set(_names())
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if "parameters" in cell["metadata"].get("tags", ()):
                names = re.findall(r"^(\w+) =", "".join(cell["source"]), re.MULTILINE)
                lines |= {f"notebook {path.stem} -p {name}" for name in names}
    return lines | set(_settings()) | set(_flags())


def _flags() -> Iterator[str]:
    for command in ("report", "lab", "init", "check", "plan", "sweep"):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            cli.main([command, "--help"])
        usage = text.getvalue().split("\n\n")[0]
        yield from (f"workbench {command} {flag}" for flag in re.findall(r"--[\w-]+", usage))


def _settings() -> Iterator[str]:
    for heading in headings():
        yield from (f"setting {heading.title}{entry.key}" for entry in heading.entries)


def main() -> None:
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded | surface())))


if __name__ == "__main__":
    main()
