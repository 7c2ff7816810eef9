"""Small warehouses, filled once."""

import shutil

import pytest

from tests.support import CASES, store_study
from warehouse.connection import connect


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """case(kind) is a warehouse with that game's case in it. Do not change it."""
    stored = {}

    def warehouse_of(kind):
        if kind not in stored:
            stored[kind] = store_study(CASES / kind / "study.yaml", tmp_path_factory.mktemp(kind)).warehouse
        return stored[kind]

    return warehouse_of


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
