"""Time series of current and voltage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulsecharger.errors import InputError
from pulsecharger.readers.clock import seconds
from pulsecharger.readers.direction import charge_positive
from pulsecharger.readers.numbers import decimal_mark, scaled
from pulsecharger.readers.options import ReaderOptions
from pulsecharger.readers.quantities import (
    AH,
    AH_IN,
    AH_OUT,
    CURRENT,
    DATE,
    MODE,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Quantity,
)
from pulsecharger.readers.table import Column, Layout, read_table
from pulsecharger.readers.text import read_text

MAX_BYTES = 256_000_000
MAX_ROWS = 4_000_000
_LAYOUT = Layout(
    (TIME, CURRENT, VOLTAGE, TEMPERATURE, AH, AH_IN, AH_OUT, DATE, MODE),
    ((TIME, CURRENT, VOLTAGE),),
    MAX_ROWS,
)
_CHARGE_POSITIVE = ("current_a", "Current / A", "current_ampere")  # our own files, and BDF
_BARE_LIMIT = 100  # volts or amperes: past it, a column without a unit is more likely in mV or mA
_HIGHEST_V = 1000
_TEMPERATURE_C = (-100, 300)  # outside it is a logger's way to say "no sensor"

Columns = dict[Quantity, Column]


@dataclass(frozen=True)
class Log:
    """Rows in order of time, without NaN. Charge is positive; a row's current flowed since the row before.

    `ah` is the instrument's own count of net charge.
    """

    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray | None = None
    ah: np.ndarray | None = None


def read_log(path: str | Path, options: ReaderOptions | None = None) -> Log:
    """Read a time series, or raise InputError with the cause and the option that settles it."""
    options = options or ReaderOptions()
    text = read_text(path, MAX_BYTES, options.encoding)
    try:
        columns = read_table(text, _LAYOUT, options)
        del text
        return _log(columns, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _log(columns: Columns, options: ReaderOptions) -> Log:
    mark = decimal_mark(columns.values(), options.decimal)
    time_s = seconds(columns[TIME], columns.get(DATE), mark, options.dates)
    current_a, voltage_v = scaled(columns[CURRENT], mark), scaled(columns[VOLTAGE], mark)
    for quantity, values in ((TIME, time_s), (CURRENT, current_a), (VOLTAGE, voltage_v)):
        if np.isnan(values + time_s).all():
            raise InputError(
                f"the column of {quantity.key} is empty: name another with --column {quantity.key}="
            )
    rows = _rows_in_order(columns[TIME], time_s, ~(np.isnan(current_a) & np.isnan(voltage_v)))

    def at_rows(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else _interpolated(time_s, values, rows)

    current_a, volts = _held(current_a[rows]), at_rows(voltage_v)
    assert volts is not None
    _check_units(columns, current_a, volts)
    modes = columns[MODE].cells[rows] if MODE in columns else None
    usual = columns[CURRENT].header in _CHARGE_POSITIVE
    current_a = charge_positive(current_a, volts, modes, options.positive, usual)
    ah = _net_counter(at_rows(_counter(columns, mark)), time_s[rows], current_a, columns)
    return Log(time_s[rows], current_a, volts, at_rows(_celsius(columns.get(TEMPERATURE), mark)), ah)


def _rows_in_order(column: Column, time_s: np.ndarray, measured: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(measured & ~np.isnan(time_s))
    if len(rows) < 2:
        raise InputError("a log needs at least two rows")
    steps = np.diff(time_s[rows])
    if not steps.any():
        raise InputError("the time never advances: name another column with --column time=")
    if (steps <= 0).all():
        return rows[::-1]  # newest first
    # Telemetry arrives a row out of turn now and then. A longer step back is a new step or another file.
    late = np.maximum.accumulate(time_s[rows]) - time_s[rows] > 1.5 * np.median(np.abs(steps))
    if late.any() or np.mean(steps < 0) > 0.2:
        raise column.error(
            rows[late.argmax() if late.any() else (steps < 0).argmax() + 1],
            "is earlier than the row before: sort or split the log, or give its total time as --column time=",
        )
    return rows[np.argsort(time_s[rows], kind="stable")]


def _interpolated(time_s: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """The values at `rows`, with empty cells filled from their neighbours in time."""
    known = np.flatnonzero(~np.isnan(values + time_s))
    if not len(known):
        return None
    known = known[np.argsort(time_s[known], kind="stable")]
    return np.where(
        np.isnan(values[rows]), np.interp(time_s[rows], time_s[known], values[known]), values[rows]
    )


def _held(current_a: np.ndarray) -> np.ndarray:
    """An empty cell takes the next current, which flowed since the last one given."""
    known = np.flatnonzero(~np.isnan(current_a))
    return current_a[known[np.minimum(np.searchsorted(known, np.arange(len(current_a))), len(known) - 1)]]


def _check_units(columns: Columns, current_a: np.ndarray, voltage_v: np.ndarray) -> None:
    for quantity, values in ((VOLTAGE, voltage_v), (CURRENT, current_a)):
        if columns[quantity].unit is None and (largest := np.abs(values).max()) >= _BARE_LIMIT:
            raise columns[quantity].needs_unit(f"reaches {largest:g}")
    if np.median(np.abs(voltage_v)) > _HIGHEST_V:
        raise InputError(
            f"no battery has {np.median(voltage_v):g} V: give --unit voltage=mV, or check the decimal mark"
        )
    if columns[CURRENT].unit is None and VOLTAGE.units.get(columns[VOLTAGE].unit or "v") != 1:
        raise columns[CURRENT].needs_unit("the voltage is not in volts")


def _celsius(column: Column | None, mark: str) -> np.ndarray | None:
    if column is None:
        return None
    values = scaled(column, mark)
    if column.unit in ("k", "kelvin"):
        values = np.round(values - 273.15, 9)
    elif column.unit and TEMPERATURE.units[column.unit] != 1:
        values = np.round(values - 32 * 5 / 9, 9)
    elif column.unit is None and (values > 65).sum() > (values <= 65).sum():
        raise column.needs_unit("is too high for Celsius")
    return np.where((values > _TEMPERATURE_C[0]) & (values < _TEMPERATURE_C[1]), values, np.nan)


def _counter(columns: Columns, mark: str) -> np.ndarray | None:
    counters = {kind: columns[kind] for kind in (AH, AH_IN, AH_OUT) if kind in columns and columns[kind].unit}
    if AH_IN in counters and AH_OUT in counters and AH not in counters:
        return scaled(counters[AH_IN], mark) - scaled(counters[AH_OUT], mark)
    return scaled(counters[AH], mark) if AH in counters else None


def _net_counter(
    ah: np.ndarray | None, time_s: np.ndarray, current_a: np.ndarray, columns: Columns
) -> np.ndarray | None:
    """The counter with the current's sign, or None if it starts again at each step or only counts up."""
    if ah is None:
        return None
    counted, summed = np.diff(ah), current_a[1:] * np.diff(time_s) / 3600
    flowing = np.abs(current_a[1:]) > 0.02 * np.abs(current_a).max()
    votes = (counted * np.sign(summed))[flowing]
    if not votes.any():
        return ah
    ratio = np.abs(summed[flowing]).sum() / np.abs(votes).sum()
    for quantity in (TIME, CURRENT):
        if (
            not 1 / 30 < ratio < 30
            and columns[quantity].unit is None
            and ":" not in columns[quantity].cells[0]
        ):
            raise columns[quantity].needs_unit("the charge disagrees with the file's own counter")
    span = np.abs(ah).max()
    restarts = (np.abs(ah[1:]) < 0.02 * span) & (np.abs(counted) > 0.2 * span + 2 * np.abs(summed))
    if restarts.any() or abs(votes.sum()) < 0.8 * np.abs(votes).sum():
        return None
    return ah if votes.sum() > 0 else 0.0 - ah
