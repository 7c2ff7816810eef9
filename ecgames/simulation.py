"""The day of every game: forecast > plan > execute > settle > measure, with the state carried on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ecgames.arrays import Floats
from ecgames.community import Community
from ecgames.days import Days
from ecgames.errors import DayError, InfeasibleError
from ecgames.games.base import Memo
from ecgames.kpis import allowed_gap, daily_kpis
from ecgames.outcome import FLOWS, Outcome, Plan, Schedule, Settlement
from ecgames.physics import Audit, audit
from ecgames.setting import Setting, days_known

_Day = tuple[Plan, Schedule, Settlement]
_DAYS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Played:
    """Consecutive days that passed their checks."""

    days: Days
    outcome: Outcome
    totals: Schedule
    kpis: dict[str, Floats]
    status: list[str]
    end_soc_kwh: Floats  # (row, day)


@dataclass(frozen=True, eq=False)
class Unplayed:
    """One day without results. The state passes through it unchanged."""

    days: Days
    status: str
    note: str
    end_soc_kwh: Floats  # (row, 1)


def simulate(setting: Setting, days: Days, soc_kwh: Floats, memo: Memo) -> Iterator[Played | Unplayed]:
    """Covers the days in order, starting from each row's state `soc_kwh`."""
    position = 0
    for reason, run in groupby(_reasons_to_skip(days)):
        count = len(list(run))
        some = days if count == days.timeline.day_count else days.part(position, position + count)
        position += count
        if reason:
            yield from (Unplayed(some.day(day), "skipped", reason, soc_kwh[:, None]) for day in range(count))
            continue
        for result in _play(setting, some, soc_kwh, memo):
            if setting.study.game.carries_state:
                soc_kwh = result.end_soc_kwh[:, -1].copy()
            yield result


def _reasons_to_skip(days: Days) -> list[str]:
    timeline = days.timeline
    reasons = np.full(timeline.day_count, "", dtype=object)
    if days.forecast is not days.actual:
        reasons[~days_known(timeline, days.forecast)] = (
            "no forecast: nothing supplied, or no earlier readings"
        )
    reasons[~days_known(timeline, days.prices)] = "no prices"
    reasons[~days_known(timeline, days.actual) | np.isnan(days.appliance_kwh).any(axis=0)] = "no readings"
    return list(reasons)


def _play(setting: Setting, days: Days, soc_kwh: Floats, memo: Memo) -> Iterator[Played | Unplayed]:
    outcome = None if days.appliance_kwh.size else setting.game.play_together(days, soc_kwh)
    if outcome is not None:
        checked = _audit(setting, days, outcome.schedule, soc_kwh)
        if not checked.faults and np.isfinite(outcome.bill + outcome.baseline_bill).all():
            yield _measure(days, outcome, checked.totals)
            return
    sound: list[_Day] = []
    totals: list[Schedule] = []
    for index in range(days.timeline.day_count):
        failure = None
        try:
            played, total = _play_day(setting, days.day(index), soc_kwh, memo)
            sound.append(played)
            totals.append(total)
            if setting.study.game.carries_state:
                soc_kwh = played[1].soc_kwh[:, -1].copy()
        except DayError as error:
            failure = Unplayed(days.day(index), "failed", str(error), soc_kwh[:, None])
        if sound and (failure or len(sound) == _DAYS_AT_ONCE or index == days.timeline.day_count - 1):
            stop = index + (failure is None)
            yield _measure(days.part(stop - len(sound), stop), _side_by_side(sound), _joined(totals))
            sound, totals = [], []
        if failure:
            yield failure


def _play_day(setting: Setting, day: Days, soc_kwh: Floats, memo: Memo) -> tuple[_Day, Schedule]:
    for problem in unmet_needs(setting.community, day):
        raise InfeasibleError(problem)
    game = setting.game
    plan = game.plan(as_planned(setting, day), soc_kwh, memo)
    schedule = game.execute(day, soc_kwh, plan.decisions)
    checked = _audit(setting, day, schedule, soc_kwh)
    if checked.faults:
        raise DayError(checked.faults[0])
    settlement = game.settle(day, soc_kwh, plan.decisions, schedule, memo)
    if not np.isfinite(settlement.bill + settlement.baseline_bill).all():
        raise DayError("a bill is not a finite number")
    return (plan, schedule, settlement), checked.totals


