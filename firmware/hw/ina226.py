"""TI INA226: 16 bits, up to 36 V."""

from hw.ina import Ina

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SHUNT, _BUS, _LIMIT = 1, 2, 7
_BUS_OVER_LATCHED = 0x2001


class Chip(Ina):
    """The INA226."""

    ID = (0xFF, 0xFFF0, 0x2260)
    MODE_REGISTER = 0
    STATUS_REGISTER = 6
    READY = 0x0008
    FAST = (0x4007 | 1 << 9 | 2 << 6 | 2 << 3, 2920)  # 332 + 332 us, 4 averages, and the clock's 10 %
    MAINS = (0x4007 | 4 << 9 | 1 << 6 | 3 << 3, 101_376)  # 204 + 588 us, 128 averages
    ONCE = (0x4003, 280)
    STILL_MS = 20_000  # its coarse steps hide most of its noise

    def __init__(self, i2c: "Any", address: int, shunt_ohm: float) -> None:
        super().__init__(i2c, address, shunt_ohm)
        self.volts_a_code = 1.25e-3
        self.amperes_a_code = 2.5e-6 / shunt_ohm

    def configure(self) -> None:
        """Reset the chip and start converting."""
        self.put(self.MODE_REGISTER, 0x8000)
        self.convert(self.mode)

    def set_alert(self, top_v: float, charge_a: float, discharge_a: float) -> None:
        """The chip watches one limit only. It gets the voltage, and the fuse backs up the current."""
        self.put(_LIMIT, min(0x7FFF, int(top_v / 1.25e-3)))
        self.put(self.STATUS_REGISTER, _BUS_OVER_LATCHED)

    def read(self) -> None:
        """Fetch the latest result into bus_code and shunt_code."""
        self.shunt_code = (self.get(_SHUNT) ^ 0x8000) - 0x8000
        self.bus_code = self.get(_BUS)
