"""The back end for tables in memory, on NumPy."""
