"""What the INA226 and INA228 share: big-endian registers, and an ALERT pin that cuts the output."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Ina:
    """A meter chip. Currents come from the shunt's voltage, so a lost calibration register cannot zero them."""

    # Each chip sets these.
    ID = (0, 0, 0)  # register, mask, value
    MODE_REGISTER = 0
    STATUS_REGISTER = 0
    READY = 0
    # Conversion modes as (register value, microseconds a result). Fast: several results fit in a 20 ms gap.
    FAST = (0, 0)
    MAINS = (0, 0)  # about 100 ms: whole half-cycles at 50 Hz and at 60 Hz
    ONCE = (0, 0)  # the quickest single conversion
    STILL_MS = 0  # a live chip under load never repeats itself for this long

    def __init__(self, i2c: "Any", address: int, shunt_ohm: float) -> None:
        self._i2c = i2c
        self._address = address
        self._shunt_ohm = shunt_ohm
        self._word = bytearray(2)
        self.mode = self.FAST
        self.bus_code = 0
        self.shunt_code = 0
        self.volts_a_code = 0.0
        self.amperes_a_code = 0.0

    def get(self, register: int) -> int:
        """A 16-bit register."""
        word = self._word
        self._i2c.readfrom_mem_into(self._address, register, word)
        return word[0] << 8 | word[1]

    def put(self, register: int, value: int) -> None:
        """Write a 16-bit register."""
        word = self._word
        word[0] = value >> 8 & 0xFF
        word[1] = value & 0xFF
        self._i2c.writeto_mem(self._address, register, word)

    def convert(self, mode: "tuple[int, int]") -> None:
        """Start converting afresh, as FAST, MAINS or ONCE."""
        self.mode = mode
        self.put(self.MODE_REGISTER, mode[0])

    def is_genuine(self) -> bool:
        """Whether the chip at the address is of this type."""
        return self.get(self.ID[0]) & self.ID[1] == self.ID[2]

    def is_configured(self) -> bool:
        """False after a brown-out, which also wipes the ALERT limits."""
        return self.get(self.MODE_REGISTER) == self.mode[0]

    def ready(self) -> bool:
        """Whether a conversion ended since the last call. Asking also releases a latched ALERT."""
        return bool(self.get(self.STATUS_REGISTER) & self.READY)
