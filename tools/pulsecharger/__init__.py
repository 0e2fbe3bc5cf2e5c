"""Host tools for the pulsecharger firmware. MicroPython imports this file too, so it stays empty."""
