import pytest

from pulsecharger import catalog


@pytest.fixture(scope="session")
def quick():
    """A cell that cycles in a quarter of an hour, and the life test's settings for it."""
    cell = catalog.load_battery("lipo-500") | {"name": "quick", "capacity_ah": 0.1, "resistance_ohm": 0.1}
    cell.pop("gauge", None)
    cell["simulation"] = {"lag_s": 5.0, "diffusion_s": 20.0, "ageing": 30.0, "cooling_w_per_c": 0.1}
    return cell, {"current": "9C", "discharge_current": "9C", "settle": "20 s", "eis_every": 0}
