"""Chips, power stages and timing: the only importer of `machine`."""
