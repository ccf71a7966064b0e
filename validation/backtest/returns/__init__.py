"""What a backtest gives a supervisor: the ECB annex, and the legal duties that it serves."""
