"""The impedance front end as the microcontroller sees it: select pins, relay pins and an SPI bus."""

from pulsecharger.sim.eis.chain import CURRENT, VOLTAGE, Chain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class FrontEnd:
    """Call `pin_changed` for the pins named in `INPUTS`, and `receive` with what the SPI bus sends."""

    INPUTS = ("eis_fsync", "eis_level", "eis_enable", "eis_reference")

    def __init__(
        self,
        board: "dict[str, Any]",
        now_s: "Callable[[], float]",
        impedance_ohm: "Callable[[float], complex]",
        rest_v: "Callable[[], float]",
    ) -> None:
        self.now_s = now_s
        self.chain = Chain(board["eis"], 1.3 if board["mcu"] == "esp32" else 1.65, impedance_ohm, rest_v)
        self.channels = {board["pins"]["eis_voltage"]: VOLTAGE, board["pins"]["eis_current"]: CURRENT}
        self._frames: "dict[str, bytes]" = {}  # what each selected chip has been sent

    def receive(self, data: bytes) -> None:
        """Bytes clocked out in SPI mode 2."""
        for name in self._frames:
            self._frames[name] += data

    def pin_changed(self, name: str, level: bool) -> None:
        """A new level on one of `INPUTS`."""
        chain = self.chain
        if name == "eis_enable":
            chain.enabled = level
        elif name == "eis_reference":
            chain.on_reference = level
        elif not level:
            self._frames[name] = b""
            return
        else:
            frame = self._frames.pop(name, b"")
            for start in range(0, len(frame) - 1, 2):
                word = frame[start] << 8 | frame[start + 1]
                if name == "eis_fsync":
                    chain.generator.write(word, self.now_s())
                elif word >> 12 == 1:
                    chain.level = word & 0xFFF
        chain.changed(self.now_s())
