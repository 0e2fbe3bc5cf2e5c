"""A program as data: a tree of steps. Class attributes are the defaults, which keeps each step small."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Endings that have a memory, as (module, class), and the work that runs beside a step, as its module.
WATCHES = {
    "-dV": ("charger.peak", "PeakWatch"),
    "current drop": ("charger.peak", "DropWatch"),
    "finished": ("charger.finish", "FinishWatch"),
}
JOBS = {"impedance": "eis.job", "capacity": "link.capacity_job", "chop": "link.residual_job"}


class Step:
    """One sentence of a program, in the pack's own volts and amperes. A block is a step that has a `body`."""

    drive = "rest"  # rest, charge, discharge, hold, float, probe, impedance, capacity or block
    shape = ""  # pulse, shark or chop
    sign = 0  # of the current; a block's is that of its first driven step
    unit = "A"  # of `level`: A, W or ohm
    level = 0.0
    limit_v = 0.0
    compensated = False
    least_v = 0.0  # a probe's lowest good answer
    on_ms = 0
    off_ms = 0
    reverse_ms = 0
    pulses = 0
    ripple_hz = 0
    chop_hz = 0
    duration_ms = 0
    skipped = False  # "for 0 h" or "0 times", which makes a step optional
    within_ms = 0  # a backstop: reaching it is a fault
    until: "Any" = ()  # (quantity or watch, value, +1 for "at least", -1 for "at most", 0 for "on reaching")
    every = 0  # run only in the first cycle and each n-th
    options: "Any" = None
    body: "Any" = None
    times = -1  # no limit
    cycles = False

    def __init__(self, line: int, text: str) -> None:
        self.line = line
        self.text = text

    def walk(self) -> "Any":
        """This step and all within it."""
        yield self
        for step in self.body or ():
            yield from step.walk()

    def kind(self) -> str:
        """The step's type, in the words of the Battery Data Format."""
        if not self.sign:
            return "EIS" if self.drive == "impedance" else "REST"
        held = "CV" if self.drive in ("hold", "float") else {"A": "CC", "W": "CP", "ohm": "CR"}[self.unit]
        return (self.shape.upper() or held) + ("_CHG" if self.sign > 0 else "_DCH")


class Program:
    """A checked program for one battery. `settings` holds the value of every parameter."""

    def __init__(self, name: str, root: Step, settings: "dict[str, Any]") -> None:
        self.name = name
        self.root = root
        self.settings = settings
