#!/usr/bin/env python3
"""Put the firmware on a board: `pulsecharger flash`, from a checkout."""

import sys

from pulsecharger.cli import main

if __name__ == "__main__":
    try:
        sys.exit(main(["flash", *sys.argv[1:]]))
    except ModuleNotFoundError as error:
        sys.exit(f"{error.name} is not installed. Run `make setup`, then `.venv/bin/python tools/flash.py`.")
