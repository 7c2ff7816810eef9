"""The tariff's prices for each interval."""

import numpy as np

from ecgames.arrays import Floats
from ecgames.days import Prices
from ecgames.readings import Readings, Tap
from ecgames.section import parse_window
from ecgames.study.model import Study
from ecgames.study.tariff import Price, PriceSeries, season_months
from ecgames.timeline import Timeline


def price_taps(study: Study, readings: Readings) -> dict[str, Tap]:
    return {
        component: readings.pick_one(price.source, "price", f"tariff.{component}.from")
        for component, price in study.tariff
        if isinstance(price, PriceSeries) and f"tariff.{component}" in study.game.uses
    }


def prices_over(study: Study, readings: Readings, timeline: Timeline) -> Prices:
    """Components that the game does not use are 0."""
    taps, prices = price_taps(study, readings), {}
    for component, price in study.tariff:
        if component in taps:
            prices[component] = price.scale * readings.take((taps[component],), timeline)[0] + price.add
        else:
            prices[component] = _by_clock(
                price if f"tariff.{component}" in study.game.uses else 0.0, timeline
            )
    return Prices(**prices)


def _by_clock(price: Price | dict[str, float], timeline: Timeline) -> Floats:
    """An interval that a window's edge cuts gets the mean over its time."""
    if not isinstance(price, dict):
        return np.full(timeline.interval_count, price)
    values, covered = np.zeros(timeline.interval_count), np.zeros(timeline.interval_count)
    for key, entry in price.items():
        if ":" in key:
            share = timeline.share_in(parse_window(key))
            values += share * _by_clock(entry, timeline)
            covered += share
    values += (1 - covered) * _by_clock(price.get("default", 0.0), timeline)
    for key, entry in price.items():
        if months := season_months(key):
            values = np.where(np.isin(timeline.month_of_interval, months), _by_clock(entry, timeline), values)
    return values
