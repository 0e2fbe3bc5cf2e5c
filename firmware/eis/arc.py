"""Rs, Rp and Cp from the shape of a spectrum, after Song (2019).

Rs is where the reactance first reaches zero. A real cell's never does so again: the second zero is the
valley between the arc and the diffusion tail.
"""

from math import pi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Values = Sequence[float]

CLOSED = "closed"
OPEN = "open"  # the band shows the arc's top, but not both its feet
NONE = "none"  # the band shows no top
_SIGMAS = 5
_LEAST_SPAN = 2.5  # of frequency, from a top to its valley; a nearer one is a stray point


class Arc:
    """The figures of a spectrum given highest frequency first. Those that it does not show are None.

    `doubt` is each point's relative standard error. Wiggles that it could explain are no features.
    """

    def __init__(self, hz: "Values", real: "Values", imag: "Values", doubt: "Values") -> None:
        self.shape = NONE
        self.rp_ohm: "float | None" = None
        self.cp_f: "float | None" = None
        first = 0
        while first < len(hz) and imag[first] > 0:
            first += 1
        if 0 < first < len(hz):
            self.rs_ohm = _at(real, first - 1 + imag[first - 1] / (imag[first - 1] - imag[first]))
            self.crossed = True
        else:
            end = min(first, len(hz) - 1)  # the end of the band that is nearer the crossing
            self.rs_ohm = real[end]
            self.crossed = abs(imag[end]) < 0.01 * real[end]

        self.recrossed = False  # the paper's third zero
        self.receding = False  # resistance falls with frequency, which no steady cell's does
        highest = 0.0
        capacitive = False
        for k in range(first, len(hz)):
            margin_ohm = max(0.01, _SIGMAS * doubt[k]) * abs(complex(real[k], imag[k]))
            capacitive = capacitive or imag[k] < -margin_ohm
            self.recrossed = self.recrossed or (capacitive and imag[k] > margin_ohm)
            self.receding = self.receding or real[k] + margin_ohm < 0.98 * highest
            highest = max(highest, real[k] - margin_ohm / 2)
        if first < len(hz):
            self._measure(hz, real, imag, doubt, first)

    def _measure(self, hz: "Values", real: "Values", imag: "Values", doubt: "Values", first: int) -> None:
        top = turn = first  # the tallest top so far, and the extreme of the present rise or fall
        falling = False
        found = None
        for k in range(first + 1, len(hz)):
            if (imag[k] > imag[turn]) == falling:
                turn = k
            elif abs(imag[k] - imag[turn]) > max(0.005, _SIGMAS * max(doubt[k], doubt[turn])) * abs(real[k]):
                if falling:
                    found = (top, turn) if hz[top] > _LEAST_SPAN * hz[turn] else found
                elif self.shape == NONE or imag[turn] < imag[top]:
                    top = turn
                    self.shape = OPEN
                falling = not falling
                turn = k
        if falling and imag[turn] > 0.2 * imag[top] and hz[top] > _LEAST_SPAN * hz[turn]:
            found = top, turn  # as good as down on the axis
        elif falling and found and imag[found[1]] < 0.5 * imag[found[0]]:
            found = None  # that was only a dip between two arcs, and the second is still falling
        if not found:
            return
        top, valley = found
        place = _vertex(imag, valley)
        width = _at(real, place) - self.rs_ohm
        if width <= 0 or imag[top] >= 0 or (first == 0 and imag[0] < 0.35 * imag[top]):
            return
        self.shape = CLOSED
        self.rp_ohm = width
        place = _summit(imag, top)
        below = min(int(place), len(hz) - 2)
        self.cp_f = 1 / (2 * pi * width * hz[below] * (hz[below + 1] / hz[below]) ** (place - below))


def _at(values: "Values", place: float) -> float:
    below = min(int(place), len(values) - 2)
    return values[below] + (values[below + 1] - values[below]) * (place - below)


def _summit(imag: "Values", top: int) -> float:
    """Where an arc is tallest. On a flat one noise picks the tallest point, so take the middle of its cap."""
    brim = 0.95 * imag[top]
    first = last = top
    while first > 0 and imag[first - 1] < brim:
        first -= 1
    while last < len(imag) - 1 and imag[last + 1] < brim:
        last += 1
    if last - first < 3:
        return _vertex(imag, top)
    cap = range(first, last + 1)
    return sum(k * (brim - imag[k]) for k in cap) / sum(brim - imag[k] for k in cap)


def _vertex(values: "Values", k: int) -> float:
    """Where the parabola through the extreme `values[k]` and its neighbours turns."""
    if not 0 < k < len(values) - 1:
        return k
    bend = values[k - 1] - 2 * values[k] + values[k + 1]
    return k + max(-0.5, min(0.5, (values[k - 1] - values[k + 1]) / (2 * bend))) if bend else k
