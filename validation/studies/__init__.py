"""Analyses beside the backtest: ratings, structural models, panels and reconciliation."""
