"""What a backtest gives a supervisor: the ECB's return, the table CR9, and the duties that it serves."""
