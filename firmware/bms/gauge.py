"""State of charge: charge counted in integers, started from and corrected by the rested voltage."""

from bms.counter import Counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.battery import Battery
    from bms.sample import Sample

_PERIOD_MS = 1000
# chemistry: ms until the voltage has settled, and how far a settled cell may then be from the OCV table
_REST = {"lithium": (1_800_000, 0.012), "nickel": (3_600_000, 0.05), "lead": (14_400_000, 0.015)}


class Gauge:
    """Follows the state of charge. With `soc` None, it starts from the first sample's voltage."""

    def __init__(self, battery: "Battery", soc: "float | None" = None, mode: str = "filter") -> None:
        if mode not in ("filter", "count"):
            raise ValueError("the gauge's mode is 'filter' or 'count', not %r" % mode)
        self.battery = battery
        self.capacity_ah = battery.gauge.get("capacity_ah", battery.capacity_ah)
        self._started = soc is not None
        self._k = 1.0
        self._ms = self._rest_ms = 0
        self._set(soc or 0.0)

    def update(self, sample: "Sample") -> None:
        """Take one tick's measurements."""
        if not self._started:
            self._started = True
            self._set(
                self.battery.rested_soc(sample.voltage_v - sample.current_a * self.battery.resistance_ohm)
            )
        mean_a = sample.mean_a
        self._counter.add(mean_a * self._k if mean_a > 0 else mean_a, sample.dt_ms)
        self._ms += sample.dt_ms
        if self._ms >= _PERIOD_MS:
            rate_c = mean_a / self.battery.capacity_ah
            self._k = _efficiency(self.battery.efficiency, rate_c)
            settle_ms = _REST[self.battery.chemistry][0]
            if abs(rate_c) > 0.005:
                self._rest_ms = 0
            elif self._rest_ms < settle_ms:
                self._rest_ms += self._ms
                if self._rest_ms >= settle_ms:
                    self.anchor(sample.voltage_v)
            self._ms = 0
            self.soc = min(max(self._base + self._counter.ah / self.capacity_ah, 0.0), 1.0)

    def anchor(self, voltage_v: float) -> None:
        """Correct the count from a rested voltage, if that voltage contradicts it."""
        battery = self.battery
        doubt_v = _REST[battery.chemistry][1] * battery.cells
        low, high = battery.rested_soc(voltage_v - doubt_v), battery.rested_soc(voltage_v + doubt_v)
        if not self._started or not low <= self.soc <= high:
            self._set(battery.rested_soc(voltage_v))
        self._started = True

    def mark_full(self) -> None:
        """A charge has come to its true end."""
        self._set(1.0)

    def mark_empty(self) -> None:
        """A discharge has reached the cut-off voltage."""
        self._set(0.0)

    def report(self) -> "dict[str, Any]":
        """The gauge's part of the status record."""
        return {"dod": 1 - self.soc}

    def state(self) -> "dict[str, Any]":
        """What a checkpoint must keep."""
        return {"soc": self.soc}

    def restore(self, state: "dict[str, Any]") -> None:
        """Carry on from a `state()`."""
        self._started = True
        self._set(state["soc"])

    def _set(self, soc: float) -> None:
        self.soc = self._base = soc
        self._counter = Counter()


def _efficiency(points: "list[list[float]]", rate_c: float) -> float:
    """k(I): the part of a charging current that is stored."""
    low_c, low_k = points[0]
    for high_c, high_k in points:
        if low_c < rate_c < high_c:
            return low_k + (high_k - low_k) * (rate_c - low_c) / (high_c - low_c)
        if rate_c >= high_c:
            low_c, low_k = high_c, high_k
    return low_k
