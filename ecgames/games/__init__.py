"""The registry of games. Each entry is a package that defines `Settings`."""

from functools import cache
from importlib import import_module

from ecgames.games.base import GameSettings

KINDS = (
    "storage",
    "market",
    "opt_in",
    "shared_battery",
    "solar_sharing",
)


@cache
def settings_class(kind: str) -> type[GameSettings]:
    settings: type[GameSettings] = import_module(f"{__name__}.{kind}").Settings
    return settings
