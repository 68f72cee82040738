"""What run.json says of a run: enough to repeat it, and to tell whether it is out of date."""

import hashlib
import json
import platform
import re
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import workbench
from workbench.bundle import NOTEBOOKS
from workbench.report.files import sha256
from workbench.study import Study
from workbench.study.save import every_input
from workbench.study.schema import walk

_LIBRARIES = (
    "geopandas highspy linopy matplotlib numba numpy pandas papermill pvlib pyproj rasterio scipy "
    "shapely"
).split()


def describe(command: str, study: Study, **request: Any) -> dict[str, Any]:
    """The record of a run that is about to start. `request` is what else decides its results."""

    def plain(value: Any) -> str:
        return study.label(value) if isinstance(value, Path) else str(value)

    decisive = {
        **request,
        "settings": json.loads(json.dumps(study.settings.model_dump(), default=plain)),
        "inputs": {study.label(path): sha256(path) for path in every_input(study)},
        "seeds": {k: v for k, _, v in walk(study.settings) if re.search(r"(^|[._])seed$", k)},
        "versions": versions(),
    }
    return {
        "format": 1,
        "command": command,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "study": {"file": study.path.name, "sha256": sha256(study.path)},
        "fingerprint": hashlib.sha256(json.dumps(decisive).encode()).hexdigest(),
        **decisive,
    }


def versions() -> dict[str, str]:
    """The code that decides a result: ours, and the libraries'."""
    # A checkout changes without its version number changing.
    sources = [*Path(workbench.__file__).parent.rglob("*.py"), *NOTEBOOKS.glob("*.ipynb")]
    code = hashlib.sha256("".join(sorted(map(sha256, sources))).encode())
    return {
        "workbench": workbench.__version__,
        "workbench_code": code.hexdigest()[:16],
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
