"""A reader per format. Each says whether a table is its own, and where the stamps and values in it are."""

from typing import Protocol

from ecgames.study.data import Columns, Format
from tasks.ingest.findings import Notes
from tasks.ingest.formats import citylearn, entsoe, ninja, openei, pecan, plain, pvgis
from tasks.ingest.layout import Layout, Request
from tasks.ingest.table import Table


class Reader(Protocol):
    def recognises(self, table: Table) -> bool: ...

    def layout(self, table: Table, request: Request, notes: Notes) -> Layout: ...


# Tried in this order. The last takes any table.
READERS: dict[Format, Reader] = {
    "openei": openei,
    "ninja": ninja,
    "pvgis": pvgis,
    "citylearn": citylearn,
    "entsoe": entsoe,
    "pecan": pecan,
    "table": plain,
}


def describe_table(table: Table, request: Request, notes: Notes) -> tuple[str, Layout]:
    """The table's format and layout. Columns that the study names go before the format's own."""
    source = request.source
    name: Format = source.format or next(key for key, reader in READERS.items() if reader.recognises(table))
    if name == "table" or source.columns == Columns():
        return name, READERS[name].layout(table, request, notes)
    if source.columns.time:
        return "table", plain.layout(table, request, notes)
    return name, plain.with_chosen_columns(READERS[name].layout(table, request, notes), table, request, notes)
