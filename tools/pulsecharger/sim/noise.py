"""Seeded noise that is the same on every runtime."""

from math import cos, log, pi, sqrt

_SIZE = 1024


def _table() -> "list[float]":
    # Box-Muller over an even grid, mirrored so that the mean is exactly zero.
    half = _SIZE // 2
    values = [sqrt(-2 * log((k + 0.5) / half)) * cos(2 * pi * (k * 0.6180339887 % 1)) for k in range(half)]
    return values + [-value for value in values]


_NORMAL = _table()


class Noise:
    """A stream of standard normal values."""

    def __init__(self, seed: int) -> None:
        self._state = seed * 7919 + 1 & 0x3FFFFFFF

    def next(self) -> float:
        """The next value."""
        self._state = state = self._state * 1664525 + 12345 & 0x3FFFFFFF
        return _NORMAL[state >> 20]
