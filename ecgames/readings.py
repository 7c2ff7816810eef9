"""Finding series in the inputs, and laying them on any run of days."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from ecgames.arrays import Bools, Floats, Ints
from ecgames.errors import InputError
from ecgames.inputs import Inputs, Role, Series
from ecgames.study.model import suggestion
from ecgames.timeline import Timeline

_KEPT_BYTES = 32_000_000
_YEAR_DAYS = 365
_ROLES_THAT_SERVE: dict[Role, tuple[Role | None, ...]] = {
    "demand": ("demand", "net", None),
    "pv": ("pv", None),
    "price": ("price", None),
}


class Tap(NamedTuple):
    """One use of a series."""

    dataset: str
    position: int
    shift_weeks: int = 0
    less: tuple[int, ...] = ()  # circuits taken out of it


Taps = tuple[Tap | None, ...]


class Readings:
    """The inputs, with a small memory of what the scenarios of a sweep ask for again and again."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self._kept: OrderedDict[Hashable, Floats] = OrderedDict()
        self._whole_days: dict[tuple[str, int], Bools] = {}
        self._picked: dict[tuple[str, Role], list[Tap]] = {}
        self._lowest: dict[tuple[str, int], float] = {}

    def series(self, tap: Tap) -> Series:
        return self.inputs[tap.dataset].series[tap.position]

    def label(self, tap: Tap) -> str:
        series = self.series(tap)
        return f"{tap.dataset}/{series.name}" + (f" ({series.circuit})" if series.circuit else "")

    def lowest(self, tap: Tap) -> float:
        if tap[:2] not in self._lowest:
            self._lowest[tap[:2]] = float(np.fmin.reduce(self.series(tap).values, initial=np.inf))
        return self._lowest[tap[:2]]

    def pick(self, text: str, role: Role, key: str) -> list[Tap]:
        """The series that `dataset` or `dataset/glob` names, among those that can serve as `role`."""
        if (text, role) not in self._picked:
            self._picked[text, role] = self._search(text, role, key)
        return self._picked[text, role]

    def pick_one(self, text: str, role: Role, key: str) -> Tap:
        taps = self.pick(text, role, key)
        if len(taps) > 1:
            raise InputError(f"{key}: {text} holds {len(taps)} series; pick one, as in {self.label(taps[0])}")
        return taps[0]

    def _search(self, text: str, role: Role, key: str) -> list[Tap]:
        name, _, pattern = text.partition("/")
        series = self.inputs[name].series
        usable = {index: one.name for index, one in enumerate(series) if one.role in _ROLES_THAT_SERVE[role]}
        if not usable:
            held = " and ".join(sorted({str(one.role) for one in series})) or "no series"
            raise InputError(f"{key}: the dataset {name} holds {held}, but no {role}; name another dataset")
        chosen = [index for index, own in usable.items() if own == pattern] or [
            index for index, own in usable.items() if fnmatchcase(own, pattern or "*")
        ]
        if not chosen:
            hint = suggestion(pattern, usable.values())
            raise InputError(f'{key}: no {role} series of {name} matches "{pattern}"; {hint}')
        return [Tap(name, index) for index in chosen]

    def whole_days(self, tap: Tap) -> Bools:
        """For each day of the dataset's own timeline: whether the series has all its intervals."""
        if tap[:2] not in self._whole_days:
            timeline = self.inputs[tap.dataset].timeline
            self._whole_days[tap[:2]] = np.isfinite(timeline.daily_sum(self.series(tap).values))
        return self._whole_days[tap[:2]]

    def has_days(self, tap: Tap, timeline: Timeline) -> Bools:
        source = self._source_days(tap, timeline)
        whole: Bools = np.all(
            [self.whole_days(Tap(tap.dataset, one)) for one in (tap.position, *tap.less)], 0
        )
        return whole[source] & (source >= 0)

    def remember(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        values = self._kept[key] = compute()
        while self._kept and sum(kept.nbytes for kept in self._kept.values()) > _KEPT_BYTES:
            self._kept.popitem(last=False)
        return values

    def take(self, taps: Taps, timeline: Timeline) -> Floats:
        """(tap, interval): zero for no tap, NaN where there is no reading."""
        return self.remember((taps, timeline), lambda: self._stack(taps, timeline))

    def _stack(self, taps: Taps, timeline: Timeline) -> Floats:
        stacked = np.zeros((len(taps), timeline.interval_count))
        for row, tap in enumerate(taps):
            if tap is not None:
                stacked[row] = self._lay(tap, timeline)
                if tap.less:
                    circuits = sum(self._lay(tap._replace(position=one), timeline, tap) for one in tap.less)
                    stacked[row] = np.maximum(stacked[row] - circuits, 0)
        return stacked

    def _lay(self, tap: Tap, timeline: Timeline, wrapped_like: Tap | None = None) -> Floats:
        own, values = self.inputs[tap.dataset].timeline, self.series(tap).values
        source_day = self._source_days(wrapped_like or tap, timeline)[timeline.day_of_interval]
        if tap.shift_weeks:  # by the wall clock, so that evenings stay evenings
            source = own.interval_at_slot[source_day, timeline.slot_of_interval]
            laid = values[source] * (timeline.duration_h / own.duration_h[source])
        else:
            within_day = np.arange(timeline.interval_count) - timeline.day_edges[timeline.day_of_interval]
            laid = values[np.minimum(own.day_edges[source_day] + within_day, values.size - 1)]
        return np.where(source_day >= 0, laid, np.nan)

    def _source_days(self, tap: Tap, timeline: Timeline) -> Ints:
        """For each day, the day of the dataset's own timeline that it reads, or -1."""
        dataset = self.inputs[tap.dataset]
        days = dataset.timeline.index_of(timeline.first_day) + np.arange(timeline.day_count)
        first, last = 0, dataset.timeline.day_count - 1
        source = days
        if tap.shift_weeks and dataset.typical_year:
            source = days - 7 * tap.shift_weeks % _YEAR_DAYS
            source = np.where(source < 0, source + _YEAR_DAYS, source)
        elif tap.shift_weeks:
            whole = np.flatnonzero(self.whole_days(tap))
            first, last = (whole[0], whole[-1]) if whole.size else (0, -1)
            source = days - 7 * tap.shift_weeks
            # Wrap within the first year, so that later readings do not change earlier days.
            wrapped = first + (source - first) % np.clip(last - first + 1, 1, _YEAR_DAYS)
            source = np.where(source < first, wrapped, source)
        return np.where((days >= first) & (days <= last), source, -1)
