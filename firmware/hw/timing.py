"""Timers and the watchdog, with what differs between the RP2040 and the ESP32."""

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PULSE_TIMER = 0
GUARD_TIMER = 1

# RP2040 watchdog registers. reset_cause() cannot tell a time-out from machine.reset(), but the SDK leaves a mark.
_CTRL = 0x40058000
_SCRATCH4 = 0x4005801C
_ENABLE = 0x40000000
_ARMED_MARK = 0x6AB73121


class Timer:
    """A hardware timer. Where the chip allows it, a `hard` callback runs even during garbage collection."""

    def __init__(self, mcu: str, index: int, callback: "Any", hard: bool) -> None:
        self._timer: Any = machine.Timer(-1 if mcu == "rp2040" else index)
        self._callback = callback
        self._hard = hard and mcu == "rp2040"

    def start(self, period_ms: int, periodic: bool = False) -> None:
        """Call back after `period_ms`. This allocates nothing, so a hard callback may use it."""
        mode = machine.Timer.PERIODIC if periodic else machine.Timer.ONE_SHOT
        if self._hard:
            self._timer.init(mode=mode, period=period_ms, callback=self._callback, hard=True)
        else:
            self._timer.init(mode=mode, period=period_ms, callback=self._callback)

    def stop(self) -> None:
        """Call back no more."""
        self._timer.deinit()


class Watchdog:
    """Resets the board unless it is fed. It sleeps until the first run, so an idle board can be flashed."""

    def __init__(self, mcu: str, tick_ms: int) -> None:
        self._rp2040 = mcu == "rp2040"
        self._timeout_ms = max(4000, tick_ms + 3000)
        self._wdt: Any = None
        self.tripped = machine.reset_cause() == machine.WDT_RESET
        if self._rp2040:
            self.tripped = self.tripped and machine.mem32[_SCRATCH4] == _ARMED_MARK
            machine.mem32[_SCRATCH4] = 0

    def arm(self) -> None:
        """Start counting."""
        self._wdt = self._wdt or machine.WDT(timeout=self._timeout_ms)

    def feed(self) -> None:
        """Only the control tick may call this."""
        if self._wdt:
            self._wdt.feed()

    def release(self) -> None:
        """With the output off and the firmware ending: let an upload finish without a reset."""
        if self._wdt and self._rp2040:
            machine.mem32[_CTRL] &= ~_ENABLE
            machine.mem32[_SCRATCH4] = 0
        elif self._wdt:
            machine.WDT(timeout=3_600_000)
        self._wdt = None
