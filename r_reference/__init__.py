"""Golden values from an installed parTreat, and the live comparison with it."""
