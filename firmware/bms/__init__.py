"""What is known about the battery, and what keeps it safe. No I/O."""
