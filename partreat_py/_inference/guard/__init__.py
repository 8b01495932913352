"""The small-sample guard: wider errors where an arm holds too little to show its variance.

A cell is one arm of one stratum. A thin cell that happens to lack its large outcomes has both a
low mean and a low variance, so an error from its own variance is smallest where the estimate is
worst. Cells of one size make up for each other. Otherwise the harm grows with the skewness of the
estimate, and the guard moves the variance toward that of both arms pooled.

`thin_cells` raises the standard error, and `variance_function` the variance at each end of an
interval. The formulas are ours, and docs/formulas.md states them.
"""
