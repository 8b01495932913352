"""`power`: the sample size, the detectable effect or the power of an experiment to come."""
