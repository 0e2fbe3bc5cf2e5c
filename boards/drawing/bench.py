"""The bench stage: a linear current source and sink, each with a second transistor as its switch."""

from typing import Any

from drawing.sheet import Point, Sheet, si

SET_V = 0.5  # the divided DAC at full scale
_HEAT = "On an insulating pad and a fan-cooled heat sink of 0.5 K/W or better"


def bench(board: dict[str, Any]) -> Sheet:
    stage = board["stages"]["bench"]
    sense = si(SET_V / stage["full_scale_a"], "Ω")
    s = Sheet("Bench stage", 201)
    s.heading(
        (-3, 2.2), f"Bench stage. Set-point: {SET_V} V is {stage['full_scale_a']:g} A; RIPPLE takes 10 % off"
    )
    note = "Isolated, current-limited, and 2 V above the battery. The gates stand 20 V at most"
    s.block((17, -35.3), s.part("PS", "9 to 19 V DC", note), [], [("+", "V+"), ("-", "GND")], 3)
    _set_point(s)
    op_amp = s.part("U", "OPA4197", "Rail-to-rail in and out, on V+; wire the spare as a follower of GND")
    s.heading((-3, -7.5), f"Source. {op_amp.split()[0]} runs on V+")
    _source(s, sense, op_amp.split()[0])
    s.heading((-3, -22.5), "Sink")
    sink(s, -23, op_amp.split()[0] + "C", ("MBR1045", "IRFP250N", "IRLZ44N"), sense)
    gate_driver(s, (20, -25))
    s.heading((-3, -34), "Output")
    output(s, (1, -36), stage, "2 W", "5 A")
    return s


def output(s: Sheet, at: Point, stage: dict[str, Any], shunt_power: str, fuse: str) -> None:
    """The shunt and fuse between a stage's OUT and the battery."""
    x, y = at
    s.net(at, "OUT", "left")
    s.wire(at, (x + 1, y))
    s.two(
        "resistor", (x + 1, y), (x + 4, y), si(stage["shunt_ohm"], "Ω"), f"Four-terminal shunt, {shunt_power}"
    )
    for tap, net in ((x + 1, "SHUNT+"), (x + 4, "SHUNT-")):
        s.wire((tap, y), (tap, y - 1))
        s.dots((tap, y))
        s.net((tap, y - 1), net, "down")
    s.two("fuse", (x + 4, y), (x + 8, y), fuse, "DC-rated, at the battery's end of the lead")
    s.net((x + 8, y), "BATTERY+", "right")


def _set_point(s: Sheet) -> None:
    divider(s, (2, 0))
    s.two("resistor", (7, 0), (7, -2.2), "7.5 kΩ")
    gate, source = s.fet("n", (7, -2.2), "BSS138")
    s.wire((2, 0), (9, 0))
    s.net((9, 0), "SET", "right")
    s.wire((1, -4), (4.5, -4), (4.5, gate[1]), gate)
    s.net((1, -4), "RIPPLE", "left")
    s.two("resistor", (3, -4), (3, -6), "10 kΩ")
    s.dots((2, 0), (7, 0), (3, -4))
    for point in (source, (3, -6)):
        s.ground(point)
    left = [("1Y1", "SET"), ("1Y0", "GND"), ("S1", "CHARGE_EN"), ("2Y1", "SET"), ("2Y0", "GND")]
    left += [("S2", "DISCHARGE_EN"), ("S3, /E", "GND")]
    right = [("1Z", "SET_SOURCE"), ("", ""), ("", ""), ("2Z", "SET_SINK"), ("", ""), ("VCC", "3V3")]
    note = "Zeroes the set-point while a switch is open, so that the loop does not wind up"
    s.block((15.5, 0.3), s.part("U", "74HC4053", note), left, [*right, ("VEE, GND", "GND")])


def _loop(s: Sheet, gate: Point, x: float, caption: str) -> tuple[Point, Point]:
    """An integrating op amp that drives `gate`. Returns its + input and its summing point."""
    y = gate[1]
    plus, minus = s.amplifier((x, y), caption)
    s.wire((x, y), (x + 0.5, y), (x + 0.5, y - 2))
    s.two("resistor", (x + 0.5, y), (x + 3, y), "220 Ω")
    s.wire((x + 3, y), gate)
    summing = (minus[0] - 0.5, y - 2)
    s.two("capacitor", (x + 0.5, y - 2), summing, "1 nF", "C0G", side=-1)
    s.wire(minus, (summing[0], minus[1]), summing)
    s.dots((x + 0.5, y), summing)
    return plus, summing


