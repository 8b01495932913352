"""Monte Carlo studies, benchmarks, and their current results."""
