"""Realised LGD from cash flows, and the checks on the data behind it."""
