"""Power stages, one module each."""
