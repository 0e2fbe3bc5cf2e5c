"""The ways in which people reach the charger: console, panel and MQTT."""
