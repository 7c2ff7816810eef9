"""Forecasts of demand and PV. One depends on the seed, the member and the day, and on nothing else."""

from collections.abc import Sequence

import numpy as np

from ecgames.arrays import Floats
from ecgames.errors import InputError
from ecgames.forecasts import history
from ecgames.forecasts.noise import noise_factors
from ecgames.readings import Readings, Tap, Taps
from ecgames.study.forecast import FROM_HISTORY, Forecaster, Quantity
from ecgames.timeline import Timeline

_VALUES_AT_ONCE = 500_000  # bounds the memory of the learned model


def forecast_kwh(
    model: Forecaster,
    quantity: Quantity,
    readings: Readings,
    taps: Taps,
    names: Sequence[str],
    seed: int,
    timeline: Timeline,
    lead_days: int = 1,
) -> Floats:
    """(tap, interval), as known `lead_days` before each day. NaN where there is nothing to go by."""
    if not any(taps):
        return readings.take(taps, timeline)
    if model.model in FROM_HISTORY:
        key = (model, taps, timeline, lead_days)
        return readings.remember(key, lambda: _from_history(model, readings, taps, timeline, lead_days))
    if model.model == "file":
        supplied = supplied_taps(model, quantity, readings, taps)
        sizes = np.array([_size_ratio(readings, *pair) for pair in zip(taps, supplied, strict=True)])
        supplied_kwh: Floats = np.maximum(readings.take(supplied, timeline), 0) * sizes[:, None]
        return supplied_kwh
    actual_kwh = readings.take(taps, timeline)
    if model.model == "noise":
        return actual_kwh * noise_factors(model, seed, f"forecast/{quantity}", names, timeline)
    if model.model == "bias":
        return readings.remember((model, taps, timeline), lambda: actual_kwh * (1 + model.error))
    return actual_kwh


def supplied_taps(model: Forecaster, quantity: Quantity, readings: Readings, taps: Taps) -> Taps:
    """For each series, the user's forecast of the same name. A lone forecast serves a lone series."""
    key = f"forecast.{quantity}"
    if not model.source:
        raise InputError(
            f"{key}: is missing; name the dataset of forecasts, or a model as in {{model: learned}}"
        )
    offered = {readings.series(tap).name: tap for tap in readings.pick(model.source, quantity, key)}
    wanted = {readings.series(tap).name for tap in taps if tap}
    if len(wanted) == len(offered) == 1:
        offered = dict.fromkeys(wanted, *offered.values())
    if missing := sorted(wanted - set(offered)):
        raise InputError(
            f"{key}: {model.source} has no forecast for {', '.join(missing[:8])}; "
            "name its series as the readings are named"
        )
    return tuple(
        offered[readings.series(tap).name]._replace(shift_weeks=tap.shift_weeks) if tap else None
        for tap in taps
    )


def _size_ratio(readings: Readings, tap: Tap | None, supplied: Tap | None) -> float:
    if tap is None or supplied is None:
        return 1.0
    own_kwp, supplied_kwp = readings.series(tap).capacity_kwp, readings.series(supplied).capacity_kwp
    return own_kwp / supplied_kwp if own_kwp and supplied_kwp else 1.0


def _from_history(
    model: Forecaster, readings: Readings, taps: Taps, timeline: Timeline, lead_days: int
) -> Floats:
    learns = model.model == "learned"
    past_days = history.LEARNED_HISTORY_DAYS if learns else history.PERSISTENCE_HISTORY_DAYS
    longer = timeline.part(-past_days, timeline.day_count)
    distinct = tuple(tap for tap in dict.fromkeys(taps) if tap)
    at_once = max(_VALUES_AT_ONCE // longer.interval_count, 1)
    by_tap: dict[Tap | None, Floats] = {None: np.zeros(timeline.interval_count)}
    for start in range(0, len(distinct), at_once):
        some = distinct[start : start + at_once]
        power_kw = np.ascontiguousarray(longer.power_by_slot_kw(readings.take(some, longer)))
        power_kw[np.isnan(power_kw).any(axis=-1)] = np.nan
        if learns:
            power_kw = history.learned(power_kw, lead_days)
        else:
            power_kw = history.persistence(power_kw, model.lag_days, lead_days)
        by_tap.update(zip(some, timeline.energy_from_slots_kwh(power_kw[:, past_days:]), strict=True))
    return np.array([by_tap[tap] for tap in taps])
