"""Impedance at the prompt."""

import asyncio

from eis.plan import default_band
from store import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def eis(
    app: "Any",
    low_hz: float = 0.1,
    high_hz: "float | None" = None,
    per_decade: int = 10,
    calibrate: bool = False,
) -> str:
    """Start a sweep. With `calibrate`, the reference resistor is measured afresh first."""
    if high_hz is None:
        high_hz = default_band(app.board.get("eis"))[1]
    if type(per_decade) is not int or not all(
        type(hz) in (int, float) and hz > 0 for hz in (low_hz, high_hz)
    ):
        raise ValueError("give a band in hertz and a whole number of points a decade, as in eis(1, 1000, 5)")
    app.start(["Measure impedance from %f Hz to %f Hz, %d points per decade" % (low_hz, high_hz, per_decade)])
    if calibrate:
        from eis.calibration import DOCUMENT

        files.remove(DOCUMENT)
    return "Sweeping. The figures follow at the end, and spectrum() then prints the points."


async def spectrum(app: "Any") -> None:
    """Print the last sweep as impedance.py's CSV, with each point's quality in a fourth column."""
    last = getattr(app, "last_spectrum", None)
    if not last:
        raise ValueError("there has been no sweep since the last reset; eis() makes one")
    app.say("# freq,Re(Z),Im(Z),quality/dB")
    for point in zip(last.hz, last.real, last.imag, last.quality):
        app.say("%.6g,%.6g,%.6g,%d" % point)
        while app.console.serial.waiting_bytes > 1024:
            await asyncio.sleep(0.02)  # the console drops what it cannot hold


def baseline(app: "Any", forget: bool = False) -> str:
    """Make the last sweep the one that this battery's later sweeps are judged against."""
    app.need_idle()
    from eis import baseline as saved
    from eis.report import summary

    if not app.battery:
        raise ValueError("choose a battery first")
    if forget:
        saved.forget(app.battery)
        return "%s has no saved baseline now." % app.battery.name
    return "The baseline of %s is %s." % (app.battery.name, summary(saved.adopt(app.battery)))
