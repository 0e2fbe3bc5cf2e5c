"""The web dashboard: a recording shown live, and commands passed on to its chargers."""
