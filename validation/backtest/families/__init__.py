"""The six families of a backtest, written for any parameter that has estimates and outcomes."""
