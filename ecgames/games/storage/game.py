"""The storage game: one execution and one billing behind three planners."""

import numpy as np

from ecgames.arrays import Floats
from ecgames.community import Community
from ecgames.days import Days
from ecgames.errors import SolverError
from ecgames.games.base import Game, Memo
from ecgames.games.storage import Settings
from ecgames.games.storage.bills import settle_days
from ecgames.games.storage.kernels import OUTPUTS, battery_table, play_days
from ecgames.outcome import Decisions, Outcome, Plan, Schedule, Settlement

PLANNED = "planned_battery_kwh"
NO_FIXED_POINT = (
    "the closed-form rule reaches no fixed point with batteries this lossy; use game.planner: exact"
)


class StorageGame(Game):
    """What the planners share. The players are the members who have a battery."""

    def __init__(self, settings: Settings, community: Community) -> None:
        self.settings, self.community = settings, community
        self.takes_part = community.batteries.present
        self.players, self.others = np.flatnonzero(self.takes_part), np.flatnonzero(~self.takes_part)
        self.battery = battery_table(community.batteries, self.players)

    def _play(self, days: Days, soc_kwh: Floats, given_kwh: Floats | None) -> tuple[Floats, Schedule, Floats]:
        """The plans (closed-form ones unless given), their execution, and each day's passes."""
        actual, forecast = days.actual, days.forecast
        block = np.empty((len(OUTPUTS) + 1, *actual.demand_kwh.shape))
        planned_kwh, passes = block[-1], np.zeros(days.timeline.day_count)
        if given_kwh is not None:
            planned_kwh[:] = given_kwh
        play_days(
            *(self.battery, self.players, self.others, soc_kwh, days.timeline.day_edges, days.duration_h),
            *(forecast.demand_kwh, forecast.pv_kwh, actual.demand_kwh, actual.pv_kwh),
            *(given_kwh is None, planned_kwh, block, passes),
        )
        flows = dict(zip(OUTPUTS, block, strict=False))
        return planned_kwh, Schedule.of(demand_kwh=actual.demand_kwh, **flows), passes

    def execute(self, day: Days, soc_kwh: Floats, decisions: Decisions) -> Schedule:
        return self._play(day, soc_kwh, decisions[PLANNED])[1]

    def settle(
        self, day: Days, soc_kwh: Floats, decisions: Decisions, schedule: Schedule, memo: Memo
    ) -> Settlement:
        accounts = settle_days(self.settings, self.takes_part, day, schedule)
        return Settlement(
            accounts.bill[:, 0],
            accounts.baseline_bill[:, 0],
            accounts.baseline_grid_kwh,
            daily={name: float(values[0]) for name, values in accounts.daily.items()},
            member={name: values[:, 0] for name, values in accounts.member.items()},
        )

    def deviation_gains(self, day: Days, soc_kwh: Floats, decisions: Decisions) -> Floats:
        raise NotImplementedError


class ClosedFormGame(StorageGame):
    def plan(self, day: Days, soc_kwh: Floats, memo: Memo) -> Plan:
        planned_kwh, _, passes = self._play(day, soc_kwh, None)
        if not passes[0]:
            raise SolverError(NO_FIXED_POINT)
        return Plan({PLANNED: planned_kwh})

    def play_together(self, days: Days, soc_kwh: Floats) -> Outcome | None:
        planned_kwh, schedule, passes = self._play(days, soc_kwh, None)
        if not passes.all():
            return None
        accounts = settle_days(self.settings, self.takes_part, days, schedule)
        return Outcome(
            schedule,
            {PLANNED: planned_kwh},
            accounts.bill,
            accounts.baseline_bill,
            accounts.baseline_grid_kwh,
            nash_gap=np.full(len(passes), np.nan),
            optimal_cost=np.full(len(passes), np.nan),
            claims_equilibrium=np.zeros(len(passes), dtype=bool),
            relaxed=np.zeros(len(passes), dtype=bool),
            daily=accounts.daily,
            member=accounts.member,
        )


def build_game(settings: Settings, community: Community) -> Game:
    if settings.planner != "closed_form":
        raise NotImplementedError(settings.planner)
    return ClosedFormGame(settings, community)
