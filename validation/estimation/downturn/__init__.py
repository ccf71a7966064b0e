"""Downturn LGD: which years were bad, whether LGD rose in them, and by each method how far."""
