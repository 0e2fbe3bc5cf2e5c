"""When a nickel pack is full: -dV, a flat peak, dT/dt or a fall of current. docs/nickel.md gives the reasoning.

Sums are small integers, which cost the board no heap: voltage in 10 uV a cell, current in 0.1 mA.
"""

from bms.counter import Counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.battery import Battery
    from bms.sample import Command, Sample

_MV = 100
_MINUTE_MS = 60_000
_FALL = {"nicd": 10 * _MV, "nimh": 5 * _MV}
_EMPTY = 1250 * _MV  # a pack that starts under this is far from full
_TOPPED = 1330 * _MV  # and one that starts over this may be too full to show a plateau
_FULL = 1380 * _MV  # no healthy pack peaks under this
_GASSING = 1430 * _MV  # a cool pack that heats itself by a degree a minute stands above this
_POLARISATION = 250 * _MV  # the most that we expect the voltage to owe to the current
_CLIMB = 30 * _MV  # the least that the voltage gains between plateau and peak
_JUMP = 25 * _MV  # a contact moved: no cell falls this far in one block
_HOLD_MS = 3 * _MINUTE_MS
_HUMP_MS = 10 * _MINUTE_MS
_PAUSE_MS = 10 * _MINUTE_MS  # a longer pause is a new start
_BLOCKS = 64


