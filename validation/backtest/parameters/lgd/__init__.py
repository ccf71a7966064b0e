"""The annual LGD backtest."""
