import pytest


@pytest.fixture(scope="session", autouse=True)
def _shared_server(prefect_server):
    """Otherwise each run would start a temporary Prefect server of its own."""


def pytest_collection_modifyitems(items):
    """Start the two longest files first, so that neither worker is left with one at the end."""
    first = ("test_api_examples.py", "test_interruptions.py")
    items.sort(key=lambda item: item.path.name not in first)
