"""Record chargers, over MQTT or a serial port, into SQLite, and read the record back."""
