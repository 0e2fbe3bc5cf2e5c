"""Joins the impedance front end to the simulated microcontroller."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def attach(world: "Any", mcu: "Any") -> None:
    """Called at each boot."""
