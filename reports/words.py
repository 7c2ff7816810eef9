"""Numbers, days and settings as a reader wants them."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

MISSING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
NOTICEABLE = 0.005  # less money than this does not show on a bill
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def decimals_for(values: Iterable[float | None]) -> int:
    """Enough for three or four figures of the largest value."""
    largest = max((abs(value) for value in values if value is not None and math.isfinite(value)), default=0)
    if largest < 1e-6:
        return 0
    return 0 if largest >= 1000 else 1 if largest >= 10 else min(6, 2 - math.floor(math.log10(largest)))


def number(value: float | None, decimals: int | None = None) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{decimals_for([value]) if decimals is None else decimals}f}".replace("-", MINUS)


def money_decimals(values: Iterable[float | None]) -> int:
    """Cents are dropped among large amounts, unless a small one would lose its figures."""
    sizes = [abs(value) for value in values if value is not None and abs(value) >= NOTICEABLE]
    return 0 if sizes and max(sizes) >= 1000 and min(sizes) >= 10 else 2


def money(value: float, currency: str) -> str:
    return f"{number(value, money_decimals([value]))} {currency}".strip()


def percent(share: float | None) -> str:
    """A small share keeps a figure, so that it does not read as nothing."""
    if share is None:
        return MISSING
    return number(100 * share, 2 if 5e-5 <= abs(share) < 1e-3 else 1) + "%"


def significant(value: float | None) -> str:
    return MISSING if value is None else f"{value:z.3g}".replace("-", MINUS)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def day_name(day: date) -> str:
    """In English whatever the locale."""
    return f"{day.day} {MONTHS[day.month - 1]} {day.year}"


def span(first: date, last: date) -> str:
    return day_name(first) if first == last else f"{day_name(first)} to {day_name(last)}"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def leaves(value: Any, path: str = "") -> dict[str, Any]:
    """A section's plain values by their dotted paths."""
    if isinstance(value, dict) and value:
        parts = list(value.items())
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        parts = list(enumerate(value))
    else:
        return {path: value}
    return {
        inner: leaf
        for key, item in parts
        for inner, leaf in leaves(item, f"{path}.{key}" if path else str(key)).items()
    }


def written(value: Any) -> str:
    """A setting much as the study file has it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    return value if isinstance(value, str) else "none" if value is None else json.dumps(value)
