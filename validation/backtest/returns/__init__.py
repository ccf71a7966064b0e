"""What a backtest gives a supervisor: the ECB's return, the table CR9, and the legal duties that it serves."""
