"""Telemetry and commands over MQTT."""
