"""The one reader of logs and spectra."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulsecharger.errors import InputError
from pulsecharger.readers.options import ReaderOptions, add_reader_arguments, reader_options

__all__ = ["ReaderOptions", "add_reader_arguments", "read_log", "read_spectrum", "reader_options"]


@dataclass(frozen=True)
class Log:
    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray | None = None
    ah: np.ndarray | None = None


@dataclass(frozen=True)
class Spectrum:
    frequency_hz: np.ndarray
    z_ohm: np.ndarray


def read_log(path: str | Path, options: ReaderOptions | None = None) -> Log:
    """Read a time series."""
    try:
        table = np.genfromtxt(path, delimiter=",", names=True)
        known = [name for name in Log.__annotations__ if name in (table.dtype.names or ())]
        return Log(**{name: table[name].copy() for name in known})
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def read_spectrum(path: str | Path, options: ReaderOptions | None = None) -> Spectrum:
    """Read an impedance spectrum."""
    table = np.genfromtxt(path, delimiter=",", ndmin=2)
    table = table[~np.isnan(table[:, 0])]
    return Spectrum(table[:, 0], table[:, 1] + 1j * table[:, 2])
