"""A run's place in its program, as plain data, and the way back to it."""

from binascii import crc32

from bms.counter import Counter
from charger.engine import Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from link.app import App

FORMAT = 1
_SOC_DRIFT = 0.2  # charge may have flowed between the checkpoint and the cut
_RELAXED = 0.03


def _fingerprint(run: "Any") -> int:
    crc = 0
    for step in run.program.root.walk():
        crc = crc32(step.text.encode(), crc)
    return crc


def take(app: "App") -> "dict[str, Any] | None":
    """The running program's checkpoint. An over-voltage run has none: its opt-in does not outlive a reset."""
    run = app.run
    engine = run.engine
    if run.program.settings["allow_overvoltage"]:
        return None
    return {
        "format": FORMAT,
        "source": run.source,
        "steps_crc": _fingerprint(run),
        "run": app.run_number,
        "t_ms": app.t_ms,
        "step": engine.count,
        "cycle": engine.cycle,
        "frames": [[frame.index, frame.passes, frame.ms, frame.start_ah] for frame in engine.frames],
        "moved_ah": [engine.charged.ah, engine.discharged.ah],
        "first_capacity_ah": run.first_capacity_ah,
        "backstops": run.protection.totals(),
        "gauge": app.gauge.state(),
        "soc": app.gauge.soc,
        "voltage_v": app.sample.on_v,
        "current_a": app.sample.on_a,
    }


def restore(app: "App", saved: "dict[str, Any]") -> None:
    """Start the saved run's pre-check, with the engine waiting where it was."""
    app.need_ready()
    if saved.get("format") != FORMAT:
        raise ValueError("the checkpoint was written by a later release")
    source = saved["source"]
    app.select(source["battery"])
    battery = app.battery
    run = app.prepare(source["program"], source["settings"])
    if _fingerprint(run) != saved["steps_crc"]:
        raise ValueError("the program has changed since the checkpoint")
    # The gauge misses what flowed before each earlier cut, so the voltage gives a second opinion.
    voltage_v = saved["voltage_v"]
    socs = saved["soc"], battery.rested_soc(voltage_v - saved["current_a"] * battery.resistance_ohm)
    low_v = min(battery.rested_v(min(socs) - _SOC_DRIFT) * (1 - _RELAXED), voltage_v)
    high_v = max(battery.rested_v(max(socs) + _SOC_DRIFT) * (1 + _RELAXED), voltage_v)
    run.rest_window_v = low_v, high_v
    app.gauge.restore(dict(saved["gauge"], sigma=max(saved["gauge"]["sigma"], _SOC_DRIFT / 4)))
    run.first_capacity_ah = saved.get("first_capacity_ah", 0.0)
    run.protection.restore(saved["backstops"])
    engine = run.engine
    engine.count = saved["step"]
    engine.cycle = saved["cycle"]
    engine.charged, engine.discharged = (Counter(ah) for ah in saved["moved_ah"])
    engine.frames = []
    step = run.program.root
    for index, passes, ms, start_ah in saved["frames"]:
        frame = Frame(step, start_ah)
        frame.index, frame.passes, frame.ms = index, passes, ms
        engine.frames.append(frame)
        step = step.body[index] if step.body else step
    app.run_number = saved["run"]
    app.launch(run, saved["t_ms"], True)
