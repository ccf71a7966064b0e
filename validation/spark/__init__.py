"""Backtests of tables that stay in Spark. Only `session` is imported from outside, and only when it is used.

The backtest's own code runs on `Frame` and `Values`, which turn its row-wise steps into Spark SQL. A step
that is not row-wise is a `singledispatch` function there, and its Spark form is registered here.
"""
