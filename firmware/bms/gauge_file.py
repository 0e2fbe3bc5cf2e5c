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
    if section.has("model"):
        _check_model(Fields(section.take("model", dict), "gauge.model."))
    section.finish()


def _check_model(model: Fields) -> None:
    model.number("series_ohm", 0, 50)
    model.number("hysteresis_v", 0, 0.2)
    model.number("cold_hysteresis_v", 0, 0.2)
    model.number("knee_a", 0.001, 1e6)
    _numbers(model, "kelvin", model.take("kelvin", list), 3, 0, 15000)
    _numbers(model, "lag_s", model.take("lag_s", list), 3, 1, 10000)
    transfer = model.take("transfer_ohm", list)
    knots = min(max(len(transfer), 2), 21)
    _numbers(model, "transfer_ohm", transfer, knots, 0, 50)
    tables = model.take("lag_ohm", list)
    if len(tables) != 3:
        raise model.refuse("lag_ohm", "must be three lists")
    for table in tables:
        _numbers(model, "lag_ohm", table, knots, 0, 50)
    model.finish()


def _numbers(model: Fields, key: str, values: object, count: int, low: float, high: float) -> None:
    if not isinstance(values, list) or len(values) != count:
        raise model.refuse(key, "must be a list of %d numbers" % count)
    for value in values:
        model.within(key, value, low, high)
