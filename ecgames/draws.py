"""Random numbers that depend on the seed and on names alone, never on order or workers."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ecgames.arrays import Floats, Ints


@lru_cache(maxsize=65536)
def _label_code(label: str) -> int:
    return int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest(), "little")


def _scramble(codes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 finaliser."""
    codes = (codes ^ (codes >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    codes = (codes ^ (codes >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return codes ^ (codes >> np.uint64(31))


def generator(seed: int, *labels: object) -> np.random.Generator:
    """An independent stream for each seed and labels, such as a purpose and a day."""
    return np.random.default_rng(_label_code(repr((seed, *map(str, labels)))))


def _codes(seed: int, purpose: str, names: Sequence[str]) -> NDArray[np.uint64]:
    codes = np.array([_label_code(name) for name in names], dtype=np.uint64)
    return _scramble(_scramble(codes) + np.uint64(_label_code(f"{seed}/{purpose}")))


def _between_0_and_1(codes: NDArray[np.uint64]) -> Floats:
    return ((codes >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52


def uniform_by_name(seed: int, purpose: str, names: Sequence[str]) -> Floats:
    """One number strictly between 0 and 1 for each name."""
    return _between_0_and_1(_codes(seed, purpose, names))


def normal_by_name(seed: int, purpose: str, names: Sequence[str], counters: Ints) -> Floats:
    """(name, counter): a standard normal number for each pair, by the Box-Muller transform."""
    codes = _scramble(_codes(seed, purpose, names)[:, None] + _scramble(counters.astype(np.uint64)))
    radius = np.sqrt(-2 * np.log(_between_0_and_1(codes)))
    normal: Floats = radius * np.cos(2 * np.pi * _between_0_and_1(_scramble(~codes)))
    return normal
