"""The firing angle for a mean current, from a model of the rectifier that learns the mains' true level."""

from math import asin, cos, pi, sin, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DROP_V = 2.5  # two bridge diodes and the SCR
# Of the rated level. Supposing high mains at first means that the current starts low.
_LOWEST, _FIRST, _HIGHEST = 0.8, 1.12, 1.25
_GAIN = 0.45  # stable with a reading that is two ticks old
_READING_MS = 200  # a reading averages 100 ms that ended up to 100 ms ago


class Rectifier:
    """Current flows from the firing angle, in radians, until the sine falls to the battery's voltage."""

    def __init__(self, ratings: "dict[str, Any]") -> None:
        self._rated_v = ratings["secondary_v"] * sqrt(2)
        self._ohm = ratings["ballast_ohm"]
        self._amperes_a_volt = 0.0  # of mains, at the present angle
        self.crest_a = 0.0
        self.forget()

    def forget(self) -> None:
        """Start again from the safe guess at the mains."""
        self._peak_v = self._rated_v * _FIRST
        self.idle()

    def idle(self) -> None:
        """Nothing is being fired."""
        self._expected_a = self._before_a = self._amperes_a_volt = self.crest_a = 0.0

    def angle(self, current_a: float, battery_v: float) -> float:
        """Where to fire for `current_a`, or as near as the transformer reaches. 0 if it cannot at all."""
        peak_v, back_v = self._peak_v, max(battery_v, 0.0) + _DROP_V
        if back_v >= self._rated_v * _LOWEST:
            self.idle()
            return 0.0
        # A gate pulse is lost if the sine has not yet passed the battery, even on the lowest mains.
        earliest = asin(back_v / (self._rated_v * _LOWEST))
        last = pi - asin(back_v / peak_v)
        cos_last = cos(last)
        wanted = current_a * pi * self._ohm  # volt-radians
        angle = max(earliest, last - sqrt(-2 * wanted / (peak_v * cos_last)))  # as if the fin were a triangle
        for final in (False, False, True):
            height_v = peak_v * sin(angle) - back_v
            swing = cos(angle) - cos_last
            area = peak_v * swing - back_v * (last - angle)
            if not final and height_v > 0.01:
                angle = min(max(earliest, angle + (area - wanted) / height_v), last)
        self._before_a, self._expected_a = self._expected_a, area / (pi * self._ohm)
        self._amperes_a_volt = swing / (pi * self._ohm)
        self.crest_a = (height_v if angle > pi / 2 else peak_v - back_v) / self._ohm
        return angle

    def learn(self, measured_a: float, dt_ms: int) -> None:
        """Put any difference between the measured mean and the model's down to the mains."""
        if self._amperes_a_volt > 0.02:
            expected_a = self._before_a + (self._expected_a - self._before_a) * min(1.0, dt_ms / _READING_MS)
            move_v = _GAIN * min(dt_ms / 100, 2.0) * (measured_a - expected_a) / self._amperes_a_volt
            self._peak_v = min(max(self._peak_v + move_v, self._rated_v * _LOWEST), self._rated_v * _HIGHEST)
