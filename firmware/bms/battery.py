"""A battery's ratings. Its file gives volts a cell; the attributes here are the whole pack's."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Battery:
    """The ratings in a battery file. Raises ValueError, naming the field, if the file is unsound."""

    name: str
    type: str
    chemistry: str  # "lithium", "nickel" or "lead"
    cells: int
    capacity_ah: float
    charge_v: float  # where a charge tapers unless its step says otherwise
    max_v: float  # the ceiling at any current
    min_v: float
    float_v: float  # this and the next three are zero where the battery does not allow them
    finish_v: float  # the Ia stage's ceiling, at finish_a or less
    recovery_v: float
    pulse_ceiling_v: float
    finish_a: float
    trickle_a: float  # harmless into a full battery
    max_charge_a: float
    max_discharge_a: float
    charge_temp_c: "tuple[float, float]"
    discharge_temp_c: "tuple[float, float]"
    max_charge_factor: float
    max_hours: float
    resistance_ohm: float
    compensation_v_per_c: float
    reference_temp_c: "tuple[float, float]"  # where the voltages need no compensation
    ocv_v: "Any"  # array of rested volts a cell, at even steps of SOC from 0 to 1
    efficiency: "list[list[float]]"  # [C-rate, k] points, rising in rate
    gauge: "dict[str, Any]"
    eis: "dict[str, Any]"
    residual: "dict[str, Any]"

    def __init__(self, values: "Any") -> None:
        # The checks live apart so that the board can drop them from its heap afterwards.
        from bms.battery_file import fill

        fill(self, values)

    def rested_v(self, soc: float) -> float:
        """The pack's open-circuit voltage at `soc`."""
        table = self.ocv_v
        place = min(max(soc, 0.0), 1.0) * (len(table) - 1)
        below = min(int(place), len(table) - 2)
        return self.cells * (table[below] + (table[below + 1] - table[below]) * (place - below))

    def rested_soc(self, voltage_v: float) -> float:
        """The SOC, from 0 to 1, at which the pack rests at `voltage_v`."""
        table = self.ocv_v
        cell_v = voltage_v / self.cells
        if cell_v <= table[0]:
            return 0.0
        for above in range(1, len(table)):
            if cell_v < table[above]:
                part = (cell_v - table[above - 1]) / (table[above] - table[above - 1])
                return (above - 1 + part) / (len(table) - 1)
        return 1.0

    def shift_v(self, temp_c: float) -> float:
        """What a compensated voltage gains at `temp_c`. That stops where the charge meets the ceiling."""
        low_c, high_c = self.reference_temp_c
        shift_v = self.compensation_v_per_c * (temp_c - min(max(temp_c, low_c), high_c))
        return min(shift_v, self.max_v - self.charge_v)

    def ceiling_v(self, current_a: float) -> float:
        """The highest voltage that a charge at `current_a` may ask for, the over-voltage opt-in aside."""
        return max(self.max_v, self.recovery_v, self.finish_v if current_a <= self.finish_a else 0.0)
