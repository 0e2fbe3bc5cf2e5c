import json
import xml.etree.ElementTree as ET
from collections import Counter

import pytest

from pulsecharger.paths import BOARDS


@pytest.fixture
def draw(monkeypatch):
    monkeypatch.syspath_prepend(BOARDS)
    import draw

    return draw


def words(name, text):
    """A picture's captions: its coordinates may differ between platforms in the last digit."""
    return "".join(ET.fromstring(text).itertext()) if name.endswith(".svg") else text


def test_the_committed_drawings_match_the_board_files(draw):
    for name, text in draw.render().items():
        stored = (BOARDS / name).read_text(encoding="utf-8")
        assert words(name, stored) == words(name, text), f"{name} is stale: run python boards/draw.py"


@pytest.mark.parametrize("name", ["pico_w", "pico", "esp32"])
def test_every_pin_leads_to_a_part_and_no_net_dangles(draw, name):
    board = json.loads((BOARDS / name / "board.json").read_text())
    sheets = draw.sheets(board).values()
    ends = sum((sheet.nets for sheet in sheets), Counter())
    assert {pin.upper() for pin in board["pins"]} <= set(ends)
    dangling = {net for net, count in ends.items() if count == 1 and not net.startswith("EIS_")}
    assert dangling == {"SENSE+", "12V"}  # a clip on the cell, and a bought supply
    references = [part.reference for sheet in sheets for part in sheet.parts]
    assert len(references) == len(set(references))
