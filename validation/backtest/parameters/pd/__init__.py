"""Probability of default, from obligors, counts, snapshots or a monthly panel."""
