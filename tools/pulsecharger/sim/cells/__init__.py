"""Simulated batteries, one module a chemistry."""