def as_planned(setting: Setting, day: Days) -> Days:
    """What a game may see while it plans."""
    return day if setting.study.game.replans else day.as_forecast()


def unmet_needs(community: Community, days: Days) -> Iterator[str]:
    """The appliances whose window holds their need on none of these days."""
    allowed_kwh = days.timeline.daily_sum(days.appliance_cap_kwh)
    short = days.appliance_kwh > allowed_kwh * (1 + 1e-12) + 1e-12
    for row in np.flatnonzero(short.all(axis=1)):
        appliances = community.appliances
        yield (
            f"{appliances.names[row]} of member {community.names[appliances.owner[row]]} needs "
            f"{days.appliance_kwh[row].min():.4g} kWh; its window allows {np.median(allowed_kwh[row]):.4g}"
        )


def _audit(setting: Setting, days: Days, schedule: Schedule, soc_kwh: Floats) -> Audit:
    starts_kwh = np.repeat(soc_kwh[:, None], days.timeline.day_count, axis=1)
    if setting.study.game.carries_state:
        starts_kwh[:, 1:] = schedule.soc_kwh[:, days.timeline.day_edges[1:-1] - 1]
    return audit(schedule, setting.community, days.timeline, starts_kwh)


def _measure(days: Days, outcome: Outcome, totals: Schedule) -> Played:
    kpis = daily_kpis(days, outcome, totals)
    proven = outcome.claims_equilibrium & (
        kpis["nash_gap"] <= allowed_gap(kpis["cost"], kpis["baseline_cost"])
    )
    status = np.where(outcome.relaxed, "relaxed", np.where(proven, "equilibrium", "approximate"))
    end_soc_kwh = outcome.schedule.soc_kwh[:, days.timeline.day_edges[1:] - 1]
    return Played(days, outcome, totals, kpis | outcome.daily, status.tolist(), end_soc_kwh)


def _joined(schedules: Sequence[Schedule]) -> Schedule:
    return Schedule(*(np.concatenate([getattr(one, flow) for one in schedules], axis=-1) for flow in FLOWS))


def _by_day(entries: Sequence[Mapping[str, float | Floats]]) -> dict[str, Floats]:
    """The day becomes the last axis. A figure that a day leaves out is NaN."""
    examples = {name: value for entry in entries for name, value in entry.items()}
    return {
        name: np.stack(
            [
                np.asarray(entry.get(name, np.full(np.shape(example), np.nan)), np.float64)
                for entry in entries
            ],
            -1,
        )
        for name, example in examples.items()
    }


def _side_by_side(days: Sequence[_Day]) -> Outcome:
    plans, settlements = [day[0] for day in days], [day[2] for day in days]
    return Outcome(
        schedule=_joined([day[1] for day in days]),
        decisions={
            name: np.concatenate([plan.decisions[name] for plan in plans], axis=-1)
            for name in plans[0].decisions
        },
        bill=np.stack([one.bill for one in settlements], axis=-1),
        baseline_bill=np.stack([one.baseline_bill for one in settlements], axis=-1),
        baseline_grid_kwh=np.concatenate([one.baseline_grid_kwh for one in settlements]),
        nash_gap=np.array([plan.nash_gap for plan in plans], dtype=np.float64),
        optimal_cost=np.array([one.optimal_cost for one in settlements], dtype=np.float64),
        claims_equilibrium=np.array([plan.claims_equilibrium for plan in plans]),
        relaxed=np.array([plan.relaxed for plan in plans]),
        notes={index: plan.note for index, plan in enumerate(plans) if plan.note},
        residuals={index: plan.residuals for index, plan in enumerate(plans) if plan.residuals is not None},
        daily=_by_day([{**plan.daily, **settlement.daily} for plan, _, settlement in days]),
        member=_by_day([{**plan.member, **settlement.member} for plan, _, settlement in days]),
    )
