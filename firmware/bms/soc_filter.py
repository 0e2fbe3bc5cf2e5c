"""An extended Kalman filter that judges the coulomb count by the voltage under load.

docs/gauge.md gives the model. The four states are errors: of the count (s), the current sensor (b), the
model's voltage (m, which wanders over minutes) and its quick resistances (r, which grow with age). Being
small, they keep their precision in float32, where the state of charge itself would not.
"""

from math import exp, log, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.battery import Battery

HYSTERESIS_SOC = 0.03  # the charge that takes the voltage from mid-way to one branch

# Standard deviations. Voltages are a cell's.
_OFFSET_C = 0.005  # of the current sensor's offset
_GAIN = 0.02  # of the count, over one whole charge
_SCALE = 0.2  # of the quick resistances
_REST_V = 0.01  # of the model at rest and 25 C
_COLD_V = 0.008  # added for each 30 C or so below that
_SLOW_PART = 0.2  # of the slow polarisation
_EMPTY_PART = 12.0
_NOISE_V = 0.03  # of one second's reading. Generous, as the model's errors are far from independent
_NOISE_PART = 0.3  # of the polarisation in one reading
_PAST_C = 0.7  # of the current before the start

_GUESS_S = 600


class SocFilter:
    """`error` is what to add to the count; `sigma` is the standard deviation of the sum."""

    def __init__(self, battery: "Battery", model: "dict[str, Any]") -> None:
        self._battery = battery
        self._model = model
        self.offset_a = self._scale = 0.0
        self._offset_var = (_OFFSET_C * battery.capacity_ah) ** 2
        self._temp_c = self._soc = self._dt_s = -999.0

    def begin(self, count: float, current_a: float, voltage_v: float, temp_c: float, rested: bool) -> None:
        """Start afresh from one reading. Unless `rested`, the battery may have been working until now."""
        battery = self._battery
        self.sigma = 0.3
        soc = 0.5
        for _ in range(3):
            self._look_up(soc, temp_c)
            soc = battery.rested_soc(voltage_v - battery.cells * self._prompt_v(current_a))
        self._look_up(soc, temp_c)
        # On a plateau the voltage says little, and the count is the better guess.
        self.error = (soc - count) / (1 + (self._rest_v / (0.3 * self._slope_v)) ** 2)
        self._past = 0.0 if rested else min(1.0, 10 * (1 - soc))  # a full cell cannot have been discharging
        past_a = _PAST_C * battery.capacity_ah * (self._past + 0.05)
        self._unknown_v = 0.7 * past_a * self._mid_ohm
        self._branch = max(0.0, 10 * soc - 9)
        self._fast_a = current_a
        self._mid_a = self._slow_a = self._model_v = self._age_s = self._sum_as = self._past_a = 0.0
        self._mid_left = self._slow_left = 1.0
        model_var = self._rest_v**2 + (past_a * self._slow_ohm) ** 2
        # The covariance's upper triangle, by rows.
        self._p = (0.09, 0.0, 0.0, 0.0, self._offset_var, 0.0, 0.0, model_var, 0.0, _SCALE * _SCALE)

    def pin(self, sigma: float) -> None:
        """The count has been set from better evidence."""
        self.error, self.sigma = 0.0, sigma
        self._p = (sigma * sigma, 0.0, 0.0, 0.0) + self._p[4:]

    def contradicts(self) -> float:
        """The error, over the largest that the filter's own doubt could explain."""
        # Early doubt is cut short, unless the OCV curve is too flat to do better.
        return abs(self.error) / min(0.015 + 2.5 * self.sigma, max(0.12, 4 * self._rest_v / self._slope_v))

    def step(self, count: float, current_a: float, voltage_v: float, temp_c: float, dt_s: float) -> None:
        """Take the means over the last `dt_s`."""
        if dt_s != self._dt_s:
            self._dt_s = dt_s
            self._gains = [1 - exp(-dt_s / tau_s) for tau_s in self._model["lag_s"]]
            self._per_a = dt_s / 3600 / self._battery.capacity_ah
        fast, mid, slow = self._gains
        current_a -= self.offset_a
        self.error -= self.offset_a * self._per_a
        moved = current_a * self._per_a
        if self._age_s < _GUESS_S:
            self._guess_past(current_a)
        self._fast_a += fast * (current_a - self._fast_a)
        self._mid_a += mid * (current_a - self._mid_a)
        self._slow_a += slow * (current_a - self._slow_a)
        self._branch = min(1.0, max(-1.0, self._branch + moved / HYSTERESIS_SOC))
        self._model_v *= 1 - slow

        soc = count + self.error
        if abs(soc - self._soc) > 0.002 or abs(temp_c - self._temp_c) > 0.5 or self.sigma > 0.1:
            self._look_up(soc, temp_c)
        quick_v = self._prompt_v(current_a) + self._fast_ohm * self._fast_a
        slow_v = self._mid_ohm * self._mid_a + self._slow_ohm * self._slow_a
        rested_v = self._ocv_v + self._slope_v * (soc - self._soc) + self._hysteresis_v * self._branch
        seen_v = voltage_v / self._battery.cells - rested_v - slow_v - self._model_v
        load_v = max(abs(quick_v), abs(seen_v)) + abs(slow_v)
        noise_v = _NOISE_V + self._unknown_v + _NOISE_PART * load_v
        drift_v = self._rest_v + (self._falling_part if slow_v < 0 else _SLOW_PART) * abs(slow_v)
        noise_var = noise_v * noise_v / min(max(dt_s, 1.0), 60.0)
        self._correct(seen_v - quick_v * (1 + self._scale), quick_v, noise_var, drift_v, abs(moved))
        self.error = min(max(self.error, -0.03 - count), 1.005 - count)

    def _correct(self, surprise_v: float, quick_v: float, noise_var: float, drift_v: float, moved: float) -> None:
        ss, sb, sm, sr, bb, bm, br, mm, mr, rr = self._p
        per_a, slope, forget = self._per_a, self._slope_v, self._gains[2]
        keep = 1 - forget
        ss += per_a * (per_a * bb - 2 * sb) + _GAIN * _GAIN * moved
        sb -= per_a * bb
        sm = (sm - per_a * bm) * keep
        sr -= per_a * br
        bm *= keep
        mr *= keep
        mm += (drift_v * drift_v - mm) * (1 - keep * keep)
        forget *= 0.002  # the offset and the resistances change over days
        bb += (self._offset_var - bb) * forget
        rr += (_SCALE * _SCALE - rr) * forget

        s = slope * ss + sm + quick_v * sr
        b = slope * sb + bm + quick_v * br
        m = slope * sm + mm + quick_v * mr
        r = slope * sr + mr + quick_v * rr
        weight = 1 / (slope * s + m + quick_v * r + noise_var)
        ks, kb, km, kr = s * weight, b * weight, m * weight, r * weight
        ss -= ks * s
        # fmt: off
        self._p = (ss, sb - ks * b, sm - ks * m, sr - ks * r, bb - kb * b, bm - kb * m, br - kb * r,
                   mm - km * m, mr - km * r, rr - kr * r)
        # fmt: on
        self.error += ks * surprise_v
        self.offset_a += kb * surprise_v
        self._model_v += km * surprise_v
        self._scale += kr * surprise_v
        self.sigma = sqrt(abs(ss))

    def _guess_past(self, current_a: float) -> None:
        """Suppose that the load before the start was like the load since, and revise for that."""
        _, mid, slow = self._gains
        self._age_s += self._dt_s
        self._sum_as += current_a * self._dt_s
        change_a = self._past * self._sum_as / (self._age_s + 8) - self._past_a
        self._past_a += change_a
        mid_a, slow_a = change_a * self._mid_left, change_a * self._slow_left
        self._mid_a += mid_a
        self._slow_a += slow_a
        self.error -= (mid_a * self._mid_ohm + slow_a * self._slow_ohm) / max(self._slope_v, 0.5)
        self._mid_left *= 1 - mid
        self._slow_left *= 1 - slow
        self._unknown_v *= 1 - mid

    def _prompt_v(self, current_a: float) -> float:
        drive = abs(current_a) * self._per_knee_a
        transfer_v = self._transfer_v * log(drive + sqrt(drive * drive + 1))
        return self._series_ohm * current_a + (transfer_v if current_a > 0 else -transfer_v)

    def _look_up(self, soc: float, temp_c: float) -> None:
        battery, model = self._battery, self._model
        if abs(temp_c - self._temp_c) > 0.5:
            self._temp_c = temp_c
            coldness = 1 / (min(max(temp_c, -40.0), 70.0) + 273.15) - 1 / 298.15
            ohmic, kinetic, self._transport = (exp(kelvin * coldness) for kelvin in model["kelvin"])
            self._series_ohm = model["series_ohm"] * ohmic
            self._per_knee_a = kinetic / model["knee_a"]
            cold = max(coldness, 0.0) * 3000
            self._cold_v = model["cold_hysteresis_v"] * cold
            self._hysteresis_v = model["hysteresis_v"] + self._cold_v
            self._rest_v = _REST_V + _COLD_V * cold
        self._soc = soc = min(max(soc, 0.0), 1.0)
        self._ocv_v = battery.rested_v(soc) / battery.cells - self._cold_v
        span = 0.02 + 1.5 * min(self.sigma, 0.15)
        low, high = max(soc - span, 0.0), min(soc + span, 1.0)
        self._slope_v = max((battery.rested_v(high) - battery.rested_v(low)) / (high - low) / battery.cells, 0.01)
        # Near empty, the voltage falls off a cliff whose place depends on the load.
        self._falling_part = _SLOW_PART + _EMPTY_PART * max(0.0, 0.25 - soc)
        place = soc * (len(model["transfer_ohm"]) - 1)
        below = int(place * 0.99999)
        part = place - below
        transfer, fast, mid, slow = (
            table[below] + (table[below + 1] - table[below]) * part
            for table in [model["transfer_ohm"]] + model["lag_ohm"]
        )
        self._transfer_v = transfer * model["knee_a"]
        transport = self._transport
        self._fast_ohm, self._mid_ohm, self._slow_ohm = fast * transport, mid * transport, slow * transport
