"""Runs first at every reset, and before mpremote's commands: pins keep their levels across a soft reset."""

import json

from hw.safe import outputs_off

try:
    with open("board.json", "rb") as file:
        outputs_off(json.loads(file.read())["pins"])
    del file  # even closed, it holds a 1 KB buffer
except (OSError, ValueError, KeyError, TypeError):
    pass  # main.py reports a bad board file, and meanwhile the keep-alive holds the gates open
