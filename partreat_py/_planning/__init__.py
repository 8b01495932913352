"""Plan an experiment, and try the estimators, on past data."""
