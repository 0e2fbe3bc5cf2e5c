"""A bought supply and load behind relays. Both follow the set-point slowly, whichever relay is closed."""

from math import exp

from pulsecharger.sim.stages import bench

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Stage(bench.Stage):
    """A relay that closes starts at whatever the units had been set to, not at zero."""

    def __init__(self, world: "Any", ratings: "dict[str, Any]") -> None:
        super().__init__(world, ratings)
        self._set_a = 0.0

    def _aim(self) -> None:
        if self._asked_a and not self.crest_a:
            self.crest_a = self._set_a if self._asked_a > 0 else -self._set_a
        super()._aim()

    def flow(self, dt_s: float) -> float:
        """Let `dt_s` pass, and give the mean current."""
        mean_a = super().flow(dt_s)
        wanted_a = self._world.dac.code * self._a_a_code
        self._set_a = wanted_a + (self._set_a - wanted_a) * exp(-min(dt_s / self._lag_s, 100.0))
        return mean_a
