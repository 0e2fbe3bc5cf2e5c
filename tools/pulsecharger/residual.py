"""Fit the lead-acid residual capacity estimators, and score them as the firmware evaluates them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from pulsecharger.errors import InputError
from pulsecharger.paths import use_firmware
from pulsecharger.readers import Log, ReaderOptions, read_log
from pulsecharger.readers.text import read_text

use_firmware()
from bms.battery import Battery  # noqa: E402
from bms.residual import ESTIMATORS, Points, estimate  # noqa: E402

ROOM_C = (20, 32)  # discharges that stand for the paper's 25 °C, allowing for their own heat
_FIELDS = ("drawn_ah", "off_v", "resistance_ohm", "ohm_per_ah", "temp_c")
_LEAST_POINTS = 10
_MAX_CAPTURE_BYTES = 200_000_000


@dataclass(frozen=True)
class Discharge:
    """One discharge from full to the cut-off."""

    name: str
    points: list[dict[str, Any]]
    total_ah: float

    @property
    def temp_c(self) -> float | None:
        """The battery's mean temperature, if it was measured."""
        known = [point["temp_c"] for point in self.points if point["temp_c"] is not None]
        return float(np.mean(known)) if known else None

    @property
    def left_ah(self) -> np.ndarray:
        """What the battery still gave after each point: the truth that the estimators aim at."""
        return self.total_ah - np.array([point["drawn_ah"] for point in self.points])


def read_discharges(path: str, battery: Battery, options: ReaderOptions) -> list[Discharge]:
    """The whole discharges in a capture of the charger's records, or in any log of current and voltage."""
    text = read_text(path, _MAX_CAPTURE_BYTES) if _is_capture(path) else ""
    name = Path(path).name
    if text:
        try:
            found = from_records(name, _records(text), battery)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: a damaged record ({error})") from None
    else:
        found = from_log(name, read_log(path, options), battery)
    if not found:
        raise InputError(f"{path}: no discharge in it goes from full to the cut-off, {battery.min_v:g} V")
    return found


def _is_capture(path: str) -> bool:
    with open(path, "rb") as file:
        return b'"kind"' in file.read(100_000).replace(b"\0", b"")


def _records(text: str) -> list[dict[str, Any]]:
    records = []
    for line in text.splitlines():
        if '"residual"' in line or '"end"' in line:
            try:
                record = json.loads(line[line.find("{") :])
            except (ValueError, RecursionError):
                continue  # a serial line can be cut short; one point in a hundred is not missed
            records.append(record)
    return records


def from_records(name: str, records: list[dict[str, Any]], battery: Battery) -> list[Discharge]:
    """The finished runs of chopper-test among the firmware's records."""
    found: list[Discharge] = []
    runs: dict[Any, list[dict[str, Any]]] = {}
    for record in records:
        if record["kind"] == "residual":
            optional = {key: None for key in _FIELDS[3:] if record[key] is None}
            point = {key: _finite(record, key) for key in _FIELDS if key not in optional}
            runs.setdefault(record["run"], []).append(point | optional)
        elif record["kind"] == "end":
            points = runs.pop(record["run"], [])
            if record["result"] == "done" and _is_whole(points, battery):
                label = f"{name} #{len(found) + 1}" if found else name
                found.append(Discharge(label, points, _finite(record, "discharge_ah")))
    return found


def _finite(record: dict[str, Any], key: str) -> float:
    if not abs(record[key]) < 1e9:
        raise ValueError(f"{key} is {record[key]}")
    return float(record[key])


def _is_whole(points: list[dict[str, Any]], battery: Battery) -> bool:
    if len(points) < _LEAST_POINTS:
        return False
    return points[0]["off_v"] > battery.rested_v(0.8) and points[-1]["off_v"] < battery.rested_v(0)


