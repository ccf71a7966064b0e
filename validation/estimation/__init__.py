"""Workout LGD, downturn LGD, and the fitting of models."""
