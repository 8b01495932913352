"""`estimate`, `quantile_effects` and `randomization_test`: from two arms to a result."""
