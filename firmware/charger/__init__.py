"""Programs and the engine that runs them. No I/O."""
