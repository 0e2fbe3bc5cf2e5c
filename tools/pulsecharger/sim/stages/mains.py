"""The rectified secondary: its zero-cross detector, and the fin of current that one firing lets through."""

from math import asin, cos, pi, sin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DROP_V = 2.8  # two bridge diodes and the SCR
_GATE_RAD = 0.06  # a gate pulse this early still catches the start of conduction
_LEAD_ERROR_DEG = 0.7  # the detector is not quite as its board file says
_PULSE_US = 550


class Mains:
    """Crosses zero at time 0 and every `half_us`. The spec may give `mains_hz`, and `mains_level` (1 is rated)."""

    def __init__(self, world: "Any", ratings: "dict[str, Any]") -> None:
        self._world = world
        self.half_us = 500_000 / world.spec.get("mains_hz", 50)
        self.lead_us = (ratings["zero_cross_lead_deg"] + _LEAD_ERROR_DEG) / 180 * self.half_us
        self._alarm: Any = None

    def is_clean(self) -> bool:
        """Whether the detector gives one edge for each crossing."""
        return not self._world.broken or not (self._is_silent() or "zero-cross-noise" in self._world.broken)

    def _is_silent(self) -> bool:
        return "mains-lost" in self._world.broken or "supply-lost" in self._world.broken

    def edges_until(self, at_us: float) -> int:
        """How many times the detector has risen."""
        return int((at_us + self.lead_us) // self.half_us)

    def angle(self, at_us: float) -> float:
        """The place of a moment in its half-cycle, from 0 to pi."""
        return at_us % self.half_us / self.half_us * pi

    def drive_pin(self, late_us: float = 0.0) -> None:
        """Move the `zero_cross` pin, up to `late_us` late. That is slow, so it is done only for a listener."""
        world, clock = self._world, self._world.clock

        def rise() -> None:
            self.drive_pin(late_us)
            if not self._is_silent():
                self._pulse(_PULSE_US)
            if "zero-cross-noise" in world.broken:
                clock.after(int(abs(world.noise.next()) % 1 * self.half_us), lambda: self._pulse(20))

        due_us = (self.edges_until(clock.now_us + 1) + 1) * self.half_us - self.lead_us
        due_us += late_us * min(1.0, abs(world.noise.next()) / 3)
        self.release_pin()
        self._alarm = clock.after(round(due_us) - clock.now_us, rise)

    def release_pin(self) -> None:
        """Stop moving the pin."""
        self._world.clock.cancel(self._alarm)

    def _pulse(self, width_us: int) -> None:
        self._world.clock.after(width_us, lambda: self._world.set_pin("zero_cross", 0))
        self._world.set_pin("zero_cross", 1)


class Fin:
    """The current of one half-cycle, fired at `angle`. An angle of 0 is an SCR that has failed short."""

    def __init__(self, peak_v: float, emf_v: float, ohm: float, angle: float) -> None:
        self._peak_v, self._back_v, self._ohm = peak_v, emf_v + _DROP_V, ohm
        self._first = self._last = self.mean_a = self.crest_a = 0.0
        if peak_v <= self._back_v:
            return
        opens = asin(self._back_v / peak_v)
        if angle and not opens - _GATE_RAD <= angle < pi - opens:
            return  # reverse-biased for the whole gate pulse
        self._first, self._last = max(angle, opens), pi - opens
        self.mean_a = self._area(pi) / pi
        self.crest_a = (peak_v * sin(max(angle, pi / 2)) - self._back_v) / ohm

    def _area(self, angle: float) -> float:
        angle = min(max(angle, self._first), self._last)
        return (
            self._peak_v * (cos(self._first) - cos(angle)) - self._back_v * (angle - self._first)
        ) / self._ohm

    def ahead(self, angle: float) -> float:
        """The ampere-radians by which the true charge leads that of a steady mean, at `angle`."""
        return self._area(angle) - self.mean_a * angle
