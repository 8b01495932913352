"""`analyze`: every contrast of an experiment, the checks of its data, and the result."""
