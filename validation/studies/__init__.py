"""Monte Carlo studies. Each takes a `Run` and yields tables."""
