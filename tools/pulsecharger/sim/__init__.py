"""A simulated board under the unchanged firmware. It runs on CPython and on MicroPython."""
