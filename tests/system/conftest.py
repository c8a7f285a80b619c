import pytest


@pytest.fixture(scope="session", autouse=True)
def _shared_server(prefect_server):
    """Otherwise each run would start a temporary Prefect server of its own."""
