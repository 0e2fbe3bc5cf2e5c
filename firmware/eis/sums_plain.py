"""The demodulator's inner loop for CPython. It gives the very integers that eis/sums_viper.py gives."""

from itertools import accumulate
from operator import mul

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def correlate(ring: "Any", sine: "Any", job: "Any", sums: "Any") -> None:
    """Correlate up to 340 frames of three samples, from a ring of 1024, with a table of one sine period.

    `job` holds: the first voltage sample's index, the current's offset from it, the number of frames, the
    first phase and its step (2**30 a turn), half the extra width of the wide ADC codes, and the lowest and
    highest codes that are not clipped.

    With c, s the table and v, i the centred samples, `sums` receives: the sums of c, s, v, i; the sums of
    their running sums; of cc, cs, ss; of vc, vs, vv; of ic, is, ii; and whether a sample was clipped.
    """
    at, to_i, frames, phase, step, spike, low, high = job
    places = range(at, at + 3 * frames, 3)
    raw = [[ring[(place + offset) & 1023] for place in places] for offset in (0, to_i)]
    v, i = ([x + spike * ((x + 512 >> 10) + (x + 511 >> 10)) - 2064 for x in codes] for codes in raw)
    turns = [phase + frame * step >> 21 for frame in range(frames)]
    s = [sine[turn & 511] - 1024 for turn in turns]
    c = [sine[turn + 128 & 511] - 1024 for turn in turns]
    for index, series in enumerate((c, s, v, i)):
        sums[index] = sum(series)
        sums[index + 4] = sum(accumulate(series))
    pairs = (c, c), (c, s), (s, s), (v, c), (v, s), (v, v), (i, c), (i, s), (i, i)
    for index, (first, second) in enumerate(pairs):
        sums[index + 8] = sum(map(mul, first, second))
    sums[17] = any(min(codes) < low or max(codes) > high for codes in raw)
