"""Plan an experiment (`power/`), and try the estimators (`simulate/`), on historical data.

Both draw `mock_experiments` from the `historical_data`, give them one of the `effect_shapes`, and
let a `scorer` analyse them.
"""
