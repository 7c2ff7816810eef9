"""The interface of a game: plan > execute > settle, and a second opinion on the plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, TypeVar

import numpy as np

from ecgames.arrays import Floats
from ecgames.columns import Column
from ecgames.community import Community
from ecgames.days import Days
from ecgames.outcome import Decisions, Outcome, Plan, Schedule, Settlement
from ecgames.section import Section

_Value = TypeVar("_Value")
Constants = dict[str, float]
CORE_VERSION = 1  # raise it when a change outside the games changes results


class Memo:
    """Solves shared by scenarios that differ only in their `game` section."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}

    def once(self, day: Days, key: Hashable, solve: Callable[[], _Value]) -> _Value:
        """`key` must hold the game's name, and every game setting and state that `solve` depends on."""
        full_key = (day.timeline, key)
        if full_key not in self._values:
            self._values[full_key] = solve()
        value: _Value = self._values[full_key]
        return value


class Game(ABC):
    """One scenario's game. Each method takes one day and `soc_kwh`, every row's state at its start.

    A day without a sound plan raises `DayError`, naming the member and the constraint where it can.
    """

    @abstractmethod
    def plan(self, day: Days, soc_kwh: Floats, memo: Memo) -> Plan:
        """The equilibrium. `day.actual` is the forecast here, unless the settings say `replans`."""

    @abstractmethod
    def execute(self, day: Days, soc_kwh: Floats, decisions: Decisions) -> Schedule:
        """Follow the plan against what really happened."""

    @abstractmethod
    def settle(
        self, day: Days, soc_kwh: Floats, decisions: Decisions, schedule: Schedule, memo: Memo
    ) -> Settlement:
        """The bills, and the baseline's."""

    @abstractmethod
    def deviation_gains(self, day: Days, soc_kwh: Floats, decisions: Decisions) -> Floats:
        """What each member would save by deviating alone, in money, for `ecgames verify`.

        It comes from a separate statement of the member's problem that shares no matrix code with `plan`.
        It raises `InfeasibleError` if a plan that claims its constraints breaks them.
        """

    def play_together(self, days: Days, soc_kwh: Floats) -> Outcome | None:
        """Many days at once, for a game whose day is too quick for a Python loop. It cannot fail."""
        return None


class GameSettings(Section):
    """A study's `game` section. Its module stays light: import numba and solvers inside `build`."""

    kind: str

    model_version: ClassVar[int] = 1  # raise it when results change, so that stored days are recomputed
    columns: ClassVar[tuple[Column, ...]] = ()  # stored beyond those of `ecgames.fields`
    baseline: ClassVar[str]  # what the baseline is, in a few words for the report

    @property
    @abstractmethod
    def uses(self) -> frozenset[str]:
        """The study keys that count in this game. The others are removed, with a notice.

        Among `pv`, `battery`, `appliances`, `connection_kw`, `shared.pv`, `shared.battery` and
        `tariff.<component>`. With a shared asset, results have a `community` row.
        """

    @property
    def ignored(self) -> frozenset[str]:
        """Keys within what it uses that do not count, such as `battery.taper_kwh` or `game.rounds`."""
        return frozenset()

    @property
    def carries_state(self) -> bool:
        """Whether a day starts from the previous day's last state, rather than from `initial_soc`."""
        return True

    @property
    def replans(self) -> bool:
        """Whether plans are remade within the day. `plan` then sees the readings and `Days.ahead`."""
        return False

    @property
    def needs_calibration(self) -> bool:
        return False

    def work_per_day_s(self, member_count: int, interval_count: int) -> float:
        """A rough CPU time, which only sets the size of batches."""
        return 1e-5 * member_count * interval_count + 2e-3

    def shape(self, community: Community) -> Community:
        """The community as this game has it, for a game that takes assets away from some members."""
        return community

    def calibrate(self, community: Community, days: Days) -> Constants:
        """Design constants from the readings of the calibration span, in which days without data are NaN."""
        return {}

    def refusals(self, community: Community, days: Days) -> list[str]:
        """What rules out the whole study, by member or key and with a remedy. Readings may be NaN."""
        return []

    @abstractmethod
    def build(self, community: Community, constants: Constants) -> Game: ...


def with_shared_row(members: Floats, shared: Floats | float = 0.0) -> Floats:
    """Append the `community` row to an array whose first axis is the member."""
    return np.concatenate([members, np.broadcast_to(shared, (1, *members.shape[1:]))])
