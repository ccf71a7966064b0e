"""The early warning from snapshots alone. It uses the steps and the tests of a backtest that need no outcome."""
