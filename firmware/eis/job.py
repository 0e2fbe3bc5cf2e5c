"""The `Measure impedance` step: calibrate if need be, sweep, repeat a bad sweep, judge and report."""

import asyncio

from bms.faults import Fault
from eis.calibration import corrections
from eis.plan import frequencies
from eis.report import complaint, judge, report
from eis.spectrum import Spectrum
from eis.sweep import Sweep, SweepError
from hw.eis_front import FrontEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SMALL_SIGNAL_V = 0.01
_METER_ERROR_V = 0.003  # a cell
_LEAST_ROOM_V = 0.001
_WAIT_FOR_ROOM_MS = 120_000


async def run(app: "Any", step: "Any") -> None:
    """Emit one `spectrum` event. Signs of damage, and a front end that fails, raise Fault."""
    this_run, number = app.run, app.run_number
    options = step.options
    plan = frequencies(app.board["eis"], options["low_hz"], options["high_hz"], options["per_decade"])
    app.last_spectrum = None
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
        factors = await corrections(front, plan, app.say, warn)
        for last_try in False, True:
            room_v = await _room_v(app, front)
            if room_v < _LEAST_ROOM_V:
                message = "no sweep: at %.3f V the sine would pass the battery's limit" % app.sample.voltage_v
                if not this_run.engine.cycle:
                    raise SweepError(message + "; move it a few millivolts away first")
                warn(message)  # not worth the end of a life test
                return
            began_ms = app.t_ms
            limit_a = min(app.battery.max_charge_a, app.battery.max_discharge_a)
            spectrum = Spectrum()
            await spectrum.measure(Sweep(front, min(room_v, _SMALL_SIGNAL_V), limit_a), plan, factors)
            await front.wait_for_permission()
            figures = judge(app, spectrum)
            if last_try or not complaint(figures):
                break
            warn("sweeping again, because %s" % complaint(figures))
    except SweepError as error:
        await front.wait_for_permission()
        raise Fault("eis", str(error))
    finally:
        app.unlisten(close_at_end)
        front.close()
    report(app, spectrum, figures, app.t_ms - began_ms)


async def _room_v(app: "Any", front: FrontEnd) -> float:
    """How far the battery rests from its nearer voltage limit. One at a limit is given time to relax."""
    battery = app.battery
    began_ms = app.t_ms
    tick_s = app.board["tick_ms"] / 1000
    await asyncio.sleep(tick_s)  # the sample at hand may have been taken under current
    while True:
        sum_v = 0.0
        for _ in range(4):
            await asyncio.sleep(tick_s)
            sum_v += app.sample.voltage_v
        await front.wait_for_permission()
        room_v = min(battery.max_v - sum_v / 4, sum_v / 4 - battery.min_v) - _METER_ERROR_V * battery.cells
        if room_v >= _LEAST_ROOM_V or app.t_ms - began_ms > _WAIT_FOR_ROOM_MS:
            return room_v
