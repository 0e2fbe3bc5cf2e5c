"""Walks a program's tree, one tick at a time, and decides when each step and block ends."""

from bms.chemistry import LEAD, LITHIUM, NICKEL
from bms.counter import Counter
from bms.faults import Fault
from bms.gauge import FULL_SOC
from bms.sample import EDGE, ON
from charger.steps import WATCHES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.battery import Battery
    from bms.sample import Command, Sample
    from charger.drive import Drive
    from charger.steps import Program, Step

_RESTED_MS = 60_000
_TAIL_MS = 3000  # a tail current must last this long, at the voltage limit
_LEAD_TAIL_MS = 60_000  # its surface charge can overshoot the limit, and starve the current for seconds
_REACHED = 0.0003  # the regulator closes in on its limit without quite touching it
_MOST_IDLE_PASSES = 3
_JOB = "job"


class Frame:
    """Progress through one step or block."""

    def __init__(self, step: "Step", start_ah: float) -> None:
        self.step = step
        self.start_ah = start_ah
        self.ms = 0
        self.index = -1
        self.passes = 0
        self.idle_passes = 0  # since current last flowed
        self.tail_ms = 0


class Engine:
    """Runs `program`. `frames` is empty once it is done, and `reason` tells how the last drive ended."""

    def __init__(
        self,
        program: "Program",
        battery: "Battery",
        gauge: "Any",
        drive: "Drive",
        settle_ms: int,
        report: "Any",
    ) -> None:
        self._battery = battery
        self._gauge = gauge
        self._drive = drive
        self._settle_ms = settle_ms
        self._report = report  # called with "step" before a new step drives, and with "cycle_end"
        self.charged = Counter()
        self.discharged = Counter()
        self.frames = [Frame(program.root, 0.0)]
        self.step: Step = program.root
        self.count = 0
        self.cycle = 0
        self.reason = ""
        self.last_discharge = (0.0, 0.0)  # the ampere-hours and seconds of the latest discharge step
        self._ending = ""  # the present step ends at the next tick, for this reason
        self._full = False
        self._start = (0.0, 0.0, 0.0)
        self._armed: list[str] = []
        self._kinds = {}
        for step in program.root.walk():
            for name, _, _ in step.until:
                if name in WATCHES:
                    module, kind = WATCHES[name]
                    self._kinds[name] = getattr(__import__(module, None, None, (kind,)), kind)
        self._renew_watches()

    def start(self, sample: "Sample", command: "Command") -> None:
        """Begin the first step, or go on with the present one after a pause or a power cut."""
        if self.frames[-1].step.body is None:
            self._begin(sample, command)
        else:
            self._advance(sample, command)

    def job_done(self) -> None:
        """End the present step, because the work beside it is complete."""
        self._ending = _JOB

    def left_ms(self) -> "int | None":
        """The time until the present step's duration is up, if it has one."""
        frame = self.frames[-1]
        return max(0, frame.step.duration_ms - frame.ms) if frame.step.duration_ms else None

    def observe(self, sample: "Sample", command: "Command") -> "tuple[str, str] | None":
        """Count the charge and feed the watches, in a pause too. Gives (watch, reason) if an armed one fires."""
        if command.current_a > 0:
            self.charged.add(sample.mean_a, sample.dt_ms)
        elif command.current_a < 0:
            self.discharged.add(-sample.mean_a, sample.dt_ms)
        fired = None
        if self._drive.sign >= 0:
            for name, watch in self._watches:
                reason = watch.update(sample, command, name in self._armed)
                if reason and name in self._armed:
                    if getattr(watch, "backstop", False):
                        raise Fault("backstop", reason)
                    fired = name, reason
        return fired

    def tick(self, sample: "Sample", command: "Command") -> None:
        """Take one sample, and set the command that follows it."""
        fired = self.observe(sample, command)
        frames = self.frames
        for frame in frames:
            frame.ms += sample.dt_ms
            if command.current_a:
                frame.idle_passes = 0
        for frame in frames:
            step = frame.step
            if step.body is None:
                reason = self._ending or self._ended(frame, sample, command, fired)
                reason = reason or self._at_limit(frame, sample, command)
            elif step.until or step.duration_ms or step.within_ms:
                reason = self._ended(frame, sample, command, fired)
            else:
                continue
            if reason:
                self._end(frames.index(frame), reason, sample, command)
                return
        self._drive.update(self.step, sample, command)

    def _net_ah(self) -> float:
        return self.charged.ah - self.discharged.ah

    def _renew_watches(self) -> None:
        self._watched_from_ah = self.discharged.ah
        self._watches = [(name, kind(self._battery)) for name, kind in self._kinds.items()]

    def _ended(self, frame: Frame, sample: "Sample", command: "Command", fired: "Any") -> str:
        step = frame.step
        for name, value, side in step.until:
            if fired and fired[0] == name:
                self._renew_watches()
                return self._mark_full(fired[1])
            if name == "Ah":
                if abs(self._net_ah() - frame.start_ah) >= value:
                    return "%.4g Ah moved" % value
            elif name == "A":
                if self._tail(frame, value, sample, command):
                    reason = "the current fell to %.3g A" % value
                    topped = command.limit_v >= self._battery.charge_v * 0.99 + self._drive.shift_v
                    topped = topped and self._drive.sign > 0 and value <= self._battery.capacity_ah * 0.101
                    return self._mark_full(reason) if topped and self._battery.chemistry != NICKEL else reason
            elif name == "V" and not (sample.phase == ON and self._step_frame.ms > self._settle_ms):
                continue
            elif step.body is None or name == "V" and self._only_under_load(value, side or step.sign):
                reason = self._level(name, value, side or self._drive.sign, sample, command)
                if reason:
                    return reason
        if step.duration_ms and frame.ms >= step.duration_ms:
            if step.drive == "probe" and sample.voltage_v < (step.least_v or self._battery.min_v):
                raise Fault("probe", "only %.3f V under the probe: a wrong or bad pack", sample.voltage_v)
            return "the time was up"
        if step.within_ms and frame.ms >= step.within_ms:
            raise Fault("time-limit", "line %d did not end within %g min", step.line, step.within_ms / 60_000)
        return ""

    def _only_under_load(self, level_v: float, side: int) -> bool:
        """Whether the present step drives towards a level at the battery's limit, which no rest would show."""
        battery = self._battery
        beyond = level_v >= battery.charge_v * 0.999 if side > 0 else level_v <= battery.min_v * 1.001
        return beyond and side * self._drive.sign > 0

    def _level(self, name: str, value: float, side: int, sample: "Sample", command: "Command") -> str:
        if name == "V":
            now = sample.off_v if self.step.shape == "chop" else sample.voltage_v
            level = value + self._drive.shift_v
            if side * self._drive.sign > 0 and side * (level - command.limit_v) > -command.limit_v * _REACHED:
                level = command.limit_v * (1 - side * _REACHED)
            began, text = self._start[0], "%.4g V"
        elif name == "%":
            now, level, value = self._gauge.soc, min(value, 0.9995), value * 100
            began, text = self._start[1], "%.4g%% SOC"
        elif name == "degC":
            now, level, side = sample.temp_c, value, abs(side) if self._drive.sign < 0 else side
            began, text = self._start[2], "%.4g C"
        elif name == "full":
            return self._check_full(sample)
        else:
            return ""
        side = side or (1 if began < level else -1)
        return "reached " + text % value if (now >= level if side > 0 else now <= level) else ""

    def _tail(self, frame: Frame, tail_a: float, sample: "Sample", command: "Command") -> bool:
        # A low current alone is not a tail: the supply may have sagged, or this may be a gap.
        if sample.phase == ON and not (command.limited and abs(sample.current_a) <= tail_a):
            frame.tail_ms = 0
        elif frame.tail_ms or sample.phase == ON:
            frame.tail_ms += sample.dt_ms
        needed_ms = _LEAD_TAIL_MS if self._battery.chemistry == LEAD else _TAIL_MS
        return frame.tail_ms >= needed_ms and sample.phase == ON

    def _check_full(self, sample: "Sample") -> str:
        if self._full:
            return self.reason
        battery = self._battery
        if battery.chemistry != LITHIUM:
            return ""  # its surface charge would pass for full, and its gauge is too rough
        if self.step.drive == "rest" and self._step_frame.ms >= _RESTED_MS:
            self._gauge.anchor(sample.voltage_v)
            if battery.rested_soc(sample.voltage_v) >= FULL_SOC * battery.rested_soc(battery.charge_v):
                return "full: rests at %.3f V" % sample.voltage_v
        elif self._drive.sign >= 0 and self._gauge.soc >= 0.9995:
            return "reached 100% SOC"
        return ""

    def _mark_full(self, reason: str) -> str:
        self._full = True
        self._gauge.mark_full()
        return "full: " + reason

    def _at_limit(self, frame: Frame, sample: "Sample", command: "Command") -> str:
        """The endings that a step has without asking for them."""
        battery = self._battery
        if not command.limited or sample.phase == EDGE or frame.ms <= self._settle_ms:
            return ""
        step = frame.step
        if step.drive == "probe":
            raise Fault("probe", "%.3f V under the probe: a wrong or bad pack", sample.voltage_v)
        if step.drive == "discharge":
            tapers = any(name == "A" for name, _, _ in step.until) or step.limit_v > battery.min_v * 1.001
            if not tapers and sample.voltage_v <= command.limit_v * (1 + _REACHED):
                return "reached the cut-off, %.4g V" % command.limit_v
        elif battery.chemistry == NICKEL and command.limit_v >= battery.max_v:
            reached = sample.voltage_v >= command.limit_v * (1 - _REACHED)
            if reached:
                raise Fault("voltage-limit", "stopped at the backstop of %.3f V, with no peak", battery.max_v)
        return ""

    def _end(self, depth: int, reason: str, sample: "Sample", command: "Command") -> None:
        block = self.frames[depth].step
        if self._drive.sign < 0:
            # The short discharges of a reflex charge do not make it a new charge.
            deep = self.discharged.ah - self._watched_from_ah > self._battery.capacity_ah / 20
            if deep or self._step_frame.ms > _RESTED_MS:
                self._renew_watches()
            self.last_discharge = self._step_frame.start_ah - self._net_ah(), self._step_frame.ms / 1000
            if sample.voltage_v <= self._battery.min_v * 1.01 and not self._ending:
                self._gauge.mark_empty()
        # A closing rest or top-up does not hide how the charge itself ended.
        if reason != _JOB and (not self.reason or block.sign and not self._full or reason.startswith("full")):
            self.reason = reason
        if block.cycles:
            self._report("cycle_end")
        del self.frames[depth:]
        self._advance(sample, command)

    def _advance(self, sample: "Sample", command: "Command") -> None:
        frames = self.frames
        while frames:
            frame = frames[-1]
            block = frame.step
            frame.index += 1
            if frame.index == len(block.body):
                frame.passes += 1
                if block.cycles:
                    self._report("cycle_end")
                if self._block_done(frame, sample, command):
                    frames.pop()
                    continue
                frame.index = 0
            if block.cycles and frame.index == 0:
                self.cycle += 1
            step = block.body[frame.index]
            due = not step.every or self.cycle <= 1 or self.cycle % step.every == 0
            if not due and frame.index:
                continue
            # A pass always costs a tick, so a loop with nothing due cannot spin here.
            frames.append(Frame(step if due else type(step)(step.line, step.text), self._net_ah()))
            if frames[-1].step.body is None:
                self.count += 1
                self._begin(sample, command)
                self._ending = self._ending if due else _JOB
                return
        command.rest()
        self.reason = self.reason or "the program ended"

    def _block_done(self, frame: Frame, sample: "Sample", command: "Command") -> bool:
        block = frame.step
        for name, value, side in block.until:
            reason = self._level(name, value, side or block.sign, sample, command)
            if reason:
                self.reason = reason
                return True
        if block.sign and block.times < 0 and not (block.duration_ms or block.cycles):
            frame.idle_passes += 1
            if frame.idle_passes > _MOST_IDLE_PASSES:
                raise Fault("backstop", "line %d would never end: its steps move no more charge", block.line)
        if block.cycles and frame.passes == block.times:
            self.reason = "cycle %d ended" % self.cycle
        return frame.passes == block.times

    def _begin(self, sample: "Sample", command: "Command") -> None:
        self._step_frame = self.frames[-1]
        self.step = step = self._step_frame.step
        self._armed = [name for frame in self.frames for name, _, _ in frame.step.until if name in WATCHES]
        self._start = (sample.voltage_v, self._gauge.soc, sample.temp_c)
        for frame in self.frames:
            frame.tail_ms = 0
        self._ending = ""
        self._drive.begin(step, sample, command)
        if self._drive.sign < 0:
            self._full = False
        for name, value, side in step.until:
            if name == "%":
                self._ending = self._ending or self._level(
                    name, value, side or self._drive.sign, sample, command
                )
        if self._ending:
            command.rest()
        self._report("step")
