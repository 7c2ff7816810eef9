"""Solving a job: some days of some scenarios. It needs neither a disk nor the warehouse."""

import threading
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

from ecgames.arrays import Floats
from ecgames.fingerprints import content_key, day_keys, settings_key
from ecgames.games.base import Memo
from ecgames.setting import Setting
from ecgames.simulation import simulate
from ecgames.study.sweep import Sweep
from tasks.parcels import pack
from tasks.stage import Stage
from tasks.tables import Tables

_KEPT_SETTINGS = 16


@dataclass(frozen=True)
class Start:
    """Where a scenario stands before a piece."""

    soc_kwh: Floats | None = None  # None: as the study says
    previous_key: int = 0


@dataclass(frozen=True)
class Piece:
    """Days `first` to `stop` of the period, for scenarios that can share solves."""

    stage: str
    scenarios: tuple[tuple[int, str], ...]  # position and source key
    first: int
    stop: int
    start: Start


@dataclass(frozen=True)
class Batch:
    position: int
    batch_id: int
    first_day: date
    last_day: date
    end: Start


class Job:
    """Not a dataclass, so that Prefect does not walk through it."""

    def __init__(self, run_id: str, sweep: Sweep, pieces: list[Piece]) -> None:
        self.run_id, self.sweep, self.pieces = run_id, sweep, pieces


class Solved:
    def __init__(self, batches: list[Batch], parcel: bytes) -> None:
        self.batches, self.parcel = batches, parcel


class _Kept(threading.local):
    """Settings kept from job to job, so that a game assembles its structure once.

    Games reuse their solvers' memory, so threads must not share them.
    """

    def __init__(self) -> None:
        self.run_id = ""
        self.stages: dict[str, Stage] = {}
        self.settings: dict[str, Setting] = {}

    def setting(self, job: Job, stage: Stage, position: int, source_key: str) -> Setting:
        if self.run_id != job.run_id:
            self.run_id, self.stages, self.settings = job.run_id, {}, {}
        if source_key not in self.settings:
            if len(self.settings) >= _KEPT_SETTINGS:
                del self.settings[next(iter(self.settings))]
            own = self.stages.setdefault(stage.key, replace(stage))
            self.settings[source_key] = own.setting(job.sweep[position].study)
        return self.settings[source_key]


_kept = _Kept()


def solve(job: Job, stages: dict[str, Stage]) -> Solved:
    tables = Tables()
    batches: list[Batch] = []
    for piece in job.pieces:
        memos: defaultdict[str, Memo] = defaultdict(Memo)
        for position, source_key in piece.scenarios:
            setting = _kept.setting(job, stages[piece.stage], position, source_key)
            timeline = setting.period.part(piece.first, piece.stop)
            days, key = setting.days(timeline), settings_key(setting)
            keys = day_keys(days, piece.start.previous_key if setting.study.game.carries_state else None)
            batch_id = int(content_key(setting.study.name, key, keys)[:15], 16)
            soc_kwh = setting.initial_soc_kwh if piece.start.soc_kwh is None else piece.start.soc_kwh
            twin = next((batch for batch in batches if batch.batch_id == batch_id), None)
            if twin is None:
                memo = memos[content_key(setting.community, days.prices) if len(piece.scenarios) > 1 else ""]
                done = 0
                for result in simulate(setting, days, soc_kwh, memo):
                    first, done = done, done + result.days.timeline.day_count
                    tables.add_days(
                        setting, batch_id, result, keys[first:done], last=done == timeline.day_count
                    )
                    soc_kwh = result.end_soc_kwh[:, -1].copy()
                tables.add_batch(
                    setting,
                    {
                        "batch_id": batch_id,
                        "study": setting.study.name,
                        "run_id": job.run_id,
                        "source_key": source_key,
                        "settings_key": key,
                        "first_day": timeline.first_day,
                        "last_day": timeline.last_day,
                    },
                )
            end = twin.end if twin else Start(soc_kwh, int(keys[-1]))
            batches.append(Batch(position, batch_id, timeline.first_day, timeline.last_day, end))
    return Solved(batches, pack(tables.finish()))
