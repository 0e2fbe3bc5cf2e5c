"""One calibrated sweep of a battery, and its figures."""

from array import array
from math import log10

from eis.arc import Arc
from eis.sweep import Sweep, SweepError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DRIFT = 0.02
_POOR_DB = 34  # 2 % standard error


class Spectrum:
    """Points, highest frequency first. `quality` is each one's signal-to-noise ratio in dB."""

    def __init__(self) -> None:
        self.hz, self.real, self.imag = array("f"), array("f"), array("f")
        self.quality = bytearray()
        self.missed = 0
        self.drifted = False

    async def measure(self, sweep: Sweep, frequencies: "Any", factors: "Any") -> None:
        """Sweep. A point near the top is then measured again, to see whether the cell held still."""
        again = None
        for k, hz in enumerate(frequencies):
            taken = await sweep.point(hz)
            if not taken:
                self.missed += 1
                continue
            if hz > 20 or not again:
                again = hz, taken
            z_ohm = taken[0] * complex(factors[2 * k], factors[2 * k + 1])
            self.hz.append(hz)
            self.real.append(z_ohm.real)
            self.imag.append(z_ohm.imag)
            self.quality.append(max(0, min(99, round(-20 * log10(taken[1])))))
        if not again:
            raise SweepError("every capture stalled or clipped")
        hz, (before_ohm, doubt) = again
        taken = await sweep.point(hz)
        if taken:
            self.drifted = abs(taken[0] - before_ohm) > (_DRIFT + 3 * (doubt + taken[1])) * abs(before_ohm)

    def figures(self) -> "dict[str, Any]":
        """Rs, Rp and Cp, and whether the sweep can be trusted: `problem` says why not."""
        arc = Arc(self.hz, self.real, self.imag, [10 ** (-db / 20) for db in self.quality])
        poor = self.missed + sum(1 for db in self.quality if db < _POOR_DB)
        complete = poor <= len(self.hz) // 10
        problem = None
        if not complete:
            problem = "%d points are missing or noisy" % poor
        elif arc.rs_ohm <= 0:
            problem = "the resistance is negative: the sense leads are swapped"
        elif arc.recrossed:
            problem = "the reactance reaches zero a third time"
        elif self.drifted or arc.receding:
            problem = "the cell drifted"
        return {
            "rs_ohm": arc.rs_ohm,
            "rp_ohm": arc.rp_ohm,
            "cp_f": arc.cp_f,
            "arc": arc.shape,
            "crossed": arc.crossed,
            "low_hz": round(self.hz[-1], 3),
            "high_hz": round(self.hz[0]),
            "complete": complete,
            "distorted": complete and (arc.recrossed or arc.receding),
            "valid": not problem,
            "problem": problem,
        }
