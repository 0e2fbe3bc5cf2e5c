"""The impedance that the front end sees."""

from math import log, pi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def impedance_of(cell: "Any") -> "Callable[[float], complex]":
    """A cell model's own impedance. One that has none gets its resistance, leads and a stand-in arc."""

    def stand_in(hz: float) -> complex:
        return cell.resistance_ohm * (1 + 1j * hz / 20_000 + 0.5 / (1 + (2j * pi * hz * 0.02) ** 0.85))

    return getattr(cell, "impedance_ohm", stand_in)


def tabulated(points: "list[list[float]]") -> "Callable[[float], complex]":
    """Rows of [Hz, real, imaginary], highest first, joined by lines in log frequency and flat beyond."""

    def impedance_ohm(hz: float) -> complex:
        above = points[0]
        for below in points:
            if below[0] <= hz:
                break
            above = below
        part = 0.0 if above is below else log(hz / above[0]) / log(below[0] / above[0])
        return complex(above[1], above[2]) * (1 - part) + complex(below[1], below[2]) * part

    return impedance_ohm
