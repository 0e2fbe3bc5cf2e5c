"""Simulated power stages."""