def _source(s: Sheet, sense: str, op_amp: str) -> None:
    # The first amplifier repeats the set-point across a resistor that hangs from V+.
    s.net((4, -9), "V+", "up")
    s.two("resistor", (4, -9), (4, -11.5), "100 Ω", "0.1 %")
    s.wire((4, -11.5), (5, -11.5))
    s.net((5, -11.5), "SET_HIGH", "right")
    s.wire((4, -11.5), (4, -12.5))
    gate, source = s.fet("n", (4, -12.5), "2N7002")
    plus, minus = s.amplifier((2, gate[1]), f"{op_amp}A")
    s.wire((2, gate[1]), gate)
    s.net(plus, "SET_SOURCE", "left")
    s.wire(minus, (minus[0] - 0.5, minus[1]), (minus[0] - 0.5, -15.5), (4, -15.5), source)
    s.two("resistor", (4, -15.5), (4, -18), "100 Ω", "0.1 %")
    s.ground((4, -18))
    s.dots((4, -11.5), (4, -15.5))

    x = 21
    s.net((x, -7.5), "V+", "up")
    s.two("resistor", (x, -7.5), (x, -9.7), sense, "1 %, 5 W")
    s.wire((x, -10.2), (x, -9.7), (x + 1.5, -9.7))
    s.net((x + 1.5, -9.7), "FEEDBACK", "right")
    gate, drain = s.fet("p", (x, -10.2), "IRF4905", "Charge switch")
    s.net((18, -8.5), "V+", "up")
    s.two("resistor", (18, -8.5), (18, gate[1]), "1 kΩ", "0.5 W")
    # Two thirds of V+ reach the gate: 6 V from the lowest supply, and 13 V from the highest.
    s.two("resistor", (18, gate[1]), (14, gate[1]), "470 Ω", "0.5 W")
    s.wire((18, gate[1]), gate)
    s.dots((x, -9.7), (18, gate[1]))
    enable, low = s.fet("n", (14, gate[1]), "BSS138")
    s.net(enable, "CHARGE_EN", "left")
    s.ground(low)

    s.wire(drain, (x, -15.5))
    gate, drain = s.fet("p", (x, -15.5), "IRFP9140N", _HEAT)
    plus, summing = _loop(s, gate, 15.5, f"{op_amp}B")
    s.net(plus, "SET_HIGH", "left")
    s.two("resistor", summing, (9.5, summing[1]), "1 kΩ")
    s.net((9.5, summing[1]), "FEEDBACK", "left")
    s.two("resistor", summing, (summing[0], summing[1] - 2.5), "22 MΩ", "Keeps zero off, despite offsets", -1)
    s.ground((summing[0], summing[1] - 2.5))
    s.two("schottky", drain, (x, -19.7), "MBR1045", "Keeps the battery out of an unpowered stage")
    s.net((x, -19.7), "OUT", "down")


def sink(s: Sheet, y: float, op_amp: str, devices: tuple[str, str, str], sense: str) -> None:
    """A current sink from OUT. `devices` are its blocking diode, pass transistor and switch."""
    x = 13
    s.net((x, y), "OUT", "up")
    s.two("schottky", (x, y), (x, y - 2.2), devices[0], "Blocks a reversed battery")
    gate, source = s.fet("n", (x, y - 2.2), devices[1], _HEAT)
    plus, summing = _loop(s, gate, 6.5, op_amp)
    s.net(plus, "SET_SINK", "left")
    s.wire(source, (x, y - 4.6))
    s.two("resistor", summing, (0.5, summing[1]), "4.7 MΩ", "Keeps zero off, despite offsets")
    s.net((0.5, summing[1]), "3V3", "left")
    gate, source = s.fet("n", (x, y - 4.6), devices[2], "Discharge switch")
    s.net(gate, "GATE_5V", "left")
    s.wire(source, (x, y - 7.5), (summing[0], y - 7.5))
    s.two("resistor", (summing[0], y - 7.5), summing, "1 kΩ", side=-1)
    s.two("resistor", (x, y - 7.5), (x, y - 9.7), sense, "1 %, 5 W")
    s.dots((x, y - 7.5))
    s.ground((x, y - 9.7))


def gate_driver(s: Sheet, at: Point) -> None:
    """DISCHARGE_EN raised to 5 V, for the sink's switch."""
    x, y = at
    left = [("A", "DISCHARGE_EN"), ("/OE, GND", "GND"), ("VCC", "5V")]
    s.block(at, s.part("U", "74AHCT1G125", "Raises the gate to 5 V"), left, [("Y", "GATE_5V")], 2.5)
    s.net((x + 1, y - 4), "GATE_5V", "up")
    s.two("resistor", (x + 1, y - 4), (x + 1, y - 6.2), "10 kΩ", "Pull-down")
    s.ground((x + 1, y - 6.2))


def divider(s: Sheet, tap: Point) -> None:
    """The DAC's 3.3 V brought down to SET_V at `tap`."""
    x, y = tap
    s.net((x - 3, y), "DAC", "left")
    s.two("resistor", (x - 3, y), tap, "5.6 kΩ", "1 %")
    s.two("resistor", tap, (x, y - 2.2), "1 kΩ", "1 %", side=-1)
    s.ground((x, y - 2.2))
