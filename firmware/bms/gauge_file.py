"""The fields and bounds of a battery file's "gauge" section."""

from bms.fields import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.battery import Battery


def check(battery: "Battery") -> None:
    """Raise ValueError, naming the field, if the section is unsound."""
    section = Fields(battery.gauge, "gauge.")
    rated_ah = battery.capacity_ah
    for key in ("capacity_ah", "test_ah"):
        section.number(key, rated_ah / 2, rated_ah * 1.5, rated_ah)
    section.number("new_rs_ohm", 0.00001, 50, 1)
    section.take("model", dict, {})
    section.finish()
