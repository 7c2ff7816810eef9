"""Played days as the warehouse's tables."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ecgames.arrays import Floats
from ecgames.community import Community
from ecgames.days import Days, Profiles
from ecgames.fingerprints import Keys
from ecgames.games.base import with_shared_row
from ecgames.outcome import FLOWS
from ecgames.setting import Setting
from ecgames.simulation import Played, Unplayed
from ecgames.timeline import Timeline

Chunk = dict[str, Any]  # columns of equal length; a str or int stands for a whole column


def _dates(timeline: Timeline) -> Any:
    return np.datetime64(timeline.first_day) + np.arange(timeline.day_count)


def row_and_interval_keys(timeline: Timeline, row_names: tuple[str, ...]) -> Chunk:
    rows, count = len(row_names), timeline.interval_count
    return {
        "day": np.tile(_dates(timeline)[timeline.day_of_interval], rows),
        "member": pa.array(row_names).take(np.repeat(np.arange(rows), count)),
        "interval_start": pa.array(
            np.tile(timeline.edges_utc_s[:-1], rows) * 10**6, pa.timestamp("us", "UTC")
        ),
    }


def by_row(profiles: Profiles, community: Community) -> tuple[Floats, Floats]:
    """Demand and PV for every row of the results."""
    if not community.has_shared_row:
        return profiles.demand_kwh, profiles.pv_kwh
    return with_shared_row(profiles.demand_kwh), with_shared_row(profiles.pv_kwh, profiles.shared_pv_kwh)


def to_table(chunks: Iterable[Chunk]) -> pa.Table:
    """NaN becomes NULL, as does a column that a chunk lacks."""
    tables = [
        pa.table({name: pa.array(values, from_pandas=True) for name, values in chunk.items()})
        for chunk in chunks
    ]
    return pa.concat_tables(tables, promote_options="default").combine_chunks()


class Tables:
    """Collects the rows of a job's batches."""

    def __init__(self) -> None:
        self._chunks: defaultdict[str, list[Chunk]] = defaultdict(list)
        self._batches: list[dict[str, Any]] = []

    def add_batch(self, setting: Setting, mark: dict[str, Any]) -> None:
        self._batches.append(mark | {"constants": json.dumps(setting.constants)})
        if setting.study.store != "kpis":
            self._add("members", mark["batch_id"], _members(setting))

    def add_days(
        self, setting: Setting, batch_id: int, result: Played | Unplayed, keys: Keys, last: bool
    ) -> None:
        """`last` marks the batch's end, whose state is kept even where no other is."""
        study, timeline = setting.study, result.days.timeline
        daily: Chunk = {"day": _dates(timeline), "day_key": keys}
        if study.game.carries_state and (last or study.store != "kpis"):
            kept = 1 if study.store == "kpis" else timeline.day_count
            states = pa.FixedSizeListArray.from_arrays(
                result.end_soc_kwh.T[-kept:].ravel(), len(result.end_soc_kwh)
            )
            lists = pa.list_(pa.float64())
            daily["end_soc_kwh"] = pa.concat_arrays(
                [pa.nulls(timeline.day_count - kept, lists), states.cast(lists)]
            )
        if isinstance(result, Unplayed):
            self._add("days", batch_id, daily | {"status": [result.status], "note": [result.note]})
            return
        outcome, days = result.outcome, range(timeline.day_count)
        if outcome.notes:
            daily["note"] = [outcome.notes.get(day) for day in days]
        if outcome.residuals:
            daily["residuals"] = pa.array(
                [outcome.residuals.get(day) for day in days], pa.list_(pa.float64())
            )
        self._add("days", batch_id, daily | result.kpis | {"status": result.status})
        if study.store != "kpis":
            self._add("member_days", batch_id, _member_days(result, setting.community))
            self._add("loads", batch_id, _loads(result))
        if study.store == "schedules":
            self._add("intervals", batch_id, _intervals(result, setting.community))

    def _add(self, table: str, batch_id: int, chunk: Chunk) -> None:
        count = len(next(iter(chunk.values())))
        self._chunks[table].append({"batch_id": np.full(count, batch_id), **chunk})

    def finish(self) -> dict[str, pa.Table]:
        tables = {name: to_table(self._chunks.pop(name)) for name in list(self._chunks)}
        return tables | {"batches": pa.Table.from_pylist(self._batches)}


def _members(setting: Setting) -> Chunk:
    community = setting.community
    series, shifts_weeks, own_kwp = map(list, zip(*setting.member_sources, strict=True))
    shared = community.has_shared_row
    return {
        "member": list(community.row_names),
        "position": np.arange(len(community.row_names)),
        "group_position": community.group.tolist() + [None] * shared,
        "series": series + [None] * shared,
        "shift_weeks": shifts_weeks + [None] * shared,
        "pv_kwp": np.append(
            np.where(community.pv_scale > 0, community.pv_scale * own_kwp, 0),
            [community.shared_pv_kwp] * shared,
        ),
        "capacity_kwh": community.per_row("capacity_kwh"),
    }


def _flat(arrays: Mapping[str, Floats]) -> Chunk:
    return {name: np.ravel(values).astype(np.float64, copy=False) for name, values in arrays.items()}


def _member_days(played: Played, community: Community) -> Chunk:
    outcome, timeline, names = played.outcome, played.days.timeline, community.row_names
    return {
        "day": np.tile(_dates(timeline), len(names)),
        "member": pa.array(names).take(np.repeat(np.arange(len(names)), timeline.day_count)),
        **_flat({"bill": outcome.bill, "baseline_bill": outcome.baseline_bill, **outcome.member}),
    }


def _loads(played: Played) -> Chunk:
    timeline, totals = played.days.timeline, played.totals
    keys = row_and_interval_keys(timeline, ("",))
    return {
        "day": keys["day"],
        "interval_start": keys["interval_start"],
        "local_time": (keys["day"] + timeline.clock_minute.astype("timedelta64[m]")).astype("datetime64[us]"),
        "duration_h": timeline.duration_h,
        **{name: getattr(totals, name) for name in ("demand_kwh", "flexible_kwh", "pv_kwh", "soc_kwh")},
        "grid_kwh": totals.import_kwh - totals.export_kwh,
        "baseline_grid_kwh": played.outcome.baseline_grid_kwh,
        "import_per_kwh": played.days.prices.import_per_kwh,
    }


def forecast_columns(days: Days, community: Community) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    pairs = zip(by_row(days.forecast, community), by_row(days.actual, community), strict=True)
    for quantity, (forecast_kwh, actual_kwh) in zip(("demand", "pv"), pairs, strict=True):
        found |= {
            f"{quantity}_forecast_kwh": forecast_kwh,
            f"{quantity}_error_kwh": forecast_kwh - actual_kwh,
        }
    return found


def _intervals(played: Played, community: Community) -> Chunk:
    flows = {flow: getattr(played.outcome.schedule, flow) for flow in FLOWS}
    values = flows | forecast_columns(played.days, community) | played.outcome.decisions
    return row_and_interval_keys(played.days.timeline, community.row_names) | _flat(values)
