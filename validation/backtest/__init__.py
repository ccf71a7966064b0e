"""The backtest of every parameter. Start with `pipeline.py`."""
