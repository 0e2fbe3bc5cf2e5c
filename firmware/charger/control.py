"""The control tick: sample, gauge, run, power stage. Also the fault latch, and the events that tell of it all."""

from bms.faults import Fault
from bms.gauge import Gauge
from bms.precheck import OPEN_V, check_rest
from bms.sample import Command, Sample
from charger.means import Means

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# These faults look alike for a loose lead and a short, until the terminals have had time to settle.
_ELECTRICAL = ("alert", "under-voltage", "over-voltage", "over-current", "no-current", "stage", "resistance")
_SETTLE_MS = 350
_MOST_SAMPLES_WAITING = 8


class Control:
    """Owns the run. `hw` is the board's hardware, and time arrives through `tick`."""

    def __init__(self, board: "dict[str, Any]", hw: "Any", settings: "dict[str, Any]") -> None:
        self.board = board
        self.ratings = board["stages"][board["stage"]]
        self.hw = hw
        self.settings = settings
        self.sample = Sample()
        self.command = Command()
        self.battery: Any = None
        self.gauge: Any = None
        self.run: Any = None
        self.run_number = 0
        self.t_ms = 0
        self.fault: Any = None
        self.ended: dict[str, Any] = {}  # the last run's "end" record
        self.events: list[Any] = []
        self._tick_ms = board["tick_ms"]
        self._record_ms = max(1000, 10 * self._tick_ms) - self._tick_ms // 2
        self._means = Means()
        self._settle_ms = 0
        self._absent_ms = 0
        self._idle_ms = 0
        self._position = (0, 0)  # the step and cycle that the present means belong to
        self._pulsing = False

    def emit(self, kind: str, record: "dict[str, Any]") -> None:
        """Queue an event for the listeners, who get it outside the tick. Only samples are ever dropped."""
        if kind != "sample" or len(self.events) < _MOST_SAMPLES_WAITING:
            self.events.append((kind, record))

    def announce(self, kind: str, **record: "Any") -> None:
        """Emit an event, stamped with the run and its time."""
        record["run"] = self.run_number if self.run else 0
        record["t_ms"] = self.t_ms
        self.emit(kind, record)

    def new_gauge(self) -> None:
        """Start the gauge afresh, from the voltage at the terminals."""
        self.gauge = Gauge(self.battery, None, self.settings.get("gauge", "filter"))
        self._absent_ms = 0 if self.sample.voltage_v > self.battery.min_v / 2 else 1000
        if not self._absent_ms:
            self.gauge.update(self.sample)

    def tick(self, dt_ms: int) -> int:
        """Do one round of control, `dt_ms` after the last. Gives the time to the next."""
        sample = self.sample
        command = self.command
        hw = self.hw
        run = None if self.fault else self.run
        sample.dt_ms = dt_ms
        if self.run:
            self.t_ms += dt_ms
        try:
            if run and dt_ms > self.board["keepalive_ms"]:
                raise Fault("hang", "the control tick hung for %d ms", dt_ms)
            hw.measure(sample, run is not None, command.current_a != 0)
            if self.battery:
                self._count(sample)
            if hw.stop_pressed():
                self.stop("the stop button was pressed")
            elif run:
                self._drive(run, sample, command)
            elif not self.fault:
                self._check_idle(sample)
        except Fault as fault:
            self.trip(fault)
        if self.fault:
            hw.stage.off()  # a timer's trip may have landed in the middle of this tick
            if self._settle_ms and not run:
                self._settle_ms = max(0, self._settle_ms - dt_ms)
                if not self._settle_ms:
                    self._declare()
        hw.prove_alive()
        wait_ms = hw.stage.wait_ms(self._tick_ms)
        if self.run and self.run.state == "running":
            left_ms = self.run.engine.left_ms()
            if left_ms is not None and left_ms < wait_ms:
                return max(left_ms, 10)
        return wait_ms

    def _drive(self, run: "Any", sample: "Sample", command: "Command") -> None:
        if run.state == "checking" and self.hw.is_reversed():
            raise Fault("reversed", "the battery is connected backwards")
        run.tick(sample, command)
        self.hw.apply(command, sample)
        if run.protection.warning:
            self.announce("warning", message=run.protection.warning)
            run.protection.warning = ""
        if run.state == "done":
            self._finish("done", run.engine.reason)

    def _check_idle(self, sample: "Sample") -> None:
        # Only a current that outlasts the stage's own lag means a failed switch.
        flowing = abs(sample.current_a) > self.ratings["full_scale_a"] / 50
        self._idle_ms = self._idle_ms + sample.dt_ms if flowing else 0
        if self._idle_ms > 10 * self._tick_ms + 6 * self.ratings["lag_ms"]:
            raise Fault(
                "switch-stuck", "%.3f A flows with the output off. Unplug the battery", sample.current_a
            )

    def _count(self, sample: "Sample") -> None:
        if not sample.voltage_v > self.battery.min_v / 2:
            self._absent_ms = 1000
        elif self._absent_ms:
            # Whatever comes back to the terminals may be another cell.
            self._absent_ms = max(0, self._absent_ms - sample.dt_ms) if not self.run else 0
            if not (self._absent_ms or self.run):  # a run has begun with a new gauge already
                self.new_gauge()
        else:
            self.gauge.update(sample)
        self._means.add(sample)
        if self._means.ms >= self._record_ms:
            self._flush_sample()

    def soc(self) -> "float | None":
        """The gauge's SOC, if a battery is chosen and there."""
        return round(self.gauge.soc, 4) if self.gauge and not self._absent_ms else None

    def temp_c(self) -> "float | None":
        """The battery's temperature, if its sensor works."""
        return None if self.hw.ntc.broken else round(self.sample.temp_c, 2)

    def _flush_sample(self) -> None:
        if not self._means.ms:
            return
        record = self._means.take()
        run = self.run
        record["run"] = self.run_number if run else 0
        record["t_ms"] = self.t_ms
        record["temp_c"] = self.temp_c()
        record["soc"] = self.soc()
        record["step"], record["cycle"] = self._position if run else (0, 0)
        if self._pulsing:
            sample = self.sample
            record["on_v"] = round(sample.on_v, 4)
            record["off_v"] = round(sample.off_v, 4)
            record["on_a"] = round(sample.on_a, 4)
        self.emit("sample", record)

    def report(self, kind: str) -> None:
        """The engine's word that a step begins or a cycle has ended."""
        self._flush_sample()
        engine = self.run.engine
        if kind == "cycle_end":
            self.announce(kind, cycle=engine.cycle)
            return
        step = engine.step
        self._position = engine.count, engine.cycle
        self._pulsing = bool(step.shape == "pulse" or step.chop_hz)
        self.announce(
            kind,
            step=engine.count,
            cycle=engine.cycle,
            line=step.line,
            text=step.text,
            type=step.kind(),
            on_ms=step.on_ms,
            off_ms=step.off_ms,
        )

    def begin(self, run: "Any", t_ms: int, **record: "Any") -> None:
        """Arm the hardware and let the ticks drive `run`."""
        self._flush_sample()
        self.hw.arm(*run.protection.alert_limits())
        self.command.rest()
        self.t_ms = t_ms
        self._position = run.engine.count, run.engine.cycle
        self.run = run
        self.announce("start", **record)

    def stop(self, reason: str = "stopped by the user") -> None:
        """Turn the output off and end any run. This always works."""
        self.command.rest()
        self.hw.off()
        if self._settle_ms:
            self._declare()
        elif self.run:
            self._finish("stopped", reason)

    def trip(self, fault: Fault) -> None:
        """Turn the output off and latch `fault`, unless an earlier one holds the latch."""
        first = not self.fault
        if first:
            self.fault = fault
        self.command.rest()
        self.hw.off()
        if first and self.run and fault.code in _ELECTRICAL:
            self._settle_ms = _SETTLE_MS
        elif first:
            self._declare()

    def _declare(self) -> None:
        self._settle_ms = 0
        voltage_v = self.sample.voltage_v
        if self.fault.code in _ELECTRICAL and voltage_v < OPEN_V[1]:
            if voltage_v > OPEN_V[0]:
                self.fault = Fault("disconnect", "the battery was disconnected (%.3f V)", voltage_v)
            else:
                self.fault = Fault("short", "a short circuit at the terminals (%.3f V)", voltage_v)
        elif self.fault.code == "alert" and self.battery and self.run.state == "checking":
            try:  # too high a battery trips the meter before the pre-check looks
                check_rest(self.battery, voltage_v)
            except Fault as fault:
                self.fault = fault
        self.announce("fault", code=self.fault.code, message=self.fault.message)
        if self.run:
            self._finish("fault", self.fault.message)

    def _finish(self, result: str, reason: str) -> None:
        self.hw.off()
        self._flush_sample()
        engine = self.run.engine
        self.announce(
            "end",
            result=result,
            reason=reason,
            charge_ah=engine.charged.ah,
            discharge_ah=engine.discharged.ah,
        )
        self.ended = self.events[-1][1]
        self.run = None
        self._pulsing = False
