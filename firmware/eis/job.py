"""The `Measure impedance` step: calibrate if need be, sweep, repeat a bad sweep, judge and report."""

import asyncio
import time

from bms.faults import Fault
from eis.calibration import corrections
from eis.plan import frequencies
from eis.spectrum import Spectrum
from eis.sweep import Sweep, SweepError
from hw.eis_front import FrontEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SMALL_SIGNAL_V = 0.01
_LEAST_ROOM_V = 0.002
_WAIT_FOR_ROOM_S = 120


async def run(app: "Any", step: "Any") -> None:
    """Emit one `spectrum` event. Signs of damage, and a front end that fails, raise Fault."""
    this_run, number = app.run, app.run_number
    options = step.options
    plan = frequencies(app.board["eis"], options["low_hz"], options["high_hz"], options["per_decade"])
    front = FrontEnd(app.board, app.hw, lambda: app.run is this_run and app.state() == "running")

    def warn(message: str) -> None:
        app.announce("warning", message=message)

    def close_at_end(kind: str, record: "dict[str, Any]") -> None:
        # Ctrl-C drops this task without running its `finally`, and the thermistor needs the ADC back.
        if kind == "end" and record["run"] == number:
            app.unlisten(close_at_end)
            front.close()

    app.listen(close_at_end)
    try:
        factors = await corrections(front, plan, warn)
        for last_try in False, True:
            room_v = await _room_v(app)
            if room_v < _LEAST_ROOM_V:
                message = "no sweep: at %.3f V the sine would pass the battery's limit" % app.sample.voltage_v
                if not this_run.engine.cycle:
                    raise SweepError(message)
                warn(message)  # not worth the end of a life test
                return
            began_ms = time.ticks_ms()  # type: ignore[attr-defined]
            limit_a = min(app.battery.max_charge_a, app.battery.max_discharge_a)
            spectrum = Spectrum()
            await spectrum.measure(Sweep(front, min(room_v, _SMALL_SIGNAL_V), limit_a), plan, factors)
            figures = spectrum.figures()
            if figures["valid"] or last_try:
                break
            warn("sweeping again, because " + figures["problem"])
    except SweepError as error:
        raise Fault("eis", str(error))
    finally:
        app.unlisten(close_at_end)
        front.close()
    from eis.report import report

    report(app, spectrum, figures, time.ticks_diff(time.ticks_ms(), began_ms))  # type: ignore[attr-defined]


async def _room_v(app: "Any") -> float:
    """How far the battery rests from its nearer voltage limit. One that is at a limit is given time to relax."""
    battery = app.battery
    for _ in range(_WAIT_FOR_ROOM_S):
        sum_v = 0.0
        for _ in range(5):
            await asyncio.sleep(0.2)
            sum_v += app.sample.voltage_v
        room_v = min(battery.max_v - sum_v / 5, sum_v / 5 - battery.min_v)
        if room_v >= _LEAST_ROOM_V:
            break
    return room_v
