"""An AD9837, known only through the 16-bit words that it is sent."""

from math import pi


class Generator:
    """Its output is `waveform` at `angle_rad(now_s)`, which turns at `frequency_hz`."""

    def __init__(self, clock_hz: float) -> None:
        self._clock_hz = clock_hz
        self._control = 0
        self._frequency = [0x5A5A5A5, 0x2C3C3C3]  # undefined at power-up
        self._phase = [0x6B1, 0x1D7]
        self._low_half: "int | None" = None
        self._turns = self._since_s = 0.0

    def write(self, word: int, now_s: float) -> None:
        """Take one word."""
        self._turns = self._accumulator(now_s)
        self._since_s = now_s
        address, bits = word >> 14, word & 0x3FFF
        if address == 0:
            self._control = bits
            self._low_half = None
            if bits & 0x0100:
                self._turns = 0.0
        elif address == 3:
            self._phase[bits >> 13] = bits & 0xFFF
        elif not self._control & 0x2000:
            old = self._frequency[address - 1]
            high = self._control & 0x1000
            self._frequency[address - 1] = bits << 14 | old & 0x3FFF if high else old & ~0x3FFF | bits
        elif self._low_half is None:
            self._low_half = bits
        else:
            self._frequency[address - 1] = bits << 14 | self._low_half
            self._low_half = None

    @property
    def frequency_hz(self) -> float:
        """The accumulator's turns a second."""
        if self._control & 0x0180:
            return 0.0
        return self._frequency[self._control >> 11 & 1] * self._clock_hz / 2**28

    @property
    def waveform(self) -> str:
        """One of midscale, off, square, half square, triangle and sine."""
        control = self._control
        if control & 0x0100:
            return "midscale"
        if control & 0x0020:
            return "square" if control & 0x0008 else "half square"
        if control & 0x0040:
            return "off"
        return "triangle" if control & 0x0002 else "sine"

    def angle_rad(self, now_s: float) -> float:
        """The argument of the output's sine."""
        return 2 * pi * (self._accumulator(now_s) + self._phase[self._control >> 10 & 1] / 4096)

    def _accumulator(self, now_s: float) -> float:
        return (self._turns + self.frequency_hz * (now_s - self._since_s)) % 1
