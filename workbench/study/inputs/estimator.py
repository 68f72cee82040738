"""Reads an estimator that was saved from another study."""

from workbench.errors import InputError
from workbench.network.estimator.model import Estimator
from workbench.study.formats.text import require_file
from workbench.study.study import Study

MOST_BYTES = 10_000_000


def read_estimator(study: Study) -> Estimator | None:
    """The estimator that `estimator.saved` names, if any."""
    path = study.settings.estimator.saved
    if path is None:
        return None
    label = study.label(path)
    require_file(path, label)
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{label}: too large to be an estimator. Check estimator.saved.")
    return Estimator.from_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), label)
