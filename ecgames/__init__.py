"""The solver package: arrays in, arrays out. Public: the names below."""

from ecgames.errors import InputError

__all__ = ["InputError"]
