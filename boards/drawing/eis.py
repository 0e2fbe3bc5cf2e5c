"""The impedance front end: generator, current stage, relays and the two measuring channels."""

from typing import Any

import schemdraw.elements as elm
from drawing.sheet import Point, Sheet, si

_GENERATOR_V = 0.3  # the AD9837's peak, about its middle
_E96 = [round(100 * 10 ** (step / 96)) * decade for decade in (1, 10, 100) for step in range(96)]
_RAILS = [("V+", "+20V"), ("V-", "-5V")]


def front_end(board: dict[str, Any]) -> Sheet:
    """The same for every board, but for one resistor."""
    values = board["eis"]
    s = Sheet("Impedance front end", 501)
    s.part("PS", "+20 V and -5 V", "0.5 A each, linear or well filtered; common on GND")
    op_amp = s.part("U", "OPA4197", "On +20V and -5V; wire the spare as a follower of GND").split()[0]
    s.heading((-3, 2.4), "Generator: a sine about 0 V, scaled by a multiplying DAC")
    _generator(s, values, op_amp)
    s.heading((-3, -14.5), f"Current stage: {values['full_scale_a']:g} A at the sine's crest, at most")
    _stage(s, values, op_amp)
    s.heading((-3, -28), "Interlock, and the relays that put the reference resistor in the battery's place")
    _relays(s, values)
    s.heading((-3, -43), "Channels: the capacitor follows the cell's DC voltage while the stage is off")
    _channels(s, values, op_amp)
    return s


def _in_amp(s: Sheet, at: Point, chip: str, gain: float, nets: tuple[str, str, str, str]) -> dict[str, Point]:
    """An instrumentation amplifier. `nets` are on its +IN, -IN, REF and OUT."""
    wanted_ohm = {"INA826": 49_400, "INA121": 50_000}[chip] / (gain - 1)
    left = [
        ("+IN", nets[0]),
        ("-IN", nets[1]),
        ("REF", nets[2]),
        ("RG1", ""),
        ("", ""),
        ("", ""),
        ("RG2", ""),
    ]
    note = "FET inputs" if chip == "INA121" else ""
    pins = s.block(at, s.part("U", chip, note), left, [("OUT", nets[3]), ("", ""), *_RAILS], 2.6)
    s.two(
        "resistor",
        pins["RG1"],
        pins["RG2"],
        si(min(_E96, key=lambda ohm: abs(ohm - wanted_ohm)), "Ω"),
        "1 %",
        -1,
    )
    return pins


def _hang(s: Sheet, top: Point, kind: str, value: str, note: str = "", side: int = 1) -> None:
    """A part from `top` down to ground."""
    bottom = (top[0], top[1] - 2)
    s.two(kind, top, bottom, value, note, side)
    s.ground(bottom)
    s.dots(top)


def _generator(s: Sheet, values: dict[str, Any], op_amp: str) -> None:
    bus = [("SCLK", "EIS_SCK"), ("SDATA", "EIS_MOSI")]
    left = [*bus, ("FSYNC", "EIS_FSYNC"), ("MCLK", "CLOCK"), ("VDD", "3V3"), ("GND", "GND")]
    note = "A or B grade. A breakout needs its 16 MHz oscillator changed, or the board file's clock_hz"
    out = s.block((1, 0.6), s.part("U", "AD9837", note), left, [("VOUT", "")], 3.2)["VOUT"]
    s.two("resistor", out, (8, out[1]), "1 kΩ")
    _hang(s, (8, out[1]), "capacitor", "2.2 nF", "C0G")
    gain = values["full_scale_a"] * values["shunt_ohm"] * values["current_gain"] / _GENERATOR_V
    amplifier = _in_amp(s, (14, 0.6), "INA826", gain, ("", "ZERO", "GND", "SINE"))
    s.wire((8, out[1]), amplifier["+IN"])
    s.net((22.5, 0), "3V3", "up")
    s.two("resistor", (22.5, 0), (22.5, -2), "6.8 kΩ")
    _hang(s, (22.5, -2), "resistor", "1 kΩ trimmer", "As a rheostat: set SINE to 0 V between sweeps")
    s.wire((22.5, -2), (21.5, -2))
    s.net((21.5, -2), "ZERO", "left")

    oscillator = s.part("X", si(values["clock_hz"], "Hz"), "Crystal oscillator, 3.3 V")
    s.block((-1, -7), oscillator, [("VDD", "3V3"), ("GND", "GND")], [("OUT", "CLOCK")], 2.6)
    for x, net in (-1, "EIS_FSYNC"), (2.5, "EIS_LEVEL"):
        s.net((x, -10.3), "3V3", "up")
        s.two("resistor", (x, -10.3), (x, -12.3), "10 kΩ", "Pull-up")
        s.net((x, -12.3), net, "down")
    left = [("SCLK", "EIS_SCK"), ("SDIN", "EIS_MOSI"), ("/SYNC", "EIS_LEVEL"), ("VREF", "SINE")]
    left += [("VDD", "3V3"), ("GND", "GND")]
    right = [("IOUT2", "GND"), ("", ""), ("", ""), ("IOUT1", ""), ("", ""), ("", ""), ("", ""), ("RFB", "")]
    dac = s.block((9.5, -7), s.part("U", "AD5443", "Sets the amplitude"), left, right, 3.4)
    plus, minus = s.amplifier((19.5, dac["IOUT1"][1] + 0.625), op_amp + "A")
    y = dac["IOUT1"][1]
    s.net(plus, "GND", "left")
    s.wire(dac["IOUT1"], minus)
    s.wire((19.5, y + 0.625), (21.5, y + 0.625))
    s.net((21.5, y + 0.625), "DEMAND", "right")
    s.wire(dac["RFB"], (20.5, dac["RFB"][1]), (20.5, y + 0.625))
    s.two("capacitor", (15, y), (15, dac["RFB"][1]), "22 pF", "C0G")
    s.dots((15, y), (15, dac["RFB"][1]), (20.5, y + 0.625))


