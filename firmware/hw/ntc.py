"""The battery's thermistor, to ground under a fixed resistor."""

import math

from machine import ADC, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_OPEN_C = -35
_SHORT_C = 125
_ZERO_K = 273.15
_LEAP = 2000  # counts: about 3 C


class Ntc:
    """`read()` gives degrees Celsius, and sets `broken` to "open" or "short" when they mean nothing."""

    def __init__(self, pin: int, mcu: str, parts: "dict[str, Any]") -> None:
        self.adc: Any = ADC(Pin(pin))  # a capture that needs the converter stands in for this
        self._esp32 = mcu == "esp32"
        if self._esp32:
            self.adc.atten(self.adc.ATTN_11DB)
        self._ratio = parts["fixed_ohm"] / parts["r25_ohm"]
        self._beta = parts["beta"]
        self._open = self._counts(_OPEN_C)
        self._short = self._counts(_SHORT_C)
        self._sum = 0
        self._temp_c = 25.0
        self._reads = 0
        self._leaping = False
        self.broken = ""

    def _counts(self, temp_c: float) -> int:
        ohms = math.exp(self._beta * (1 / (temp_c + _ZERO_K) - 1 / (25 + _ZERO_K)))
        return int(65536 * ohms / (ohms + self._ratio))

    def read(self) -> float:
        """The temperature, smoothed over about four readings."""
        # The ESP32's raw counts are far from linear, but its microvolts are factory-calibrated.
        counts = self.adc.read_uv() // 100 * 1986 // 1000 if self._esp32 else self.adc.read_u16()
        self.broken = "open" if counts > self._open else "short" if counts < self._short else ""
        if self.broken:
            self._sum = self._reads = 0
            return self._temp_c
        # A leap that lasts is real, and smoothing it would delay the trip. A lone one is noise.
        leapt, self._leaping = self._leaping, abs(counts - (self._sum >> 2)) > _LEAP
        if leapt and self._leaping:
            self._sum = self._reads = 0
        self._sum = self._sum + counts - (self._sum >> 2) if self._sum else counts << 2
        if not self._reads & 1:
            ohms = self._ratio * self._sum / (262144 - self._sum)
            self._temp_c = 1 / (1 / (25 + _ZERO_K) + math.log(ohms) / self._beta) - _ZERO_K
        self._reads ^= 1
        return self._temp_c
