"""The fields and bounds of a battery file's "residual" section."""

from bms.fields import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.battery import Battery

_COEFFICIENTS = {"voltage": 2, "resistance": 3, "kawamura": 4}


def check(battery: "Battery") -> None:
    """Raise ValueError, naming the field, if the battery file's "residual" section is unsound."""
    section = Fields(battery.residual, "residual.")
    section.number("full_ah", battery.capacity_ah / 20, battery.capacity_ah * 2, battery.capacity_ah)
    for key, count in _COEFFICIENTS.items():
        values = section.take(key, list, [0] * count)
        if len(values) != count:
            raise section.refuse(key, "must be a list of %d numbers" % count)
        for value in values:
            section.within(key, value, -1e12, 1e12)
    section.finish()
