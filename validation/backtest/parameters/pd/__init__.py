"""The annual PD backtest."""
