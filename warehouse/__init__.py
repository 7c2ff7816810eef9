"""The DuckDB warehouse. Public: the names below, and the views."""

from warehouse.errors import WarehouseError
from warehouse.reading import query, query_pandas

__all__ = ["WarehouseError", "query", "query_pandas"]
