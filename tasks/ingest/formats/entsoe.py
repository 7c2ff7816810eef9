"""Day-ahead prices from the ENTSO-E Transparency Platform."""

from ecgames.study.data import Unit
from tasks.ingest.findings import Notes
from tasks.ingest.formats.stamp_columns import zone_named
from tasks.ingest.layout import Channel, Layout, Request, keys_of, split_unit
from tasks.ingest.table import Table


def _columns(table: Table) -> tuple[list[int], list[int]]:
    keys = keys_of(table)
    prices = [index for index, key in enumerate(keys) if "price" in key]
    return (
        [index for index, key in enumerate(keys) if key.startswith("mtu")],
        [index for index in prices if "dayahead" in keys[index]] or prices,
    )


def recognises(table: Table) -> bool:
    return all(_columns(table))


def layout(table: Table, request: Request, notes: Notes) -> Layout:
    times, prices = _columns(table)
    if not (times and prices):
        raise notes.refusal("an ENTSO-E file needs the columns MTU and Day-ahead Price")
    unit = split_unit(table.names[prices[0]])[1] or Unit("price", 1e-3)
    return Layout(
        time=times[:1],
        channels=[Channel(prices[0], "price", unit)],
        stamps="start",
        zone=zone_named(table.names[times[0]]),
    )
