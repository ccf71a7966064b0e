"""The early warning from snapshots alone. It uses those steps of a backtest that need no outcome."""
