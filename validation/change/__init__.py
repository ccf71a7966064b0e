"""A model change: its class, its impact and both backtests."""
