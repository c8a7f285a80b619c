import pytest

import smokecast


@pytest.fixture(scope="session")
def real_files(real_data):
    return real_data / "surveys.xlsx", real_data / "weights.csv"


@pytest.fixture(scope="session")
def real_run(real_files, tmp_path_factory):
    """Runs share one workspace, and so their global fits."""
    workspace = tmp_path_factory.mktemp("real")
    return lambda **options: smokecast.run(*real_files, workspace, **options)
