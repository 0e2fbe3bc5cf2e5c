"""A spectrum as a set of points."""

import numpy as np

from pulsecharger.errors import InputError


def ordered(frequency_hz: np.ndarray, z_ohm: np.ndarray, at_least: int) -> tuple[np.ndarray, np.ndarray]:
    """The points in falling order of frequency, with repeats averaged."""
    for name, values in ("frequency", frequency_hz), ("impedance", np.abs(z_ohm)):
        wild = ~((values > 1e-9) & (values < 1e12))
        if wild.any():
            raise InputError(f"point {wild.argmax() + 1} has an impossible {name}: {values[wild.argmax()]:g}")
    distinct_hz, group = np.unique(frequency_hz, return_inverse=True)
    if len(distinct_hz) < at_least:
        raise InputError(f"at least {at_least} different frequencies are needed, not {len(distinct_hz)}")
    sums_ohm = np.bincount(group, z_ohm.real) + 1j * np.bincount(group, z_ohm.imag)
    return distinct_hz[::-1], (sums_ohm / np.bincount(group))[::-1]


def interpolate(frequency_hz: np.ndarray, z_ohm: np.ndarray, at_hz: np.ndarray) -> np.ndarray:
    """The impedance between points in falling order, linear in the logarithm of frequency."""
    return np.interp(np.log(at_hz), np.log(frequency_hz[::-1]), z_ohm[::-1])