def _stage(s: Sheet, values: dict[str, Any], op_amp: str) -> None:
    y = -18.5
    plus, minus = s.amplifier((5.5, y), op_amp + "B")
    s.net(plus, "GND", "left")
    summing = (2, minus[1])
    s.wire(minus, summing, (2, y - 3))
    for height, net in (minus[1], "DEMAND"), (y - 3, "DRIVEN"):
        s.net((-1, height), net, "left")
        s.two("resistor", (-1, height), (2, height), "10 kΩ", "1 %")
    s.two("capacitor", (2, y - 3), (6, y - 3), "150 pF", "C0G", side=-1)
    s.wire((6, y - 3), (6, y))
    s.wire((5.5, y), (7, y))
    s.two("resistor", (7, y), (11, y), "47 Ω", "Carries the current across the transistors' dead band", -1)
    for symbol, value, rail, way in (elm.BjtNpn, "BD139", "+20V", 1), (elm.BjtPnp, "BD140", "-5V", -1):
        transistor = s.add(symbol().theta(0).anchor("emitter").at((11, y + 1.4 * way)))
        base, collector = transistor.absanchors["base"], transistor.absanchors["collector"]
        s.wire((7, y), (7, base[1]), base)
        s.wire((11, y), (11, y + 1.4 * way))
        s.net(collector, rail, "up" if way > 0 else "down")
        s.text((11.4, base[1]), s.part("Q", value, "On a heat sink for 3 W"))
    s.two("resistor", (11, y), (15, y), "4.7 Ω", "2 W")
    s.two("resistor", (15, y), (19, y), si(values["shunt_ohm"], "Ω"), "Four-terminal shunt, 1 %, 1 W")
    for x, net in (15, "TAP+"), (19, "TAP-"):
        s.wire((x, y), (x, y - 1))
        s.net((x, y - 1), net, "down")
    s.wire((19, y), (21, y))
    s.net((21, y), "DRIVE", "right")
    s.dots(summing, (2, y - 3), (6, y), (7, y), (11, y), (15, y), (19, y))
    _in_amp(s, (18, -22), "INA826", values["current_gain"], ("TAP+", "TAP-", "GND", "DRIVEN"))


