"""Estimates an LGD model from defaults, or refreshes one."""
