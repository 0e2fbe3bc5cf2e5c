"""Calibrated volts and amperes from the INA, and the signs that it has stopped telling the truth."""

import time

from bms.faults import Fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SILENT_MS = 250  # shorter than the delays of protection, which would blame the stage


class Meter:
    """`read()` fills `voltage_v` and `current_a`."""

    def __init__(self, i2c: "Any", board: "dict[str, Any]", shunt_ohm: float) -> None:
        driver = __import__("hw." + board["meter"], None, None, ("Chip",))
        self._name = board["meter"].upper()
        self.chip = driver.Chip(i2c, board["meter_address"], shunt_ohm)
        self.voltage_v = 0.0
        self.current_a = 0.0
        self._silent_ms = 0
        self._still_ms = 0
        self.calibrate({})

    def calibrate(self, lines: "dict[str, Any]") -> None:
        """Use these [gain, offset] pairs, for "voltage" and "current"."""
        self.lines = lines
        gain, self._offset_v = lines.get("voltage", (1, 0))
        self._volts_a_code = self.chip.volts_a_code * gain
        gain, self._offset_a = lines.get("current", (1, 0))
        self._amperes_a_code = self.chip.amperes_a_code * gain

    def configure(self) -> None:
        """Bring the chip to a known state."""
        if not self.chip.is_genuine():
            raise Fault("sensor", "the chip at the meter's address is no %s", self._name)
        chip = self.chip
        mode, chip.mode = chip.mode, chip.FAST
        chip.configure()
        time.sleep_us(chip.FAST[1] + 300)  # until its first result, the chip reads as a short would
        chip.convert(mode)
        self._silent_ms = self._still_ms = 0

    def read(self) -> None:
        """Take the chip's latest result."""
        chip = self.chip
        before = chip.bus_code
        before_shunt = chip.shunt_code
        chip.read()
        if before != chip.bus_code or before_shunt != chip.shunt_code:
            self._still_ms = self._silent_ms = 0
        self.voltage_v = chip.bus_code * self._volts_a_code + self._offset_v
        self.current_a = chip.shunt_code * self._amperes_a_code + self._offset_a

    def check_alive(self, dt_ms: int, driving: bool) -> None:
        """Raise Fault if the readings have frozen."""
        # A reading that moved proves life, so the status register is read only when one repeats.
        if self._still_ms:
            self._silent_ms = 0 if self.chip.ready() else self._silent_ms + dt_ms
        # A coarse tick takes so few readings that two alike prove nothing.
        frozen = self._silent_ms > _SILENT_MS or self._still_ms > max(self.chip.STILL_MS, 10 * dt_ms)
        self._still_ms = self._still_ms + dt_ms if driving else 1
        if frozen:
            raise Fault("sensor-frozen", "the %s is frozen at %.4f V", self._name, self.voltage_v)

    def verify(self) -> None:
        """Raise Fault if the chip has lost its settings."""
        if not self.chip.is_configured():
            raise Fault("sensor", "the %s was reset. Check its supply", self._name)