def _relays(s: Sheet, values: dict[str, Any]) -> None:
    left = [("A", "EIS_ENABLE"), ("B", "ALERT"), ("C", "ALIVE"), ("VCC", "3V3"), ("GND", "GND")]
    out = s.block((1, -30), s.part("U", "74LVC1G11", "3-input AND"), left, [("Y", "")], 2.4)["Y"]
    s.wire(out, (5.5, out[1]), (5.5, out[1] - 1))
    s.net((5.5, out[1] - 1), "CONNECT", "down")
    s.dots((5.5, out[1]))
    left, right = [("LED+", ""), ("LED-", "GND")], [("4", "DRIVE"), ("6", "FORCE")]
    switch = s.block((10, -30), s.part("K", "AQV252G", "MOSFET relay, wired for AC"), left, right, 2.6)
    s.two("resistor", (5.5, out[1]), switch["LED+"], "330 Ω")
    for x, net in (18, "EIS_ENABLE"), (22, "EIS_REFERENCE"):
        s.net((x, -30), net, "up")
        _hang(s, (x, -30), "resistor", "10 kΩ", "Pull-down")

    left = [("COM 1", "FORCE"), ("", ""), ("COM 2", "PROBE+"), ("", ""), ("COM 3", "PROBE-"), ("", "")]
    left += [("coil +", "5V"), ("coil -", "COIL")]
    right = [("NC 1", ""), ("NO 1", "REF_FORCE"), ("NC 2", "CELL+"), ("NO 2", "REF+"), ("NC 3", "CELL-")]
    note = "Three changeover poles of 1 A, 5 V coil with its diode; or two signal relays, coils in parallel"
    relay = s.block((1, -35.5), s.part("K", "Relay", note), left, [*right, ("NO 3", "REF-")], 3.4)
    s.two("fuse", relay["NC 1"], (11, relay["NC 1"][1]), "500 mA", "Fast")
    s.net((11, relay["NC 1"][1]), "BATTERY+", "right")
    s.net((11, -38.3), "COIL", "up")
    gate, source = s.fet("n", (11, -38.3), "BSS138")
    s.wire(gate, (9, gate[1]), (9, -40.5))
    s.net((9, -40.5), "EIS_REFERENCE", "left")
    s.ground(source)

    s.net((16, -35.5), "REF_FORCE", "left")
    s.wire((16, -35.5), (16, -36.2))
    note = "The reference: four-terminal, 0.1 %, non-inductive"
    s.two("resistor", (16, -36.2), (16, -38.6), si(values["reference_ohm"], "Ω"), note)
    s.wire((16, -38.6), (16, -39.2))
    s.ground((16, -39.2))
    s.two("resistor", (16, -36.2), (19.4, -36.2), "220 Ω")
    s.wire((16, -38.6), (19.4, -38.6))
    for y, net in (-36.2, "REF+"), (-38.6, "REF-"):
        s.net((19.4, y), net, "right")
        s.dots((16, y))
    note = "A twisted pair of its own, clipped to the cell inside the force leads"
    s.block((22.5, -36), s.part("J", "Sense leads", note), [], [("+", "CLIP+"), ("-", "CELL-")], 1.6)
    s.net((20.5, -40), "CLIP+", "left")
    s.two("resistor", (20.5, -40), (23.5, -40), "220 Ω", "1 W, at the cell's end of the lead", -1)
    s.net((23.5, -40), "CELL+", "right")


def _channels(s: Sheet, values: dict[str, Any], op_amp: str) -> None:
    voltage = _in_amp(s, (12, -45), "INA121", values["voltage_gain"], ("", "PROBE-", "MIDDLE", ""))
    y = voltage["+IN"][1]
    s.net((-1, y), "PROBE+", "left")
    s.two("capacitor", (-1, y), (2, y), "10 µF", "Polypropylene, 50 V")
    s.wire((2, y), voltage["+IN"])
    s.two("resistor", (2, y), (2, y - 3), "10 MΩ", side=-1)
    s.net((2, y - 3), "PROBE-", "down")
    left = [("D", ""), ("S1", "PROBE-"), ("IN", "CONNECT"), ("VL", "5V"), ("GND", "GND")]
    note = "D joins S1 while IN is low"
    switch = s.block((5, -50), s.part("U", "ADG419", note), left, [("VDD", "+20V"), ("VSS", "-5V")], 2.6)
    s.wire((4, y), (4, switch["D"][1]), switch["D"])
    s.dots((2, y), (4, y))
    current = _in_amp(s, (12, -53.5), "INA826", values["current_gain"], ("TAP+", "TAP-", "MIDDLE", ""))
    for pins, net in (voltage, "EIS_VOLTAGE"), (current, "EIS_CURRENT"):
        y = pins["OUT"][1]
        s.two("resistor", pins["OUT"], (18.5, y), "4.7 kΩ")
        s.wire((18.5, y), (22.5, y))
        s.net((22.5, y), net, "right")
        _hang(s, (18.5, y), "capacitor", "1 nF", "C0G")
        for start, end in ((21, y), (21, y + 2)), ((21, y - 2), (21, y)):
            s.two("schottky", start, end, "BAT54", "Clamps the ADC's pin")
        s.net((21, y + 2), "3V3", "up")
        s.ground((21, y - 2))
        s.dots((21, y))
    plus, minus = s.amplifier((4.5, -57.5), op_amp + "C")
    s.net((-1, plus[1] + 2), "3V3", "up")
    s.two("resistor", (-1, plus[1] + 2), (-1, plus[1]), "10 kΩ", "1 %", -1)
    _hang(s, (-1, plus[1]), "resistor", "10 kΩ", "1 %. For the ESP32 6.49 kΩ, which puts MIDDLE at 1.3 V", -1)
    s.wire((-1, plus[1]), plus)
    s.wire(minus, (minus[0] - 0.5, minus[1]), (minus[0] - 0.5, -59.5), (5, -59.5), (5, -57.5))
    s.wire((4.5, -57.5), (5.7, -57.5))
    s.net((5.7, -57.5), "MIDDLE", "right")
    s.dots((5, -57.5))
