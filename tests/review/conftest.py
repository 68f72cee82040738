import pytest
from review_helpers import building_study

from workbench.planning import compare
from workbench.study import read_district


@pytest.fixture(scope="session")
def villages(tmp_path_factory):
    """A study of six villages, its buildings' positions and its plans."""
    study, xy = building_study(tmp_path_factory.mktemp("villages"))
    return study, xy, compare(read_district(study))
