"""One run of a program: the pre-check, then the engine, under protection."""

from bms.faults import Fault
from bms.precheck import Precheck
from bms.protection import Protection
from charger.drive import Drive
from charger.engine import Engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.battery import Battery
    from bms.sample import Command, Sample
    from charger.steps import Program


class Run:
    """Turns samples into commands. `state` is checking, running, paused or done. Trouble raises Fault."""

    def __init__(
        self, program: "Program", battery: "Battery", gauge: "Any", stage: "dict[str, Any]", report: "Any"
    ) -> None:
        self.program = program
        self.state = "checking"
        self.source: Any = None  # what a checkpoint needs to parse the program again
        self.rest_window_v = (0.0, 1000.0)  # narrowed when the run must find the battery it left
        self.first_capacity_ah = 0.0  # what `Record capacity` compares with
        self.protection = Protection(battery, stage, program.settings["allow_overvoltage"])
        self._precheck: Any = Precheck(battery, stage, program.root.sign)
        self._drive = Drive(battery, stage)
        self.engine = Engine(program, battery, gauge, self._drive, int(stage["lag_ms"] * 5), report)
        self._restart = False

    def pause(self, command: "Command") -> None:
        """Open the switches and stop the program's clocks. Protection carries on."""
        self.state = "paused"
        command.rest()

    def resume(self) -> None:
        """Go on at the next tick."""
        self.state = "running"
        self._restart = True

    def tick(self, sample: "Sample", command: "Command") -> None:
        """Judge `sample`, and set `command`."""
        engine = self.engine
        protection = self.protection
        was_a = command.current_a
        if was_a or self.state != "checking":
            protection.check(sample, command)
        if self.state == "running" and not self._restart:
            engine.tick(sample, command)
        else:
            engine.observe(sample, command)
            if (
                self._restart
                and self.state == "running"
                or self.state == "checking"
                and self._passed(sample, command)
            ):
                self.state = "running"
                self._restart = False
                engine.start(sample, command)
        if not engine.frames:
            self.state = "done"
        if command.current_a and command.current_a * was_a <= 0:
            protection.check_start(sample.temp_c, command.current_a)
        protection.permit(sample, command)

    def _passed(self, sample: "Sample", command: "Command") -> bool:
        precheck = self._precheck
        if not command.current_a:
            self.protection.check_start(sample.temp_c, self.program.root.sign)
        passed = precheck.tick(sample, command)
        low_v, high_v = self.rest_window_v
        if precheck.rest_v and not low_v <= precheck.rest_v <= high_v:
            raise Fault("wrong-voltage", "%.3f V is not the battery that this run left", precheck.rest_v)
        if passed:
            self._drive.ohm = max(self._drive.ohm, precheck.delayed_ohm, precheck.edge_ohm)
            self._precheck = None
        return passed
