import os

import pytest

from flows.server import prefect_server


@pytest.fixture(scope="session")
def server(own_cache):
    """One Prefect server for the whole test run. It stands for the user's own."""
    with prefect_server() as started:
        started.wait()
        yield started


@pytest.fixture
def with_server(server):
    """The environment of a user who has that server."""
    return os.environ | {"PREFECT_API_URL": server.url}
