"""Plan an experiment (`power/`), and try the estimators (`simulate/`), on `historical_data`.

Both draw rows from a `population`, give them one of the `effect_shapes`, and let a `scorer` analyse
them. A plan does so through `mock_experiments`, which can also draw units that have no rows.
"""
