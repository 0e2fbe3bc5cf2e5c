"""A phase-fired rectifier behind a ballast resistor, and a linear sink.

The battery gets each half-cycle's mean. The meter and ALERT see the fins themselves.
"""

from math import pi, sqrt

from pulsecharger.sim.clock import NEVER
from pulsecharger.sim.stages import bench, firing
from pulsecharger.sim.stages.mains import Fin, Mains

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BALLAST_ERROR = 1.03
_SINK_LAG_MS = 0.02
_REMEMBERED = 160  # two 100 ms readings, when an emulated chip makes each gate pulse itself
_NO_FIN = Fin(0.0, 0.0, 1.0, 0.0)


class Stage:
    """Has the bench stage's interface. A gate comes from `fire`, or from an edge of the `scr_gate` pin."""

    def __init__(self, world: "Any", ratings: "dict[str, Any]") -> None:
        self._world = world
        self.mains = Mains(world, ratings)
        self.supply_v = ratings["secondary_v"] * sqrt(2) * world.spec.get("mains_level", 1.0)
        self._ballast_ohm = ratings["ballast_ohm"] * _BALLAST_ERROR
        self._sink = bench.Stage(world, dict(ratings, lag_ms=_SINK_LAG_MS))
        self._sink.supply_v = 0.0
        self.current_a = self.crest_a = self.target_a = 0.0
        self.angle = 0.0
        self.timer: Any = None  # a simulated PIO, which must hear of trouble on the mains
        self._until_us = 0
        self._fin = _NO_FIN
        self._means: list[Any] = [(-NEVER, 0.0)]  # each mean current, and when it began

    def attach(self, world: "Any", mcu: "Any") -> None:
        """Give the microcontroller the peripheral that times its gates."""
        firing.attach(self, world, mcu)

    def fire(self, angle: float, duration_us: int = NEVER) -> None:
        """Fire at `angle` in each half-cycle from now on, for a time."""
        world = self._world
        world.sync()
        self.angle, self._until_us = angle, world.synced_us + duration_us
        world.changed()

    def changed(self) -> None:
        """Follow the gates, the DAC and the mains."""
        world = self._world
        self._sink.changed()
        if self.timer and not self.timer.is_firing():
            self._until_us = 0
        if world.levels["scr_gate"] and self._until_us < world.synced_us + self.mains.half_us / 2:
            self.angle = self.mains.angle(world.synced_us)
            self._until_us = world.synced_us + round(self.mains.half_us)
        self._conduct(world.synced_us)

    def _conduct(self, now_us: int) -> None:
        world, sink = self._world, self._sink
        shorted = world.broken and "switch-stuck" in world.broken
        fin = _NO_FIN
        if shorted or now_us < self._until_us and world.gate("charge"):
            fin = Fin(
                self.supply_v, world.emf_v, self._ballast_ohm + world.ohm, 0.0 if shorted else self.angle
            )
        self._fin = fin
        if fin.mean_a != self._means[-1][1]:
            self._means.append((now_us, fin.mean_a))
            if len(self._means) > _REMEMBERED:
                del self._means[1]
        self.current_a = fin.mean_a + sink.current_a
        self.crest_a = fin.crest_a + sink.crest_a
        self.target_a = fin.crest_a + sink.target_a

    def flow(self, dt_s: float) -> float:
        """Let `dt_s` pass, and give the mean current."""
        began_us = self._world.synced_us
        mean_a = self._sink.flow(dt_s)
        fin = self._fin
        if fin is _NO_FIN:
            self.current_a, self.crest_a = self._sink.current_a, self._sink.crest_a
        elif began_us < self._until_us < began_us + dt_s * 1e6:
            self._conduct(self._until_us)
            return mean_a + fin.mean_a * (self._until_us - began_us) / 1e6 / dt_s
        elif self._until_us <= began_us:
            self._conduct(began_us)
        return mean_a + self._fin.mean_a

    def reading(self, from_us: int, to_us: int) -> "tuple[float, float]":
        """The mean voltage and current over a window, which need not be whole half-cycles."""
        voltage_v, sunk_a = self._sink.reading(from_us, to_us)
        amp_us, end_us, at = 0.0, to_us, len(self._means)
        while end_us > from_us:
            at -= 1
            start_us, mean_a = self._means[at]
            if start_us < end_us:
                amp_us += mean_a * (end_us - max(start_us, from_us))
                end_us = start_us
        if amp_us and self._fin.mean_a:
            mains, ahead = self.mains, self._fin.ahead
            amp_us += (ahead(mains.angle(to_us)) - ahead(mains.angle(from_us))) * mains.half_us / pi
        fired_a = amp_us / (to_us - from_us)
        return voltage_v + fired_a * self._world.ohm, sunk_a + fired_a
