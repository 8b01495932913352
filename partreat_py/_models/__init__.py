"""Models of what the treatment does to an outcome."""
