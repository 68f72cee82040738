import numpy as np
import pytest
from report_helpers import write_study

from workbench import DataWarning, load_study
from workbench.errors import warn
from workbench.report import cache, cached


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    return load_study(write_study(tmp_path / "study"))


def drawn(study, scale=1):
    """Another number each time that it is really computed."""
    return cached(study, "key", lambda: np.random.default_rng().random() * np.sum(scale))


def test_a_result_is_reused_until_the_study_or_the_code_changes(study, monkeypatch):
    first = drawn(study)
    assert drawn(load_study(study.path)) == first
    assert drawn(study.with_overrides({"seed": 1})) != first
    assert drawn(study, 2) != first
    assert cached(study, "key", lambda: "other code") == "other code"
    with monkeypatch.context() as patch:
        patch.setattr(cache, "versions", lambda: {"workbench_code": "pulled since"})
        assert drawn(study) != first
    assert drawn(study) == first
    (study.folder / "survey.csv").write_text("a\n2\n")
    assert drawn(study) != first


def test_nothing_is_kept_of_what_may_have_changed_unseen(study, monkeypatch):
    assert drawn(study, np.ones(1)) != drawn(study, np.ones(1))
    monkeypatch.setenv("WORKBENCH_CACHE", "off")
    assert drawn(study) != drawn(study)


def test_warnings_come_again_and_a_damaged_result_is_made_again(study, tmp_path):
    def ask():
        with pytest.warns(DataWarning, match="doubtful"):
            return cached(
                study, "key", lambda: warn("doubtful") or np.random.default_rng().random()
            )

    first = ask()
    assert ask() == first
    (kept,) = (tmp_path / "cache").glob("*.pickle")
    kept.write_bytes(kept.read_bytes()[:9])
    assert ask() != first
