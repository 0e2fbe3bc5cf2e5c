"""What outlives a power cut: settings, calibration, the checkpoint and cycle records."""
