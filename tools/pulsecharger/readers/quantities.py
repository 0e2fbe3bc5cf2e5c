"""What instruments call each quantity, and the units that they give it in."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

_SEPARATORS = re.compile(r"[\s_\-/\\()\[\]{}<>,.:#*]")
_SPELLINGS = str.maketrans({"μ": "u", "ω": "ohm", "′": "'", "’": "'", '"': "''", "−": "-", "º": "°"})


def fold(text: str) -> str:
    """Text in lower case, without accents, and with one spelling of each symbol."""
    letters = unicodedata.normalize("NFKD", text.replace("º", "°")).casefold().translate(_SPELLINGS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def squash(text: str) -> str:
    """A header without its punctuation: "Test Time / s" and "test_time (s)" both give "testtimes"."""
    return _SEPARATORS.sub("", fold(text))


@dataclass(frozen=True, eq=False)
class Quantity:
    """`names` are patterns for squashed headers, the most fitting first. `units` give factors to SI."""

    key: str
    names: tuple[str, ...]
    units: dict[str, float]
    examples: str = ""

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        unit = "|".join(map(re.escape, self.units))
        return [re.compile(f"(?:{name})(?:(?:in)?(?P<unit>{unit}))?") for name in self.names]

    def match(self, header: str) -> tuple[int, str | None] | None:
        """How well a header names this quantity (0 is best) and the unit that it gives, or None."""
        squashed = squash(header)
        for rank, pattern in enumerate(self._patterns):
            if squashed and (found := pattern.fullmatch(squashed)):
                return rank, found["unit"] or None
        return None

    def unit_in(self, header: str) -> str | None:
        """The unit that ends a header, whatever name comes before it."""
        if (found := self.match(header)) and found[1]:
            return found[1]
        words = [word for word in _SEPARATORS.split(fold(header)) if word]
        return words[-1] if len(words) > 1 and words[-1] in self.units else None


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in groups for spelling in spellings.split()}


def _prefixed(symbol: str, words: str, kilo: bool = False) -> dict[str, float]:
    prefixes = [("", "", 1.0), ("m", "milli", 1e-3), ("u", "micro", 1e-6)] + [("k", "kilo", 1e3)] * kilo
    units = {short + symbol: factor for short, _, factor in prefixes}
    for short, long, factor in prefixes:
        units |= {
            start + word + end: factor
            for start in (short, long)
            for word in words.split()
            for end in ("", "s")
        }
    return units


_OF = "(?:battery|batt?|cell|pack|terminal|measured|meas|actual|akku|total|bus)?"
_CHANNEL = r"(?:ch)?\d{0,2}"
_VOLTAGE = "voltage|spannung|tension|tensione|tensao|voltaje|potential|电压|電圧"
_CURRENT = "current|curr|strom|courant|corriente|corrente|电流|電流"
_TEMPERATURE = "temperature|temperatura|temperatur|temp|温度"
_AH = _prefixed("ah", "amperehour amphour ahr") | {"mas": 1 / 3.6e6, "as": 1 / 3600}
_OHM = _prefixed("ohm", "ohm", kilo=True)

# Its units of factor 0 only describe a clock's layout.
TIME = Quantity(
    "time",
    (
        "(?:test|total|elapsed|run|prog|program|relative|rel)time|elapsed|timeelapsed|laufzeit",
        "time|zeit|temps|tiempo|tempo|时间|時間",
        "timestamp|datetime|dateandtime|(?:absolute|real|system|local|dpt)time|zeitstempel|uhrzeit",
        "unixtime|unix|epoch|(?:time|timestamp)utc",
        "t|duration|millis(?=$)|(?=(?:seconds|secs?|minutes|hours|ms)$)",
        "date|datum",
        "steptime",
    ),
    _units(
        ("s sec secs second seconds sek", 1),
        ("ms msec millis millisecond milliseconds", 1e-3),
        ("us", 1e-6),
        ("min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("hhmmss hmmss hms hmins hminsms hhmmssms hhmm mmss", 0),
    ),
    "s, ms, min, h or d",
)
DATE = Quantity("date", ("date|datum|fecha",), {})
VOLTAGE = Quantity(
    "voltage",
    (
        f"{_OF}(?:{_VOLTAGE}){_OF}",
        f"(?:v|u|e|volts?){_OF}|{_OF}(?:v|volts?)|ewe|(?=mv$)",
        f"{_OF}(?:{_VOLTAGE}|v|u){_CHANNEL}",
    ),
    _prefixed("v", "volt"),
    "V or mV",
)
CURRENT = Quantity(
    "current",
    (
        f"{_OF}(?:{_CURRENT}){_OF}",
        f"i{_OF}|(?=(?:m?a|m?amps|amperes?)$)",
        f"{_OF}(?:{_CURRENT}|i){_CHANNEL}",
    ),
    _prefixed("a", "amp ampere"),
    "A or mA",
)
TEMPERATURE = Quantity(
    "temperature",
    (
        f"(?:surface|battery|batt?|cell|pack|akku)(?:{_TEMPERATURE}){_CHANNEL}",
        f"(?:aux|ext|external)?(?:{_TEMPERATURE})(?:{_OF}|ext|t?{_CHANNEL})",
        f"t(?:{_OF}|{_CHANNEL})(?=°|deg|[cfk]$)",
        f"(?:ambient|chamber)(?:{_TEMPERATURE})",
    ),
    _units(("c °c degc celsius degreecelsius", 1), ("k kelvin", 1), ("f °f degf fahrenheit", 5 / 9)),
    "C, F or K",
)
AH = Quantity(
    "ah",
    ("net(?:capacity|charge)|ahaccu|qqo", "(?=m?ah$)|capacity|charge|ladung|kapazitat|q"),
    _AH,
    "Ah or mAh",
)
AH_IN = Quantity("ah_in", ("charg(?:e|ing)capacity",), _AH, "Ah or mAh")
AH_OUT = Quantity("ah_out", ("discharg(?:e|ing)capacity",), _AH, "Ah or mAh")
MODE = Quantity("mode", ("mode|md|state|status|steptype|stepname",), {})

FREQUENCY = Quantity(
    "frequency",
    ("actfreq", "frequency|frequenz|frequence|frecuencia|freq", "f|(?=k?hz$)"),
    _units(("hz hertz", 1), ("khz", 1e3), ("mhz", 1e-3), ("rads", 1 / math.tau)),
    "Hz, kHz, mHz or rad/s",
)
REAL = Quantity(
    "real",
    ("z(?:real|re|r)1?|re(?:al)?z|z'a?|real(?:part|impedance|teil)?|impedancereal", "re|r|resistance"),
    _OHM,
    "ohm or mohm",
)
IMAGINARY = Quantity(
    "imaginary",
    (
        "(?:minus|neg)?(?:z(?:imaginary|imag|img|im|i)1?|im(?:ag)?z|z''b?"
        "|imag(?:inary|inarteil)?(?:part|impedance)?|impedanceimag(?:inary)?)",
        "(?:minus|neg)?(?:im|x|reactance)",
    ),
    _OHM,
    "ohm or mohm",
)
MAGNITUDE = Quantity(
    "magnitude",
    (r"\|z\||z(?:mod|mag|abs)|(?:abs|mod)z|absoluteimpedance|magnitude|modulus|betrag", "z|impedance"),
    _OHM,
    "ohm or mohm",
)
PHASE = Quantity(
    "phase",
    ("(?:minus|neg)?(?:z?phase(?:z|angle)?|zphz|phi|theta|angle|φ|θ)",),
    _units(("deg ° degree degrees", math.pi / 180), ("rad radian radians", 1)),
    "deg or rad",
)
