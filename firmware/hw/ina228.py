"""TI INA228: 20 bits, up to 85 V."""

from hw.ina import Ina

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SHUNT, _BUS, _SHUNT_OVER, _SHUNT_UNDER, _BUS_OVER = 0x04, 0x05, 0x0C, 0x0D, 0x0E
_LATCH = 0x8000


class Chip(Ina):
    """The INA228, on its ±163.84 mV range."""

    ID = (0x3F, 0xFFF0, 0x2280)
    MODE_REGISTER = 0x01
    STATUS_REGISTER = 0x0B
    READY = 0x0002
    FAST = (0xB000 | 3 << 9 | 3 << 6 | 1, 2240)  # bus 280 us, shunt 280 us, 4 averages
    MAINS = (0xF000 | 2 << 9 | 4 << 6 | 1 << 3 | 4, 99_072)  # 150 + 540 + 84 us, 128 averages
    ONCE = (0x3000, 100)
    STILL_MS = 3000

    def __init__(self, i2c: "Any", address: int, shunt_ohm: float) -> None:
        super().__init__(i2c, address, shunt_ohm)
        self._long = bytearray(3)
        self.volts_a_code = 195.3125e-6
        self.amperes_a_code = 312.5e-9 / shunt_ohm

    def configure(self) -> None:
        """Reset the chip and start converting."""
        self.put(0x00, 0x8000)
        self.put(self.STATUS_REGISTER, _LATCH)
        self.convert(self.mode)

    def set_alert(self, top_v: float, charge_a: float, discharge_a: float) -> None:
        """Pull ALERT low on any single conversion past these."""
        codes_an_ampere = self._shunt_ohm / 5e-6
        self.put(_BUS_OVER, min(0x7FFF, int(top_v / 3.125e-3)))
        self.put(_SHUNT_OVER, min(0x7FFF, int(charge_a * codes_an_ampere)))
        self.put(_SHUNT_UNDER, -min(0x7FFF, int(discharge_a * codes_an_ampere)))

    def read(self) -> None:
        """Fetch the latest result into bus_code and shunt_code."""
        raw = self._long
        self._i2c.readfrom_mem_into(self._address, _SHUNT, raw)
        self.shunt_code = ((raw[0] << 12 | raw[1] << 4 | raw[2] >> 4) ^ 0x80000) - 0x80000
        self._i2c.readfrom_mem_into(self._address, _BUS, raw)
        self.bus_code = ((raw[0] << 12 | raw[1] << 4 | raw[2] >> 4) ^ 0x80000) - 0x80000