def from_log(name: str, log: Log, battery: Battery) -> list[Discharge]:
    """Unchopped discharges. R is only seen as the load comes on, so that value is held throughout."""
    loaded = log.current_a < -battery.capacity_ah / 200
    edges = np.flatnonzero(np.diff(loaded, prepend=False, append=False))
    found: list[Discharge] = []
    for first, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if first == 0 or log.voltage_v[first:end].min() > battery.min_v * 1.02:
            continue
        # Loggers may stamp a row with the old voltage and the new current, so stand clear of the edge.
        rest = max(int(np.searchsorted(log.time_s, log.time_s[first] - 1)) - 1, 0)
        settled = min(int(np.searchsorted(log.time_s, log.time_s[first] + 30)), end - 1)
        step_a = log.current_a[settled] - log.current_a[rest]
        if step_a >= 0:
            continue
        ohm = float((log.voltage_v[settled] - log.voltage_v[rest]) / step_a)
        averager, points, total_ah = Points(battery.capacity_ah), [], 0.0
        for row in range(first, end):
            current_a, on_v = float(log.current_a[row]), float(log.voltage_v[row])
            dt_s = float(log.time_s[row] - log.time_s[row - 1])
            temp_c = np.nan if log.temperature_c is None else float(log.temperature_c[row])
            total_ah -= current_a * dt_s / 3600
            point = averager.add(
                total_ah, on_v - current_a * ohm, on_v, current_a, None if np.isnan(temp_c) else temp_c
            )
            if point:
                points.append(point | {"ohm_per_ah": 0.0})
        if _is_whole(points, battery):
            label = f"{name} #{len(found) + 1}, {-np.median(log.current_a[first:end]):.2g} A"
            found.append(Discharge(label, points, total_ah))
    return found


def at_room_temperature(discharges: list[Discharge]) -> list[Discharge]:
    """Those that the coefficients may be fitted to."""
    return [one for one in discharges if one.temp_c is None or ROOM_C[0] <= one.temp_c <= ROOM_C[1]]


def fit(discharges: list[Discharge]) -> dict[str, Any]:
    """A battery file's "residual" section, by least squares."""
    points = [point for one in discharges for point in one.points]
    left_ah = np.concatenate([one.left_ah for one in discharges])
    off_v, ohm, slope = (np.array([point[key] for point in points], dtype=float) for key in _FIELDS[1:4])

    def solve(*columns: np.ndarray) -> tuple[list[float], float]:
        table = np.column_stack([*columns, np.ones(len(points))])
        usable = np.isfinite(table).all(axis=1)
        values = np.linalg.lstsq(table[usable], left_ah[usable], rcond=1e-9)[0]
        return values.tolist(), float(np.sum((table[usable] @ values - left_ah[usable]) ** 2))

    # a / (R - b) + c is linear once its pole b is chosen, somewhere below the lowest R.
    def pole(log_gap: float) -> float:
        return float(ohm.min() - max(abs(ohm.min()), 1e-6) * np.exp(log_gap))

    best = minimize_scalar(lambda gap: solve(1 / (ohm - pole(gap)))[1], bounds=(-4, 3), method="bounded")
    a, c = solve(1 / (ohm - pole(best.x)))[0]
    section = {
        "voltage": solve(off_v)[0],
        "resistance": [a, pole(best.x), c],
        "kawamura": solve(off_v, ohm, slope)[0],
    }
    rounded = {name: [float(f"{value:.7g}") for value in values] for name, values in section.items()}
    return {"full_ah": round(float(np.mean([one.total_ah for one in discharges])), 3)} | rounded


def errors_ah(section: dict[str, Any], discharge: Discharge) -> dict[str, np.ndarray]:
    """Estimate minus truth at each point, for each estimator; NaN where it gives no answer."""
    each = [estimate(section, point, section["full_ah"]) for point in discharge.points]
    return {
        name: np.array([one[name] for one in each], dtype=float) - discharge.left_ah for name in ESTIMATORS
    }