class _Curve:
    """The voltage under a steady current, as the means of blocks that each last 1 % of the charge so far."""

    def __init__(self) -> None:
        self.volts: list[int] = []
        self.amps: list[int] = []
        self.jitter = 0  # the median change of the current from one reading to the next
        self.restart()

    def restart(self) -> None:
        """Drop the unfinished block."""
        self._slots: list[int] = []
        self._last = self._before = self._ms = self._sum = self._count = self._amps = self._readings = 0

    def add(self, volts: int, amps: int, dt_ms: int, age_ms: int) -> bool:
        """Take a reading, `dt_ms` after the one before. True if it completes a block."""
        last = self._last or volts
        before = self._before or volts
        self._before, self._last = last, volts
        self._sum += max(min(last, before), min(max(last, before), volts))  # their median: no lone spikes
        self._count += 1
        self._amps += amps
        self._readings += 1
        self._ms += dt_ms
        block_ms = min(max(age_ms // 100, 15_000), 15 * _MINUTE_MS)
        slots = self._slots
        if self._ms >= min(block_ms, (len(slots) + 1) * block_ms // 16):
            slots.append(self._sum // self._count)
            self._sum = self._count = 0
        if self._ms < block_ms:
            return False
        # Pauses that the current did not show pull the voltage down, so more is trimmed from below.
        slots.sort()
        kept = slots[len(slots) * 3 // 8 : len(slots) - len(slots) // 4]
        self.volts.append(sum(kept) // len(kept))
        amps = self._amps // self._readings
        if self.amps and abs(amps - self.amps[-1]) < 4 * self.jitter / self._readings**0.5:
            amps = self.amps[-1]  # noise in the current must not explain away a fall of voltage
        self.amps.append(amps)
        if len(self.volts) > _BLOCKS:
            del self.volts[0], self.amps[0]
        slots.clear()
        self._ms %= block_ms
        self._amps = self._readings = 0
        return True

    def bends(self, count: int) -> "list[int]":
        """How far each of the last `count` blocks is off a straight line: noise, or a coarse ADC's steps."""
        v = self.volts
        return [abs(v[i] - 2 * v[i - 2] + v[i - 4]) for i in range(max(4, len(v) - count), len(v))] or [0]

    def has_levelled(self, usable: int, known: int) -> bool:
        """Whether a steep rise, within the last `usable` blocks, has stopped.

        The rise must have followed a plateau, which is sought in the last `known` blocks.
        """
        v = self.volts
        now = len(v) - 1
        oldest = max(now + 1 - known, 0)
        for span in (4, 6, 10, 16):
            first = max(now + 1 - usable, now - 4 * span, oldest + min(2 * span, 12))
            if first > now - 2 * span:
                break
            if v[now] - v[max(now - 4 * span, now + 1 - usable, 0)] < _CLIMB:
                continue
            moment = sum((2 * i - span) * (v[now - span + i] - v[now]) for i in range(span + 1))
            lately = 6 * moment // ((span + 1) * (span + 2))  # the rise of a fitted line
            lately += _owed(self.amps[now - span], self.amps[now])
            rise, start = max((v[i + span] - v[i], i) for i in range(first, now - 2 * span + 1))
            rise -= _owed(self.amps[start + span], self.amps[start])
            if rise < max(8 * _MV, 4 * lately):
                continue
            plateau = max(start - 24, oldest)
            if 6 * (v[start] - v[plateau]) * span > 5 * rise * (start - plateau):
                continue
            # The rise must be unbroken and dwarf the noise, or a coarse ADC's every tread would be a peak.
            half = span // 2
            least = min(v[i + half] - v[i] for i in range(start - half // 2, start + span - half // 2))
            if 8 * least >= rise and 2 * rise >= 5 * max(self.bends(now - start)):
                return True
        return False


def _owed(high_amps: int, low_amps: int) -> int:
    """The most voltage that the step between two currents can explain."""
    return max(0, (high_amps - low_amps) * 1000 // high_amps) * _POLARISATION // 1000


class PeakWatch:
    """Ends a charge at the voltage peak or on the heat that comes with it. It need not know the capacity."""

    def __init__(self, battery: "Battery") -> None:
        self.backstop = False
        self._battery = battery
        self._scale = 1000 * _MV / battery.cells
        self._curve = _Curve()
        self._counter = Counter()
        self._shape = 0
        self._amps = 0  # the steady current
        self._last_amps = 0
        self._lowest = 2 * _FULL
        self._age_ms = self._spare_ms = self._away_ms = self._stray_ms = self._skip_ms = self._gap_ms = 0
        self._fall = self._known = 0
        self._start_over()

    def _start_over(self) -> None:
        """The voltage is about to move for reasons that are not the pack's charge."""
        self._curve.restart()
        self._steady_ms = self._blocks = self._usable = self._peak = self._peak_amps = self._peak_ms = 0
        self._falling = self._away_ms = self._stray_ms = self._heat_ms = self._heat_count = 0
        self._heat_sum = 0.0
        self._temps: list[float] = []
        self._least_heating = 99.0

    def update(self, sample: "Sample", command: "Command", armed: bool) -> "str | None":
        """Take one tick. Gives the reason once the charge should end, if `armed`."""
        self._counter.add(sample.mean_a, sample.dt_ms)
        pulsed = command.on_ms and command.current_a > 0
        volts = int((sample.on_v if pulsed else sample.voltage_v) * self._scale)
        amps = int((sample.on_a if pulsed else sample.current_a) * 10_000) if command.current_a > 0 else 0
        if self._age_ms < _MINUTE_MS and volts > _EMPTY // 4:
            self._lowest = min(self._lowest, volts)
        self.backstop = False
        reason = None
        if self._is_steady(amps, command, sample.dt_ms):
            if self._curve.add(volts, amps, self._gap_ms, self._age_ms):
                reason = self._judge_voltage()
            self._gap_ms = 0
        if self._amps and self._away_ms <= 20_000:
            self._age_ms += sample.dt_ms
            self._steady_ms += sample.dt_ms
            self._gap_ms += sample.dt_ms
            heat = self._judge_heat(sample)
            reason = reason or heat
        return reason if armed else None

    def _is_steady(self, amps: int, command: "Command", dt_ms: int) -> bool:
        """Follow the current. True if the voltage now can be compared with the voltage before."""
        flowing = amps >= max(50, self._amps // 50)
        if flowing:
            shape = (command.on_ms * 31 + command.off_ms) * 31 + command.reverse_ms
            curve = self._curve
            nudge = curve.jitter // 16 + 1
            curve.jitter += nudge if abs(amps - self._last_amps) > curve.jitter else -min(nudge, curve.jitter)
            self._last_amps = amps
            stray = abs(amps - self._amps) > min(max(self._amps // 16, 3 * curve.jitter), self._amps // 3)
            # One odd reading is an edge or a glitch, however long the log's steps are.
            self._stray_ms = self._stray_ms + min(dt_ms, 4000) if stray else 0
            if shape != self._shape or self._stray_ms > 10_000 or self._away_ms > _PAUSE_MS or not self._amps:
                self._shape, self._amps = shape, amps
                self._start_over()
                self._skip_ms = self._gap_ms = 0
        if not flowing or self._stray_ms:
            self._away_ms = min(self._away_ms + (min(dt_ms, 2000) if flowing else dt_ms), 2 * _PAUSE_MS)
            return False
        if self._away_ms:
            # The voltage needs longer to recover than the pause lasted, but slow pulses must leave some.
            skip_ms = min(3 * self._away_ms, _HOLD_MS, self._spare_ms)
            self._skip_ms = max(self._skip_ms, skip_ms)
            self._spare_ms -= skip_ms
            self._away_ms = 0
        self._amps += (amps - self._amps + 8) // 16
        self._spare_ms = min(self._spare_ms + dt_ms * 2 // 3, _HOLD_MS)
        settled = self._skip_ms < max(dt_ms, 1)  # a pulse may have just one reading, at its end
        self._skip_ms = max(self._skip_ms - dt_ms, 0)
        return settled

    def _is_held_off(self) -> bool:
        if self._steady_ms < _HOLD_MS or self._blocks < 3:
            return True
        if self._usable or self._counter.ah > self._battery.capacity_ah / 4 > 0:
            return False
        # A pack that has lain empty or unused peaks falsely at first. That fall slows; a full pack's does not.
        v = self._curve.volts
        span = min((self._blocks - 1) // 2, 5)
        earlier, later = v[-1 - 2 * span] - v[-1 - span], v[-1 - span] - v[-1]
        if self._lowest < _EMPTY and self._age_ms < (2 * _HUMP_MS if later > 0 else _HUMP_MS):
            return True
        return self._steady_ms < _HUMP_MS and later > 0 and 8 * later < 7 * earlier

    def _judge_voltage(self) -> "str | None":
        curve = self._curve
        v = curve.volts
        self._blocks += 1
        if self._known or self._usable:
            self._known += 1
        if self._usable and v[-2] - v[-1] > _JUMP + 2 * max(v[-3] - v[-2], 0):
            self._start_over()
            return None
        if self._is_held_off():
            return None
        level = (v[-1] + v[-2]) // 2
        amps = (curve.amps[-1] + curve.amps[-2]) // 2
        moved = not self._usable or _owed(self._peak_amps, amps) > 5 * _MV
        if moved or level > self._peak:
            # What fell before the current changed still counts, or a restless supply would hide the peak.
            self._peak = level + (self._fall if moved else 0)
            self._peak_amps, self._peak_ms = amps, self._steady_ms
        self._usable += 1
        fall = self._peak - level - _owed(self._peak_amps, amps)
        bends = curve.bends(min(self._blocks - 5, 16))
        noise = 2 * sum(bends) // len(bends)  # four standard deviations of a block
        self._fall = max(fall - noise, 0)
        enough = _FALL[self._battery.type]
        if self._lowest > _EMPTY and self._peak_ms > _HOLD_MS + _MINUTE_MS and self._age_ms < 3 * _HUMP_MS:
            enough //= 2
        falling = fall >= max(enough, enough // 2 + noise) and v[-1] <= v[-3] + noise // 2
        self._falling = self._falling + 1 if falling else 0
        if self._falling >= (2 if self._gap_ms < 25_000 else 1):
            return self._full("-dV: %.1f mV a cell under the peak" % (fall / _MV), self._peak)
        if level >= _FULL and (curve.has_levelled(self._usable, self._known) or self._has_stalled(amps)):
            return "flat peak at %.3f V a cell" % (level / (1000 * _MV))
        return None

    def _has_stalled(self, amps: int) -> bool:
        """A pack that is warm, or was full from the start, may show neither a steep rise nor a fall."""
        flat_ms = self._steady_ms - self._peak_ms
        if flat_ms < 2 * _HUMP_MS or _owed(self._peak_amps, amps) > 2 * _MV:
            return False
        capacity_ah = self._battery.capacity_ah
        if capacity_ah:
            return flat_ms / 3.6e10 * amps > capacity_ah / (10 if self._lowest > _TOPPED else 4)
        sagging = self._fall > _MV // 2 and flat_ms > self._age_ms // 4
        return self._lowest > _TOPPED and (sagging or flat_ms > max(60 * _MINUTE_MS, self._age_ms // 2))

    def _full(self, reason: str, volts: int) -> str:
        if volts >= _FULL:
            return reason
        return self._stop(
            "%s, but %.2f V a cell is not full: check the pack" % (reason, volts / (1000 * _MV))
        )

    def _stop(self, reason: str) -> str:
        self.backstop = True
        return reason

    def _judge_heat(self, sample: "Sample") -> "str | None":
        """dT/dt and the backstops, twice a minute."""
        self._heat_sum += sample.temp_c
        self._heat_count += 1
        self._heat_ms += sample.dt_ms
        if self._heat_ms < 30_000:
            return None
        temp_c = self._heat_sum / self._heat_count
        temps = self._temps
        temps.append(temp_c)
        temps.append(self._heat_ms / _MINUTE_MS)
        del temps[:-8]
        self._heat_sum = 0.0
        self._heat_ms = self._heat_count = 0
        battery = self._battery
        if temp_c > battery.charge_temp_c[1]:
            return self._stop("%.1f C and no peak" % temp_c)
        if self._counter.ah > battery.capacity_ah * min(battery.max_charge_factor, 1.5) > 0:
            return self._stop("%.2f Ah and no peak" % self._counter.ah)
        if self._age_ms > battery.max_hours * 3.6e6:
            return self._stop("%g h and no peak" % battery.max_hours)
        if len(temps) < 8:
            return None
        rates = [(temps[i] - temps[i - 2]) / temps[i + 1] for i in (2, 4, 6)]
        rate = sum(rates) / 3
        self._least_heating = max(min(self._least_heating, rate), 0.0)
        # A cold pack warming to the room heats ever more slowly; a full one, ever faster.
        growing = rate > self._least_heating + 0.3 or temp_c > 35
        if rate < 1 or min(rates) < 0.6 or not growing or self._steady_ms < _HOLD_MS or not self._blocks:
            return None
        reason, volts = "dT/dt: %.1f C a minute" % rate, self._curve.volts[-1]
        if temp_c <= 35 and _FULL <= volts < _GASSING:
            return self._stop(reason + " at too low a voltage: was the pack warmed from outside?")
        return self._full(reason, volts)


class DropWatch:
    """Ends a charge when the pack takes a quarter less current than it did a minute ago, unasked."""

    def __init__(self, battery: "Battery") -> None:
        self.backstop = False
        self._full_v = battery.cells * 1.4
        self._shape = 0
        self._asked_a = self._usual_a = self._rest_v = 0.0
        self._low_ms = self._rest_age_ms = 0

    def update(self, sample: "Sample", command: "Command", armed: bool) -> "str | None":
        """Take one tick. Gives the reason once the charge should end, if `armed`."""
        if command.current_a <= 0 and not command.limited:
            self._rest_v, self._rest_age_ms = sample.voltage_v, 0
            return None
        self._rest_age_ms = min(self._rest_age_ms + sample.dt_ms, _MINUTE_MS)
        current_a = sample.on_a if command.on_ms else sample.current_a
        shape = (command.on_ms * 31 + command.off_ms) * 31 + command.reverse_ms
        if shape != self._shape or (not command.limited and command.current_a < 0.9 * self._asked_a):
            self._shape = shape
            self._usual_a = self._asked_a = 0.0
        if not command.limited:
            self._asked_a = command.current_a
        if current_a >= 0.75 * self._usual_a:
            self._low_ms = 0
            memory_ms = 5000 if current_a > self._usual_a else _MINUTE_MS
            self._usual_a += (current_a - self._usual_a) * sample.dt_ms / (memory_ms + sample.dt_ms)
            return None
        self._low_ms += sample.dt_ms
        if self._low_ms < 5000 or not armed:
            return None
        # Only a pack whose own voltage pushes the current back is full. A bad contact or a weak supply is not.
        rest_v = self._rest_v if self._rest_age_ms < _MINUTE_MS else sample.off_v if command.on_ms else 0.0
        self.backstop = not (command.limited and rest_v >= self._full_v)
        reason = "current fell from %.2f to %.2f A" % (self._usual_a, current_a)
        return reason + " with no sign of a full pack" if self.backstop else reason
