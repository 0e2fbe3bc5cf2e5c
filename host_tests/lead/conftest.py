from dataclasses import dataclass

import numpy as np
import pytest

from pulsecharger.catalog import load_battery


@dataclass
class Span:
    """The true trace of one step. Each array has a value for each row."""

    text: str
    dt_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temp_c: np.ndarray

    @property
    def seconds(self):
        return self.dt_s.sum()

    @property
    def mean_a(self):
        return np.average(self.current_a, weights=self.dt_s)


@pytest.fixture
def spans():
    """Run a program to its end, giving its end event and a Span for each step."""

    def run(sim, program, **settings):
        marks = []

        def mark(kind, event):
            if kind in ("step", "end"):
                marks.append((event.get("text"), len(sim.rows)))

        sim.app.listen(mark)
        end = sim.run(program, **settings)
        rows = np.array(sim.rows)
        rows[:, 0] = np.diff(rows[:, 0], prepend=0)
        pairs = zip(marks, marks[1:], strict=False)
        return end, [Span(text, *rows[first:last, :4].T) for (text, first), (_, last) in pairs]

    return run


@pytest.fixture
def altered():
    """A built-in battery with some fields changed, and some of its simulation's."""

    def make(name, simulation=None, **fields):
        battery = load_battery(name)
        return battery | fields | {"simulation": battery["simulation"] | (simulation or {})}

    return make
