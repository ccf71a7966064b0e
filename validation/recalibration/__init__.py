"""New PDs and CCFs from a model's history, which is read and checked as a backtest's is."""
