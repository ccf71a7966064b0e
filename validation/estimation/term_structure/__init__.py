"""Fits and backtests PD term structures on a monthly panel."""
