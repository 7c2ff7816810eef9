"""Small warehouses, filled once."""

import shutil
from functools import cache

import pytest

from tests.reports.reading import Read, varied
from warehouse.connection import connect


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """case(kind) is a warehouse with that game's case in it. Do not change it."""
    return cache(lambda kind: varied(kind, tmp_path_factory.mktemp(kind)))


@pytest.fixture(scope="session")
def read(case):
    """read(kind) is the report of that game's case."""
    return cache(lambda kind: Read(case(kind), kind))


@pytest.fixture
def edited(case, tmp_path):
    """edited(kind, sql) is a copy of a case's warehouse in which the stored tables were changed."""

    def edit(kind, sql):
        path = tmp_path / "warehouse.duckdb"
        shutil.copy(case(kind), path)
        with connect(path, write=True) as db:
            db.execute(
                "create temp macro batches(n) as (select list(batch_id) from stored.spans "
                "join stored.scenarios using (scenario_id) where position + 1 = n)"
            )
            db.execute(sql)
        return path

    return edit
