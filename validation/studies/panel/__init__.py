"""Builds the monthly panel from events and accounts, or from one row per loan."""
